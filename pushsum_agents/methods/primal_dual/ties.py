"""What ties the agents' points: one x that all share, or rows that their own x's add up in.

Each kind says which terms are summed for a Newton step, and finds the step from the totals. Hosts
may differ in the last bits of that, so what all must hold alike is taken from the first agent.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from pushsum_agents.methods.primal_dual.linear import RowSpace
from pushsum_agents.methods.primal_dual.point import FAR, PrimalDualPoint
from pushsum_agents.methods.solver import Sums
from pushsum_agents.methods.sums import Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.objectives import Equations, Objective, QuadraticFunctions
from pushsum_agents.problems.scales import magnitudes, violation_share


class Ties(ABC):
    points: list[PrimalDualPoint]  # its own first. The first agent also has one for what is public
    first: bool  # whether this is the first agent
    prices: Array = np.zeros(0)  # of the rows
    unmet: Array = np.zeros(0)
    diameter = math.inf
    clashes = False  # whether its own equalities fail, where all are met as nearly as may be
    holds_rows = False  # whether it has equalities on an x that is shared

    @abstractmethod
    def open(self) -> Sums[float]:
        """Make the points. Gives about how far x is from meeting what ties it."""

    @abstractmethod
    def spread(self, length: float) -> None:
        """Move x away from its bounds, for a move of this length."""

    @abstractmethod
    def system(self, damping: float) -> dict[str, Array]:
        """Linearise the points, and give the terms of the first sum."""

    @abstractmethod
    def factor(self, system: Totals, damping: float) -> None: ...

    @abstractmethod
    def reduced(self, forces: list[Array]) -> Array:
        """Each point's rows of forces, as a term of a sum."""

    @abstractmethod
    def predictor(self) -> tuple[Array, list[Array]]:
        """The step that all share, and that of each point's x."""

    @abstractmethod
    def corrector(self, weights: Array, pushes: Array) -> tuple[Array, list[Array]]:
        """The same, with so much of each force added. `pushes` is the total of `reduced`."""

    @abstractmethod
    def adopt(self, common: Array, steps: list[Array]) -> list[Array]:
        """Take the first agent's step for the one that all share."""

    def advance(self, dual: float) -> None:  # noqa: B027
        """Move what is not in the points."""

    @abstractmethod
    def measures(self, steps: list[Array]) -> Array:
        """Its terms of what `stationarity` lists, then of the rows' violation."""


def stationarity(
    space: RowSpace, slopes: Array, misfit: Array, point: PrimalDualPoint, step: Array
) -> Array:
    """`slopes` are the Lagrangian's with the cost and without, before the equalities' multipliers.

    Gives what the cost may still fall by; the value and the slope that the equalities leave to the
    Lagrangian without a cost; the squares of the step and of x; and a place for a violation.
    """
    multipliers = space.multipliers(slopes)
    left, priced = np.abs(slopes + multipliers @ space.rows), multipliers @ misfit
    fall = left[0] @ (point.sizes + np.abs(step)) + abs(priced[0])
    # On the way to infinity, a step may be more than masks can hold. Its size no longer matters.
    square = point.x @ point.x
    moved = min(step @ step, max(FAR, square))
    return np.array([fall, priced[1], left[1].sum(), moved, square, 0.0])


def clash(point: PrimalDualPoint, x: Array) -> bool:
    misfit = np.abs(point.equations @ x - point.right)
    return violation_share(misfit, point.equations, magnitudes(x) + point.sizes) > 1e-6


def plain_objective(size: int, curvature: float = 0.0) -> Objective:
    free, rows = np.full(size, np.inf), np.zeros((0, size))
    forms = curvature * np.eye(size)[None], np.zeros((1, size)), np.zeros(1), np.zeros(0, np.intp)
    return Objective(QuadraticFunctions(*forms), Equations(rows, np.zeros(0)), -free, free, rows)
