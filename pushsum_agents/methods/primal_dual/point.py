"""One objective's iterate: x, and a slack s and a multiplier z for each inequality g(x) ≤ 0.

Bounds always hold. Any other inequality may start out broken, by a residual g + s that each step
shrinks by its own length. No step leaves the inequality so shifted, however it curves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.objectives import Objective, QuadraticFunctions
from pushsum_agents.problems.scales import FINE, magnitudes, violation_share
from pushsum_agents.problems.sets import Box, ConvexSet
from pushsum_agents.problems.user_code import NotFinite

FAR = 1e30  # in place of infinity, which no sum may hold; masks hold little more


class Move(NamedTuple):
    x: Array
    slacks: Array
    multipliers: Array


class PrimalDualPoint:
    strict = False  # whether all its inequalities hold from the start, as a set's must

    def __init__(self, objective: Objective, x: Array, domain: ConvexSet | None = None) -> None:
        """`domain` is the set that x is kept in. Its functions need exist only there."""
        self.objective, self.functions = objective, objective.functions
        self.quadratic = isinstance(self.functions, QuadraticFunctions)
        self._box = domain if isinstance(domain, Box) else Box(objective.lower, objective.upper)
        self._diameter = domain.diameter if domain else np.inf
        lower, upper = objective.lower, objective.upper
        fixed, unit = lower == upper, np.eye(len(x))
        low, high = (np.flatnonzero(np.isfinite(end) & ~fixed) for end in (lower, upper))
        self._bounded = np.concatenate((low, high))
        self._bound_rows = np.concatenate((-unit[low], unit[high]))
        self._bounds = np.concatenate((-lower[low], upper[high]))
        self.equations, self.right = objective.unit_equalities
        self.place(x)
        self.slacks = self.multipliers = np.zeros(len(self.values))
        self._general = len(self.values) - len(self._bounds)
        self._curved = bool(self._general)
        if isinstance(self.functions, QuadraticFunctions):
            self._curved = bool(len(self.functions.curved))

    def place(self, x: Array) -> None:
        """Go to x, and evaluate the functions there."""
        self.x = x = self._box.project(x)
        self.cost, self.gradient = self.functions.cost(x), self.functions.gradient(x)
        self.values = np.concatenate(
            (self.functions.constraints(x), self._bound_rows @ x - self._bounds)
        )
        self.jacobian = np.concatenate((self.functions.jacobian(x), self._bound_rows))
        self.misfit = self.equations @ x - self.right
        self.sizes = magnitudes(x, self._diameter, FINE)

    def _differences(self, share: float) -> Array:
        """Short steps for each variable, away from its nearer bound."""
        below, above = self.x - self._box.lower, self._box.upper - self.x
        room = np.minimum(self.sizes, 10 * np.minimum(below, above))
        steps = np.maximum(share * room, 0.1 * share * np.abs(self.x))
        up = below < above
        return np.asarray(np.where(up, np.minimum(steps, above), -np.minimum(steps, below)))

    def hessian(self) -> Array:
        multipliers = self.multipliers[: self._general]
        if isinstance(self.functions, QuadraticFunctions):
            return self.functions.hessian(multipliers)
        return self.functions.hessian(self.x, multipliers, self._differences(1e-7))

    def _rates(self) -> tuple[Array, Array]:
        """Each inequality's slope, and about its curvature."""
        bends = np.zeros(len(self.values))
        if self._curved and (step := self._differences(1e-3) / (1 + np.arange(len(self.x)))).any():
            change = self.functions.jacobian(self.x + step) - self.jacobian[: self._general]
            bends[: self._general] = np.linalg.norm(change, axis=1) / np.linalg.norm(step)
        return np.sqrt((self.jacobian * self.jacobian).sum(axis=1)), bends

    def distances(self) -> Array:
        """About how far x is outside each inequality; negative inside."""
        slopes, bends = self._rates()
        rate = slopes + np.sqrt(np.abs(self.values) * bends / 2)
        return np.asarray(np.divide(self.values, rate, out=np.zeros_like(rate), where=rate > 0))

    def centre(self, length: float, product: float, earlier: Sequence[float] = ()) -> None:
        """Leave room for a move of this length, with every s z alike, or z as it was if more."""
        slopes, bends = self._rates()
        room = length * (slopes + length * bends / 2)
        room[0 if self.strict else self._general :] = 0.0
        self.slacks = np.maximum(-self.values, room)
        self.slacks[self.slacks <= 0] = 1.0  # a constant
        self.multipliers = product / self.slacks
        if len(earlier) == len(self.slacks):
            self.multipliers = np.maximum(self.multipliers, earlier)

    def linearise(self) -> Array:
        """Gives the Newton matrix."""
        general, weights = self._general, self.multipliers / self.slacks
        self._residual = self.values + self.slacks
        self._residual[general:] = 0.0
        self.curvature = self.hessian()
        rows = self.jacobian[:general]
        self.matrix = self.curvature + (rows.T * weights[:general]) @ rows
        self.matrix.flat[:: len(self.x) + 1] += np.bincount(
            self._bounded, weights[general:], len(self.x)
        )
        self.pull = self.multipliers @ self.jacobian
        return self.matrix

    def push(self) -> Array:
        """The predictor's force on x, beside the slope of its Lagrangian."""
        return np.asarray(self.multipliers * (1 - self._residual / self.slacks) @ self.jacobian)

    def corrections(self, guess: Move) -> tuple[Array, Array]:
        """The corrector is linear in three terms: a target for s z, and what the predictor left out
        of s z and of g. Gives each, by inequality, and its force on x."""
        terms = np.ones((3, len(self.slacks)))
        terms[1], terms[2] = -guess.slacks * guess.multipliers, self._bulge(guess.x)
        wanted = terms / self.slacks
        wanted[2] *= self.multipliers
        return terms, -wanted @ self.jacobian

    def follow(self, x: Array, targets: Array | float = 0.0, bulge: Array | float = 0.0) -> Move:
        """The slacks' and multipliers' part of a step in x. The slacks' leaves out the bulge."""
        slacks = -self._residual - self.jacobian @ x
        return Move(
            x,
            slacks,
            (targets - self.multipliers * (slacks - bulge)) / self.slacks - self.multipliers,
        )

    def _bulge(self, step: Array) -> Array:
        """How far each inequality rises above its tangent over the step, were it a parabola."""
        bulge, functions, general = np.zeros(len(self.values)), self.functions, self._general
        if not self._curved:
            return bulge
        if isinstance(functions, QuadraticFunctions):
            bulge[functions.curved] = functions.Q[1:] @ step @ step / 2
            return np.maximum(bulge, 0.0)
        room = np.where(step > 0, self._box.upper - self.x, self.x - self._box.lower)
        share = 1 / max(2 * (np.abs(step) / np.maximum(room, 1e-200)).max(), 1.0)
        share = min(share, 0.1 / max((np.abs(step) / self.sizes).max(), 0.1))
        try:
            change = functions.jacobian(self.x + share * step) - self.jacobian[:general]
        except NotFinite:
            return bulge
        bulge[:general] = change @ step / (2 * share)
        return np.maximum(bulge, 0.0)

    def nearness(self, move: Move) -> list[float]:
        """One over the longest step, for the slacks and for the multipliers."""
        falls = -move.slacks / self.slacks
        if self._curved:
            falls = falls / 2 + np.sqrt(falls * falls / 4 + self._bulge(move.x) / self.slacks)
        return [falls.max(initial=0.0), (-move.multipliers / self.multipliers).max(initial=0.0)]

    def begin(self, move: Move) -> None:
        """Fix the line that `advance` goes along."""
        self._move, self._origin = move, Move(self.x, self.slacks, self.multipliers)
        self._before = self.cost, self.gradient, self.values, self.jacobian @ move.x
        self._promise = max(float(move.x @ self.matrix @ move.x), 0.0)

    def advance(self, primal: float, dual: float) -> float:
        """Go so far from where the line began. Gives how far its functions rose beyond the model.

        Summed over all points, that is at most 0 where Armijo's rule holds.
        """
        origin, move, (cost, gradient, values, slopes) = self._origin, self._move, self._before
        try:
            self.place(origin.x + primal * move.x)
        except NotFinite:
            if primal < 1e-30:
                raise
            return FAR
        self.multipliers = origin.multipliers + dual * move.multipliers
        self.slacks, bulge = origin.slacks + primal * move.slacks, np.zeros(len(values))
        if self._curved:
            noise = 1e-14 * (np.abs(self.jacobian) @ np.abs(self.x) + np.abs(values))
            bulge = np.maximum(self.values - values - primal * slopes - noise, 0.0)
            self.slacks = np.maximum(self.slacks - bulge, 1e-3 * self.slacks)
        if self.quadratic:
            return -primal * self._promise / 4
        rise = self.cost - cost - primal * float(gradient @ move.x)
        most = primal * float((self.gradient - gradient) @ move.x)
        if not 0 <= rise <= most:  # no convex function does that: it is the cost's rounding
            rise = most / 2
        noise = 1e-14 * primal * float(np.abs(gradient) @ np.abs(move.x))
        rise += float(origin.multipliers @ bulge) - noise
        return min(rise - 0.75 * primal * self._promise, FAR)

    def weight(self) -> float:
        """How hard its inequalities push."""
        return float(self.multipliers @ (np.abs(self.jacobian) @ self.sizes + np.abs(self.values)))

    def violation(self) -> float:
        general = self._general
        return max(
            violation_share(self.values[:general], self.jacobian[:general], self.sizes),
            violation_share(np.abs(self.misfit), self.equations, self.sizes)
            if len(self.right)
            else 0,
        )


def inside(x: Array, lower: Array, upper: Array, length: float) -> Array:
    """x, moved to at least this far from its bounds, or a quarter of the way between them."""
    margin = np.minimum((upper - lower) / 4, np.maximum(length, 1e-12 * np.abs(x)))
    return np.minimum(np.maximum(x, lower + margin), upper - margin)
