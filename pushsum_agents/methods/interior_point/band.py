"""A program's Newton system. In the order of time it is banded."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from pushsum_agents.methods.interior_point.quadratic import QuadraticProgram
from pushsum_agents.model.arrays import Array

_AT_A_TIME = 32  # columns of the inverse that fit in a processor's cache
_TRACE = 1e-100  # in place of 0: responses fade with time, and subnormal numbers are very slow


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

        That takes half the work of the whole: later entries follow from the later factors alone.
        """
        inverse, width, at = np.zeros((count, count)), self._width, self._variables[:count]
        for first in range(0, count, _AT_A_TIME):
            start = max(at.item(first) - width, 0)
            later = at[first:] - start
            some = later[:_AT_A_TIME]
            right = np.full((len(some), len(self._order) - start), _TRACE)
            right[np.arange(len(some)), some] = 1
            factors, pivots = self._factors[:, start:], self._pivots[start:] - start
            found, _ = dgbtrs(factors, width, width, right.T, pivots, overwrite_b=True)
            inverse[first : first + _AT_A_TIME, first:] = found.T.take(later, 1)
        return inverse
