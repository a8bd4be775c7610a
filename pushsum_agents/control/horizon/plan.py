"""One unit's part of a plan, and what it does where there is none."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from pushsum_agents.control.steering import Steering
from pushsum_agents.problems.network import Private

_STIFFNESS = 0.2  # of the greatest planned price, by which an offer's rises across the range
_STEPS = 50  # in which a unit is led across its range; each is a new dispatch
_REFILL = 0.25  # the most hours over which a battery with no plan makes up what it lacks
_NEGLIGIBLE = 0.002  # of its capacity


class PriceLevels(NamedTuple):
    """Of the units' greatest marginal costs, each to a factor of two."""

    dearest: float = 1.0
    cheapest: float = 1.0  # of those that are not free


@dataclass(frozen=True)
class UnitPlan:
    own: Private
    span: float  # of its outputs
    edges: list[float]
    outputs: list[float]
    prices: list[float]
    levels: PriceLevels
    running: list[bool]  # empty unless it starts and stops, or may be shed

    def period(self, time: float) -> int:
        return max(bisect_right(self.edges, time) - 1, 0)

    def runs(self, time: float, lead: float) -> bool:
        """Now, or within so many seconds."""
        return any(self.running[self.period(time) : self.period(time + lead) + 1])

    def output(self, time: float) -> float:
        """A plan steps between periods, and a unit cannot: it is halfway there as the next begins.

        Only a battery goes down early, so that the energy of each period is as planned.
        """
        period = self.period(time)
        here, *later = self.outputs[period : period + 2]
        if not (later and self.span and (later[0] > here or self.own.storage)):
            return here
        step, half = self.span / _STEPS, (later[0] - here) / 2
        reach = self.own.ramps.towards(half) * (self.edges[period + 1] - time)
        if reach >= abs(half):
            return here
        return here + half - math.copysign(reach // step * step, half)

    def steering(self, time: float) -> Steering | None:
        if not (self.span and (self.own.storage or self.own.ramp)):
            return None
        period, output = self.period(time), self.output(time)
        if self.own.storage and output != self.outputs[period]:  # no planned price is for its ramp
            return Steering(output, firmness=2 * self.levels.dearest)
        price = self.prices[period]
        # Prices may all be 0. And that of a period which falls short says nothing of the others.
        usual = min(max(map(abs, self.prices)), self.levels.dearest)
        slope = _STIFFNESS * max(usual, abs(price), self.levels.cheapest / 10) / self.span
        near = None if self.own.storage else self.span / 100
        return Steering(output, price, slope, near)


def holding(own: Private, lacking: float, hours: float, levels: PriceLevels) -> Steering:
    """A battery makes up what it lacks, and gives only what no other unit can."""
    assert own.storage
    step, output = (own.widest.p_max - own.widest.p_min) / _STEPS, 0.0
    if step and lacking > _NEGLIGIBLE * own.storage.capacity:
        output = -math.ceil(lacking / min(hours, _REFILL) / step) * step
    return Steering(output, firmness=2 * levels.dearest)
