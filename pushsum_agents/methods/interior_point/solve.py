"""One agent's whole solve: the iterations that it needs, and the verdict on them."""

import math
from collections.abc import Generator as Coroutine
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from pushsum_agents.methods.interior_point import reasons
from pushsum_agents.methods.interior_point.common import coupling_of
from pushsum_agents.methods.interior_point.iterate import Iterate
from pushsum_agents.methods.interior_point.iteration import Iteration
from pushsum_agents.methods.interior_point.parts import OwnPart, Scales
from pushsum_agents.methods.interior_point.unit import LimitViolation, UnitModel
from pushsum_agents.methods.solver import Outcome, State, Status, SummingSolver
from pushsum_agents.methods.sums import Disclosure, Ladder, Public, Rounded, Sum, Totals, rough
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.generator import Ramp
from pushsum_agents.problems.network import Private, Shared

# Of a shortfall, as multiples of the dearest unit's price. The second is for when the first was
# cheaper than meeting the demand, or too low to prove that it cannot be met.
_PENALTIES = (1e4, 1e8)


class InteriorPoint(SummingSolver):
    def __init__(self, shared: Shared, index: int, own: Private) -> None:
        self._shared, self._problem, self._index = shared, shared.dispatch, index
        self._formulation = shared.dispatch.formulation
        self._own, self._unit = own, self._model(own)
        self._either_or = False  # whether some unit's `sell` is above its `buy`
        self._overfilled = False  # whether a battery had to be kept from wasting energy
        self._unpaid = 0.0  # the part of the cost that only steers batteries
        self._eased: list[Private] = []  # its unit without each kind of limit that some unit has
        self._now = Iterate.unknown(self._unit.low, coupling_of(shared, ()))
        self._status = Status.UNCONVERGED
        self._no_time = f"no certificate within {shared.settings.rounds} rounds; raise `rounds`"
        self._reason = self._no_time
        super().__init__(self._plan(), shared.settings.rounds)

    def _model(self, own: Private) -> UnitModel:
        return UnitModel(self._problem, own)

    def _iteration(self, scales: Scales, earlier: Array | None, penalty: float) -> Iteration:
        own = OwnPart(self._unit, self._index, scales, earlier)
        return Iteration(self._shared, own, scales, penalty)

    def _plan(self) -> Coroutine[Sum, Totals, None]:
        if scales := (yield from self._opening()):
            yield from self._settle(scales)

    def _settle(self, scales: Scales) -> Coroutine[Sum, Totals, None]:
        if not (yield from self._solve(scales, None)):
            if self._status == Status.INFEASIBLE:
                yield from self._find_the_cause(scales)
            return
        self._overfilled = yield from self._audit(scales)
        if self._overfilled:
            # The program let a battery do what no real one can. That cost is still a bound.
            bound = self._now.bound
            if not (yield from self._solve(scales, self._now.outputs)):
                return
            yield from self._audit(scales)
            self._now = self._now._replace(bound=bound)
        self._status, self._reason = Status.CONVERGED, ""
        if self._now.needs_slack:
            self._status = Status.FINISHED
            self._reason = reasons.misses(self._now, self._problem.unit)
        elif self._now.gap > self._shared.settings.tolerance:
            wasteful = self._overfilled or self._losses_pay
            self._status = Status.FINISHED
            self._reason = reasons.uncertified(self._now.gap, wasteful)

    def _opening(self) -> Coroutine[Sum, Totals, Scales | None]:
        unit, peak, eased = self._unit, self._problem.peak, _eased(self._own)
        reach = 10 * peak or math.inf
        width = min(float((unit.high - unit.low).max()), reach)
        rating = max(-unit.low.min(), unit.high.max())
        price = rough(unit.dearest(reach)) * float(unit.hours.max())
        totals = yield Sum(
            add={"width": rough(width), "units": width > 0, "rating": rough(rating)},
            max={
                "price": Rounded(price, Ladder.SIZE),
                "limits": [each != self._own for each in eased],
                "either_or": any(each.buys_or_sells for each in self._own.periods),
            },
            min={"low_price": Rounded(price or 1e300, Ladder.SIZE)},
            newest={"fault": Public([*unit.violation(), self._index], Disclosure.FAULT)},
        )
        amount, kind, period, index = totals["fault"].tolist()
        if amount:
            violation = LimitViolation(amount, int(kind), int(period))
            self._status = Status.INFEASIBLE
            self._reason = reasons.own_violation(self._shared, int(index), violation)
            return None
        self._either_or = bool(totals["either_or"])
        self._eased = list(compress(eased, totals["limits"]))
        power = float(totals["width"]) / max(float(totals["units"]), 1) / 4 or peak or 1.0
        price = float(totals["price"]) or 1.0
        beyond = 1e3 * (float(totals["rating"]) + peak + power)
        return Scales(price, min(float(totals["low_price"]), price), power, reach, beyond)

    def _solve(self, scales: Scales, earlier: Array | None) -> Coroutine[Sum, Totals, bool]:
        """Whether it found outputs that meet every constraint."""
        for penalty in _PENALTIES:
            iteration = self._iteration(scales, earlier, penalty * scales.price)
            yield from iteration.run(self._show)
            self._now = now = iteration.best
            if iteration.crowded:
                self._reason = reasons.crowding(self._shared)
                return False
            if now.feasible or (self._problem.periods.elastic and now.mismatch <= now.rounding):
                return True
            if now.needs_slack and (yield from iteration.proves_infeasible()):
                # A narrowed problem is only one of the ways in which batteries may take turns.
                self._status = Status.INFEASIBLE if earlier is None else Status.UNCONVERGED
                self._reason = reasons.unmet(now, self._problem.unit, proved=earlier is None)
                return False
        self._reason = reasons.ROUNDING
        if now.needs_slack and self._losses_pay:
            self._reason = reasons.unmet(now, self._problem.unit, proved=False)
        return False

    def _find_the_cause(self, scales: Scales) -> Coroutine[Sum, Totals, None]:
        """If there is a plan without one kind of limit, name the unit that it takes furthest."""
        unit, proved, reason = self._unit, self._now, self._reason
        for eased in self._eased:
            self._unit = self._model(eased)
            solved = yield from self._solve(scales, None)
            breach = unit.breach(self._outputs)
            self._unit, self._now = unit, proved
            self._status, self._reason = Status.INFEASIBLE, reason
            if solved:
                totals = yield Sum(
                    newest={"fault": Public([*breach, self._index], Disclosure.FAULT)}
                )
                amount, kind, period, index = totals["fault"].tolist()
                if amount:
                    breach = LimitViolation(amount, int(kind), int(period))
                    self._reason = reasons.cause(self._shared, int(index), breach, proved)
                return

    def _audit(self, scales: Scales) -> Coroutine[Sum, Totals, bool]:
        """Cost the outputs as they are handed out. Gives whether they abuse a battery."""
        unit, battery, outputs = self._unit, self._unit.battery, self._outputs
        unpaid = 0.0
        if battery:
            unpaid = scales.worth(unit) * battery.missed(outputs) + battery.end_cost(outputs)
        abused = bool(battery and battery.is_abused(outputs))
        totals = yield Sum(
            add={"cost": unit.cost(outputs) + unpaid, "unpaid": unpaid}, max={"overfilled": abused}
        )
        self._unpaid = float(totals["unpaid"])
        self._now = self._now._replace(cost=float(totals["cost"]))
        return bool(totals["overfilled"])

    def _show(self, iterate: Iterate) -> None:
        self._now = iterate

    @property
    def _losses_pay(self) -> bool:
        return bool(self._problem.losses and self._now.prices.min() < 0)

    @property
    def _outputs(self) -> Array:
        return np.clip(self._now.outputs, self._unit.low, self._unit.high)

    def _prices(self) -> Array:
        return self._formulation.agent_prices(self._now.coupling, self._index, self._now.prices)

    def state(self) -> State:
        now, outputs, prices = self._now, self._outputs, self._prices()
        formulation, monitored, first = self._formulation, now.coupling.monitored, self._index == 0
        return {
            "output": outputs[:1],
            "price": prices[:1],
            "gap": [abs(now.cost - now.bound) / now.usual_cost],
            "mismatch": [now.mismatch + np.abs(now.slacks).max()],
            "plan": outputs,
            "prices": prices,
            "energy": self._unit.energies(outputs),
            "flows": formulation.flows(now.summary).ravel() if first else (),
            "bus_prices": formulation.bus_prices(monitored, now.prices).ravel() if first else (),
        }

    def outcome(self) -> Outcome:
        now, balances, outputs = self._now, self._formulation.balances, self._outputs
        at_slack = now.prices[: balances : balances // len(outputs)]
        facts: dict[str, Any] = {
            "plan": outputs.tolist(),
            "prices": (at_slack / self._unit.hours).tolist(),
            "short": now.needs_slack,
            "gap": now.gap if math.isfinite(now.gap) else None,
            # Not the flows and bus prices themselves, since a grid may have thousands of lines.
            "monitored": list(now.coupling.monitored),
            "multipliers": now.prices.tolist(),
            "summary": now.summary.tolist(),
            "supply": now.supply.tolist(),
        }
        if battery := self._unit.battery:
            floor = np.minimum(battery.floor(), battery.storage.least)
            facts["energy"] = np.clip(battery.energies(outputs), floor, battery.ceiling).tolist()
        cost, price = self._unit.cost(outputs), self._prices().item(0)
        return Outcome(
            self._status, self.round, cost, outputs.item(0), price, reason=self._reason, facts=facts
        )


def _eased(own: Private) -> tuple[Private, Private]:
    """Without a firm `final`, and without ramps."""
    storage = own.storage and replace(own.storage, firm=False)
    return replace(own, storage=storage), replace(own, ramps=Ramp())
