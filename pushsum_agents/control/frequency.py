"""Secondary frequency control.

The measured outputs add up to the load. Asking for just that brings every governor back to its
setpoint, and so the frequency to nominal, whatever the droops. Like an area control error, the
correction adds what that misses: a bias for when governors are at their limits, and a slow trim
for what is measured wrongly or not at all.
"""

from typing import NamedTuple

from pushsum_agents.model.arrays import Array

# Power over frequency, both per unit. It is well below any droop's 1/R, so no delay can upset it.
_BIAS = 5.0
_LOAD_DAMPING = 1.0  # the usual figure, for telling what the load would be at nominal frequency
_MOST_BIASED, _MOST_TRIMMED = 0.02, 0.004  # of nominal; a greater error counts as this
_NEAR = 0.003
_TRIM_TIME = 2.0  # seconds for the trim to repeat the bias
_UNWINDING = 5
_EAGER = 2
_QUICK_POLL = 0.3  # seconds; with slower ones, both act less


def agreed_frequency(readings: Array, nominal: float) -> float | None:
    """The median of those that are not 0. Of two in the middle, the one that asks for less."""
    found = sorted(reading for reading in readings.tolist() if reading)
    middle = found[(len(found) - 1) // 2 : len(found) // 2 + 1]
    return min(middle, key=lambda reading: abs(reading - nominal), default=None)


class Regulator(NamedTuple):
    """Every member holds the same. Errors are per unit, and positive where power is lacking."""

    trim: float = 0.0  # of the rating, so that it stays in proportion when units leave
    lasting: float = 0.0  # the error over the last seconds

    def after(self, error: float, poll: float, seconds: float) -> "Regulator":
        lasting, span = self.lasting, _TRIM_TIME + 2 * poll
        if error * lasting < 0:  # however great it was, it is over
            lasting, span = _clamp(lasting, _NEAR), _TRIM_TIME / 2
        lasting += seconds / (seconds + span) * (error - lasting)
        if error * self.trim < 0 < error * lasting:  # the trim is the cause, so it yields sooner
            most = _UNWINDING * _gain(poll) * min(abs(error), abs(lasting)) * seconds
            return Regulator(self.trim - _clamp(self.trim, most / _TRIM_TIME), lasting)
        # Only what has lasted, and is not on its way back, is the trim's to take up.
        if error * lasting <= 0 or abs(error) < 0.8 * abs(lasting):
            return Regulator(self.trim, lasting)
        least = _clamp(min(error, lasting, key=abs), _MOST_TRIMMED)
        return Regulator(self.trim + _gain(poll) * least * seconds / _TRIM_TIME, lasting)

    def takeover(self, error: float, manual: float, absent: float) -> float:
        """From governors of this stiffness that take no setpoint, and so hold the frequency off."""
        # What absent ones give is not measured, so a swing must be left to them.
        lasting = sorted((0.0, error, _EAGER * self.lasting))[1]
        return manual * _clamp(error, _NEAR) + absent * _clamp(lasting, _NEAR)


def bias(error: float, poll: float) -> float:
    """Per unit of the rating of the units that form the grid."""
    # With every governor at its limit, only inertia stands against it, and delay makes it swing.
    # So it has half its strength near nominal.
    return _gain(poll) * (_clamp(error, _MOST_BIASED) - _clamp(error, _NEAR) / 2)


def load_relief(error: float, load: float) -> float:
    """What loads take less than they would at nominal frequency."""
    return _LOAD_DAMPING * abs(load) * error


def _gain(poll: float) -> float:
    return _BIAS * min(1.0, _QUICK_POLL / poll if poll else 1.0)


def _clamp(value: float, size: float) -> float:
    return min(max(value, -size), size)
