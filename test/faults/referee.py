"""What must hold of any world at every tick. A referee knows the rules, and not the protocol."""

from faults.world import World
from pushsum_agents.control import LiveAgent
from pushsum_agents.model.graph import reachable

SPREAD = 0.3  # seconds, beyond the timeout, for news of a fault to get round


class BrokenInvariant(AssertionError):
    pass


class Referee:
    """Watches every tick. Call `disturbed` after each fault."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._network = world.network
        self._setpoints: dict[LiveAgent, float] = {}
        self._results: dict[int, object] = {}  # by cycle
        self._parts: set[frozenset[int]] = set()
        self._part: list[int] = []  # that must serve
        self._disturbed_at = 0.0
        self.checked = 0  # the times that it found the optimum where it was due
        world.watchers.append(self._watch)
        self.disturbed()

    def disturbed(self) -> None:
        world, shared = self._world, self._network.shared
        self._disturbed_at = world.now
        alive = world.running.keys()
        edges = {edge for edge in shared.graph.edges if alive >= {*edge}} - world.links.cut
        self._parts = {
            frozenset(
                reachable(agent, lambda a: (r for s, r in edges if s == a))
                & reachable(agent, lambda a: (s for s, r in edges if r == a))
            )
            for agent in alive
        }
        size = len(shared.names)
        self._part = next((sorted(p) for p in self._parts if 2 * len(p) + (0 in p) > size), [])
        costs = sum(not self._network.private[agent].widest.fixed for agent in self._part)
        if shared.settings.masked and costs < 3:  # masks would hide nothing
            self._part = []

    def _require(self, holds: bool, invariant: str) -> None:
        if not holds:
            raise BrokenInvariant(f"at {self._world.now:.2f} s: {invariant}")

    @property
    def _regrouping(self) -> bool:
        since = self._world.now - self._disturbed_at
        return since < self._network.shared.operation.timeout + SPREAD

    def _watch(self) -> None:
        running = self._world.running
        for index, agent in running.items():
            self._check_agent(index, agent)
        if not self._regrouping:
            serving = {index for index, agent in running.items() if agent.commit}
            one = not serving or any(part >= serving for part in self._parts)
            self._require(one, "two parts serve one bus")

    def _keeps_ramp(self, index: int) -> bool:
        """A device's setpoint may start afresh from what is measured."""
        return not self._network.private[index].device

    def _may_be_told(self, index: int) -> set[float]:
        """Outside its limits."""
        return {self._network.shared.operation.fallbacks[index]}

    def _check_agent(self, index: int, agent: LiveAgent) -> None:
        value, unit, commit = agent.setpoint, agent.own.widest, agent.commit
        if value is not None and value != (before := self._setpoints.get(agent)):
            allowed = unit.clip(value) == value or value in self._may_be_told(index)
            self._require(allowed, f"agent {index} has the setpoint {value}, outside its limits")
            if before is not None and agent.own.ramp and self._keeps_ramp(index):
                thawing = self._world.now - self._disturbed_at < 1.5 * self._world.tick
                rate = agent.own.ramps.towards(value - before)
                most = rate * max(self._world.tick, 0.1 * thawing) * 1.001
                jump = abs(unit.clip(value) - unit.clip(before))
                self._require(jump <= most, f"agent {index} broke its ramp")
            self._setpoints[agent] = value
        if commit:
            result = commit.balance, commit.outcome.status, commit.outcome.rounds
            same = self._results.setdefault(commit.cycle.digest, result) == result
            self._require(same, f"cycle {commit.cycle.number} has two different results")
