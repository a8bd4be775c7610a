"""What the panels of live runs draw alike."""

from collections.abc import Sequence
from typing import Any

from pushsum_agents.report.drawing import Plot
from pushsum_agents.report.timeline import Steps, Timeline

Runs = Sequence[Timeline]
DASHED = {"linestyle": (0, (3, 1.5))}


def by_time(plot: Plot, runs: Runs, label: str) -> None:
    end = max(run.end for run in runs) or 1.0
    plot.axes.set(xlabel="time (s)", ylabel=label, xlim=(0, end))


def step_line(plot: Plot, steps: Steps, **look: Any) -> None:
    plot.axes.plot(*steps, drawstyle="steps-post", **look)


def asked_and_measured(
    plot: Plot, run: Timeline, agents: list[int], asked: str, measured: str
) -> None:
    """What was measured is solid. Beside it, what the agent went by is dashed."""
    meant, found = run.steps(asked), run.steps(measured)
    for agent in agents:
        if agent not in meant and agent not in found:
            continue
        look = plot.of_agent(run.bag, agent, agents)
        if agent in found:
            step_line(plot, found[agent], **look)
        if agent in meant:
            step_line(plot, meant[agent], **look, **DASHED if found else {})
    if found:
        plot.key(asked, **DASHED)
        plot.key("measured")
