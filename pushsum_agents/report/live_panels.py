"""The panels of live runs, against time."""

import re
from collections import defaultdict

import numpy as np

from pushsum_agents.consensus.health import WARN
from pushsum_agents.report.against_time import DASHED, Runs, asked_and_measured, by_time, step_line
from pushsum_agents.report.drawing import AMBER, GREY, INK, RED, Panel, Plot, panels_for, plain
from pushsum_agents.report.faults import LoggedAlarm, LoggedFault, merged
from pushsum_agents.report.live_grid_panels import has_loadings, loadings, reactive, voltages
from pushsum_agents.report.timeline import total

Rows = dict[str, list[LoggedFault | LoggedAlarm]]  # by their text
_MOST_ROWS = 8  # of faults
_ISLAND = "#e8f0f8"


def live_panels(runs: Runs) -> list[Panel]:
    def holding(label: str) -> Runs:
        return [run for run in runs if label in run.bag.tracks]

    loaded = [
        run for run in runs if run.bag.shared.dispatch.loads or "measured_load" in run.bag.tracks
    ]
    with_frequency = [run for run in runs if run.knows("frequency") or run.islanded]
    wanted = [
        ("balance", "Generation against demand", _balance, runs),
        ("frequency", "Frequency and mode", _frequency, with_frequency),
        ("setpoints", "Setpoints", _setpoints, holding("setpoint")),
        ("voltages", "Voltages", voltages, [run for run in runs if run.knows("voltages")]),
        ("lines", "Line loadings", loadings, [run for run in runs if has_loadings(run)]),
        ("reactive", "Reactive setpoints", reactive, holding("q_setpoint")),
        ("slack", "Slack power", _slack, [run for run in holding("slack") if run.is_balanced]),
        ("alarms", "Alarms", _alarms, [run for run in runs if run.bag.health.has_site]),
        ("faults", "Faults", _faults, runs),
        ("price", "Price", _price, holding("price")),
        ("loads", "Loads", _loads, loaded),
    ]
    return panels_for(wanted, _CAPTIONS)


_CAPTIONS = {
    "balance": "Demand is the total that the agents last agreed on, or the sum of their latest "
    "loads; with no meter, it is their estimate. Generation also covers any unmetered load. A "
    "dotted total "
    "lacks the units that were silent then. Shading marks errors.",
    "frequency": "The frequency that the agents went by, as each cycle found it. Shading marks "
    "where the site was an island.",
    "alarms": "What was raised for the whole site, each once, with the site's clock time. An "
    "alarm clears 2 s after its cause has gone, so it outlasts the same entry under Faults.",
    "setpoints": "A line breaks where its topic fell silent.",
    "voltages": "At the buses that came nearest to their limits: what was measured, or else what "
    "the model predicts once the meters have corrected it.",
    "lines": "Of the fullest lines, as shares of their limits: measured, or predicted likewise.",
    "reactive": "Positive where a unit gives reactive power to the grid.",
    "slack": "What the balancing units gave beyond their setpoints, as each cycle found it. The "
    "agents take its lasting part for unmetered load, and share that.",
    "faults": "What the agents reported on /diagnostics. Powers and frequencies are left out.",
    "price": "The price of each agent's latest dispatch, while that agent is heard.",
    "loads": "Each agent's load in its latest dispatch, and what its device measured.",
}


def _shade(plot: Plot, spells: list[tuple[float, float]], colour: str) -> None:
    spans, across = [(a, b - a) for a, b in spells], plot.axes.get_xaxis_transform()
    plot.axes.broken_barh(spans, (0, 1), transform=across, color=colour, zorder=0)


def _frequency(runs: Runs, plot: Plot) -> None:
    for run in runs:
        if run.knows("frequency"):
            step_line(plot, run.agreed("frequency"), **plot.of_bag(run.bag, "C0"))
        if run.islanded and not plot.compares:
            _shade(plot, run.islanded, plot.key("islanded", color=_ISLAND, linewidth=8)["color"])
    if setting := runs[0].bag.shared.operation.frequency:
        plot.axes.axhline(setting.nominal, **plot.key("nominal", color=GREY, linewidth=0.8))
        low, high = plot.axes.get_ylim()
        for edge in (setting.nominal - setting.alarm, setting.nominal + setting.alarm):
            if low <= edge <= high:
                plot.axes.axhline(edge, **plot.key("alarm", color=RED, linewidth=0.8, **DASHED))
    by_time(plot, runs, "frequency (Hz)")


def _balance(runs: Runs, plot: Plot) -> None:
    for run in runs:
        bag, units = run.bag, run.bag.units
        if run.demand:
            look = plot.of_bag(bag) | {"linewidth": 4, "alpha": 0.25}
            plot.key("demand", linewidth=4, alpha=0.25)
            step_line(plot, run.demand, **look)
        for label, name, colour, dashes in (
            ("setpoint", "setpoints", "C0", DASHED),
            ("measured_output", "measured", "C1", {}),
        ):
            parts = [steps for agent, steps in run.steps(label).items() if agent in units]
            if not parts:
                continue
            look, (whole, known) = plot.of_bag(bag, colour), total(parts)
            name += f" ({len(parts)} of {len(units)} units)" * (len(parts) < len(units))
            plot.key(name, color=INK if plot.compares else colour, **dashes)
            step_line(plot, whole, **look, **dashes)
            lacking = np.isnan(whole.values) & np.isfinite(known.values)
            if lacking.any():
                step_line(plot, known, **look, **plot.key("some units silent", linestyle=":"))
        errors = [fault for fault in merged(bag.health.faults) if fault.level > WARN]
        if errors and not plot.compares:
            _shade(plot, [(fault.start, fault.end) for fault in errors], "#fdf0f0")
    by_time(plot, runs, f"power ({runs[0].bag.shared.dispatch.unit})")


def _setpoints(runs: Runs, plot: Plot) -> None:
    for run in runs:
        asked_and_measured(plot, run, run.bag.units, "setpoint", "measured_output")
    by_time(plot, runs, f"power ({runs[0].bag.shared.dispatch.unit})")


def _loads(runs: Runs, plot: Plot) -> None:
    for run in runs:
        tracks = run.bag.tracks
        loaded = {agent for agent, track in tracks.get("load", {}).items() if track.values.any()}
        asked_and_measured(
            plot, run, sorted({*loaded, *tracks.get("measured_load", ())}), "load", "measured_load"
        )
    by_time(plot, runs, f"power ({runs[0].bag.shared.dispatch.unit})")


def _slack(runs: Runs, plot: Plot) -> None:
    for run in runs:
        for label, name, colour, dashes in (
            ("slack", "slack power", "C3", {}),
            ("unmetered", "unmetered load", "C0", DASHED),
        ):
            plot.key(name, color=INK if plot.compares else colour, **dashes)
            step_line(plot, run.agreed(label), **plot.of_bag(run.bag, colour), **dashes)
    by_time(plot, runs, f"power ({runs[0].bag.shared.dispatch.unit})")


def _price(runs: Runs, plot: Plot) -> None:
    for run in runs:
        problem, prices = run.bag.shared.dispatch, dict(run.prices())
        for agent, steps in prices.items():
            if problem.grid or problem.losses:  # each agent has its own price
                step_line(plot, steps, **plot.of_agent(run.bag, agent, sorted(prices)))
            else:
                step_line(plot, steps, **plot.of_bag(run.bag))
    by_time(plot, runs, f"price (per {runs[0].bag.shared.dispatch.unit}h)")


def _faults(runs: Runs, plot: Plot) -> None:
    rows: Rows = defaultdict(list)
    for run in runs:
        for fault in merged(run.bag.health.faults):
            text = re.sub(r"(, at)? -?\d[\d.e+-]* ([kM]?W|Hz)\b", "", fault.message)
            if len(fault.agents) == 1:
                text = f"{run.bag.shared.names[fault.agents[0]]}: {text}"
            rows[f"{run.bag.label}: {text}" if plot.compares else text].append(fault)
    heard = any(run.bag.health.last for run in runs)
    _bars(runs, plot, rows, "none was reported" if heard else "/diagnostics was not recorded")


def _alarms(runs: Runs, plot: Plot) -> None:
    rows: Rows = defaultdict(list)
    for run in runs:
        for alarm in run.bag.health.alarms:
            text = f"{alarm.since.partition('T')[2][:8]} {alarm.message}"
            rows[f"{run.bag.label}: {text}" if plot.compares else text].append(alarm)
    _bars(runs, plot, rows, "none was raised")


def _bars(runs: Runs, plot: Plot, rows: Rows, if_none: str) -> None:
    axes = plot.axes
    if len(rows) > _MOST_ROWS:
        by_length = sorted(rows, key=lambda text: sum(f.start - f.end for f in rows[text]))
        rest = by_length[_MOST_ROWS - 1 :]
        rows[f"{len(rest)} briefer kinds"] = [fault for text in rest for fault in rows.pop(text)]
    for row, (text, faults) in enumerate(rows.items()):
        colours = [AMBER if fault.level == WARN else RED for fault in faults]
        spans = [(fault.start, fault.end - fault.start) for fault in faults]
        axes.broken_barh(spans, (row + 0.62, 0.26), color=colours, linewidth=1)
        axes.text(0.01, row + 0.5, plain(text, 90), transform=axes.get_yaxis_transform(), size=8)
    if rows:
        plot.key("warning", color=AMBER, linewidth=5)
        plot.key("error", color=RED, linewidth=5)
    else:
        axes.text(0.5, 0.5, if_none, transform=axes.transAxes, ha="center")
    axes.set(ylim=(max(len(rows), 5), 0), yticks=[])
    by_time(plot, runs, "")
