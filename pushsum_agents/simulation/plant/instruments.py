"""What a machine's meters make of the truth: late, noisy and perhaps broken."""

import random
from collections import deque
from collections.abc import Callable

from pushsum_agents.model.script import Behaviour, MeterFault


class Instruments:
    def __init__(
        self, truth: Callable[[], dict[str, float]], behaviour: Behaviour, seed: str
    ) -> None:
        self._truth = truth
        self._behaviour = behaviour
        self._random = random.Random(seed)
        self._now = 0.0
        self._in_transit: deque[tuple[float, dict[str, float]]] = deque()
        self._frozen: dict[str, float] = {}
        self.faults: dict[str, MeterFault] = {}  # by signal

    def spoil(self, fault: MeterFault) -> None:
        self._frozen[fault.signal] = self.read(fault.signal)
        self.faults[fault.signal] = fault

    def repair(self, signal: str) -> None:
        self.faults.pop(signal, None)

    def sample(self, seconds: float) -> None:
        """After each step of the plant. The sample nearest to `delay` ago is the one to be read."""
        if not self._behaviour.delay:
            return
        self._now += seconds
        queue, due = self._in_transit, self._now - self._behaviour.delay
        queue.append((self._now, self._truth()))
        while len(queue) > 1 and queue[1][0] - due < due - queue[0][0]:
            queue.popleft()

    def read(self, signal: str) -> float:
        fault = self.faults.get(signal)
        if fault and fault.frozen:
            return self._frozen[signal]
        truth = self._in_transit[0][1] if self._in_transit else self._truth()
        value = self._with_noise(signal, truth[signal])
        return fault.scale * value + fault.offset if fault else value

    def _with_noise(self, signal: str, value: float) -> float:
        behaviour, gauss = self._behaviour, self._random.gauss
        if signal == "frequency":
            return gauss(value, behaviour.frequency_noise)
        if signal == "voltage":
            return gauss(value, behaviour.voltage_noise)
        if signal not in ("output", "load", "available", "q_output", "flow"):
            return value
        if behaviour.noise:
            value *= gauss(1.0, behaviour.noise)
        if behaviour.power_noise and signal != "available":  # which no meter measures
            value = gauss(value, behaviour.power_noise)
        # An output that dies away must end at 0, not among the floats that swapped words give.
        return round(value, 9)
