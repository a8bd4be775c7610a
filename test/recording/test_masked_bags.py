"""A masked run's bag holds only what is public, and the setpoints."""

import numpy as np
import pytest
from report.test_report_forms import Page, record

from pushsum_agents import load, simulate
from pushsum_agents.recording.privacy import without_figures
from pushsum_agents.report.contents import read_contents


@pytest.mark.parametrize(
    ("name", "method", "figures"),
    [
        ("four_generators", "price-search", {"Price"}),
        ("day_ahead", "interior-point", {"Price", "Certificate"}),
        ("congested_grid", "interior-point", {"Line loading", "Bus prices"}),
    ],
)
def test_a_bag_holds_no_cost_and_no_output_but_the_last(name, method, figures, tmp_path):
    record(tmp_path / "bag", name, "--method", method, "--privacy", "masked")
    bag, result = (
        read_contents(tmp_path / "bag"),
        simulate(load(name, method=method, privacy="masked")),
    )
    assert not bag.network.private
    assert bag.description.optimum is None
    assert not bag.tracks.keys() & {"plan", "energy"}
    for agent, setpoint in enumerate(result.dispatch.values()):
        *before, last = bag.tracks["output"][agent].values[:, 0]
        assert np.isnan(before).all()
        assert last == setpoint
    page = Page(tmp_path, tmp_path / "bag")
    assert figures <= page.figures.keys()
    assert "masked" in page.row["privacy"][0]


def test_a_units_findings_lose_their_figures_and_keep_their_names():
    said = "bus5 ignored a tariff of -1.5e+07: outside [0, 12.5]; its soc stands at 80%."
    assert without_figures([(1, said)]) == [
        (1, "bus5 ignored a tariff of …: outside […, …]; its soc stands at …%.")
    ]
