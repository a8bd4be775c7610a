"""What rides along in the live cycle: the plan, start and stop, and the grid."""

# ruff: noqa: B027  (a rider overrides only the steps that it needs)

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

from pushsum_agents.consensus.cycling import Cycle
from pushsum_agents.consensus.health import Finding
from pushsum_agents.consensus.membership import View
from pushsum_agents.control.balance import Balance
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.replica import Replica
from pushsum_agents.control.site import SiteState
from pushsum_agents.methods.solver import Program, State
from pushsum_agents.methods.sums import Terms, Totals

_NONE: Terms = MappingProxyType({})


class Pooled(NamedTuple):
    """Terms for a cycle's first sum."""

    add: Terms = _NONE
    max: Terms = _NONE
    newest: Terms = _NONE


@dataclass(frozen=True)
class CycleFacts:
    """What a cycle has found. All but the offer and the time are the same for every member."""

    time: float
    cycle: Cycle
    site: SiteState
    balance: Balance
    offer: Offer
    replica: Replica
    expected: Sequence[float]  # see `agree_on_balance`
    missed: float  # what was asked for and not given


class Rider(ABC):
    """Every member has the same riders, and they ask for the same sums."""

    @abstractmethod
    def wants_a_cycle(self, view: View, offer: Offer, now: float) -> bool: ...

    @abstractmethod
    def terms(self, view: View, offer: Offer, now: float) -> Pooled: ...

    def decide(self, totals: Totals, facts: CycleFacts) -> Program[None]:
        """Once the cycle has a result, and before that is published."""
        yield from ()

    def work(self, totals: Totals, facts: CycleFacts) -> Program[None]:
        """After that: this cycle's share of a long solve."""
        yield from ()

    @property
    def is_planning(self) -> bool:
        """Whether such a solve is under way."""
        return False

    def fail(self, why: object) -> None:
        """That solve has raised an error."""

    def stand_down(self) -> None:
        """The agent is cut off, or has stopped."""

    def state(self) -> State:
        """For the state topic."""
        return {}

    def diagnostics(self) -> Mapping[str, object]:
        return {}

    def site_findings(self, now: float) -> Iterable[Finding]:
        """What every member says alike."""
        return ()

    def own_findings(self, now: float) -> Iterable[Finding]:
        return ()
