"""What a live agent is told from outside, by topics or by its device."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.signals import FLAGS, SIGNALS

_WARN_FOR = 5.0  # seconds for which an ignored input shows
FROM_THE_FILE = 1e12  # the age, in seconds, of a demand that nobody has heard
_NEVER = 1e30
_PRIVATE = [name for name, signal in SIGNALS.items() if signal.private]


class Demand(NamedTuple):
    """Of the members' demands, the most recent wins. Ages need no common clock."""

    recency: float  # minus its age
    value: float

    def age_if(self, agreed: float, seconds_later: float) -> float:
        return seconds_later - self.recency if self.value == agreed else _NEVER


class Inputs:
    """A value holds until the next good one, however old it is."""

    def __init__(self, network: Network, index: int, now: float) -> None:
        problem, deployment = network.shared.dispatch, network.deployment
        self._timeout = deployment.input_timeout
        self.values: Mapping[str, float] = {}  # replaced and never changed, so a sample can hold it
        self.missing: frozenset[str] = frozenset()  # had before a restart, and not since
        # Under masks nobody keeps a battery's count, so after a restart it must be told its `soc`.
        counts = network.shared.settings.masked and network.private[index].storage
        self._needed_again = {"soc"} if counts else set()
        self.ignored = 0
        self._complaint = ("", -math.inf)
        self.revise(network, index)
        self.demand = problem.demand
        self._demand_at = now - FROM_THE_FILE  # when it, or the agent that told it, heard that
        self._untried = False  # whether the demand has changed since it was put to the others
        needed = "demand" if problem.loads is None else "load" if problem.loads[index] else None
        listens = deployment.input_topics and network.shared.operation.metered
        self._heard_at = {needed: now} if needed and listens else {}

    def revise(self, network: Network, index: int) -> None:
        own, powers = network.private[index], network.deployment.input_range
        # By name, the range of a good value, or why there is no use for any.
        self.ranges = {name: signal.range_for(own, powers) for name, signal in SIGNALS.items()}
        if network.shared.dispatch.loads is None:
            self.ranges["load"] = "the file has no load"
        total = network.shared.dispatch.loads is None and network.shared.operation.metered
        self.ranges["demand"] = powers if total else "the file has no demand"
        if (rules := network.shared.dispatch.commitment) and rules.sheds(index):
            self.ranges["connected"] = self.ranges["manual"] = FLAGS
        if not network.shared.operation.frequency:
            self.ranges["frequency"] = "the file has no `frequency`"

    def take(self, name: str, value: float, now: float) -> bool:
        allowed = self.ranges[name]
        if isinstance(allowed, str) or not allowed[0] <= value <= allowed[1]:
            self.ignored += 1
            if not isinstance(allowed, str):
                key = "input_range " if name in ("demand", "load") else ""
                allowed = f"outside {key}[{allowed[0]:g}, {allowed[1]:g}]"
            article = "an" if name[0] in "ao" else "a"
            self._complaint = f"ignored {article} {name} of {value:g}: {allowed}", now
            return False
        self.values, self._heard_at[name] = {**self.values, name: value}, now
        self.missing -= {name}
        if name == "demand":
            self._untried |= value != self.demand
            self.demand, self._demand_at = value, now
        return True

    @property
    def had(self) -> int:
        """A bit for each private input, of this incarnation or an earlier one."""
        had = self.missing.union(self.values, self._needed_again)
        return sum(1 << bit for bit, name in enumerate(_PRIVATE) if name in had)

    def recall(self, had: int) -> None:
        names = frozenset(name for bit, name in enumerate(_PRIVATE) if had >> bit & 1)
        self.missing = names.difference(self.values)

    def offer_demand(self, now: float) -> Demand:
        return Demand(self._demand_at - now, self.demand)

    def accept_demand(self, offered: float, agreed: float, heard_at: float) -> None:
        if self.demand != offered:
            return  # a newer one has come meanwhile
        # Members tell their ages a moment apart, which can put two close ones in the wrong order.
        # So a new demand that loses is put once more, in a cycle that this agent is first to open.
        if agreed != offered and not self._untried:
            self.demand, self._demand_at = agreed, heard_at
        self._untried = False

    def findings(self, now: float) -> list[Finding]:
        found = [(WARN, self._complaint[0])] if now - self._complaint[1] < _WARN_FOR else []
        found += [
            (WARN, f"has had no {name} since it restarted; send it again")
            for name in sorted(self.missing)
        ]
        if limit := self._timeout:
            found += [
                (WARN, f"its {name} is stale: none for over {limit:g} s, so the last one holds")
                for name, heard_at in self._heard_at.items()
                if now - heard_at > limit
            ]
        return found
