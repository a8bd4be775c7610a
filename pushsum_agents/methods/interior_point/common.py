"""What all agents hold alike in an iteration, and all that follows from totals alone.

It comes by arithmetic that is the same on every host, or else is agreed in the next sum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import is_
from typing import Any, TypeVar, cast

import numpy as np

from pushsum_agents.methods.interior_point import newton
from pushsum_agents.methods.interior_point.iterate import Iterate
from pushsum_agents.methods.interior_point.parts import Scales
from pushsum_agents.methods.interior_point.system import solver
from pushsum_agents.methods.sums import Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.generator import WATTS
from pushsum_agents.problems.formulation import Coupling
from pushsum_agents.problems.network import Shared

_AIM = 1e-5  # of the tolerance. The last digits cost a step or two, and make outputs sharp.
_ROUNDING = 1e-8  # of the peak power: the most by which a result may fail an equation
_TURNING_ROOM = 0.01  # of the first mean product: nearer the bounds, a new line would jam the steps
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _once(function: _Function) -> _Function:
    """Simulated agents are handed the very same totals, so one of them does the work for all."""
    last: tuple[tuple[object, ...], object] | None = None

    def remembering(*arguments: object) -> object:
        nonlocal last
        known = last
        if not (known and all(map(is_, known[0], arguments))):
            last = known = arguments, function(*arguments)
        return known[1]

    return cast(_Function, remembering)


@lru_cache(maxsize=2)  # the agents of one process need not each work out the same
def coupling_of(shared: Shared, monitored: tuple[int, ...]) -> Coupling:
    return shared.dispatch.formulation.coupling(len(shared.names), monitored)


@dataclass(frozen=True, eq=False)
class CommonState:
    shared: Shared
    scales: Scales
    coupling: Coupling
    prices: Array  # of the constraints
    summary: Array
    first_summary: Array

    @staticmethod
    @lru_cache(maxsize=1)
    def first(shared: Shared, scales: Scales) -> "CommonState":
        coupling = coupling_of(shared, ())
        summary = np.zeros((len(coupling.formulation.hours), len(coupling.summary)))
        return CommonState(shared, scales, coupling, np.zeros(coupling.size), summary, summary)

    @_once
    def summarised(self, totals: Totals) -> "CommonState":
        return replace(self, summary=totals["summary"], first_summary=totals["summary"])

    def _excess(self, system: Totals) -> Array:
        return np.asarray(system["terms"] + system["misses"] - self.coupling.right)

    @_once
    def assess(self, system: Totals) -> tuple[Iterate, tuple[int, ...]]:
        """The iterate, without outputs; and the lines that must now be monitored."""
        problem, excess, cost = self.shared.dispatch, self._excess(system), float(system["cost"])
        gap = float(system["regret"]) + math.fsum((self.prices * excess).tolist())
        power = max(problem.peak, float(system["power"]), 1 / WATTS[problem.unit])
        usual_cost = max(abs(cost), 1e-4 * self.scales.low_price * power * len(self.summary))
        rounding = _ROUNDING * power
        mismatch = max(float(np.abs(excess).max()), float(system["mismatch"]))
        aim = _AIM * self.shared.settings.tolerance
        distance = max(abs(gap) / usual_cost / aim, 100 * mismatch / rounding)
        lines = tuple(int(line) for line in system["watch"].tolist() if line >= 0)
        return Iterate(
            *(np.zeros(0), self.coupling, self.prices, self.summary),
            *(system["misses"], system["supply"], cost, cost - gap - float(system["doubt"])),
            *(usual_cost, rounding, mismatch, math.inf if lines else distance),
        ), lines

    @_once
    def monitoring(self, system: Totals) -> tuple["CommonState", float, float]:
        """With the new lines. Then the share by which all retreat, and the mean product there."""
        lines, product = self.assess(system)[1], newton.mean_product(system)
        share = max(_TURNING_ROOM - product / self.scales.product, 0.0)
        state = replace(
            self,
            coupling=coupling_of(self.shared, self.coupling.monitored + lines),
            prices=np.append((1 - share) * self.prices, np.zeros(len(lines))),
            summary=self.summary + share * (self.first_summary - self.summary),
        )
        return state, share, product + share * self.scales.product

    @_once
    def _system(self, system: Totals) -> tuple[Callable[[bytes], Array], Array]:
        """What solves for a change in the prices, and what the predictor wants of that change."""
        coupling, diagonal = self.coupling, system["diagonal"].copy()
        curved = coupling.formulation.curved  # such a constraint gives the curvature of losses
        prices = np.maximum(self.prices[coupling.periods[curved]], 1e-9 * self.scales.price)
        diagonal[curved] += 0.5 / prices
        solve = solver(coupling, system["matrix"].tobytes(), diagonal.tobytes())
        return solve, -self._excess(system) - system["drift"]

    @_once
    def predictor(self, system: Totals) -> Array:
        """Its change in the prices."""
        solve, wanted = self._system(system)
        return solve(wanted.tobytes())

    @_once
    def corrector(self, system: Totals, predicted: Totals) -> tuple[Array, float, float]:
        """Its change in the prices, then what `centring` gives."""
        (solve, wanted), (seeking, curving) = self._system(system), predicted["pushes"]
        target, trust = newton.centring(system, predicted)
        return solve((wanted - target * seeking + trust * curving).tobytes()), target, trust

    @_once
    def moved(self, corrected: Totals) -> tuple["CommonState", float, float]:
        """After the step. Then its primal and dual lengths."""
        primal, dual = newton.lengths(corrected["nearness"])
        prices = self.prices + dual * corrected["change"]
        prices[self.coupling.formulation.curved] = 0
        summary = self.summary + primal * corrected["summary"]
        return replace(self, prices=prices, summary=summary), primal, dual
