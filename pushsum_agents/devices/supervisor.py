"""Between a unit and its device: what to write, and what to make of each poll. No I/O."""

import math

from pushsum_agents.consensus.health import ERROR, OK, WARN, Health
from pushsum_agents.control.estimator.capability import Observation
from pushsum_agents.control.unit import ControlledUnit
from pushsum_agents.devices.exchange import Poll
from pushsum_agents.problems.signals import INPUTS


class DeviceSupervisor:
    def __init__(self, unit: ControlledUnit, dry_run: bool, now: float) -> None:
        assert unit.own.device
        self._unit, self._device, self._estimator = unit, unit.own.device, unit.estimator
        self._writes = self._device.is_written and not dry_run
        self._known = False  # whether it has ever been read as the file says
        self._unchecked = False  # whether the device may have reverted since the last poll
        self.poll = Poll(now, troubles=["no answer yet"])
        self._estimator.review(now)

    @property
    def owes_release(self) -> bool:
        """One that was never read as the file says is left alone."""
        return self._writes and self._known

    @property
    def failing(self) -> bool:
        return self.poll.fruitless and (self._estimator.lost or self._estimator.deaf)

    def stood_still(self) -> None:
        self._unchecked = True

    def lose(self, why: str, now: float) -> None:
        self._estimator.lose(now)
        self.poll = Poll(now, troubles=[why])

    def order(self) -> tuple[float | None, bool]:
        """For the next exchange: a setpoint, if any, and whether to release the unit."""
        if self._estimator.lost:
            # A unit that answers but cannot be measured is counted at its fallback: put it there.
            return None, self.owes_release and self.poll.answered
        return self._unit.setpoint.value if self._may_write else None, False

    def commands(self) -> dict[str, float]:
        """For the next exchange: those that the device takes. A unit's go with its setpoint."""
        wanted = self._unit.commands if self._may_write else {}
        return {name: wanted[name] for name in self._device.commands if name in wanted}

    @property
    def _may_write(self) -> bool:
        return self._writes and not (self._unchecked or self._estimator.lost)

    def take(self, poll: Poll, now: float) -> None:
        estimator, setpoint, values = self._estimator, self._unit.setpoint, poll.values
        was_lost, before, self.poll = estimator.lost, estimator.output, poll
        if self._unchecked:
            estimator.tracking.forget()
        for name in filter(values.__contains__, INPUTS):
            if name in self._device.measured or not isinstance(self._unit.inputs.ranges[name], str):
                self._unit.set_input(name, values[name], now)
        estimator.add(
            Observation(
                at=poll.at,
                answered=poll.answered,
                output=values.get("output"),
                asleep="output" in poll.blank,
                cap=values.get("cap", math.inf),
                setpoint=poll.setpoint if self._device.controls else setpoint.value,
                written=poll.written or not self._device.controls,
            )
        )
        estimator.review(now)
        if estimator.lost or not poll.answered:
            return
        origin = self._device.limits.fallback if estimator.output is None else estimator.output
        if self._device.controls and (was_lost or (self._unchecked and self._reverted(before))):
            # With nothing to measure, what the others remember of the unit is the better guess.
            setpoint.resume_from(origin if self._known else estimator.output)
        elif estimator.deaf:
            setpoint.wait_at(origin)
        self._known, self._unchecked = True, False

    def _reverted(self, before: float | None) -> bool:
        output, fallback = self._estimator.output, self._device.limits.fallback
        if before is None or output is None or self._estimator.tracking.forming:
            return False
        return abs(before - fallback) - abs(output - fallback) > self._device.tolerance

    def health(self) -> Health:
        device, poll = self._device, self.poll
        findings = [(ERROR, trouble) for trouble in poll.troubles]
        if poll.troubles:
            missing = (name for name in device.measured if name not in poll.values)
            findings += [(ERROR, f"its last {name} is kept") for name in missing if name in INPUTS]
        findings += self._estimator.findings()
        if poll.seconds > max(device.poll, device.timeout / 2) and not poll.troubles:
            findings.append((WARN, "is slow to answer"))
        if poll.caution:
            findings.append((WARN, poll.caution))
        if device.is_written and not self._writes:
            findings.append((OK, "dry run: nothing is written"))
        seconds = round(poll.seconds, 4)
        values = {"address": device, **poll.values, **poll.counts, "seconds": seconds}
        return Health.of(findings or [(OK, "up")], values)
