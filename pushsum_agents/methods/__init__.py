"""One agent's arithmetic, and what each method says of itself."""

from collections.abc import Iterator

from pushsum_agents.methods.descent_ascent import DescentAscentMethod
from pushsum_agents.methods.interior_point import InteriorPointMethod
from pushsum_agents.methods.method import Issue, Method, Severity
from pushsum_agents.methods.outside import OutsideName
from pushsum_agents.methods.price_search import PriceSearchMethod
from pushsum_agents.methods.privacy import privacy_issues
from pushsum_agents.problems.convex import Coupled
from pushsum_agents.problems.network import Network, Shared

METHODS: dict[str, Method] = {
    method.name: method
    for method in (DescentAscentMethod(), PriceSearchMethod(), InteriorPointMethod())
}
DEFAULT = DescentAscentMethod.name
DEFAULT_FOR_TABLES = PriceSearchMethod.name  # real fleets have linear costs
PLANNER = InteriorPointMethod.name  # the one for time, lines and losses


def method_of(shared: Shared) -> Method:
    name = shared.settings.method
    return name.method if isinstance(name, OutsideName) else METHODS[name]


def issues(network: Network, *severities: Severity) -> Iterator[Issue]:
    """What the network's method would get wrong or do badly. The first error is the file's."""
    return (issue for issue in _validate(network) if issue.severity in severities)


def _validate(network: Network) -> Iterator[Issue]:
    method, problem = method_of(network.shared), network.shared.problem
    if ignored := [key for key in problem.couplings if key not in method.couplings]:
        message = f"would be ignored by {method.name}; use `method: {PLANNER}`"
        yield Issue(Severity.ERROR, message, (ignored[0],))
    elif type(problem) not in method.problems:
        kinds = " and ".join(kind.__name__.lower() for kind in method.problems)
        other = PLANNER if isinstance(problem, Coupled) else DEFAULT
        yield Issue(Severity.ERROR, f"{method.name} is for {kinds} alone; use {other}", ("method",))
    else:
        yield from privacy_issues(network, method)
        yield from method.validate(network)
