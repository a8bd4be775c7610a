"""A one-off plan with either-or choices: relax, search, and solve at the best schedule."""

import math
from collections.abc import Generator as Coroutine
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.interior_point import reasons
from pushsum_agents.methods.interior_point.commitment import verdicts
from pushsum_agents.methods.interior_point.commitment.iteration import TrialIteration, part_of
from pushsum_agents.methods.interior_point.commitment.master import LARGE_FLEET
from pushsum_agents.methods.interior_point.commitment.modes import Modes
from pushsum_agents.methods.interior_point.commitment.relaxation import (
    RelaxedUnit,
    dithered,
    rounded,
)
from pushsum_agents.methods.interior_point.commitment.search import Brief, Search, Trial
from pushsum_agents.methods.interior_point.commitment.unit import ModalUnit, ScheduledUnit
from pushsum_agents.methods.interior_point.iterate import Iterate
from pushsum_agents.methods.interior_point.iteration import Iteration
from pushsum_agents.methods.interior_point.parts import Scales
from pushsum_agents.methods.interior_point.solve import InteriorPoint
from pushsum_agents.methods.interior_point.unit import UnitModel
from pushsum_agents.methods.solver import Outcome, State, Status
from pushsum_agents.methods.sums import Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Flags
from pushsum_agents.problems.network import Private, Shared
from pushsum_agents.problems.reserve import ReserveFormulation, with_reserve

_MOST_PASSES = 5  # each gives batteries a choice of side where the one before wasted energy
_FOR_RESERVE = 0.003  # of a shortfall's penalty, so that the reserve is named if demand can be met
_FOR_TRIALS = 0.7  # of `rounds`. The rest are for the solves at the best schedule
_NO_WASTE = 1e-4  # of the cost


class _Found(NamedTuple):
    """A plan that keeps every rule."""

    unit: UnitModel
    iterate: Iterate
    unpaid: float


class ScheduleSearch(InteriorPoint):
    """Where there is nothing to choose, it is the interior point method and no more."""

    def __init__(
        self, shared: Shared, index: int, own: Private, brief: Brief | None = None
    ) -> None:
        self._brief = brief or Brief()
        self._modes = Modes.of(shared.dispatch, index, own)
        self._relaxed = bool(self._modes.open.any() or shared.dispatch.commitment)
        self._bound = -math.inf  # on every schedule
        super().__init__(with_reserve(shared), index, own)

    def _model(self, own: Private) -> UnitModel:
        if self._relaxed:
            return RelaxedUnit(self._problem, self._index, own, self._modes)
        return super()._model(own)

    def _iteration(self, scales: Scales, earlier: Array | None, penalty: float) -> Iteration:
        own = part_of(self._shared, self._unit, self._index, scales, earlier)
        self._last = TrialIteration(self._shared, own, scales, penalty, _FOR_RESERVE)
        return self._last

    def _settle(self, scales: Scales) -> Coroutine[Sum, Totals, None]:
        rules, found = self._problem.commitment, None
        if not (self._either_or or rules):
            yield from super()._settle(scales)
            if self._status == Status.CONVERGED or not self._overfilled or self._problem.losses:
                return
            found, self._bound = self._found(), self._now.bound
        if self._brief.keep:
            schedule = self._earlier()
            self._unit = ScheduledUnit(self._problem, self._index, self._own, self._modes, schedule)
            yield from super()._settle(scales)
            if self._status == Status.CONVERGED:
                return
            self._status, self._reason = Status.UNCONVERGED, self._no_time
        if self._either_or:
            yield from self._narrow()
        self._relaxed = True
        self._unit = self._model(self._own)
        if (yield from self._solve(scales, None)):
            self._bound, self._eased = max(self._bound, self._now.bound), []
            found = yield from self._search(scales, found)
        elif self._status == Status.INFEASIBLE and not found:
            if reason := verdicts.of_reserve(self._now, self._problem):
                self._reason = reason
            else:
                yield from self._find_the_cause(scales)
        if found:
            self._unit, self._unpaid = found.unit, found.unpaid
            usual = found.iterate.usual_cost
            if found.unpaid:  # the gap is a share of what is paid
                usual = max(abs(found.iterate.cost - found.unpaid), 1e-4 * usual)
            self._now = found.iterate._replace(bound=self._bound, usual_cost=usual)
            self._status, self._reason = Status.CONVERGED, ""
            if self._now.gap > self._shared.settings.tolerance:
                self._status, self._reason = Status.FINISHED, verdicts.unproved(self._now.gap)
            if self._now.needs_slack:  # only a live plan may
                self._status = Status.FINISHED
                self._reason = reasons.misses(self._now, self._problem.unit)

    def _narrow(self) -> Coroutine[Sum, Totals, None]:
        modes = self._modes
        own = np.array([modes.high.max(axis=0), modes.low.min(axis=0)])
        others = (yield Sum(add={"limits": own}))["limits"] - own
        if not (modes.rules or self._own.storage):
            least, most = np.array(self._problem.periods.demands) - others
            room = 0.01 * np.maximum(np.abs(least), np.abs(most))  # so that it sets no price
            self._modes = modes.within(least - room, most + room)

    def _found(self) -> _Found | None:
        """What a solve at one schedule has found. Its verdict is not one on all schedules."""
        found = _Found(self._unit, self._now, self._unpaid) if self._status.ok else None
        self._status, self._reason = Status.UNCONVERGED, self._no_time
        return found

    def _search(
        self, scales: Scales, found: _Found | None
    ) -> Coroutine[Sum, Totals, _Found | None]:
        """From the relaxation, which has just been solved. Gives the best plan, with `found`."""
        assert isinstance(self._unit, RelaxedUnit)
        unit: ModalUnit = self._unit
        x = self._last.x
        shares = self._unit.shares(x)
        self._now = self._now._replace(cost=math.inf)  # it is no plan, so its gap must not show
        for attempt in range(_MOST_PASSES):
            beginnings = self._beginnings(unit, x, shares, attempt, scales)
            search = Search(self._shared, self._index, self._own, self._modes, scales, self._brief)
            yield from search.run(beginnings, self._show_trial, self._is_late)
            best, elastic = search.best, self._problem.periods.elastic
            if not (best and (best.iterate.feasible or elastic)):
                failure = verdicts.no_schedule(search, self._problem)
                break
            self._bound = max(self._bound, min(search.bound, best.iterate.cost))
            self._show_trial(best)
            yield from super()._settle(scales)
            failure = self._reason
            if (new := self._found()) and (not found or new.iterate.cost < found.iterate.cost):
                found = new
            if (
                found
                and found.iterate.cost < best.iterate.cost + _NO_WASTE * best.iterate.usual_cost
            ):
                break
            unit, x, shares = best.unit, best.x, best.unit.schedule.astype(float)
            self._show_trial(best)
        if not found:
            self._status = Status.INFEASIBLE if search.impossible else Status.UNCONVERGED
            self._reason = failure
        return found

    def _beginnings(
        self, unit: ModalUnit, x: Array, shares: Array, attempt: int, scales: Scales
    ) -> list[Flags]:
        """Schedules near the last solve. A battery must now choose a side where that one wasted
        energy, or may have been paid to."""
        wasted, giving = unit.wasted(x)
        if wasted.any():
            paid = self._prices() * unit.hours < -1e-6 * scales.price
            doubtful = paid | (attempt > 0) & (wasted > 1e-6 * scales.power)
            shares = np.where(self._modes.open, shares, giving)
            self._modes = self._modes.split(doubtful | (attempt == _MOST_PASSES - 1))
        beginnings = rounded(self._modes, shares, self._now.outputs, unit.starts)
        rules, fleet = self._modes.rules, self._problem.commitment
        if rules and fleet and rules.shed_value is None and len(fleet.switchable) > LARGE_FLEET:
            beginnings = dithered(rules, shares, unit.starts, self._index)
        if self._brief.earlier is not None:
            beginnings[-1] = self._earlier()
        return beginnings

    def _earlier(self) -> Flags:
        """Its schedule in the last plan, as far as its least times now allow."""
        rules, starts = self._modes.rules, np.array(self._problem.periods.starts[:-1])
        if not rules or self._brief.earlier is None:
            return np.ones(len(starts), bool)
        legal = rules.lengthened if rules.shed_value is None else rules.shortened
        return legal(self._brief.earlier, starts)

    def _is_late(self) -> bool:
        return self.round > _FOR_TRIALS * self._shared.settings.rounds

    def _show_trial(self, trial: Trial) -> None:
        self._unit, self._now = trial.unit, trial.iterate._replace(bound=self._bound)

    def _handed_out(self) -> Array:
        """A load that is shed gives no power."""
        rules = self._modes.rules
        return self._outputs * (not rules or rules.shed_value is None)

    @property
    def _lower_bound(self) -> float:
        return min(self._now.bound, self._now.cost) - self._unpaid

    def _schedule(self) -> tuple[Array, Array]:
        """Whether it runs, if it has that choice, and its reserve, if any is to be held."""
        unit, rules = self._unit, self._problem.commitment
        assert rules
        running, reserve = np.ones((2, len(unit.hours))) * [[1], [0]]
        if isinstance(unit, ScheduledUnit):
            running, reserve = 1.0 * unit.schedule, unit.reserve(self._outputs)
        return running[: None if self._modes.rules else 0], reserve

    def state(self) -> State:
        state, outputs = super().state(), self._handed_out()
        if not self._problem.commitment:
            return state
        running, reserve = self._schedule()
        return state | {
            "output": outputs[:1],
            "plan": outputs,
            "running": running,
            "reserve": reserve,
            "lower_bound": [self._lower_bound],
        }

    def outcome(self) -> Outcome:
        outcome, now, outputs = super().outcome(), self._now, self._handed_out()
        bound = self._lower_bound
        facts = {**outcome.facts, "lower_bound": bound if math.isfinite(bound) else None}
        if self._problem.commitment:
            running, reserve = self._schedule()
            facts |= {"plan": outputs.tolist(), "reserve": reserve.tolist()}
            facts["running"] = (running > 0).tolist()
        if isinstance(self._formulation, ReserveFormulation):
            facts["multipliers"] = self._formulation.without(now.prices).tolist()
        return replace(outcome, output=outputs.item(0), facts=facts)
