"""The one owner of a unit's setpoint."""

import math

from pushsum_agents.model.generator import Generator, Ramp


class Setpoint:
    """It moves to its target within the unit's limits, and at its ramp rate.

    Only a fallback and 0 may lie outside the limits. The gap to them, such as from p_min to 0, is
    crossed in one jump, since the unit cannot run anywhere in between.
    """

    def __init__(self, fallback: float) -> None:
        self._fallback = fallback
        self.keep_to(Generator(), Ramp())
        self._target: float | None = None
        self.origin: float | None = None  # where the unit is before the first setpoint
        self.value: float | None = None
        self.resumptions = 0  # the times that control of the unit began anew
        self.ramping = False  # whether its ramp kept it from where the last cycle wanted it
        self._cut = False  # whether its limits have overridden the last cycle

    def keep_to(self, unit: Generator, ramps: Ramp) -> None:
        self._unit, self._ramps = unit, ramps

    @property
    def position(self) -> float | None:
        return self.origin if self.value is None else self.value

    def start_from(self, output: float) -> None:
        """Where the unit is taken to be, unless that is known already."""
        if self.origin is None:
            self.origin = output

    def resume_from(self, output: float | None) -> None:
        """Control begins or resumes: there is no setpoint until a dispatch that knows of it."""
        self.origin, self.value, self._target = output, None, None
        self.resumptions += 1

    def wait_at(self, output: float) -> None:
        """The unit takes no setpoint, so its ramp must not run ahead."""
        self.origin, self.value = output, None
        self._move(0.0)

    def aim(self, target: float, ramping: bool) -> None:
        self._target, self.ramping, self._cut = target, ramping, False

    def track(self, output: float, allowed: Generator) -> None:
        """The unit is not ours to move, so the setpoint stays where it is, ready to take over."""
        self._target = self.value = output and self._unit.clip(allowed.clip(output))

    def fall_back(self, off: bool, at_once: bool = False) -> None:
        self._target, self.ramping = 0.0 if off else self._fallback, False
        self.start_from(self._fallback)
        if at_once:
            self.value = self._target

    def advance(self, seconds: float, allowed: Generator) -> None:
        self._move(seconds)
        value = self.value
        # What is not there cannot be given, whatever the ramp and however old the dispatch.
        if value and value != allowed.clip(value) and value == self._unit.clip(value):
            self.value = self._unit.clip(allowed.clip(value))
            self._cut |= self.value != value

    def _move(self, seconds: float) -> None:
        if self._target is None or (position := self.position) is None:
            return
        here = self._unit.clip(position)
        way = self._unit.clip(self._target) - here
        if self._reaches(way, seconds):
            self.value = self._target
        else:
            self.value = self._unit.clip(
                here + math.copysign(self._ramps.towards(way), way) * seconds
            )

    def _reaches(self, way: float, seconds: float) -> bool:
        rate = self._ramps.towards(way)
        return rate == math.inf or abs(way) <= rate * seconds

    def needs_a_target(self, seconds: float) -> bool:
        """Whether it has been cut, or will have got as far as its ramp let the last cycle ask."""
        if self.ramping and self._target is not None and self.position is not None:
            return self._cut or self._reaches(self._target - self.position, seconds)
        return self._cut
