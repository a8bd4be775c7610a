"""One agent's side of a search among schedules: try one, share its cut, and hear the next."""

import math
from collections.abc import Callable, Sequence
from collections.abc import Generator as Coroutine
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.interior_point.commitment.iteration import TrialIteration, part_of
from pushsum_agents.methods.interior_point.commitment.master import LARGE_FLEET, Headroom, Master
from pushsum_agents.methods.interior_point.commitment.modes import Modes
from pushsum_agents.methods.interior_point.commitment.unit import ScheduledUnit
from pushsum_agents.methods.interior_point.iterate import Iterate
from pushsum_agents.methods.interior_point.parts import Scales
from pushsum_agents.methods.sums import Disclosure, Public, Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Commitment, Flags
from pushsum_agents.problems.network import Private, Shared
from pushsum_agents.problems.reserve import ReserveFormulation
from pushsum_agents.problems.sparse import tally

_IN_A_LARGE_FLEET = 100  # the most trials, as each is then slow, and gains little
_PATIENCE = 100  # trials in a row that gain nothing worth a trial
_PATIENCE_WITH_SIDES = 300  # cuts say less of import or export than of a start
_WORTH_A_TRIAL = 1e-4  # of the cost, where the schedules are too many to prove the best
# Of a shortfall, as multiples of the dearest unit's price. A low one gives better cuts in fewer
# steps. The others are for a schedule that is cheap only since it falls short.
_LOW_PENALTY, _PENALTIES = 10.0, (1e4, 1e8)


class Trial(NamedTuple):
    schedules: Flags  # of the agents that have a choice
    unit: ScheduledUnit
    x: Array  # of its own program
    iterate: Iterate

    def beats(self, other: "Trial | None") -> bool:
        if other is None:
            return True
        ours, theirs = self.iterate, other.iterate
        return (not ours.feasible, ours.cost) < (not theirs.feasible, theirs.cost)


class Brief(NamedTuple):
    """What a running site asks of a search. All agents have the same, but for `earlier`."""

    trials: int = 1000  # the most
    formers: tuple[int, ...] = ()  # the agents of which one must run in every period
    earlier: Flags | None = None  # its own schedule in the last plan
    keep: bool = False  # whether those schedules will do, if they meet the demand


class Search:
    def __init__(
        self, shared: Shared, index: int, own: Private, modes: Modes, scales: Scales, brief: Brief
    ) -> None:
        self._brief, self._elastic = brief, shared.dispatch.periods.elastic
        self._shared, self._index, self._own = shared, index, own
        self._problem, self._modes, self._scales = shared.dispatch, modes, scales
        self._master: Master | None = None
        self.best: Trial | None = None
        self.bound = -math.inf  # on every schedule
        self.impossible: list[int] = []  # periods in which no units' limits fit the demand

    def run(
        self, beginnings: Sequence[Flags], show: Callable[[Trial], None], late: Callable[[], bool]
    ) -> Coroutine[Sum, Totals, None]:
        """From these schedules of its own. `show` is given each new best. It ends early once
        it is `late`, which all agents must find at the same point."""
        self._show, count = show, len(self._shared.names)
        choosing = (np.arange(count) == self._index) * self._modes.open.any()
        totals = yield Sum(add={"choosing": Public(choosing, Disclosure.SCHEDULES)})
        self._choosers = np.flatnonzero(totals["choosing"])
        self._row = (self._choosers == self._index)[:, None]
        totals = yield self._opening(beginnings)
        choices = totals["choices"] > 0
        if self._index == 0:
            self._master = self._new_master(choices, totals)
        trials = self._brief.trials
        if len(self._choosers) > LARGE_FLEET:
            trials = min(trials, _IN_A_LARGE_FLEET)
        starting = self._formed(totals["beginnings"] > 0)
        for penalty in _PENALTIES[:1] if self._elastic else _PENALTIES:
            self.best, self._idle = None, 0
            for schedules in np.unique(starting, axis=0):
                yield from self._try(schedules, penalty)
            for _ in range(trials):
                if (schedules := (yield from self._next(choices))) is None or late():
                    break
                yield from self._try(schedules, penalty)
            if self.impossible or late() or (self.best and self.best.iterate.feasible):
                return
            if self._index == 0:
                self._master = self._new_master(choices, totals)

    def _formed(self, beginnings: Flags) -> Flags:
        """Where no unit that forms the grid would run, the one that can soonest does."""
        if rules := {k: r for k in self._brief.formers if (r := self._problem.rules_of(k))}:
            starts, rows = np.array(self._problem.periods.starts[:-1]), self._forming
            keeper = min(rules, key=lambda k: (not rules[k].running, rules[k].held(starts).sum()))
            row = self._choosers.tolist().index(keeper)
            for schedules in beginnings:
                needed = schedules[row] | ~schedules[rows].any(axis=0)
                schedules[row] = rules[keeper].lengthened(needed, starts)
        return beginnings

    @property
    def _forming(self) -> Flags:
        return np.isin(self._choosers, self._brief.formers)

    def _opening(self, beginnings: Sequence[Flags]) -> Sum:
        modes, rules = self._modes, self._problem.commitment
        holds = rules and rules.holders[self._index]
        off, on = np.stack((modes.high, -modes.low, modes.ceiling if holds else modes.high), axis=1)
        return Sum(
            add={
                "choices": Public(self._row * modes.open, Disclosure.SCHEDULES),
                "beginnings": Public(
                    self._row * np.array(beginnings)[:, None], Disclosure.SCHEDULES
                ),
                "limits": off,
                "gains": Public(self._row * (on - off)[:, None], Disclosure.SCHEDULES),
            }
        )

    def _new_master(self, choices: Flags, totals: Totals) -> Master:
        periods, rules = self._problem.periods, self._problem.commitment
        demands = np.array(periods.demands)
        reserve = (rules and rules.reserve and rules.reserve.amounts) or 0.0
        needs = np.array([demands, -demands, demands + reserve]) - 1e-9 * self._problem.peak
        each = [(rules and rules.rules[agent]) or Commitment() for agent in self._choosers]
        all_off, gains = totals["limits"] - needs, totals["gains"]
        if self._elastic:  # where a limit cannot be met, it must be missed by no more than need be
            all_off = np.maximum(all_off, -(1 - 1e-9) * np.maximum(gains, 0).sum(axis=1))
        if self._brief.formers:
            all_off = np.vstack((all_off, -np.ones(len(demands))))
            gains = np.concatenate((gains, [self._forming[:, None] * np.ones(len(demands))]))
        margins = Headroom(all_off, gains)
        return Master(each, choices, np.array(periods.starts[:-1]), margins)

    def _next(self, choices: Flags) -> Coroutine[Sum, Totals, Flags | None]:
        schedules, bound, impossible = None, -1e300, np.zeros(choices.shape[1], bool)
        if (master := self._master) and self.best:
            now, tolerance = self.best.iterate, self._shared.settings.tolerance
            margin = tolerance / 2 if master.exhaustive else max(tolerance, _WORTH_A_TRIAL)
            if not (now.feasible or self._elastic):
                impossible = master.impossible
            patience = _PATIENCE if self._problem.commitment else _PATIENCE_WITH_SIDES
            if self._idle < patience and not impossible.any():
                schedules = master.propose(self.best.schedules, now.cost - margin * now.usual_cost)
            bound = min(max(master.bound, bound), 1e300)
        proposed = 0 * choices if schedules is None else schedules
        totals = yield Sum(
            max={
                "more": schedules is not None,
                "schedules": Public(proposed, Disclosure.DERIVED),
                "bound": Public(bound, Disclosure.DERIVED),
                "impossible": impossible,
            }
        )
        self.bound = float(totals["bound"])
        self.impossible = np.flatnonzero(totals["impossible"]).tolist()
        return totals["schedules"] > 0 if totals["more"] else None

    def _try(self, schedules: Flags, penalty: float) -> Coroutine[Sum, Totals, None]:
        schedule, self._idle = (schedules | ~self._row).all(axis=0), self._idle + 1
        unit = ScheduledUnit(self._problem, self._index, self._own, self._modes, schedule)
        if (yield Sum(max={"fault": unit.violation().amount > 0}))["fault"]:
            return
        scales, cutoff = self._scales, self.best.iterate.cost if self.best else math.inf
        for each in (_LOW_PENALTY, penalty):
            own = part_of(self._shared, unit, self._index, scales)
            iteration = TrialIteration(
                self._shared, own, scales, each * scales.price, cutoff=cutoff
            )
            yield from iteration.run(lambda _: None)
            now = iteration.best
            yield from self._share_cut(schedules, unit, iteration)
            if now.bound > cutoff or not now.needs_slack:
                break
        trial = Trial(schedules, unit, iteration.x, now)
        solved = now.distance < math.inf and now.mismatch <= now.rounding
        if solved and trial.beats(self.best):
            if cutoff - now.cost > _WORTH_A_TRIAL * now.usual_cost:
                self._idle = 0
            self.best = trial
            self._show(trial)

    def _share_cut(
        self, schedules: Flags, unit: ScheduledUnit, iteration: TrialIteration
    ) -> Coroutine[Sum, Totals, None]:
        now, slopes = iteration.best, 0 * unit.hours
        if self._row.any():
            coupling, formulation = now.coupling, now.coupling.formulation
            paid = now.prices * coupling.weights[:, self._index]
            reserve_prices = 0 * slopes
            if isinstance(formulation, ReserveFormulation):
                reserve_prices = formulation.by_period(now.prices).sum(axis=0)
            paid = tally(coupling.periods, paid, len(slopes))
            slopes = unit.cost_of_running(paid, reserve_prices, iteration.multipliers)
        totals = yield Sum(add={"slopes": Public(self._row * slopes, Disclosure.SCHEDULES)})
        if self._master and math.isfinite(now.bound):
            self._master.add(schedules, now.bound, totals["slopes"])
