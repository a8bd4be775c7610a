"""The tables of a report: what was run, how it ended, and what went wrong."""

import math
from typing import NamedTuple

import numpy as np

from pushsum_agents.consensus.health import WARN
from pushsum_agents.report.contents import Contents
from pushsum_agents.report.convergence import Convergence
from pushsum_agents.report.faults import merged
from pushsum_agents.report.plan import RecordedPlan
from pushsum_agents.report.runs import Run
from pushsum_agents.report.timeline import Timeline
from pushsum_agents.results.display import listed, power_format
from pushsum_agents.results.grid_display import LOCAL, apparent_rows, voltage_rows
from pushsum_agents.results.plan_display import line_rows, period_rows, states_of

_MOST_FAULTS = 200
_MOST_LINES = 50
_MOST_COLUMNS = 20


class SummaryTable(NamedTuple):
    title: str
    rows: list[list[str]]  # the first is the head
    text_columns: tuple[int, ...] = (0,)


def overview(runs: list[Run]) -> SummaryTable:
    """A column for each bag."""
    facts = [_facts(run) for run in runs]
    labels = dict.fromkeys(label for known in facts for label in known)
    rows = [[label, *(known.get(label, "") for known in facts)] for label in labels]
    head = ["bag", *(run.bag.label for run in runs)]
    return SummaryTable("Summary", [head, *rows], tuple(range(len(head))))


def details(run: Run) -> list[SummaryTable]:
    if isinstance(run, Timeline):
        last = [] if run.bag.shared.convex else [_last_live(run)]
    elif run.plan:
        outputs = _periods(run.plan) if run.plan.problem.horizon else _last_outputs(run)
        last = [outputs, *_lines(run.plan)]
    else:
        last = [_last_outputs(run) if "output" in run.bag.tracks else _last_estimates(run)]
    if run.bag.health.alarms:
        last.append(_alarms(run.bag))
    return [*last, _faults(run.bag)] if run.bag.health.faults else last


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "–"


def _facts(run: Run) -> dict[str, str]:
    bag, shared = run.bag, run.bag.shared
    facts = {
        "network": f"/{bag.network.deployment.name}: {len(shared.names)} agents, "
        f"{len(shared.graph.edges)} edges",
        "method": shared.settings.method,
    }
    if shared.settings.masked:
        facts["privacy"] = "masked, so the bag holds no cost, limit, plan or private input"
    if isinstance(run, Timeline):
        cycles = [track.values[:, 0] for track in bag.tracks.get("cycle", {}).values()]
        return facts | {
            "live for": f"{run.end:.1f} s",
            "dispatch cycles": str(len(np.unique(np.concatenate([[], *cycles])))),
            "faults": str(len(merged(bag.health.faults))),
        }
    facts |= {"status": run.status, "rounds": f"{run.rounds[-1]:.0f}"}
    if bag.description.stride > 1:
        facts["recorded"] = f"every {bag.description.stride} rounds, the first and the last"
    if run.plan:
        if horizon := run.plan.problem.horizon:
            facts["horizon"] = f"{len(horizon.hours)} periods, {horizon.starts[-1]:g} h in all"
        if grid := run.plan.grid:
            facts["grid"] = f"{len(grid.buses):,} buses, {len(grid.lines):,} lines"
        facts["total cost"] = _number(run.plan.cost, ".8g")
        if run.plan.losses is not None:
            lost, per = run.plan.losses @ run.plan.horizon.hours, "h" if horizon else ""
            facts["losses"] = f"{lost:{power_format(bag.network)}} {bag.unit}{per}"
        if grid and grid.ac:
            return facts | {"optimum": LOCAL}
        if run.plan.lower_bound is not None:
            facts["lower bound"] = _number(run.plan.lower_bound, ".8g")
        return facts | {"gap": _number(run.plan.gap, ".2g")}
    if "output" in bag.tracks:
        facts["demand"] = f"{shared.problem.demand:{power_format(bag.network)}} {bag.unit}"
        if bag.network.whole:
            pairs = zip(bag.network.generators, run.outputs[-1].tolist(), strict=True)
            facts["total cost"] = _number(math.fsum(u.cost.value(p) for u, p in pairs), ".8g")
        facts["price"] = _number(run.part("price")[-1, run.agents].mean(), ".6g")
        facts["imbalance"] = f"{_number(run.imbalance[-1], '.3g')} {bag.unit}"
    facts["disagreement"] = _number(run.disagreement[-1], ".3g")
    if run.errors is not None:
        facts["largest relative error"] = _number(run.errors[-1].max(), ".2g")
    return facts


def _last_outputs(run: Convergence) -> SummaryTable:
    bag, power, optimum = run.bag, power_format(run.bag.network), run.bag.description.optimum
    rows = [["agent", f"output ({bag.unit})", "p_min", "p_max", "optimum", "error"]]
    for agent, name in enumerate(bag.shared.names):
        own = bag.network.private.get(agent)
        limits = (own.generator.p_min, own.generator.p_max) if own else (math.nan, math.nan)
        powers = run.outputs[-1, agent], *limits, math.nan if optimum is None else optimum[agent]
        rows.append([name, *(_number(value, power) for value in powers), _error(run, agent)])
    rows = [row[:4] for row in rows] if run.plan else rows
    return SummaryTable(f"{bag.label}: outputs at round {run.rounds[-1]:.0f}", rows)


def _periods(plan: RecordedPlan) -> SummaryTable:
    bag, names = plan.bag, plan.bag.shared.names
    units = [agent for agent in sorted({*bag.units, *plan.running}) if agent in plan.outputs]
    shown = units[:_MOST_COLUMNS]
    outputs = {names[agent]: plan.outputs[agent].tolist() for agent in shown}
    energies = {names[a]: plan.energies[a].tolist() for a in shown if a in plan.energies}
    power = power_format(bag.network)
    states = states_of(bag.shared, {names[a]: on.tolist() for a, on in plan.running.items()})
    prices = plan.price.tolist()
    rows = period_rows(plan.problem, power, outputs, energies, prices, states, plan.reserve)
    more = f" (the first {_MOST_COLUMNS} units; a CSV report has all)" * (shown != units)
    return SummaryTable(f"{bag.label}: the plan, in {bag.unit}{more}", rows, ())


def _lines(plan: RecordedPlan) -> list[SummaryTable]:
    if plan.carried is None or plan.bus_prices is None:
        return []
    bag, power = plan.bag, power_format(plan.bag.network)
    rows_of = line_rows if plan.voltages is None else apparent_rows
    rows = rows_of(plan.problem, power, plan.carried, plan.bus_prices, _MOST_LINES)
    tables = [SummaryTable(f"{bag.label}: the fullest lines", rows)]
    if plan.voltages is not None:
        rows = voltage_rows(plan.problem, plan.voltages, _MOST_LINES)
        tables.append(SummaryTable(f"{bag.label}: the voltages nearest to their limits", rows))
    return tables


def _error(run: Convergence, agent: int) -> str:
    return _number(math.nan if run.errors is None else run.errors[-1, agent], ".2g")


def _last_estimates(run: Convergence) -> SummaryTable:
    bag, estimates = run.bag, run.part("estimate")[-1]
    points = [(name, estimates[a], _error(run, a)) for a, name in enumerate(bag.shared.names)]
    if not run.coupled:
        points.append(("mean (x)", estimates[run.agents].mean(axis=0), ""))
        if bag.description.optimum is not None:
            points.append(("optimum", bag.description.optimum, ""))
    head = ["agent", *(f"x[{entry}]" for entry in range(estimates.shape[1])), "error"]
    rows = [[name, *(_number(value, ".6g") for value in x), error] for name, x, error in points]
    return SummaryTable(f"{bag.label}: estimates at round {run.rounds[-1]:.0f}", [head, *rows])


def _last_live(run: Timeline) -> SummaryTable:
    bag, power = run.bag, power_format(run.bag.network)
    columns = [run.steps(label) for label in ("setpoint", "measured_output")]
    rows = [["agent", f"setpoint ({bag.unit})", "measured", "status"]]
    for agent, name in enumerate(bag.shared.names):
        values = [steps[agent].values[-1] if agent in steps else math.nan for steps in columns]
        silent = agent in columns[0] and math.isnan(values[0])
        status = "silent" if silent else bag.health.last.get(agent, "–")
        rows.append([name, *(_number(value, power) for value in values), status])
    if limits := bag.health.limited_by(run.end):
        rows[0].append("limited by")
        for agent, row in enumerate(rows[1:]):
            row.append(limits.get(agent, ""))
    return SummaryTable(f"{bag.label}: at the end, before the agents stopped", rows, (0, 3, 4))


def _alarms(bag: Contents) -> SummaryTable:
    rows = [["from (s)", "cleared (s)", "raised at", "level", "alarm"]]
    for alarm in bag.health.alarms[:_MOST_FAULTS]:
        end = f"{alarm.end:.1f}" if alarm.cleared else "–"
        level = "warning" if alarm.level == WARN else "error"
        rows.append([f"{alarm.start:.1f}", end, alarm.since, level, alarm.message])
    title = f"{bag.label}: alarms"
    if len(bag.health.alarms) > _MOST_FAULTS:
        title += f" (the first {_MOST_FAULTS}; a CSV report has all)"
    return SummaryTable(title, rows, (2, 3, 4))


def _faults(bag: Contents) -> SummaryTable:
    faults = merged(bag.health.faults)
    rows = [["from (s)", "to (s)", "level", "reported by", "message"]]
    for fault in faults[:_MOST_FAULTS]:
        who = listed([bag.shared.names[agent] for agent in fault.agents], 4)
        level = "warning" if fault.level == WARN else "error"
        rows.append([f"{fault.start:.1f}", f"{fault.end:.1f}", level, who, fault.message])
    more = f" (the first {_MOST_FAULTS}; a CSV report has all)" * (len(faults) > _MOST_FAULTS)
    return SummaryTable(f"{bag.label}: faults{more}", rows, (2, 3, 4))
