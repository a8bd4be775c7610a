"""The site's state, as every member finds it from a cycle's first sum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pushsum_agents.consensus.health import ERROR, WARN, Finding
from pushsum_agents.consensus.membership import View
from pushsum_agents.control.frequency import agreed_frequency
from pushsum_agents.control.frequency_meter import Reading
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.replica import Replica
from pushsum_agents.control.switches import Out
from pushsum_agents.methods.sums import Disclosure, Ladder, Public, Rounded, Terms, Totals
from pushsum_agents.model.settings import Frequency, Operation

_NONE = 1e300
_EARLY = 0.97  # of the alarm; so noise cannot hide a frequency that is just past it


class SiteState(NamedTuple):
    islanded: bool | None = None  # None in a file with no `frequency` and no `mains`
    tied: bool = False  # whether the mains is measured to take whatever the others leave
    frequency: float | None = None  # Hz, if any meter is sound
    error: float = 0.0  # per unit; positive where it is low
    rating: float = 0.0  # of the units that form the grid
    furthest: float = 0.0  # from nominal, of all meters: one that is left out may be right

    @property
    def mode(self) -> str | None:
        return None if self.islanded is None else "islanded" if self.islanded else "connected"

    def is_regulated(self, rules: Frequency | None) -> bool:
        """Frequency is ours to correct on an island, or where an unseen mains has let it go."""
        return self.frequency is not None and (
            bool(self.islanded) or (not self.tied and self.is_alarming(rules))
        )

    def is_alarming(self, rules: Frequency | None) -> bool:
        return bool(rules and abs(self.error) * rules.nominal > _EARLY * rules.alarm)

    def findings(self, rules: Frequency | None) -> Iterator[Finding]:
        if rules and self.frequency is None:
            yield WARN, "no meter gives the frequency, so the agents go by measured power alone"
        elif rules and self.is_alarming(rules):
            side = "low" if self.error > 0 else "high"
            yield ERROR, f"the frequency is too {side}, at {self.frequency:.2f} Hz"
        elif rules and abs(self.furthest - rules.nominal) > _EARLY * rules.alarm:
            yield WARN, f"a meter reads {self.furthest:.2f} Hz, which the others do not confirm"


def site_terms(rules: Operation, index: int, offer: Offer) -> tuple[Terms, Terms]:
    """Those to be added, and those of which the least is taken."""
    sample, least = offer.sample, {}
    added: dict[str, Public | float] = {}
    if rules.frequency:
        readings = np.zeros((len(Reading._fields), len(rules.fallbacks)))
        readings[:, index] = sample.frequency
        added["frequencies"] = Public(readings, Disclosure.SITE)
        added["rating"] = Public(offer.rating if offer.forms_the_grid else 0, Disclosure.BALANCING)
        added["stiffness"] = offer.stiffness if Out.MANUAL in sample.out else 0.0
        least["smallest"] = Rounded(offer.rating or _NONE, Ladder.SIZE)
    if rules.mains is not None:
        # It takes the balance while its breaker is closed, even if that is not trusted yet.
        closed = sample.inputs.get("connected", Out.OPEN not in sample.out)
        added["tied"] = index == rules.mains and bool(closed) and offer.takes_the_balance
    return added, least


def agree_on_site(totals: Totals, view: View, replica: Replica) -> SiteState:
    rules, mains = view.shared.operation.frequency, view.shared.operation.mains
    if mains is None:
        state = SiteState(islanded=True if rules else None)
    else:
        apart = view.apart and not view.present[mains]
        islanded = apart or Out.OPEN in Out(int(replica.record(mains).out))
        state = SiteState(islanded, tied=bool(totals["tied"]))
    if not rules or not (frequency := agreed_frequency(totals["frequencies"][0], rules.nominal)):
        return state
    # Where no unit is declared to form the grid, the smallest is the safest guess.
    smallest = float(totals["smallest"])
    rating = float(totals["rating"]) or (smallest if smallest < _NONE else 0.0)
    readings = filter(None, totals["frequencies"].ravel().tolist())
    furthest = max(readings, key=lambda reading: abs(reading - rules.nominal))
    error = 1 - frequency / rules.nominal
    return SiteState(state.islanded, state.tied, frequency, error, rating, furthest)


def others_frequency(totals: Totals, rules: Operation, index: int) -> float | None:
    if not rules.frequency:
        return None
    readings = totals["frequencies"][0].copy()
    readings[index] = 0.0
    return agreed_frequency(readings, rules.frequency.nominal)
