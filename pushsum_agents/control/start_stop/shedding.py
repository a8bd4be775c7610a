"""Which loads should be shed, and which restored."""

from collections.abc import Mapping

from pushsum_agents.control.fleet import Fleet
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.control.start_stop.choice import NEGLIGIBLE, Choice, Strictness

_BLUR = 0.03  # of the load, by which its estimate may be off while the frequency swings
_RECOVERY = 0.1, 1.0  # a frequency that makes up this share of its error in so many seconds will do


class FrequencyWatch:
    """Whether a frequency that is too low is failing to come back."""

    def __init__(self) -> None:
        self._worst = self._since = 0.0

    def is_stuck(self, error: float, now: float) -> bool:
        """`error` is 0 unless it is too low."""
        share, seconds = _RECOVERY
        if not (error and self._worst) or error < (1 - share) * self._worst:
            self._worst, self._since = error, now
        self._worst = max(self._worst, error)
        return now - self._since >= seconds


def to_shed(fleet: Fleet, values: Mapping[int, float], load: float, stuck: bool) -> Choice:
    """The least valuable that cover what is lacking; or else one that the plan does without."""
    rows = fleet.loads
    leaving = sum(row.block for row in rows.values() if row.phase is Phase.STOPPING and row.ours)
    served = sorted((k for k, r in rows.items() if r.is_free and r.is_on), key=values.__getitem__)
    lacking, near = load - leaving - fleet.capacity.instant, NEGLIGIBLE * abs(load)
    shed: list[int] = []
    for agent in (agent for agent in served if rows[agent].block > near):
        if lacking > _BLUR * abs(load) or (not (shed or leaving) and (stuck or lacking > near)):
            shed.append(agent)
            lacking -= rows[agent].block
    unwanted = tuple(shed or (agent for agent in served if rows[agent].wish < 0))
    return Choice(unwanted, unwanted)


def to_restore(fleet: Fleet, values: Mapping[int, float], load: float) -> Choice:
    """The most valuable that there is room for, once the last change is over."""
    rows = fleet.loads
    closing = any(row.phase is Phase.STARTING and row.ours for row in rows.values())
    unloading = any(row.phase is Phase.UNLOADING for row in fleet.units.values())
    if closing or unloading or not fleet.is_formed:
        return Choice()
    room = fleet.capacity.lasting - load - Strictness.of(fleet).band * abs(load)
    waiting = (k for k, row in rows.items() if row.is_free and not row.is_on and row.wish >= 0)
    best = tuple(sorted((k for k in waiting if rows[k].block <= room), key=values.__getitem__)[-1:])
    return Choice(best, best)
