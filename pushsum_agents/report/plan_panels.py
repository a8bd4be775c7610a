"""The panels of a plan over time, and of a grid. Each bag gets its own."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.horizon import Storage
from pushsum_agents.report.drawing import GREY, INK, MOST_NAMED, RED, Panel, Plot, plain
from pushsum_agents.report.grid_panels import voltage_profile
from pushsum_agents.report.plan import RecordedPlan
from pushsum_agents.results.plan_display import fullest

_MOST_LINES = 16
_MOST_BUSES = 30  # that are named
_DASHED: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 0.8}
_CAPTIONS = {
    "plan": "Outputs, stacked. Below zero is what batteries and sellers take in.",
    "schedule": "When each unit runs, and when each load that may be shed is served.",
    "reserve": "What the running units and the batteries could add, and what they must hold.",
    "storage": "The energy in each battery, as a share of its capacity.",
    "prices": "What one more unit of demand would cost in each period.",
    "lines": f"Up to {_MOST_LINES} lines, the fullest first, each in its worst period.",
    "buses": "Locational marginal prices: what one more unit of load at a bus would cost. They "
    "differ where a line is full. Of a horizon, the period in which they differ most.",
    "voltages": "Each bus's voltage, with the lines between them. Of a horizon, its highest and "
    "its lowest.",
    "losses": "What the lines and shunts lose in each period.",
}


def plan_panels(plans: Sequence[RecordedPlan]) -> list[Panel]:
    panels = []
    for plan in plans:
        timed, of = bool(plan.problem.horizon), f" of {plan.bag.label}" if len(plans) > 1 else ""
        wanted = [
            ("plan", "Plan", _outputs, timed and bool(plan.outputs)),
            ("schedule", "Schedule", _schedule, timed and bool(plan.running)),
            ("reserve", "Reserve", _reserve, timed and _needed_reserve(plan) is not None),
            ("storage", "State of charge", _storage, bool(_batteries(plan))),
            ("prices", "Price", _prices, timed),
            ("lines", "Line loading", _lines, plan.flows is not None),
            ("buses", "Bus prices", _buses, plan.bus_prices is not None),
            ("voltages", "Voltages", voltage_profile, plan.voltages is not None),
            ("losses", "Losses", _losses, timed and plan.losses is not None),
        ]
        panels += [
            Panel(name, title + of, _CAPTIONS[name], partial(draw, plan))
            for name, title, draw, applies in wanted
            if applies
        ]
    return panels


def _colours(plan: RecordedPlan) -> dict[int, str]:
    """Of the units that move the most energy. While all fit, they are those of other panels."""
    units = plan.bag.units
    if len(units) > MOST_NAMED:
        moved = {agent: np.abs(outputs).sum() for agent, outputs in plan.outputs.items()}
        units = sorted(moved, key=lambda agent: -moved[agent])[: MOST_NAMED - 1]
    return {agent: f"C{rank}" for rank, agent in enumerate(units)}


def _by_time(plan: RecordedPlan, plot: Plot, label: str) -> None:
    plot.axes.set(xlabel="hours", ylabel=label, xlim=(0, plan.horizon.starts[-1]))
    plot.axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2, 2.4, 3, 6, 10]))


def _steps(plan: RecordedPlan, plot: Plot, values: Array, **look: Any) -> None:
    plot.axes.step(plan.horizon.starts, np.append(values, values[-1]), where="post", **look)


def _band(plan: RecordedPlan, plot: Plot, low: Array, high: Array, **look: Any) -> None:
    low, high = np.append(low, low[-1]), np.append(high, high[-1])
    plot.axes.fill_between(plan.horizon.starts, low, high, step="post", linewidth=0, **look)


def _outputs(plan: RecordedPlan, plot: Plot) -> None:
    shared, colours = plan.bag.shared, _colours(plan)
    layers = [
        (shared.names[a], colours[a], [plan.outputs[a]]) for a in colours if a in plan.outputs
    ]
    if rest := [plan.outputs[a] for a in plan.bag.units if a in plan.outputs and a not in colours]:
        layers.append((f"{len(rest)} others", "#c9ced4", rest))
    for side in (np.maximum, np.minimum):
        edge = np.zeros(len(plan.horizon.hours))
        for name, colour, outputs in layers:
            edge, before = edge + side(outputs, 0).sum(axis=0), edge
            plot.key(name, color=colour, linewidth=6, alpha=0.8)
            _band(plan, plot, before, edge, color=colour, alpha=0.8)
    _steps(plan, plot, np.array(plan.horizon.demands), **plot.key("demand", color=INK))
    plot.axes.axhline(0, color=INK, linewidth=0.6)
    _by_time(plan, plot, f"output ({plan.bag.unit})")


def _schedule(plan: RecordedPlan, plot: Plot) -> None:
    colours, axes = _colours(plan), plot.axes
    for row, (agent, running) in enumerate(plan.running.items()):
        _band(
            plan,
            plot,
            row - 0.35 * running,
            row + 0.35 * running,
            color=colours.get(agent, GREY),
            alpha=0.8,
        )
    if len(plan.running) <= _MOST_BUSES:
        names = [plain(plan.bag.shared.names[agent], 14) for agent in plan.running]
        axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(plan.running) - 0.4, -0.6)
    axes.grid(False, axis="y")
    _by_time(plan, plot, "")


def _needed_reserve(plan: RecordedPlan) -> Array | None:
    commitment = plan.problem.commitment
    if not (commitment and commitment.reserve and plan.reserve):
        return None
    return np.array(commitment.reserve.amounts or np.max(list(plan.outputs.values()), axis=0))


def _reserve(plan: RecordedPlan, plot: Plot) -> None:
    _steps(plan, plot, np.array(plan.reserve), **plot.key("held", color="C0"))
    _steps(plan, plot, np.array(_needed_reserve(plan)), **plot.key("needed", color=INK, **_DASHED))
    plot.axes.axhline(0, color=INK, linewidth=0.6)
    _by_time(plan, plot, f"reserve ({plan.bag.unit})")


def _batteries(plan: RecordedPlan) -> dict[int, Storage]:
    """A split file has only its own."""
    private = plan.bag.network.private
    return {a: s for a in plan.energies if a in private and (s := private[a].storage)}


def _storage(plan: RecordedPlan, plot: Plot) -> None:
    batteries, colours = _batteries(plan), _colours(plan)
    for agent, storage in batteries.items():
        name = plan.bag.shared.names[agent] if agent in colours else "others"
        look = plot.key(name, color=colours.get(agent, GREY))
        energies = np.append(storage.initial, plan.energies[agent])
        plot.axes.plot(plan.horizon.starts, 100 * energies / storage.capacity, **look)
        if storage.least:
            plot.axes.axhline(100 * storage.least / storage.capacity, **look, **_DASHED)
    if any(storage.least for storage in batteries.values()):
        plot.key("least", **_DASHED)
    plot.axes.set_ylim(-3, 103)
    _by_time(plan, plot, "state of charge (%)")


def _price_axis(plan: RecordedPlan, plot: Plot) -> str:
    plot.axes.axhline(0, color=INK, linewidth=0.6)  # or a flat price would show only its rounding
    return f"price (per {plan.bag.unit}h)"


def _prices(plan: RecordedPlan, plot: Plot) -> None:
    if (prices := plan.bus_prices) is not None:
        plot.key("all buses", color="C0", linewidth=6, alpha=0.25)
        _band(plan, plot, prices.min(axis=1), prices.max(axis=1), color="C0", alpha=0.25)
        _steps(plan, plot, plan.price, **plot.key("slack bus", color="C0"))
    else:
        for agent in list(plan.prices)[: None if plan.grid else 1]:
            _steps(plan, plot, plan.prices[agent], color="C0")
    _by_time(plan, plot, _price_axis(plan, plot))


def _losses(plan: RecordedPlan, plot: Plot) -> None:
    assert plan.losses is not None
    _steps(plan, plot, plan.losses, color="C0")
    plot.axes.axhline(0, color=INK, linewidth=0.6)
    _by_time(plan, plot, f"losses ({plan.bag.unit})")


def _lines(plan: RecordedPlan, plot: Plot) -> None:
    axes, grid = plot.axes, plan.grid
    assert grid and plan.carried is not None
    unit = plan.problem.unit.replace("W", "VA") if grid.ac else plan.problem.unit
    worst = fullest(grid, plan.carried, _MOST_LINES)
    limited = [(line, period) for line, period in worst if grid.lines[line].limit < np.inf]
    worst = limited or worst
    sizes = np.array([abs(plan.carried[period, line]) for line, period in worst])
    if limited:
        sizes = 100 * sizes / [grid.lines[line].limit for line, _ in worst]
        axes.axvline(100, **plot.key("limit", color=INK, **_DASHED))
    colours = [RED if limited and size > 99.9 else "C0" for size in sizes]
    axes.barh(range(len(worst)), sizes, 0.7, color=colours, alpha=0.8)
    axes.set_yticks(range(len(worst)), [plain(grid.line_name(line), 26) for line, _ in worst])
    axes.set(xlabel="flow (% of the limit)" if limited else f"flow ({unit})")
    axes.set_ylim(len(worst) - 0.4, -0.6)
    axes.grid(False, axis="y")


def _buses(plan: RecordedPlan, plot: Plot) -> None:
    axes, grid = plot.axes, plan.grid
    assert grid and plan.bus_prices is not None
    period = int(np.ptp(plan.bus_prices, axis=1).argmax())
    order = np.argsort(plan.bus_prices[period], kind="stable")
    prices, when = plan.bus_prices[period, order], f", in period {period + 1}"
    if len(order) <= _MOST_BUSES:
        names = [plain(grid.buses[bus], 14) for bus in order]
        axes.bar(range(len(order)), prices, 0.7, alpha=0.8)
        axes.set_xticks(range(len(order)), names, rotation=90 * (sum(map(len, names)) > 60))
        axes.grid(False, axis="x")
    else:
        axes.plot(np.arange(1, len(order) + 1), prices, drawstyle="steps-mid")
    label = "buses, the cheapest first" + (when if plan.problem.horizon else "")
    axes.set(xlabel=label, ylabel=_price_axis(plan, plot))
