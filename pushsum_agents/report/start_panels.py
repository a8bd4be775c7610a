"""The panels of a live run with starts, stops, shedding or reserve."""

from collections.abc import Sequence

from pushsum_agents.report.drawing import RED, Panel, Plot, panels_for, plain
from pushsum_agents.report.timeline import Timeline

Runs = Sequence[Timeline]
_CAPTIONS = {
    "running": "A bar shows where a unit was connected, or a load was served, as its agent last "
    "told.",
    "spare": "What the connected units and the batteries could have added, and the load that was "
    "shed, as each cycle found them.",
}


def start_panels(runs: Runs) -> list[Panel]:
    switched = [run for run in runs if run.knows("running")]
    spare = [run for run in runs if run.knows("reserve")]
    wanted = [
        ("running", "Running and served", _running, switched),
        ("spare", "Reserve and shed load", _spare, spare),
    ]
    return panels_for(wanted, _CAPTIONS)


def _running(runs: Runs, plot: Plot) -> None:
    names: list[str] = []
    for run in runs:
        for agent, (times, values) in sorted(run.steps("running").items()):
            row, half, name = len(names), 0.35 * (values == 1), run.bag.shared.names[agent]
            plot.axes.fill_between(times, row - half, row + half, step="post", color="C0", lw=0)
            names.append(plain(f"{run.bag.label}: {name}" if plot.compares else name, 20))
    plot.axes.set_yticks(range(len(names)), names)
    end = max(run.end for run in runs) or 1.0
    plot.axes.set(xlabel="time (s)", xlim=(0, end), ylim=(len(names) - 0.4, -0.6))


def _spare(runs: Runs, plot: Plot) -> None:
    for run in runs:
        for label, colour, style in (("reserve", "C0", "-"), ("shed", RED, "--")):
            look = plot.of_bag(run.bag, colour)
            look["linestyle"] = style
            plot.key(label, color=colour, linestyle=style)
            plot.axes.plot(*run.agreed(label), drawstyle="steps-post", **look)
    end, unit = max(run.end for run in runs) or 1.0, runs[0].bag.shared.dispatch.unit
    plot.axes.set(xlabel="time (s)", xlim=(0, end), ylabel=f"power ({unit})")
