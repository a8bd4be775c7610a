"""The README and the tutorials, run as they are written, and the links between pages."""

import re
import shlex
from pathlib import Path

import pytest
from devices.bench import needs_libraries
from processes import Command, needs_ros, wait_until
from test_docs_code import DOCS, blocks, page, save_files, shell

README = DOCS.parent / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def shows(output, excerpt):
    """Whether the output has every line that the page quotes."""
    return set(excerpt.splitlines()) <= set(output.splitlines())


@needs_ros
def test_the_readme(tmp_path):
    save_files("../README.md", tmp_path)
    make, run = blocks("../README.md", "sh")
    makefile = (DOCS.parent / "Makefile").read_text(encoding="utf-8")
    assert all(f"\n{line.split()[1]}:" in makefile for line in make.splitlines())
    assert shows(shell(run, tmp_path), *blocks("../README.md", "text"))


@needs_ros
def test_the_generator_tutorial(tmp_path):
    pytest.importorskip("matplotlib")
    save_files("generators.md", tmp_path)
    simulated, run, live, planned = (shell(s, tmp_path) for s in blocks("generators.md", "sh"))
    dispatch, plan = blocks("generators.md", "text")
    assert shows(simulated, dispatch)
    assert shows(run, dispatch)
    assert re.findall(r"gas (\S+),", live)[-1] == "240.00"
    assert "gas 150.00" in live
    assert "Setpoints" in (tmp_path / "steps.html").read_text(encoding="utf-8")
    assert shows(planned, plan)


@needs_ros
@needs_libraries
def test_the_microgrid_tutorial(tmp_path):
    pytest.importorskip("matplotlib")
    save_files("microgrid.md", tmp_path)
    serve, check, run, status, disable, report = blocks("microgrid.md", "sh")

    def in_a_terminal(line):
        return Command(*shlex.split(line)[1:], cwd=tmp_path)

    def wait_for(diesel, chp):
        def arrived():
            found = re.findall(rf"diesel (\S+), chp {chp}\.00, pv 80\.00", "".join(agents.lines))
            return any(abs(float(setpoint) - diesel) < 1.5 for setpoint in found)

        wait_until(arrived)

    terminals = [plant := in_a_terminal(serve)]
    try:
        wait_until(lambda: plant.stderr)
        assert re.search(r"diesel +output.* 160 kW", shell(check, tmp_path))
        terminals.append(agents := in_a_terminal(run))
        wait_for(diesel=40, chp=120)
        assert re.search(r"chp +120\.00 +\S+ +p_max", shell(status, tmp_path))
        shell(disable, tmp_path)
        wait_for(diesel=160, chp=0)
    finally:
        statuses = [terminal.stop() for terminal in reversed(terminals)]
    assert statuses == [0, 0]

    (tmp_path / "microgrid.yaml").write_text("".join(blocks("microgrid.md", "yaml")), "utf-8")
    last = shell(report, tmp_path).splitlines()[-1]
    assert float(re.search(r"diesel (\S+),", last)[1]) == pytest.approx(167, abs=1.5)
    html = (tmp_path / "microgrid.html").read_text(encoding="utf-8")
    assert "Slack power" in html and "does not follow its setpoint" in html
    assert "<title>Push-sum report: microgrid</title>" in html
    assert re.search(r"<tr>[^\n]*?>chp<[^\n]*?>capability<", html)


@needs_ros
def test_the_robot_tutorial(tmp_path):
    pytest.importorskip("matplotlib")
    save_files("robots.md", tmp_path)
    run, attached, compared = (shell(step, tmp_path) for step in blocks("robots.md", "sh"))
    assert len(re.findall(r"^r\d +4 +4$", run, re.MULTILINE)) == 3
    assert [attached] == blocks("robots.md", "text")
    mine, builtin = map(float, re.findall(r"^error +(\S+)%", compared, re.MULTILINE))
    assert builtin < mine == pytest.approx(0.2, abs=0.05)
    assert (tmp_path / "both.png").exists()


def test_the_index_lists_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", page("README.md")))
    assert {path.relative_to(DOCS).as_posix() for path in DOCS.glob("*/*.md")} <= linked


def anchors(path):
    prose = re.sub(r"^```.*?^```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL | re.M)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(DOCS.parent)))
def test_every_link_leads_somewhere(path):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", path.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = Path(path.parent, file) if file else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []
