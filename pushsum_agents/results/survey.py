"""What can be told of a network without running it."""

from dataclasses import replace
from typing import Any

from pushsum_agents.config.key_file import read_key
from pushsum_agents.errors import InputError
from pushsum_agents.methods import issues, method_of
from pushsum_agents.methods.method import Severity
from pushsum_agents.model.settings import SUMS
from pushsum_agents.model.weak_points import weak_points
from pushsum_agents.problems.network import Network
from pushsum_agents.results.exposure import exposure
from pushsum_agents.results.optimum import find_optimum
from pushsum_agents.results.result import infeasibility

_SLOW = 500  # rounds for one average


def survey(network: Network) -> dict[str, Any]:
    shared, graph, names = network.shared, network.shared.graph, network.names
    size, turns = graph.size, len(shared.topology.schedule.graphs)
    # Values that rise along the file are slow to even out on the usual graphs.
    values = [2 * (index + 0.5) / size**2 for index in range(size)]
    most = max(2 * _SLOW, 10**8 // (size + len(graph.edges)) // 20)
    average = turns * graph.rounds_to_average(values, shared.settings.tolerance, min(most, 10**5))
    method = method_of(shared)
    method.require(shared)
    pace = method.pace(shared, average)
    warnings = []
    if average > _SLOW and pace.mixes:
        warnings.append(
            f"the graph mixes slowly: one average takes {average} rounds or more; add edges "
            "across it, or use `edges: exponential`"
        )
    if pace.expected > shared.settings.rounds:
        warnings.append(f"`rounds` is {shared.settings.rounds}, which is likely too few; raise it")
    warnings += [issue.message for issue in issues(network, Severity.HINT, Severity.TOO_LARGE)]
    try:
        read_key(network.deployment)
    except InputError as error:  # it may be meant for another host
        warnings.append(str(error))
    critical_agents, critical_edges = weak_points(graph)
    feasible, message = _feasibility(network)
    known_range = (
        network.whole and shared.problem.demand is not None and not shared.problem.couplings
    )
    by = {sums: replace(shared, settings=replace(shared.settings, sums=sums)) for sums in SUMS}
    return {
        "agents": size,
        "edges": len(graph.edges),
        "diameter": graph.diameter,
        "feasible": feasible,
        "feasible_range": list(network.feasible_range) if known_range else None,
        "average_rounds": average,
        "expected_rounds": pace.expected,
        "expected_rounds_by_sums": {s: method.pace(its, average).expected for s, its in by.items()},
        "critical_agents": [names[agent] for agent in critical_agents],
        "critical_edges": [[names[a], names[b]] for a, b in critical_edges],
        "privacy": exposure(network),
        "message": message,
        "warnings": warnings,
    }


def _feasibility(network: Network) -> tuple[bool | None, str | None]:
    if not (network.whole and network.shared.operation.metered):
        return None, None
    why = find_optimum(network).reason if network.shared.convex else infeasibility(network)
    return not why, why or None
