"""How much a meter's readings scatter."""

from collections import deque

_READINGS = 101
_MOST = 0.06  # of the rating: more is a load that steps to and fro, and must not hide a trip
_QUARTILE = 0.93  # the upper one of white noise's spikes, in standard deviations


class Noise:
    """From how far readings stand out from both neighbours, which lags and steps do not do."""

    def __init__(self, rating: float) -> None:
        self._most = _MOST * rating
        self._last: deque[float] = deque(maxlen=2)
        self._spikes: deque[float] = deque(maxlen=_READINGS)
        self.deviation = 0.0

    def add(self, reading: float) -> None:
        if len(self._last) == 2:
            before, middle = self._last
            self._spikes.append(abs(middle - sorted((before, middle, reading))[1]))
            quartile = sorted(self._spikes)[3 * len(self._spikes) // 4]
            self.deviation = min(quartile / _QUARTILE, self._most)
        self._last.append(reading)
