"""What cannot run live, and what its user should know of one that can."""

from dataclasses import replace

from pushsum_agents.control.grid.rules import grid_notes, why_not_live
from pushsum_agents.errors import InputError
from pushsum_agents.methods import METHODS, PLANNER, issues
from pushsum_agents.methods.method import Severity
from pushsum_agents.problems.network import Network

_CONVEX_PERIOD = 0.02  # seconds: robots change their minds faster than generators


def as_live(network: Network) -> Network:
    """With the defaults of a live convex or coupled problem, where the file does not choose."""
    shared, given = network.shared, network.document
    if not shared.convex:
        return network
    if "period" not in given:
        shared = replace(shared, operation=replace(shared.operation, period=_CONVEX_PERIOD))
    if not given.keys() & {"method", "step", "rounds"}:
        settings = replace(shared.settings, method=PLANNER, rounds=METHODS[PLANNER].default_rounds)
        quick = replace(network, shared=replace(shared, settings=settings))
        if not any(issues(quick, Severity.ERROR)):
            return quick
    return replace(network, shared=shared)


def require_live(network: Network) -> None:
    shared = network.shared
    if shared.topology.links.deadline is not None:
        why = "it works around lost links by itself; remove `links.deadline`"
    elif not shared.convex and (unfit := why_not_live(network)):
        why = unfit
    elif issue := next(issues(network, Severity.NOT_LIVE), None):
        why = issue.message
    else:
        return
    raise InputError(f"{network.source}: cannot run live: {why}")


def live_notes(network: Network) -> list[str]:
    shared = network.shared
    notes = [] if shared.convex else list(grid_notes(network))
    if (
        not shared.convex
        and shared.dispatch.loads is not None
        and not (shared.dispatch.grid or shared.dispatch.losses)
        and "islands" not in network.document
    ):
        notes.append(
            f"{network.source}: live, its loads are taken to share one bus, which only the "
            "majority of the agents serves; write `islands: false` to confirm that, or "
            "`islands: true` if agents that cannot talk are also apart electrically"
        )
    owns = (own for index, own in network.private.items() if index != shared.operation.mains)
    if (
        shared.operation.frequency
        and network.whole
        and not any(o.balancing or o.droop for o in owns)
    ):
        notes.append(
            f"warning: {network.source}: no unit is said to form the grid, so frequency will come "
            "back slowly; give those that do `balancing: true`, or their `droop`"
        )
    return notes
