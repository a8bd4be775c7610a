"""A quadratic program in the one form that the method solves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.sparse import Indices, Sparse, tally


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimise Σ (½ curvature x² + slope x), with low < x < high and equations · x = right.

    Every inequality is a bound on a variable of its own. So any multipliers at all give a bound on
    the cost that is found variable by variable, and that is the certificate.
    """

    low: Array
    high: Array
    curvature: Array
    slope: Array
    equations: Sparse
    right: Array
    periods: Indices  # of each variable, then of each equation; in their order all is banded
    constant: float = 0.0


class Builder:
    """Variables and equations come in runs, with one for each of the last so many periods."""

    def __init__(self, periods: int) -> None:
        self._last = periods
        self.constant = 0.0  # of the cost
        self._variables: list[Array] = []  # low, high, curvature, slope, period
        self._equations: list[Array] = [np.zeros((2, 0))]  # right, period
        self._entries: list[Array] = [np.zeros((3, 0))]  # row, column, value

    def variables(
        self, low: Array, high: ArrayLike, curvature: ArrayLike = 0.0, slope: ArrayLike = 0.0
    ) -> Indices:
        first = sum(run.shape[1] for run in self._variables)
        self._variables.append(self._run(low, high, curvature, slope))
        return np.arange(first, first + len(low))

    def equations(self, right: Array, *terms: tuple[ArrayLike, Indices]) -> None:
        """Σ coefficient × variable = right. A shorter term is absent from the first equations."""
        end = sum(run.shape[1] for run in self._equations) + len(right)
        self._equations.append(self._run(right))
        for coefficient, columns in terms:
            rows = np.arange(end - len(columns), end)
            self._entries.append(_table(rows, columns, coefficient))

    def _run(self, first: Array, *others: ArrayLike) -> Array:
        return _table(first, *others, np.arange(self._last - len(first), self._last))

    def program(self) -> tuple[QuadraticProgram, Indices]:
        """Without the variables whose bounds meet. Also gives the numbers of those that stay."""
        low, high, curvature, slope, periods = np.concatenate(self._variables, 1)
        right, row_periods = np.concatenate(self._equations, 1)
        entries = np.concatenate(self._entries, 1)
        (rows, columns), values = entries[:2].astype(int), entries[2]
        free = high - low > 1e-13 * np.maximum(-low, high)
        right = right - tally(rows, values * np.where(free, 0, low)[columns], len(right))
        kept = free[columns]
        used = np.bincount(rows[kept], minlength=len(right)) > 0
        rows, columns = used.cumsum()[rows[kept]] - 1, free.cumsum()[columns[kept]] - 1
        program = QuadraticProgram(
            *(low[free], high[free], curvature[free], slope[free]),
            Sparse(rows, columns, values[kept], (int(used.sum()), int(free.sum()))),
            right[used],
            np.concatenate((periods[free], row_periods[used])).astype(int),
            self.constant + float(((curvature * low / 2 + slope) * low)[~free].sum()),
        )
        return program, np.flatnonzero(free)


def _table(first: Array | Indices, *others: ArrayLike) -> Array:
    """A row for each, as long as the first."""
    table = np.empty((1 + len(others), len(first)))
    for number, row in enumerate((first, *others)):
        table[number] = row
    return table
