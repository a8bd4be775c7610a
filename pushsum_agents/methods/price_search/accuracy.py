"""What both kinds of price-search must reach, and what they end with."""

import math
from dataclasses import dataclass

from pushsum_agents.methods.solver import Outcome, State, Status
from pushsum_agents.model.generator import Generator

NONE = -1e300  # "no knot", among maxima; messages hold finite numbers only
EPSILON = 2.0**-52
FARTHEST = 1e200  # a price beyond every knot


@dataclass(frozen=True)
class Accuracy:
    imbalance: float  # the most that a certificate may leave
    floor: float  # what may stand in for it, near zero demand, where rounding forbids it
    loads: float  # Σ|load|; an output is rounded at the size of its load, not of its excess

    def target(self, rounding: float) -> float:
        return max(self.imbalance, min(8 * rounding, self.floor))


@dataclass(frozen=True)
class PriceEstimate:
    """What all agents know of the answer so far."""

    status: Status | None = None  # while the search goes on
    price: float = math.nan
    price_bounds: tuple[float, float] = (-math.inf, math.inf)
    imbalance_bounds: tuple[float, float] = (-math.inf, math.inf)

    def state(self, weight: float, output: float) -> State:
        return {
            "weight": [weight],
            "output": [output],
            "price": [self.price],
            "price_bounds": self.price_bounds,
            "imbalance_bounds": self.imbalance_bounds,
        }

    def outcome(self, rounds: int, unit: Generator, output: float) -> Outcome:
        known, reason = math.isfinite(self.price), ""
        if self.status in (None, Status.UNCONVERGED):
            reason = f"no certificate after {rounds} rounds; " + (
                "rounding forbids one; raise `tolerance`, or narrow limits that dwarf the demand"
                if self.status
                else "raise `rounds` or --rounds, or try more edges"
            )
        certificate = {
            "imbalance": [*self.imbalance_bounds],
            "price": [bound if math.isfinite(bound) else None for bound in self.price_bounds],
        }
        return Outcome(
            self.status or Status.UNCONVERGED,
            rounds,
            unit.cost.value(output),
            output=output,
            price=self.price if known else 0.0,
            imbalance=sum(self.imbalance_bounds) / 2 if known else 0.0,
            reason=reason,
            facts={"certificate": certificate} if known else {},
        )
