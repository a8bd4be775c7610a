"""The topics of a bag, and what each holds."""

from typing import NamedTuple

from pushsum_agents.problems.commands import COMMANDS
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.signals import ON_A_GRID, SIGNALS
from pushsum_agents.recording.messages import NUMBER, STATUSES, TEXT, VECTOR
from pushsum_agents.recording.privacy import PUBLIC_SIGNALS
from pushsum_agents.recording.remapping import UNMAPPED, Remapping
from pushsum_agents.recording.topics import DIAGNOSTICS, Topics

WHOLE = -1  # in place of an agent's number: the network as a whole
REMAPPINGS_KEY = "remappings"  # of the description, in a bag whose topics were remapped


class Channel(NamedTuple):
    topic: str
    type: str
    kind: str
    agent: int = WHOLE
    latched: bool = False
    reliable: bool = True


def description_channel(network: Network) -> Channel:
    return Channel(f"/{network.deployment.name}/description", TEXT, "description", latched=True)


def channels(
    network: Network, live: bool, edges: bool, remap: Remapping = UNMAPPED
) -> list[Channel]:
    """Remapping may give several channels one topic, or one kind of input several."""
    nodes = [Topics.of(network).node(agent) for agent in range(len(network.names))]
    found = [
        channel._replace(topic=remap(channel.topic, node))
        for channel in _unmapped(network, live, edges)
        for node in (nodes if channel.agent == WHOLE else [nodes[channel.agent]])
    ]
    return list(dict.fromkeys(found))


def by_topic(channels: list[Channel]) -> dict[str, Channel]:
    """One for each topic. An input that is another's setpoint is latched, as its publisher is."""
    found: dict[str, Channel] = {}
    for channel in channels:
        found.setdefault(channel.topic, channel)
    return found


def _unmapped(network: Network, live: bool, edges: bool) -> list[Channel]:
    """State comes last: agents start once it has a subscriber, and by then all else has one."""
    shared = network.shared
    topics, agents = Topics.of(network), range(len(network.names))
    found = [Channel(DIAGNOSTICS, STATUSES, "diagnostics", latched=True)]
    if not shared.convex:
        found += [Channel(topics.setpoint(a), NUMBER, "setpoint", a, latched=True) for a in agents]
    if live and not shared.convex:
        found.append(Channel(topics.demand, NUMBER, "demand_input"))
        masked = shared.settings.masked
        used = (name for name in SIGNALS if shared.dispatch.grid or name not in ON_A_GRID)
        for name in (name for name in used if name in PUBLIC_SIGNALS or not masked):
            found += [Channel(topics.input(a, name), NUMBER, f"{name}_input", a) for a in agents]
        for name, row in COMMANDS.items():
            for agent in agents if row.applies(shared.dispatch) else ():
                found.append(Channel(topics.input(agent, name), NUMBER, name, agent, row.latched))
        if not masked:
            found += [Channel(topics.output(a), NUMBER, "measured_output", a) for a in agents]
        found += [Channel(topics.measured_load(a), NUMBER, "measured_load", a) for a in agents]
    if edges:
        reliable = shared.topology.links.deadline is None
        found += [
            Channel(topics.edge(sender, receiver), VECTOR, "edge", sender, reliable=reliable)
            for sender, receiver in shared.graph.edges
        ]
    return found + [Channel(topics.state(a), VECTOR, "state", a, latched=True) for a in agents]
