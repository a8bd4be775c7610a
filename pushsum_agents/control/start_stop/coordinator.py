"""One member's part in start, stop and shedding, from cycle to cycle."""

import math
from collections.abc import Generator as Coroutine

import numpy as np

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.consensus.membership import View
from pushsum_agents.control.balance import Balance
from pushsum_agents.control.fleet import Contribution, Fleet, Intent, Switchable
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.rider import CycleFacts, Pooled, Rider
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.control.start_stop import choice
from pushsum_agents.control.start_stop.choice import Choice, Strictness
from pushsum_agents.control.start_stop.dwell import Dwell
from pushsum_agents.control.start_stop.shedding import FrequencyWatch, to_restore, to_shed
from pushsum_agents.control.start_stop.survey import survey
from pushsum_agents.control.switches import Out
from pushsum_agents.control.unit import ControlledUnit
from pushsum_agents.methods.solver import Program, State
from pushsum_agents.methods.sums import (
    Disclosure,
    Ladder,
    Public,
    Rounded,
    Sum,
    Terms,
    Totals,
    rough,
)
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Flags
from pushsum_agents.problems.network import Shared

_BETWEEN_SURVEYS = 1.0  # seconds
_ENOUGH = 0.9  # of the reserve: with less, there is a warning
_TO_ORDER_A_START = 5.0  # seconds
_FULL = 0.99  # of their capacity: units that give so much may be giving all that they can


def _load(balance: Balance, delivered: float, fleet: Fleet) -> float:
    """What the members must serve. Units at their limits cannot show how much more that is."""
    load = balance.served - balance.correction
    if delivered < _FULL * fleet.capacity.instant:
        return load
    return max(load - min(balance.unmetered, 0.0), min(delivered, fleet.capacity.instant))


class Coordinator(Rider):
    def __init__(self, shared: Shared, index: int, unit: ControlledUnit) -> None:
        assert shared.dispatch.commitment
        self._shared, self._rules = shared, shared.dispatch.commitment
        self._index, self._unit, self._sequencer = index, unit, unit.sequencer
        self._values = {k: r.shed_value or 0.0 for k, r in enumerate(self._rules.rules) if r}
        self._block = shared.dispatch.loads[index] if shared.dispatch.loads else 0.0
        self._row = Switchable()  # as it told the last cycle
        self._intent: Intent | None = None
        self._surveyed_at = -math.inf
        self._owes_a_survey = False
        self._dwell = Dwell(unit.sequencer, index) if unit.sequencer else None
        self._watch = FrequencyWatch()
        self._needed = self._output = 0.0  # the reserve, and its own output as it told that
        self._relief_due = math.inf
        self.fleet: Fleet | None = None

    def terms(self, view: View, offer: Offer, now: float) -> Pooled:
        self._intent = intent = self._intended()
        self._output, wall = offer.output, now + self._unit.wall
        self._own = own = Contribution(offer, self._rules.holders[self._index], intent)
        told = offer.sample.inputs.get("load")
        if offer.sample.phase is Phase.RUNNING and told is not None:
            self._block = told
        elif intent and offer.sample.phase is not Phase.STOPPING:
            self._block = intent.load
        self._row = self._own_row(offer, intent)
        if self._sequencer and self._sequencer.is_load:
            self._row = self._row._replace(block=max(self._block, told or 0.0))
        unit = own.unit
        ends = () if unit.fixed else (unit.p_min, unit.p_max)
        dearest = max((abs(unit.cost.marginal(p)) for p in ends), default=0.0)
        greatest: Terms = {
            "unix": Public((-wall, wall), Disclosure.SITE),
            "survey": now - self._surveyed_at >= _BETWEEN_SURVEYS,
            "marginal": Rounded(rough(dearest) or 1.0, Ladder.SIZE),
        }
        return Pooled(own.terms(self._rules, self._index, self._row), greatest)

    def _intended(self) -> Intent | None:
        return self._unit.horizon.intent(self._sequencer) if self._unit.horizon else None

    def _own_row(self, offer: Offer, intent: Intent | None) -> Switchable:
        if not (machine := self._sequencer):
            return Switchable()
        wish = 0 if intent is None or intent.running is None else 1 if intent.running else -1
        ours = machine.is_ours
        if Out.DISABLED in offer.sample.out:  # it may stop, but not start
            wish, ours = -abs(wish), ours and machine.phase is not Phase.STOPPED
        return Switchable(machine.phase, ours, machine.wait, machine.since, wish, self._own.forms)

    def wants_a_cycle(self, view: View, offer: Offer, now: float) -> bool:
        noise = max(offer.sample.capability.tolerance, choice.NEGLIGIBLE * offer.rating)
        has_moved = abs(offer.output - self._output) > noise  # and so has the reserve
        if offer.sample.awaits_relief or (self._rules.reserve and has_moved):
            return True
        if self._dwell:
            row, told = self._own_row(offer, self._intended()), self._row
            if row.phase.is_leaving or now >= self._dwell.ends_at:
                return True
            if (row.phase, row.is_free, row.wish) != (told.phase, told.is_free, told.wish):
                return True
        return self._owes_a_survey and now - self._surveyed_at >= _BETWEEN_SURVEYS

    def decide(self, totals: Totals, facts: CycleFacts) -> Program[None]:
        view, site, balance, began = facts.cycle.view, facts.site, facts.balance, facts.time
        if self._sequencer:
            minus_earliest, latest = totals["unix"].tolist()
            self._sequencer.set_clocks(-minus_earliest - began, latest - began)
        fleet, self._owes_a_survey = Fleet.of(totals, view), True
        if not fleet.is_known:
            self._surveyed_at = -math.inf
            return
        self.fleet = fleet
        load = _load(balance, float(totals["delivery"]), fleet)
        rules = self._shared.operation.frequency
        too_slow = site.is_regulated(rules) and site.is_alarming(rules) and site.error > 0
        wanted = choice.wanted_load(fleet, load)
        self._needed = self._reserve(load + fleet.shed)
        if self._sequencer:
            # Its stop is ordered only while each cycle finds that the others can do without it.
            spared = self._row.phase is Phase.STOPPING and not too_slow
            spared &= fleet.is_formed and fleet.capacity.instant >= load
            self._sequencer.serve(began if spared else None)
        self._await_relief(fleet, load, facts)
        if self._dwell and self._index in fleet.loads:
            stuck = self._watch.is_stuck(site.error if too_slow else 0.0, began)
            loads = to_shed(fleet, self._values, load, stuck)
            if not (loads.changes or too_slow):
                loads = to_restore(fleet, self._values, load)
            self._dwell.act(loads, self._row, began)

        units: Choice | None = Choice()
        if self._has_a_choice(fleet, wanted):
            units = None
            if totals["survey"]:
                self._surveyed_at, dearest = began, float(totals["marginal"])
                units = yield from self._choose(fleet, wanted, dearest, not too_slow)
        self._owes_a_survey = units is None
        if self._dwell and units is not None and self._index in fleet.units:
            self._dwell.act(units, self._row, began)

    def _await_relief(self, fleet: Fleet, load: float, facts: CycleFacts) -> None:
        """A disabled unit runs on while it is needed, for as long as others are being started."""
        if not facts.offer.sample.awaits_relief:
            self._relief_due = math.inf
            return
        starting = any(row.phase is Phase.STARTING and row.ours for row in fleet.units.values())
        if starting or self._relief_due == math.inf:
            self._relief_due = facts.time + max(_TO_ORDER_A_START, 3 * facts.cycle.pace)
        needed = load > fleet.capacity.instant - self._own.instant or not fleet.is_formed
        self._unit.awaits_relief &= needed and facts.time < self._relief_due

    def _reserve(self, demand: float) -> float:
        """0 for `largest`, which only the largest unit knows."""
        if not ((reserve := self._rules.reserve) and reserve.amounts):
            return 0.0
        if reserve.share is not None:
            return reserve.share * max(demand, 0.0)
        return reserve.amounts[self._intent.period if self._intent else 0]

    @property
    def _holds_the_largest(self) -> bool:
        return bool(self._rules.reserve and not self._rules.reserve.amounts)

    def _has_a_choice(self, fleet: Fleet, load: float) -> bool:
        """There is none where the plan is being followed, and has enough."""
        free, capacity = [row for row in fleet.units.values() if row.is_free], fleet.capacity
        follows = all(row.wish == (1 if row.is_on else -1) for row in free)
        spare = min(capacity.reserve, capacity.lasting - load)
        enough = spare >= Strictness.of(fleet).reserve * self._needed and fleet.is_formed
        return bool(free) and not (follows and enough and not self._holds_the_largest)

    def _choose(
        self, fleet: Fleet, load: float, dearest: float, may_stop: bool
    ) -> Coroutine[Sum, Totals, Choice]:
        sets, own, strictness = choice.candidates(fleet), self._own, Strictness.of(fleet)
        runs = np.ones(len(sets), bool)
        if self._index in fleet.units:
            runs = sets[:, list(fleet.units).index(self._index)]
        found = yield from survey(own.unit, runs, self._fees(runs), own.holds, load, dearest)
        needed = found.outputs if self._holds_the_largest else self._needed
        bands = np.array([[0.0], [strictness.band * abs(load) if self._rules.reserve else 0.0]])
        lacking = np.maximum(strictness.reserve * needed + bands - found.reserve, 0)
        if self._holds_the_largest:
            lacking = (yield Sum(add={"lacking": lacking}))["lacking"]
        return choice.choose_units(fleet, sets, found, lacking, load, may_stop)

    def _fees(self, runs: Flags) -> Array:
        """Per hour: a start or stop is weighed against an hour's saving, or its least time's."""
        if not (machine := self._sequencer) or machine.is_load:
            return np.zeros(len(runs))
        rules, is_cold = machine.rules, self._row.since > 3600 * machine.rules.cold_after
        to_start = (rules.cold_start_cost if is_cold else rules.start_cost) / max(rules.min_up, 1)
        fee = rules.stop_cost / max(rules.min_down, 1) if runs[0] else to_start
        return np.asarray(fee * (runs != runs[0]))

    def stand_down(self) -> None:
        self.fleet, self._unit.awaits_relief = None, False
        if self._sequencer and self._dwell:
            self._dwell.reset()
            self._sequencer.stand_down()

    @property
    def shed(self) -> float:
        return self.fleet.shed if self.fleet else 0.0

    def state(self) -> State:
        reserve = self.fleet.capacity.reserve if self.fleet else math.nan
        figures = {"reserve": reserve, "shed": self.shed}
        if self._sequencer:
            phase = self._sequencer.phase
            figures["running"] = not phase.is_open if phase else math.nan
        return {label: [figure] for label, figure in figures.items()}

    def diagnostics(self) -> dict[str, object]:
        values: dict[str, object] = {}
        if self.fleet:
            values |= {"reserve": self.fleet.capacity.reserve, "shed": self.shed}
        if self._sequencer:
            values |= {"state": self._sequencer.state, "held_for": math.ceil(self._sequencer.wait)}
        return values

    def site_findings(self, now: float) -> list[Finding]:
        if not (fleet := self.fleet):
            return []
        names, unit, found = self._shared.names, self._shared.dispatch.unit, []
        # One that a plan has shed is no fault.
        if shed := [names[k] for k, r in fleet.loads.items() if r.phase.is_open and r.wish >= 0]:
            found.append((WARN, f"load is shed: {', '.join(shed)}"))
        if (spare := fleet.capacity.reserve) < _ENOUGH * self._needed:
            found.append((WARN, f"the reserve is {self._needed - spare:.4g} {unit} short"))
        return found

    def own_findings(self, now: float) -> list[Finding]:
        machine, device, found = self._sequencer, self._unit.own.device, []
        reserve = self.fleet.capacity.reserve if self.fleet else math.inf
        if self._unit.awaits_relief:
            found.append((WARN, "it is disabled, but runs on until another unit has started"))
        if self._holds_the_largest and reserve < _ENOUGH * self._output:
            found.append((WARN, "the reserve is less than its output"))
        if machine and machine.state == "shed" and device and device.measures_load:
            takes = self._unit.inputs.values.get("load", 0.0)
            if takes > self._row.block / 2 > 0 and machine.since > device.settle:
                found.append((WARN, "it was shed, but its meter still shows a load"))
        return found
