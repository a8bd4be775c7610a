"""The power grid, which every agent knows: its lines, or the losses in them."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Line(NamedTuple):
    """It carries (angle at start − angle at end − shift) / reactance."""

    start: int  # buses, by number
    end: int
    reactance: float  # times its tap ratio
    limit: float = math.inf
    shift: float = 0.0  # radians, times the base power
    angle_min: float = -math.inf  # radians, of the angle at start less that at end
    angle_max: float = math.inf


class ReactiveLimits(NamedTuple):
    """Of a unit's reactive power, which is positive when given, and of its apparent power."""

    q_min: float = 0.0
    q_max: float = 0.0
    s_max: float = math.inf


class GridPoint(NamedTuple):
    """Where an agent is on the grid, and where its `flow` is metered."""

    bus: int
    is_ac: bool
    line: int | None = None
    end: int = 0  # of that line: 0 is its start


class Branch(NamedTuple):
    """A line as a π section behind an ideal transformer at its start, per unit."""

    impedance: complex
    charging: float  # half is at each end
    tap: float


@dataclass(frozen=True, eq=False)
class ACModel:
    """What a balanced three-phase power flow needs beyond a DC one."""

    branches: tuple[Branch, ...]  # by line
    shunts: tuple[complex, ...]  # by bus, an admittance per unit
    bands: tuple[tuple[float, float], ...]  # by bus, its least and greatest voltage per unit
    reactive_loads: tuple[tuple[float, ...], ...]  # by period and bus
    is_stiff: bool = False  # live: the slack bus gives any reactive power, with no unit for that


@dataclass(frozen=True, eq=False)
class Grid:
    buses: tuple[str, ...]
    lines: tuple[Line, ...]
    slacks: tuple[int, ...]  # by bus, the slack bus of its island
    agent_buses: tuple[int | None, ...]  # by agent, its bus; a relay needs none
    loads: tuple[tuple[float, ...], ...]  # by period and bus, the agents' own included
    base: float  # the power that is 1 per unit
    angles: tuple[tuple[int, float], ...]  # the buses whose angles are held, with them in radians
    ac: ACModel | None = None

    def line_name(self, number: int) -> str:
        line = self.lines[number]
        return f"{self.buses[line.start]} → {self.buses[line.end]}"

    @property
    def ties(self) -> list[tuple[int, int, float]]:
        """Pairs of held buses on one island, with the angle of the first less the second's."""
        firsts: dict[int, tuple[int, float]] = {}
        ties = []
        for bus, angle in self.angles:
            first, reference = firsts.setdefault(self.slacks[bus], (bus, angle))
            if bus != first:
                ties.append((bus, first, angle - reference))
        return ties


@dataclass(frozen=True)
class Losses:
    """pᵀBp + B0·p + B00, in the network's unit, with an entry of p for each agent."""

    quadratic: tuple[tuple[float, ...], ...]  # symmetric
    linear: tuple[float, ...]
    constant: float
