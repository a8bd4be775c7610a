"""Either-or choices: run or stop, serve or shed, import or export, charge or discharge."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pushsum_agents.methods.interior_point.iterate import most_constraints
from pushsum_agents.methods.method import Issue, Severity
from pushsum_agents.methods.solver import Outcome
from pushsum_agents.model.commitment import UnitCommitment
from pushsum_agents.model.device import SUNSPEC
from pushsum_agents.problems.forecasts import SeriesName
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.reserve import with_reserve


def issues(network: Network) -> Iterator[Issue]:
    problem, fix = network.shared.dispatch, "run once, without --live"
    if problem.commitment and (reserve := problem.commitment.reserve):
        shared = with_reserve(network.shared)
        if (size := shared.dispatch.formulation.size) > (most := most_constraints(shared)):
            message = (
                f"makes {size:,} prices, and {len(network.names):,} agents may have {most:,}; "
            )
            message += "use fewer, longer periods" if reserve.amounts else "give it as a power"
            yield Issue(Severity.ERROR, message, ("reserve",))
    if problem.commitment:
        for message in _not_live(network, problem.commitment):
            yield Issue(Severity.NOT_LIVE, message)
    units = (unit for own in network.private.values() for unit in own.periods)
    # A rolling plan must be able to restart on such a day. It takes the two as equal, and warns.
    if not network.forecasts and any(unit.buys_or_sells for unit in units):
        yield Issue(Severity.NOT_LIVE, f"a `sell` above `buy` is for plans; {fix}")


def _not_live(network: Network, rules: UnitCommitment) -> Iterator[str]:
    if network.shared.dispatch.grid:
        yield "live, units start and stop for one bus; remove the `grid`, or run once"
    if network.forecasts and SeriesName(None, "reserve") in network.forecasts.timetables:
        yield "a rolling horizon takes no series as `reserve`; give one power, or such as 10%"
    for index, own in network.private.items():
        name, key = network.names[index], "shed" if rules.sheds(index) else "commitment"
        if not own.device:
            continue
        points = ("run",) if rules.sheds(index) else ("run", "connected")
        missing = [point for point in points if point not in own.device.registers]
        if not rules.rules[index] and "run" in own.device.registers:
            yield f"{name}'s device has `run`; give the agent `commitment` or `shed`, or remove it"
        elif rules.rules[index] and own.device.protocol == SUNSPEC:
            yield f"{name} has `{key}`, and `run` is not written by SunSpec; map it with `modbus`"
        elif rules.rules[index] and missing:
            yield f"{name} has `{key}`, so its device needs `{missing[0]}`; map that point"


def findings(network: Network, outcomes: Mapping[int, Outcome]) -> dict[str, Any]:
    problem, facts = network.shared.dispatch, {i: each.facts for i, each in outcomes.items()}
    first = next(iter(facts.values()))
    found = {"lower_bound": first.get("lower_bound")}
    if not problem.commitment:
        return found
    found["running"] = {
        network.names[i]: its["running"] for i, its in facts.items() if its["running"]
    }
    if len(outcomes) == len(network.names):
        found["reserve"] = np.sum([its["reserve"] for its in facts.values()], axis=0).tolist()
        shed = problem.commitment.shed(
            problem.periods, {i: its["running"] for i, its in facts.items()}
        )
        found["imbalance"] = (
            sum(each.output for each in outcomes.values()) + shed[0] - problem.demand
        )
    return found
