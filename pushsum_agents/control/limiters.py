"""The chain of limiters. Each takes the unit as the last left it, and narrows its range."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from pushsum_agents.control.sample import Sample
from pushsum_agents.control.switches import Out
from pushsum_agents.model.generator import Generator, QuadraticCost, Ramp
from pushsum_agents.model.horizon import Storage

_NEGLIGIBLE = 0.005  # of a battery's rating
_LEAST_REACH = 1e-3  # of its range; a very slow unit takes such a step over several periods


@dataclass(frozen=True)
class Nameplate:
    """What does not change of a unit."""

    widest: Generator  # with limits that hold those of every period
    fallback: float
    ramps: Ramp
    storage: Storage | None
    taper: float  # a battery must be able to keep up its setpoint for so many seconds
    balancing: bool
    droop: float | None
    is_mains: bool


@dataclass(frozen=True)
class Limiter(ABC):
    name: ClassVar[str]
    plate: Nameplate

    @abstractmethod
    def narrow(self, unit: Generator, sample: Sample) -> Generator: ...


def within(unit: Generator, least: float, most: float) -> Generator:
    """Where the two ranges do not meet, the new one wins."""
    if least <= unit.p_min and unit.p_max <= most:
        return unit
    return Generator(unit.cost, *(min(max(p, least), most) for p in (unit.p_min, unit.p_max)))


class Tariff(Limiter):
    """It sets the price, and leaves the range."""

    name = "tariff"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        cost, told = unit.cost, sample.inputs
        if not (isinstance(cost, QuadraticCost) and ("tariff" in told or "sell" in told)):
            return unit
        cost = replace(cost, b=told.get("tariff", cost.b), sell=told.get("sell", cost.sell))
        if cost.pays_both_ways and unit.p_min < 0 < unit.p_max:
            cost = replace(cost, sell=cost.b)
        return replace(unit, cost=cost)


class Availability(Limiter):
    """What sun or wind allow. It stands in place of a forecast `p_max`."""

    name = "available"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        if "available" not in sample.inputs and "available" not in sample.missing:
            return unit
        most = min(sample.inputs.get("available", sample.recalled), self.plate.widest.p_max)
        if most > 0 and self.plate.fallback <= most < unit.p_min:  # it cannot run so low
            most = self.plate.fallback
        return Generator(unit.cost, min(unit.p_min, most), most)


class StateOfCharge(Limiter):
    """A battery's power tapers as it nears empty or full."""

    name = "soc"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        storage, ramps, energy = self.plate.storage, self.plate.ramps, sample.energy
        if storage is None or energy is None:
            return unit
        if "soc" in sample.missing:  # it was last asked only for what it could keep up for a taper
            output = sample.recalled if sample.running < self.plate.taper / 2 else 0.0
            return within(unit, min(output, 0.0), max(output, 0.0))
        out = self._most((energy - storage.least) * storage.discharge_efficiency, ramps.down)
        into = self._most((storage.capacity - energy) / storage.charge_efficiency, ramps.up)
        return within(unit, -into, out)

    def _most(self, energy: float, rate: float) -> float:
        plate, left = self.plate, 3600 * max(energy, 0.0)
        most = left / plate.taper
        if rate < math.inf:  # and it needs some to come to a stop
            most = min(most, math.sqrt(rate * left))
        return most if most > _NEGLIGIBLE * max(-plate.widest.p_min, plate.widest.p_max) else 0.0


class PlanFollowing(Limiter):
    name = "plan"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        return sample.steering.steer(unit) if sample.steering else unit


class PeakLimit(Limiter):
    """It puts a price on passing the month's peak, and leaves the range."""

    name = "peak"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        if sample.peak_limit and isinstance(unit.cost, QuadraticCost):
            return replace(unit, cost=replace(unit.cost, peak=sample.peak_limit))
        return unit


class MeasuredCapability(Limiter):
    """What the unit has shown that it can do."""

    name = "capability"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        return within(unit, sample.capability.least, sample.capability.most)


class MainsMeter(Limiter):
    """The mains takes what others are off by. Its limits must hold for what its meter shows."""

    name = "meter"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        if not (drift := sample.capability.drift):
            return unit
        least, most = unit.p_min - min(drift, 0.0), unit.p_max - max(drift, 0.0)
        return within(unit, unit.clip(least), unit.clip(most))


class LocalControl(Limiter):
    name = "manual"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        if not sample.out or Out.MANUAL not in sample.out:
            return unit
        output = sample.capability.output
        if output is None:
            output = sample.recalled if sample.position is None else sample.position
        return within(unit, output, output)


class Breaker(Limiter):
    name = "breaker"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        is_open = (sample.out and Out.OPEN in sample.out) or (sample.phase and sample.phase.is_open)
        return within(unit, 0.0, 0.0) if is_open else unit


class GridLimit(Limiter):
    """It puts tolls on leaving the grid's base point, and leaves the range."""

    name = "grid"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        return sample.base_point.guide(unit) if sample.base_point else unit


class RampRate(Limiter):
    """What it can reach before the next cycle."""

    name = "ramp"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        ramps, widest = self.plate.ramps, self.plate.widest
        if ramps.slowest == math.inf or sample.position is None:
            return unit
        here = unit.clip(sample.position)
        least = _LEAST_REACH * (widest.p_max - widest.p_min)
        up, down = (max(rate * max(sample.reach, 1e-9), least) for rate in ramps)
        return within(unit, here - down, here + up)


class Disabled(Limiter):
    """It goes down its ramp, and from its least output to 0."""

    name = "disabled"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        is_due = sample.out == Out.DISABLED and not sample.awaits_relief
        return self._towards_zero(unit) if is_due else unit

    def _towards_zero(self, unit: Generator) -> Generator:
        nearest = unit.clip(0.0)
        if nearest == self.plate.widest.clip(0.0):
            nearest = 0.0
        return within(unit, nearest, nearest)


class Unloading(Disabled):
    """Before a stop."""

    name = "unloading"

    def narrow(self, unit: Generator, sample: Sample) -> Generator:
        return self._towards_zero(unit) if sample.phase and sample.phase.is_leaving else unit


CHAIN = (
    Tariff,
    Availability,
    StateOfCharge,
    PlanFollowing,
    PeakLimit,
    MeasuredCapability,
    MainsMeter,
    LocalControl,
    Breaker,
    GridLimit,
    RampRate,
    Disabled,
    Unloading,
)
