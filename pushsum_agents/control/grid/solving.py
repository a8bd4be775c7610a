"""One instant's solve on a grid or with losses, by the members of a cycle."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pushsum_agents.consensus.membership import View
from pushsum_agents.errors import AgentError
from pushsum_agents.methods.solver import Outcome, Program, Solver
from pushsum_agents.methods.sums import Ladder, Rounded, Sum, rough
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Private, Shared


def solver_for(problem: Dispatch) -> Callable[[Shared, int, Private], Solver]:
    """Call it once beforehand: they import SciPy, which takes too long for a cycle to wait."""
    from pushsum_agents.methods.interior_point.ac.solve import ACInteriorPoint
    from pushsum_agents.methods.interior_point.solve import InteriorPoint

    return ACInteriorPoint if problem.grid and problem.grid.ac else InteriorPoint


def solve(
    view: View, member: int, problem: Dispatch, own: Private
) -> Program[tuple[Outcome, float]]:
    """Also gives the power of two above the dearest unit's price."""
    shared, unit = replace(view.shared, topology=view.topology, problem=problem), own.generator
    try:
        solver = solver_for(problem)(shared, member, own)
        yield from solver.program(view.topology.schedule.union.rounds_of_a_sum)
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise AgentError(f"its equations are singular ({error})") from error
    ends = (unit.clip(10 * side * problem.demand) for side in (-1, 1))
    dearest = 0.0 if unit.fixed else max(abs(unit.cost.marginal(p)) for p in ends)
    totals = yield Sum(max={"dearest": Rounded(rough(dearest), Ladder.SIZE)})
    return solver.outcome(), float(totals["dearest"]) or 1.0
