"""One signal's readings, averaged in the two ways that a grid's control needs."""

import math

_LASTING = 2.0  # seconds
_SILENT = 5.0  # seconds, beyond three of its usual gaps


class Gauge:
    def __init__(self) -> None:
        self.lasting: float | None = None  # with noise and brief swings smoothed away
        self._total, self._count = 0.0, 0
        self._at, self._gap = -math.inf, 0.0

    def take(self, value: float, now: float) -> None:
        if self.lasting is None:
            self.lasting = value
        else:
            gap = now - self._at
            self.lasting += gap / (gap + _LASTING) * (value - self.lasting)
            self._gap += (min(gap, 60.0) - self._gap) / 2
        self._total, self._count, self._at = self._total + value, self._count + 1, now

    @property
    def has_news(self) -> bool:
        return self._count > 0

    def collect(self) -> float | None:
        """The mean since this was last called, so that no reading is used twice."""
        mean = self._total / self._count if self._count else None
        self._total, self._count = 0.0, 0
        return mean

    def is_silent(self, now: float) -> bool:
        return self.lasting is not None and now - self._at > _SILENT + 3 * self._gap
