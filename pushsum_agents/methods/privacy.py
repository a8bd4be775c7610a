"""Which networks masks can protect, and who shares a mask with whom."""

from collections.abc import Iterator

from pushsum_agents.methods.method import Issue, Method, Severity
from pushsum_agents.problems.network import Network, Private
from pushsum_agents.problems.objectives import QuadraticFunctions

FEWEST = 3  # agents with a cost. Of two, each finds the other's terms in the total
MOST_PARTNERS = 8


def partners(agents: int, index: int) -> list[int]:
    """The nearest in the members' order, round a ring. It takes as many agents to cut that."""
    reach = MOST_PARTNERS // 2
    return sorted({(index + step) % agents for step in range(-reach, reach + 1)} - {index})


def has_a_cost(own: Private) -> bool:
    """A load, a relay or a unit that cannot move adds nothing to hide the others' terms among."""
    if not own.objective:
        return not own.widest.fixed
    forms = own.objective.functions
    return not isinstance(forms, QuadraticFunctions) or bool(forms.Q[0].any() or forms.q[0].any())


def too_few(count: int) -> str:
    who = "1 agent has" if count == 1 else f"{count} agents have"
    return (
        f"masks hide nothing, since only {who} a cost and room to move, and the totals would give "
        f"{'its' if count == 1 else 'their'} terms away; it takes {FEWEST}"
    )


def privacy_issues(network: Network, method: Method) -> Iterator[Issue]:
    shared = network.shared
    if not shared.settings.masked:
        return
    count = sum(map(has_a_cost, network.private.values()))
    count += len(network.names) - len(network.private)  # of a split file: they say as they join
    if not method.maskable:
        serve = "interior-point" if shared.convex else "price-search or interior-point"
        message = f"cannot go with {method.name}, as masks cancel only in an exact sum; use {serve}"
    elif not shared.settings.exact_sums:
        message = "cannot go with `sums: push-sum`, since masks cancel only in an exact sum; "
        message += "remove one of them"
    elif count < FEWEST:
        message = f"is refused: {too_few(count)}. Add agents, or remove it"
    else:
        return
    yield Issue(Severity.ERROR, message, ("privacy",))
