"""Replicated state: what all members remember of the bus, so that it outlives any one of them.

Each table travels in a cycle's sums, where the row with the greatest stamp wins. An agent speaks
for itself if it can. If it is absent, or has just restarted, the latest memory of it does.
Under masks a unit tells only its status, so an absent one counts at its fallback.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pushsum_agents.consensus.roster import Mask
from pushsum_agents.control.estimator.unmetered import Unmetered
from pushsum_agents.control.frequency import Regulator
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.control.switches import Out
from pushsum_agents.methods.sums import Disclosure, Public, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.network import Shared

_FIRST_HAND = 2.0**60  # the stamp of what an agent says of itself
_INHERITED = 0.5  # and of what was known before the file changed
_STAMP = 0
_LOAD = 1
_SPENT = 0.01  # of what an absent battery was giving: below that it is counted as empty


class UnitRecord(NamedTuple):
    """A unit's row."""

    output: float
    rest: float  # what it goes to without its agent
    ramp: float = 0.0  # how fast, or 0 for at once
    held: float = 0.0  # whether it was found unable to follow
    inputs: float = 0.0  # a bit for each private input that it has had; the values are its own
    counted: float = -1.0  # a battery's energy, if that is known from its outputs alone
    out: float = 0.0  # a bit for each reason why it is out of dispatch
    room: float = 0.0  # what a battery can give or take at its rest, in power times seconds
    taper: float = 0.0  # and the seconds for which it must be able to keep up its output
    peak: float = 0.0  # its highest output so far in this month
    month: float = 0.0
    stiffness: float = 0.0  # see `Offer`
    phase: float = 0.0  # these two are a `Memory`
    changed_at: float = 0.0

    def status(self, fallback: float) -> "UnitRecord":
        """All that may be told under masks."""
        is_open = Out.OPEN in Out(int(self.out)) or Phase(round(self.phase)).is_open
        rest = 0.0 if is_open else fallback
        told = UnitRecord(rest, rest, held=self.held, inputs=self.inputs, out=self.out)
        return told._replace(phase=self.phase, changed_at=self.changed_at)


_OUTPUT, _REST, _RAMP, _COUNTED, _ROOM, _TAPER, _STIFFNESS = (
    1 + UnitRecord._fields.index(name)
    for name in ("output", "rest", "ramp", "counted", "room", "taper", "stiffness")
)


class Replica:
    def __init__(self, shared: Shared, index: int) -> None:
        self._index, self._names = index, shared.names
        self._masked, self._fallback = shared.settings.masked, shared.operation.fallbacks[index]
        size = len(shared.names)
        self._units = np.tile((0.0, *UnitRecord(0.0, 0.0)), (size, 1))
        self._units[:, _OUTPUT] = self._units[:, _REST] = shared.operation.fallbacks
        self._loads = np.zeros((size, 2)) if shared.dispatch.loads else None
        rules = shared.dispatch.commitment
        self._sheddable = list(filter(rules.sheds, range(size))) if rules else []
        self._number = 0.0  # the stamp of these two
        self.price = 0.0
        self.unmetered = Unmetered()
        self.regulator = Regulator()
        self._leaving = np.zeros(0, dtype=int)  # the absent units that are not at rest yet
        self._moved_at = 0.0

    def advance(self, now: float) -> None:
        if len(leaving := self._leaving):
            self._units[leaving] = _later(self._units[leaving], now - self._moved_at)
        self._moved_at = now

    def units(self, own: UnitRecord | None) -> Public:
        if own and self._masked:
            own = own.status(self._fallback)
        return Public(self._with_own(self._units, own), Disclosure.STATUS)

    def tables(self, load: float | None) -> dict[str, Public]:
        bus = (self._number, self.price, *self.regulator, *self.unmetered)
        tables = {"bus": Public(bus, Disclosure.DERIVED)}
        if self._loads is None:
            return tables
        own = None if load is None else (load,)
        return tables | {"loads": Public(self._with_own(self._loads, own), Disclosure.SITE)}

    def _with_own(self, table: Array, own: tuple[float, ...] | None) -> Array:
        table = table.copy()
        if own is not None:
            table[self._index] = _FIRST_HAND, *own
        return table

    def has_drifted(self, now: float, by: float) -> bool:
        """Whether absent units have ramped so far since they were counted, or come to rest."""
        if not len(self._leaving):
            return False
        before = self._units[self._leaving]
        after = _later(before, now - self._moved_at)
        way = np.abs(after[:, _OUTPUT] - before[:, _OUTPUT])
        return bool(way.sum() > by or way[_is_at_rest(after)].any())

    def take(self, totals: Totals, present: Mask, number: int) -> None:
        """A cycle's number is greater than that of any which one of its members has seen."""
        self._units = units = _stamped(totals["units"], number)
        if "loads" in totals:
            self._loads = _stamped(totals["loads"], number)
        if "bus" in totals:
            _, self.price, trim, lasting, *unmetered = totals["bus"].tolist()
            self._number, self.regulator = number, Regulator(trim, lasting)
            self.unmetered = Unmetered(*unmetered)
        self._leaving = np.flatnonzero(~present)
        if len(self._leaving):
            units[self._leaving] = _later(units[self._leaving], 0.0)
            self._leaving = np.flatnonzero(~present & ~_is_at_rest(units))

    @property
    def outputs(self) -> Array:
        return self._units[:, _OUTPUT]

    @property
    def stiffnesses(self) -> Array:
        return self._units[:, _STIFFNESS]

    def record(self, agent: int) -> UnitRecord:
        return UnitRecord(*self._units[agent, 1:].tolist())

    def adopt(self, old: "Replica") -> None:
        """What still holds in a network with other agents. It yields to any cycle of that."""
        self._number, self.price = _INHERITED, old.price
        self.regulator, self.unmetered = old.regulator, old.unmetered
        for table, before in ((self._units, old._units), (self._loads, old._loads)):
            for agent, name in enumerate(self._names):
                if table is not None and before is not None and name in old._names:
                    table[agent] = before[old._names.index(name)]
                    table[agent, _STAMP] = min(table[agent, _STAMP], _INHERITED)

    def loads(self, forecast: Sequence[float]) -> Array:
        """The forecast stands in for those that nobody has heard. One that is shed is 0."""
        assert self._loads is not None
        loads = np.where(self._loads[:, _STAMP] > 0, self._loads[:, _LOAD], forecast)
        loads[[k for k in self._sheddable if Phase(round(self.record(k).phase)).is_open]] = 0
        return np.asarray(loads)


def _later(units: Array, seconds: float) -> Array:
    """Absent units ramp to their rest. A battery's rest tapers to 0 as it empties or fills."""
    units = units.copy()
    output, rest, counted, room = (units[:, k] for k in (_OUTPUT, _REST, _COUNTED, _ROOM))
    counted[:] = np.where(counted < 0, counted, np.maximum(counted - output * seconds / 3600, 0))
    way = np.sign(rest)
    room[:] = np.maximum(room - output * way * seconds, 0)
    most = np.divide(room, units[:, _TAPER], out=np.abs(rest), where=units[:, _TAPER] > 0)
    reach = np.where(units[:, _RAMP] > 0, units[:, _RAMP] * seconds, np.inf)
    rest[most < _SPENT * np.abs(rest)] = 0
    target = np.clip(rest, -most, most)
    spent = (units[:, _TAPER] > 0) & (most < output * way)
    near = spent | (np.abs(target - output) <= reach)
    output[:] = np.where(near, target, output + np.clip(target - output, -reach, reach))
    return units


def _is_at_rest(units: Array) -> Mask:
    running_down = (units[:, _TAPER] > 0) & (units[:, _REST] != 0)
    return np.asarray((units[:, _OUTPUT] == units[:, _REST]) & ~running_down)


def _stamped(table: Array, number: int) -> Array:
    table = table.copy()
    table[table[:, _STAMP] == _FIRST_HAND, _STAMP] = number
    return table
