"""One live dispatch: sample, formulate, solve, apply."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from pushsum_agents.consensus.cycling import Cycle
from pushsum_agents.control.balance import (
    Balance,
    SitePace,
    agree_on_balance,
    balance_terms,
    integrate,
)
from pushsum_agents.control.commit import Commit
from pushsum_agents.control.inputs import Demand
from pushsum_agents.control.offer import Offer
from pushsum_agents.control.replica import Replica
from pushsum_agents.control.rider import CycleFacts, Rider
from pushsum_agents.control.site import SiteState, agree_on_site, others_frequency, site_terms
from pushsum_agents.control.unit import ControlledUnit
from pushsum_agents.methods import method_of
from pushsum_agents.methods.solver import Outcome, Program, Solver, State, Status
from pushsum_agents.methods.sums import Disclosure, Public, Sum, Terms, Totals
from pushsum_agents.model.generator import Generator
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Private

_REACH = 1.1  # of a cycle's pace, so that a ramp does not pause between cycles


@dataclass
class AgentState:
    """All that an agent brings to its cycles, and keeps between them."""

    index: int
    clock: Callable[[], float]
    publish: Callable[[int, State, bool], None]  # rounds, the state topic's labels, and success
    unit: ControlledUnit
    replica: Replica
    riders: list[Rider]
    has_joined: bool = False  # whether it has heard what the others remember of it
    offer: Offer | None = None  # of the latest cycle
    demand: float = math.nan  # as that was told it
    load: float | None = None  # its own, as it told that
    commit: Commit | None = None  # what the setpoint comes from; None at the fallback
    closed: Commit | None = None  # the latest that has every member's output
    site: SiteState = field(default_factory=SiteState)
    site_known_at: float = -math.inf
    has_paused: bool = False  # so that the others' next samples may have lain long in a queue
    trouble: str = ""  # why the latest cycle gave none
    closing: bool = False


def dispatch_cycle(agent: AgentState, cycle: Cycle) -> Program[None]:
    unit, replica, horizon, view = agent.unit, agent.replica, agent.unit.horizon, cycle.view

    # Sample: freeze what is known of the unit, and pool it with the other members.
    began, agent.closing = agent.clock(), False
    offer, demand = unit.offer(_REACH * cycle.pace), unit.inputs.offer_demand(began)
    # A unit that is fixed below zero is left out of the solve, as not every method takes that sign.
    pinned = min(offer.capable.p_min, 0.0) if offer.capable.fixed else 0.0
    pooled = yield _pool(agent, cycle, offer, demand, pinned)

    # Formulate: what all must serve, and the range that the limiters have left this unit.
    replica.take(pooled, view.present, cycle.number)
    problem = view.shared.dispatch
    expected = horizon.agree(pooled, view) if horizon else problem.loads or [problem.demand]
    if not agent.has_joined or offer.sample.position is None:
        offer = _take_up(agent, offer, pinned)
    agent.offer, agent.demand = offer, Demand(*pooled["demand"].tolist()).value
    site = agree_on_site(pooled, view, replica)
    balance = agree_on_balance(pooled, view, replica, expected, site)
    agent.site_known_at = -math.inf if agent.has_paused else began
    agent.site, agent.has_paused = site, False
    _tell_unit(agent, cycle, pooled, site, balance, offer)
    own = Generator() if pinned else offer.reachable

    # Solve.
    solver = _solver(agent, cycle, own, balance.served - float(pooled["pinned"]))
    yield from solver.program(view.topology.schedule.union.rounds_of_a_sum)
    outcome = solver.outcome()

    # Apply: only a result moves the setpoint.
    commit, output = None, offer.output
    if outcome.status == Status.UNCONVERGED:
        agent.trouble = outcome.reason or "its cycle gave no result"
    else:
        output, replica.price, agent.trouble = pinned or outcome.output, outcome.price, ""
        seconds = agent.clock() - began
        commit = agent.commit = Commit(cycle, balance, outcome, seconds, offer.limited_by(output))
        if unit.grid:
            commit = agent.commit = unit.grid.qualify(pooled, commit, offer)
        integrate(pooled, replica, site, commit.missed)
        unit.estimator.expect(commit.missed)
        if offer.sample.resumptions == unit.setpoint.resumptions:
            unit.setpoint.aim(*offer.aim(output, _price(outcome)))

    # Start and stop are decided. A few sums of the next plan and of the grid's solve ride along.
    missed = commit.missed if commit else 0.0
    facts = CycleFacts(began, cycle, site, balance, offer, replica, expected, missed)
    for rider in agent.riders if commit else ():
        yield from rider.decide(pooled, facts)
    agent.publish(solver.round, _state(agent, solver, facts, pinned), bool(commit))
    for rider in agent.riders:
        yield from rider.work(pooled, facts)

    yield from _close(agent, cycle, commit, output, demand, began)


def _close(
    agent: AgentState,
    cycle: Cycle,
    commit: Commit | None,
    output: float,
    demand: Demand,
    began: float,
) -> Program[None]:
    """The members tell each other their outputs."""
    unit, replica, view = agent.unit, agent.replica, cycle.view
    agent.closing = True
    closing = yield Sum(
        add={"ramping": unit.setpoint.ramping, "output": output},
        # The age in the first sum may have lain long in a queue. Nobody gets here before all have
        # opened, so this one can only make the demand seem too old.
        min={"age": Public(demand.age_if(agent.demand, agent.clock() - began), Disclosure.SITE)},
        newest={"units": replica.units(unit.record(unit.offer(), output))},
    )
    unit.inputs.accept_demand(demand.value, agent.demand, began - float(closing["age"]))
    replica.take(closing, view.present, cycle.number)
    if commit:
        outputs = {view.shared.names[agent.index]: output}
        if not view.shared.settings.masked:
            outputs = dict(zip(view.names, replica.outputs[view.present].tolist(), strict=True))
        total, ramping = float(closing["output"]), bool(closing["ramping"])
        agent.commit = agent.closed = replace(commit, outputs=outputs, total=total, ramping=ramping)


def _pool(agent: AgentState, cycle: Cycle, offer: Offer, demand: Demand, pinned: float) -> Sum:
    replica = agent.replica
    replica.advance(agent.clock())
    own = agent.unit.record(offer, offer.output) if agent.has_joined else None
    agent.load = offer.sample.inputs.get("load")
    tables = {**replica.tables(agent.load), "demand": Public(demand, Disclosure.SITE)}
    pace = Public(SitePace(cycle.pace, offer.sample.capability.poll), Disclosure.SITE)
    added, least = site_terms(cycle.view.shared.operation, agent.index, offer)
    terms = [rider.terms(cycle.view, offer, agent.clock()) for rider in agent.riders]
    return Sum(
        add=_joined({"pinned": pinned}, balance_terms(offer), added, *(one.add for one in terms)),
        min=least,
        max=_joined({"pace": pace}, *(one.max for one in terms)),
        newest=_joined({"units": replica.units(own)}, tables, *(one.newest for one in terms)),
    )


def _joined(*terms: Terms) -> Terms:
    return {label: term for some in terms for label, term in some.items()}


def _take_up(agent: AgentState, offer: Offer, pinned: float) -> Offer:
    """A unit that has no setpoint yet goes on from what the others remember of it."""
    if not agent.has_joined:
        agent.unit.recall(agent.replica.record(agent.index))
        agent.has_joined = True
    agent.unit.setpoint.start_from(agent.replica.record(agent.index).output)
    return offer if pinned else agent.unit.offer(offer.sample.reach)


def _tell_unit(
    agent: AgentState, cycle: Cycle, pooled: Totals, site: SiteState, balance: Balance, offer: Offer
) -> None:
    rules = cycle.view.shared.operation
    if balance.stuck and offer.balances:
        agent.unit.estimator.saturated()
    if site.islanded is not None:
        error = site.error if site.frequency else None
        slack = balance.slack / (balance.tolerance or 1.0)
        others = others_frequency(pooled, rules, agent.index)
        agent.unit.observe(error, site.islanded and not site.tied, others, slack)


def _solver(agent: AgentState, cycle: Cycle, own: Generator, demand: float) -> Solver:
    shared, last_price = cycle.view.shared, agent.replica.price or None
    method = method_of(shared).for_an_instant or shared.settings.method
    instant = replace(
        shared,
        topology=cycle.view.topology,
        settings=replace(shared.settings, method=method, stop="certified", last_price=last_price),
        problem=Dispatch(shared.dispatch.unit, demand, None),
    )
    return method_of(instant).start(instant, cycle.view.members.index(agent.index), Private(own))


def _price(outcome: Outcome) -> float:
    """Infinite where units are wanted at their limits."""
    if outcome.status == Status.INFEASIBLE:
        return math.copysign(math.inf, -outcome.imbalance)
    return outcome.price


def _state(agent: AgentState, solver: Solver, facts: CycleFacts, pinned: float) -> State:
    balance, has_loads = facts.balance, facts.cycle.view.shared.dispatch.loads
    figures = {
        "cycle": facts.cycle.number,
        "demand": balance.demand,
        "load": agent.replica.loads(facts.expected).item(agent.index) if has_loads else 0.0,
        "unmetered": balance.unmetered,
        "slack": balance.slack,
    }
    if agent.site.islanded is not None:
        figures |= {"frequency": agent.site.frequency or math.nan, "islanded": agent.site.islanded}
    if pinned:
        figures["output"] = pinned
    state = solver.state() | {label: [figure] for label, figure in figures.items()}
    for rider in agent.riders:
        state |= rider.state()
    return state
