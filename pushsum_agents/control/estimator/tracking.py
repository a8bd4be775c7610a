"""What a unit's outputs, beside its setpoints, show of what it can give.

A unit follows while its output lies among its setpoints of the last `settle` seconds, so a lag or a
ramp is never held against it. One that does not is *held*: counted at what it gives, and asked for
a little more. As it answers, the bound on it gives way, a step ahead of its output.

A grid-forming unit must never be held. It gives whatever the others leave, so counting it higher
makes them yield, and it gives more still. That echo is how one that was not declared is told.
"""

import math
from collections import deque

from pushsum_agents.control.estimator.response import Response

_READINGS = 3  # in a row, to change a verdict; one may be noise
# In tolerances: how far beyond its output a held unit is asked to go, and one that answers at most.
_PROBE, _MOST_LEAD = 2, 8
_HEARING = 2.0  # seconds for a unit that slides down to come back, if it forms the grid
SHORT, OVER = 1, -1  # the side of its setpoint on which a unit is


class TrackingMonitor:
    def __init__(self, response: Response) -> None:
        self._response = response
        self.tolerance = response.tolerance
        self.available = math.inf  # it is not expected to give more, whatever it is told
        self.infers_forming = True  # or else a measurement tells who keeps the balance
        self.least, self.most = -math.inf, math.inf
        self.held = 0  # the side, or 0
        self.forming = response.balancing  # whether it is taken to form the grid
        self.seen_forming = False  # and has come back as only such a unit does
        self.off = 0.0  # its latest output less its setpoint, if that is beyond the tolerance
        self._setpoints: deque[tuple[float, float]] = deque()  # with their times
        self._anchor = math.nan  # its output when it last moved
        self._weighed_at = 0.0
        self._idle = 0.0  # seconds that it has been off its setpoint without moving
        self._astray = self._unanswered = 0  # readings
        self._first = (0.0, 0.0)  # its output, and how far off that was, when it was first held
        self._doubted = False  # whether a slide has already been tried as an echo
        self._usual = 0.0  # how far off it is as it forms the grid
        self._trial_at = math.inf  # when to hold it after all, if it stays off by another amount

    @property
    def _declared(self) -> bool:
        return self._response.balancing and self.infers_forming

    @property
    def asked(self) -> float | None:
        return min(self._setpoints[-1][1], self.available) if self._setpoints else None

    @property
    def probe(self) -> float:
        return _PROBE * self.tolerance if self.held else 0.0

    @property
    def is_bounded(self) -> bool:
        """Whether it was found unable to follow, and has not shown its whole range since."""
        return math.isfinite(self.least) or math.isfinite(self.most)

    @property
    def looks_forming(self) -> bool:
        """Though it was not declared so."""
        return self.forming and not self._declared and (self.seen_forming or self.off > 0)

    def slides(self, output: float) -> bool:
        """Whether a held unit has moved on, away from where it was first asked to be."""
        return self.held * (self._first[0] - output) > 2 * self.tolerance

    def forget(self) -> None:
        """After a gap in control, it has `settle` to come from wherever it is."""
        self._setpoints.clear()

    def acquit(self) -> None:
        """A signal has told why it did not follow."""
        self.least, self.most, self.held, self.forming = -math.inf, math.inf, 0, self._declared
        self.forget()

    def infer_forming(self, needed: bool) -> None:
        if needed != self.infers_forming:
            self.infers_forming = needed
            self.forming, self.seen_forming = self._declared and not self.held, False

    def told(self, at: float, setpoint: float, output: float) -> None:
        if not self._setpoints:
            self._setpoints.append((at, output))
            self._anchor, self._weighed_at, self._idle = output, at, 0.0
        self._setpoints.append((at, setpoint))

    def weigh(self, at: float, output: float) -> None:
        self.least, self.most = min(self.least, output), max(self.most, output)
        tolerance, asked = self.tolerance, self.asked
        if asked is None:
            return
        off = output - asked if abs(output - asked) > tolerance else 0.0
        moved = abs(output - self._anchor) > tolerance
        answered = moved and abs(asked - output) < abs(asked - self._anchor)
        unanswered = off * self.off > 0 and not answered
        self._unanswered = self._unanswered + 1 if unanswered else int(bool(off) and not answered)
        seconds, self._weighed_at, self.off = at - self._weighed_at, at, off
        self._idle = 0.0 if moved else max(self._idle + (seconds if off else -seconds), 0.0)
        step, self._anchor = abs(output - self._anchor), output if moved else self._anchor
        beyond = self._beyond_setpoints(at, output)
        self._astray = self._astray + 1 if beyond else 0

        side = OVER if off > 0 else SHORT
        bounded = math.isfinite(self.most if side == SHORT else self.least)
        if self._declared and self.held:
            if moved:
                self._take_as_forming(0.0, math.inf)
        elif self.forming:
            self._watch_forming(at, output, side, moved)
        elif answered:
            self._give_way(output, step)
        elif not (off or self.held or self.infers_forming) and self._is_at_a_bound(output):
            self._give_way(output, tolerance)  # a droop response hid that it had answered
        elif off and self.held == side:
            self._keep_held(at, output)
        elif (
            self._astray >= _READINGS and beyond > 0 and output > tolerance and self.infers_forming
        ):
            self._take_as_forming(
                0.0, at + self._response.settle
            )  # no fault makes a unit give more
        elif off and (self._astray >= _READINGS or (bounded and self._unanswered >= _READINGS)):
            self.hold(output, side)
        elif off and self._idle > self._response.settle:
            self.hold(output, side, stuck=True)

    def _is_at_a_bound(self, output: float) -> bool:
        return min(self.most - output, output - self.least) <= self.tolerance

    def _beyond_setpoints(self, at: float, output: float) -> float:
        recent = self._setpoints
        while len(recent) > 1 and recent[1][0] <= at - self._response.settle:
            recent.popleft()
        setpoints = [setpoint for _, setpoint in recent]
        beyond = output - min(max(output, min(self.available, *setpoints)), max(setpoints))
        return beyond if abs(beyond) > self.tolerance else 0.0

    def hold(self, output: float, side: int, stuck: bool = False) -> None:
        self.held, self.forming, self._first = side, False, (output, self.off)
        if stuck or side == SHORT:
            self.most = output
        if stuck or side == OVER:
            self.least = output

    def _keep_held(self, at: float, output: float) -> None:
        (first, off), tolerance = self._first, self.tolerance
        if self.held == OVER:
            # Its count stays where it was, so that an echo has nothing to feed on.
            if not self.infers_forming:
                self.least = output
            elif output - first > tolerance:
                self._take_as_forming(off, at + self._response.settle)
            return
        self.most = output
        # A cloud slides down just as an echo does. Only the echo comes back when it is let go.
        sliding = first - output > max(tolerance, -off / 2) and abs(output) > tolerance
        absorbing = output < min(self._response.limits.p_min, 0) - 2 * tolerance  # no cloud does
        if (
            sliding
            and self.infers_forming
            and (absorbing or not (self._doubted or self._response.gives_all_it_has))
        ):
            self._doubted = True
            self._take_as_forming(off, at + _HEARING)

    def _give_way(self, output: float, step: float) -> None:
        limits, tolerance = self._response.limits, self.tolerance
        lead = min(_READINGS * step, _MOST_LEAD * tolerance)
        least, most = min(self.least, output - lead), max(self.most, output + lead)
        self.least = least if least > limits.p_min else -math.inf
        self.most = most if most < limits.p_max else math.inf
        self.held, self._doubted = 0, self._doubted and self.most < math.inf

    def _take_as_forming(self, usual: float, trial_at: float) -> None:
        self.least, self.most, self.held = -math.inf, math.inf, 0
        self.forming, self._usual, self._trial_at = True, usual, trial_at

    def _watch_forming(self, at: float, output: float, side: int, moved: bool) -> None:
        if abs(output) <= self.tolerance and self._unanswered >= _READINGS and not moved:
            self.seen_forming = False
            self.hold(output, side, stuck=self._declared)  # it has tripped
        elif self._declared:
            return
        elif not self.off or (not moved and abs(self.off - self._usual) <= self.tolerance):
            if self.off and self._idle > _HEARING:
                self.seen_forming, self._doubted = True, False
            self._trial_at = at + self._response.settle
        elif at >= self._trial_at:
            self.seen_forming = False
            self.hold(output, side)
