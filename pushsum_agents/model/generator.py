"""A generating unit: its cost, its limits, and what it supplies at a price."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pushsum_agents.model.arrays import Array

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
# (p_from, p_to, marginal cost at p_from, marginal cost at p_to)
Segment = tuple[float, float, float, float]


def next_price(price: float, direction: float = 1.0) -> float:
    """The neighbouring float, keeping clear of the subnormal numbers around zero."""
    return price + direction * max(abs(math.nextafter(price, direction * math.inf) - price), 1e-100)


class Ramp(NamedTuple):
    """The most by which an output may rise, and fall, in a second."""

    up: float = math.inf
    down: float = math.inf

    @property
    def slowest(self) -> float:
        return min(self)

    def towards(self, way: float) -> float:
        return self.up if way > 0 else self.down


class DemandCharge(NamedTuple):
    """A price on each unit of power by which the highest output exceeds the highest so far."""

    price: float
    so_far: float = 0.0

    def of(self, output: float) -> float:
        return self.price * max(output - self.so_far, 0.0)


@dataclass(frozen=True)
class QuadraticCost:
    """a p² + b p + c, with corners where a tariff changes the slope."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    sell: float | None = None  # in place of b, below 0
    wear: float = 0.0  # added to b, above 0
    peak: DemandCharge | None = None  # of one instant; a plan pays it once, not in each period

    @property
    def corners(self) -> list[float]:
        at_zero = {0.0} if self.wear or self.sell is not None else set()
        return sorted(at_zero | {self.peak.so_far} if self.peak else at_zero)

    @property
    def pays_both_ways(self) -> bool:
        """Whether it is concave at 0."""
        return self.sell is not None and self.sell > self.b + self.wear

    def _price(self, p: float) -> float:
        if p >= 0:
            return self.b + self.wear
        return self.b if self.sell is None else self.sell

    def slope(self, p: float) -> float:
        """Just above p, of all but the square."""
        return self._price(p) + (self.peak.price if self.peak and p >= self.peak.so_far else 0.0)

    def value(self, p: float) -> float:
        return (self.a * p + self._price(p)) * p + self.c + (self.peak.of(p) if self.peak else 0.0)

    def marginal(self, p: float) -> float:
        return 2 * self.a * p + self.slope(p)

    def segments(self, p_min: float, p_max: float) -> list[Segment]:
        ends = [p_min, *(p for p in self.corners if p_min < p < p_max), p_max]
        return [
            (p0, p1, self.marginal(p0), 2 * self.a * p1 + self.slope(p0))
            for p0, p1 in pairwise(ends)
        ]

    def looks_swapped(self, p_max: float) -> bool:
        """Whether the terms' sizes suggest a + b p + c p², as many textbooks write it."""
        a, b, c, p = map(abs, (self.a, self.b, self.c, p_max))
        return 0 < c * p < b or (a > c and a * p > 100 * b > 0)


@dataclass(frozen=True)
class PiecewiseCost:
    """Straight lines through (p, cost) points; the first and the last go on for ever."""

    points: tuple[tuple[float, float], ...]

    @cached_property
    def slopes(self) -> list[float]:
        return [(c1 - c0) / (p1 - p0) for (p0, c0), (p1, c1) in pairwise(self.points)]

    @cached_property
    def corners(self) -> list[float]:
        return [p for p, _ in self.points[1:-1]]

    def value(self, p: float) -> float:
        piece = bisect_right(self.corners, p)
        start, cost = self.points[piece]
        return cost + self.slopes[piece] * (p - start)

    def slope(self, p: float) -> float:
        return self.slopes[bisect_right(self.corners, p)]

    marginal = slope

    def segments(self, p_min: float, p_max: float) -> list[Segment]:
        ends = [p_min, *(p for p in self.corners if p_min < p < p_max), p_max]
        return [(p0, p1, self.marginal(p0), self.marginal(p0)) for p0, p1 in pairwise(ends)]


@dataclass(frozen=True)
class TolledCost:
    """A cost whose slope has tolls added. They steer a unit, and nobody pays them."""

    cost: "Cost"
    tolls: tuple[tuple[float, float], ...]  # rising from -inf: an output, and the toll above it

    @property
    def corners(self) -> list[float]:
        return sorted({*self.cost.corners, *(p for p, _ in self.tolls if math.isfinite(p))})

    def _toll(self, p: float) -> float:
        return next(toll for start, toll in reversed(self.tolls) if start <= p)

    def value(self, p: float) -> float:
        return self.cost.value(p)

    def slope(self, p: float) -> float:
        return self.cost.slope(p) + self._toll(p)

    def marginal(self, p: float) -> float:
        return self.cost.marginal(p) + self._toll(p)

    def segments(self, p_min: float, p_max: float) -> list[Segment]:
        ends = sorted({p_min, p_max, *(p for p, _ in self.tolls if p_min < p < p_max)})
        return [
            (p0, p1, first + self._toll(start), last + self._toll(start))
            for start, end in pairwise(ends)
            for p0, p1, first, last in self.cost.segments(start, end)
        ]


Cost = QuadraticCost | PiecewiseCost | TolledCost


@dataclass(frozen=True)
class Generator:
    """The default generates nothing, as a load or a relay does."""

    cost: Cost = QuadraticCost()
    p_min: float = 0.0
    p_max: float = 0.0

    @property
    def fixed(self) -> bool:
        return self.p_min == self.p_max

    @property
    def buys_or_sells(self) -> bool:
        """Whether it would pay to do both at once, so that a plan must choose."""
        concave = isinstance(self.cost, QuadraticCost) and self.cost.pays_both_ways
        return concave and self.p_min < 0 < self.p_max

    @property
    def curvature(self) -> float:
        """The cost's second derivative; 0 for a linear or piecewise-linear cost."""
        return 2 * self.cost.a if isinstance(self.cost, QuadraticCost) else 0.0

    def clip(self, p: float) -> float:
        return min(max(p, self.p_min), self.p_max)

    def capped(self, most: float) -> "Generator":
        """With no more than so much available."""
        return Generator(self.cost, min(self.p_min, most), min(self.p_max, most))

    @cached_property
    def knots(self) -> tuple[Array, Array]:
        """Prices and outputs between which the supply curve is straight. A fixed unit has none.

        Prices rise strictly: the jump of a linear cost spans two neighbouring floats. So every
        kind of cost is one continuous curve, and units that tie share in proportion.
        """
        prices: list[float] = []
        outputs: list[float] = []
        if not self.fixed:
            for p_from, p_to, price_from, price_to in self.cost.segments(self.p_min, self.p_max):
                for p, price in ((p_from, price_from), (p_to, price_to)):
                    prices.append(max(price, next_price(prices[-1])) if prices else price)
                    outputs.append(p)
        return np.array(prices), np.array(outputs)

    def supply(self, prices: Array) -> Array:
        """At each price, the output that minimises cost less price × output."""
        if self.fixed:
            return np.full(len(prices), self.p_min)
        return np.asarray(np.interp(prices, *self.knots))
