"""A grid's limits in live operation, and the words for one that is broken."""

from dataclasses import replace

import numpy as np

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Grid

VOLTAGE_TOLERANCE, LINE_TOLERANCE = 0.003, 0.02  # per unit, and a share of the limit
_NARROWEST = 0.002


class GridLimits:
    """Nothing live can hold a voltage, so a slack bus has the others' band, and none is a point."""

    def __init__(self, grid: Grid, unit: str) -> None:
        self._grid, self._unit = grid, unit.replace("W", "VA") if grid.ac else unit
        self.ratings = np.array([line.limit for line in grid.lines])
        bands = np.array(grid.ac.bands if grid.ac else [(0.0, 2.0)] * len(grid.buses))
        slack = grid.slacks[0]
        low, high = bands[slack]
        self.source = float(min(max(1.0, low), high))  # the voltage, unless it is measured
        if low == high:
            bands[slack] = bands[:, 0].min(), bands[:, 1].max()
        widening = np.maximum(_NARROWEST - np.diff(bands)[:, 0], 0) / 2
        self.low, self.high = bands[:, 0] - widening, bands[:, 1] + widening

    def shifted(self, reference: int, low: Array, high: Array, ratings: Array) -> Grid:
        """With these in place of its limits, and with that bus as its slack."""
        grid = self._grid
        lines = tuple(
            line._replace(limit=limit)
            for line, limit in zip(grid.lines, ratings.tolist(), strict=True)
        )
        bands = list(zip(low.tolist(), high.tolist(), strict=True))
        bands[reference] = self.source, self.source
        ac = grid.ac and replace(grid.ac, bands=tuple(bands))
        return replace(grid, lines=lines, slacks=(reference,) * len(bands), angles=(), ac=ac)

    def voltage_excess(self, voltages: Array | float) -> Array:
        return np.asarray(np.maximum(voltages - self.high, self.low - voltages))

    def voltage_words(self, bus: int, voltage: float) -> str:
        high = voltage > self.high[bus]
        side = f"above its {self.high[bus]:g}" if high else f"below its {self.low[bus]:g}"
        return f"the voltage at the bus {self._grid.buses[bus]} is {voltage:.3f} pu, {side}"

    def line_words(self, line: int, flow: float) -> str:
        over = f"{flow:.4g} {self._unit}, over its {self.ratings[line]:g}"
        return f"the line {self._grid.line_name(line)} carries {over}"

    def worst(self, voltages: Array, flows: Array) -> str:
        """The limit that is broken by most tolerances, if any is broken."""
        buses = self.voltage_excess(voltages) / VOLTAGE_TOLERANCE
        lines = (flows / self.ratings - 1) / LINE_TOLERANCE
        if max(buses.max(), lines.max()) < 1e-4:
            return ""
        if buses.max() > lines.max():
            return self.voltage_words(bus := int(buses.argmax()), voltages[bus])
        return self.line_words(line := int(lines.argmax()), flows[line])
