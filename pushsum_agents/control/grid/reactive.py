"""A unit's reactive power: what it may be asked for, what it is told, and whether it follows."""

import math
from collections.abc import Iterator

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.control.estimator.response import Response
from pushsum_agents.control.grid.gauge import Gauge
from pushsum_agents.control.offer import Offer
from pushsum_agents.model.grid import ReactiveLimits
from pushsum_agents.problems.network import Network

_PROBE = 3  # tolerances beyond where it stopped that it is asked to go, to show when it can


class ReactiveControl:
    def __init__(self, network: Network, index: int) -> None:
        self.gauge = Gauge()
        self.setpoint = self._target = 0.0
        self._least, self._most = -math.inf, math.inf  # where it has been seen to stop
        self._side, self._astray_since = 0.0, math.inf
        self._is_held = self.is_reference = False
        self.revise(network, index)

    def revise(self, network: Network, index: int) -> None:
        own = network.private[index]
        self._limits, self._response = own.reactive, Response.of(own, 0.0)
        is_mains = index == network.shared.operation.mains
        takes_it = not own.device or "q_setpoint" in own.device.commands
        self.is_commanded = takes_it and own.reactive[:2] != (0, 0) and not is_mains
        reach = max(-own.reactive.q_min, own.reactive.q_max)
        self._tolerance = max(self._response.tolerance, 0.02 * reach if reach < math.inf else 0.0)

    def take(self, value: float, now: float) -> None:
        self.gauge.take(value, now)
        short = self.setpoint - value
        side = math.copysign(1, short) if abs(short) > self._tolerance else 0.0
        if side != self._side:
            self._side, self._astray_since = side, now
        if now - self._astray_since <= (self._response.settle if side else 1.0):
            return
        given, self._is_held = self.gauge.lasting or 0.0, bool(side)
        if side > 0:
            self._least, self._most = min(self._least, given), given
        elif side < 0:
            self._least, self._most = given, max(self._most, given)
        elif not self._least <= self.setpoint <= self._most:
            self._least, self._most = -math.inf, math.inf

    def excuse(self) -> None:
        """It need not follow, so what it gives says nothing of what it can."""
        self._least, self._most, self._side, self._is_held = -math.inf, math.inf, 0.0, False

    def output(self, now: float) -> float:
        measured = self.gauge.lasting
        return self.setpoint if measured is None or self.gauge.is_silent(now) else measured

    def limits(self, offer: Offer, is_reference: bool, now: float) -> ReactiveLimits:
        """For a solve. At the reference bus a unit gives what the grid needs, told or not."""
        own, sample = self._limits, offer.sample
        if offer.is_off or sample.out or sample.capability.probe == math.inf:
            least = most = self.output(now)
        elif self.is_commanded or is_reference:
            least, most = (min(max(q, self._least), self._most) for q in (own.q_min, own.q_max))
        else:
            least = most = self.output(now)
        # The solve needs room inside the circle. Where a corner leaves none, a box will do.
        spare = math.sqrt(max(own.s_max**2 - offer.capable.clip(0.0) ** 2, 0.0))
        if offer.capable.fixed:
            return ReactiveLimits(*(min(max(q, -spare), spare) for q in (least, most)))
        crowded = abs(min(max(0.0, least), most)) >= 0.99 * spare
        return ReactiveLimits(least, most, math.inf if crowded else own.s_max)

    def aim(self, target: float) -> None:
        if target < self._least + self._tolerance:
            target = self._least - _PROBE * self._tolerance
        elif target > self._most - self._tolerance:
            target = self._most + _PROBE * self._tolerance
        self._target = min(max(target, self._limits.q_min), self._limits.q_max)

    def advance(self, offer: Offer, active: float | None) -> None:
        """Active power goes first within the unit's `s_max`."""
        if offer.is_off or offer.sample.out or active is None or not self.is_commanded:
            self.setpoint = 0.0
            self.excuse()
            return
        if self.is_reference and self._response.balancing:
            self.excuse()
        active = offer.capable.clip(active)
        spare = math.sqrt(max(self._limits.s_max**2 - active**2, 0.0))
        self.setpoint = min(max(self._target, -spare), spare)

    def stand_down(self) -> None:
        self.setpoint = self._target = 0.0

    def findings(self) -> Iterator[Finding]:
        if self._is_held:
            yield WARN, "does not follow its q_setpoint: counted at its measured q_output"
