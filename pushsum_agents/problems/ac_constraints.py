"""An AC grid's constraints on its state, each scaled to be a power.

First come the balances, by period: each bus's active power, then its reactive power. They are 0
once the units' injections are taken off. Then come the limits, by period, which are at most 0:
apparent power at terminals, then voltages from above and below, then angles likewise.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Grid
from pushsum_agents.problems.power_flow import PowerFlow, Terminals
from pushsum_agents.problems.sparse import Sparse


class ACConstraints:
    def __init__(self, grid: Grid) -> None:
        assert grid.ac
        self._grid, self.terminals = grid, Terminals(grid)
        self.loads = np.hstack((grid.loads, grid.ac.reactive_loads))
        self._periods, self._width = self.loads.shape
        count, lines = len(grid.buses), len(grid.lines)
        ratings = np.array([line.limit for line in grid.lines] * 2)
        self.rated = np.flatnonzero(ratings < math.inf)  # terminals
        self.ratings = ratings[self.rated]

        # What a voltage of 1 per unit, or an angle of 1 radian, counts as.
        usual = float(np.median(np.abs(self.terminals.series)))
        self.weight = min(usual, max(np.abs(self.loads).sum(axis=1).max(), 1e-3 * usual))
        self.rounding = 1e-14 * float(np.abs(self.terminals.series).max())  # of a balance
        self._low, self._high = np.array(grid.ac.bands).T
        least, most = np.array([(line.angle_min, line.angle_max) for line in grid.lines]).T
        pick = sparse.identity(self._width, format="csr")
        self.across = pick[self.terminals.near[:lines]] - pick[self.terminals.far[:lines]]
        banded = np.where(self._low < self._high, 0, math.inf)
        ends = np.concatenate((self._high + banded, banded - self._low, most, -least))
        self.bounded = np.flatnonzero(ends < math.inf)
        bounds = sparse.vstack((pick[count:], -pick[count:], self.across, -self.across), "csr")
        self._bounds, self._ends = bounds[self.bounded], ends[self.bounded]

        self._held = dict.fromkeys(set(grid.slacks) - {grid.slacks[b] for b, _ in grid.angles}, 0.0)
        self._held |= dict(grid.angles)
        free = np.append(np.isin(range(count), list(self._held), invert=True), banded == 0)
        self.free = np.flatnonzero(np.tile(free, self._periods))  # of a state, flattened
        self.balances = self.loads.size
        self._places = np.full(self.balances, -1)  # among those
        self._places[self.free] = np.arange(len(self.free))
        self.limits = len(self.rated) + len(self.bounded)  # in each period
        self._kept = np.ones(self._width)  # 0 for a balance that is met whatever the state
        self._kept[count + grid.slacks[0]] = not grid.ac.is_stiff
        self._first_columns = self._width * np.arange(self._periods)[:, None]
        every_period = sparse.identity(self._periods)
        self._bound_slopes = sparse.kron(every_period, self.weight * self._bounds, "coo")

    def start(self) -> Array:
        """A state in which little flows: transformers' shifts and ratios are followed."""
        grid, count = self._grid, len(self._grid.buses)
        assert grid.ac
        weights, across = np.abs(self.terminals.series), self.across[:, :count]
        laplacian = across.T @ sparse.diags(weights) @ across

        def nearest(steps: Array, wanted: Array, pull: Array) -> Array:
            system = splu((laplacian + sparse.diags(pull)).tocsc())
            return np.asarray(system.solve(across.T @ (weights * steps) + pull * wanted))

        firm, held = 1e6 * weights.max(), list(self._held)
        wanted, pull = np.zeros((2, count))
        wanted[held], pull[held] = list(self._held.values()), firm
        angles = nearest(np.array([line.shift for line in grid.lines]) / grid.base, wanted, pull)
        angles[held] = wanted[held]
        low, high = self._low, self._high
        middle = np.clip(1.0, low + (high - low) / 4, high - (high - low) / 4)
        pull = np.where(low < high, 0.1 * self.weight, firm)
        voltages = np.exp(nearest(np.log([b.tap for b in grid.ac.branches]), np.log(middle), pull))
        voltages = np.where(low < high, voltages, low)
        return np.tile(np.append(angles, voltages), (self._periods, 1))

    def values(self, state: Array, flow: PowerFlow) -> Array:
        powers = flow.powers
        overloads = (np.abs(powers[:, self.rated]) ** 2 - self.ratings**2) / (2 * self.ratings)
        beyond = self.weight * ((self._bounds @ state.T).T - self._ends)
        balances = (self.terminals.by_bus(powers) + self.loads) * self._kept
        return np.append(balances, np.hstack((overloads, beyond)))

    def jacobian(self, flow: PowerFlow) -> Sparse:
        """By constraint, and by the state's free entries."""
        slopes, rated, bounds = flow.slopes(), self.rated, self._bound_slopes
        columns = self._first_columns + self.terminals.columns[:, None]
        active = self._first_columns + self.terminals.near
        reactive = self.terminals.buses + self.terminals.near
        first_limits = self.balances + self.limits * np.arange(self._periods)
        loading = (slopes[..., rated] * flow.powers[:, rated].conj()).real / self.ratings
        periods, bound = np.divmod(bounds.row, max(len(self.bounded), 1))
        values, rows, columns = _flattened(
            (slopes.real, active, columns),
            (slopes.imag * self._kept[reactive], self._first_columns + reactive, columns),
            (loading, first_limits[:, None] + np.arange(len(rated)), columns[..., rated]),
            (bounds.data, first_limits[periods] + len(rated) + bound, bounds.col),
        )
        columns = self._places[columns]
        free, shape = columns >= 0, (self.balances + self.limits * self._periods, len(self.free))
        return Sparse(rows[free], columns[free], values[free], shape)

    def hessian(self, flow: PowerFlow, multipliers: Array) -> Sparse:
        """Of the constraints times their multipliers, by the state's free entries."""
        rated, near = self.rated, self.terminals.near
        of_balances = multipliers[: self.balances].reshape(self.loads.shape) * self._kept
        active, reactive = np.hsplit(of_balances, 2)
        of_limits = multipliers[self.balances :].reshape(self._periods, self.limits)
        loading = of_limits[:, : len(rated)] / self.ratings
        prices = active[:, near] + 1j * reactive[:, near]
        prices[:, rated] += loading * flow.powers[:, rated]
        curvatures, slopes = flow.curvatures(prices), flow.slopes()[..., rated]
        curvatures[..., rated] += loading * (slopes[:, None] * slopes.conj()).real
        columns = self._first_columns + self.terminals.columns[:, None]
        places = self._places[columns]
        values, rows, columns = _flattened((curvatures, places[:, None], places))
        free = (rows >= 0) & (columns >= 0)
        return Sparse(rows[free], columns[free], values[free], (len(self.free),) * 2)


def _flattened(*parts: tuple[ArrayLike, ...]) -> list[NDArray[Any]]:
    """Values, rows and columns."""
    spread = [np.broadcast_arrays(*part) for part in parts]
    return [np.concatenate([part[k].ravel() for part in spread]) for k in range(3)]
