"""A live agent's own machine: it joins the inputs, the estimator, the limiters and the setpoint."""

import math
from collections.abc import Iterator

from pushsum_agents.consensus.health import ERROR, WARN, Finding
from pushsum_agents.control.battery import Battery
from pushsum_agents.control.estimator.capability import CapabilityEstimator, Observation
from pushsum_agents.control.frequency_meter import FrequencyMeter, Reading
from pushsum_agents.control.grid.kinds import guide_for
from pushsum_agents.control.horizon.receding import RecedingHorizon
from pushsum_agents.control.inputs import Inputs
from pushsum_agents.control.limiters import CHAIN, Nameplate
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.peak import QUARTER_HOUR, PeakMeter
from pushsum_agents.control.replica import UnitRecord
from pushsum_agents.control.sample import Sample
from pushsum_agents.control.sequencer import Feedback, Memory, Phase, Sequencer
from pushsum_agents.control.setpoint import Setpoint
from pushsum_agents.control.switches import Out, Switches
from pushsum_agents.model.generator import DemandCharge
from pushsum_agents.problems.network import Network

_TAPER = 5  # timeouts or polls
_CONTACTS = {"connected": (Out.OPEN, False), "manual": (Out.MANUAL, True)}  # and when each applies


class ControlledUnit:
    def __init__(self, network: Network, index: int, now: float) -> None:
        own, rules = network.private[index], network.shared.operation
        periods, fallback = network.shared.dispatch.horizon, rules.fallbacks[index]
        self.own = own
        self.peak: PeakMeter | None = None
        self.wall = 0.0  # the host's clock, less the steady one
        self.inputs = Inputs(network, index, now)
        self.horizon = RecedingHorizon(network, index) if periods else None
        self._is_mains = rules.mains == index
        self.setpoint = Setpoint(fallback)
        self.estimator = CapabilityEstimator(own, fallback, self._is_mains)
        switching = network.shared.dispatch.rules_of(index)
        self.sequencer = Sequencer(switching, own, rules.timeout, now) if switching else None
        self.grid = guide_for(network, index, self.horizon)
        self.revise(network, index)
        self.switches = Switches()
        self.awaits_relief = False
        poll = own.device.poll if own.device and "frequency" in own.device.signals else None
        self.meter = FrequencyMeter(rules.frequency.nominal, poll) if rules.frequency else None
        self._error: float | None = None
        self._now = now
        self.battery = Battery(own.storage) if own.storage else None
        self._recalled = fallback
        self._running = 0.0

    def revise(self, network: Network, index: int) -> None:
        """Take its cost, limits and ramp from this network. Its device and role stay."""
        before = self.own.demand_charge
        self.own = own = network.private[index]
        rules = network.shared.operation
        taper = _TAPER * max(rules.timeout, 1.0, own.device.poll if own.device else 0)
        self._plate = plate = Nameplate(
            widest=own.widest,
            fallback=rules.fallbacks[index],
            ramps=own.ramps,
            storage=own.storage,
            taper=taper,
            balancing=own.balancing,
            droop=own.droop,
            is_mains=self._is_mains,
        )
        self._limiters = [limiter(plate) for limiter in CHAIN]
        self.setpoint.keep_to(plate.widest, own.ramps)
        self.inputs.revise(network, index)
        if self.sequencer and (switching := network.shared.dispatch.rules_of(index)):
            self.sequencer.rules = switching
        if self.horizon:
            self.horizon.revise(network, index)
        if self.grid:
            self.grid.revise(network, index)
        old, periods = self.peak, network.shared.dispatch.periods
        zone = None if self.horizon and not periods.rolling else periods.zone
        self.peak = own.demand_charge and PeakMeter(own.demand_charge, zone)
        if old and self.peak and before and before.so_far == self.peak.charge.so_far:
            self.peak.recall(old.charge.so_far, old.month)

    def set_clock(self, wall: float, now: float) -> None:
        """`wall` is the host's Unix time."""
        self.wall = wall - now
        if self.horizon:
            self.horizon.set_clock(wall, now)

    def set_input(self, name: str, value: float, now: float) -> None:
        """`name` is "demand", or a signal's."""
        if name == "frequency":
            if self.meter:
                self.meter.take(value, now)
        elif not self.inputs.take(name, value, now):
            return
        elif name == "output":
            setpoint = self.setpoint.value
            self.setpoint.start_from(value)
            self.estimator.add(Observation(now, True, value, setpoint=setpoint, written=True))
            self.estimator.review(now)
        elif name == "soc" and self.battery:
            self.battery.measure(value)
        elif name in _CONTACTS:
            reason, when = _CONTACTS[name]
            self.switches.set(reason, bool(value) == when, now)
        elif self.grid:
            self.grid.take(name, value, now)
        self._excuse()

    def enable(self, enabled: bool, now: float) -> None:
        if enabled or Out.DISABLED not in self.switches.out:
            machine = self.sequencer
            runs = bool(machine and machine.phase is Phase.RUNNING and not machine.is_load)
            self.awaits_relief = runs and not enabled  # until the coordinator lets it go
        self.switches.set(Out.DISABLED, not enabled, now)
        if self.sequencer and enabled:
            self.sequencer.forgive()

    @property
    def commands(self) -> dict[str, float]:
        """What its machine is told beside the setpoint, by the names in `COMMANDS`."""
        run = self.sequencer.run if self.sequencer else None
        commands = self.grid.commands if self.grid else {}
        return commands if run is None else {**commands, "run": float(run)}

    @property
    def _feedback(self) -> Feedback:
        out, inputs = self.switches.out, self.inputs
        connected = Out.OPEN not in out if "connected" in inputs.values else None
        unheard, able = "connected" in inputs.missing, self.estimator.capability
        lost = unheard or bool(self.own.device and self.estimator.lost)
        return Feedback(connected, lost, Out.MANUAL in out, able, self.setpoint.value)

    def _excuse(self) -> None:
        values, out = self.inputs.values, self.switches.out
        excused = bool(out and out & (Out.OPEN | Out.MANUAL))
        # With its breaker known, nothing is left to infer of the mains.
        excused |= self._is_mains and "connected" in values
        self.estimator.excuse(excused, values.get("available", math.inf))

    def observe(
        self, error: float | None, islanded: bool, others: float | None, slack: float
    ) -> None:
        """From a cycle: see `CapabilityEstimator.observe` and `FrequencyMeter.compare`."""
        self._error = error
        self.estimator.observe(error, islanded, self._now)
        if self.meter:
            self.meter.compare(others, slack, islanded, self._now)

    def offer(self, reach: float = 0.0) -> Offer:
        """As things are now. `reach` is the seconds for which its ramp may run."""
        setpoint, horizon = self.setpoint, self.horizon
        energy = self.battery.energy if self.battery else None
        sample = Sample(
            unit=horizon.window.units[0] if horizon else self.own.generator,
            inputs=self.inputs.values,
            missing=self.inputs.missing,
            recalled=self._recalled,
            running=self._running,
            capability=self.estimator.capability,
            out=self.switches.out,
            awaits_relief=self.awaits_relief,
            phase=self.sequencer.phase if self.sequencer else Phase.NONE,
            frequency=self._frequency,
            error=self._error,
            energy=energy,
            steering=horizon.steering(setpoint.origin or 0.0, energy) if horizon else None,
            base_point=self.grid.guidance(setpoint.position) if self.grid else None,
            demand_charge=self.peak.charge if self.peak else None,
            peak_limit=self._peak_limit,
            setpoint=setpoint.value,
            position=setpoint.position,
            resumptions=setpoint.resumptions,
            reach=reach,
        )
        return Offer(sample, self._limiters)

    @property
    def _peak_limit(self) -> DemandCharge | None:
        if not self.peak:
            return None
        if self.horizon:
            return self.horizon.peak_limit(self.peak.charge)
        return self.peak.charge._replace(price=self.peak.charge.price * 3600 / QUARTER_HOUR)

    def _interval(self, now: float) -> tuple[float, float] | None:
        """The one over which its peak is metered."""
        if horizon := self.horizon:
            running = horizon.clock.is_agreed and horizon.time < horizon.outlook.end
            return (horizon.window.edges[0], horizon.window.edges[1]) if running else None
        start = (now + self.wall) // QUARTER_HOUR * QUARTER_HOUR
        return start, start + QUARTER_HOUR

    @property
    def _frequency(self) -> Reading:
        """Behind an open breaker, a meter may read the other side's."""
        if self.meter and Out.OPEN not in self.switches.out:
            return self.meter.reading(self._now)
        return Reading()

    def advance(self, now: float, seconds: float) -> None:
        self._now, before = now, self.switches.out
        self.switches.review(now)
        if self.switches.out != before:
            self._excuse()
        self.estimator.review(now)
        if self.sequencer:
            self.sequencer.advance(now, self._feedback)
        offer = self.offer()
        if before and before & (Out.OPEN | Out.MANUAL):
            self.setpoint.track(offer.capable.p_max, offer.operating)
        else:
            self.setpoint.advance(seconds, offer.operating)
        if self.grid:
            self.grid.advance(offer, self.setpoint.value, now)
        if self.setpoint.value is not None:
            self._running += seconds
            if self.battery:
                self.battery.advance(self.offer().output, seconds)
            if self.peak and (interval := self._interval(now)):
                self.peak.advance(interval, self.offer().output, seconds)

    def record(self, offer: Offer, output: float) -> UnitRecord:
        """What the others are to remember of it."""
        measured = "soc" in offer.sample.inputs or "soc" in offer.sample.missing
        rest, rate = offer.rest, self.own.ramps.towards(offer.rest - output)
        # A battery that works on without its agent must tell for how long it can.
        lasting = self.battery if rest and not offer.sample.out else None
        return UnitRecord(
            output=output,
            rest=rest,
            ramp=rate if rate < math.inf else 0.0,
            held=0 < offer.sample.capability.probe < math.inf,
            inputs=self.inputs.had,
            counted=self.battery.tell(measured and not lasting) if self.battery else -1.0,
            out=offer.sample.out,
            room=lasting.room(rest) if lasting else 0.0,
            taper=self._plate.taper if lasting else 0.0,
            peak=self.peak.charge.so_far if self.peak else 0.0,
            month=self.peak.month if self.peak else 0.0,
            stiffness=offer.stiffness,
            **(self.sequencer.memory if self.sequencer else Memory())._asdict(),
        )

    def recall(self, record: UnitRecord) -> None:
        """At its first cycle: take up where an earlier incarnation left off."""
        self._recalled = record.output
        self.inputs.recall(int(record.inputs))
        if self.battery and record.counted >= 0 and "soc" not in self.inputs.values:
            self.battery.recall(record.counted)
        if self.peak:
            self.peak.recall(record.peak, record.month)
        self.switches.recall(Out(int(record.out)))
        self._excuse()
        if record.held:
            self.estimator.recall_held()
        if self.sequencer:
            self.sequencer.recall(Memory(Phase(round(record.phase)), record.changed_at))
            self.sequencer.join(self._feedback)

    def findings(self, now: float) -> Iterator[Finding]:
        """Its device reports for itself."""
        out = self.switches.out
        if self.estimator.saturated_at is not None:
            yield ERROR, "it is `balancing`, but takes no more: counted at its output"
        if not self.own.device:
            yield from self.estimator.findings()
        if out != self.switches.told:
            yield WARN, "a contact of it has just changed twice: it stays out until that is steady"
        elif Out.OPEN in out and not (self._is_mains or self.sequencer):
            yield WARN, "its breaker is open"
        elif Out.MANUAL in out:
            yield WARN, "it is under local control: counted at its output"
        if self.meter and Out.OPEN not in out:
            yield from self.meter.findings(now)
        yield from self.inputs.findings(now)
        if self.sequencer:
            yield from self.sequencer.findings()
        if self.battery:
            yield from self.battery.findings()
