"""The topics of a network, and what the state topic carries."""

from dataclasses import dataclass

from pushsum_agents.methods.solver import Solver
from pushsum_agents.model.topology import Topology
from pushsum_agents.problems.network import Network

DIAGNOSTICS = "/diagnostics"


@dataclass(frozen=True)
class Topics:
    name: str  # the namespace, without its leading slash
    topology: Topology

    @classmethod
    def of(cls, network: Network) -> "Topics":
        return cls(network.deployment.name, network.shared.topology)

    def node(self, agent: int) -> str:
        return f"/{self.name}/{self.topology.ros_names[agent]}"

    def edge(self, sender: int, receiver: int) -> str:
        return f"{self.node(sender)}/to/{self.topology.ros_names[receiver]}"

    def state(self, agent: int) -> str:
        return f"{self.node(agent)}/state"

    def setpoint(self, agent: int) -> str:
        return f"{self.node(agent)}/setpoint"

    def solution(self, agent: int) -> str:
        """Live, of a convex or coupled problem. Its state holds the same, and is recorded."""
        return f"{self.node(agent)}/solution"

    def output(self, agent: int) -> str:
        """What its device measures."""
        return f"{self.node(agent)}/output"

    def measured_load(self, agent: int) -> str:
        return f"{self.node(agent)}/measured_load"

    def input(self, agent: int, name: str) -> str:
        """Of a signal. `output` is the agent's own to publish."""
        return f"{self.node(agent)}/{'measured_output' if name == 'output' else name}"

    def service(self, agent: int, name: str) -> str:
        return f"{self.node(agent)}/{name}"

    @property
    def site(self) -> str:
        """The name of the diagnostic status that holds the site's alarms."""
        return f"/{self.name}: site"

    def forecast(self, agent: int | None = None) -> str:
        """The site's, or one agent's."""
        return f"/{self.name}/forecast" if agent is None else f"{self.node(agent)}/forecast"

    @property
    def demand(self) -> str:
        return f"/{self.name}/demand"


class Stride:
    """Which of a solver's states are published: its first, its last, and one every so often."""

    def __init__(self, rounds: int) -> None:
        self._rounds = rounds
        self._published = 0

    def is_due(self, solver: Solver) -> bool:
        """Once for each round, since a sum between two rounds of push-sum may count as none."""
        if solver.round == self._published:
            return False
        due = solver.round % self._rounds == 0 or solver.round == 1 or solver.done
        if due:
            self._published = solver.round
        return due
