"""With a `horizon`: the time, and a plan that is made anew as the day departs from it.

A plan takes tens of sums. A few ride in each cycle, so that dispatch never waits for one, and goes
on if none can be made.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from pushsum_agents.consensus.cycling import Cycle
from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.consensus.membership import View
from pushsum_agents.control.background import BackgroundSolve
from pushsum_agents.control.fleet import Fleet, Intent
from pushsum_agents.control.horizon.clock import Stopwatch, WallClock
from pushsum_agents.control.horizon.outlook import Outlook, Window
from pushsum_agents.control.horizon.plan import PriceLevels, UnitPlan, holding
from pushsum_agents.control.horizon.planner import Planner, Situation
from pushsum_agents.control.horizon.rolling import RollingOutlook
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.rider import CycleFacts, Pooled, Rider
from pushsum_agents.control.sequencer import Phase, Sequencer
from pushsum_agents.control.steering import Steering
from pushsum_agents.methods.solver import Program
from pushsum_agents.methods.sums import Disclosure, Ladder, Public, Rounded, Totals, rough
from pushsum_agents.model.generator import DemandCharge
from pushsum_agents.model.timetable import Timetable
from pushsum_agents.problems.network import Network

_SUMS_A_CYCLE = 12
_AT_LEAST, _AT_MOST = 4, 20  # the plans in each period
_SOON = 30.0  # seconds: however long a period is, a plan that is wrong lasts no longer
_DEPARTURE = 0.1  # of a unit's range, beyond which it asks for a new plan


class RecedingHorizon(Rider):
    def __init__(self, network: Network, index: int) -> None:
        problem, timeout = network.shared.dispatch, network.shared.operation.timeout
        self.clock = WallClock(timeout) if network.forecasts else Stopwatch(timeout)
        self.time = self._now = self._opened_at = self._agreed = 0.0
        self._planner = Planner(network.private[index], problem.peak)
        self.outlook = Outlook(network, index)
        self._waiting: dict[str, Mapping[str, Timetable] | str] = {}  # until the time is agreed
        self._levels = PriceLevels()
        self._expected: object = None  # of the present period, as it told the last cycle
        self._available = 0.0
        self.revise(network, index)

    def revise(self, network: Network, index: int) -> None:
        """On another file. Its clock goes on, and its plan holds until the next."""
        self._index, self._own = index, network.private[index]
        self._widest, self._timeout = self._own.widest, network.shared.operation.timeout
        old = self.outlook
        self.outlook = new = (RollingOutlook if network.forecasts else Outlook)(network, index)
        if isinstance(old, RollingOutlook) and isinstance(new, RollingOutlook):
            new.adopt(old, self.time)
        self._solve = BackgroundSolve()
        self._attempt: tuple[float, float, object] = (
            -math.inf,
            -math.inf,
            None,
        )  # from, to, grounds

    @property
    def window(self) -> Window:
        return self.outlook.window(self.time)

    def set_clock(self, wall: float, now: float) -> None:
        self.clock.set(wall, now)
        self.time = self.time or self.clock.time(now)

    def keep_time(self, now: float, demand: float | None, available: float | None) -> None:
        """With the last dispatch's demand, and what the unit is told that it has."""
        before, window = self.time, self.window if self.clock.is_agreed else None
        self._now, self.time, self._available = now, self.clock.time(now), available or 0.0
        seconds = min(max(self.time - before, 0.0), self._timeout)
        if window and demand is not None:
            self._planner.demand.add(demand, window.demands[0], window.edges[0], seconds)
        if window and available is not None:
            self._planner.available.add(available, window.units[0].p_max, window.edges[0], seconds)

    def take_forecast(self, source: str, forecast: Mapping[str, Timetable] | str) -> None:
        """Series by their keys, or why what came from this source cannot be read."""
        if not self.clock.is_agreed:
            self._waiting[source] = forecast
        elif isinstance(self.outlook, RollingOutlook):
            self.outlook.take(source, forecast, self.time)

    @property
    def _plan(self) -> UnitPlan | None:
        plan = self._planner.plan
        return (
            plan if plan and plan.edges[0] - self._timeout <= self.time < plan.edges[-1] else None
        )

    @property
    def planned(self) -> float | None:
        """This unit's output."""
        return self._plan.output(self.time) if self._plan else None

    def steering(self, origin: float, energy: float | None) -> Steering | None:
        if plan := self._plan:
            return plan.steering(self.time)
        if energy is None or not (battery := self._own.storage):
            return None
        if not self._planner.tried:  # once prices are known, it may give what no other unit can
            firmness = 2 * self._levels.dearest if self.clock.is_agreed else None
            return Steering(origin, firmness=firmness)
        wanted = max(battery.least, battery.final if self.time >= self.outlook.end else 0.0)
        return holding(self._own, wanted - energy, self.window.seconds / 3600, self._levels)

    def intent(self, machine: Sequencer | None) -> Intent:
        """Until the first plan, a machine stays as it is."""
        plan, window, running = self._plan, self.window, None
        if machine and plan and plan.running:
            running = plan.runs(self.time, machine.lead)
        elif machine and not self._planner.tried:
            running = machine.phase is not Phase.STOPPED
        load = window.site.item(self._index, 0, 1) if machine and machine.is_load else 0.0
        return Intent(running, self.planned or 0.0, load, window.first)

    def peak_limit(self, charge: DemandCharge) -> DemandCharge:
        """The plan says whether a new peak pays. Beyond that, every other unit goes first."""
        level, price = charge.so_far, 0.0
        if plan := self._plan:
            period = plan.period(self.time)
            level, price = max(level, plan.outputs[period]), abs(plan.prices[period])
        an_hour = 3600 * charge.price / self.window.seconds
        return DemandCharge(an_hour + 2 * price + 4 * self._levels.dearest, level)

    @property
    def is_planning(self) -> bool:
        return self._solve.is_running

    def wants_a_cycle(self, view: View, offer: Offer, now: float) -> bool:
        is_new = self._expected != self.window.site[:, 0, 1].tolist()
        return is_new or self.is_planning or self._wants_a_plan(view, offer)

    def _wants_a_plan(self, view: View, offer: Offer) -> bool:
        if not self._planner.tried:
            return True
        if self.time >= self.outlook.end:
            return False
        (at, until, before), seconds = self._attempt, self.window.seconds
        planned = self.planned if self._own.storage or self._own.demand_charge else None
        span = self._widest.p_max - self._widest.p_min
        away = planned is not None and abs(offer.output - planned) > _DEPARTURE * span
        if away or self._grounds(view, offer) != before:
            return self.time >= until or abs(self.time - at) >= min(seconds / _AT_MOST, _SOON)
        return self.time >= until or abs(self.time - at) >= seconds / _AT_LEAST

    def _grounds(self, view: View, offer: Offer) -> object:
        """What a plan stands on, beside the outputs."""
        sample = offer.sample
        prices = sample.inputs.get("tariff"), sample.inputs.get("sell")
        state = sample.out, sample.phase.is_open
        return view.names, self.outlook.version, prices, sample.capability.probe, state

    def terms(self, view: View, offer: Offer, now: float) -> Pooled:
        window, unit = self.window, offer.available
        dearest = max(
            window.dearest, 0.0 if unit.fixed else abs(unit.cost.marginal(unit.clip(0.0)))
        )
        level = rough(dearest)
        wanted = self.is_planning or self._wants_a_plan(view, offer)
        self._opened_at, self._expected = now, window.site[:, 0, 1].tolist()
        greatest = {
            "planning": Public((wanted, *self._solve.stamps(view)), Disclosure.STATUS),
            # Powers of two have exact reciprocals, of which the greatest is the cheapest's.
            "levels": Rounded((level, level and 1 / level), Ladder.SIZE),
            **self.clock.terms(view, self._index, now),
        }
        return Pooled(max=greatest, newest={"expected": Public(window.site[:, 0], Disclosure.SITE)})

    def agree(self, totals: Totals, view: View) -> list[float]:
        """Gives the present forecast of each load, or of the demand."""
        dearest, per_cheapest = (level or 1.0 for level in totals["levels"].tolist())
        self._levels = PriceLevels(dearest, 1 / per_cheapest)
        self._agreed = self.clock.agree(totals, view, self._opened_at)
        self.time = self.clock.time(max(self._now, self._opened_at))
        while self._waiting:
            self.take_forecast(*self._waiting.popitem())
        return list(totals["expected"][:, 1].tolist())

    def work(self, totals: Totals, facts: CycleFacts) -> Program[None]:
        cycle, view, wanted = facts.cycle, facts.cycle.view, totals["planning"][0]
        self._solve.agree(totals["planning"][1:])
        if not self.is_planning and self._agreed >= self.outlook.end:
            self._planner.tried = True
        elif wanted and not self.is_planning:
            fleet = Fleet.of(totals, view) if view.shared.dispatch.commitment else None
            if not fleet or fleet.is_known:
                now = Situation(self._agreed, view, facts.balance, facts.offer, self._levels, fleet)
                self._begin(cycle, now)
        yield from self._solve.share(_SUMS_A_CYCLE)

    def _begin(self, cycle: Cycle, now: Situation) -> None:
        own = replace(self._own, demand_charge=now.offer.sample.demand_charge)
        program = self._planner.program(own, self._index, self.outlook, now)
        self._solve.begin(program, cycle)
        until = self.outlook.window(now.time).edges[1]
        self._attempt = now.time, until, self._grounds(cycle.view, now.offer)

    def fail(self, why: object) -> None:
        self._solve.give_up()
        self._planner.fail(str(why))

    def diagnostics(self) -> dict[str, object]:
        return {"planned": self.planned}

    def own_findings(self, now: float) -> list[Finding]:
        if not self.clock.is_agreed:
            return []
        found, most = self.clock.findings() + self.outlook.findings(self.time), self._widest.p_max
        if self.outlook.forecasts_p_max and self._available > 1.01 * most:
            held = f"it has {self._available:g} available, but is held to its forecast's {most:g}"
            found.append(
                (WARN, f"{held}; write its nameplate as `p_max`, and the forecast as `available`")
            )
        return found + (self._planner.findings() if self.time < self.outlook.end else [])
