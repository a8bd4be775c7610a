"""Whom a live agent is together with, and whether they may serve."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from pushsum_agents.consensus.heartbeat import Heartbeats
from pushsum_agents.consensus.roster import Field, Mask, Roster
from pushsum_agents.consensus.wire import digest
from pushsum_agents.methods.privacy import FEWEST, too_few
from pushsum_agents.model.topology import Topology
from pushsum_agents.problems.network import Shared

_GRACE = 3  # timeouts for which a new network waits for all its agents before going on without
_GRACE_EACH = 0.1  # and seconds more for each agent, since discovery takes longer in a crowd
_SHAKY_FOR = 60  # timeouts for which an edge that was lost is used only if there is no other way
_RESTARTS = 2  # with no cycle finished, after which an agent is left out of the next


@dataclass(frozen=True)
class View:
    """A partition that may serve. Agents solve together only if they have the very same."""

    shared: Shared
    incarnations: bytes  # of every agent; 0 for one that is not a member
    edges: bytes  # for each of the graph's, whether it is used

    @cached_property
    def present(self) -> Mask:
        return np.frombuffer(self.incarnations) > 0

    @cached_property
    def members(self) -> list[int]:
        return list(np.flatnonzero(self.present).tolist())

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(compress(self.shared.names, self.present))

    @cached_property
    def absent(self) -> list[str]:
        return list(compress(self.shared.names, ~self.present))

    @cached_property
    def topology(self) -> Topology:
        """Of the members alone, numbered afresh."""
        used, whole = set(compress(self.shared.graph.edges, self.edges)), self.shared.topology
        return Topology(self.names, whole.schedule.within(self.members, used), whole.links)

    @property
    def apart(self) -> bool:
        return _serves_apart(self.shared)

    @cached_property
    def digest(self) -> int:
        return digest(self.incarnations, self.edges)


def _serves_apart(shared: Shared) -> bool:
    """Whether agents that cannot talk are also apart electrically, each with its own loads."""
    return shared.operation.islands and not shared.convex and shared.dispatch.loads is not None


_view = lru_cache(maxsize=8)(View)  # the agents of one process share the work of one


class Membership:
    """Call `review` often. Then `view` is the partition, or None if that may not serve."""

    def __init__(self, shared: Shared, roster: Roster, calls: Heartbeats, gap: float) -> None:
        """`gap` is the seconds between waves of news, which is the least between two reviews."""
        self._shared = shared
        self._roster = roster
        self._calls = calls
        self._gap = gap
        self._reviewed_at = -math.inf
        self.view: View | None = None
        self.settled = False  # or else it is too soon to tell, and `view` is the last known
        self._joined = False
        self._revision = 0  # of the roster that `view` comes from
        self._waits_until = -math.inf  # for a member that has restarted
        self._waking_until = -math.inf
        self._incarnations: dict[int, float] = {}  # of the senders, as last heard
        self._heard: list[int] = []
        self._shaky_until: dict[int, float] = {}
        self._restarts: Counter[int] = Counter()
        # Two partitions that gave way to each other must not come back at the same moment.
        self._deference = shared.operation.timeout * (
            1 + digest(shared.names, shared.problem.demand) % 97 / 97
        )

    @property
    def reason(self) -> str:
        """Why its partition may not serve."""
        if self._roster.table[self._roster.partition(), Field.RIVAL].any():
            return "agents with another file are serving"
        if self._is_exposed(self._roster.partition()):
            return too_few(self._roster.with_a_cost())
        return "cut off from the majority"

    def woke(self, clock: float) -> None:
        """The others may have written it off meanwhile, and will take it back at once."""
        self._waking_until = clock + self._shared.operation.timeout / 2

    def forgive(self) -> None:
        self._restarts.clear()

    def review(self, clock: float, hears: Callable[[int], bool]) -> None:
        self._listen(clock, hears)
        if self.settled and self._revision == self._roster.revision:
            return
        if clock - self._reviewed_at < self._gap:
            self.settled = False
            return
        self._reviewed_at, partition = clock, self._roster.partition()
        self.settled = not (self._gathering(partition, clock) or self._expecting(partition, clock))
        if self.settled:
            self._joined, self._revision = True, self._roster.revision
            self.view = self._view_of(partition) if self._serves(partition) else None
            self._waits_until = -math.inf

    def _listen(self, clock: float, hears: Callable[[int], bool]) -> None:
        heard, rival = [], False
        for sender, inlet in self._calls.inlets.items():
            if inlet.last.incarnation != self._incarnations.get(sender, 0):
                self._restarts[sender] += sender in self._incarnations
                self._incarnations[sender] = inlet.last.incarnation
                self._shaky_until.pop(sender, None)
            if not hears(sender):
                rival |= clock - inlet.rival_at < self._deference
                if sender in self._heard:
                    self._shaky_until[sender] = clock + _SHAKY_FOR * self._shared.operation.timeout
            elif self._restarts[sender] < _RESTARTS or not self.view:
                heard.append(sender)
        self._heard = heard
        shaky = [s for s, until in self._shaky_until.items() if clock < until and s in heard]
        self._roster.say_senders(heard, shaky)
        self._roster.say(Field.RIVAL, rival)

    def _gathering(self, partition: Mask, clock: float) -> bool:
        """At first, agents that are merely a little late must not cause a dispatch without them."""
        size = len(partition)
        if self._joined or clock > _GRACE * self._shared.operation.timeout + _GRACE_EACH * max(
            size - 8, 0
        ):
            return False
        running = any(partition[s] and inlet.last.number for s, inlet in self._calls.inlets.items())
        return not ((running or partition.all()) and self._serves(partition))

    def _expecting(self, partition: Mask, clock: float) -> bool:
        """Whether members are missing that will be back in a moment, as after a quick restart."""
        if not self.view or not (missing := self.view.present & ~partition).any():
            return False
        table = self._roster.table[missing]
        reborn = table[:, Field.INCARNATION] != np.frombuffer(self.view.incarnations)[missing]
        if self._waits_until == -math.inf and (reborn & (table[:, Field.LEFT] == 0)).any():
            self._waits_until = clock + self._shared.operation.timeout
        return clock < max(self._waits_until, self._waking_until)

    def _serves(self, partition: Mask) -> bool:
        """Of one bus, at most one partition can say yes."""
        if self._is_exposed(partition):
            return False
        if _serves_apart(self._shared):
            return True
        # Majorities of two different lists of agents need not overlap.
        if self._roster.table[partition, Field.RIVAL].any():
            return False
        surplus = 2 * int(partition.sum()) - len(partition)
        return surplus > 0 or (surplus == 0 and bool(partition[0]))

    def _is_exposed(self, partition: Mask) -> bool:
        """Whether masks would hide nothing in it. An agent that is alone sends nothing."""
        masked = self._shared.settings.masked
        return masked and partition.sum() > 1 and self._roster.with_a_cost() < FEWEST

    def _view_of(self, partition: Mask) -> View:
        roster = self._roster
        edges = roster.heard() & roster.within(partition)
        steady = edges & ~roster.shaky()
        if (steady != edges).any() and (roster.partition_over(steady) == partition).all():
            edges = steady
        return _view(
            self._shared,
            (roster.table[:, Field.INCARNATION] * partition).tobytes(),
            edges.tobytes(),
        )
