"""Price-search on exact sums.

At price λ a unit supplies p_i(λ), and the optimum is where total supply meets demand. One sum gives
the total on a common grid of prices, and the first and last knot of any supply curve in each cell.
Across a cell with no knot every curve is straight, so interpolated outputs are exactly the cheapest
for their own total. If the cell that holds the price has knots, the next grid runs through them.
"""

from collections.abc import Generator as Coroutine
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.price_search.accuracy import (
    EPSILON,
    FARTHEST,
    NONE,
    Accuracy,
    PriceEstimate,
)
from pushsum_agents.methods.price_search.grid import between, crossing, grid_through, knots_by_cell
from pushsum_agents.methods.solver import Outcome, State, Status, SummingSolver
from pushsum_agents.methods.sums import Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.generator import Generator
from pushsum_agents.problems.network import Shared

POINTS = 49  # the most with which a message fits in one Ethernet frame
_MOST_NARROWINGS = 2  # of a cell with no knot, in the hope of less rounding


class ExactPriceSearch(SummingSolver):
    def __init__(self, unit: Generator, load: float, shared: Shared, accuracy: Accuracy) -> None:
        self._unit = unit
        self._output = unit.clip(load)
        self._estimate = PriceEstimate()
        super().__init__(self._search(shared, accuracy), shared.settings.rounds)

    def _search(self, shared: Shared, accuracy: Accuracy) -> Coroutine[Sum, Totals, None]:
        unit, search = self._unit, _Search.opening(shared.settings.last_price)
        while search.estimate.status is None:
            supply = unit.supply(search.prices)
            totals = yield Sum(
                add={"supply": supply, "intake": max(-supply.item(0), 0.0)},
                max={"knots": knots_by_cell(unit, search.prices)},
            )
            search = search.after(totals, shared.dispatch.demand, accuracy)
            self._output = unit.clip(between(supply, search.cell, search.fraction))
            self._estimate = search.estimate

    def state(self) -> State:
        return self._estimate.state(1.0, self._output)

    def outcome(self) -> Outcome:
        return self._estimate.outcome(self.round, self._unit, self._output)


class _Search(NamedTuple):
    """All that the agents hold alike between two sums."""

    grid: bytes  # the prices of the next sum
    estimate: PriceEstimate = PriceEstimate()
    cell: int = 0  # with `fraction`, the best point of the last grid
    fraction: float = 0.0
    narrowings: int = 0
    knots: tuple[float, float] | None = None  # the lowest and highest of all

    @property
    def prices(self) -> Array:
        return np.frombuffer(self.grid)

    @staticmethod
    @lru_cache(maxsize=4)
    def opening(last_price: float | None) -> "_Search":
        """Close about the last price, or else over every size that a price may have."""
        if last_price:
            away = abs(last_price) * np.geomspace(2e-3, 1, (POINTS - 3) // 2)
            inner = last_price + np.concatenate((-away[::-1], [0.0], away))
        else:
            inner = np.append(0.0, np.geomspace(0.01, 1000, POINTS - 3))
        # Short decimals, since the last bit of a power differs from one machine to another.
        return _Search(
            np.array([-FARTHEST, *(float(f"{x:.6g}") for x in inner), FARTHEST]).tobytes()
        )

    def after(self, totals: Totals, demand: float, accuracy: Accuracy) -> "_Search":
        sizes = float(totals["weight"]), float(totals["intake"])
        supply, knots = totals["supply"].tobytes(), totals["knots"].tobytes()
        return _decide(self, supply, knots, *sizes, demand, accuracy)


@lru_cache(maxsize=8)  # the agents of one process need not each work out the same
def _decide(
    search: _Search,
    supply_bytes: bytes,
    knot_bytes: bytes,
    agents: float,
    intake: float,
    demand: float,
    accuracy: Accuracy,
) -> _Search:
    prices, supply = search.prices, np.frombuffer(supply_bytes)
    last, minus_first = np.frombuffer(knot_bytes).reshape(2, -1)
    knotted = last > NONE
    lowest, highest = knots = search.knots or _extremes(prices, supply, last, minus_first)
    # Σ|supply| is at most the total plus twice what units take in. No term is added n + 8 times.
    rounding = EPSILON * ((agents + 8) * (np.abs(supply) + 2 * intake) + 16 * accuracy.loads)
    excess = supply - demand
    low, high = excess - rounding, excess + rounding
    short, long = prices[high < 0], prices[low > 0]
    known = search.estimate.price_bounds
    price_bounds = (
        min(short.item(-1), highest) if len(short) and short[-1] > -FARTHEST else known[0],
        max(long.item(0), lowest) if len(long) and long[0] < FARTHEST else known[1],
    )

    cell, fraction = crossing(excess)
    beyond = not search.knots and (low[0] > 0 or high[-1] < 0)
    nearest = int(np.maximum(high, -low).argmin())
    near = max(high[nearest], -low[nearest]) <= accuracy.target(rounding[nearest])
    if beyond:
        cell, fraction = (0, 0.0) if low[0] > 0 else (POINTS - 2, 1.0)
    elif knotted[cell] and near:  # a grid point is exact even beside a cell with knots
        cell = min(nearest, POINTS - 2)
        fraction = float(nearest - cell)
    least, most = bounds = between(low, cell, fraction), between(high, cell, fraction)
    exact = not knotted[cell] or fraction in (0.0, 1.0)

    status, narrowings = None, search.narrowings + exact
    if exact and max(most - least, most, -least) <= accuracy.target((most - least) / 2):
        status = Status.CONVERGED
    elif beyond:
        status = Status.INFEASIBLE
    elif narrowings > _MOST_NARROWINGS:
        status = Status.UNCONVERGED
    ends = prices.item(cell), prices.item(cell + 1)
    inside = (-minus_first.item(cell), last.item(cell)) if knotted[cell] else ends
    price = min(max(between(prices, cell, fraction), lowest), highest)
    return _Search(
        b"" if status else grid_through(set(ends), [inside], POINTS).tobytes(),
        PriceEstimate(status, price, price_bounds, bounds),
        *(cell, fraction, narrowings, knots),
    )


def _extremes(prices: Array, supply: Array, last: Array, minus_first: Array) -> tuple[float, float]:
    """Prices between which all knots lie. A knot on a grid point shows only as a rising cell."""
    knotted = last > NONE
    lows = np.where(knotted & (prices[:-1] == -FARTHEST), -minus_first, prices[:-1])
    highs = np.where(knotted & (prices[1:] == FARTHEST), last, prices[1:])
    rising = np.flatnonzero(knotted | (np.diff(supply) > 0))
    return (lows.item(rising[0]), highs.item(rising[-1])) if len(rising) else (0.0, 0.0)
