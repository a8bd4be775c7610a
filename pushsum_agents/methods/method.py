"""What a method says of itself. Nothing outside this folder asks which one it has."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any, NamedTuple

from pushsum_agents.methods.solver import Outcome, Solver
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Network, Private, Shared


class Severity(Enum):
    ERROR = "the file is refused"
    TOO_LARGE = "it opens, to be checked or split, but is not run"
    NOT_LIVE = "it must not drive machines"
    NOTE = "every command says so"
    HINT = "`check` says so"


class Issue(NamedTuple):
    severity: Severity
    message: str  # with its fix
    keys: tuple[str, ...] = ()  # of an error: the way to the entry at fault, from the file's top


class Pace(NamedTuple):
    expected: int  # rounds
    stride: int = 1  # the rounds from one published state to the next
    planned: int | None = None  # the rounds that it will run, where that is known beforehand
    mixes: bool = False  # whether it uses push-sum, and so is slow on a graph that mixes slowly


class Method(ABC):
    """It holds no state. It needs only a `name` and `start`."""

    name: str
    problems: tuple[type, ...] = (Dispatch,)  # the kinds that it solves
    couplings: tuple[str, ...] = ()  # those of a problem's that it keeps to
    default_rounds = 100_000
    result_keys: tuple[str, ...] = ()  # those that only some methods' results have
    state_label = ""  # one that only its states have, to know a bag that names no method
    for_an_instant: str | None = None  # live: the quicker method that cycles use in its place
    maskable = False  # whether it serves under `privacy: masked`
    finds_infeasibility = True  # or else it is not started on a demand that is out of reach

    @abstractmethod
    def start(self, shared: Shared, index: int, own: Private) -> Solver:
        """The agent with this index, from what all know and what it alone knows."""

    def require(self, shared: Shared) -> None:  # noqa: B027
        """Before a run: raise InputError if it cannot be started."""

    def validate(self, network: Network) -> Iterator[Issue]:
        """What it would get wrong or do badly, of a problem of its kind."""
        return iter(())

    def pace(self, shared: Shared, average: int = 0) -> Pace:
        """`average` is the rounds that push-sum takes for one average on this graph."""
        return Pace(shared.settings.rounds)

    def findings(self, network: Network, outcomes: Mapping[int, Outcome]) -> dict[str, Any]:
        """Its own fields of a dispatch's result. It may be given only some agents' outcomes."""
        return dict(next(iter(outcomes.values())).facts)

    def advice(self, shared: Shared) -> str:
        """The fix for a result that is far off."""
        return "try a smaller `tolerance`"


def needing_every_message(shared: Shared) -> Iterator[Issue]:
    lossy, fix = shared.topology.links.lossy, "remove it, or use descent-ascent"
    if shared.problem.couplings or (shared.convex and not shared.region):
        fix = "remove it"
    if lossy or len(shared.topology.schedule.graphs) > 1:
        message = (
            f"cannot go with {shared.settings.method}, whose certificate needs every message on "
            f"every edge in every round; {fix}"
        )
        yield Issue(Severity.ERROR, message, ("links" if lossy else "schedule",))
