"""Price-search that tells little: total supply at a few prices a sum, closing in on the answer.

No knot is shared, so a cell is never known to be straight. The search ends at a price whose supply
meets demand, or else at two prices with no number between them, where linear units share the rest.
Either way the outputs are exactly the cheapest for their own total, which a sum has measured.
"""

import math
import struct
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.price_search.accuracy import EPSILON, FARTHEST, Accuracy, PriceEstimate
from pushsum_agents.methods.solver import Outcome, State, Status, SummingSolver, Sums
from pushsum_agents.methods.sums import Sum
from pushsum_agents.model.generator import Generator, next_price
from pushsum_agents.problems.network import Shared

POINTS = 8  # the most prices in a sum, until the answer is known to 1%
_CLOSE_POINTS = 32  # and after that, where they tell of little but the answer
_DECADES = (0.0, next_price(0.0), 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0)
_ABOUT_THE_LAST = (-0.2, -0.02, -0.002, 0.002, 0.02, 0.2)
_OUTWARD = (0.5, 1.0, 3.0, 10.0, 100.0, 1e4)


class _Probe(NamedTuple):
    price: float
    excess: float  # of the total supply over demand


class MaskedPriceSearch(SummingSolver):
    def __init__(self, unit: Generator, load: float, shared: Shared, accuracy: Accuracy) -> None:
        self._unit, self._demand, self._accuracy = unit, shared.dispatch.demand, accuracy
        self._rounding = 4 * EPSILON * accuracy.loads  # masked sums are exact until they are read
        self._output = unit.clip(load)
        self._estimate = PriceEstimate()
        super().__init__(self._search(shared.settings.last_price), shared.settings.rounds)

    def _search(self, last_price: float | None) -> Sums[None]:
        prices, probes, limit = _opening(last_price), list[_Probe](), math.nan
        while prices:
            totals = yield Sum(add={"supply": self._unit.supply(np.array(prices))})
            found = list(map(_Probe, prices, (totals["supply"] - self._demand).tolist()))
            if abs(prices[-1]) == FARTHEST:
                limit = found.pop().excess  # with every unit at its limit
            low, high = _bracket(probes := sorted([*probes, *found]))
            best = min(probes, key=lambda probe: (abs(probe.excess), abs(probe.price)))
            status = None
            if self._meets(best.excess):
                status = Status.CONVERGED
            elif abs(best.excess) <= self._rounding:
                status = Status.UNCONVERGED
            elif not (low and high) and (low or high or best).excess == limit:
                status, best = Status.INFEASIBLE, _at_the_limit(probes, limit)
            self._settle(status, best, probes, self._supply(best.price))
            if status:
                return
            prices = _between(low, high, probes) if low and high else _beyond(low or high or best)
        assert low and high
        share = low.excess / (low.excess - high.excess)
        output = (1 - share) * self._supply(low.price) + share * self._supply(high.price)
        output = self._unit.clip(output)
        excess = float((yield Sum(add={"output": output}))["output"]) - self._demand
        self._rounding = max(self._rounding, abs(excess))  # nothing else is left
        status = Status.CONVERGED if self._meets(excess) else Status.UNCONVERGED
        self._settle(status, _Probe(low.price, excess), probes, output)

    def _meets(self, excess: float) -> bool:
        most = max(abs(excess), self._rounding) + self._rounding
        return most <= self._accuracy.target(self._rounding)

    def _supply(self, price: float) -> float:
        return self._unit.clip(self._unit.supply(np.array([price])).item())

    def _settle(
        self, status: Status | None, best: _Probe, probes: list[_Probe], output: float
    ) -> None:
        rounding = self._rounding + 4 * EPSILON * abs(best.excess)
        bounds = (
            max((price for price, excess in probes if excess < -rounding), default=-math.inf),
            min((price for price, excess in probes if excess > rounding), default=math.inf),
        )
        imbalance = best.excess - rounding, best.excess + rounding
        self._output, self._estimate = output, PriceEstimate(status, best.price, bounds, imbalance)

    def state(self) -> State:
        return self._estimate.state(1.0, self._output)

    def outcome(self) -> Outcome:
        return self._estimate.outcome(self.round, self._unit, self._output)


def _opening(last: float | None) -> list[float]:
    if not last:
        return list(_DECADES)
    return sorted([last, next_price(last), *(last + share * last for share in _ABOUT_THE_LAST)])


def _bracket(probes: list[_Probe]) -> tuple[_Probe | None, _Probe | None]:
    """The first price at which supply is enough, and the one before."""
    short = list(takewhile(lambda probe: probe.excess < 0, probes))
    return short[-1] if short else None, next(iter(probes[len(short) :]), None)


def _beyond(end: _Probe) -> list[float]:
    way, size = -math.copysign(1.0, end.excess), max(abs(end.price), 0.01)
    return [*(end.price + way * size * step for step in _OUTWARD), way * FARTHEST]


def _between(low: _Probe, high: _Probe, probes: list[_Probe]) -> list[float]:
    """The next prices to try; none if there are none."""
    start, end = low.price, high.price
    if end <= next_price(start):
        return []
    # Where the line through the ends meets demand; and where those beside them do, past a kink.
    before, after = probes[: probes.index(low)], probes[probes.index(high) + 1 :]
    lines = pairwise([*before[-1:], low, high, *after[:1]])
    prices = {_zero(one, other) for one, other in lines if one.excess < other.excess}
    # A linear unit's price is most likely one that a person has written.
    prices |= {short := _shortest(start, end), next_price(short)}
    prices = {price for price in prices if start < price < end}
    count = (_CLOSE_POINTS if end - start < 0.01 * abs(end) else POINTS) - len(prices)
    first, last = _rank(start), _rank(end)
    prices |= {_ranked(first + (last - first) * k // (count + 1)) for k in range(1, count + 1)}
    return sorted(prices - {start, end})


def _zero(one: _Probe, other: _Probe) -> float:
    return one.price + (other.price - one.price) * (one.excess / (one.excess - other.excess))


def _shortest(start: float, end: float) -> float:
    """A decimal of few digits, from `start` up to `end`."""
    if start <= 0 < end:
        return 0.0
    near = (float(f"{(start + end) / 2:.{digits}e}") for digits in range(17))
    return next((price for price in near if start <= price < end), start)


def _rank(price: float) -> int:
    """Among the floats. Even steps in it are even in a narrow range, and by ratio in a wide one."""
    (rank,) = struct.unpack("<q", struct.pack("<d", abs(price)))
    return int(rank if price > 0 else -rank)


def _ranked(rank: int) -> float:
    return math.copysign(struct.unpack("<d", struct.pack("<q", abs(rank)))[0], rank)


def _at_the_limit(probes: list[_Probe], limit: float) -> _Probe:
    """A round price at which every unit is at its limit. The nearest would be a unit's own."""
    way = -math.copysign(1.0, limit)
    nearest = min(way * price for price, excess in probes if excess == limit)
    decades = (sign * float(f"1e{power}") for sign in (-1, 1) for power in range(-2, 201))
    return _Probe(way * min(price for price in (0, *decades) if price >= nearest) + 0.0, limit)
