"""One agent's solve on an AC grid, and the verdict on it."""

from collections.abc import Generator as Coroutine
from dataclasses import replace

import numpy as np

from pushsum_agents.methods.interior_point.ac.iteration import ACIteration
from pushsum_agents.methods.interior_point.ac.unit import ACUnit
from pushsum_agents.methods.interior_point.iterate import Iterate
from pushsum_agents.methods.interior_point.parts import OwnPart, Scales
from pushsum_agents.methods.interior_point.solve import InteriorPoint
from pushsum_agents.methods.solver import Outcome, State, Status
from pushsum_agents.methods.sums import Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.network import Private, Shared

# Of the penalties. The second is for when it was cheaper to pay the first than to keep a limit.
_BOOSTS = (1.0, 1e3)
_NEAR = 1e-6  # of the cost: with no more of a gap, an iterate is at a local optimum


class ACInteriorPoint(InteriorPoint):
    def __init__(self, shared: Shared, index: int, own: Private) -> None:
        self._limits = own.reactive
        super().__init__(shared, index, own)

    def _plan(self) -> Coroutine[Sum, Totals, None]:
        yield from super()._plan()
        if self._status == Status.FINISHED:  # nothing is proved here
            self._reason = (
                f"the result keeps every limit, but may cost {100 * self._now.gap:.2g}% more than "
                "the local optimum: at a negative price it pays a battery to waste energy, or "
                "`tolerance` is finer than rounding"
            )

    def _solve(self, scales: Scales, earlier: Array | None) -> Coroutine[Sum, Totals, bool]:
        settled = None
        for boost in _BOOSTS:
            own = OwnPart(self._unit, self._index, scales, earlier)
            boosted = scales._replace(price=boost * scales.price)
            unit = ACUnit(own, self._limits, boosted)
            iteration = ACIteration(self._shared, self._index, unit, boosted)
            self._now = now = yield from iteration.run(self._show)
            if now.mismatch <= now.rounding and now.gap <= max(
                _NEAR, self._shared.settings.tolerance
            ):
                if now.feasible:
                    return True
                settled = now
        self._now = settled or now
        self._status = Status.INFEASIBLE if settled and earlier is None else Status.UNCONVERGED
        self._reason = _why(self._now, self._problem.unit, bool(settled))
        return False

    @property
    def _reactive(self) -> Array:
        reactive = 0 * self._outputs if self._now.reactive is None else self._now.reactive
        return np.clip(reactive, self._limits.q_min, self._limits.q_max)

    def state(self) -> State:
        angles, voltages = np.hsplit(self._now.summary[: None if self._index == 0 else 0], 2)
        of_the_grid = {"voltages": voltages.ravel(), "angles": np.degrees(angles).ravel()}
        return super().state() | {"reactive": self._reactive, **of_the_grid}

    def outcome(self) -> Outcome:
        outcome, grid = super().outcome(), self._problem.grid
        assert grid
        prices = self._formulation.bus_prices((), self._now.prices)[:, grid.slacks[0]]
        facts = {"prices": prices.tolist(), "reactive": self._reactive.tolist()}
        return replace(outcome, facts={**outcome.facts, **facts})


def _why(iterate: Iterate, unit: str, settled: bool) -> str:
    check = "check the loads, the limits, and whether the impedances are per unit or need `kv`"
    if not iterate.needs_slack:
        return f"the agents found no AC power flow within the limits; {check}"
    sizes = np.abs(iterate.slacks)
    unbalanced = sizes[: iterate.prices.size].max() > max(iterate.rounding, 1e-6 * sizes.max())
    sizes = sizes[: iterate.prices.size] if unbalanced else sizes
    worst, others = int(sizes.argmax()), np.count_nonzero(sizes > 0.01 * sizes.max()) - 1
    found = iterate.coupling.formulation.violation(
        iterate.coupling, worst, iterate.slacks[worst], unit
    )
    if unbalanced and others:
        found += f", the worst of {others + 1} balances missed"
    if not settled:
        return f"the agents gave up on an AC power flow in which, at worst, {found}; {check}"
    what = "that balances every bus" if unbalanced else "within the limits"
    return f"a local search found no AC power flow {what}: at best {found}; {check}"
