"""All agents' rounds in one process, with each message handed straight to its receivers."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pushsum_agents.consensus.all_reduce import add_up
from pushsum_agents.consensus.rounds import Rounds
from pushsum_agents.consensus.wire import Send
from pushsum_agents.methods import method_of
from pushsum_agents.methods.solver import Solver
from pushsum_agents.problems.network import Network

Tap = Callable[[int, Send], None]  # called with each sender and what it sends


def start_agents(
    network: Network, solvers: list[Solver] | None = None
) -> tuple[list[Solver], list[Rounds]]:
    """With these solvers, or else those of the network's method."""
    shared, topology = network.shared, network.shared.topology
    topology = replace(topology, links=replace(topology.links, deadline=None))  # nothing is late
    masked = shared.settings.masked and not solvers  # a reference has nobody to hide from
    solvers = solvers or [
        method_of(shared).start(shared, *agent) for agent in network.private.items()
    ]
    programs = (solver.program(shared.graph.rounds_of_a_sum) for solver in solvers)
    return solvers, [Rounds(topology, *agent, masked) for agent in enumerate(programs)]


def do_round(agents: Sequence[Rounds], tap: Tap | None = None) -> None:
    """One round of push-sum, or one whole sum."""
    if not tap and agents[0].plain_sum:  # nobody would see the messages
        totals = add_up(agents[0].graph, [terms for agent in agents if (terms := agent.plain_sum)])
        for agent in agents:
            agent.take(totals)
        return
    mail: list[int] = []  # the agents that have got something, in order

    def post(sender: int, sends: list[Send]) -> None:
        for send in sends:
            if tap:
                tap(sender, send)
            for receiver in send.receivers:
                agents[receiver].receive(sender, send.round, send.values)
            if send.round < 0:
                mail.extend(send.receivers)

    for sender, agent in enumerate(agents):
        post(sender, agent.send())
    for sender in mail:
        post(sender, agents[sender].relay())
    for agent in agents:
        agent.step()
