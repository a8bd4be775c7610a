"""A report as tidy CSV: one number a row, to its last digit."""

import csv
import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO

from pushsum_agents.problems.commands import COMMANDS
from pushsum_agents.recording.channels import WHOLE
from pushsum_agents.report.contents import Contents
from pushsum_agents.report.convergence import Convergence
from pushsum_agents.report.runs import Run

COLUMNS = ("bag", "time", "round", "agent", "quantity", "index", "value", "unit", "text")
_POWER_TOPICS = (
    *("setpoint", "demand_input", "load_input", "available_input"),
    *("measured_output", "measured_load", "flow_input"),
)
_POWERS = {
    *_POWER_TOPICS,
    *("output", "estimate", "demand", "load", "imbalance", "imbalance_bounds", "disagreement"),
    *("plan", "flows", "mismatch", "unmetered", "slack", "reserve", "shed"),
}
_VECTORS = (
    *("estimate", "optimum", "coupling_prices", "multipliers", "price_bounds", "imbalance_bounds"),
    *("plan", "prices", "energy", "flows", "bus_prices", "reactive", "voltages", "angles"),
    *("running", "reserve", "loadings"),
)

Row = tuple[object, object, str, str, object, float]  # from time to value


def write_csv(runs: Sequence[Run], file: IO[str]) -> None:
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    for run in runs:
        bag, label = run.bag, _text(run.bag.label)
        for warning in run.warnings:
            writer.writerow((label, "", "", "", "warning", "", "", "", _text(warning)))
        units = dict.fromkeys(_POWERS, bag.unit) | {"energy": f"{bag.unit}h", "soc_input": "%"}
        units |= {"reactive": str(bag.unit).replace("W", "var"), "voltages": "pu", "angles": "°"}
        units |= {"frequency": "Hz", "frequency_input": "Hz", "voltage_input": "pu"}
        units |= dict.fromkeys(("q_setpoint", "q_output_input"), units["reactive"])
        derived = _derived(run) if isinstance(run, Convergence) else iter(())
        writer.writerows(
            (label, *row, units.get(row[3], "") if bag.unit else "", "")
            for row in chain(_recorded(bag), derived)
            if math.isfinite(row[5])  # or else it was not known yet
        )
        for fault in bag.health.faults:
            name, message = _text(bag.shared.names[fault.agents[0]]), _text(fault.message)
            for time, quantity in ((fault.start, "fault_start"), (fault.end, "fault_end")):
                writer.writerow((label, time, "", name, quantity, "", fault.level, "", message))
        for alarm in bag.health.alarms:
            rest = "", alarm.level, "", _text(f"{alarm.since} {alarm.message}")
            writer.writerow((label, alarm.start, "", "", "alarm_raised", *rest))
            if alarm.cleared:
                writer.writerow((label, alarm.end, "", "", "alarm_cleared", *rest))


def _text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _recorded(bag: Contents) -> Iterator[Row]:
    for quantity, tracks in bag.tracks.items():
        if quantity == "round":
            continue
        for agent, (times, values) in tracks.items():
            name = "" if agent == WHOLE else _text(bag.shared.names[agent])
            rounds: list[object] = [""] * len(times)
            if not (quantity in (*_POWER_TOPICS, *COMMANDS) or quantity.endswith("_input")):
                rounds = bag.tracks["round"][agent].values[:, 0].astype(int).tolist()
            for time, number, row in zip(times.tolist(), rounds, values, strict=True):
                for index, value in enumerate(row.tolist()):
                    yield time, number, name, quantity, index if quantity in _VECTORS else "", value


def _derived(run: Convergence) -> Iterator[Row]:
    columns = [("", "disagreement", run.disagreement)]
    if "output" in run.bag.tracks:
        columns.append(("", "imbalance", run.imbalance))
    if run.errors is not None:
        pairs = zip(run.bag.shared.names, run.errors.T, strict=True)
        columns += [(_text(name), "error", errors) for name, errors in pairs]
    for name, quantity, values in columns:
        for number, value in zip(run.rounds.astype(int).tolist(), values.tolist(), strict=True):
            yield "", number, name, quantity, "", value
