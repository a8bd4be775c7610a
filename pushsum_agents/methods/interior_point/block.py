"""One program's iterate, and its part of a Newton step.

Most programs are so small that a step costs what its calls of NumPy cost, so those are few.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.interior_point.band import Band
from pushsum_agents.methods.interior_point.quadratic import QuadraticProgram
from pushsum_agents.model.arrays import Array

_SIDES = np.array([[1.0], [-1.0]])  # how the room above `low` and below `high` moves with x
_DAMPING = 1e-10  # of the curvature that is usual here; it keeps ties from being singular


class Direction(NamedTuple):
    x: Array
    multipliers: Array  # of the equations
    room: Array
    duals: Array  # of the bounds


class Block:
    def __init__(
        self, program: QuadraticProgram, start: Array, product: float, stiffness: float
    ) -> None:
        """`product` is each bound's room times its dual. `stiffness` is a price over a power."""
        self.x, self.stiffness = start, stiffness
        self.room = np.array([start - program.low, program.high - start])
        self.duals = product / self.room
        self.multipliers, self.residual = np.zeros(len(program.right)), program.right
        self._start = self.x, self.room, self.duals
        self._band = Band(program, stiffness) if len(program.right) else None
        self._adopt(program)

    def _adopt(self, program: QuadraticProgram) -> None:
        self.program, self._halves = program, program.curvature / 2
        self._damped = program.curvature + _DAMPING * self.stiffness
        self._positive = np.maximum(program.curvature, 1e-200)

    def restart_without_costs(self) -> None:
        free = np.zeros(len(self.x))
        self._adopt(replace(self.program, curvature=free, slope=free, constant=0.0))
        self.retreat(1.0)

    def absorb(self, other: "Block", both: QuadraticProgram) -> None:
        """Take its variables after its own. Neither may have equations."""
        ours, theirs = ((b.x, b.room, b.duals, *b._start) for b in (self, other))
        joined = [np.concatenate(pair, -1) for pair in zip(ours, theirs, strict=True)]
        self.x, self.room, self.duals = joined[:3]
        self._start = joined[3], joined[4], joined[5]
        self._adopt(both)

    def linearise(self, pull: Array, added: Array | float | None = None) -> None:
        """`pull` is what the common prices pay for each variable; `added` is more curvature."""
        program, barrier = self.program, self.duals / self.room
        self.diagonal = self._damped + barrier[0] + barrier[1]
        if added is not None:
            self.diagonal += added
        if self._band:
            pull = pull + program.equations.transposed_times(self.multipliers)
            self.residual = program.right - program.equations.times(self.x)
            self._band.factor(self.diagonal)
        self._pull, self._barrier = pull, barrier
        self._descent = pull - (program.curvature * self.x + program.slope)

    def solve(self, force: Array, residual: Array | None = None) -> tuple[Array, Array]:
        """How x and the multipliers move under a force, or under each row of forces."""
        if not self._band:
            return force / self.diagonal, self.multipliers
        size = len(self.x)
        if residual is None:
            rest = np.zeros((*force.shape[:-1], len(self.residual)))
        else:
            rest = self.stiffness * residual
        both = self._band.solve(np.concatenate((force, rest), -1))
        return both[..., :size], -self.stiffness * both[..., size:]

    def response(self, count: int) -> Array:
        """How each of the first variables moves under a force on each: the upper triangle."""
        if self._band:
            return self._band.inverse(count)
        response = np.zeros((count, count))
        response.ravel()[:: count + 1] = np.reciprocal(self.diagonal[:count])
        return response

    def drift(self) -> Array:
        """The predictor's step, were the common prices to stay."""
        return self.solve(self._descent, self.residual)[0]

    def push(self, targets: Array | float) -> Array:
        """The force with which the bounds seek these products of room and dual."""
        sought = targets / self.room
        force: Array = sought[0] - sought[1]
        return force

    def direction(self, pull: Array, targets: Array | float | None = None) -> Direction:
        """The Newton step, where the common prices move so as to add this pull.

        The predictor's has no `targets` for the products of room and dual.
        """
        force, duals = pull + self._descent, -self.duals
        if targets is not None:
            sought = targets / self.room
            force += sought[0] - sought[1]
            duals += sought
        x, multipliers = self.solve(force, self.residual)
        room = _SIDES * x
        return Direction(x, multipliers, room, duals - self._barrier * room)

    def nearness(self, direction: Direction) -> list[float]:
        """One over the longest step, for the rooms and for the duals."""
        return [_fall(direction.room / self.room), _fall(direction.duals / self.duals)]

    def move(self, direction: Direction, primal: float, dual: float) -> None:
        self.x = self.x + primal * direction.x
        self.room = self.room + primal * direction.room
        self.duals = self.duals + dual * direction.duals
        if self._band:
            self.multipliers = self.multipliers + dual * direction.multipliers

    def retreat(self, share: float) -> None:
        """Go back part of the way to the start, where there is room to turn."""
        now = self.x, self.room, self.duals
        self.x, self.room, self.duals = (
            here + share * (start - here) for here, start in zip(now, self._start, strict=True)
        )
        self.multipliers = (1 - share) * self.multipliers

    def cost(self) -> float:
        program = self.program
        return program.constant + float(self.x.dot(self._halves * self.x + program.slope))

    def duality_gap(self) -> float:
        """How far its cost, less what the prices pay, lies above the least that it could be."""
        best = self._best(self._descent, self._positive)
        gap = best.dot(self._descent - self._halves * best)
        return float(gap - self.multipliers.dot(self.residual) if self._band else gap)

    def concave_gap(self, concavity: Array | float, costless: bool = False) -> float:
        """The same, with curvature added that may be negative."""
        curvature = concavity + (0 if costless else 1) * self.program.curvature
        descent = self._pull if costless else self._descent
        moves = np.array([self._best(descent, np.maximum(curvature, 1e-200)), *-_SIDES * self.room])
        gains = (descent - curvature * moves / 2) * moves
        return float(gains.max(axis=0).sum() - self.multipliers.dot(self.residual))

    def _best(self, descent: Array, curvature: Array) -> Array:
        """The move that gains the most, variable by variable."""
        best: Array = np.minimum(np.maximum(descent / curvature, -self.room[0]), self.room[1])
        return best


def _fall(values: Array) -> float:
    """How far the least is below 0. On short arrays `argmin` is far quicker than `min`."""
    return max(-values.item(values.argmin()), 0.0) if values.size else 0.0


def largest(values: Array) -> float:
    """In size."""
    return abs(values.item(np.abs(values).argmax())) if values.size else 0.0
