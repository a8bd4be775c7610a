"""Interior point: dispatch over time, within line limits or with losses, with a certificate."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pushsum_agents.methods.interior_point import commitment
from pushsum_agents.methods.interior_point.iterate import most_constraints
from pushsum_agents.methods.method import Issue, Method, Pace, Severity, needing_every_message
from pushsum_agents.methods.solver import Outcome, Solver
from pushsum_agents.problems.convex import Convex, Coupled
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Network, Private, Shared
from pushsum_agents.problems.user_code import UserSet

_USUAL_SUMS = 45


class InteriorPointMethod(Method):
    name = "interior-point"
    problems = (Dispatch, Convex, Coupled)
    couplings = ("horizon", "grid", "losses", "commitment")
    state_label = "plan"
    maskable = True
    default_rounds = 1_000_000  # it ends by itself
    for_an_instant = "price-search"
    result_keys = (
        *("gap", "plan", "prices", "energy"),
        *("flows", "bus_prices", "bus_price_plan", "losses", "loss_plan"),
        *("reactive", "reactive_plan", "voltages", "voltage_plan", "angles", "angle_plan", "local"),
        *("running", "reserve", "lower_bound"),
    )

    def start(self, shared: Shared, index: int, own: Private) -> Solver:
        if own.objective:
            from pushsum_agents.methods.primal_dual.solve import PrimalDual

            return PrimalDual(shared, index, own.objective)
        # They import SciPy.
        from pushsum_agents.methods.interior_point.ac.solve import ACInteriorPoint
        from pushsum_agents.methods.interior_point.commitment.solve import ScheduleSearch
        from pushsum_agents.methods.interior_point.solve import InteriorPoint

        if shared.dispatch.grid and shared.dispatch.grid.ac:
            return ACInteriorPoint(shared, index, own)
        live = shared.dispatch.periods.elastic  # where a plan must be quick
        return (InteriorPoint if live else ScheduleSearch)(shared, index, own)

    def validate(self, network: Network) -> Iterator[Issue]:
        shared = network.shared
        yield from needing_every_message(shared)
        if not shared.settings.exact_sums:
            message = f"cannot be push-sum with {self.name}; remove it"
            yield Issue(Severity.ERROR, message, ("sums",))
        if shared.convex:
            if isinstance(shared.region, UserSet):
                message = f"can only project, and {self.name} needs its constraints; write it as "
                yield Issue(Severity.ERROR, f"{message}an agent's, or use descent-ascent", ("set",))
            return
        formulation = shared.dispatch.formulation
        yield from commitment.issues(network)
        if formulation.size > (most := most_constraints(shared)):
            message = f"needs {formulation.size:,} prices, and {len(shared.names):,} agents may "
            message += f"have {most:,}; use fewer, longer periods"
            yield Issue(Severity.ERROR, message, ("horizon",))
        if formulation.invalid:
            keys, message = formulation.invalid
            yield Issue(Severity.ERROR, message, keys)

    def pace(self, shared: Shared, average: int = 0) -> Pace:
        return Pace(_USUAL_SUMS * shared.graph.rounds_of_a_sum, shared.graph.rounds_of_a_sum)

    def findings(self, network: Network, outcomes: Mapping[int, Outcome]) -> dict[str, Any]:
        problem, first = network.shared.dispatch, next(iter(outcomes.values()))
        if not first.status.ok:
            return dict.fromkeys(("dispatch", "cost", "price", "imbalance", "error"))
        facts = first.facts
        found = {"gap": facts["gap"], "price": facts["prices"][0]}
        own = {network.names[index]: outcome.facts for index, outcome in outcomes.items()}
        if "reactive" in facts:
            plans = {name: its["reactive"] for name, its in own.items()}
            found["reactive"] = {name: plan[0] for name, plan in plans.items()}
            found["reactive_plan"] = plans if problem.horizon else None
        if problem.horizon:
            found["plan"] = {name: its["plan"] for name, its in own.items()}
            found["energy"] = {name: its["energy"] for name, its in own.items() if "energy" in its}
            found["prices"] = facts["prices"]
        found |= commitment.findings(network, outcomes)
        common = (np.array(facts[key]) for key in ("multipliers", "summary", "supply"))
        return found | problem.formulation.findings(tuple(facts["monitored"]), *common)
