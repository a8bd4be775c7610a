"""What `model: ac` adds to a grid and to its units, from their entries."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from statistics import median

from pushsum_agents.config.keys import (
    NUMBER,
    POSITIVE,
    Key,
    KeyTable,
    Section,
    either,
    explained,
    listed,
    named,
)
from pushsum_agents.files.entry import Entry
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.generator import WATTS, Generator
from pushsum_agents.model.grid import ACModel, Branch, Grid, ReactiveLimits
from pushsum_agents.problems.network import Private

_USUAL_BAND = 0.9, 1.1
_PER_UNIT = (
    "is that in volts, kV or percent? Write it per unit of the nominal voltage, such as 1.05"
)
_VOLTAGE, _LEAST_VOLTAGE = explained(0.5, 2, _PER_UNIT), explained(0, 2, _PER_UNIT)
_BAND = listed(_LEAST_VOLTAGE, minItems=2, maxItems=2)
_SHUNT = KeyTable(
    Key("g", NUMBER, "Its conductance", 0.0),
    Key("b", NUMBER, "Its susceptance; a capacitor's is positive", 0.0),
)
LINE = KeyTable(
    Key("r", NUMBER, "AC: its resistance", 0.0),
    Key("b", NUMBER, "AC: its whole charging susceptance", 0.0),
)
GRID = KeyTable(
    Key("voltage", either(_BAND, named(_BAND)), "AC: [least, greatest] per unit; or those by bus"),
    Key("slack_voltage", _VOLTAGE, "AC: the voltage at which slack buses are held, per unit"),
    Key("shunts", named(_SHUNT), "AC: by bus, per unit or with `kv` in siemens"),
)
AGENT = KeyTable(
    Key("q_min", NUMBER, "AC: its least reactive power, which is positive when given"),
    Key("q_max", NUMBER, "AC: its greatest reactive power"),
    Key("s_max", POSITIVE, "AC: its greatest apparent power"),
)


def read_ac(
    keys: Section,
    lines: Sequence[Section],
    grid: Grid,
    reactive_loads: Array,
    ohms: float,
    bus: Callable[[str, Entry], int],
) -> ACModel:
    """`ohms` are those of 1 per unit, or 1. `bus` gives a bus's number."""
    branches = tuple(
        Branch(complex(line["r"], line["x"]) / ohms, line["b"] * ohms, line["tap"])
        for line in lines
    )
    shunts = [0j] * len(grid.buses)
    for name, entry in keys.get("shunts", {}).items():
        shunt = _SHUNT.section(entry)
        shunts[bus(name, entry)] = complex(shunt["g"], shunt["b"]) * ohms
    given = keys.given.get("voltage")
    by_bus = given.mapping() if given and isinstance(given.value, dict) else {}
    bands = [_band(given) if given and not by_bus else _USUAL_BAND] * len(grid.buses)
    for name, entry in by_bus.items():
        bands[bus(name, entry)] = _band(entry)
    for slack in set(grid.slacks) if (held := keys["slack_voltage"]) else ():
        low, high = bands[slack]
        if not low <= held <= high:
            keys.fail("slack_voltage", f"is outside its band, {low:g} to {high:g}; widen `voltage`")
        bands[slack] = held, held
    return ACModel(
        branches, tuple(shunts), tuple(bands), tuple(map(tuple, reactive_loads.tolist()))
    )


def _band(entry: Entry) -> tuple[float, float]:
    least, most = entry.items(2, "[least, greatest] per unit, such as [0.95, 1.05]")
    low, high = _LEAST_VOLTAGE.read(least), _VOLTAGE.read(most)
    if low > high:
        entry.fail(f"has {low:g} above {high:g}; write the least first")
    return low, high


def check_units(keys: Section, grid: Grid, unit: str, notes: list[str]) -> None:
    """Ask about figures that are more likely in another unit."""
    assert grid.ac
    peak = max(abs(math.fsum(loads)) for loads in grid.loads)
    usual = median(abs(branch.impedance) for branch in grid.ac.branches)
    least, line = min((abs(b.impedance), line) for line, b in enumerate(grid.ac.branches))
    if 0 < least * peak / grid.base < 1e-10 and least < 1e-6 * usual:
        keys["lines"].items()[line].fail(
            "has so little impedance that rounding would hide its flow; make its two buses one"
        )
    if "kv" in keys:
        if keys["kv"] >= 100 and peak * WATTS[unit] < 2e6:
            keys.fail(
                "kv", f"is {keys['kv']:g}, for under 2 MW of load; is that in volts? Write kV"
            )
        if usual * peak / grid.base > 10:
            keys.fail(
                "kv",
                f"is {keys['kv']:g}, at which these lines could never carry {peak:g} {unit}; is "
                "the file's `unit` right, and are `r` and `x` in ohms?",
            )
    elif usual >= 1 and _overburdened(grid):
        keys.fail(
            "lines",
            f"have impedances near {usual:.3g} per unit, which could never carry the load; are "
            "they in ohms? If so add the nominal voltage, such as `kv: 0.4`; if not, fix `base`",
        )
    elif "base" not in keys:
        notes.append(
            f"warning: {keys.entry.place}: are the impedances per unit of {grid.base:g} {unit}, as "
            "they are taken? If so add that `base`; if they are in ohms add `kv`"
        )


def _overburdened(grid: Grid) -> bool:
    """Whether a bus has more load than its own lines could carry, whatever lay behind them."""
    assert grid.ac
    strengths = [0.0] * len(grid.buses)
    for line, branch in zip(grid.lines, grid.ac.branches, strict=True):
        for bus in (line.start, line.end):
            strengths[bus] += grid.base / abs(branch.impedance)
    return any(
        abs(p) > most / 4 for row in grid.loads for p, most in zip(row, strengths, strict=True)
    )


def unused(keys: Section | None, others: Sequence[Section]) -> Iterator[Entry]:
    """The entries that only an AC grid reads, of the grid and of its lines and agents."""
    if keys:
        yield from (keys.given[name] for name in GRID.rows if name in keys)
    for other in others:
        yield from (entry for name, entry in other.given.items() if name in LINE or name in AGENT)


def with_reactive(own: Private, agent: Section) -> Private:
    given = [key for key in AGENT.rows if key in agent]
    if given and "cost" not in agent:
        agent.fail(given[0], "is for a unit; add `cost: {b: 0}` and a `p_max`, which may be 0")
    rating = agent.get("s_max", math.inf)
    reach = math.inf if agent["mains"] or "s_max" in agent else 0.0
    low, high = agent.get("q_min", -reach), agent.get("q_max", reach)
    if low > high:
        agent.fail(given[0], f"has q_min {low:g} above q_max {high:g}; give both, the least first")
    least = max(abs(unit.clip(0)) for unit in own.periods or (own.generator,))
    if (needed := math.hypot(least, min(max(low, 0), high))) > rating:
        agent.fail("s_max", f"is {rating:g}, and its other limits need {needed:g}; raise it")
    return replace(own, reactive=ReactiveLimits(max(low, -rating), min(high, rating), rating))


def within_its_rating(own: Private) -> Private:
    """So that no setpoint passes `s_max`, and a ramp or `final` that it rules out is named."""
    most = own.reactive.s_max

    def cut(*units: Generator) -> tuple[Generator, ...]:
        return tuple(Generator(u.cost, max(u.p_min, -most), min(u.p_max, most)) for u in units)

    (first,) = cut(own.generator)
    return replace(own, generator=first, periods=cut(*own.periods), rated=cut(*own.rated))
