"""Heartbeats: an agent's heartbeats, and the news of its roster that rides on them.

A call has a fixed size, and carries only the records that changed since the last on its edge. Calls
are counted, so a receiver knows when it has missed some. It then speaks up, and the edge counts as
heard again only once the whole roster has come. So whatever an agent believes of those that it
hears, directly or through others, is no older than the way from them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pushsum_agents.consensus.agreement import Agreement
from pushsum_agents.consensus.roster import Field, Roster
from pushsum_agents.consensus.wire import HEARTBEAT, Dropped, Send
from pushsum_agents.model.arrays import Array, Layout
from pushsum_agents.model.graph import Graph

_CATCHING_UP = 0.1  # seconds by which each late call raises what counts as the link's usual delay

_MOST_STEP = 999_983  # microseconds; a prime


class Header(NamedTuple):
    incarnation: float
    calls: float  # on this edge
    sent: float  # on the sender's steady clock
    yours: float  # the receiver's incarnation, as the sender knows it
    whole: float  # whether the news is the whole roster
    number: float  # live: of the sender's latest cycle
    serving: float  # live: whether the sender takes the bus to be its partition's
    messages: float  # of its latest cycle, that it has sent on this edge


# The first label is as released.
_HEADER: Layout = tuple((label, 1) for label in ("life", *Header._fields[1:]))


@dataclass
class Inlet:
    """What has come from one sender. Times are on the agent's running clock."""

    last: Header = Header(0, 0, 0, 0, 0, 0, 0, 0)  # noqa: RUF009 (a tuple)
    complete: bool = False  # no news is missing
    heard_at: float = -math.inf
    delay: float = math.inf  # the least seen lately, with the offset between the two clocks
    refusal: str = ""  # why nothing that it says is taken
    rival_at: float = -math.inf  # when it last said, with another file, that it serves


@dataclass
class _Outlet:
    calls: int = 0
    called_at: float = -math.inf
    told: int = 0  # the roster's revision
    cycle: int = 0  # that was announced


class Heartbeats:
    def __init__(self, graph: Graph, index: int, roster: Roster, agreement: Agreement) -> None:
        self._roster = roster
        self._agreement = agreement
        self.inlets = {sender: Inlet() for sender in graph.senders[index]}
        self._outlets = {receiver: _Outlet() for receiver in graph.receivers[index]}
        self._listeners: tuple[int, set[int]] = (0, set())  # with the roster's revision
        self.number = 0
        self.serving = False

    def take(
        self, sender: int, values: Array, now: float, clock: float, waited: float, heard: bool
    ) -> None:
        """`now` is the steady clock, and `clock` the running one. Raises Dropped.

        `waited` is how long the call may have lain unread in this agent's own queue, and `heard`
        is whether the sender still counts as there.
        """
        inlet, start = self.inlets[sender], self._agreement.check(values)
        end = start + len(_HEADER)
        if len(values) < end:
            raise Dropped("malformed")
        header, last = Header(*values[start:end].tolist()), inlet.last
        self._outlive(header.yours)  # even if the call is stale: each may think so of the other's
        # A past incarnation may have had a clock that was ahead. The steady clock tells, unless
        # the host has been restarted, and then the sender has been silent for long.
        if header[:2] <= last[:2] or (heard and header.sent < last.sent):
            raise Dropped("stale")
        if len(values) > end:
            try:
                self._roster.merge(values[end:])
            except ValueError:
                raise Dropped("malformed") from None
        in_turn = header.incarnation == last.incarnation and header.calls == last.calls + 1
        if inlet.complete and not (in_turn or header.whole):
            self._roster.speak_up()
        inlet.complete = bool(header.whole) or (inlet.complete and in_turn)
        self._roster.meet(sender, header.incarnation)
        inlet.last, inlet.refusal = header, ""
        # A call that was held up on its way says only that its sender was there when it left.
        delay = now - header.sent
        inlet.delay = min(
            delay, inlet.delay + _CATCHING_UP if header.incarnation == last.incarnation else delay
        )
        # Until it has outlived a past incarnation, to hear it would vouch for that one's record.
        if inlet.complete and header.incarnation == self._roster.table.item(
            sender, Field.INCARNATION
        ):
            inlet.heard_at = max(inlet.heard_at, clock - max(delay - inlet.delay - waited, 0.0))

    def _outlive(self, known: float) -> None:
        """An earlier incarnation of this agent looks later if the clock was set back.

        The step past it is this incarnation's own, so that two that take one do not come out alike.
        """
        if (incarnation := self._roster.own(Field.INCARNATION)) < known < 2**53 - _MOST_STEP:
            self._roster.say(Field.INCARNATION, int(known) + 1 + incarnation % _MOST_STEP)

    def claims_to_serve(self, values: Array) -> bool:
        """Of a call whose sender has this release, but another file."""
        at = len(self._agreement.values) + Header._fields.index("serving")
        return len(values) > at and values.item(at) == 1

    def listeners(self) -> set[int]:
        if self._listeners[0] != self._roster.revision:
            self._listeners = self._roster.revision, self._roster.listeners()
        return self._listeners[1]

    def due(self, now: float, beat: float, news_gap: float) -> list[int]:
        """The receivers that have gone `beat` without a call, or `news_gap` without the news."""
        revision = self._roster.revision
        return [
            receiver
            for receiver, outlet in self._outlets.items()
            if now - outlet.called_at >= (beat if outlet.told == revision else min(beat, news_gap))
        ]

    def has_announced(self, receiver: int, cycle: int) -> bool:
        return self._outlets[receiver].cycle == cycle

    def call(self, receiver: int, cycle: int, messages: int, now: float, whole: bool) -> Send:
        roster, outlet = self._roster, self._outlets[receiver]
        whole = whole or roster.revised[receiver] > outlet.told or receiver not in self.listeners()
        outlet.calls += 1
        ours, yours = roster.own(Field.INCARNATION), roster.table.item(receiver, Field.INCARNATION)
        header = ours, outlet.calls, now, yours, whole, self.number, self.serving, messages
        parts: list[Array | tuple[float, ...]] = [self._agreement.values, header]
        layout = (("agreement", len(self._agreement.values)), *_HEADER)
        if whole or outlet.told != roster.revision:
            parts.append(roster.news(0 if whole else outlet.told).ravel())
            layout = (*layout, ("news", len(parts[-1])))
        outlet.called_at, outlet.told, outlet.cycle = now, roster.revision, cycle
        return Send((receiver,), HEARTBEAT, layout, np.concatenate(parts))
