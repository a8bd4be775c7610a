"""What a launcher tells each of its processes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pushsum_agents.config.sources import load
from pushsum_agents.control.fitness import as_live
from pushsum_agents.files.hints import HINT_KEYS
from pushsum_agents.problems.network import Network

AGENTS, RECORDER, PLAYER = "agents", "recorder", "player"
# What `load` takes in place of the file's own, as a flag and as a launch argument.
OVERRIDES = (
    "method",
    "rounds",
    "demand",
    "edges",
    "sums",
    "stop",
    "privacy",
    "step",
    "from",
    *HINT_KEYS,
)


@dataclass(frozen=True)
class Options:
    """What was asked for. Every process gets a copy, and reads the file for itself."""

    file: str
    overrides: dict[str, Any] = field(default_factory=dict)  # of the file's top-level keys
    agents: Sequence[str] = ()  # only these; with `host`, also that host's
    host: str | None = None
    processes: int | None = None
    live: bool = False
    duration: float | None = None
    profile: str | None = None
    dry_run: bool = False
    record: str | None = None
    record_edges: bool = False
    wait_for_recorder: bool = False
    storage: str | None = None  # of the bag
    hold: bool = False
    reference: bool = False  # whether the agents find the optimum that `error` is measured against
    pushed: str = ""  # the ROS namespace that the network's own goes under
    remappings: Sequence[str] = ()  # ROS's rules for topics, which the agents' nodes are given too
    ros_arguments: Sequence[str] = ()  # others, for rcl

    @property
    def share(self) -> bool:
        """Whether other agents are started elsewhere."""
        return bool(self.agents or self.host)

    def network(self) -> Network:
        network = load(self.file, **self.overrides)
        return as_live(network) if self.live else network
