"""One agent's frequency meter. One that cannot be right is left out, and says why."""

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from pushsum_agents.consensus.health import WARN, Finding

_NEAR = 0.1  # of nominal: further off, a reading is believed only if the last ones led there
_POSSIBLE = 0.6  # of nominal; a reading further off is no frequency at all
_APART = 0.25  # Hz from the other meters
_MOVED = 0.05  # Hz that the others may move while this one stands still
_PATIENCE = 1.0  # seconds, beyond two readings, until a doubt becomes a verdict
_COARSE = 0.004  # Hz; such steps can hide the usual noise
_RECENT = 20  # readings
_FAR = "far from the others"


class Reading(NamedTuple):
    """In Hz, and 0 for none."""

    sound: float = 0.0  # that may be acted on
    doubted: float = 0.0  # that is left out, but might be true


class FrequencyMeter:
    """`take` each reading, and `compare` after each cycle."""

    def __init__(self, nominal: float, poll: float | None) -> None:
        """With no `poll`, the readings come by a topic."""
        self._nominal, self._is_polled = nominal, poll is not None
        self._interval = poll or 0.2  # seconds between readings
        self._value, self._read_at = math.nan, -math.inf
        self._recent: deque[float] = deque(maxlen=_RECENT)  # before it last stood still
        self._resolution = math.inf  # the smallest step that it has made
        self._changed_at = 0.0
        self._context: tuple[float | None, float] | None = None  # the others, and the slack, then
        self._doubted_at = math.inf
        self._fault = ""
        self._implausible = False
        self._left_behind = False  # the others, when last heard, had moved away from it
        self._disputed = False  # it was far from the others, and none has agreed with it since

    @property
    def _patience(self) -> float:
        return _PATIENCE + 2 * self._interval

    def take(self, value: float, now: float) -> None:
        if not self._is_polled and (gap := now - self._read_at) < 10:
            self._interval += (gap - self._interval) / 4
        near = _NEAR * self._nominal
        was_plausible = not (self._implausible or math.isnan(self._value))
        led_there = was_plausible and abs(value - self._value) < near / 2
        self._implausible = not (abs(value - self._nominal) < near or led_there)
        if self._implausible and was_plausible:  # back in range, it must agree with the others
            self._fault = _FAR
        if value != self._value:
            if now - self._changed_at > self._patience:
                self._recent.clear()
            self._recent.append(value)
            self._resolution = min(self._resolution, abs(value - self._value))
            self._changed_at, self._context, self._left_behind = now, None, False
            self._fault = "" if self._fault == "frozen" else self._fault
        self._value, self._read_at = value, now

    def reading(self, now: float) -> Reading:
        if now - self._read_at > self._patience:
            return Reading()
        if not (self._implausible or self._fault):
            return Reading(sound=self._value)
        possible = abs(self._value - self._nominal) <= _POSSIBLE * self._nominal
        return Reading(doubted=self._value if possible else 0.0)

    def compare(self, others: float | None, slack: float, islanded: bool, now: float) -> None:
        """With the other meters' frequency, and the balancing units' slack in tolerances."""
        if self._implausible or now - self._read_at > self._patience:
            return
        if self._fault == "frozen" and not self._is_confirmed(others, islanded):
            return
        before, slack_before = self._context or (None, slack)
        self._context = others if before is None else before, slack_before
        apart = False
        if others is not None:
            off = abs(self._value - others)
            apart = off > (_APART / 2 if self._fault else _APART)
            self._left_behind = before is not None and min(abs(others - before), off) > _MOVED
            self._disputed &= apart
        # On an island, units leave their setpoints only because the frequency has moved.
        moved = self._left_behind or (islanded and abs(slack - slack_before) > 1)
        still = self._read_at - self._changed_at > self._patience
        self._doubted_at = min(self._doubted_at, now) if apart or moved else math.inf
        doubted = now - self._doubted_at > self._patience
        if still and ((moved and doubted) or self._was_noisy):
            self._fault = "frozen"
        else:
            self._fault = _FAR if apart and (doubted or self._fault) else ""
            self._disputed |= bool(self._fault)

    def _is_confirmed(self, others: float | None, islanded: bool) -> bool:
        """A meter with no noise stands still beside the mains, and is right."""
        if islanded or self._was_noisy or (others is None and self._left_behind):
            return False
        truth = self._nominal if others is None else others
        return abs(self._value - truth) < _MOVED / 2

    @property
    def _was_noisy(self) -> bool:
        """A coarse meter may rest on one value for long, but one with noise never does."""
        steps = [later - earlier for earlier, later in pairwise(self._recent)]
        turns = sum(first * second < 0 for first, second in pairwise(steps))
        varied = len(set(self._recent)) >= _RECENT // 2 and max(map(abs, steps)) > 1e-3
        if not varied or turns < _RECENT // 3 or self._value == self._nominal:
            return False
        # On a coarse meter, a swing comes to rest in the smallest steps that it can make.
        is_fine = self._resolution < _COARSE
        return is_fine or median(map(abs, steps[-3:])) > 3.5 * self._resolution

    def findings(self, now: float) -> list[Finding]:
        value, nominal = self._value, self._nominal
        if now - self._read_at > self._patience:  # a device tells of its own silence
            why = "" if self._is_polled or self._read_at == -math.inf else "has fallen silent"
        elif self._implausible and abs(value / 1000 - nominal) < _NEAR * nominal:
            why = f"reads {value:g}, which looks like mHz; scale it to Hz"
        elif self._implausible:
            why = f"reads {value:g} on a site of {nominal:g} Hz; check it, and `nominal`"
        elif self._disputed and not self._fault:  # two that differ cannot outvote each other
            return [(WARN, f"its frequency meter reads {value:.2f} Hz, which no other confirms")]
        else:
            why = self._fault and f"is {self._fault}, at {value:.3f} Hz"
        return [(WARN, f"its frequency meter is left out, as it {why}")] if why else []
