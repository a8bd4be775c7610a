"""An agent that solves again and again, with whoever is there. It has no leader, and heals itself.

A cycle's messages bear a digest of the members, their edges and its number, and an agent enters
each cycle once. So no two agents mix what they sampled for different cycles.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pushsum_agents.consensus.health import ERROR, Finding
from pushsum_agents.consensus.membership import Membership, View
from pushsum_agents.consensus.peer import Peer
from pushsum_agents.consensus.roster import Field
from pushsum_agents.consensus.rounds import Rounds
from pushsum_agents.consensus.states import TRANSITIONS, Event, State
from pushsum_agents.consensus.wire import Packet, digest
from pushsum_agents.methods.solver import Program
from pushsum_agents.methods.solver import State as Labelled
from pushsum_agents.problems.network import Network

_PACE = 0.2  # the most timeouts between cycles while an agent is restless, whatever the `period`
_STALL = 1.5  # timeouts without a step, before a cycle may be given up
_STALE = 3  # timeouts, beyond a period, for which a result may be out of date


class Cycle(NamedTuple):
    number: int
    view: View
    digest: int
    pace: float  # seconds from one cycle to the next while they follow each other


class CyclingPeer(Peer):
    """It finds the events of `states.py`, and acts on entering a state."""

    live = True
    product = "dispatch"  # of a cycle

    def __init__(
        self, network: Network, index: int, incarnation: int, now: float, key: bytes | None
    ) -> None:
        super().__init__(network, index, incarnation, now, key)
        self.state = State.JOINING
        self._operation = rules = self.shared.operation
        self._membership = Membership(self.shared, self.roster, self.calls, self._news_gap)
        self._current: Cycle | None = None  # under way, or the last
        self._opened_at = 0.0  # these two are on the running clock
        self._behind_since: float | None = 0.0  # when the result went out of date
        self._has_result = False  # of the latest cycle
        self.on_state: Callable[[int, Labelled], None] | None = None
        self._stall = _STALL * rules.timeout
        self._pace = self._least_pace = min(rules.period, _PACE * max(rules.timeout, 1.0))

    @abstractmethod
    def _program(self, cycle: Cycle) -> Program[None]:
        """One cycle. It calls `_solved` once its solver is done."""

    @abstractmethod
    def _is_outdated(self) -> bool:
        """Whether its inputs are no longer those of the last cycle."""

    @abstractmethod
    def _stand_down(self) -> None:
        """It is cut off, or has stopped."""

    def _is_restless(self) -> bool:
        """Whether it needs the next cycle soon, though no input has changed."""
        return False

    def _is_closing(self) -> bool:
        """Whether the cycle is at its last sum."""
        return False

    def _solved(self, rounds: int, state: Labelled, has_result: bool) -> None:
        if has_result:
            self._has_result, self._behind_since = True, self._opened_at
        if self.on_state:
            self.on_state(rounds, state)

    def stop(self) -> list[Packet]:
        self._happen(Event.STOP)
        return self._empty_outbox()

    @property
    def age(self) -> float:
        """The seconds for which its result has been out of date."""
        return 0.0 if self._behind_since is None else self.clock - self._behind_since

    @property
    def _beat(self) -> float:
        steady = self.patience / 3
        joining = self.state is State.JOINING
        return min(0.02 + 0.005 * len(self.shared.names), steady) if joining else steady

    @property
    def patience(self) -> float:
        return self._operation.timeout

    def _set_clocks(self, now: float) -> None:
        if now - self.now > self.patience / 2:
            self._membership.woke(self.clock + self.patience / 4)
        super()._set_clocks(now)

    def _review(self) -> None:
        self._membership.review(self.clock, self.hears)
        if self._membership.settled:
            any(map(self._happen, self._events()))

    def _events(self) -> Iterator[Event]:
        """Those that hold, the most pressing first."""
        view, cycle, solve = self._membership.view, self._current, self._solve
        if view is None:
            yield Event.NO_QUORUM
        elif cycle is None or view != cycle.view:
            yield Event.REGROUPED
        else:
            callers = self._callers()
            if callers and solve and self._is_closing():
                # A member that has closed and gone on has sent all that this cycle needs of it.
                callers &= {solve.members[number] for number in solve.rounds.awaited()}
            if callers:
                yield Event.CALLED
            if solve and (waited := self.clock - solve.stepped_at) > _STALL * self.patience:
                if self._has_lost(solve):
                    yield Event.STALLED
                elif waited > self._stall:
                    self._stall *= 2  # nothing is missing here, so the links may be merely slow
                    yield Event.STALLED
            if self.state is State.IDLE and self._is_due():
                yield Event.NEWS

    def _callers(self) -> set[int]:
        """The members that have begun a later cycle."""
        view, number = self._membership.view, self.calls.number
        later = (s for s, inlet in self.calls.inlets.items() if inlet.last.number > number)
        return {sender for sender in later if view and view.present[sender]}

    def _is_due(self) -> bool:
        outdated, waited = self._is_outdated(), self.clock - self._opened_at
        if outdated:
            self._fall_behind()
        elif self._has_result:
            self._behind_since = None
        if outdated and waited >= self._operation.period:
            return True
        return waited >= self._least_pace and self._is_restless()

    def _fall_behind(self) -> None:
        if self._behind_since is None:
            self._behind_since = self.clock

    def _stepped(self, done: bool) -> None:
        if done:
            self._happen(Event.DONE)

    def _happen(self, event: Event) -> bool:
        if (state := TRANSITIONS[self.state].get(event)) is None:
            return False
        self.state = state
        if state is State.CYCLING:
            self._open()
            return True
        self._solve = None
        self._membership.forgive()
        if state is State.IDLE:
            took = self.clock - self._opened_at
            self._pace = max(self._least_pace, took)
            self._stall = min(self._stall, max(_STALL * self.patience, 2 * took))
            return True
        self._current, self.calls.serving = None, False
        self._fall_behind()
        self._stand_down()
        if state is State.STOPPED:
            self.roster.say(Field.LEFT, 1 + self.index)
            self._call(self.shared.graph.receivers[self.index])
        return True

    def _open(self) -> None:
        view, calls = self._membership.view, self.calls
        assert view
        calls.number = int(
            max([calls.number + 1, *(calls.inlets[s].last.number for s in self._callers())])
        )
        calls.serving = not view.apart
        self._opened_at, self._has_result = self.clock, False
        self._fall_behind()
        cycle = self._current = Cycle(
            calls.number, view, digest(view.digest, calls.number), self._pace
        )
        number, masked = view.members.index(self.index), self.shared.settings.masked
        rounds = Rounds(view.topology, number, self._program(cycle), masked)
        self._start(rounds, view.members, cycle.digest)

    def _findings(self) -> Iterator[Finding]:
        for sender, why in self.refused.items():
            yield ERROR, f"refuses {self.shared.names[sender]}: {why}"
        if self._current and self.age > self._operation.period + _STALE * self.patience:
            yield ERROR, f"its {self.product} is stale: no cycle has served the latest inputs"
