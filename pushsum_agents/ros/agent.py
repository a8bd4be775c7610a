"""One agent on a ROS 2 node that it is given: its peer's packets and findings, put on topics.

Whoever owns the node spins it, and calls `tick` every few hundredths of a second.
"""

import math
import time
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Generic, TypeVar

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64, Float64MultiArray

from pushsum_agents.consensus.health import Health
from pushsum_agents.consensus.peer import Peer
from pushsum_agents.consensus.wire import Packet
from pushsum_agents.methods.solver import State
from pushsum_agents.problems.network import Network, Shared
from pushsum_agents.recording import cdr
from pushsum_agents.recording.messages import Diagnostic, encode_number, encode_statuses
from pushsum_agents.recording.privacy import public_state
from pushsum_agents.recording.topics import DIAGNOSTICS, Topics
from pushsum_agents.ros.qos import qos

P = TypeVar("P", bound=Peer)


def edge_depth(shared: Shared) -> int:
    """An edge holds every round by which the sender can lead, and the heartbeats among them."""
    return shared.topology.schedule.lead + 4 * len(shared.names) + 32


class RosAgent(ABC, Generic[P]):
    """Its publishers exist from the start; it takes part once it is told to `start`."""

    peer: P
    state_depth = 4096  # a recorder may fall this many states behind and still miss none

    def __init__(self, node: Any, network: Network, index: int) -> None:
        self._node, self.name = node, network.names[index]
        self._reliable = network.shared.topology.links.deadline is None
        self._publishers: dict[str, Any] = {}  # of edges, by topic
        self._subscribed: set[str] = set()  # the senders' names
        self._wire(network, index)
        topics = self._topics
        self._state = node.create_publisher(
            Float64MultiArray, topics.state(index), qos(self.state_depth, latched=True)
        )
        self.setpoint_publisher = node.create_publisher(
            Float64, topics.setpoint(index), qos(1, latched=True)
        )
        self._diagnostics = node.create_publisher(
            DiagnosticArray, DIAGNOSTICS, qos(10, latched=True)
        )
        self._diagnosed: tuple[float, list[int]] = (-math.inf, [])

    def _wire(self, network: Network, index: int) -> None:
        """Also anew, for a network with other agents. Edges that stay keep their endpoints."""
        self.network, self.index, self._topics = network, index, Topics.of(network)
        graph, edge = network.shared.graph, qos(edge_depth(network.shared), reliable=self._reliable)
        self._senders = {network.names[sender]: sender for sender in graph.senders[index]}
        self._edges = {}
        for receiver in graph.receivers[index]:
            if (topic := self._topics.edge(index, receiver)) not in self._publishers:
                self._publishers[topic] = self._node.create_publisher(
                    Float64MultiArray, topic, edge
                )
            self._edges[receiver] = self._publishers[topic]

    @property
    def watched(self) -> bool:
        return bool(self._state.get_subscription_count())

    @abstractmethod
    def _join(self, incarnation: int, now: float, key: bytes | None) -> P: ...

    def start(self, key: bytes | None) -> None:
        self.peer = self._join(time.time_ns() // 1000, time.monotonic(), key)
        self._subscribe()

    def _subscribe(self) -> None:
        for name, sender in self._senders.items():
            if name not in self._subscribed:
                self._subscribed.add(name)
                self._node.create_subscription(
                    Float64MultiArray,
                    self._topics.edge(sender, self.index),
                    partial(self._receive, name, cdr.Decoder()),
                    qos(None, reliable=self._reliable),
                    raw=True,
                )

    def _receive(self, name: str, decode: cdr.Decoder, raw: bytes) -> None:
        if (sender := self._senders.get(name)) is None:
            return
        try:
            _, data = decode(raw)
        except ValueError:
            self.peer.dropped[sender, "malformed"] += 1
        else:
            self._publish(self.peer.receive(sender, data, time.monotonic()))

    def _publish(self, packets: list[Packet]) -> None:
        for receivers, layout, data in packets:
            raw = cdr.encode(layout, data)
            for receiver in receivers:
                self._edges[receiver].publish(raw)

    def tick(self, now: float) -> None:
        self._publish(self.peer.tick(now))

    def publish_state(self, round_: int, state: State, final: bool = True) -> None:
        if self.network.shared.settings.masked:
            state = public_state(state, final)
        self._state.publish(cdr.state_encoder(state)(round_, state))

    def publish_setpoint(self, value: float) -> None:
        self.setpoint_publisher.publish(encode_number(value))

    def findings(self, now: float) -> dict[str, Health]:
        """By the name of a diagnostic status."""
        node = self._topics.node(self.index)
        links = {
            f"{node}: link from {name}": self.peer.link_health(sender, now)
            for name, sender in self._senders.items()
        }
        return {node: self.peer.health(), **links}

    def diagnose(self, now: float, anyway: bool = False) -> None:
        """Publish diagnostics once a second, and whenever a level has changed."""
        findings = self.findings(now)
        levels = [health.level for health in findings.values()]
        if not anyway and now - self._diagnosed[0] < 1.0 and levels == self._diagnosed[1]:
            return
        self._diagnosed = now, levels
        statuses = [
            Diagnostic(health.level, name, health.message, self.name, health.values)
            for name, health in findings.items()
        ]
        stamp = self._node.get_clock().now().nanoseconds
        self._diagnostics.publish(encode_statuses(stamp, statuses))
