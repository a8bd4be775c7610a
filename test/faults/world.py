"""The protocol code that the nodes run, driving the stand-in plant's machines on simulated time."""

import math
import random
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from faults.links import Links
from pushsum_agents.control import LiveAgent
from pushsum_agents.devices.exchange import Poll
from pushsum_agents.devices.supervisor import DeviceSupervisor
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.profile import Profile
from pushsum_agents.problems.network import Network
from pushsum_agents.simulation.plant.site import Site


class Topics(NamedTuple):
    """What a machine that speaks ROS publishes, and the seconds between its messages."""

    poll: float
    signals: tuple[str, ...]


class World:
    """Every agent of a network, and its plant. Change `links`, `frozen` or `site`, and `run`.

    A unit with a device is polled through it. One without follows its setpoint topic, and reverts
    to its fallback after a `timeout` of silence, as the manual asks of it. Loads are told to their
    agents all the time, and a demand once. `topics` names the machines that publish more.
    """

    def __init__(
        self,
        network: Network,
        seed: int = 0,
        key: bytes | None = None,
        tick: float = 0.02,
        topics: Mapping[int, Topics] | None = None,
    ) -> None:
        self.network = network
        self.random = random.Random(seed)
        self.links = Links(self.random)
        self.tick = tick
        self.now = 0.0
        self.events: list[tuple[float, str, str, float]] = []  # the plant's, but for setpoints
        self.site = Site(network, Profile((0.0,), {}), self._note, network.private)
        self.agents: dict[int, LiveAgent] = {}  # those that are alive
        self.supervisors: dict[int, DeviceSupervisor] = {}
        self.started_at: dict[int, float] = {}
        self.frozen: set[int] = set()
        self.silent: set[int] = set()  # whose machines do not answer
        self.asleep: set[int] = set()  # whose devices answer, with no value
        self.disabled: set[int] = set()  # by an operator
        self.watchers: list[Callable[[], None]] = []  # called after each tick
        self.imbalance = 0.0  # ∫|slack| dt
        self._key = key
        self._topics = topics or {}
        self._queued: dict[int, deque[tuple[int, Array]]] = defaultdict(deque)  # for the frozen
        self._reverts_at = dict.fromkeys(network.private, math.inf)
        self._polled_at: dict[int, float] = {}
        for agent in network.private:
            self.start(agent)

    def _note(self, agent: str, event: str, power: float) -> None:
        if event != "setpoint":
            self.events.append((self.now, agent, event, power))

    def start(self, index: int, clock_error: float = 0.0, network: Network | None = None) -> None:
        """Also to restart one, perhaps on another file."""
        self.crash(index)
        network, incarnation = network or self.network, int((1e9 + self.now + clock_error) * 1e6)
        own = network.private[index]
        agent = self.agents[index] = LiveAgent(network, index, incarnation, self.now, self._key)
        self.started_at[index], self._polled_at[index] = self.now, -math.inf
        if own.device:
            self.supervisors[index] = DeviceSupervisor(agent.unit, False, self.now)
            self._polled_at[index] = self.now
            self._poll(index, agent)

    def crash(self, index: int) -> None:
        self.agents.pop(index, None)
        self._queued.pop(index, None)
        self.frozen.discard(index)

    def stop(self, index: int) -> None:
        self.links.send(index, self.agents[index].stop(), self.now)
        self.site[index].revert("release")
        self.crash(index)

    def partition(self, side: Iterable[int]) -> None:
        inside, edges = set(side), self.network.shared.graph.edges
        self.links.cut |= {(a, b) for a, b in edges if (a in inside) != (b in inside)}

    def heal(self) -> None:
        self.links.heal()
        self.frozen = set()
        for index in sorted(self.network.private.keys() - self.agents.keys()):
            self.start(index)

    def tell_demand(self, demand: float, to: Iterable[int] | None = None) -> None:
        if math.isfinite(demand):
            self.site.demand = demand
        for index in self.running if to is None else to:
            self.agents[index].set_input("demand", demand, self.now)

    def enable(self, index: int, enabled: bool) -> None:
        """An agent that is not running cannot be called."""
        if agent := self.running.get(index):
            self.disabled = self.disabled - {index} if enabled else self.disabled | {index}
            agent.enable(enabled)

    def signals(self, index: int) -> tuple[str, ...]:
        """Those that its machine reports."""
        if device := self.network.private[index].device:
            return device.measured
        return self._topics[index].signals if index in self._topics else ()

    def poll(self, index: int) -> float:
        return (self.network.private[index].device or self._topics[index]).poll

    @property
    def running(self) -> dict[int, LiveAgent]:
        return {index: agent for index, agent in self.agents.items() if index not in self.frozen}

    @property
    def setpoints(self) -> dict[int, float | None]:
        return {index: agent.setpoint for index, agent in sorted(self.running.items())}

    @property
    def outputs(self) -> list[float]:
        return [machine.output for machine in self.site.machines]

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / self.tick)):
            until = self.now + self.tick
            for at, (sender, receiver), data in self.links.arrivals(until):
                self.now = at
                # An agent with another file may not have this edge.
                if receiver in self.agents and sender in self.agents[receiver].calls.inlets:
                    self._queued[receiver].append((sender, data))
                    self._deliver(receiver)
            self.now = until
            for index, agent in self.running.items():
                self._deliver(index)
                self._drive(index, agent)
            for index, due in self._reverts_at.items():
                if self.now >= due:
                    self._reverts_at[index] = math.inf
                    self.site[index].revert("watchdog")
            self.site.advance(self.now, self.tick)
            self.imbalance += abs(self.site.slack) * self.tick
            for watcher in self.watchers:
                watcher()

    def _deliver(self, receiver: int) -> None:
        agent, queue = self.agents[receiver], self._queued[receiver]
        while queue and receiver not in self.frozen:
            self.links.send(receiver, agent.receive(*queue.popleft(), self.now), self.now)

    def _drive(self, index: int, agent: LiveAgent) -> None:
        device, machine = agent.own.device, self.site[index]
        signals, heard = self.signals(index), index not in self.silent
        if agent.shared.dispatch.loads and "load" not in signals:
            agent.set_input("load", machine.conditions["load"], self.now)
        if (device or signals) and self.now - self._polled_at[index] >= self.poll(index) - 1e-9:
            if device:
                self._poll(index, agent)
            elif heard:
                self._polled_at[index] = self.now
                for signal in signals:
                    agent.set_input(signal, machine.measure(signal), self.now)
        self.links.send(index, agent.tick(self.now), self.now)
        if not device and heard and agent.setpoint is not None:
            machine.command(agent.setpoint)
            machine.commands |= agent.unit.commands
            self._reverts_at[index] = self.now + agent.shared.operation.timeout

    def _poll(self, index: int, agent: LiveAgent) -> None:
        supervisor, machine = self.supervisors[index], self.site[index]
        if self.now - self._polled_at[index] > agent.shared.operation.timeout + machine.device.poll:
            supervisor.stood_still()
        self._polled_at[index] = self.now
        (setpoint, release), commands = supervisor.order(), supervisor.commands()
        sample = Poll(self.now, setpoint, answered=index not in self.silent)
        if index in self.silent or index in self.asleep:
            sample.troubles, sample.blank = ["no value"], {"output"} if sample.answered else set()
        else:
            sample.values = {point: machine.measure(point) for point in machine.device.measured}
        if sample.answered and release:
            machine.revert("release")
        elif sample.answered and (setpoint is not None if machine.device.controls else commands):
            if setpoint is not None:
                machine.command(setpoint)
            machine.commands |= commands
            sample.written = True
            if machine.device.has_watchdog:
                self._reverts_at[index] = self.now + machine.behaviour.watchdog
        supervisor.take(sample, self.now)
