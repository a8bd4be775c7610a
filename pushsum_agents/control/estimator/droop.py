"""How much of a unit's distance from its setpoint the frequency explains."""

from collections import deque

_LEAST_DROOP = 0.01  # of any machine
_MEMORY = 2.0  # seconds, beyond two polls, since frequency and power are not read at one instant
_OFF = 4e-4  # of nominal: so far off, the frequency shows that power is lacking or left over


class DroopResponse:
    """Errors are per unit, and positive where the frequency is low."""

    def __init__(self, rating: float, forms: bool) -> None:
        self._rating, self.forms = rating, forms
        self._errors: deque[tuple[float, float]] = deque()  # with their times
        self.islanded = False

    def observe(self, error: float, islanded: bool, now: float, poll: float) -> None:
        self.islanded = islanded
        self._errors.append((now, error))
        while self._errors[0][0] < now - _MEMORY - 2 * poll:
            self._errors.popleft()

    def explained(self, excess: float, dead: bool) -> float:
        """A unit that looks `dead` gives nothing against its setpoint."""
        errors = [error for _, error in self._errors] or [0.0]
        least, most = min(errors), max(errors)
        if self.forms and self.islanded and not dead:
            # It gives what the bus draws, by inertia too. That is a fault only if it keeps the
            # frequency off: short while that is steadily low, or over while it is steadily high.
            nearest = least if excess < 0 else -most
            if nearest < max(_OFF, 4 * (most - least)):
                return excess
        gain = self._rating / _LEAST_DROOP
        return min(max(excess, gain * min(least, 0.0)), gain * max(most, 0.0))
