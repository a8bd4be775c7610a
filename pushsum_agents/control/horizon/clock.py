"""The time, as the members of a cycle agree on it."""

import statistics

import numpy as np

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.consensus.membership import View
from pushsum_agents.methods.sums import Disclosure, Public, Terms, Totals

_SKEW = 2.0  # the most seconds by which members' times may differ
_WRONG = 10.0  # seconds, beyond a timeout: a clock that is so far off is reported


class Stopwatch:
    """Seconds since the first cycle. A newcomer takes them from the others."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._origin: float | None = None  # on this agent's steady clock

    @property
    def is_agreed(self) -> bool:
        return self._origin is not None

    def set(self, wall: float, now: float) -> None:
        """From the host's own clock, of which a stopwatch takes no notice."""

    def time(self, now: float) -> float:
        return 0.0 if self._origin is None else now - self._origin

    def terms(self, view: View, index: int, now: float) -> Terms:
        """Of which the greatest is taken."""
        return {"time": Public(self.time(now), Disclosure.SITE)}

    def agree(self, totals: Totals, view: View, now: float) -> float:
        """`now` is when it gave its terms. Every member finds the same, to the bit."""
        elapsed = float(totals["time"])
        if self._origin is None or elapsed - self.time(now) > self._timeout:
            self._origin = now - elapsed
        return elapsed

    def findings(self) -> list[Finding]:
        return []


class WallClock(Stopwatch):
    """Unix time: the median of the members' clocks, so that one wrong clock shifts nothing."""

    _host = 0.0  # its clock, less the steady one

    def set(self, wall: float, now: float) -> None:
        self._host = wall - now

    def time(self, now: float) -> float:
        return now + self._host if self._origin is None else now - self._origin

    def terms(self, view: View, index: int, now: float) -> Terms:
        clocks = np.zeros(len(view.members))
        clocks[view.members.index(index)] = max(now + self._host, 0.0)
        time = self.time(now) if self.is_agreed else 0.0
        return {"clocks": Public(clocks, Disclosure.SITE), "time": Public(time, Disclosure.SITE)}

    def agree(self, totals: Totals, view: View, now: float) -> float:
        votes, so_far = totals["clocks"].tolist(), float(totals["time"])
        if so_far and len(votes) == 1 and view.absent:
            votes = [so_far]
        elif so_far and len(votes) % 2 == 0:  # the time so far breaks a tie
            votes.append(so_far)
        agreed: float = statistics.median_high(votes)  # a clock that was reset is early
        is_right = abs(now + self._host - agreed) <= min(self._timeout, _SKEW)
        self._origin = -self._host if is_right else now - agreed
        return agreed

    def findings(self) -> list[Finding]:
        error = 0.0 if self._origin is None else self._host + self._origin
        if abs(error) <= _WRONG + self._timeout:
            return []
        off = f"{abs(error):,.0f} s {'ahead of' if error > 0 else 'behind'} the others'"
        return [(WARN, f"its host's clock is {off}, so it goes by theirs; set it")]
