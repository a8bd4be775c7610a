"""Live, with B-coefficients."""

import math

import numpy as np

from pushsum_agents.control.grid.guide import GridResult, GridSituation, Guide
from pushsum_agents.methods.solver import Outcome, Sums
from pushsum_agents.model.grid import Losses
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.formulation import LossFormulation
from pushsum_agents.problems.network import Private


class LossGuide(Guide):
    name = "losses"

    def _formulate(self, now: GridSituation) -> Sums[tuple[Dispatch, Private] | None]:
        """The absent units' terms become linear and constant ones."""
        whole, absent, members = self._problem.losses, now.absent, now.cycle.view.members
        assert whole
        quadratic, linear = np.array(whole.quadratic), np.array(whole.linear)
        slopes = np.array([math.fsum(row) for row in (quadratic * absent).tolist()])
        losses = Losses(
            tuple(map(tuple, quadratic[np.ix_(members, members)].tolist())),
            tuple((linear + 2 * slopes)[members].tolist()),
            whole.constant + math.fsum((linear + slopes) * absent),
        )
        yield from ()
        return Dispatch(self._problem.unit, now.load, None, losses=losses), Private(
            now.offer.capable
        )

    def _take(self, problem: Dispatch, member: int, outcome: Outcome) -> GridResult:
        """Its price is what is left of the common one after its marginal losses."""
        formulation, facts = problem.formulation, outcome.facts
        assert problem.losses and isinstance(formulation, LossFormulation)
        coupling = formulation.coupling(len(problem.losses.linear), ())
        given = (np.array(facts[key]) for key in ("plan", "summary", "multipliers"))
        _, slopes, _ = formulation.linearise(coupling, member, *given)
        return GridResult(facts["supply"][0] - problem.demand, outcome.price * slopes.item(0))
