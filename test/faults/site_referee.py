"""What must hold of a site's frequency, power and stored energy, from the plant's truth alone."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from faults.referee import Referee
from faults.world import World
from pushsum_agents.consensus.health import ERROR, OK
from pushsum_agents.model.generator import Generator
from pushsum_agents.problems.reference import optimal_dispatch

_ALARM_DUE = 3.0  # seconds
_WINDOW = 2.0  # seconds over which a steady state is judged
_HERTZ = 0.02  # from nominal, on average; three times that at any moment
_HERTZ_OVERLOADED = 0.05  # where no governor has room
_SHARE = 0.01  # of the site's capacity, by which an output may miss the optimum
_LIES = {"frequency": 0.3, "soc": 10.0}  # Hz and percent; no sound meter is so far off
_ABSURD = 0.1  # of nominal frequency; so far off, a true reading looks like a broken meter's
_STRAINED = 0.02  # of nominal frequency; past this, governors may have been at their limits
_READINGS = 25
_CALM = 0.1  # Hz between the highest and the lowest
_TAPER = 12.0  # seconds at full power from a battery's limit, within which it may hold back


def _shown(powers: np.ndarray) -> str:
    return ", ".join(f"{power:.1f}" for power in powers)


class SiteReferee(Referee):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._frequency = world.network.shared.operation.frequency
        self._normal_at = 0.0  # when frequency was last within its alarm
        self._blind_at = dict.fromkeys(world.network.private, 0.0)  # when its meter last failed
        self._misused = dict.fromkeys(world.network.private, 0.0)  # energy past a battery's limit
        self._lying_since: dict[tuple[int, str], float] = {}  # by agent and signal
        self._sound_at = dict.fromkeys(world.network.private, 0.0)  # when its meter last was
        self._calm = dict.fromkeys(world.network.private, False)  # whether the frequency was then
        self._frequencies: deque[float] = deque(maxlen=round(_READINGS / world.tick))
        self._strained = False
        self._taken: set[int] = set()
        self._recent: deque[list[float]] = deque(maxlen=round(_WINDOW / world.tick))
        machines = world.site.machines
        noise = max(machine.behaviour.power_noise for machine in machines)
        self._within = _SHARE * sum(machine.rating for machine in machines) + 2 * noise

    def _may_be_told(self, index: int) -> set[float]:
        return {0.0, *super()._may_be_told(index)}

    def _keeps_ramp(self, index: int) -> bool:
        """Nor does the setpoint of a unit that has once been out of the agents' hands."""
        return super()._keeps_ramp(index) and index not in self._taken

    def _watch(self) -> None:
        world = self._world
        self._taken |= world.silent | world.frozen
        self._strained |= abs(world.site.frequency / self._frequency.nominal - 1) > _STRAINED
        for index, machine in enumerate(world.site.machines):
            if not machine.online or machine.local_setpoint is not None or not world.site.frequency:
                self._taken.add(index)
        super()._watch()
        self._recent.append([world.site.frequency, *world.outputs])
        self._check_alarm()
        self._check_meters()
        for index, own in self._network.private.items():
            if own.storage:
                self._check_energy(index)

    def _check_alarm(self) -> None:
        world, frequency = self._world, self._frequency
        if abs(world.site.frequency - frequency.nominal) <= frequency.alarm + _HERTZ:
            self._normal_at = world.now
        for index in self._blind_at:
            if not self._has_meter(index):
                self._blind_at[index] = world.now
        since = world.now - _ALARM_DUE
        if self._normal_at > since:
            return
        for part in self._parts:
            if any(self._blind_at[index] <= since for index in part):
                for index in part:
                    agent = world.agents[index]
                    self._require(
                        not (agent.commit and agent.health().level == OK),
                        f"agent {index} is OK at {world.site.frequency:.2f} Hz",
                    )

    def _check_meters(self) -> None:
        """A meter that has gone wrong under its agent's eyes is reported."""
        world, before = self._world, self._lying_since
        self._lying_since = {}
        self._frequencies.append(world.site.frequency)
        for index, machine in enumerate(world.site.machines):
            if "frequency" not in machine.instruments.faults:
                self._sound_at[index] = world.now
            elif self._sound_at[index] > world.now - 1.5 * world.tick:
                seen = list(self._frequencies)[-round(_READINGS * world.poll(index) / world.tick) :]
                self._calm[index] = max(seen) - min(seen) < _CALM
            for signal in machine.instruments.faults:
                if self._is_lying(index, signal):
                    since = self._lying_since[index, signal] = before.get(
                        (index, signal), world.now
                    )
                    due = since + _ALARM_DUE + 4 * world.poll(index) + machine.behaviour.delay
                    hidden = world.now > due and world.agents[index].health().level == OK
                    self._require(not hidden, f"agent {index} is OK, though its {signal} is wrong")

    def _is_lying(self, index: int, signal: str) -> bool:
        world, machine = self._world, self._world.site[index]
        if not (self._is_heard(index) and machine.connected) or self._regrouping:
            return False
        truth = machine.truth()[signal]
        if signal == "soc":  # a new agent cannot know that it stood still before
            witnessed = world.started_at[index] == 0 and index not in self._taken
            return witnessed and abs(machine.measure(signal) - truth) > _LIES[signal]
        if not machine.instruments.faults[signal].frozen:
            return True
        # Noise that stops gives a meter away, to an agent that has long read it on a calm site.
        watched = self._sound_at[index] - world.started_at[index] > _READINGS * world.poll(index)
        noisy = self._calm[index] and machine.behaviour.frequency_noise
        if watched and noisy and index not in self._taken:
            return index in self._part
        compared = index in self._part and any(map(self._has_meter, self._part))
        return compared and abs(machine.measure(signal) - truth) > _LIES[signal]

    def _has_meter(self, index: int) -> bool:
        world, machine = self._world, self._world.site[index]
        return (
            "frequency" in world.signals(index)
            and "frequency" not in machine.instruments.faults
            and machine.connected
            and self._is_heard(index)
        )

    def _is_heard(self, index: int) -> bool:
        world = self._world
        return index in world.agents and index not in world.frozen and index not in world.silent

    def _check_energy(self, index: int) -> None:
        """Droop may draw on a battery that is at its limit. Its setpoint may not."""
        world, machine = self._world, self._world.site[index]
        store = self._network.private[index].storage
        low, full = machine.energy < store.least, machine.energy >= store.capacity
        if not (low or full) or not self._is_heard(index) or machine.local_setpoint is not None:
            self._misused[index] = 0.0
            return
        drawn = machine.setpoint if low else -machine.setpoint
        self._misused[index] += max(drawn - self._within, 0.0) * machine.online * world.tick
        late = world.poll(index) * 2 + machine.behaviour.delay + 1.0
        allowed = machine.rating * late
        if "soc" in machine.instruments.faults:
            allowed += 0.05 * 3600 * store.capacity
        self._require(self._misused[index] <= allowed, f"battery {index} is run past its limit")

    def begin_window(self) -> None:
        self._recent.clear()

    def complaint(self) -> str:
        """Why the last seconds were not the right steady state, or "" if they were."""
        if len(self._recent) < self._recent.maxlen:
            return "it has not been watched for long enough"
        world, site = self._world, self._world.site
        frequencies, *columns = np.array(self._recent).T
        outputs = np.mean(columns, axis=1)
        members = [index for index in self._part if index not in world.silent]
        for index in members:
            if complaint := self._judge_unit(index):
                return complaint
        if not self._can_know(members):
            return ""
        units = [
            self._range(index, index in members, outputs[index]) for index in range(len(outputs))
        ]
        short = site.load - sum(unit.p_max for unit in units)
        over = sum(unit.p_min for unit in units) - site.load
        if max(short, over) > -self._within:
            sensed = not site.islanded or any(map(self._has_meter, members))
            return self._judge_limits(members, units, outputs, short, over) if sensed else ""
        wanted, _ = optimal_dispatch(units, site.load)
        if site.islanded:
            off = frequencies - self._frequency.nominal
            hertz = _HERTZ if self._governs(wanted) else _HERTZ_OVERLOADED
            if abs(off.mean()) > hertz or np.abs(off).max() > 3 * hertz:
                return f"frequency is {frequencies.min():.3f} to {frequencies.max():.3f} Hz"
        elif site.mains_frequency != self._frequency.nominal:
            return self._judge_droop(wanted, outputs)
        if np.abs(outputs - wanted).max() > self._within:
            return f"the outputs are {_shown(outputs)}, and the optimum is {_shown(wanted)}"
        self.checked += 1
        return ""

    def _governs(self, outputs: np.ndarray) -> bool:
        """Whether a governor has room both ways."""
        for machine, output in zip(self._world.site.machines, outputs, strict=True):
            (least, most), unit = machine.bounds(), machine.unit
            room = min(min(most, unit.p_max) - output, output - max(least, min(unit.p_min, 0)))
            if machine.droop and room > self._within:
                return True
        return False

    def _judge_unit(self, index: int) -> str:
        machine = self._world.site[index]
        if machine.local_setpoint is not None or not machine.connected:
            said = self._world.agents[index].health().values["limited_by"]
            named = said in ("manual", "breaker") or not machine.conditions["available"]
            return "" if named else f"unit {index} is out, not '{said}'"
        if index in self._world.disabled and machine.setpoint:
            return f"unit {index} is disabled, and is told {machine.setpoint:.1f}"
        if machine.setpoint > machine.conditions["available"] + 1e-6:
            return f"unit {index} is told {machine.setpoint:.1f}, more than is available"
        return ""

    @property
    def is_absurd(self) -> bool:
        return abs(self._world.site.frequency / self._frequency.nominal - 1) > _ABSURD

    def _can_know(self, members: list[int]) -> bool:
        """Whether the serving agents measure enough to find the balance."""
        site, mains = self._world.site, self._network.shared.operation.mains
        if not members or self.is_absurd or (mains is not None and mains not in members):
            return False
        if not site.islanded or any(map(self._has_meter, members)):
            return True
        # With no meter left, measured power must do, as long as it shows everything.
        return len(members) == len(site.machines) and not self._taken and not self._strained

    def _range(self, index: int, commanded: bool, output: float) -> Generator:
        """What the agents can truly make of a unit."""
        machine, store = self._world.site[index], self._network.private[index].storage
        unit, (least, most) = machine.unit, machine.bounds()
        low, high = unit.p_min, unit.p_max
        if machine.local_setpoint is not None:
            low = high = machine.local_setpoint
        elif not commanded:
            low = high = machine.setpoint
        elif index in self._world.disabled:
            low = high = 0.0
        elif store:
            near, doubted = _TAPER * machine.rating / 3600, "soc" in machine.instruments.faults
            if machine.energy < store.least + near or doubted:
                high = min(max(machine.setpoint, 0.0), high)
            if machine.energy > store.capacity - near or doubted:
                low = max(min(machine.setpoint, 0.0), low)
        cost = replace(unit.cost, b=machine.conditions["tariff"])
        return Generator(cost, min(max(low, least), most), min(max(high, least), most))

    def _judge_limits(self, members, units, outputs, short: float, over: float) -> str:
        """The load cannot be met, or only just."""
        world, within = self._world, self._within
        for index in members:
            unit, output = units[index], outputs[index]
            spare = unit.p_max - output if short > over else output - unit.p_min
            if spare > 2 * within + self._droop() and not unit.fixed:
                return f"unit {index} has {spare:.1f} to spare, though the load cannot be met"
        # The agents do not know the damping, nor what droop adds to a unit that is not theirs.
        shed = world.site.load - outputs.sum() if world.site.islanded else short
        for index in members if short > 2 * within + self._droop() else ():
            health = world.agents[index].health()
            told = health.values.get("shortfall", 0.0)
            if health.level != ERROR or not max(shed / 3 - within, 0) < told < 2 * short + within:
                return f"the site is {short:.1f} short, and agent {index} says {health.message}"
        self.checked += 1
        return ""

    def _droop(self) -> float:
        """What the governors add to their setpoints, at the frequency of the mains."""
        site = self._world.site
        if site.islanded:
            return 0.0
        governed = (m for m in site.machines if m.droop and m.online and m is not site.mains)
        deviation = abs(site.mains_frequency / self._frequency.nominal - 1)
        return deviation * sum(machine.rating / machine.droop for machine in governed)

    def _judge_droop(self, wanted: np.ndarray, outputs: np.ndarray) -> str:
        """Governors answer a mains that is off nominal. The agents may undo that, but not add."""
        site, mains = self._world.site, self._network.shared.operation.mains
        droop = self._droop() + self._within
        displaced = (wanted - outputs)[mains] * math.copysign(
            1, self._frequency.nominal - site.mains_frequency
        )
        if not -self._within <= displaced <= droop or np.abs(outputs - wanted).max() > droop:
            return f"the mains is fought: the outputs are {_shown(outputs)}, not {_shown(wanted)}"
        self.checked += 1
        return ""

    def unwell(self) -> str:
        """On a site with nothing wrong."""
        for index, agent in self._world.running.items():
            if not self.is_absurd and (health := agent.health()).level != OK:
                return f"all is well, but agent {index} says: {health.message}"
        return ""
