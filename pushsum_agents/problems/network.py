"""A validated network, divided into what every agent knows and what one agent alone knows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pushsum_agents.model.device import Device
from pushsum_agents.model.generator import DemandCharge, Generator, Ramp
from pushsum_agents.model.graph import Graph
from pushsum_agents.model.grid import GridPoint, ReactiveLimits
from pushsum_agents.model.horizon import Storage
from pushsum_agents.model.script import Script
from pushsum_agents.model.settings import Deployment, Operation, Settings
from pushsum_agents.model.topology import Topology
from pushsum_agents.problems.convex import Convex
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.forecasts import Forecasts
from pushsum_agents.problems.objectives import Objective
from pushsum_agents.problems.sets import ConvexSet


@dataclass(frozen=True, eq=False)
class Shared:
    """What every agent knows, and all must agree on."""

    topology: Topology
    settings: Settings
    operation: Operation
    problem: Dispatch | Convex

    @property
    def names(self) -> tuple[str, ...]:
        return self.topology.names

    @property
    def graph(self) -> Graph:
        return self.topology.schedule.union

    @property
    def convex(self) -> bool:
        return isinstance(self.problem, Convex)

    @property
    def region(self) -> ConvexSet | None:
        return self.problem.region if isinstance(self.problem, Convex) else None

    def agreed(self, live: bool) -> "Shared":
        """Without what may differ from host to host."""
        if isinstance(self.problem, Dispatch) and self.problem.horizon:
            return replace(self, problem=self.problem.agreed(live))
        return self

    @property
    def dispatch(self) -> Dispatch:
        """The problem, for code that serves dispatch alone."""
        assert isinstance(self.problem, Dispatch)
        return self.problem


@dataclass(frozen=True)
class Private:
    """What one agent alone knows."""

    generator: Generator = field(default_factory=Generator)  # of the first period
    objective: Objective | None = None  # of a convex problem
    ramps: Ramp = Ramp()  # noqa: RUF009
    device: Device | None = None
    balancing: bool = False
    droop: float | None = None  # per unit of its p_max
    storage: Storage | None = None
    periods: tuple[Generator, ...] = ()  # one for each period of a horizon
    rated: tuple[Generator, ...] = ()  # those, before a forecast of what is `available` cut them
    extremes: tuple[float, float] | None = None  # of its limits, over all of a rolling forecast
    demand_charge: DemandCharge | None = None
    reactive: ReactiveLimits = field(default_factory=ReactiveLimits)  # on an AC grid
    grid_point: GridPoint | None = None

    @property
    def ramp(self) -> float | None:
        """Per second, the slower way."""
        return self.ramps.slowest if self.ramps.slowest < math.inf else None

    @property
    def widest(self) -> Generator:
        """With limits that hold those of every period."""
        units = self.rated or self.periods or (self.generator,)
        p_min, p_max = min(unit.p_min for unit in units), max(unit.p_max for unit in units)
        p_min, p_max = self.extremes or (p_min, p_max)
        return replace(self.generator, p_min=p_min, p_max=p_max)


@dataclass(frozen=True)
class Network:
    """A checked network. Make one with `load` or `build`."""

    shared: Shared
    deployment: Deployment
    private: Mapping[int, Private]  # by agent number; a split file holds only some
    source: str  # the file, for messages
    document: Mapping[str, Any] = field(repr=False)  # as a network file would hold it
    notes: tuple[str, ...] = ()  # what the user should be told once
    script: Script = field(default_factory=Script)  # of the stand-in plant
    forecasts: Forecasts | None = field(default=None, repr=False)  # of a rolling horizon

    @property
    def names(self) -> tuple[str, ...]:
        """The agents' names, in file order."""
        return self.shared.names

    @property
    def whole(self) -> bool:
        return len(self.private) == len(self.names)

    @property
    def generators(self) -> list[Generator]:
        return [agent.generator for agent in self.private.values()]

    @property
    def devices(self) -> dict[str, Device]:
        """By their agents' names."""
        return {self.names[index]: own.device for index, own in self.private.items() if own.device}

    @property
    def objectives(self) -> list[Objective]:
        return [agent.objective for agent in self.private.values() if agent.objective is not None]

    @property
    def feasible_range(self) -> tuple[float, float]:
        units = self.generators
        return math.fsum(u.p_min for u in units), math.fsum(u.p_max for u in units)

    @property
    def feasible(self) -> bool:
        """Whether the units can meet demand, forgiving the rounding of decimal figures."""
        least, most = self.feasible_range
        demand = self.shared.dispatch.demand
        return least - 1e-12 * abs(least) <= demand <= most + 1e-12 * abs(most)
