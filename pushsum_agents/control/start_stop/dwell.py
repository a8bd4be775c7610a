"""A machine changes only once that has been right for a while, and it is its turn."""

import math

from pushsum_agents.control.fleet import Switchable
from pushsum_agents.control.sequencer import Sequencer
from pushsum_agents.control.start_stop.choice import Choice

# Seconds. A step of the load looks like an overload for a moment.
_TO_MEET_A_NEED, _TO_RESTORE = 0.9, 3.0


class Dwell:
    def __init__(self, machine: Sequencer, index: int) -> None:
        self._machine, self._index = machine, index
        self.reset()

    def reset(self) -> None:
        self._since = self.ends_at = math.inf

    def act(self, chosen: Choice, row: Switchable, now: float) -> None:
        """`row` is what it told the cycle that chose."""
        machine = self._machine
        if self._index not in chosen.changes or machine.phase is not row.phase:
            self.reset()
        else:
            self._since = min(self._since, now)
            self.ends_at = self._since + self._seconds(chosen, row)
        if self._index not in chosen.now:
            machine.reload()
            self.ends_at = math.inf
        elif now >= self.ends_at:
            machine.change()
            if not machine.phase.is_leaving:
                self.reset()

    def _seconds(self, chosen: Choice, row: Switchable) -> float:
        if self._machine.is_load:
            return _TO_MEET_A_NEED if row.is_on else _TO_RESTORE
        if not row.is_on and (row.wish > 0 or chosen.urgent):
            return 0.0 if row.wish > 0 else _TO_MEET_A_NEED
        return 3600 * self._machine.rules.dwell
