"""A report in each of its forms, and which panels it has."""

from collections.abc import Sequence
from pathlib import Path

from pushsum_agents.errors import InputError
from pushsum_agents.files.entry import suggestion
from pushsum_agents.report.convergence import Convergence
from pushsum_agents.report.convergence_panels import convergence_panels
from pushsum_agents.report.drawing import Panel, render
from pushsum_agents.report.graph_panel import graph_panels
from pushsum_agents.report.live_panels import live_panels
from pushsum_agents.report.page import page
from pushsum_agents.report.plan_panels import plan_panels
from pushsum_agents.report.runs import Run, warnings_of
from pushsum_agents.report.solution_panels import solution_panels
from pushsum_agents.report.start_panels import start_panels
from pushsum_agents.report.tidy import write_csv
from pushsum_agents.report.timeline import Timeline


def write_form(runs: list[Run], output: Path, form: str, wanted: Sequence[str]) -> None:
    if form == "csv":
        with output.open("w", encoding="utf-8", errors="replace", newline="") as file:
            write_csv(runs, file)
    elif form == "html":
        output.write_text(page(runs, _panels(runs, wanted)), encoding="utf-8", errors="replace")
    else:
        bags = [run.bag for run in runs]
        output.write_bytes(render(_panels(runs, wanted), bags, form, warnings_of(runs)))


def _panels(runs: list[Run], wanted: Sequence[str]) -> list[Panel]:
    """Those that are wanted, in that order, or else all that these bags have."""
    once = [run for run in runs if isinstance(run, Convergence)]
    live = [run for run in runs if isinstance(run, Timeline)]
    if once and live:
        raise InputError(
            f"{live[0].bag.label} is of a live run and {once[0].bag.label} is not, so they share "
            "no axis; report on them apart"
        )
    units = {run.bag.unit: run.bag.label for run in runs if run.bag.unit}
    if len(units) > 1:
        mixed = " and ".join(f"{label} is in {unit}" for unit, label in units.items())
        raise InputError(f"{mixed}, so they share no axis; report on them apart")
    panels = plan_panels([run.plan for run in once if run.plan])
    panels += solution_panels([run for run in live if run.bag.shared.convex])
    if sites := [run for run in live if not run.bag.shared.convex]:
        panels += live_panels(sites) + start_panels(sites)
    panels += convergence_panels(once)
    panels += graph_panels([run.bag for run in runs])
    known = dict.fromkeys(panel.name for panel in panels)
    for name in wanted:
        if name not in known:
            raise InputError(f"this report has no panel '{name}'; {suggestion(name, known)}")
    return [panel for name in wanted for panel in panels if panel.name == name] or panels
