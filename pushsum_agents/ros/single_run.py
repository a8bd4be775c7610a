"""The nodes of one process in a one-off run."""

import time
from dataclasses import asdict
from functools import partial

from pushsum_agents.consensus.health import Health
from pushsum_agents.consensus.single_run import SingleRun
from pushsum_agents.methods import method_of
from pushsum_agents.methods.solver import Solver
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.probe import probe_user_code
from pushsum_agents.recording.topics import Stride
from pushsum_agents.results.convex_fields import audited
from pushsum_agents.ros.agent import RosAgent
from pushsum_agents.ros.audience import PATIENCE
from pushsum_agents.ros.events import Events
from pushsum_agents.ros.options import Options
from pushsum_agents.ros.session import Session


class SingleRunRosAgent(RosAgent[SingleRun]):
    finds_reference = False
    _last_findings: dict[str, Health] | None = None

    def _join(self, incarnation: int, now: float, key: bytes | None) -> SingleRun:
        peer = SingleRun(self.network, self.index, incarnation, now, key)
        self._stride = Stride(method_of(peer.shared).pace(peer.shared).stride)
        self._watched = self.watched
        peer.on_round, peer.finds_reference = self._on_round, self.finds_reference
        return peer

    def _on_round(self, solver: Solver) -> None:
        # State that nobody reads would cost a third of the round rate.
        if (self._watched or solver.done) and self._stride.is_due(solver):
            self.publish_state(solver.round, solver.state(), solver.done)

    def diagnose(self, now: float, anyway: bool = False) -> None:
        self._watched = self.watched
        super().diagnose(now, anyway)

    def findings(self, now: float) -> dict[str, Health]:
        return self._last_findings or super().findings(now)

    def finish(self, now: float) -> None:
        """Its links fall silent from here on, which is no fault."""
        self._last_findings = self.findings(now)

    def conclude(self, now: float) -> None:
        self.diagnose(now, anyway=True)
        if self.peer.setpoint is not None:
            self.publish_setpoint(self.peer.setpoint)


def run_once(
    session: Session, network: Network, options: Options, agents: list[int], emit: Events
) -> None:
    probe_user_code(network)
    nodes = [SingleRunRosAgent(session.agent_node(index), network, index) for index in agents]
    for node in nodes:
        node.finds_reference = options.reference
    audience = session.audience()
    if not session.start(nodes):
        return
    peers = [node.peer for node in nodes]
    reported_at = 0.0

    def tick(now: float) -> bool:
        nonlocal reported_at
        for node in nodes:
            node.tick(now)
        if now - reported_at > 0.1 + 0.01 * len(nodes):
            reported_at = now
            emit("progress", round=peers[0].round)
            audience.is_complete(now)  # so that a long run has no need to wait
            for node in nodes:
                node.diagnose(now)
        over = [peer for peer in peers if peer.over(now)]
        return len(over) < len(peers) and not any(peer.error for peer in over)

    period = 0.01 + 0.001 * len(nodes)
    session.spin(tick, min(period, (network.shared.topology.links.deadline or 1) / 2))
    for node in nodes:
        node.finish(time.monotonic())
    solved = all(peer.outcome for peer in peers)
    if solved:
        session.spin(lambda now: not audience.is_complete(now), period)
    for node in nodes:
        node.conclude(time.monotonic())
    acknowledged = True
    if any(peer.setpoint is not None for peer in peers):
        acknowledged = session.flush(PATIENCE, [node.setpoint_publisher for node in nodes])
        if not acknowledged or audience.lacks_some():
            who = "a ROS process on this machine" if acknowledged else "a subscriber"
            why = f"{who} did not answer within {PATIENCE:g} s, and may have missed the setpoints"
            emit("note", message=f"warning: {why}; --hold keeps them available")
    for peer in peers:
        if error := peer.error:
            emit("error", message=str(error), exit_status=error.exit_status, hearsay=peer.hearsay)
        if peer.outcome:
            outcome = audited(peer.outcome, network, peer.index)
            emit("outcome", agent=peer.index, outcome=asdict(outcome), seconds=peer.seconds)
    if solved and options.hold:
        session.spin(partial(_hold, nodes), 0.05)
    session.flush(5.0 if solved and acknowledged else 1.0)


def _hold(nodes: list[SingleRunRosAgent], now: float) -> bool:
    for node in nodes:
        node.diagnose(now)
    return True
