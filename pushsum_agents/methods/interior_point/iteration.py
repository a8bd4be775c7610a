"""Newton steps to the optimum of one convex problem, monitoring lines as they come to matter.

In a step of Mehrotra's predictor-corrector method the agents meet three times. They sum the system
for the step in prices, then what the predictor shows, then how far they can go.
"""

import math
from collections.abc import Callable
from collections.abc import Generator as Coroutine

import numpy as np

from pushsum_agents.methods.interior_point.block import largest
from pushsum_agents.methods.interior_point.common import CommonState
from pushsum_agents.methods.interior_point.iterate import Iterate, most_constraints
from pushsum_agents.methods.interior_point.parts import OwnPart, PublicPart, Scales
from pushsum_agents.methods.sums import Disclosure, Ladder, Public, Rounded, Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.network import Shared
from pushsum_agents.problems.sparse import Indices

_MOST_STEPS = 120
_NEW_LINES = 40  # at a time, for each period
_NEARLY_FULL = 0.9  # such a line is monitored along with those that are overloaded
_LINE_PENALTY = 0.03  # of a shortfall's, so that a line is named where the units would suffice


class Iteration:
    def __init__(self, shared: Shared, own: OwnPart, scales: Scales, penalty: float) -> None:
        """`penalty` is the price of a shortfall or surplus."""
        self._shared, self._own, self._scales, self._penalty = shared, own, scales, penalty
        self._formulation = formulation = shared.dispatch.formulation
        self._common = CommonState.first(shared, scales)
        self.best = Iterate.unknown(own.outputs, self._common.coupling)
        self.crowded = False  # whether more lines need monitoring than may be
        at_a_time = _NEW_LINES * len(formulation.hours) if len(formulation.low) else 0
        self._no_lines = np.full(at_a_time, -1.0)
        self._keeper = own.index == 0
        self._flows: list[PublicPart] = []
        self._slacks: list[PublicPart] = []
        if self._keeper:
            balances = np.arange(formulation.balances)
            self._slacks.append(PublicPart.slacks(balances, penalty, scales.product, scales))

    def run(self, show: Callable[[Iterate], None]) -> Coroutine[Sum, Totals, None]:
        own, idle = self._own, 0
        self._join_parts()
        if self._common.summary.size:
            totals = yield Sum(add={"summary": own.summary(self._common.coupling, own.outputs)})
            self._common = self._common.summarised(totals)
        for _ in range(_MOST_STEPS):
            system = yield self._system(self._overloaded())
            common, lines = self._common.assess(system)
            show(now := Iterate(own.outputs, *common[1:]))
            idle = 0 if now.distance < self.best.distance / 2 else idle + 1
            if now.distance <= self.best.distance:
                self.best = now
            if self._suffices(now):
                self.best = now
                return
            if lines:
                self.crowded = now.coupling.size + len(lines) > most_constraints(self._shared)
                if self.crowded:
                    return
                self._monitor(lines, system)
                system = yield self._system(np.zeros(0))
            elif now.distance <= 1 or (idle > 2 and system["products"] < 1e-13 * now.usual_cost):
                return  # at the aim, or where only rounding is left
            predicted = yield self._predict(self._common.predictor(system))
            corrected = yield self._correct(*self._common.corrector(system, predicted))
            self._common, primal, dual = self._common.moved(corrected)
            for part in (own, *self._public):
                part.block.move(part.direction, primal, dual)

    def _suffices(self, now: Iterate) -> bool:
        """Whether to end here, short of the optimum."""
        return False

    def _system(self, overloaded: Array) -> Sum:
        own, block, common = self._own, self._own.block, self._common
        coupling, outputs, terms = common.coupling, own.outputs, self._linearise()
        misses = diagonal = np.zeros(len(terms))
        for part in self._slacks:
            misses = misses + part.linearise(coupling, common.prices)
        drift, gap, cost = own.link.times(block.drift()), block.duality_gap(), block.cost()
        doubt = block.concave_gap(own.concavity) - gap if np.count_nonzero(own.concavity) else 0.0
        products, bounds = np.vdot(block.room, block.duals), block.room.size
        for part in self._public:
            diagonal = diagonal + part.response(coupling)
            drift += part.link.times(part.block.drift())
            products += np.vdot(part.block.room, part.block.duals)
            bounds += part.block.room.size
            cost += part.block.cost()
            gap += part.block.duality_gap()
        return Sum(
            add={
                "matrix": own.response(coupling),
                "diagonal": diagonal,
                "drift": drift,
                "products": products,
                "bounds": bounds,
                "terms": terms,
                "misses": misses,
                "supply": outputs,
                "power": largest(outputs),
                "cost": cost,
                "regret": gap,
                "doubt": doubt,
            },
            max={
                "mismatch": Rounded(largest(block.residual), Ladder.SIZE),
                "watch": Public(overloaded, Disclosure.DERIVED),
            },
        )

    def _linearise(self) -> Array:
        """Gives its terms in the constraints, without the slacks."""
        common = self._common
        terms = self._own.linearise(common.coupling, common.prices, common.summary)
        for part in self._flows:
            terms = terms + part.linearise(common.coupling, common.prices)
        return terms

    def _predict(self, change: Array) -> Sum:
        pushes, products, nearness = self._own.predict(change)
        for part in self._public:
            its_pushes, its_products, its_nearness = part.predict(change)
            pushes += its_pushes
            products += its_products
            nearness = list(map(max, nearness, its_nearness))
        return Sum(
            add={"pushes": pushes, "products": products},
            max={"nearness": Rounded(nearness, Ladder.NEARNESS)},
        )

    def _correct(self, change: Array, target: float, trust: float) -> Sum:
        own = self._own
        nearness = own.correct(change, target, trust)
        for part in self._public:
            nearness = list(map(max, nearness, part.correct(change, target, trust)))
        return Sum(
            add={"summary": own.summary(self._common.coupling, own.by_period(own.direction.x))},
            max={
                "nearness": Rounded(nearness, Ladder.NEARNESS),
                "change": Public(change, Disclosure.DERIVED),  # hosts may differ in its last bits
            },
        )

    def _overloaded(self) -> Array:
        """The worst lines that are not monitored, or −1. One agent chooses, so that all agree."""
        if not (self._keeper and len(self._no_lines)):
            return self._no_lines
        chosen, loadings = (
            self._no_lines.copy(),
            self._formulation.loadings(self._common.summary).ravel(),
        )
        loadings[list(self._common.coupling.monitored)] = 0
        if loadings.max() > 1 + 1e-10:
            full = np.flatnonzero(loadings > _NEARLY_FULL)
            worst = full[np.argsort(-loadings[full])][: len(chosen)]
            chosen[: len(worst)] = worst
        return chosen

    def _monitor(self, lines: tuple[int, ...], system: Totals) -> None:
        self._common, share, product = self._common.monitoring(system)
        if share:
            for part in (self._own, *self._public):
                part.block.retreat(share)
        if self._keeper:
            size, penalty = self._common.coupling.size, _LINE_PENALTY * self._penalty
            new = np.arange(size - len(lines), size)
            self._flows += self._flow_variables(new, lines, product)
            self._slacks.append(PublicPart.slacks(new, penalty, product, self._scales))
            self._join_parts()

    def _join_parts(self) -> None:
        for parts in (self._flows, self._slacks):
            while len(parts) > 1:
                parts[0].absorb(parts.pop(1))
        self._public = self._flows + self._slacks

    def _flow_variables(
        self, constraints: Indices, lines: tuple[int, ...], product: float
    ) -> list[PublicPart]:
        """For those of the lines whose limits leave room."""
        formulation, scales = self._formulation, self._scales
        low, high = (ends.take(lines, mode="wrap") for ends in (formulation.low, formulation.high))
        if not (free := low < high).any():
            return []
        inset = np.where(high - low < math.inf, (high - low) / 4, scales.power)
        flows = formulation.limited(self._common.summary).take(lines)
        start = np.clip(flows, low + inset, high - inset)
        low = np.where(low > -math.inf, low, start - scales.beyond)
        high = np.where(high < math.inf, high, start + scales.beyond)
        ranges = low[free], high[free], start[free]
        return [PublicPart.flows(constraints[free], *ranges, product, scales)]

    def proves_infeasible(self) -> Coroutine[Sum, Totals, bool]:
        if (yield from self._refuted()):
            return True
        # The costs' part of the prices can hide a small violation, so seek the prices without it.
        self._own.block.restart_without_costs()
        costless = type(self)(self._shared, self._own, self._scales, self._penalty)
        yield from costless.run(lambda _: None)
        return costless.best.needs_slack and (yield from costless._refuted())

    def _refuted(self) -> Coroutine[Sum, Totals, bool]:
        """Whether, at the last prices, no outputs at all earn what is needed (Farkas)."""
        own, terms, prices = self._own, self._linearise(), self._common.prices
        duality_gap = own.block.concave_gap(own.concavity, costless=True)
        duality_gap += sum(part.block.concave_gap(0.0, costless=True) for part in self._flows)
        totals = yield Sum(add={"terms": terms, "regret": duality_gap})
        earned = math.fsum((prices * (totals["terms"] - self._common.coupling.right)).tolist())
        rounding = 0.1 * self.best.rounding * np.abs(prices).max()
        return bool(earned + totals["regret"] < -rounding)
