"""The code in the how-to guides and the reference, run as it is written."""

import contextlib
import dataclasses
import doctest
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from processes import PUSHSUM, needs_ros

import pushsum_agents
from pushsum_agents import Result, load, simulate
from pushsum_agents.cli import main
from pushsum_agents.config.network_file import AGENTS, NETWORK
from pushsum_agents.config.sources import examples
from pushsum_agents.control.limiters import CHAIN
from pushsum_agents.problems.commands import COMMANDS
from pushsum_agents.problems.signals import SIGNALS

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    path = DOCS / name
    return (path if path.exists() else next(DOCS.rglob(name))).read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)
    assert found
    return found


def save_files(name, folder):
    """Those of the page's blocks whose first line names a file."""
    for text in blocks(name, "(?:csv|yaml|python)"):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            (folder / named[1]).write_text(text, encoding="utf-8")


@pytest.fixture
def folder(tmp_path):
    save_files("convex.md", tmp_path)
    return tmp_path


def shell(script, folder):
    """Run commands as a user's shell would, with `pushsum` and `python` on its path."""
    (programs := folder / "bin").mkdir(exist_ok=True)
    for name, words in {"pushsum": PUSHSUM, "python": [sys.executable]}.items():
        (programs / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (programs / name).chmod(0o755)
    command = ["sh", "-ec", f"PATH={shlex.quote(str(programs))}:$PATH\n{script}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, start_new_session=True, **pipes) as sh:
        try:
            output, errors = sh.communicate(timeout=100)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(sh.pid, signal.SIGKILL)
    assert sh.returncode == 0, errors
    assert "warning:" not in errors
    return output


def stated_site():
    return [float(x) for x in re.search(r"goes to \((.+?), (.+?)\)", page("convex.md")).groups()]


def test_the_python_page():
    examples = "\n".join(blocks("python.md", "pycon"))
    test = doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert (failed, tried) == (0, examples.count(">>>"))


def test_the_python_page_has_every_public_name():
    text = page("python.md")
    tables = re.findall(r"^\| Name \|.*?(?:\n\n|\Z)", text, re.DOTALL | re.MULTILINE)
    listed = re.findall(r"^\| `(\w+)", "".join(tables), re.MULTILINE)
    assert sorted(listed) == sorted(pushsum_agents.__all__)


def test_every_key_of_a_result_is_documented():
    text = "".join(map(page, ("python.md", "results.md", "ac.md", "commitment.md")))
    assert [f.name for f in dataclasses.fields(Result) if f"`{f.name}`" not in text] == []


@pytest.mark.parametrize(("name", "figure"), [("planning.md", "day.png"), ("grids.md", "grid.png")])
def test_the_pages_on_plans(name, figure, tmp_path):
    for text in blocks(name, "yaml"):
        (tmp_path / "net.yaml").write_text(text, encoding="utf-8")
        assert simulate(load(tmp_path / "net.yaml")).status == "converged"
    shell("".join(blocks(name, "sh")), tmp_path)
    assert (tmp_path / figure).exists()


@needs_ros
def test_the_rolling_page(tmp_path):
    save_files("rolling.md", tmp_path)
    output = shell(blocks("rolling.md", "sh")[0], tmp_path)
    assert re.search(r" 16:00 +240\.00 +200\.00 +40\.00", output)
    assert re.search(r"mains \S+, battery \S+", output.splitlines()[-1])


def test_the_page_on_tables(tmp_path):
    units, day = blocks("tables.md", "csv")
    (tmp_path / "units.csv").write_text(units, encoding="utf-8")
    (tmp_path / "day.csv").write_text(day, encoding="utf-8")
    _, imported, profiles = blocks("tables.md", "sh")
    output = shell(imported + profiles.splitlines()[-1], tmp_path)
    assert re.search(r" 975\.00 +800\.00 +175\.00", output)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("signals.md", SIGNALS),
        ("devices.md", COMMANDS),
        ("network-file.md", examples()),
        ("operating.md", [limiter.name for limiter in CHAIN if limiter.name != "tariff"]),
    ],
    ids=["signals", "written signals", "examples", "limiters"],
)
def test_a_page_names_all_of_its_kind(name, words):
    assert words
    assert [word for word in words if f"`{word}`" not in page(name)] == []


@pytest.mark.parametrize("command", main.COMMANDS)
def test_every_flag_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        main.main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help", "--output"}
    text = "".join(map(page, ("commands.md", "plant.md", "recording.md")))
    assert f"`pushsum {command} " in page("commands.md")
    assert flags - set(re.findall(r"--[a-z-]+", text)) == set()


def test_the_page_of_the_network_file_has_every_key():
    keys = (*NETWORK.rows, *AGENTS["dispatch"].rows)
    assert [key for key in keys if f"`{key}" not in page("network-file.md")] == []


def test_the_first_convex_file(folder):
    assert simulate(load(folder / "corner.yaml", rounds=500)).x == pytest.approx([1, 0], abs=1e-4)


def test_the_stated_site_is_the_optimum():
    angles = np.linspace(0, 2 * np.pi, 10_000)
    rim = [4, 9] + 3 * np.c_[np.cos(angles), np.sin(angles)]
    cost = sum(np.hypot(1, np.linalg.norm(rim - at, axis=1)) for at in ([9, 2], [1, 1]))
    assert rim[cost.argmin()] == pytest.approx(stated_site(), abs=0.006)


def test_checking_and_simulating_an_own_cost(folder):
    output = shell(blocks("convex.md", "sh")[0], folder)
    assert re.search(r"feasible +yes", output)
    mean = re.search(r"mean \(x\)(.*)", output)[1].split()
    assert list(map(float, mean)) == pytest.approx(stated_site(), abs=0.005)


@needs_ros
def test_an_own_cost_on_nodes_together_and_apart(folder):
    _, together, apart = blocks("convex.md", "sh")
    result = json.loads(shell(together, folder))
    assert result["x"] == pytest.approx(stated_site(), abs=0.005)
    parts = [json.loads(line)["estimates"] for line in shell(apart, folder).splitlines()]
    assert {name: x for part in parts for name, x in part.items()} == result["estimates"]


def test_the_coupled_page(tmp_path):
    (tmp_path / "share.yaml").write_text(blocks("coupled.md", "yaml")[0], encoding="utf-8")
    result = simulate(load(tmp_path / "share.yaml"))
    # At the price p, r1's shares are 3/4 − p/4 and 1/2 − p, which draw 5.75 − 4.25 p in all.
    assert result.status == "converged"
    (a, b), (c, d) = result.solutions.values()
    assert (a + c, b + d, 3 * a + 5 * b + 2 * c + d) == pytest.approx((1, 1, 5))
    assert result.coupling_prices["at_most"] == [pytest.approx(3 / 17)]


def test_the_manuals_method_is_the_shipped_one():
    code = blocks("own-method.md", "python")[0].removeprefix("# push_pull.py\n")
    assert (DOCS.parent / "config/push_pull.py").read_text(encoding="utf-8").endswith(code)
