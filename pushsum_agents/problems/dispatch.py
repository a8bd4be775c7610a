"""Economic dispatch: the least cost at which the units' outputs meet the demand."""

from dataclasses import dataclass, replace
from functools import cached_property

from pushsum_agents.model.clock import Zone
from pushsum_agents.model.commitment import Commitment, UnitCommitment
from pushsum_agents.model.grid import Grid, Losses
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.problems.formulation import Formulation, LossFormulation


@dataclass(frozen=True, eq=False)
class Dispatch:
    unit: str  # of power
    demand: float  # the total, also where it is the sum of the loads; of the first period
    loads: tuple[float, ...] | None  # by agent; None where the file gives a total
    horizon: Horizon | None = None
    grid: Grid | None = None
    losses: Losses | None = None
    commitment: UnitCommitment | None = None

    @property
    def couplings(self) -> list[str]:
        """The keys that make it more than one instant on one lossless bus."""
        return [key for key in ("horizon", "grid", "losses", "commitment") if getattr(self, key)]

    @property
    def periods(self) -> Horizon:
        """An instant counts as an hour, since costs are per hour."""
        loads = (self.loads,) if self.loads else None
        return self.horizon or Horizon((1.0,), (self.demand,), loads)

    def rules_of(self, agent: int) -> Commitment | None:
        """Its `commitment` or `shed`."""
        return self.commitment.rules[agent] if self.commitment else None

    def agreed(self, live: bool) -> "Dispatch":
        """A fixed horizon's clock only labels it. Rolling forecasts are each agent's own."""
        horizon = replace(self.periods, start=None, zone=Zone())
        if not (live and horizon.rolling):
            return replace(self, horizon=horizon)
        zone, loads = Zone(self.periods.zone.identity), self.loads and (0.0,) * len(self.loads)
        horizon = replace(horizon, demands=(), loads=None, zone=zone)
        rules = self.commitment
        if rules and rules.reserve and rules.reserve.share is not None:
            rules = replace(rules, reserve=replace(rules.reserve, amounts=()))
        if grid := self.grid:
            grid = replace(grid, loads=(), ac=grid.ac and replace(grid.ac, reactive_loads=()))
        return replace(self, demand=0.0, loads=loads, horizon=horizon, commitment=rules, grid=grid)

    @cached_property
    def peak(self) -> float:
        return max(map(abs, self.periods.demands))

    @cached_property
    def formulation(self) -> Formulation:
        periods, timed = self.periods, bool(self.horizon)
        if self.grid and self.grid.ac:
            from pushsum_agents.problems.ac import ACFormulation  # which imports SciPy

            return ACFormulation(periods, timed, self.grid)
        if self.grid:
            from pushsum_agents.problems.dc import DCFormulation  # which imports SciPy

            return DCFormulation(periods, timed, self.grid)
        if self.losses:
            return LossFormulation(periods, timed, self.losses)
        return Formulation(periods, timed)
