"""What each member pools for start and stop, and the picture that all make of the totals."""

from typing import NamedTuple

import numpy as np

from pushsum_agents.consensus.membership import View
from pushsum_agents.control.limiters import within
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.control.switches import Out
from pushsum_agents.methods.sums import Disclosure, Public, Terms, Totals
from pushsum_agents.model.commitment import UnitCommitment
from pushsum_agents.model.generator import Generator

_TOKEN = 0.05  # of its rating: a unit that can give no more than that holds up no grid


class Intent(NamedTuple):
    """What a horizon expects of one agent at present."""

    running: bool | None  # None where no plan could be made
    output: float
    load: float
    period: int  # of a fixed horizon


class Switchable(NamedTuple):
    """The row of an agent with `commitment` or `shed`."""

    phase: Phase = Phase.NONE
    ours: float = 0.0  # whether it can be seen and commanded
    wait: float = 0.0  # seconds until it may change
    since: float = 0.0  # and since it last did
    wish: float = 0.0  # its plan's: 1 for on, −1 for off, and 0 with no plan
    forms: float = 0.0  # whether it can hold the grid up while it runs
    block: float = 0.0  # a load's power while it is served

    @property
    def is_on(self) -> bool:
        """Or soon will be."""
        starting = self.phase is Phase.STARTING and bool(self.ours)
        return starting or self.phase in (Phase.RUNNING, Phase.UNLOADING)

    @property
    def is_free(self) -> bool:
        steady = self.phase in (Phase.STOPPED, Phase.RUNNING, Phase.UNLOADING)
        return steady and bool(self.ours) and not self.wait


class Capacity(NamedTuple):
    """Of the units that are connected, and have not been told to stop."""

    instant: float = 0.0
    lasting: float = 0.0  # with what batteries could keep up
    reserve: float = 0.0
    formers: float = 0.0  # that can hold the grid up
    declared: float = 0.0  # and that should, whether they run or not


class Fleet(NamedTuple):
    """The members' machines and loads, by agent."""

    units: dict[int, Switchable]
    loads: dict[int, Switchable]
    capacity: Capacity

    @classmethod
    def of(cls, totals: Totals, view: View) -> "Fleet":
        rules, fleet = rules_of(view), cls({}, {}, Capacity(*totals["capacity"].tolist()))
        for agent, (phase, *rest) in zip(
            rules.switchable, totals["switchable"].tolist(), strict=True
        ):
            if view.present[agent]:
                rows = fleet.loads if rules.sheds(agent) else fleet.units
                rows[agent] = Switchable(Phase(round(phase)), *rest)
        return fleet

    @property
    def shed(self) -> float:
        return sum(row.block for row in self.loads.values() if row.phase.is_open)

    @property
    def is_known(self) -> bool:
        """An agent tells of its machine only from its second cycle on."""
        return all(row.phase for row in (*self.units.values(), *self.loads.values()))

    @property
    def is_planned(self) -> bool:
        return any(row.wish for row in (*self.units.values(), *self.loads.values()))

    @property
    def needed_formers(self) -> list[int]:
        """The units of which one must run; none where another holds the grid up anyway."""
        formers = [agent for agent, row in self.units.items() if row.forms]
        counted = sum(self.units[k].phase in (Phase.RUNNING, Phase.UNLOADING) for k in formers)
        return formers if self.capacity.formers == counted else []

    @property
    def is_formed(self) -> bool:
        return bool(self.capacity.formers or not self.capacity.declared)


def rules_of(view: View) -> UnitCommitment:
    assert view.shared.dispatch.commitment
    return view.shared.dispatch.commitment


class Contribution:
    """What one member can be counted on for while it runs, with no regard to its ramp."""

    def __init__(self, offer: Offer, holds: bool, intent: Intent | None) -> None:
        sample, unit = offer.sample, offer.if_connected
        self._offer, self.holds = offer, holds
        if Out.DISABLED in sample.out or (Out.OPEN in sample.out and not sample.phase):
            unit = Generator(unit.cost)
        self.instant = offer.if_connected.p_max if sample.awaits_relief else unit.p_max
        if offer.backup is not None:  # as in a plan, its reserve is beyond its planned output
            planned = max(intent.output, 0.0) if intent else 0.0
            unit = within(unit, unit.p_min, unit.clip(planned + offer.backup))
        self.unit = unit
        self.forms = (
            offer.holds_the_grid and offer.is_alive and unit.p_max > _TOKEN * sample.unit.p_max
        )

    def terms(self, rules: UnitCommitment, index: int, row: Switchable) -> Terms:
        offer, rows = self._offer, np.zeros((len(rules.switchable), len(row)))
        capacity = Capacity(declared=offer.holds_the_grid)
        if index in rules.switchable:
            rows[rules.switchable.index(index)] = row
        if not (offer.sample.phase.is_open or offer.sample.phase is Phase.STOPPING):
            spare = max(self.unit.p_max - offer.output, 0.0) if self.holds else 0.0
            capacity = Capacity(self.instant, self.unit.p_max, spare, self.forms, capacity.declared)
        return {"switchable": Public(rows, Disclosure.STATUS), "capacity": capacity}
