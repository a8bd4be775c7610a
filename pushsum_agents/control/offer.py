"""What a unit brings to a cycle: its sample, and what each limiter has left of its range."""

import math
from collections.abc import Sequence

import numpy as np

from pushsum_agents.control.limiters import (
    Availability,
    Breaker,
    Limiter,
    LocalControl,
    PeakLimit,
    PlanFollowing,
)
from pushsum_agents.control.sample import Sample
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.control.switches import Out
from pushsum_agents.model.commitment import RESERVE_HOURS

# Of an unmeasured unit's droop response. That is fed back at each cycle, so all of it would swing.
_TRUST = 0.25
_TAKEOVER = 0.4  # likewise, of a governor that takes no setpoint
_WEAKEST_DROOP = 0.08
_ROOM = 0.1  # of its rating
_OFF = Out.OPEN | Out.DISABLED


def _clamp(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


class Offer:
    def __init__(self, sample: Sample, limiters: Sequence[Limiter]) -> None:
        self.sample, self._plate = sample, limiters[0].plate
        unit, after = sample.unit, {}
        for limiter in limiters:
            after[limiter.name] = unit = limiter.narrow(unit, sample)
        self._after = after
        self.available = after[Availability.name]  # as its inputs say
        self.operating = after[PeakLimit.name]  # the limits that it may be asked for
        self.if_connected = after[LocalControl.name]
        self.capable = after[Breaker.name]  # and is counted on for
        self.reachable = unit  # in this cycle

    @property
    def terms(self) -> object:
        """When these change, the dispatch is out of date."""
        sample = self.sample
        return (
            self.operating,
            self.capable,
            sample.unit,
            sample.resumptions,
            sample.out,
            sample.awaits_relief,
            sample.phase,
        )

    @property
    def is_off(self) -> bool:
        """Whether it is to give nothing, whatever its limits and its fallback."""
        out = self.sample.out
        reasons = Out.OPEN if self.sample.awaits_relief else _OFF
        return (
            bool(out and out & reasons)
            or self.sample.phase not in (Phase.NONE, Phase.RUNNING)
            or self.available.p_max == 0 < self._plate.widest.p_min
        )

    def limited_by(self, output: float) -> str:
        """The limiter that holds it at this output; "" where the price alone does."""
        reachable, before = self.reachable, self.sample.unit
        near = 1e-6 * max(abs(reachable.p_min), abs(reachable.p_max))
        top, bottom = output >= reachable.p_max - near, output <= reachable.p_min + near
        name = "" if before.fixed else "p_max" if top else "p_min" if bottom else ""
        for limiter, unit in self._after.items():
            if (top and unit.p_max != before.p_max) or (bottom and unit.p_min != before.p_min):
                name = limiter
            elif limiter == PlanFollowing.name and unit.cost != before.cost:
                name = name or limiter
            before = unit
        limit = self.sample.peak_limit
        return name or (PeakLimit.name if limit and abs(output - limit.so_far) <= near else "")

    @property
    def output(self) -> float:
        """What the unit gives, as well as that is known."""
        measured, position = self.sample.capability.output, self.sample.position
        if measured is not None:
            return measured
        if position is None or position == self._plate.fallback:
            return self.rest
        is_reached = self.sample.capability.probe < math.inf
        return 0.0 if position == 0 and self.is_off and is_reached else self.capable.clip(position)

    @property
    def rest(self) -> float:
        """What it would give without its agent."""
        if (out := self.sample.out) and out & (Out.OPEN | Out.MANUAL):
            return self.capable.p_max
        if self.sample.phase.is_open or self.sample.phase is Phase.STOPPING:
            return 0.0
        rest, most, able = self._plate.fallback, self.available.p_max, self.sample.capability
        if most < self._plate.widest.p_max:
            rest = min(rest, most)
        return _clamp(rest, able.least, able.most)

    @property
    def delivery(self) -> float:
        """Its term in the sum that, less the metered load, is the unmetered load.

        What a unit is steadily off by, within its tolerance, falls on the balancing units just as
        a load does. So it counts at its setpoint as far as that, and the rest is yet to come.
        """
        plate, sample, able = self._plate, self.sample, self.sample.capability
        if able.output is None and plate.droop and sample.error and not self.capable.fixed:
            response = plate.widest.p_max * sample.error / plate.droop
            return plate.widest.clip(self.output + _TRUST * response)
        if plate.balancing or able.probe or sample.out:
            return self.output
        return self.output - _clamp(sample.excess - able.response, -able.tolerance, able.tolerance)

    @property
    def takes_the_balance(self) -> bool:
        """Whether it is measured, and would take whatever the others leave."""
        sample, able = self.sample, self.sample.capability
        if not self._plate.balancing or able.output is None:
            return False
        if self._plate.is_mains and "connected" in sample.inputs:
            return True
        # One that gives nothing against its setpoint may have tripped.
        alive = abs(able.output) > able.tolerance or abs(sample.excess) <= 2 * able.tolerance
        return alive and able.least != able.most

    @property
    def balances(self) -> bool:
        out = self.sample.out
        return self.takes_the_balance and not (out and out & (Out.OPEN | Out.MANUAL))

    @property
    def taper(self) -> float:
        return self._plate.taper

    @property
    def rating(self) -> float:
        widest = self._plate.widest
        return 0.0 if self.sample.out & Out.OPEN else abs(widest.p_max or widest.p_min)

    @property
    def forms_the_grid(self) -> bool:
        return self.holds_the_grid and not self._plate.is_mains

    @property
    def holds_the_grid(self) -> bool:
        """As the mains does too."""
        return self._plate.balancing or bool(self._plate.droop)

    @property
    def is_alive(self) -> bool:
        """One that cannot be reached, or gives nothing against its setpoint, may have tripped."""
        able = self.sample.capability
        return able.probe < math.inf and (self.takes_the_balance or not self._plate.balancing)

    @property
    def backup(self) -> float | None:
        """What a battery could keep up as reserve."""
        if (storage := self._plate.storage) is None or self.sample.energy is None:
            return None
        left = max(self.sample.energy - storage.least, 0.0)
        return left * storage.discharge_efficiency / RESERVE_HOURS

    @property
    def stiffness(self) -> float:
        """The share of its droop response that others take over, while it takes no setpoint."""
        widest = self._plate.widest
        room = min(widest.p_max - self.rest, self.rest - min(widest.p_min, 0.0))
        if not self.forms_the_grid or room < _ROOM * self.rating:  # at a limit it has no response
            return 0.0
        return _TAKEOVER * self.rating / (self._plate.droop or _WEAKEST_DROOP)

    def aim(self, output: float, price: float) -> tuple[float, bool]:
        """What `Setpoint.aim` takes. The price is infinite if units are wanted at their limits."""
        reachable, capable, target = self.reachable, self.capable, output
        if self.is_off:
            return 0.0, False
        near = 0.05 * (reachable.p_max - reachable.p_min)
        top, bottom = output >= reachable.p_max - near, output <= reachable.p_min + near
        ramping = (top and reachable.p_max < capable.p_max) or (
            bottom and reachable.p_min > capable.p_min
        )
        if probe := self.sample.capability.probe:
            wanted = self.operating.supply(np.array([price])).item()
            if (top and wanted > capable.p_max) or (bottom and wanted < capable.p_min):
                target = _clamp(wanted, output - probe, output + probe)
        cannot_run = self.operating.p_max == self._plate.fallback == target
        return target if cannot_run else self._plate.widest.clip(target), ramping
