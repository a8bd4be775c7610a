"""A live grid's voltages, loadings and reactive power, against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import PercentFormatter

from pushsum_agents.model.arrays import Array
from pushsum_agents.report.against_time import DASHED, Runs, asked_and_measured, by_time, step_line
from pushsum_agents.report.drawing import RED, Plot
from pushsum_agents.report.timeline import Timeline

_MOST_ENTRIES = 6  # of buses or lines


def has_loadings(run: Timeline) -> bool:
    return run.knows("loadings") and bool(run.extremes("loadings")[1].any())


def _worst(plot: Plot, run: Timeline, label: str, names: Sequence[str], nearness: Array) -> None:
    """A line for each of the entries that came nearest to a limit."""
    for number, entry in enumerate(np.argsort(-nearness, kind="stable")[:_MOST_ENTRIES].tolist()):
        if np.isfinite(nearness[entry]):
            look = plot.of_bag(run.bag)
            look = look if plot.compares else plot.key(names[entry], color=f"C{number}")
            step_line(plot, run.agreed(label, entry), **look)


def voltages(runs: Runs, plot: Plot) -> None:
    for run in runs:
        grid, (lowest, highest) = run.bag.shared.dispatch.grid, run.extremes("voltages")
        assert grid and grid.ac
        low, high = np.array(grid.ac.bands).T
        nearness = np.where(low < high, np.maximum(highest - high, low - lowest), -1.0)
        _worst(plot, run, "voltages", grid.buses, nearness)
        bands = {band for band in grid.ac.bands if band[0] < band[1]}
        for end in bands.pop() if len(bands) == 1 else ():
            plot.axes.axhline(end, **plot.key("band", color=RED, linewidth=0.8, **DASHED))
    by_time(plot, runs, "voltage (pu)")


def loadings(runs: Runs, plot: Plot) -> None:
    for run in runs:
        grid, (_, highest) = run.bag.shared.dispatch.grid, run.extremes("loadings")
        assert grid
        names = [grid.line_name(line) for line in range(len(grid.lines))]
        _worst(plot, run, "loadings", names, np.where(highest > 0, highest, -np.inf))
    plot.axes.axhline(1, **plot.key("limit", color=RED, linewidth=0.8, **DASHED))
    plot.axes.yaxis.set_major_formatter(PercentFormatter(1))
    by_time(plot, runs, "loading")


def reactive(runs: Runs, plot: Plot) -> None:
    for run in runs:
        asked_and_measured(plot, run, run.bag.units, "q_setpoint", "q_output_input")
    by_time(plot, runs, f"reactive power ({runs[0].bag.shared.dispatch.unit.replace('W', 'var')})")
