"""Newton steps to the optimum of one convex problem, monitoring lines as they come to matter."""

import math
from collections.abc import Callable
from collections.abc import Generator as Coroutine
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pushsum_agents.methods.interior_point import newton
from pushsum_agents.methods.interior_point.iterate import Iterate, most_constraints
from pushsum_agents.methods.interior_point.parts import OwnPart, Part, PublicPart, Scales
from pushsum_agents.methods.sums import Disclosure, Ladder, Public, Rounded, Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.generator import WATTS
from pushsum_agents.problems.formulation import Coupling
from pushsum_agents.problems.network import Shared
from pushsum_agents.problems.sparse import Indices

_AIM = 1e-5  # of the tolerance. The last digits cost a step or two, and make outputs sharp.
_ROUNDING = 1e-8  # of the peak power: the most by which a result may fail an equation
_MOST_STEPS = 120
_NEW_LINES = 40  # at a time, for each period
_NEARLY_FULL = 0.9  # such a line is monitored along with those that are overloaded
_TURNING_ROOM = 0.01  # of the first mean product: nearer the bounds, a new line would jam the steps
_LINE_PENALTY = 0.03  # of a shortfall's, so that a line is named where the units would suffice


@lru_cache(maxsize=2)  # the agents of one process need not each work out the same
def coupling_of(shared: Shared, monitored: tuple[int, ...]) -> Coupling:
    return shared.dispatch.formulation.coupling(len(shared.names), monitored)


class Iteration:
    def __init__(self, shared: Shared, own: OwnPart, scales: Scales, penalty: float) -> None:
        """`penalty` is the price of a shortfall or surplus."""
        self._shared, self._own, self._scales, self._penalty = shared, own, scales, penalty
        self._formulation, self._coupling = shared.dispatch.formulation, coupling_of(shared, ())
        self.best = Iterate.unknown(own.outputs, self._coupling)
        self.crowded = False  # whether more lines need monitoring than may be
        self._prices, self._summary = self.best.prices, self.best.summary
        self._keeper = own.index == 0
        self._flows: list[PublicPart] = []
        self._slacks: list[PublicPart] = []
        if self._keeper:
            balances = np.arange(self._formulation.balances)
            self._slacks.append(PublicPart.slacks(balances, penalty, scales.product, scales))

    @property
    def _parts(self) -> list[Part]:
        return [self._own, *self._flows, *self._slacks]

    def run(self, show: Callable[[Iterate], None]) -> Coroutine[Sum, Totals, None]:
        if self._summary.size:
            totals = yield Sum(
                add={"summary": self._own.summary(self._coupling, self._own.outputs)}
            )
            self._summary = totals["summary"]
        self._first_summary, idle = self._summary, 0
        for _ in range(_MOST_STEPS):
            system = yield self._system(self._overloaded())
            show(now := self._iterate(system))
            idle = 0 if now.distance < self.best.distance / 2 else idle + 1
            if now.distance <= self.best.distance:
                self.best = now
            if self._suffices(now):
                self.best = now
                return
            if lines := tuple(int(line) for line in system["watch"] if line >= 0):
                self.crowded = self._coupling.size + len(lines) > most_constraints(self._shared)
                if self.crowded:
                    return
                self._monitor(lines, newton.mean_product(system))
                system = yield self._system(np.zeros(0))
            elif now.distance <= 1 or (idle > 2 and system["products"] < 1e-13 * now.usual_cost):
                return  # at the aim, or where only rounding is left
            yield from self._step(system)

    def _suffices(self, now: Iterate) -> bool:
        """Whether to end here, short of the optimum."""
        return False

    def _step(self, system: Totals) -> Coroutine[Sum, Totals, None]:
        coupling, curved = self._coupling, self._formulation.curved
        curvatures = 2 * np.maximum(
            self._prices[coupling.periods[curved]], 1e-9 * self._scales.price
        )
        prices, summary = yield from newton.step(
            self._own, self._parts, coupling, system, self._excess(system), curvatures
        )
        self._prices, self._summary = self._prices + prices, self._summary + summary
        self._prices[curved] = 0

    def _overloaded(self) -> Array:
        """The worst lines that are not monitored, or −1. One agent chooses, so that all agree."""
        formulation = self._formulation
        chosen = np.full(_NEW_LINES * len(formulation.hours) if len(formulation.low) else 0, -1.0)
        if self._keeper and len(chosen):
            loadings = formulation.loadings(self._summary).ravel()
            loadings[list(self._coupling.monitored)] = 0
            if loadings.max() > 1 + 1e-10:
                full = np.flatnonzero(loadings > _NEARLY_FULL)
                worst = full[np.argsort(-loadings[full])][: len(chosen)]
                chosen[: len(worst)] = worst
        return chosen

    def _monitor(self, lines: tuple[int, ...], product: float) -> None:
        scales = self._scales
        if (share := _TURNING_ROOM - product / scales.product) > 0:
            for part in self._parts:
                part.block.retreat(share)
            self._prices = (1 - share) * self._prices
            self._summary = self._summary + share * (self._first_summary - self._summary)
            product += share * scales.product
        self._coupling = coupling = coupling_of(self._shared, self._coupling.monitored + lines)
        self._prices = np.append(self._prices, np.zeros(len(lines)))
        if self._keeper:
            new = np.arange(coupling.size - len(lines), coupling.size)
            self._flows += self._flow_variables(new, lines, product)
            self._slacks.append(
                PublicPart.slacks(new, _LINE_PENALTY * self._penalty, product, scales)
            )

    def _flow_variables(
        self, constraints: Indices, lines: tuple[int, ...], product: float
    ) -> list[PublicPart]:
        """For those of the lines whose limits leave room."""
        formulation, scales = self._formulation, self._scales
        low, high = (ends.take(lines, mode="wrap") for ends in (formulation.low, formulation.high))
        if not (free := low < high).any():
            return []
        inset = np.where(high - low < math.inf, (high - low) / 4, scales.power)
        start = np.clip(formulation.limited(self._summary).take(lines), low + inset, high - inset)
        low = np.where(low > -math.inf, low, start - scales.beyond)
        high = np.where(high < math.inf, high, start + scales.beyond)
        ranges = low[free], high[free], start[free]
        return [PublicPart.flows(constraints[free], *ranges, product, scales)]

    def _linearise(self) -> Array:
        """Gives its terms in the constraints, without the slacks."""
        terms = self._own.linearise(self._coupling, self._prices, self._summary)
        return sum((part.linearise(self._coupling, self._prices) for part in self._flows), terms)

    def _system(self, overloaded: Array) -> Sum:
        own, terms = self._own, self._linearise()
        slacks = sum(
            (part.linearise(self._coupling, self._prices) for part in self._slacks), 0 * terms
        )
        gaps = [part.block.duality_gap() for part in self._parts]
        return Sum(
            add={
                **newton.system_terms(own, [*self._flows, *self._slacks], self._coupling),
                "terms": terms,
                "misses": slacks,
                "supply": own.outputs,
                "power": np.abs(own.outputs).max(),
                "cost": sum(part.block.cost() for part in self._parts),
                "regret": sum(gaps),
                "doubt": own.block.duality_gap(own.concavity) - gaps[0]
                if own.concavity.any()
                else 0,
            },
            max={
                "mismatch": Rounded(np.abs(own.block.residual).max(initial=0.0), Ladder.SIZE),
                "watch": Public(overloaded, Disclosure.DERIVED),
            },
        )

    def _excess(self, system: Totals) -> Array:
        return np.asarray(system["terms"] + system["misses"] - self._coupling.right)

    def _iterate(self, system: Totals) -> Iterate:
        problem, excess, cost = self._shared.dispatch, self._excess(system), float(system["cost"])
        gap = float(system["regret"]) + math.fsum((self._prices * excess).tolist())
        power = max(problem.peak, float(system["power"]), 1 / WATTS[problem.unit])
        usual_cost = max(
            abs(cost), 1e-4 * self._scales.low_price * power * len(self._formulation.hours)
        )
        rounding = _ROUNDING * power
        mismatch = float(max(np.abs(excess).max(), system["mismatch"]))
        aim = _AIM * self._shared.settings.tolerance
        distance = max(abs(gap) / usual_cost / aim, 100 * mismatch / rounding)
        return Iterate(
            *(self._own.outputs, self._coupling, self._prices, self._summary),
            *(system["misses"], system["supply"], cost, cost - gap - float(system["doubt"])),
            *(usual_cost, rounding, mismatch),
            distance if system["watch"].max(initial=-1) < 0 else math.inf,
        )

    def proves_infeasible(self) -> Coroutine[Sum, Totals, bool]:
        if (yield from self._refuted()):
            return True
        # The costs' part of the prices can hide a small violation, so seek the prices without it.
        block = self._own.block
        free = np.zeros(len(block.x))
        block.program = replace(block.program, curvature=free, slope=free, constant=0.0)
        block.retreat(1.0)
        costless = type(self)(self._shared, self._own, self._scales, self._penalty)
        yield from costless.run(lambda _: None)
        return costless.best.needs_slack and (yield from costless._refuted())

    def _refuted(self) -> Coroutine[Sum, Totals, bool]:
        """Whether, at the last prices, no outputs at all earn what is needed (Farkas)."""
        own, terms = self._own, self._linearise()
        duality_gap = own.block.duality_gap(own.concavity, costless=True)
        duality_gap += sum(part.block.duality_gap(costless=True) for part in self._flows)
        totals = yield Sum(add={"terms": terms, "regret": duality_gap})
        earned = math.fsum((self._prices * (totals["terms"] - self._coupling.right)).tolist())
        rounding = 0.1 * self.best.rounding * np.abs(self._prices).max()
        return bool(earned + totals["regret"] < -rounding)
