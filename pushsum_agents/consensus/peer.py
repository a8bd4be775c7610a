"""An agent's end of its edges: heartbeats, and the exchanges of the solve under way.

A heartbeat announces a cycle on an edge before any of its messages, so a message of any other cycle
is known to be stale.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pushsum_agents.consensus.agreement import Agreement, Mismatch
from pushsum_agents.consensus.health import ERROR, OK, WARN, Health
from pushsum_agents.consensus.heartbeat import Heartbeats
from pushsum_agents.consensus.roster import Field, Roster
from pushsum_agents.consensus.rounds import Rounds
from pushsum_agents.consensus.wire import HEARTBEAT, Dropped, Packet, Send, Wire
from pushsum_agents.methods.privacy import has_a_cost
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.network import Network

# So few agents pass news on at once. More gather it: otherwise each heartbeat would set off several
# others, faster than a busy machine can read them.
_FEW = 8
_SECONDS_PER_CALL = 3e-4  # that a machine with all the nodes is given to read one


@dataclass
class Solve:
    """The solve under way. Its members are numbered afresh; its times are on the running clock."""

    rounds: Rounds
    members: Sequence[int]
    cycle: int
    stepped_at: float
    numbers: dict[int, int] = field(default_factory=dict)  # of this agent's senders among them
    taken: Counter[int] = field(default_factory=Counter)  # its messages, by sender


class Peer(ABC):
    """Drive it with `receive` and a frequent `tick`, and publish the packets that they return.

    `now` is in seconds of a steady clock. `incarnation` is the time of day in microseconds.
    """

    live: bool

    def __init__(
        self, network: Network, index: int, incarnation: int, now: float, key: bytes | None
    ) -> None:
        """Of the network's private parts, it keeps only its own."""
        self.shared = shared = network.shared
        self.deployment = network.deployment
        self.index = index
        self.own = network.private[index]
        self.roster = Roster(shared.graph, index, incarnation)
        self.roster.say(Field.HAS_COST, shared.settings.masked and has_a_cost(self.own))
        agreement = Agreement(shared, self.live, key is not None)
        self.calls = Heartbeats(shared.graph, index, self.roster, agreement)
        self.dropped: Counter[tuple[int, str]] = Counter()  # by sender and reason
        self.now = now
        # Its running clock. Silence counts only while it listens, so a host that is paused, or is
        # too busy to read, does not take its neighbours for dead.
        self.clock = 0.0
        self._tick = (now, self.clock)  # the last
        self._lag = 0.0  # the seconds from the one before: how long messages may have waited here
        self._wire = Wire(network, index, key)
        self._few = len(shared.names) <= _FEW
        self._news_gap = 0.0 if self._few else _SECONDS_PER_CALL * len(shared.graph.edges)
        self._ahead: dict[int, tuple[int, list[tuple[int, Array]]]] = {}  # by sender, with a cycle
        self._solve: Solve | None = None
        self._cycle = 0  # the latest that it began
        self._sent: Counter[int] = Counter()  # that cycle's messages, by receiver
        self._outbox: list[Packet] = []

    @property
    @abstractmethod
    def _beat(self) -> float:
        """Seconds between heartbeats when nothing changes."""

    @property
    @abstractmethod
    def patience(self) -> float:
        """Seconds of silence after which a sender counts as lost."""

    @abstractmethod
    def _review(self) -> None:
        """Act on what is known by now: start a solve, or give one up."""

    @abstractmethod
    def _stepped(self, done: bool) -> None:
        """After each exchange. If the program is done, it must end the solve."""

    @abstractmethod
    def health(self) -> Health: ...

    def receive(self, sender: int, data: Array, now: float) -> list[Packet]:
        self._set_clocks(now)
        try:
            round_, cycle, values = self._wire.open(sender, data)
            if round_ == HEARTBEAT:
                self._take_heartbeat(sender, cycle, values)
            else:
                self._take_round(sender, round_, cycle, values)
        except Dropped as dropped:
            self.dropped[sender, str(dropped)] += 1
            # While the true sender is heard, a stray message is no reason to doubt it.
            if dropped.refusal and not self.hears(sender):
                inlet = self.calls.inlets[sender]
                inlet.refusal = dropped.refusal
                if isinstance(dropped, Mismatch) and self.calls.claims_to_serve(values):
                    inlet.rival_at = self.clock
        self._proceed()
        return self._empty_outbox()

    def tick(self, now: float) -> list[Packet]:
        self._set_clocks(now)
        self._lag, self._tick = now - self._tick[0], (now, self.clock)
        self._review()
        self._proceed()
        self._call(self.calls.due(now, self._beat, self._news_gap))
        return self._empty_outbox()

    def _set_clocks(self, now: float) -> None:
        ticked_at, clock = self._tick
        self.now, self.clock = now, clock + min(max(now - ticked_at, 0.0), self.patience / 4)

    def _empty_outbox(self) -> list[Packet]:
        packets, self._outbox = self._outbox, []
        return packets

    def hears(self, sender: int) -> bool:
        return self.clock - self.calls.inlets[sender].heard_at <= self.patience

    @property
    def refused(self) -> dict[int, str]:
        """By sender: why nothing that it says is taken."""
        return {who: inlet.refusal for who, inlet in self.calls.inlets.items() if inlet.refusal}

    def _call(self, receivers: Iterable[int]) -> None:
        whole = self.shared.topology.links.deadline is not None  # any call may be lost
        for receiver in receivers:
            call = self.calls.call(receiver, self._cycle, self._sent[receiver], self.now, whole)
            self._outbox += self._wire.seal(*call[:2], self._cycle, *call[2:])

    def _take_heartbeat(self, sender: int, cycle: int, values: Array) -> None:
        revision, heard = self.roster.revision, self.hears(sender)
        waited = max(self._lag, self.now - self._tick[0])
        self.calls.take(sender, values, self.now, self.clock, waited, heard)
        begun = cycle != self._ahead.get(sender, (0,))[0]
        if begun:
            self._ahead[sender] = cycle, []
        changed = self._few and (revision, heard) != (self.roster.revision, self.hears(sender))
        if changed or (begun and cycle != self._cycle):
            self._review()
        if changed:
            self._call(self.calls.due(self.now, math.inf, 0.0))

    def _take_round(self, sender: int, round_: int, cycle: int, values: Array) -> None:
        solve = self._solve
        if solve and cycle == solve.cycle and sender in solve.numbers:
            if reason := solve.rounds.receive(solve.numbers[sender], round_, values):
                raise Dropped(reason)
            solve.taken[sender] += 1
            return
        announced, ahead = self._ahead.get(sender, (0, []))
        if cycle != announced or cycle in (0, self._cycle):
            raise Dropped("stale")
        # It has begun a cycle that this agent may be about to begin.
        known = any((round_, len(values)) == (held, len(same)) for held, same in ahead)
        if known or len(ahead) > 4 * self.shared.topology.schedule.lead + len(self.shared.names):
            raise Dropped("early")
        ahead.append((round_, values))

    def _start(self, rounds: Rounds, members: Sequence[int], cycle: int) -> None:
        solve = self._solve = Solve(rounds, members, cycle, self.clock)
        solve.numbers = {members[number]: number for number in rounds.senders}
        self._cycle, self._sent = cycle, Counter()
        self._call(members[number] for number in rounds.heralds)
        self._send(solve, rounds.send())
        for sender, (announced, ahead) in self._ahead.items():
            if announced == cycle and sender in solve.numbers:
                for round_, values in ahead:
                    if reason := rounds.receive(solve.numbers[sender], round_, values):
                        self.dropped[sender, reason] += 1
                    else:
                        solve.taken[sender] += 1
                ahead.clear()

    def _has_lost(self, solve: Solve) -> bool:
        """Edges keep their order, so a message is lost if a heartbeat has overtaken it."""
        return any(
            announced == solve.cycle
            and self.calls.inlets[sender].last.messages > solve.taken[sender]
            for sender, (announced, _) in self._ahead.items()
        )

    def _send(self, solve: Solve, sends: list[Send]) -> None:
        for numbers, round_, layout, values in sends:
            receivers = tuple([solve.members[number] for number in numbers])
            if round_ <= len(self.shared.topology.schedule.graphs):  # then each edge had a turn
                self._call(r for r in receivers if not self.calls.has_announced(r, solve.cycle))
            self._outbox += self._wire.seal(receivers, round_, solve.cycle, layout, values)
            for receiver in receivers:
                self._sent[receiver] += 1

    def _proceed(self) -> None:
        while solve := self._solve:
            rounds = solve.rounds
            if sends := rounds.relay():
                self._send(solve, sends)
            if not rounds.ready(self.clock - solve.stepped_at):
                return
            rounds.step()
            solve.stepped_at = self.clock
            self._stepped(rounds.done)
            if not rounds.done:
                self._send(solve, rounds.send())

    def link_health(self, sender: int, now: float) -> Health:
        counts = {f"dropped_{why}": n for (who, why), n in self.dropped.items() if who == sender}
        inlet = self.calls.inlets[sender]
        if inlet.refusal:
            return Health(ERROR, f"refused: {inlet.refusal}", counts)
        if inlet.heard_at == -math.inf:
            waiting = self.clock < self.deployment.startup_timeout
            return Health(WARN if waiting else ERROR, "not heard yet", counts)
        if not self.hears(sender):
            return Health(ERROR, "silent", counts)
        if "dropped_forged" in counts:
            return Health(WARN, "up, but forged messages have come", counts)
        return Health(OK, "up", counts)
