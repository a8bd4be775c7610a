"""The simulated machines of a network, on one bus or its grid. It knows nothing of registers.

Physics balances a bus, whatever the setpoints say. The mains takes what the others leave. Without
it, frequency swings until governors and loads have made up the difference. In a file with no
`frequency`, the units that form the grid take it at once, or else it comes from outside.
"""

import math
from collections.abc import Iterable

from pushsum_agents.model.profile import Profile
from pushsum_agents.problems.network import Network
from pushsum_agents.simulation.plant.machine import Machine, Tell
from pushsum_agents.simulation.plant.scenario import Scenario
from pushsum_agents.simulation.plant.swing import Governor, hold, swing

_OVERLOAD = 1.02  # of a rating


class Site:
    def __init__(
        self, network: Network, profile: Profile, tell: Tell, agents: Iterable[int] | None = None
    ) -> None:
        """Of the agents with a device, unless others are named."""
        if agents is None:
            agents = (index for index, own in network.private.items() if own.device)
        self._by_index = {index: Machine(network, index, tell) for index in agents}
        self.machines = list(self._by_index.values())
        self._script = network.script
        self._tell = tell
        operation, loads = network.shared.operation, network.shared.dispatch.loads
        self.mains = None if operation.mains is None else self._by_index.get(operation.mains)
        self._nominal = operation.frequency.nominal if operation.frequency else math.nan
        self.frequency = self._nominal  # Hz: 0 in a blackout, and NaN in a file that has none
        self.mains_frequency = self._nominal
        # The load that no machine stands for: the file's total, or that of agents with no device.
        self.demand = network.shared.dispatch.demand - sum(
            loads[a] for a in self._by_index if loads
        )
        self.unmetered = 0.0  # beside the losses
        self.slack = 0.0  # the load that setpoints, as far as units have followed them, leave over
        self._losses = network.shared.dispatch.losses
        self.feeder = None
        if network.shared.dispatch.grid:
            from pushsum_agents.simulation.plant.feeder import Feeder  # which imports SciPy

            self.feeder = Feeder(network, self._by_index)
        self._overloaded: set[Machine] = set()
        self._scenario = Scenario(self, network.script, profile, tell)
        if operation.frequency:  # it has been running at its fallbacks
            self._set_frequency(self._nominal)
            self._scenario.play(None)
            self._balance_by_frequency(math.inf)
        self._flow(0.0)

    def __getitem__(self, index: int) -> Machine:
        return self._by_index[index]

    @property
    def load(self) -> float:
        """All that the bus takes at nominal frequency, apart from units that absorb."""
        return self._drawn + self._lost

    @property
    def _drawn(self) -> float:
        metered = self.demand + sum(machine.load for machine in self.machines)
        return metered + self._script.losses * abs(metered) + self.unmetered

    @property
    def _lost(self) -> float:
        """In the lines, at the outputs of a step ago."""
        if not (losses := self._losses):
            return self.feeder.losses if self.feeder else 0.0
        outputs = [(index, machine.output) for index, machine in self._by_index.items()]
        return losses.constant + sum(
            p * (losses.linear[i] + sum(losses.quadratic[i][j] * other for j, other in outputs))
            for i, p in outputs
        )

    @property
    def islanded(self) -> bool:
        return not (self.mains and self.mains.online)

    def advance(self, time: float | None, seconds: float) -> None:
        """`time` is the script's, and None until it starts."""
        self._scenario.play(time)
        for machine in self.machines:
            machine.count_energy(seconds)
        if math.isnan(self._nominal):
            self._balance_at_once(seconds)
        else:
            self._balance_by_frequency(seconds)
        self._flow(seconds)
        for machine in self.machines:
            machine.instruments.sample(seconds)

    def _flow(self, seconds: float) -> None:
        if self.feeder:
            forming = (machine for machine in self.machines if machine.forms and machine.online)
            largest = max(forming, key=lambda machine: machine.rating, default=None)
            load = self._drawn - sum(machine.load for machine in self.machines)
            self.feeder.advance(seconds, load, largest if self.islanded else self.mains)

    def _balance_at_once(self, seconds: float) -> None:
        for machine in self.machines:
            machine.follow(seconds)
        self.slack = self.load - sum(machine.output for machine in self.machines)
        gains = {
            m: m.rating / m.droop
            for m in self.machines
            if m.forms and m.droop and m.connected and m.limit == math.inf and m.rating
        }
        if self.mains and self.mains.online:
            gains = {self.mains: 1.0}
        stiffness = sum(gains.values())
        for machine, gain in gains.items():
            machine.output += self.slack * gain / stiffness
            self._check_rating(machine)

    def _balance_by_frequency(self, seconds: float) -> None:
        governors, load = [], self.load
        left = load  # by the units with no governor
        for machine in self.machines:
            if machine.droop and machine.online and machine.rating and machine is not self.mains:
                machine.ramp_reference(seconds)
                governors.append(Governor(machine))
            else:
                machine.follow(seconds)
                left -= machine.output
        self.slack = left - sum(governor.valve(0.0) for governor in governors)
        damping = self._script.damping * abs(load)
        if self.mains and self.mains.online:
            deviation = self.mains_frequency / self._nominal - 1
            hold(governors, deviation, seconds)
            governed = sum(governor.machine.output for governor in governors)
            self.mains.output += left + damping * deviation - governed
            self._check_rating(self.mains)
        elif any(governor.inertia for governor in governors):
            before = self.frequency / self._nominal - 1 if self.frequency else 0.0
            deviation = swing(governors, left, damping, before, seconds)
        else:
            deviation, self.slack = -1.0, load
            for machine in self.machines:
                machine.black_out()
        self._set_frequency(self._nominal * (1 + deviation))

    def _set_frequency(self, frequency: float) -> None:
        if bool(frequency) != bool(self.frequency):
            self._tell("", "energised" if frequency else "blackout", self.load)
        self.frequency = frequency
        for machine in self.machines:  # the mains' meter is on the far side of its breaker
            machine.frequency = self.mains_frequency if machine is self.mains else frequency

    def _check_rating(self, machine: Machine) -> None:
        if abs(machine.output) <= machine.rating:
            self._overloaded.discard(machine)
        elif abs(machine.output) > _OVERLOAD * machine.rating and machine not in self._overloaded:
            self._overloaded.add(machine)
            machine.tell("overload", machine.output)
