"""What a `grid` and `losses` share, live: when to solve, and what a result does to dispatch."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from pushsum_agents.consensus.health import ERROR, WARN, Finding
from pushsum_agents.consensus.membership import View
from pushsum_agents.control.background import BackgroundSolve
from pushsum_agents.control.base_point import BasePoint
from pushsum_agents.control.commit import Commit
from pushsum_agents.control.grid.solving import solve, solver_for
from pushsum_agents.control.horizon.receding import RecedingHorizon
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.rider import CycleFacts, Pooled, Rider
from pushsum_agents.methods.solver import Outcome, Program, State, Status, Sums
from pushsum_agents.methods.sums import Disclosure, Public, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Network, Private

_GAP = 0.55  # the least seconds from the start of one solve to that of the next
_OVERDUE = 3.0  # seconds with no base point
_SHARE = 0.12  # seconds of a cycle that the solve may take, by the pace of its sums so far
_FEWEST, _MOST = 3, 48  # sums in a cycle
_NOISE = 0.005  # of a power, where the load is measured


@dataclass(frozen=True)
class GridSituation(CycleFacts):
    losses: float  # as the last solve found them

    @property
    def load(self) -> float:
        """What the members serve beside the losses."""
        return self.balance.served - self.missed - self.losses

    @property
    def absent(self) -> Array:
        """By agent, what it is counted at if it is no member."""
        return np.where(self.cycle.view.present, 0.0, self.replica.outputs)

    def noise(self, size: float) -> float:
        """The change in a power of this size that is not worth a solve."""
        return (_NOISE if self.balance.is_measured else 1e-9) * abs(size)

    @property
    def load_noise(self) -> float:
        return self.noise(self.balance.demand + self.balance.unmetered)


class GridResult(NamedTuple):
    losses: float
    bus_price: float
    down: float = math.inf  # how far its unit may go
    up: float = math.inf


class Guide(Rider):
    name: ClassVar[str]  # as `limited_by` gives it

    def __init__(self, network: Network, index: int, horizon: RecedingHorizon | None) -> None:
        self._horizon = horizon
        solver_for(network.shared.dispatch)
        self.base_point: BasePoint | None = None
        self._background = BackgroundSolve()
        self._stamp = self._losses = 0.0  # of the last result
        self._began_at, self._waiting_since = -math.inf, math.inf
        self._trouble, self._caveat = "", Status.FINISHED
        self._has_news, self._now = False, 0.0
        self._pace = _SHARE / _MOST  # seconds for a sum
        self._load = math.nan  # that the members were to serve at the last look, beside losses
        self.revise(network, index)

    def revise(self, network: Network, index: int) -> None:
        """On another file. Its base point holds until the next."""
        self._problem, self._index = network.shared.dispatch, index
        self._own = network.private[index]
        self._grounds: object = None  # of the last look
        self._stamp = 0.0
        self.give_up()

    @abstractmethod
    def _formulate(self, now: GridSituation) -> Sums[tuple[Dispatch, Private] | None]:
        """The members' problem, and its own part. None if the last result still serves."""

    @abstractmethod
    def _take(self, problem: Dispatch, member: int, outcome: Outcome) -> GridResult: ...

    def _broken_limit(self, problem: Dispatch, outcome: Outcome) -> str:
        return ""

    def _unmetered(self) -> float:
        """The load that the file has beside the demand."""
        return 0.0

    def _has_readings(self, offer: Offer) -> bool:
        return False

    def _is_exact(self) -> bool:
        return True

    def _grounds_of(self, view: View, offer: Offer) -> object:
        return view, offer.capable, offer.sample.out, self._period

    @property
    def _period(self) -> int:
        return self._horizon.window.first if self._horizon else 0

    @property
    def is_planning(self) -> bool:
        return self._background.is_running

    def wants_a_cycle(self, view: View, offer: Offer, now: float) -> bool:
        return self._has_news or self.is_planning or self._wants_a_look(view, offer, now)

    def _wants_a_look(self, view: View, offer: Offer, now: float) -> bool:
        changed = self._grounds != self._grounds_of(view, offer) or self._has_readings(offer)
        return changed and now - self._began_at >= _GAP

    def terms(self, view: View, offer: Offer, now: float) -> Pooled:
        self._has_news, self._waiting_since = False, min(self._waiting_since, now)
        flags = self._wants_a_look(view, offer, now), self._grounds != self._grounds_of(view, offer)
        modelled = self._stamp, self._losses, self._losses + self._unmetered()
        stamps = Public(self._background.stamps(view), Disclosure.DERIVED)
        newest = {"modelled": Public(modelled, Disclosure.DERIVED)}
        pace = Public(self._pace, Disclosure.SITE)
        return Pooled(max={"guiding": flags, "guide": stamps, "guide_pace": pace}, newest=newest)

    def guidance(self, position: float | None) -> BasePoint | None:
        """Without a result, a unit stays where it is for as long as others can balance."""
        if self.base_point or self._own.balancing:
            return self.base_point
        return BasePoint(position or 0.0)

    def qualify(self, totals: Totals, commit: Commit, offer: Offer) -> Commit:
        """With the price that the tolls hide, and no more of a certificate than there is."""
        base, outcome, limited_by = self.base_point, commit.outcome, commit.limited_by
        if base is None:
            price = math.remainder(outcome.price, BasePoint(0.0).heavy)
            return replace(commit, outcome=replace(outcome, price=price), caveat=Status.FINISHED)
        if limited_by in ("", "plan") and base.holds(offer.capable, outcome.output):
            limited_by = self.name
        load, caveat = commit.balance.served - totals["modelled"].item(1), self._caveat
        current = math.isclose(load - commit.missed, self._load) and not totals["guiding"][1]
        if caveat is Status.CONVERGED and (
            commit.balance.is_measured or not (current and self._is_exact())
        ):
            caveat = Status.FINISHED
        outcome = replace(outcome, price=base.price)
        return replace(commit, outcome=outcome, limited_by=limited_by, caveat=caveat)

    def work(self, totals: Totals, facts: CycleFacts) -> Program[None]:
        self._stamp, self._losses, _ = totals["modelled"].tolist()
        now = GridSituation(**vars(facts), losses=self._losses)
        self._background.agree(totals["guide"])
        if totals["guiding"][0] and not self.is_planning:
            self._began_at = now.time
            self._background.begin(self._program(now), now.cycle)
        elif not (self.is_planning or abs(now.load - self._load) <= now.load_noise):
            self._grounds = None
        pace, began = float(totals["guide_pace"]), self._now
        sums = yield from self._background.share(min(max(int(_SHARE / pace), _FEWEST), _MOST))
        if sums:
            self._pace = (pace + max((self._now - began) / sums, _SHARE / _MOST)) / 2

    def _program(self, now: GridSituation) -> Program[None]:
        view, self._grounds = now.cycle.view, None
        grounds, member = self._grounds_of(view, now.offer), view.members.index(self._index)
        if formulated := (yield from self._formulate(now)):
            outcome, dearest = yield from solve(view, member, *formulated)
            self._collect(formulated[0], outcome, dearest, now)
        self._grounds, self._load, self._has_news = grounds, now.load, True

    def _collect(
        self, problem: Dispatch, outcome: Outcome, dearest: float, now: GridSituation
    ) -> None:
        """Where no dispatch keeps every limit, the one that comes nearest is used."""
        if outcome.status == Status.UNCONVERGED:
            self.fail(outcome.reason)
            return
        member = now.cycle.view.members.index(self._index)
        self._losses, bus_price, down, up = self._take(problem, member, outcome)
        self._stamp, self._trouble, self._caveat = now.cycle.number, "", outcome.status
        prices = outcome.facts["prices"][0], bus_price
        if not outcome.status.ok:  # they are then those of its penalties
            prices = tuple(np.clip(prices, -dearest, dearest).tolist())
            if broken := self._broken_limit(problem, outcome):
                self._trouble = f"no dispatch keeps the grid's limits: at best {broken}"
            elif not now.missed:
                self._trouble = f"no dispatch suits its `{self.name}`: {outcome.reason}"
        self.base_point = BasePoint(outcome.output, down, up, *prices, dearest)

    def fail(self, why: object) -> None:
        self.give_up()
        holds = "the last safe limits hold" if self.base_point else "units move only to balance"
        self._trouble = f"the solve of its `{self.name}` failed, so {holds}: {why}"
        self._caveat = Status.FINISHED

    def give_up(self) -> None:
        self._background.give_up()

    def stand_down(self) -> None:
        """At its fallback, what it has solved is no longer its own."""
        self.give_up()
        self.base_point, self._grounds, self._trouble = None, None, ""
        self._waiting_since = math.inf

    def take(self, name: str, value: float, now: float) -> None:
        """An input that has passed its checks."""

    def advance(self, offer: Offer, setpoint: float | None, now: float) -> None:
        """At each tick."""
        self._now = now

    @property
    def commands(self) -> dict[str, float]:
        return {}

    def state(self) -> State:
        return {"price": [self.base_point.bus_price if self.base_point else math.nan]}

    def site_findings(self, now: float) -> Iterator[Finding]:
        if self._trouble:
            yield ERROR, self._trouble
        elif not self.base_point and now - self._waiting_since > _OVERDUE:
            yield WARN, f"its `{self.name}` has not been solved yet, so units move only to balance"
