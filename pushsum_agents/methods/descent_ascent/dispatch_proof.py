"""The agents' own proof of a dispatch, from exact sums.

At any common price λ, a unit's term of the duality gap is r = f(p) − λp − min (f(q) − λq) over its
limits, and cost − optimum ≤ Σr + λ(Σp − demand). A shortfall gets no credit here, so the bound
holds against the cheapest way to make the outputs' own total too.
"""

import math
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.descent_ascent.agent import (
    BAD,
    DOUBTFUL,
    DispatchAgent,
    advice,
    checkpoints,
    share_of_optimum,
)
from pushsum_agents.methods.descent_ascent.dispatch import within_reach
from pushsum_agents.methods.solver import Outcome, Program, Status
from pushsum_agents.methods.sums import Sum
from pushsum_agents.model.generator import Generator
from pushsum_agents.problems.network import Shared

_EPSILON = 2.0**-52
_NONE = 1e300  # among minima; messages hold finite numbers only
_ABOUT_ZERO = 1e-3  # a total cost under this share of the units' own is no measure of an excess


class _Balance(NamedTuple):
    """The same for all agents."""

    imbalance: float
    prices: list[float]  # at which to try for a bound; the first is the agents' mean


class _End(NamedTuple):
    """Of the units' range."""

    output: float  # its own
    price: float  # the marginal cost of the last unit to get there
    imbalance: float


class _Bound(NamedTuple):
    gap: float | None
    share: float  # the gap, or what stands in for it at a cost of about zero


class DispatchProof:
    def __init__(self, agent: DispatchAgent, unit: Generator, index: int, shared: Shared) -> None:
        self._agent, self._unit, self._index, self._shared = agent, unit, index, shared
        self._settings, self._demand = shared.settings, shared.dispatch.demand
        self._allowed = self._settings.tolerance * abs(self._demand)  # of imbalance

    def course(self) -> Program[Outcome]:
        settings = self._settings
        if settings.stop == "certified" and (ended := (yield from self._open())):
            return ended
        for round_ in checkpoints(self._shared):
            yield from self._agent.iterate(round_)
            balance = yield from self._balance()
            balanced = abs(balance.imbalance) <= self._allowed
            if balanced or round_ == settings.rounds:
                bound = yield from self._bound(balance)
                if balanced and bound.share <= settings.tolerance:
                    break
        if not balanced and settings.stop != "certified":
            end = yield from self._end_of_range(self._agent.output, balance.imbalance)
            if end and abs(end.imbalance) > self._allowed:
                return self._outcome(Status.INFEASIBLE, self._pin(end))
        return self._judge(balance, bound)

    def _open(self) -> Program[Outcome | None]:
        """Settle a demand that leaves the units no choice, or else find where to start."""
        settings, guess = self._settings, {}
        output = self._unit.clip(self._demand / len(self._shared.names))
        if settings.last_price is not None and not settings.step:
            guess["outputs"] = outputs = np.zeros(len(self._shared.names))
            output = outputs[self._index] = self._unit.supply(
                np.array([settings.last_price])
            ).item()
        totals = yield Sum(add={"output": output, **guess})
        if end := (yield from self._end_of_range(output, totals["output"].item() - self._demand)):
            if abs(end.imbalance) > self._allowed:
                return self._outcome(Status.INFEASIBLE, self._pin(end))
            balance = self._pin(end)
            return self._judge(balance, (yield from self._bound(balance)))
        if guess:
            self._agent.start_from(totals["outputs"])
        return None

    def _end_of_range(self, output: float, imbalance: float) -> Program[_End | None]:
        """Where the demand is at or past an end of the units' range: all of them at that limit.

        A unit tells of no more room than would settle that, so a limit further off stays its own.
        """
        unit, rounding = self._unit, 1e-13 * abs(self._demand)
        needed = np.array([imbalance, -imbalance]) + rounding
        enough = 1.01 * np.maximum(needed, rounding) + 1e-300
        room = np.minimum([output - unit.p_min, unit.p_max - output], enough)
        at_least, at_most = (yield Sum(add={"room": room}))["room"] <= needed
        if not (at_least or at_most):
            return None
        segments = unit.cost.segments(unit.p_min, unit.p_max)
        limit, sign = (unit.p_min, 1) if at_least else (unit.p_max, -1)
        price = _NONE if unit.fixed else segments[0][2] if at_least else -segments[-1][3]
        totals = yield Sum(add={"output": limit}, min={"price": price})
        price = totals["price"].item()
        price = (self._settings.last_price or 0.0) if price == _NONE else sign * price
        return _End(limit, price, totals["output"].item() - self._demand)

    def _pin(self, end: _End) -> _Balance:
        self._agent.output, self._agent.price = end.output, end.price
        return _Balance(end.imbalance, [end.price])

    def _balance(self) -> Program[_Balance]:
        unit, output = self._unit, self._agent.output
        # With an explicit step, a unit that is off knows only that the price is below its own.
        on, free = output > 0 or not self._settings.step, unit.p_min < output < unit.p_max
        opinions = on * self._agent.price, free * unit.cost.marginal(output)
        costless = not unit.fixed and unit.cost.marginal(output) == 0
        totals = yield Sum(
            add={"output": output, "prices": opinions, "counts": (on, free)},
            max={"costless": costless},
        )
        means = totals["prices"] / np.maximum(totals["counts"], 1)
        # Zero is exact where a unit that costs nothing sets the price. Elsewhere it would only
        # give each unit's p_min away.
        prices = [*means.tolist(), 0.0] if totals["costless"] else means.tolist()
        return _Balance(totals["output"].item() - self._demand, prices)

    def _bound(self, balance: _Balance) -> Program[_Bound]:
        demand, output = self._demand, self._agent.output
        unit, prices = within_reach(self._unit, demand), np.array(balance.prices)
        cost = unit.cost.value(output)
        gaps = [cost - price * output - _least_net_cost(unit, price) for price in balance.prices]
        size = abs(cost) + abs(unit.cost.value(0.0)) + abs(unit.cost.marginal(output) * output)
        totals = yield Sum(add={"regrets": gaps, "cost": cost, "size": size})
        cost, size = totals["cost"].item(), totals["size"].item()
        traded = np.abs(prices) * (2 * abs(demand) + abs(balance.imbalance))
        rounding = _EPSILON * (len(self._shared.names) + 8) * (size + traded)
        excesses = totals["regrets"] + np.maximum(prices * balance.imbalance, 0.0) + rounding
        excess = max(excesses.min().item(), 0.0)
        gap = share_of_optimum(excess, cost)
        if excess and abs(cost) <= _ABOUT_ZERO * size:
            share = excess / (_ABOUT_ZERO * size) if size else math.inf
            return _Bound(gap if share > self._settings.tolerance else None, share)
        return _Bound(gap, math.inf if gap is None else gap)

    def _judge(self, balance: _Balance, bound: _Bound) -> Outcome:
        settings, imbalance = self._settings, balance.imbalance
        off = max(bound.share, abs(imbalance) / (abs(self._demand) or 1.0))
        proved = abs(imbalance) <= self._allowed and bound.share <= settings.tolerance
        cost = "the cost has no bound"
        if bound.gap is not None:
            cost = f"the cost is at most {100 * bound.gap:.3g}% above the optimum"
        found = (
            f"after {self._agent.round} rounds generation less demand is about {imbalance:.3g} "
            f"{self._shared.problem.unit}, and {cost}"
        )
        if proved and settings.stop == "certified":
            return self._outcome(Status.CONVERGED, balance, gap=bound.gap)
        if off > BAD:
            reason = f"{found}; over {BAD:.0%} in either is no result; {advice(self._shared)}"
            return self._outcome(Status.UNCONVERGED, balance, reason, gap=bound.gap)
        doubts = []
        if settings.stop == "certified":
            doubts.append(f"`tolerance` is not proved: {found}; {advice(self._shared)}")
        elif off > DOUBTFUL:
            doubts.append(f"{found}; {advice(self._shared)}")
        return self._outcome(Status.FINISHED, balance, gap=bound.gap, warnings=doubts)

    def _outcome(
        self, status: Status, balance: _Balance, reason: str = "", **facts: object
    ) -> Outcome:
        agent, settings = self._agent, self._settings
        return Outcome(
            status,
            agent.round,
            self._unit.cost.value(agent.output),
            output=agent.output,
            price=agent.price if settings.step else balance.prices[0],
            imbalance=balance.imbalance,
            at_mu_max=bool(max(agent.multipliers) >= settings.mu_max),
            reason=reason,
            facts=facts,
        )


def _least_net_cost(unit: Generator, price: float) -> float:
    """min (f(q) − λq) over the limits. Every corner is tried, since a table's slope may dip."""
    segments = unit.cost.segments(unit.p_min, unit.p_max)
    outputs = [unit.p_min, *(end for _, end, _, _ in segments)]
    if curvature := unit.curvature:
        outputs += [unit.clip(start + (price - at) / curvature) for start, _, at, _ in segments]
    return min(unit.cost.value(output) - price * output for output in outputs)
