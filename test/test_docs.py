"""The tutorial, run as it is written, and the links between pages."""

import re
from pathlib import Path

import pytest
from devices.bench import needs_libraries
from processes import needs_ros
from test_docs_code import DOCS, blocks, shell

from pushsum_agents import load

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]


@needs_ros
@needs_libraries
def test_the_tutorial(tmp_path):
    pytest.importorskip("matplotlib")
    for text in blocks("tutorial.md", "(?:csv|yaml)"):
        (tmp_path / text.splitlines()[0].removeprefix("# ")).write_text(text, encoding="utf-8")
    steps = blocks("tutorial.md", "sh")
    simulated, run, live, plant, planned = (shell(step, tmp_path) for step in steps)
    assert re.search(r" 16:00 +240\.00 +200\.00 +40\.00", planned)
    assert re.search(r"mains \S+, battery \S+", planned.splitlines()[-1])
    for output in (simulated, run):
        assert re.search(r"diesel +40\.00.*\nchp +120\.00.*\npv +80\.00", output)
    assert "diesel 180.00, chp 120.00, pv 30.00" in live.splitlines()[-1]
    assert (
        load(tmp_path / "microgrid.yaml").generators[:3] == load(tmp_path / "site.yaml").generators
    )
    assert float(re.search(r"diesel (\S+),", plant.splitlines()[-1])[1]) == pytest.approx(
        167, abs=1.5
    )
    report = (tmp_path / "microgrid.html").read_text(encoding="utf-8")
    assert "Slack power" in report and "does not follow its setpoint" in report


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = Path(page.parent, file) if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []
