"""An agent in a one-off run: wait until every edge works, solve once, and stop."""

import math
from collections.abc import Callable

import numpy as np

from pushsum_agents.consensus.health import ERROR, OK, Health
from pushsum_agents.consensus.peer import Peer, Solve
from pushsum_agents.consensus.roster import Field
from pushsum_agents.consensus.rounds import Rounds
from pushsum_agents.consensus.wire import digest
from pushsum_agents.errors import AgentError, InputError, PushsumError
from pushsum_agents.methods import method_of
from pushsum_agents.methods.privacy import FEWEST, too_few
from pushsum_agents.methods.reference import WithReference, reference_solver
from pushsum_agents.methods.solver import Outcome, Solver

# A one-off run has nothing to heal, so it can afford to sit out a busy machine.
LEAST_PATIENCE = 5.0
_HEARING = 2.0  # seconds for a refused neighbour to hear this agent too, and learn the same


class SingleRun(Peer):
    live = False
    finds_reference = False  # all agents must, or none
    on_round: Callable[[Solver], None] | None = None
    outcome: Outcome | None = None
    error: PushsumError | None = None
    seconds = 0.0  # from the first round to the last
    _started_at = 0.0
    _ends_at = math.inf
    _refused_at = math.inf
    _repeated_at = 0.0
    _incarnations: tuple[float, ...] = ()
    _solver: Solver
    _last: Solve | None = None  # also once it is done

    def over(self, now: float) -> bool:
        return now >= self._ends_at

    @property
    def hearsay(self) -> bool:
        """Whether it gave up because of another agent."""
        return self.roster.own(Field.LEFT) != 1 + self.index

    @property
    def _beat(self) -> float:
        waiting = not self._incarnations or self.shared.topology.links.deadline is not None
        return min(0.02 + 0.005 * len(self.shared.names), 1.0) if waiting else 1.0

    @property
    def patience(self) -> float:
        return max(self.shared.operation.timeout, LEAST_PATIENCE)

    def _proceed(self) -> None:
        try:
            super()._proceed()
        except AgentError as error:
            self._give_up(error, self.index)

    def _review(self) -> None:
        if self._last and self.clock - max(self._last.stepped_at, self._repeated_at) > 0.05:
            self._repeated_at = self.clock
            self._send(self._last, self._last.rounds.repeat())
        if self._ends_at < math.inf:
            return
        # Until a round has been done, nothing is lost by starting over with a restarted agent.
        if not self.round:
            self._gather()
        if self._solve:
            self._watch(self._solve)

    def _gather(self) -> None:
        roster, names = self.roster, self.shared.names
        roster.say_senders([s for s, i in self.calls.inlets.items() if i.heard_at > -math.inf])
        if roster.table[:, Field.INCARNATION].all() and roster.heard().all():
            self._begin()
        elif self.refused:
            self._refused_at = min(self._refused_at, self.clock)
            if self.clock - self._refused_at > _HEARING:
                sender, why = min(self.refused.items())
                refusal = InputError(f"{names[self.index]} refuses {names[sender]}: {why}")
                self._give_up(refusal, sender)
        elif not self._incarnations and self.clock > self.deployment.startup_timeout:
            missing = sorted({sender for sender, _ in roster.unheard()})
            error = PushsumError(
                f"{', '.join(names[agent] for agent in missing)} did not appear within "
                f"{self.deployment.startup_timeout:g} s; start every agent with the same `name` "
                "and ROS_DOMAIN_ID, or raise `startup_timeout`"
            )
            self._give_up(error, missing[0])

    def _begin(self) -> None:
        shared, incarnations = self.shared, tuple(self.roster.table[:, Field.INCARNATION].tolist())
        if incarnations == self._incarnations:
            return
        self._incarnations, self._started_at = incarnations, self.now
        try:
            if shared.settings.masked and (count := self.roster.with_a_cost()) < FEWEST:
                raise InputError(f"{too_few(count)}. Add agents, or remove `privacy`")
            solver = method_of(shared).start(shared, self.index, self.own)
            if self.finds_reference and (own := self.own.objective):
                solver = WithReference(solver, reference_solver(shared, self.index, own))
            self._solver = solver
            program = solver.program(shared.graph.rounds_of_a_sum)
            rounds = Rounds(shared.topology, self.index, program, shared.settings.masked)
            self._start(rounds, range(len(incarnations)), digest(incarnations))
            self._last = self._solve
        except PushsumError as error:
            self._give_up(error, self.index)

    def _watch(self, solve: Solve) -> None:
        names, table = self.shared.names, self.roster.table
        faults = {}
        if self.round:
            restarted = np.flatnonzero(table[:, Field.INCARNATION] != self._incarnations).tolist()
            faults = dict.fromkeys(restarted, "restarted")
        for agent in np.flatnonzero(table[:, Field.LEFT]).tolist():
            if (lost := int(table[agent, Field.LEFT]) - 1) < len(names):
                noticed = f"was lost, as {names[agent]} noticed,"
                faults.setdefault(lost, "failed" if lost == agent else noticed)
        for sender in solve.rounds.awaited():
            if not self.hears(sender):
                faults.setdefault(sender, f"has been silent for {self.patience:g} s")
            elif self.clock - solve.stepped_at > 6 * self.patience:
                faults.setdefault(sender, "is up but sends nothing usable")
        if faults:
            agent, what = next(iter(faults.items()))
            why = f"{names[agent]} {what} at round {self.round + 1}; see its log, then run again"
            self._give_up(PushsumError(why), agent)

    def _give_up(self, error: PushsumError, culprit: int) -> None:
        self.error, self._last = error, None
        self.roster.say(Field.LEFT, 1 + culprit)
        self._call(self.shared.graph.receivers[self.index])
        self._end()

    def _stepped(self, done: bool) -> None:
        if self.on_round:
            self.on_round(self._solver)
        if done:
            self.outcome, self.seconds = self._solver.outcome(), self.now - self._started_at
            self._end()

    def _end(self) -> None:
        self._solve = None
        # Best-effort links have no acknowledgements, so it stays a while and repeats itself.
        self._ends_at = self.now + (0.0 if self.shared.topology.links.deadline is None else 0.5)

    @property
    def round(self) -> int:
        return self._solver.round if self._last else 0

    @property
    def setpoint(self) -> float | None:
        """The finished run's output. Estimates on the way are not fit to drive a machine."""
        usable = self.outcome and self.outcome.status.ok
        return self.outcome.output if self.outcome and usable and not self.shared.convex else None

    def health(self) -> Health:
        values = {"round": self.round}
        if self.error:
            return Health(ERROR, str(self.error), values)
        if self.outcome:
            status = self.outcome.status
            return Health(OK if status.ok else ERROR, status, values)
        return Health(OK, "solving" if self._solve else "waiting for the others", values)
