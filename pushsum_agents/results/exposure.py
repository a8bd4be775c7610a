"""What the other agents, and whoever reads the edges, can learn from a run of this file."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pushsum_agents.methods import PLANNER
from pushsum_agents.methods.privacy import FEWEST, has_a_cost, partners
from pushsum_agents.methods.sums import Disclosure
from pushsum_agents.problems.convex import Coupled
from pushsum_agents.problems.network import Network
from pushsum_agents.results.display import listed

_MOST_LISTED = 12
LIVE = (Disclosure.SITE, Disclosure.STATUS, Disclosure.BALANCING)


def exposure(network: Network) -> dict[str, Any]:
    """`colluders` is the fewest agents that together can single out any other's terms."""
    if not network.shared.settings.masked:
        learnt = ["each neighbour's cost and limits, from its messages"]
        return {"masked": False, "colluders": 1, "others_learn": learnt}
    colluders = min(len(partners(len(network.names), 0)), len(_with_a_cost(network)) - 1)
    learnt = [*_from_totals(network), *(each.value for each in disclosures(network))]
    if not network.shared.convex:
        learnt += [f"live: {each.value}" for each in LIVE]
        if network.shared.dispatch.commitment:
            learnt.append(
                "live: the whole supply curve of each unit with `commitment`, and that of all the "
                "others together"
            )
    learnt.append(
        "live: an agent's terms, from how the totals change as it comes or goes; with fewer than "
        f"{FEWEST} left that have a cost, the agents stand down"
    )
    return {"masked": True, "colluders": colluders, "others_learn": learnt}


def disclosures(network: Network) -> Iterator[Disclosure]:
    """Those of a one-off run, but for what follows from the totals."""
    shared = network.shared
    if shared.settings.method != PLANNER:
        return
    if not shared.convex:
        if shared.dispatch.grid:
            yield Disclosure.GRID
        chooses = (
            own.storage or any(unit.buys_or_sells for unit in (own.generator, *own.periods))
            for own in network.private.values()
        )
        if shared.dispatch.commitment or not network.whole or any(chooses):
            yield Disclosure.SCHEDULES
    yield Disclosure.FAULT


def _with_a_cost(network: Network) -> list[int]:
    """An agent whose file is elsewhere may have one."""
    private = network.private
    return [a for a in range(len(network.names)) if a not in private or has_a_cost(private[a])]


def _from_totals(network: Network) -> Iterator[str]:
    shared = network.shared
    if isinstance(shared.problem, Coupled):
        yield "each row's total and its price at every step, and the total cost"
        yield "an agent's own term, in a row that no other has a part in"
        return
    if shared.convex:
        yield "x, and the total cost with its gradient and curvature, at every step"
        return
    if shared.settings.method != PLANNER:
        yield "the total supply at a few prices, and a linear unit's cost where it sets the price"
        return
    yield "the total supply, cost and response to the prices at every step, and the prices"
    yield "the greatest and the least marginal cost, each within a factor of 2"
    if shared.dispatch.horizon:
        yield "how a battery or a ramp ties the periods, where only one unit has such"
    if shared.dispatch.losses and len(
        shared.dispatch.formulation.coupling(len(network.names), ()).summary
    ):
        yield "as a rule every unit's output at every step, since `losses` has cross terms"
    if grid := shared.dispatch.grid:
        buses = {agent: grid.agent_buses[agent] for agent in _with_a_cost(network)}
        counts = Counter(buses.values())
        if alone := [network.names[agent] for agent, bus in buses.items() if counts[bus] == 1]:
            yield f"the cost and limits of a unit alone at its bus: {listed(alone, _MOST_LISTED)}"
        if pairs := [network.names[agent] for agent, bus in buses.items() if counts[bus] == 2]:
            yield f"of two units at one bus, each the other's: {listed(pairs, _MOST_LISTED)}"
