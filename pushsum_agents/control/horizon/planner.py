"""Making one plan after another from what is measured, and what is learnt from each."""

import math
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.consensus.membership import View
from pushsum_agents.control.balance import Balance
from pushsum_agents.control.fleet import Fleet
from pushsum_agents.control.horizon.bias import Bias
from pushsum_agents.control.horizon.outlook import Outlook, Window
from pushsum_agents.control.horizon.plan import PriceLevels, UnitPlan
from pushsum_agents.control.horizon.remaining import remaining_private, remaining_shared
from pushsum_agents.control.horizon.schedule import Scheduler, with_commitment
from pushsum_agents.control.limiters import within
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.switches import Out
from pushsum_agents.methods import method_of
from pushsum_agents.methods.solver import Outcome, Program
from pushsum_agents.methods.sums import Disclosure, Public, Sum
from pushsum_agents.model.clock import DAY
from pushsum_agents.model.generator import Generator, Ramp
from pushsum_agents.problems.network import Private

_SURE = 0.75  # of a battery's ramp: the rest lets it catch up, so that it ends where it should


class Situation(NamedTuple):
    """As the cycle that begins a plan finds it."""

    time: float
    view: View
    balance: Balance
    offer: Offer
    levels: PriceLevels
    fleet: Fleet | None  # with `commitment`, `shed` or `reserve`


class _UsualPrice(NamedTuple):
    """The plans' mean price, over about the last day."""

    at: float = 0.0
    seconds: float = 0.0  # for which it has been followed
    price: float = 0.0

    def after(self, time: float, price: float) -> "_UsualPrice":
        passed = min(max(time - self.at, 1e-3), DAY) if self.at else 1e-3
        seconds = min(self.seconds + passed, DAY)
        return _UsualPrice(time, seconds, self.price + (price - self.price) * passed / seconds)


class Planner:
    def __init__(self, own: Private, peak_demand: float) -> None:
        self.plan: UnitPlan | None = None
        self.tried = False  # whether an attempt has ended, with a plan or without
        self.demand, self.available = Bias(peak_demand), Bias(own.widest.p_max)
        self._usual = _UsualPrice()
        self._scheduler = Scheduler()
        # Now, since an agent that imports SciPy in a cycle may be silent for a timeout.
        import_module("pushsum_agents.methods.interior_point.commitment.solve")
        self._warning = ""

    def program(self, own: Private, index: int, outlook: Outlook, now: Situation) -> Program[None]:
        view, window = now.view, outlook.window(now.time)
        bias = self.demand.weight, self.demand.share
        learnt = {
            "bias": Public(bias, Disclosure.SITE),
            "usual": Public(self._usual, Disclosure.DERIVED),
        }
        totals = yield Sum(newest={**learnt, **outlook.terms(window)})
        self._usual = _UsualPrice(*totals["usual"].tolist())
        loads = by_agent = outlook.agree(totals, window)
        if view.shared.operation.islands and view.shared.dispatch.loads:
            loads = loads[list(view.members)]
        balance, share = now.balance, totals["bias"].item(1)
        served = balance.served - balance.correction
        beside = served - balance.demand  # unmetered load, less absent units
        later = (share * math.fsum(period) + beside for period in loads.T[1:].tolist())
        demands = [served + (now.fleet.shed if now.fleet else 0.0), *later]
        shared = remaining_shared(view.shared, window, now.time, view.topology, demands)

        sample, worth = now.offer.sample, None
        if view.shared.dispatch.periods.rolling and self._usual.at:
            worth = max(self._usual.price, now.levels.cheapest / 20)  # free energy is worth storing
        units = self._units(own, window, now.offer)
        if own.storage:
            storage = replace(own.storage, worth=worth, taper=now.offer.taper / 3600)
            own = replace(own, storage=storage, ramps=Ramp(*(_SURE * rate for rate in own.ramps)))
        rest = remaining_private(own, units, sample.energy, now.levels.cheapest)
        if now.fleet:
            shared = with_commitment(shared, view, now.fleet, share * by_agent, beside)
            solver = yield from self._scheduler.solver(
                shared, view, now.fleet, index, rest, window, self.plan
            )
        else:
            solver = method_of(shared).start(shared, view.members.index(index), rest)
        yield from solver.program(view.topology.schedule.union.rounds_of_a_sum)
        self._collect(solver.outcome(), own, window, now)

    def _units(self, own: Private, window: Window, offer: Offer) -> list[Generator]:
        able, share, most = offer.sample.capability, self.available.share, own.widest.p_max
        present = within(offer.available, able.least, able.most)
        out = offer.sample.out
        if offer.sample.phase.is_open:  # its schedule says that
            out &= ~Out.OPEN
        if out:  # nobody knows when it will be back
            output = offer.output if out == Out.MANUAL and not own.storage else 0.0
            return [within(unit, output, output) for unit in window.units]
        ahead = (
            replace(unit, p_max=max(min(share * unit.p_max, most), unit.p_min))
            for unit in window.units[1:]
        )
        return [present, *ahead]

    def _collect(self, outcome: Outcome, own: Private, window: Window, now: Situation) -> None:
        if not outcome.status.ok:
            self.fail(outcome.reason or outcome.status)
            return
        facts, span = outcome.facts, own.widest.p_max - own.widest.p_min
        outputs, running = facts["plan"], facts.get("running", [])
        self.plan = UnitPlan(own, span, window.edges, outputs, facts["prices"], now.levels, running)
        self.tried, self._warning = True, ""
        if facts["short"]:
            self._warning = f"no plan meets the demand; in the nearest, {outcome.reason}"
        prices = np.clip(facts["prices"], 0, now.levels.dearest).tolist()
        self._usual = self._usual.after(now.time, math.fsum(prices) / len(prices))

    def fail(self, why: str) -> None:
        follows = "the last plan holds" if self.plan else "dispatching without one"
        self.tried, self._warning = True, f"no plan could be made, so {follows}: {why}"

    def findings(self) -> list[Finding]:
        return [(WARN, self._warning)] if self._warning else []
