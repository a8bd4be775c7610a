"""The `grid` and the `losses`, from their entries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pushsum_agents.config import ac_section
from pushsum_agents.config.keys import (
    NAME,
    NUMBER,
    POSITIVE,
    VECTOR,
    Key,
    KeyTable,
    Section,
    choice,
    explained,
    listed,
    named,
    number,
)
from pushsum_agents.config.series import SERIES, SeriesKind, check_size, series
from pushsum_agents.files.entry import LARGEST, Entry, suggestion
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.generator import WATTS
from pushsum_agents.model.grid import Grid, GridPoint, Line, Losses
from pushsum_agents.problems.network import Private

_LIMIT = explained(0, LARGEST, "write the most that it carries, or none for no limit", above=True)
_DEGREES = number(-360, 360)
_KV = explained(0.01, 1200, "is that in volts? Write kV between phases, such as 0.4")
_B0 = number(-0.9, 0.9)
_P_AND_Q = KeyTable(
    Key("p", SERIES, "Its active power", 0.0),
    Key("q", SERIES, "AC: the reactive power that it draws", 0.0),
)
_LOAD = SeriesKind()
_LOAD.schema["anyOf"].append(_P_AND_Q.schema)
_LOAD.inner = _P_AND_Q.inner
LINE = KeyTable(
    Key("from", NAME, "A bus", required=True),
    Key("to", NAME, "Another bus", required=True),
    Key("x", NUMBER, "Its reactance: per unit, or with `kv` in ohms", required=True),
    *ac_section.LINE,
    Key("limit", _LIMIT, "The most that it carries, either way; AC: apparent power, at either end"),
    Key("tap", number(1e-3, 1e3), "A transformer's ratio", 1.0),
    Key("shift", _DEGREES, "A transformer's phase shift, in degrees", 0.0),
    Key("angle_min", _DEGREES, "The least angle at `from` less that at `to`, in degrees"),
    Key("angle_max", _DEGREES, "The greatest"),
)
GRID = KeyTable(
    Key("model", choice(("dc", "ac")), "Of its power flow", "dc"),
    Key("lines", listed(LINE, minItems=1), "They name the buses", required=True),
    Key("loads", named(_LOAD), "By bus"),
    Key("base", POSITIVE, "The power that is 1 per unit", 100.0),
    Key("kv", _KV, "The nominal voltage between phases; with it, impedances are in ohms"),
    Key("slack", listed(NAME), "One bus in each island"),
    Key("angles", named(_DEGREES), "Buses whose voltage angles are held, in degrees"),
    *ac_section.GRID,
)
LOSSES = KeyTable(
    Key("B", listed(VECTOR), "Of pᵀBp + B0·p + B00, by agent in file order", required=True),
    Key("B0", listed(_B0), "The linear terms"),
    Key("B00", NUMBER, "The constant term", 0.0),
    Key("base", POSITIVE, "The power that is 1 per unit in them", 1.0),
)
KEYS = KeyTable(
    Key("grid", GRID, "Lines, and loads by bus"), Key("losses", LOSSES, "B-coefficients")
)
AGENT = KeyTable(
    Key("bus", NAME, "Where it is on the `grid`", public=True),
    Key("line", listed(NAME, minItems=2, maxItems=2), "Live: [from, to] of its `flow` meter"),
    *ac_section.AGENT,
)


def read_grid(
    root: Section,
    agents: Mapping[str, Section],
    agent_loads: Sequence[Sequence[float]] | None,
    periods: int | None,
    notes: list[str],
) -> Grid | None:
    if "grid" not in root:
        for agent in agents.values():
            for key in filter(agent.__contains__, ("bus", "line")):
                agent.fail(key, "is on no grid; add `grid` with its lines, or remove it")
        _warn_of_unused(list(ac_section.unused(None, list(agents.values()))), notes)
        return None
    if "losses" in root:
        root.fail("losses", "stands beside `grid`; keep one: with `model: ac` a grid has losses")
    keys, entry = root["grid"], root.given["grid"]
    numbers: dict[str, int] = {}
    given = keys["lines"].items(wanted="a list of lines, each as {from: …, to: …, x: …}")
    base, ac, sections = keys["base"], keys["model"] == "ac", list(map(LINE.section, given))
    ohms = (1e3 * keys["kv"]) ** 2 / (base * WATTS[root["unit"]]) if "kv" in keys else 1.0
    lines = tuple(_line(section, numbers, base, ohms, ac) for section in sections)
    if not lines:
        keys.fail("lines", "is empty; add a line, or remove `grid` for a single bus")
    check_size(entry, periods, len(numbers), "buses")

    def bus(name: str, where: Entry) -> int:
        if name not in numbers:
            where.fail(
                f"names the bus '{name}', which no line reaches; add a line to it or, if the name "
                f"is wrong, {suggestion(name, numbers)}"
            )
        return numbers[name]

    agent_buses = []
    for agent in agents.values():
        if "bus" not in agent and ("cost" in agent or "load" in agent):
            agent.entry.fail("has no 'bus'; add the one at which it generates or draws")
        agent_buses.append(bus(agent["bus"], agent.given["bus"]) if "bus" in agent else None)
    loads, reactive_loads = both = np.zeros((2, periods or 1, len(numbers)))
    for name, load in keys.get("loads", {}).items():
        both[..., bus(name, load)] = _load(load, periods)
    if "demand" in root:
        both *= _scaling(loads, root.given["demand"], periods, notes)[:, None]
    elif agent_loads:
        np.add.at(loads.T, [index or 0 for index in agent_buses], np.transpose(agent_loads))
    elif "loads" not in keys:
        entry.fail("has no 'loads'; add them by bus, or a `load` on agents")

    slacks = [bus(item.text(), item) for item in keys["slack"].items()] if "slack" in keys else []
    islands = _islands(lines, given, list(numbers), slacks or [0])
    angles = {
        bus(name, angle): math.radians(_DEGREES.read(angle))
        for name, angle in keys.get("angles", {}).items()
    }
    buses = tuple(numbers)
    if spare := [slack for slack in slacks if islands[slack] != slack and slack not in angles]:
        notes.append(
            f"warning: {keys['slack'].place}: the slack '{buses[spare[0]]}' has no effect, since "
            f"its island has '{buses[islands[spare[0]]]}'; remove it, or hold both in `angles`"
        )
    by_period = tuple(map(tuple, loads.tolist()))
    grid = Grid(buses, lines, islands, tuple(agent_buses), by_period, base, tuple(angles.items()))
    if not ac:
        unused = list(ac_section.unused(keys, [*sections, *agents.values()]))
        if reactive_loads.any():
            unused.append(keys.given["loads"])
        _warn_of_unused(unused, notes)
        return grid
    grid = replace(grid, ac=ac_section.read_ac(keys, sections, grid, reactive_loads, ohms, bus))
    ac_section.check_units(keys, grid, root["unit"], notes)
    return grid


def with_point(own: Private, agent: Section, grid: Grid | None, index: int) -> Private:
    """Of parallel lines, a meter is on the first."""
    if not grid:
        return own
    bus = grid.agent_buses[index]
    point = GridPoint(bus or 0, bool(grid.ac) and bus is not None)
    if "line" in agent:
        named = tuple(end.text() for end in agent["line"].items(2, "[from, to], two buses"))
        ends = [(grid.buses[line.start], grid.buses[line.end]) for line in grid.lines]
        if (number := next((k for k, e in enumerate(ends) if named in (e, e[::-1])), None)) is None:
            agent.fail("line", f"names {' and '.join(named)}, which no line joins; name one's ends")
        point = point._replace(line=number, end=int(named != ends[number]))
    return replace(own, grid_point=point)


def _warn_of_unused(entries: Sequence[Entry], notes: list[str]) -> None:
    if entries:
        more = f" (and {len(entries) - 1:,} more like it)" if entries[1:] else ""
        notes.append(
            f"warning: {entries[0].place}: {entries[0].label}{more} has no effect on voltages or "
            "reactive power without an AC grid; add `model: ac` to `grid`"
        )


def _load(entry: Entry, periods: int | None) -> tuple[Sequence[float], Sequence[float]]:
    if not isinstance(entry.value, dict):
        return series(entry, periods), (0.0,) * (periods or 1)
    keys = _P_AND_Q.section(entry)
    return keys.series("p", periods), keys.series("q", periods)


def _line(keys: Section, numbers: dict[str, int], base: float, ohms: float, ac: bool) -> Line:
    start, end = (numbers.setdefault(keys[key], len(numbers)) for key in ("from", "to"))
    if start == end:
        keys.fail("to", "is the bus that the line comes from; name its other end")
    if math.hypot(reactance := keys["x"] / ohms, keys["r"] / ohms if ac else 0) < 1e-12:
        keys.fail("x", "is a reactance of 0; give the line's own, or make its two buses one")
    least, most = keys.get("angle_min", -math.inf), keys.get("angle_max", math.inf)
    if least > most:
        keys.fail("angle_min", f"is {least:g}, above the angle_max of {most:g}; swap or fix them")
    limit, shift = keys.get("limit", math.inf), math.radians(keys["shift"]) * base
    return Line(
        start, end, reactance * keys["tap"], limit, shift, *map(math.radians, (least, most))
    )


def _scaling(loads: Array, demand: Entry, periods: int | None, notes: list[str]) -> Array:
    totals = np.array([math.fsum(row) for row in loads.tolist()])
    if not (totals > 0).all():
        demand.fail("is at no bus; give `loads` in `grid`, or a `load` on agents, in its place")
    notes.append(f"{demand.place}: the grid's loads are scaled alike, to add up to the demand")
    return np.asarray(series(demand, periods) / totals)


def _islands(
    lines: Sequence[Line], given: Sequence[Entry], buses: list[str], slacks: list[int]
) -> tuple[int, ...]:
    """By bus, the first of the slacks that lines connect it to."""
    neighbours: list[list[int]] = [[] for _ in buses]
    for line in lines:
        neighbours[line.start].append(line.end)
        neighbours[line.end].append(line.start)
    found: dict[int, int] = {}
    for slack in slacks:
        reached = [slack]
        for bus in reached:
            if bus not in found:
                found[bus] = slack
                reached += neighbours[bus]
    for line, entry in zip(lines, given, strict=True):
        if line.start not in found:
            entry.fail(
                f"has the bus '{buses[line.start]}' on an island, cut off from "
                f"'{buses[slacks[0]]}'; add a line between them or, if each island is to balance "
                "by itself, give each a `slack` bus"
            )
    return tuple(found[bus] for bus in range(len(buses)))


def read_losses(keys: Section, size: int) -> Losses:
    base, each = keys["base"], f"for each of the {size} agents, in file order"
    rows = keys["B"].items(size, f"a row {each}")
    matrix = np.array([[n.number() for n in row.items(size, f"a number {each}")] for row in rows])
    matrix = (matrix + matrix.T) / (2 * base)  # which gives the same losses
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] < -1e-12 * eigenvalues[-1]:
        keys["B"].fail(
            f"is not convex: it has the eigenvalue {eigenvalues[0] * base:.3g}, so some outputs "
            "would have negative losses; check its signs and digits, or raise its diagonal by that"
        )
    given = keys["B0"].items(size, f"a number {each}") if "B0" in keys else []
    linear = tuple(map(_B0.read, given)) or (0.0,) * size
    return Losses(tuple(map(tuple, matrix.tolist())), linear, keys["B00"] * base)
