"""Which units should run. Every member finds the same, to the bit."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pushsum_agents.control.fleet import Fleet
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.control.start_stop.survey import Survey
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Flags

_ALL_SETS, _ALL_PAIRS = 5, 12  # the most free units of which all sets, or pairs, are tried
_WORTH_A_CHANGE = 0.01  # of the cost
_SOON = 900.0  # seconds: units run for a shed load that may be restored within so long
NEGLIGIBLE = 0.002  # of the load


class Strictness(NamedTuple):
    reserve: float  # the share of it that must be there, or else a unit starts
    band: float  # of the load: what must be left beyond that, for a stop or a restoration

    @classmethod
    def of(cls, fleet: Fleet) -> "Strictness":
        """A plan holds the reserve with nothing to spare, so the instant must allow for that."""
        return cls(0.5, 0.02) if fleet.is_planned else cls(1.0, 0.1)


class Choice(NamedTuple):
    """Of agents."""

    changes: tuple[int, ...] = ()  # that are not as they should be
    now: tuple[int, ...] = ()  # whose turn it is
    urgent: bool = False


def wanted_load(fleet: Fleet, load: float) -> float:
    """With the room that shed loads are waiting for."""
    rows = fleet.loads.values()
    waiting = sum(r.block for r in rows if r.phase.is_open and r.wish >= 0 and r.wait < _SOON)
    if not waiting:
        return load
    return load + waiting + (Strictness.of(fleet).band + 2 * NEGLIGIBLE) * abs(load + waiting)


def candidates(fleet: Fleet) -> Flags:
    """By set and unit, whether it runs. The first set is the present one."""
    rows = list(fleet.units.values())
    free = [k for k, row in enumerate(rows) if row.is_free]
    most = len(free) if len(free) <= _ALL_SETS else 2 if len(free) <= _ALL_PAIRS else 1
    changes = [list(some) for size in range(most + 1) for some in combinations(free, size)]
    sets = np.tile([row.is_on for row in rows], (len(changes), 1))
    for number, some in enumerate(changes):
        sets[number, some] ^= True
    return sets


def choose_units(
    fleet: Fleet, sets: Flags, found: Survey, lacking: Array, load: float, may_stop: bool
) -> Choice:
    """`lacking` is the reserve that each set lacks: as things are, and with the dead band."""
    rows, near = list(fleet.units.values()), NEGLIGIBLE * abs(load) or 1e-9
    wishes, unformed = np.array([row.wish for row in rows]), np.full(len(sets), not fleet.is_formed)
    if formers := fleet.needed_formers:
        unformed[:] = ~sets[:, np.isin(list(fleet.units), formers)].any(axis=1)
    unserved, surplus, short, tight = (
        np.floor(np.maximum(power, 0) / near)
        for power in (-found.headroom, found.surplus, *lacking)
    )
    roomy = found.headroom >= Strictness.of(fleet).band * abs(load)
    safe = may_stop & ~unformed & roomy & ((tight == 0) | (surplus < surplus[0]))
    barred = (sets[0] & ~sets).any(axis=1) & ~safe
    unplanned = (np.where(sets, -wishes, wishes) > 0).sum(axis=1)
    cost = found.cost + _WORTH_A_CHANGE * abs(found.cost[0]) * (sets != sets[0]).sum(axis=1)
    ranks = barred, unformed, unserved, surplus, short, unplanned, cost
    best = sets[np.lexsort(ranks[::-1])[0]]

    changes = [agent for agent, k in zip(fleet.units, best != sets[0], strict=True) if k]
    starts = [agent for agent in changes if not fleet.units[agent].is_on]
    # No unit leaves until all that are to take its place are connected, and the last has left.
    busy = any(row.phase in (Phase.STARTING, Phase.STOPPING) and row.ours for row in rows)
    stops = [] if busy else sorted(changes, key=lambda a: fleet.units[a].phase is Phase.RUNNING)
    urgent = bool(unformed[0] or unserved[0] or short[0])
    return Choice(tuple(changes), tuple((starts or stops)[:1]), urgent)
