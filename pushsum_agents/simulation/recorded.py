"""Recording the simulator: the messages that real nodes would have published."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from pushsum_agents.consensus.health import ERROR, OK
from pushsum_agents.consensus.wire import Send, Wire
from pushsum_agents.methods.solver import Solver, State
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.probe import probe_user_code
from pushsum_agents.recording import cdr
from pushsum_agents.recording.channels import channels
from pushsum_agents.recording.description import describe
from pushsum_agents.recording.messages import Diagnostic, encode_number, encode_statuses
from pushsum_agents.recording.privacy import public_state
from pushsum_agents.recording.topics import DIAGNOSTICS, Stride, Topics
from pushsum_agents.recording.writer import BagWriter
from pushsum_agents.results.result import Result, refusal
from pushsum_agents.simulation.simulator import Observer, run_observed


def run_recorded(
    network: Network, observe: Observer, folder: str, edges: bool, storage: str | None = None
) -> Result:
    if not network.whole or refusal(network):
        return run_observed(network, observe)  # which refuses, so no bag is left behind
    probe_user_code(network)
    topics = Topics.of(network)
    description = describe(network, live=False)
    states = [topics.state(agent) for agent in network.private]
    stride, masked = Stride(description.stride), network.shared.settings.masked
    encoders: dict[str, Callable[[int, State], bytes]] = {}

    def after_round(solvers: Sequence[Solver]) -> None:
        if stride.is_due(solvers[0]):
            now = time.time_ns()
            for topic, solver in zip(states, solvers, strict=True):
                state = public_state(solver.state(), solver.done) if masked else solver.state()
                if topic not in encoders:  # a solver's labels and sizes never change
                    encoders[topic] = cdr.state_encoder(state)
                bag.write(topic, encoders[topic](solver.round, state), now, now)
        bag.save()
        if stops:
            raise KeyboardInterrupt
        observe(solvers)

    def on_send(sender: int, send: Send) -> None:
        (packet,) = Wire(network, sender, None).seal(
            send.receivers, send.round, 1, send.layout, send.values
        )
        raw = cdr.encode(packet.layout, packet.data)
        for receiver in send.receivers:
            _write(bag, topics.edge(sender, receiver), raw)

    with (
        _deferred_stops() as stops,
        BagWriter(folder, description, channels(network, False, edges), storage) as bag,
    ):
        _diagnose(bag, topics, OK, "solving", 0)
        result = run_observed(network, after_round, on_send if edges else None)
        _diagnose(bag, topics, OK if result.ok else ERROR, result.status, result.rounds)
        if result.ok and result.dispatch:
            for agent, output in enumerate(result.dispatch.values()):
                _write(bag, topics.setpoint(agent), encode_number(output))
    return result


@contextmanager
def _deferred_stops() -> Iterator[list[int]]:
    """Ctrl-C in the middle of a write would spoil the bag. A second one acts at once."""
    stops: list[int] = []

    def note(number: int, _: object) -> None:
        if stops:
            raise KeyboardInterrupt
        stops.append(number)

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            stack.callback(signal.signal, number, signal.signal(number, note))
        yield stops


def _diagnose(bag: BagWriter, topics: Topics, level: int, message: str, rounds: int) -> None:
    statuses = [
        Diagnostic(level, topics.node(agent), message, name, {"round": rounds})
        for agent, name in enumerate(topics.topology.names)
    ]
    _write(bag, DIAGNOSTICS, encode_statuses(time.time_ns(), statuses))


def _write(bag: BagWriter, topic: str, raw: bytes) -> None:
    now = time.time_ns()
    bag.write(topic, raw, now, now)
