"""The blocks that an agent holds, and how each enters the coupling constraints."""

import math
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.interior_point import newton
from pushsum_agents.methods.interior_point.block import Block
from pushsum_agents.methods.interior_point.quadratic import QuadraticProgram
from pushsum_agents.methods.interior_point.system import sharing
from pushsum_agents.methods.interior_point.unit import UnitModel
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.formulation import Coupling, LossFormulation
from pushsum_agents.problems.sparse import Indices, Sparse, tally


class Scales(NamedTuple):
    """Sizes that all agents hold alike. They set the start, and what counts as small."""

    price: float  # of the dearest unit; for a period, not an hour
    low_price: float  # of the cheapest that is not free
    power: float  # of a usual variable's range
    reach: float  # beyond any likely output
    beyond: float  # beyond any shortfall or overload

    @property
    def product(self) -> float:
        return self.price * self.power

    @property
    def stiffness(self) -> float:
        return math.sqrt(self.price * self.low_price) / self.power

    def worth(self, unit: UnitModel) -> float:
        """Of energy that a battery lacks: above any unit's price, and below a shortfall's."""
        return 100 * self.price / float(unit.hours.max())


class Part:
    block: Block
    link: Sparse  # from its variables to the constraints

    def predict(self, change: Array) -> tuple[Array, Array, list[float]]:
        """For the predictor's change in the prices: its pushes, products and nearness."""
        block, link = self.block, self.link
        guess = block.direction(link.transposed_times(change))
        self._curving = guess.room * guess.duals
        # The corrector is linear in its target, so both of its terms can be summed beforehand.
        moves, _ = block.solve(np.array([block.push(1.0), block.push(self._curving)]))
        pushes = np.array([link.times(moves[0]), link.times(moves[1])])
        products = newton.changes(block.room, block.duals, guess.room, guess.duals)
        return pushes, products, block.nearness(guess)

    def correct(self, change: Array, target: float, trust: float) -> list[float]:
        """Choose its `direction`, for the corrector's change in the prices. Gives its nearness."""
        pull = self.link.transposed_times(change)
        self.direction = self.block.direction(pull, target - trust * self._curving)
        return self.block.nearness(self.direction)


class OwnPart(Part):
    """The agent's unit."""

    def __init__(self, unit: UnitModel, index: int, scales: Scales, earlier: Array | None) -> None:
        self._unit, self.index = unit, index
        program, self._free = unit.program(scales.worth(unit), earlier)
        low, high = program.low, program.high
        near = np.clip(0, low, high)
        start = np.clip((low + high) / 2, near - scales.reach, near + scales.reach)
        self.block = Block(program, start, scales.product, scales.stiffness)
        self._columns = np.full(len(unit.hours), -1)
        self._columns[self._free] = np.arange(len(self._free))
        self._coupling: Coupling | None = None
        self.concavity = np.zeros(len(start))  # the most that losses may take from its curvature

    def by_period(self, x: Array, fixed: Array | None = None) -> Array:
        if len(self._free) == len(self._columns):
            return x[: len(self._free)]
        outputs = np.zeros(len(self._columns)) if fixed is None else fixed.copy()
        outputs[self._free] = x[: len(self._free)]
        return outputs

    @property
    def outputs(self) -> Array:
        return self.by_period(self.block.x, self._unit.low)

    def summary(self, coupling: Coupling, outputs: Array) -> Array:
        return outputs[:, None] * coupling.summary[:, self.index]

    def linearise(self, coupling: Coupling, prices: Array, summary: Array) -> Array:
        """Gives its terms in the constraints."""
        added = None
        if isinstance(coupling.formulation, LossFormulation):
            terms, weights, by_period = coupling.formulation.linearise(
                coupling, self.index, self.outputs, summary, prices
            )
            curvatures = np.zeros((2, len(self.block.x)))
            curvatures[:, : len(self._free)] = by_period[:, self._free]
            added, self.concavity = curvatures
            self._weigh(coupling, weights)
        else:
            if coupling is not self._coupling:
                self._weigh(coupling, coupling.weights[:, self.index].copy())
            terms = self._weights * self.outputs[coupling.periods]
        self.block.linearise(self.link.transposed_times(prices), added)
        return terms

    def _weigh(self, coupling: Coupling, weights: Array) -> None:
        """`weights` are the slopes of its terms."""
        self._coupling, self._weights, columns = coupling, weights, self._columns[coupling.periods]
        (free,) = (columns >= 0).nonzero()
        self.link = Sparse(free, columns[free], weights[free], (coupling.size, len(self.block.x)))
        self._factors, self._entries = sharing(coupling, self.index, weights)

    def response(self, coupling: Coupling) -> Array:
        """Its share of how the constraints move with their prices."""
        free, periods = self._free, len(self._columns)
        response = self.block.response(len(free))
        if len(free) < periods:
            response, of_free = np.zeros((periods, periods)), response
            response[free[:, None], free] = of_free
        return self._factors * response.take(self._entries)


class PublicPart(Part):
    """Variables that are nobody's, each in one constraint. The first agent keeps them."""

    def __init__(self, block: Block, numbers: Indices, signs: Array) -> None:
        self.block, self._numbers, self._signs = block, numbers, signs

    @classmethod
    def flows(
        cls, numbers: Indices, low: Array, high: Array, start: Array, product: float, scales: Scales
    ) -> "PublicPart":
        program = _boxes(low, high, 0 * low)
        return cls(
            Block(program, start, product, scales.stiffness), numbers, -np.ones(len(numbers))
        )

    @classmethod
    def slacks(
        cls, numbers: Indices, penalty: float, product: float, scales: Scales
    ) -> "PublicPart":
        """A shortfall and a surplus keep every problem feasible, and show where it is not."""
        ones = np.ones(2 * len(numbers))
        program = _boxes(0 * ones, scales.beyond * ones, penalty * ones)
        block = Block(program, product / penalty * ones, product, scales.stiffness)
        return cls(block, np.tile(numbers, 2), np.repeat([1.0, -1.0], len(numbers)))

    def absorb(self, other: "PublicPart") -> None:
        """One large part takes a step far sooner than many small ones."""
        ours, theirs = self.block.program, other.block.program
        pairs = (ours.low, theirs.low), (ours.high, theirs.high), (ours.slope, theirs.slope)
        self.block.absorb(other.block, _boxes(*map(np.concatenate, pairs)))
        self._numbers = np.append(self._numbers, other._numbers)
        self._signs = np.append(self._signs, other._signs)

    def linearise(self, coupling: Coupling, prices: Array) -> Array:
        size = len(self._numbers)
        self.link = Sparse(self._numbers, np.arange(size), self._signs, (coupling.size, size))
        self.block.linearise(self.link.transposed_times(prices))
        return self.link.times(self.block.x)

    def response(self, coupling: Coupling) -> Array:
        """How each constraint moves with its own price."""
        return tally(self._numbers, 1 / self.block.diagonal, coupling.size)


def _boxes(low: Array, high: Array, slope: Array) -> QuadraticProgram:
    none = np.zeros(0, int)
    equations = Sparse(none, none, np.zeros(0), (0, len(low)))
    return QuadraticProgram(low, high, 0 * low, slope, equations, np.zeros(0), none)
