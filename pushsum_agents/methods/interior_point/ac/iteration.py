"""Newton steps to a local optimum, by Mehrotra's predictor and corrector: three sums a step."""

from collections.abc import Callable
from collections.abc import Generator as Coroutine

import numpy as np

from pushsum_agents.methods.interior_point import newton
from pushsum_agents.methods.interior_point.ac import grid
from pushsum_agents.methods.interior_point.ac.unit import ACUnit
from pushsum_agents.methods.interior_point.common import coupling_of
from pushsum_agents.methods.interior_point.iterate import Iterate
from pushsum_agents.methods.interior_point.parts import Scales
from pushsum_agents.methods.sums import Ladder, Rounded, Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.generator import WATTS
from pushsum_agents.problems.ac import ACFormulation
from pushsum_agents.problems.network import Shared

_AIM = 1e-3  # of the tolerance
_ROUNDING = 1e-8  # of the peak power: the most by which a result may fail an equation
_MOST_STEPS, _MOST_IDLE = 100, 5
_MOST_DAMPING = 1e-4
_SWING = 0.01  # per unit or radians: over this, the gradient that is left counts as a cost


class ACIteration:
    """The first agent alone adds the grid's terms, so that all decide from the same bits."""

    def __init__(self, shared: Shared, index: int, unit: ACUnit, scales: Scales) -> None:
        formulation = shared.dispatch.formulation
        assert isinstance(formulation, ACFormulation)
        self._shared, self._unit, self._scales, self._keeper = shared, unit, scales, index == 0
        self._grid, self._periods = grid.start(formulation, scales), len(formulation.hours)
        self._buses = len(formulation.injecting)
        self._bus = formulation.injecting.searchsorted(formulation.grid.agent_buses[index] or 0)
        self._balances = formulation.agent_balances[self._bus]
        self._damping = _MOST_DAMPING
        self._aim = _AIM * shared.settings.tolerance

    def run(self, show: Callable[[Iterate], None]) -> Coroutine[Sum, Totals, Iterate]:
        """Gives the best iterate."""
        best, idle = Iterate.unknown(np.zeros(self._periods), coupling_of(self._shared, ())), 0
        for _ in range(_MOST_STEPS):
            system = yield self._system()
            show(now := self._iterate(system))
            enough = self._aim * now.usual_cost
            stuck = system["products"] < enough and now.distance > best.distance / 2
            idle = idle + 1 if stuck else 0
            if now.distance <= best.distance:
                best = now
            if now.distance <= 1 or idle > _MOST_IDLE:
                break  # at the aim, or where only rounding is left
            # Where dispatches tie, long steps among them would leave the curved equations unmet for
            # ever. So the units are damped by as much as those are (Levenberg and Marquardt).
            self._damping = min(_ROUNDING * now.mismatch / now.rounding, _MOST_DAMPING)
            yield from self._step(system, enough / 10)
        return best

    def _by_bus(self, terms: Array) -> Array:
        table = np.zeros((self._buses, *terms.shape))
        table[self._bus] = terms
        return table

    def _system(self) -> Sum:
        unit, public = self._unit, self._grid
        unit.linearise(public.prices[self._balances], self._damping)
        block, injections, excess = unit.block, unit.injections, np.zeros(public.state.size)
        excess[self._balances] = -injections
        products, bounds = np.vdot(block.room, block.duals), block.room.size
        gap, mismatch = block.duality_gap(), np.abs(block.residual).max(initial=0.0)
        slack = penalties = 0.0
        if self._keeper:
            residuals = public.values + public.room[0] - public.room[1]
            excess += residuals[: len(excess)]
            mismatch = np.abs(residuals[len(excess) :]).max(initial=mismatch)
            of_the_grid = np.vdot(public.room, public.duals)
            products, bounds = products + of_the_grid, bounds + public.room.size
            gap += of_the_grid + _SWING * np.abs(public.gradient).max(initial=0.0)
            slack, penalties = (
                np.abs(public.slacks).max(),
                abs(float(public.multipliers @ public.slacks)),
            )
        return Sum(
            add={
                "responses": self._by_bus(unit.response()),
                "injections": self._by_bus(injections + unit.drift()),
                "excess": excess,
                "supply": injections[: self._periods],
                "power": np.abs(injections).max(),
                "products": products,
                "bounds": bounds,
                "cost": block.cost(),
                "penalties": penalties,
                "gap": gap,
            },
            max={"mismatch": Rounded(mismatch, Ladder.SIZE), "slack": Rounded(slack, Ladder.SIZE)},
        )

    def _iterate(self, system: Totals) -> Iterate:
        problem, public, periods = self._shared.dispatch, self._grid, self._periods
        cost, gap, injections = float(system["cost"]), float(system["gap"]), self._unit.injections
        power = max(problem.peak, float(system["power"]), 1 / WATTS[problem.unit])
        usual_cost = abs(cost) + float(system["penalties"])
        usual_cost = max(usual_cost, 1e-2 * self._scales.low_price * power * periods)
        rounding = _ROUNDING * power + public.formulation.constraints.rounding
        mismatch = float(max(np.abs(system["excess"]).max(), system["mismatch"]))
        return Iterate(
            outputs=injections[:periods],
            coupling=coupling_of(self._shared, ()),
            prices=public.prices,
            summary=public.state,
            slacks=public.slacks if system["slack"] > rounding else np.zeros(1),
            supply=system["supply"],
            cost=cost,
            bound=cost - abs(gap),  # near this iterate only
            usual_cost=usual_cost,
            rounding=rounding,
            mismatch=mismatch,
            distance=max(abs(gap) / usual_cost / self._aim, 10 * mismatch / rounding),
            reactive=injections[periods:],
        )

    def _step(self, system: Totals, least_products: float) -> Coroutine[Sum, Totals, None]:
        unit, public, block = self._unit, self._grid, self._unit.block
        factored = grid.system(
            public, system["responses"].tobytes(), system["injections"].tobytes()
        )
        way = factored.predictor
        guess = unit.direction(way.multipliers[self._balances], 0.0)
        both = guess.room * guess.duals
        products = newton.changes(block.room, block.duals, guess.room, guess.duals)
        nearness = np.array(block.nearness(guess))
        if self._keeper:
            products += newton.changes(public.room, public.duals, way.room, way.duals)
            nearness = np.maximum(nearness, way.nearness)
        totals = yield Sum(
            add={"pushes": self._by_bus(unit.pushes(both)), "products": products},
            max={"nearness": Rounded(nearness, Ladder.NEARNESS)},
        )

        target, trust = newton.centring(system, totals)
        target = max(target, least_products / float(system["bounds"]))
        pushed = target * totals["pushes"][:, 0] - trust * totals["pushes"][:, 1]
        way = grid.corrected(factored, target, trust, pushed.tobytes())
        own = unit.direction(way.multipliers[self._balances], target - trust * both)
        agreed = np.zeros((2, public.state.size))
        if self._keeper:
            agreed[:] = way.state.ravel(), way.multipliers[: public.state.size]
        nearness = np.maximum(block.nearness(own), way.nearness)
        totals = yield Sum(
            add={"step": agreed}, max={"nearness": Rounded(nearness, Ladder.NEARNESS)}
        )

        primal, dual = newton.lengths(totals["nearness"])
        block.move(own, primal, dual)
        self._grid = grid.moved(public, way, totals["step"].tobytes(), primal, dual)
