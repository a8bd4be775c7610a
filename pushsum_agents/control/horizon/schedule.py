"""A live plan's starts, stops and shedding: the search, from how the machines stand now."""

from dataclasses import replace

import numpy as np

from pushsum_agents.consensus.membership import View
from pushsum_agents.control.fleet import Fleet, Switchable, rules_of
from pushsum_agents.control.horizon.outlook import Window
from pushsum_agents.control.horizon.plan import UnitPlan
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.methods.solver import Solver, Sums
from pushsum_agents.methods.sums import Sum
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Commitment, UnitCommitment
from pushsum_agents.problems.network import Private, Shared

# The schedules tried as a period begins, and when something has changed. Each search goes on from
# the last. The plans in between keep the schedule.
_THOROUGH, _QUICK = 12, 2
# Hours. A machine changes a little after its period begins, which must not cost it a whole period.
_GRACE = 0.05


def with_commitment(
    shared: Shared, view: View, fleet: Fleet, forecast: Array, beside: float
) -> Shared:
    """`shared` is the members' remaining problem, and `beside` what they serve beyond the demand.

    The forecast is by agent and period.
    """
    whole, horizon, rows = rules_of(view), shared.dispatch.periods, fleet.units | fleet.loads
    grace = min(_GRACE, (horizon.hours[0] + horizon.elapsed) / 10)
    rules = tuple(
        _standing(own, rows[agent], grace) if (own := whole.rules[agent]) else None
        for agent in view.members
    )
    if (reserve := whole.reserve) and reserve.share is not None:
        amounts = (reserve.share * max(demand - beside, 0.0) for demand in horizon.demands)
        reserve = replace(reserve, amounts=tuple(amounts))
    elif reserve and reserve.amounts:
        reserve = replace(reserve, amounts=reserve.amounts[horizon.first :])
    if fleet.loads:
        loads = np.maximum(forecast, 0.0)
        loads[list(fleet.loads), 0] = [max(row.block, 0.0) for row in fleet.loads.values()]
        horizon = replace(horizon, loads=tuple(map(tuple, loads[view.members].T.tolist())))
    holders = tuple(whole.holders[agent] for agent in view.members)
    commitment = UnitCommitment(rules, holders, reserve)
    return replace(shared, problem=replace(shared.dispatch, horizon=horizon, commitment=commitment))


def _standing(rules: Commitment, row: Switchable, grace: float) -> Commitment:
    since = 0.0 if row.phase in (Phase.STARTING, Phase.STOPPING) else row.since / 3600
    least = rules.min_up if row.is_on else rules.min_down
    if row.wait:  # which is longer after a failure
        since = min(since, least - row.wait / 3600)
    since = since + grace if row.ours else min(since, least - grace)
    start_time = 0.0 if row.is_on else rules.start_time
    return replace(rules, running=row.is_on, since=since, start_time=start_time)


class Scheduler:
    def __init__(self) -> None:
        self._searched: float | None = None  # the start of the period of its last thorough search
        self._grounds: object = None  # of its last plan

    def solver(
        self,
        shared: Shared,
        view: View,
        fleet: Fleet,
        index: int,
        own: Private,
        window: Window,
        last: UnitPlan | None,
    ) -> Sums[Solver]:
        # They import SciPy.
        from pushsum_agents.methods.interior_point.commitment.search import Brief
        from pushsum_agents.methods.interior_point.commitment.solve import ScheduleSearch

        horizon = shared.dispatch.periods
        # A member with no plan is waiting for one.
        due, second_half = self._searched != window.edges[0], horizon.elapsed > horizon.hours[0]
        before, self._grounds = self._grounds, (view.names, fleet.needed_formers, second_half)
        totals = yield Sum(
            max={"due": due, "waiting": not last, "changed": before != self._grounds}
        )
        thorough = totals["due"] and not totals["waiting"]
        if thorough:
            self._searched = window.edges[0]
        rows = (*fleet.units.values(), *fleet.loads.values())
        keep = not (totals["due"] or totals["waiting"] or totals["changed"])
        keep &= all(row.wish == (1 if row.is_on else -1) for row in rows)
        earlier = None
        if last and last.running:
            periods = [last.period(edge + window.seconds / 2) for edge in window.edges[:-1]]
            earlier = np.take(last.running, periods, mode="clip")
        formers = tuple(view.members.index(agent) for agent in fleet.needed_formers)
        brief = Brief(_THOROUGH if thorough else _QUICK, formers, earlier, keep)
        return ScheduleSearch(shared, view.members.index(index), own, brief)
