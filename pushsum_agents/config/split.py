"""One owner's copy of a network file."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from pushsum_agents.config.network_file import AGENTS
from pushsum_agents.problems.convex import Convex
from pushsum_agents.problems.network import Network

_PUBLIC = {key.name for table in AGENTS.values() for key in table if key.public} - {"remote"}


def share_of(network: Network, index: int) -> dict[str, Any]:
    """The document with this agent whole, and of the others only what every agent knows."""
    own = network.names[index]
    return _shown_to(
        own, _rolling(network, own) if network.forecasts else network.document, network
    )


def public_part(network: Network) -> dict[str, Any]:
    """The document with only what every agent knows."""
    return _shown_to(None, network.document, network)


def _shown_to(own: str | None, written: Mapping[str, Any], network: Network) -> dict[str, Any]:
    deployment = network.deployment
    agents = {
        name: agent
        if name == own
        else {"remote": True} | {key: agent[key] for key in agent or () if key in _PUBLIC}
        for name, agent in written["agents"].items()
    }
    # Defaults that came from the file's name, or from everyone's limits, are written out.
    document = {"name": deployment.name, **written, "agents": agents}
    if not isinstance(problem := network.shared.problem, Convex):
        document["input_range"] = list(deployment.input_range)
    elif problem.size and not problem.region:
        document["size"] = problem.size
    if deployment.key_file:
        document["key_file"] = str(deployment.key_file)
    document.pop("plant", None)
    return document


def _rolling(network: Network, own: str) -> Mapping[str, Any]:
    """It keeps the columns that are its own or the site's, and only the files that they are in."""
    assert network.forecasts
    document, columns = dict(network.forecasts.document), network.forecasts.columns
    document["agents"] = agents = dict(document["agents"])
    for agent, key in columns:
        if agent and agent != own and key in _PUBLIC:  # its owner tells the others, once it runs
            agents[agent] = agents[agent] | {key: fmean(network.document["agents"][agent][key])}
    paths = {str(column.path) for name, column in columns.items() if name.agent in (own, None)}
    document.pop("forecast", None)
    return document | {"forecast": sorted(paths)} if paths else document
