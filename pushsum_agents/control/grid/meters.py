"""An agent's own `voltage` and `flow`. It judges them alone, so no failed solve can hide them."""

import math
from collections.abc import Iterator

import numpy as np

from pushsum_agents.consensus.health import ERROR, WARN, Finding
from pushsum_agents.control.grid.gauge import Gauge
from pushsum_agents.control.grid.limits import LINE_TOLERANCE, VOLTAGE_TOLERANCE
from pushsum_agents.control.grid.observer import GridObserver
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Grid, GridPoint

_DOUBT = "is far from what the `grid` predicts, so it is trusted only in part; check the meter"


class GridMeters:
    def __init__(self) -> None:
        self._gauges = {"voltage": Gauge(), "flow": Gauge()}

    def take(self, name: str, value: float, now: float) -> None:
        if gauge := self._gauges.get(name):
            gauge.take(value, now)

    @property
    def has_news(self) -> bool:
        return any(gauge.has_news for gauge in self._gauges.values())

    def collect(self, point: GridPoint, grid: Grid) -> dict[str, Array]:
        """Its terms of `Readings`. A flow counts by its size, so a meter may face either way."""
        voltages, flows = np.zeros((2, len(grid.buses))), np.zeros((2, 2, len(grid.lines)))
        if (voltage := self._gauges["voltage"].collect()) is not None:
            voltages[:, point.bus] = voltage, 1
        if (flow := self._gauges["flow"].collect()) is not None:
            flows[:, point.end, point.line] = abs(flow), 1
        return {"voltages": voltages, "flows": flows}

    def findings(self, point: GridPoint, observer: GridObserver, now: float) -> Iterator[Finding]:
        limits, estimate = observer.limits, observer.estimate
        bus, line = point.bus, point.line
        if (voltage := self._gauges["voltage"].lasting) is not None:
            if limits.voltage_excess(voltage)[bus] > VOLTAGE_TOLERANCE:
                yield ERROR, limits.voltage_words(bus, voltage)
            if estimate.doubts_voltage(bus, observer.reference):
                yield WARN, f"its voltage {_DOUBT}, the impedances and `slack_voltage`"
        if (flow := self._gauges["flow"].lasting) is not None and line is not None:
            apparent = math.hypot(flow, estimate.reactive_flows[line])
            if apparent > (1 + LINE_TOLERANCE) * limits.ratings[line]:
                yield ERROR, limits.line_words(line, apparent)
            if estimate.doubts_flow(line, limits):
                yield WARN, f"its flow {_DOUBT}, its `line` and the loads"
        for name, gauge in self._gauges.items():
            if gauge.is_silent(now):
                yield WARN, f"hears no {name} any more, so the last correction of the `grid` holds"
