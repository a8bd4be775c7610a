"""The panels of one-off runs, against the round."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pushsum_agents.model.arrays import Array
from pushsum_agents.report.convergence import Convergence
from pushsum_agents.report.drawing import MOST_NAMED, Panel, Plot, panels_for, plain

Runs = Sequence[Convergence]
_FLOOR = 1e-16  # a log scale has no place for zero
_MOST_LINEAR = 300  # rounds; in a longer run, the start would be too narrow to see
_MOST_LABELS = 60
_MOST_ENTRIES = 8  # of a convex problem's estimate


def convergence_panels(runs: Runs) -> list[Panel]:
    powers = [run for run in runs if "output" in run.bag.tracks]
    dispatch = [run for run in powers if not run.plan]
    convex = [run for run in runs if run not in powers]
    judged = [run for run in runs if run.errors is not None]
    instants = [run for run in powers if not run.bag.shared.problem.horizon]
    limited = [run for run in instants if _known_units(run)]
    proved = [run for run in runs if "mismatch" in run.bag.tracks]
    balanced = [run for run in dispatch if np.isfinite(run.imbalance).any()]
    constrained = [
        run for run in runs if "multipliers" in run.bag.tracks and run.part("multipliers").size
    ]
    wanted = [
        ("error", "Relative error", _error, judged),
        ("outputs", "Outputs", _outputs, [run for run in limited if not run.plan]),
        ("limits", "Last outputs within their limits", _limits, limited),
        ("estimates", "Estimates", _estimates, convex),
        ("imbalance", "Imbalance", _imbalance, balanced),
        (
            "disagreement",
            "Disagreement",
            _disagreement,
            [r for r in runs if not (r in proved or r.coupled)],
        ),
        ("proof", "Certificate", _proof, proved),
        ("price", "Price", _price, dispatch),
        ("multipliers", "Multipliers", _multipliers, constrained),
    ]
    return panels_for(wanted, _CAPTIONS)


_CAPTIONS = {
    "error": "Each agent against the central optimum: |p − p*| / max(|p*|, demand / 4n) for a "
    "dispatch, and the distance over the optimum's length "
    "for a convex problem. Zero is drawn at 1e-16.",
    "outputs": "Each unit's own output, which it keeps within its limits.",
    "limits": "A bar reaches from p_min to p_max.",
    "estimates": f"Each agent's estimate of each entry of x, up to the first {_MOST_ENTRIES}.",
    "imbalance": "How far the units' outputs together are from demand.",
    "disagreement": "Descent-ascent: how far the furthest estimate is from the agents' mean. "
    "Price-search: the width of the agents' bounds on the imbalance.",
    "price": "Descent-ascent: each agent's price. Price-search: the common price, and the bracket "
    "that is known to hold the optimum.",
    "proof": "The gap is the share by which the cost may lie above the optimum. The mismatch is "
    "the most by which a balance, a line, a ramp or a battery is off, over the peak demand.",
    "multipliers": "One for each of an agent's constraints. It stays above zero where that binds.",
}


def _by_round(plot: Plot, runs: Runs, label: str, log: bool = False) -> None:
    long = max(run.rounds[-1] for run in runs) > _MOST_LINEAR
    plot.axes.set(xlabel="round", ylabel=label, xscale="log" if long else "linear")
    if log:
        plot.axes.set_yscale("log")
    if long:
        plot.axes.set_xticks([], minor=True)  # they are slow to lay out
    else:
        plot.axes.locator_params(axis="x", integer=True)
    plot.axes.margins(x=0.01)


def _line(plot: Plot, run: Convergence, values: Array, **look: Any) -> None:
    known = np.where(np.isfinite(values), values, np.nan)
    plot.axes.plot(run.rounds, known, marker="." if len(run.rounds) == 1 else "", **look)


def _each(plot: Plot, run: Convergence, values: Array) -> None:
    """`values` is by round and agent, and perhaps by entry."""
    for agent in (units := run.bag.units):
        _line(plot, run, values[:, agent], **plot.of_agent(run.bag, agent, units))


def _unit(runs: Runs) -> str:
    return f" ({runs[0].bag.unit})" if all(run.bag.unit for run in runs) else ""


def _known_units(run: Convergence) -> list[int]:
    """A split file has the limits of only some."""
    return [agent for agent in run.bag.units if agent in run.bag.network.private]


def _error(runs: Runs, plot: Plot) -> None:
    for run in runs:
        assert run.errors is not None
        errors = np.maximum(run.errors, _FLOOR)
        crowded = len(run.bag.units) > MOST_NAMED
        if not (crowded and plot.compares):
            _each(plot, run, errors)
        if crowded or plot.compares:
            look = plot.of_bag(run.bag) | plot.key("largest", linewidth=1.8)
            _line(plot, run, errors.max(axis=1), **look, zorder=3)
    _by_round(plot, runs, "relative error", log=True)


def _outputs(runs: Runs, plot: Plot) -> None:
    crowded = plot.compares or len(runs[0].bag.units) > MOST_NAMED
    for run in runs:
        units = run.bag.units
        for agent in _known_units(run):
            unit, outputs = run.bag.network.private[agent].generator, run.outputs[:, agent]
            look = plot.of_agent(run.bag, agent, units)
            if not crowded:
                _line(plot, run, outputs, **look)
                for limit in (unit.p_min, unit.p_max):
                    plot.axes.axhline(limit, **look, linestyle=(0, (4, 3)), linewidth=0.7)
            elif not unit.fixed:
                _line(plot, run, (outputs - unit.p_min) / (unit.p_max - unit.p_min), **look)
    if crowded:
        plot.axes.set_yticks([0, 0.25, 0.5, 0.75, 1], ["p_min", "25%", "50%", "75%", "p_max"])
    else:
        plot.key("limits", linestyle=(0, (4, 3)), linewidth=0.7)
    _by_round(plot, runs, "output within its range" if crowded else f"output{_unit(runs)}")


def _limits(runs: Runs, plot: Plot) -> None:
    axes, width = plot.axes, 0.8 / len(runs)
    axes.use_sticky_edges = False  # so that the lowest p_min stands clear of the axis
    names = list(dict.fromkeys(r.bag.shared.names[a] for r in runs for a in _known_units(r)))
    column = {name: index for index, name in enumerate(names)}
    size = float(np.clip(170 / len(names) / len(runs), 1.5, 6))
    for rank, run in enumerate(runs):
        agents, bag = _known_units(run), run.bag
        at = np.array([column[bag.shared.names[a]] for a in agents]) + (rank + 0.5) * width - 0.4
        units = [bag.network.private[agent].generator for agent in agents]
        low, high = np.array([(unit.p_min, unit.p_max) for unit in units]).T
        look = plot.of_bag(bag, "C0")
        axes.bar(at, high - low, 0.9 * width, low, **look, alpha=0.22)
        if (optimum := bag.description.optimum) is not None:
            mark = plot.key("optimum", color="black", linewidth=0.9)
            axes.hlines(optimum[agents], at - 0.45 * width, at + 0.45 * width, **mark)
        plot.key("output", marker="o", markersize=4, linestyle="", **{} if plot.compares else look)
        axes.plot(at, run.outputs[-1, agents], "o", markersize=size, **look, clip_on=False)
    shown = range(0, len(names), -(-len(names) // _MOST_LABELS))
    labels = [plain(names[index], 14) for index in shown]
    if sum(map(len, labels)) > 60:
        axes.set_xticks(shown, labels, rotation=90, fontsize=6)
    else:
        axes.set_xticks(shown, labels)
    axes.set(ylabel=f"output{_unit(runs)}")
    axes.margins(x=0.01)
    axes.grid(False, axis="x")


def _estimates(runs: Runs, plot: Plot) -> None:
    for run in runs:
        _each(plot, run, run.part("estimate")[:, :, :_MOST_ENTRIES])
        if (optimum := run.bag.description.optimum) is not None and not run.coupled:
            for entry in optimum[:_MOST_ENTRIES]:
                _optimum(plot, entry)
    _by_round(plot, runs, "entries of x")


def _optimum(plot: Plot, value: float) -> None:
    plot.axes.axhline(value, **plot.key("optimum", color="black", linestyle=":", linewidth=1))


def _imbalance(runs: Runs, plot: Plot) -> None:
    for run in runs:
        floor = _FLOOR * abs(run.bag.shared.problem.demand or 1)
        _line(plot, run, np.maximum(abs(run.imbalance), floor), **plot.of_bag(run.bag))
    _by_round(plot, runs, f"|generation − demand|{_unit(runs)}", log=True)


def _disagreement(runs: Runs, plot: Plot) -> None:
    for run in runs:
        floor = _FLOOR * abs(run.bag.shared.problem.demand or 1)
        _line(plot, run, np.maximum(run.disagreement, floor), **plot.of_bag(run.bag))
    known = any(np.isfinite(run.disagreement).any() for run in runs)
    _by_round(plot, runs, f"disagreement{_unit(runs)}", log=known)


def _proof(runs: Runs, plot: Plot) -> None:
    for run in runs:
        peak = run.bag.shared.problem.peak or 1
        for label, size, style in (("gap", 1, "-"), ("mismatch", peak, ":")):
            shares = np.maximum(run.part(label)[:, run.agents[0], 0] / size, _FLOOR)
            _line(plot, run, shares, **plot.of_bag(run.bag), **plot.key(label, linestyle=style))
    _by_round(plot, runs, "share", log=True)
    plot.axes.set_xscale("linear")


def _price(runs: Runs, plot: Plot) -> None:
    for run in runs:
        prices = run.part("price")[:, :, 0]
        if "price_bounds" in run.bag.tracks:
            look, bounds = plot.of_bag(run.bag, "C0"), run.part("price_bounds")[:, run.agents[0]]
            low, high = bounds.T
            plot.key("bracket", linewidth=6, alpha=0.2, **{} if plot.compares else look)
            plot.axes.fill_between(run.rounds, low, high, step="post", alpha=0.2, lw=0, **look)
            _line(plot, run, prices[:, run.agents[0]], **look, drawstyle="steps-post")
        else:
            _each(plot, run, prices)
        if run.bag.description.price is not None:
            _optimum(plot, run.bag.description.price)
    _by_round(plot, runs, f"price (per {runs[0].bag.unit}h)")


def _multipliers(runs: Runs, plot: Plot) -> None:
    for run in runs:
        _each(plot, run, run.part("multipliers"))
    _by_round(plot, runs, "multiplier")
