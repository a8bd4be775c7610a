"""A program's Newton system. In the order of time it is banded."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dtbtrs

from pushsum_agents.methods.interior_point.quadratic import QuadraticProgram
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.sparse import Indices

_AT_A_TIME = 32  # columns of the inverse that fit in a processor's cache
_LONG = 4  # times as many
_HUGE = 2.0**300
_TRACE = 1e-60  # in place of 0: responses fade with time, and subnormal numbers are very slow


class Band:
    """[[diagonal, scale Eᵀ], [scale E, 0]], for the variables and then the equations E."""

    def __init__(self, program: QuadraticProgram, scale: float) -> None:
        size, equations = len(program.low), program.equations
        # An equation follows its variables. Amid them the band is narrower, but pivots lose digits.
        self._order = program.periods.argsort(kind="stable")
        self._positions = positions = self._order.argsort()
        self._variables = positions[:size]
        rows, columns = positions[size + equations.rows], positions[equations.columns]
        self._width = width = int(np.abs(rows - columns).max())
        self._matrix = np.zeros((3 * width + 1, len(positions)), order="F")  # LAPACK's layout
        self._matrix[2 * width + rows - columns, columns] = scale * equations.values
        self._matrix[2 * width + columns - rows, rows] = scale * equations.values
        self._diagonal = self._matrix[2 * width]
        self._diagonal[positions[size:]] = -1e-13 * scale  # equations may repeat each other

    def factor(self, diagonal: Array) -> None:
        self._diagonal[self._variables] = diagonal
        self._factors, self._pivots, _ = dgbtrf(self._matrix, self._width, self._width)

    def solve(self, right: Array) -> Array:
        """For a right side, or for each row of them."""
        ordered, width = right.take(self._order, -1).T, self._width
        found: Array = dgbtrs(self._factors, width, width, ordered, self._pivots)[0]
        return found.T.take(self._positions, -1)

    def inverse(self, count: int) -> Array:
        """The upper triangle of its corner for the first variables, which are in order of time.

        Later entries follow from the later factors alone, so the earlier ones are left out.
        """
        inverse, at = np.zeros((count, count)), self._variables[:count]
        for first in range(0, count, _AT_A_TIME):
            start = max(at.item(first) - self._width, 0)
            long = count - first > _LONG * _AT_A_TIME + 2 * self._width
            rows = self._rows_of_long if long else self._rows
            inverse[first : first + _AT_A_TIME, first:] = rows(start, at[first:] - start)
        return inverse

    def _rows(self, start: int, later: Indices) -> Array:
        """Of the inverse: for the first few of these positions, at all. They count from `start`."""
        right = _units(later[:_AT_A_TIME], len(self._order) - start)
        return self._solve_from(start, right).T.take(later, 1)

    def _rows_of_long(self, start: int, later: Indices) -> Array:
        """The same. Past those few, elimination has left only a band's width of each right side.

        So the long rest is solved for that many, in place of all.
        """
        width, cut = self._width, later.item(_AT_A_TIME)
        rest = self._solve_from(
            start + cut, _units(np.arange(width), len(self._order) - start - cut)
        )

        lower = self._factors[:, start : start + cut + width].copy("F")
        lower[: 2 * width], lower[2 * width], lower[2 * width + 1 :, cut:] = 0, 1, 0
        pivots = np.append(self._pivots[start : start + cut] - start, cut + np.arange(width))
        eliminated, _ = dgbtrs(lower, width, width, _units(later[:_AT_A_TIME], cut + width), pivots)
        left = eliminated[cut:]

        # Past the cut all is known by now. A huge diagonal there hands it on unchanged.
        upper = self._factors[: 2 * width + 1, start : start + cut + 2 * width].copy("F")
        upper[-1, cut:] = _HUGE
        near, _ = dtbtrs(upper, np.vstack((eliminated[:cut], _HUGE * rest[: 2 * width] @ left)))
        return np.vstack((near[later[:_AT_A_TIME]], rest[later[_AT_A_TIME:] - cut] @ left)).T

    def _solve_from(self, start: int, right: Array) -> Array:
        """For each column, with the factors from `start` on."""
        factors, pivots = self._factors[:, start:], self._pivots[start:] - start
        found: Array = dgbtrs(factors, self._width, self._width, right, pivots, overwrite_b=True)[0]
        return found


def _units(positions: Indices, size: int) -> Array:
    """A column for each."""
    units = np.full((len(positions), size), _TRACE)
    units[np.arange(len(positions)), positions] = 1
    return units.T
