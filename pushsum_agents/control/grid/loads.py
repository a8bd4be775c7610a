"""Where on a grid its load is taken to be."""

import numpy as np

from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.dispatch import Dispatch


class LoadPattern:
    """Agents' loads are at their own buses. The rest is spread as the file's bus loads are."""

    def __init__(self, problem: Dispatch, period: int) -> None:
        grid = problem.grid
        assert grid
        self._buses, self._count = [bus or 0 for bus in grid.agent_buses], len(grid.buses)
        whole, told = np.array(grid.loads[period]), problem.periods.loads
        self._active = whole - self.by_bus(told[period]) if told else whole
        self._active[np.abs(self._active) < 1e-12 * np.abs(whole)] = 0
        self._reactive = np.array(grid.ac.reactive_loads[period]) if grid.ac else 0 * whole
        self._size = float(np.abs(self._active).sum())
        weights = next(np.abs(w) for w in (self._active, whole, np.ones(len(whole))) if w.any())
        self._shares = weights / weights.sum()
        # What the file has at buses beside the agents' loads, which the demand leaves out.
        self.unmetered = float(self._active.sum()) if told else 0.0

    def by_bus(self, by_agent: Array | tuple[float, ...]) -> Array:
        return np.asarray(np.bincount(self._buses, by_agent, self._count), float)

    def loads(self, total: float, told: Array | None, reactive: float) -> Array:
        """Active and reactive, by bus. `told` is by agent, and `reactive` is beyond the file's."""
        active = self._active if told is None else self._active + self.by_bus(told)
        rest = total - active.sum()
        scale = max(1 + rest / self._size, 0.0) if self._size else 1.0
        shares = self._shares
        return np.array([active + rest * shares, scale * self._reactive + reactive * shares])
