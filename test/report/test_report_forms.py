"""What the page and the figures show."""

import json
import math
import sys
from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from recording.recordings import FORMAT1, Tidy, command, stored, write_stock

from pushsum_agents import load

from pushsum_agents.report.runs import read_runs  # isort: skip
from pushsum_agents.report.timeline import total  # isort: skip


def texts(svg):
    return {"".join(node.itertext()) for node in ElementTree.fromstring(svg).findall(".//{*}text")}


class Page(HTMLParser):
    def __init__(self, folder, *arguments):
        super().__init__()
        self.tags, self.figures, self.rows, self._tag = set(), {}, [], ""
        assert command("report", *arguments, "-o", folder / "report.html") == 0
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.row = {row[0]: row[1:] for row in self.rows}

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._tag, attributes = tag, dict(attributes)
        if tag == "tr":
            self.rows.append([])
        if "src" in attributes:
            svg = attributes["src"].removeprefix("data:image/svg+xml;base64,")
            self.figures[attributes["alt"]] = texts(b64decode(svg, validate=True))

    def handle_data(self, data):
        if self._tag in ("td", "th") and data.strip():
            self.rows[-1].append(data)


def record(folder, file, *options):
    command("simulate", file, *options, "--record", folder)
    return folder


def test_two_methods_are_laid_over_each_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record("search", FORMAT1 / "network.yaml", "--method", "price-search")
    page = Page(tmp_path, record("descent", FORMAT1 / "network.yaml"), "search")
    assert list(page.figures) == [
        *("Relative error", "Outputs", "Last outputs within their limits", "Imbalance"),
        *("Disagreement", "Price", "Multipliers", "Graph"),
    ]
    assert {"descent", "search", "bracket"} <= page.figures["Price"]
    assert page.row["status"] == ["finished", "converged"]
    assert page.row["east"][:4] == ["100.00", "20.00", "150.00", "100.00"]


def test_names_stay_text_and_the_page_fetches_nothing(network_file, tmp_path):
    names = ["<script>alert(1)</script>", '=1+1&"x"', r"$\oops$ 発電"]
    agents = dict(zip(names, load("saadat").document["agents"].values(), strict=True))
    file = network_file(agents=json.loads(json.dumps(agents)), edges="ring", method="price-search")
    bag = record(tmp_path / "<b>bag", file)
    page = Page(tmp_path, bag, "--panels", "error")
    assert set(names) <= page.row.keys() & page.figures["Relative error"]
    assert page.row["bag"] == [str(bag)]
    assert page.tags == {
        *("html", "head", "meta", "title", "style", "body", "h1", "h2", "div", "section"),
        *("figure", "img", "figcaption", "table", "tr", "th", "td"),
    }
    report = Tidy(tmp_path, bag)
    assert list(report.last("output")) == [names[0], f"'{names[1]}", names[2]]
    assert all(math.isfinite(float(row["value"])) for row in report.rows)


def test_a_convex_report_needs_none_of_the_users_code(tmp_path, monkeypatch, capsys):
    bag = record(tmp_path / "bag", "estimation", "--rounds", 50, "--json")
    result = json.loads(capsys.readouterr().out)
    monkeypatch.setitem(sys.modules, "robust_sensor", None)  # so that importing it fails
    page = Page(tmp_path, bag)
    assert {"Relative error", "Estimates", "Disagreement", "Multipliers"} < page.figures.keys()
    assert [float(x) for x in page.row["mean (x)"]] == pytest.approx(result["x"], rel=1e-5)
    report = Tidy(tmp_path, bag)
    assert max(report.last("error").values()) == pytest.approx(result["error"])
    assert report.last("disagreement")[""] == pytest.approx(result["disagreement"])


def test_54_agents_share_one_legend_entry(network_file, tmp_path):
    agents = {f"g{k}": {"cost": {"a": 0.01, "b": k / 9}, "p_max": 100} for k in range(54)}
    file = network_file(agents=agents, edges="exponential", method="price-search")
    bag, figure = record(tmp_path / "bag", file), tmp_path / "error.svg"
    assert command("report", bag, "-o", figure, "--panels", "error") == 0
    shown = texts(figure.read_bytes())
    assert {"each of 54", "largest"} < shown
    assert not shown & agents.keys()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--method", "price-search", "--demand", 5000), "ended as infeasible"),
        (("--method", "price-search", "--rounds", 1), "ended as unconverged"),
        (("--rounds", 1), "from the central optimum"),
    ],
)
def test_a_figure_of_a_poor_run_says_so(options, said, tmp_path, capsys):
    bag, figure = record(tmp_path / "bag", "saadat", *options), tmp_path / "figure.svg"
    capsys.readouterr()
    assert command("report", bag, "-o", figure, "--panels", "imbalance,price") == 0
    assert said in capsys.readouterr().err
    assert "bag:" in " ".join(texts(figure.read_bytes()))


def test_a_png_is_an_image(tmp_path):
    from matplotlib.image import imread

    assert command("report", FORMAT1 / "once", "-o", tmp_path / "a.PNG", "--panels", "graph") == 0
    assert imread(tmp_path / "a.PNG").std() > 0.01


def test_a_live_page_shows_a_trip_and_leaves_out_the_stop(tmp_path):
    page = Page(tmp_path, FORMAT1 / "live")
    assert {"time (s)", "demand", "setpoints", "measured"} < page.figures[
        "Generation against demand"
    ]
    assert {"chp", "setpoint", "measured"} < page.figures["Setpoints"]
    assert {"village", "load", "measured"} < page.figures["Loads"]
    assert any(text.startswith("chp: device") for text in page.figures["Faults"])
    assert page.row["chp"][:2] == ["120.00", "0.00"]

    (run,) = read_runs([FORMAT1 / "live"], None, {})
    times = np.array([6.0, 13.0, run.end])
    generation, _ = total(run.steps("measured_output").values())
    assert run.demand.at(times).tolist() == [240, 330, 330]
    assert generation.at(times) == pytest.approx([240, 330, 330], abs=1)


def test_a_live_bag_that_lacks_an_agent_says_so(tmp_path):
    kept = [message for message in stored(FORMAT1 / "live") if "/village/" not in message[0]]
    bag = write_stock(tmp_path / "bag", kept, described=True)
    assert "totals may lack them (first: village)" in Tidy(tmp_path, bag).warnings


def test_the_values_of_a_silent_agent_are_not_carried_on(tmp_path):
    messages = stored(FORMAT1 / "live")
    dies_at = messages[0][2] + 10 * 10**9
    kept = [m for m in messages if m[2] < dies_at or "/diesel/" not in m[0]]
    bag = write_stock(tmp_path / "bag", kept, described=True)
    assert Page(tmp_path, bag, "--panels", "balance").row["diesel"] == ["–", "–", "silent"]
    (run,) = read_runs([bag], None, {})
    assert [math.isnan(price.values[-1]) for _, price in run.prices()] == [True] + [False] * 5
    assert math.isnan(total(run.steps("measured_output").values())[0].values[-1])
