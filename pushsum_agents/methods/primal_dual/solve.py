"""One agent's solve of a convex or coupled problem, and the reason where there is no result."""

from dataclasses import replace

import numpy as np

from pushsum_agents.methods.primal_dual.coupling_rows import CouplingRows
from pushsum_agents.methods.primal_dual.path import CentralPath
from pushsum_agents.methods.primal_dual.proof import Proof
from pushsum_agents.methods.primal_dual.shared_x import SharedX
from pushsum_agents.methods.primal_dual.ties import Ties
from pushsum_agents.methods.solver import Outcome, State, Status, SummingSolver, Sums
from pushsum_agents.methods.sums import Disclosure, Public, Sum
from pushsum_agents.problems.convex import Convex, Coupled
from pushsum_agents.problems.network import Shared
from pushsum_agents.problems.objectives import Objective
from pushsum_agents.problems.scales import BROKEN

_AIM = 0.01  # of the tolerance. The last digits cost a step, and make x sharp
_MOST_ROWS = 3  # that a message names


class PrimalDual(SummingSolver):
    def __init__(self, shared: Shared, index: int, own: Objective, aim: float = _AIM) -> None:
        problem, self._names, self._index, self._own = shared.problem, shared.names, index, own
        assert isinstance(problem, Convex)
        self._problem, self._tolerance = problem, shared.settings.tolerance
        self._aim = aim
        self._path = self._new_path(own)
        self._shown: Proof | None = None
        self._ended: tuple[Status, str] | None = None
        super().__init__(self._solve(), shared.settings.rounds)

    def _new_path(self, own: Objective) -> CentralPath:
        ties: Ties
        if isinstance(problem := self._problem, Coupled):
            ties = CouplingRows(problem, own, self._index == 0)
        else:
            ties = SharedX(problem, own, self._index == 0)
        return CentralPath(ties, len(self._names), self._tolerance, self._aim)

    def _show(self, proof: Proof) -> None:
        self._shown = proof

    def _solve(self) -> Sums[None]:
        path = self._path
        status = yield from path.follow(self._show, self._own.duals)
        if path.warm and status is not Status.CONVERGED:  # the problem has changed too much
            path = self._path = self._new_path(self._own)
            status = yield from path.follow(self._show)
        self._shown = path.best
        self._ended = (status, "") if status is Status.CONVERGED else (yield from self._why(status))

    def _why(self, status: Status) -> Sums[tuple[Status, str]]:
        """A cost may fall without end where no x is feasible, so that is ruled out first."""
        path, problem = self._path, self._problem
        if not path.best and status is Status.INFEASIBLE:
            who = yield from self._blamed(path.ties.clashes)
            return status, f"the equalities of {who} cannot all hold; fix them"
        costless = replace(self._own, functions=self._own.functions.costless())
        if isinstance(problem, Coupled):
            if reason := (yield from self._unmet_rows(problem, costless)):
                return Status.INFEASIBLE, reason
        elif status is not Status.INFEASIBLE:
            path = self._new_path(costless)
            if (yield from path.follow(lambda proof: None)) is Status.INFEASIBLE:
                status = Status.INFEASIBLE
        if status is Status.INFEASIBLE:
            who = yield from self._at_odds(path.ties)
            within = " within the set" if problem.region else ""
            return status, f"no x{within} meets the constraints of {who}; loosen them"
        why = "the problem is unbounded: its cost falls without end as x moves away; "
        why += "add bounds or constraints, or a cost that curves"
        return status, why if status is Status.UNBOUNDED else ""

    def _unmet_rows(self, problem: Coupled, own: Objective) -> Sums[str]:
        """Solve for the least squares by which the rows are missed, with no other cost."""
        ties = CouplingRows(problem, own, self._index == 0, elastic=True)
        path = CentralPath(ties, len(self._names), 1e-4, 1.0)
        status = yield from path.follow(lambda proof: None)
        if status is Status.INFEASIBLE:
            who = yield from self._at_odds(ties)
            return f"the constraints of {who} cannot all hold, whatever the coupling; loosen them"
        best = path.best
        if status is not Status.CONVERGED or not best or best.gap is None or best.gap > 0.1:
            return ""
        if (misses := np.abs(best.unmet) / ties.lengths).max() <= self._tolerance * best.length:
            return ""
        rows = [
            row for row in np.argsort(-misses, kind="stable") if misses[row] > misses.max() / 100
        ]
        rights = problem.equal + problem.at_most
        named = [
            f"{problem.row_name(row)} comes to {rights[row] + best.unmet[row]:.4g}, "
            f"for {rights[row]:.4g}"
            for row in rows[:_MOST_ROWS]
        ]
        if len(rows) > _MOST_ROWS:
            named.append(f"{len(rows) - _MOST_ROWS} more rows are off")
        found = "; ".join(named)
        return (
            f"the coupling cannot be met: at the nearest, {found}; change it, or the agents' limits"
        )

    def _at_odds(self, ties: Ties) -> Sums[str]:
        """The agents whose constraints have a part in the proof that no x is feasible."""
        totals = yield Sum(add={"weights": sum(point.weight() for point in ties.points)})
        weighs = ties.points[0].weight() > 1e-3 * totals["weights"].item()
        return (yield from self._blamed(weighs or ties.holds_rows))

    def _blamed(self, guilty: bool) -> Sums[str]:
        """The first and the last of the agents at fault."""
        names, index = self._names, self._index
        ends = (index + 1, len(names) - index) if guilty else (0, 0)
        totals = yield Sum(add={"count": guilty}, max={"ends": Public(ends, Disclosure.FAULT)})
        last, first = (int(end) for end in totals["ends"].tolist())
        who = (
            " and ".join(dict.fromkeys((names[-first], names[last - 1]))) if last else "the agents"
        )
        more = int(totals["count"].item()) - 2
        return f"{who} (and {more} more)" if more > 0 else who

    def state(self) -> State:
        shown, own = self._shown, self._own
        x = shown.x if shown else np.full(own.size, np.nan)
        state: State = {
            "estimate": x,
            "gap": [np.nan if not shown or shown.gap is None else shown.gap],
        }
        if isinstance(self._problem, Coupled):
            state["coupling_prices"] = shown.prices if shown else np.full(len(own.coupling), np.nan)
        return state

    def outcome(self) -> Outcome:
        best = self._path.best
        cut_short = Status.CONVERGED if best and best.holds else Status.UNCONVERGED
        status, reason = self._ended or (cut_short, "")
        if status is Status.UNCONVERGED:
            reason = self._shortcoming(best)
        if not best or status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return Outcome(status, self.round, 0.0, reason=reason)
        facts: dict[str, object] = {
            "gap": best.gap,
            "residuals": best.residuals,
            "violation": best.violation,
        }
        multipliers = (point.multipliers.tolist() for point in self._path.ties.points)
        facts |= {"prices": best.prices.tolist(), "duals": [best.prices.tolist(), *multipliers]}
        return Outcome(
            status, self.round, best.cost, estimate=best.x.tolist(), reason=reason, facts=facts
        )

    def _shortcoming(self, best: Proof | None) -> str:
        found = f"after {self.round} rounds there is no iterate yet"
        if best:
            worst = max(best.residuals, key=best.residuals.__getitem__)
            found = (
                f"after {self.round} rounds the `{worst}` residual is {best.residuals[worst]:.2g}"
            )
        if not self._ended:
            return f"{found}; try more --rounds"
        if best and best.residuals["violation"] > BROKEN:
            return f"{found}; the constraints probably cannot all hold, so loosen them"
        return f"{found}; check that the cost has a least value, or try a larger `tolerance`"
