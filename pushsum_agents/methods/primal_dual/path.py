"""One agent's Newton steps along the central path.

In each, the agents sum the system; then what the predictor shows, and how near the optimum they
are; then how far the corrector can go. Every decision comes from totals alone.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pushsum_agents.methods.primal_dual.point import FAR, Move
from pushsum_agents.methods.primal_dual.proof import Proof, proof_terms, read_proof
from pushsum_agents.methods.primal_dual.ties import Ties
from pushsum_agents.methods.solver import Status, Sums
from pushsum_agents.methods.sums import Ladder, Rounded, Sum, Totals
from pushsum_agents.model.arrays import Array

Duals = Sequence[Sequence[float]]  # the prices, then each point's multipliers

_MOST_STEPS, _MOST_WARM_STEPS = 100, 12
_WARM_ROOM, _WARM_PRODUCT = 1e-2, 1e-4  # of those of a cold start
_PATIENCE = 25  # steps without progress; with a proof in hand or a cold start in reserve, two
_DAMPING = 1e-8  # of the usual curvature, so that a variable which nothing holds has a step
_BEYOND = 1e7  # times the problem's own lengths: if no feasible point is nearer, there is none
_ENDLESS = 1e10  # times those: an x that gets so far is on its way to infinity
_GOOD_ENOUGH = 0.99  # a predictor that gets so far needs no corrector
_RUNGS = np.array([2.0**-power for power in range(1, 13)])


class CentralPath:
    def __init__(self, ties: Ties, agents: int, tolerance: float, aim: float) -> None:
        """It goes on to `aim` times the tolerance, for as long as that helps."""
        self.ties, self._agents, self._tolerance, self._aim = ties, agents, tolerance, aim
        self._damping, self.warm = 0.0, False
        self.best: Proof | None = None

    def follow(self, show: Callable[[Proof], None], duals: Duals = ()) -> Sums[Status]:
        """If every agent has the `duals` of an earlier solution, it tries a few steps from it."""
        ties, idle, rise = self.ties, 0, 0.0
        if not (yield from self._open(duals)):
            return Status.INFEASIBLE
        for _ in range(_MOST_WARM_STEPS if self.warm else _MOST_STEPS):
            system = yield self._system(rise)
            if system["rise"] > 0:
                yield from self._retreat()
                system = yield self._system(0.0)
            ties.factor(system, self._damping)
            common, steps = ties.predictor()
            guesses = [point.follow(step) for point, step in zip(ties.points, steps, strict=True)]
            corrections = [p.corrections(g) for p, g in zip(ties.points, guesses, strict=True)]
            totals = yield self._prediction(common, guesses, [forces for _, forces in corrections])

            show(now := read_proof(totals, ties, self._tolerance, self._aim))
            best = self.best or now
            idle = 0 if now.distance < 0.8 * best.distance else idle + 1
            self.best = best = min(now, best, key=lambda proof: (not proof.holds, proof.distance))
            if now.holds and (self.warm or now.distance <= 1):
                break
            if idle > (2 if best.holds or self.warm else _PATIENCE):
                break
            if not best.holds and (status := self._verdict(now)):
                return status
            if now.slope:
                self._damping = _DAMPING * now.slope / max(now.length, self._length)
            rise = yield from self._step(system, totals, guesses, [t for t, _ in corrections])
        return Status.CONVERGED if best.holds else Status.UNCONVERGED

    def _verdict(self, now: Proof) -> Status | None:
        diameter = self.ties.diameter
        reach = min(_BEYOND * max(now.length, self._length), 2 * diameter)
        if now.residuals["violation"] > self._tolerance and now.clearance > reach:
            return Status.INFEASIBLE
        if now.length > _ENDLESS * self._reach and diameter == math.inf:
            return Status.UNBOUNDED
        return None

    def _open(self, duals: Duals) -> Sums[bool]:
        """Find the problem's own scales, and centre the points. False if equalities clash."""
        ties = self.ties
        short = yield from ties.open()
        distances = np.concatenate([point.distances() for point in ties.points])
        slopes = np.abs(np.concatenate([point.gradient for point in ties.points]))
        bends = np.concatenate([point.hessian().diagonal() for point in ties.points])
        own = ties.points[0].x
        totals = yield Sum(
            add={
                "outside": short + distances.clip(0).sum(),
                "inside": (-distances.clip(None, 0).sum(), np.count_nonzero(distances < 0)),
                "slope": np.linalg.norm(slopes),
                "curvature": bends.sum() / max(len(own), 1),
                "size": np.abs(own).max(initial=0.0),
                "reach": (slopes[bends > 0] / bends[bends > 0]).clip(0, FAR).sum(),
                "clashes": ties.clashes,
                "warm": bool(duals),
                "prices": duals[0] if duals and ties.first else 0 * ties.prices,
            }
        )
        if totals["clashes"]:
            return False
        outside, slope, curvature, size, reach = (
            totals[key].item() for key in ("outside", "slope", "curvature", "size", "reach")
        )
        room, walls = totals["inside"].tolist()
        # How far x has to go: to where the costs level out or a constraint stops it, if sooner.
        free = slope / curvature if curvature > 0 else math.inf
        length = max(outside, min(free, room / walls if walls else math.inf, ties.diameter))
        if not 0 < length < math.inf:
            length = min(max(size / self._agents, 1.0), ties.diameter)
        slope = (slope + curvature * length) / self._agents or 1.0
        self._length, self._reach = length, length + room + size + reach
        self._damping = _DAMPING * slope / length
        product, self.warm = slope * length, totals["warm"].item() == self._agents
        if self.warm:
            length, product, ties.prices = (
                _WARM_ROOM * length,
                _WARM_PRODUCT * product,
                totals["prices"],
            )
        ties.spread(length)
        for number, point in enumerate(ties.points, 1):
            point.centre(
                length, product, duals[number] if self.warm and number < len(duals) else ()
            )
        return True

    def _system(self, rise: float) -> Sum:
        points = self.ties.points
        if rise >= FAR:  # its functions are not finite there, and only the rise counts
            self._advance(0.0)
        products = sum(point.slacks @ point.multipliers for point in points)
        count = sum(len(point.slacks) for point in points)
        terms = self.ties.system(self._damping)
        return Sum(add={**terms, "products": np.array([products, count]), "rise": rise})

    def _prediction(self, common: Array, guesses: list[Move], forces: list[Array]) -> Sum:
        ties = self.ties
        products = sum(
            np.array([g.slacks @ p.multipliers, p.slacks @ g.multipliers, g.slacks @ g.multipliers])
            for p, g in zip(ties.points, guesses, strict=True)
        )
        terms = proof_terms(ties, [guess.x for guess in guesses])
        return self._lengths_sum(
            common, guesses, pushes=ties.reduced(forces), products=products, **terms
        )

    def _lengths_sum(self, common: Array, moves: list[Move], **more: Array | float) -> Sum:
        pairs = zip(self.ties.points, moves, strict=True)
        nearness = np.max([point.nearness(move) for point, move in pairs], axis=0)
        greatest = {"nearness": Rounded(nearness, Ladder.NEARNESS)}
        return Sum(add={"step": common * self.ties.first, **more}, max=greatest)

    def _step(
        self, system: Totals, totals: Totals, moves: list[Move], left_out: list[Array]
    ) -> Sums[float]:
        """Gives its term of the test of Armijo's rule, which rides on the next sum."""
        ties, (products, count) = self.ties, system["products"].tolist()
        primal, dual = _lengths(totals["nearness"], 1.0)
        by_primal, by_dual, by_both = totals["products"].tolist()
        fall = primal * by_primal + dual * by_dual + primal * dual * by_both
        left = min(max(1 + fall / products, 0.0), 1.0) if products else 0.0
        if min(primal, dual) < _GOOD_ENOUGH:
            trust = min(1.0, 3 * primal, 3 * dual)  # a predictor that got nowhere says little
            weights = np.array([left * left * left * products / count, trust, trust * trust])
            common, steps = ties.corrector(weights, totals["pushes"])
            moves = [
                point.follow(step, weights[:2] @ terms[:2], weights[2] * terms[2])
                for point, step, terms in zip(ties.points, steps, left_out, strict=True)
            ]
            totals = yield self._lengths_sum(common, moves)
        steps = ties.adopt(totals["step"], [move.x for move in moves])
        for point, move, step in zip(ties.points, moves, steps, strict=True):
            point.begin(move._replace(x=step))
        lengths = _lengths(totals["nearness"], min(max(1 - left, 0.9), 0.999))
        self._lengths = [min(length, 3 * min(lengths)) for length in lengths]
        return self._advance(1.0)

    def _advance(self, share: float) -> float:
        primal, dual = (share * length for length in self._lengths)
        self.ties.advance(dual)
        return sum(point.advance(primal, dual) for point in self.ties.points)

    def _retreat(self) -> Sums[None]:
        """The step went too far for some function. One sum tries a dozen shorter ones."""
        while True:
            totals = yield Sum(add={"rises": [self._advance(share) for share in _RUNGS.tolist()]})
            good = _RUNGS[totals["rises"] <= 0]
            share = good.item(0) if len(good) else _RUNGS.item(-1)
            self._lengths = [share * length for length in self._lengths]
            if len(good) or self._lengths[0] < 1e-40:
                self._advance(1.0)
                return


def _lengths(nearness: Array, share: float) -> list[float]:
    """For the slacks and for the multipliers: this share of the way to the nearest zero."""
    return [share / max(near, share) for near in nearness.tolist()]
