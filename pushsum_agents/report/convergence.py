"""A one-off run, round by round, held against its central optimum."""

from functools import cached_property

import numpy as np

from pushsum_agents.errors import InputError
from pushsum_agents.methods.solver import Status
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.convex import Coupled
from pushsum_agents.problems.reference import dispatch_errors
from pushsum_agents.report.contents import Contents, Track
from pushsum_agents.report.plan import RecordedPlan
from pushsum_agents.results.optimum import point_errors
from pushsum_agents.results.result import NOTICEABLE

_FAILED = (Status.UNCONVERGED, Status.INFEASIBLE, Status.UNBOUNDED)
_LATEST = 5.0  # seconds by which a state that was sent again may trail later ones


class Convergence:
    """Arrays have a row for each of `rounds`. What the bag lacks is NaN, and so are sums of it."""

    def __init__(self, bag: Contents) -> None:
        self.bag = bag
        tracks = bag.tracks.get("round", {})
        self._held = {agent: track.values[:, 0] for agent, track in tracks.items()}
        if not all(map(_is_one_run, tracks.values())):
            raise InputError(f"{bag.label}: holds more than one run; record each to its own bag")
        rounds, counts = np.unique(np.concatenate([[], *self._held.values()]), return_counts=True)
        common = rounds[counts == len(self._held)]
        if not len(common):
            raise InputError(
                f"{bag.label}: holds no whole round; record a run that gets past its start"
            )
        # In a run that was stopped, some agents are further on than others.
        self.rounds: Array = rounds[rounds <= common[-1]]
        self.agents = list(self._held)
        self.coupled = isinstance(bag.shared.problem, Coupled)

    def part(self, label: str) -> Array:
        """A part of the state, by round, agent and entry."""
        tracks = self.bag.tracks[label]
        width = max(track.values.shape[1] for track in tracks.values())
        table = np.full((len(self.rounds), len(self.bag.shared.names), width), np.nan)
        for agent, (_, values) in tracks.items():
            kept = self._held[agent] <= self.rounds[-1]
            rows = np.searchsorted(self.rounds, self._held[agent][kept])
            table[rows, agent, : values.shape[1]] = values[kept]
        return table

    @cached_property
    def outputs(self) -> Array:
        return self.part("output")[:, :, 0]

    @cached_property
    def errors(self) -> Array | None:
        """By round and agent, as the result defines its `error`."""
        shared, optimum = self.bag.shared, self.bag.description.optimum
        if optimum is None:
            return None
        if shared.convex:
            return point_errors(self.part("estimate"), optimum, self.bag.network)
        return dispatch_errors(self.outputs, optimum, self.bag.network)

    @cached_property
    def imbalance(self) -> Array:
        problem = self.bag.shared.dispatch
        lost = problem.formulation.losses(self.outputs.T)
        return np.asarray(self.outputs.sum(axis=1) - problem.demand - lost)

    @cached_property
    def plan(self) -> RecordedPlan | None:
        planned = self.bag.shared.problem.couplings and "prices" in self.bag.tracks
        return RecordedPlan(self.bag) if planned else None

    @cached_property
    def disagreement(self) -> Array:
        """The furthest estimate from the mean, or the width of the bounds on the imbalance."""
        if "estimate" in self.bag.tracks and not self.coupled:
            estimates = self.part("estimate")[:, self.agents]
            apart = np.linalg.norm(estimates - estimates.mean(axis=1, keepdims=True), axis=2)
            return np.asarray(apart.max(axis=1))
        if "imbalance_bounds" in self.bag.tracks:
            return np.diff(self.part("imbalance_bounds")[:, self.agents[0]])[:, 0]
        return np.full(len(self.rounds), np.nan)

    @property
    def status(self) -> str:
        said = set(self.bag.health.last.values())
        if not said:
            return "unknown"
        ended = said & {Status.FINISHED, Status.CONVERGED, *_FAILED}
        return min(ended) if ended and self.rounds[-1] >= self.bag.health.round else "incomplete"

    @property
    def warnings(self) -> list[str]:
        names, stride, last = self.bag.shared.names, self.bag.description.stride, self.rounds[-1]
        found = [*self.bag.warnings]
        if self.status == "unknown":
            found.append(f"without /diagnostics, round {last:.0f} is not known to be the last")
        elif self.status == "incomplete":
            found.append(f"it ends at round {last:.0f}, before the run's end, so it has no result")
        elif self.status in _FAILED:
            found.append(f"the run ended as {self.status}, so its last values are not a result")
        if absent := [name for agent, name in enumerate(names) if agent not in self._held]:
            found.append(f"it has no state of {len(absent)} of the agents (first: {absent[0]})")
        due = np.union1d(np.arange(stride, last + 1, stride), self.rounds)
        missing = sum(len(np.setdiff1d(due, held)) for held in self._held.values())
        if missing:
            found.append(f"{missing:,.0f} of {len(due) * len(self._held):,.0f} states are missing")
        if self.plan:
            if self.status == Status.FINISHED:
                gap, grid = f"{100 * self.plan.gap:.2g}%", self.plan.grid
                if grid and grid.ac:
                    found.append(f"it may cost {gap} more than the local optimum")
                else:
                    found.append(f"it is proved only within {gap} of the cheapest")
        elif self.errors is None and not self.bag.shared.settings.masked:
            found.append("no central optimum is at hand, so no error is shown")
        elif (
            self.errors is not None
            and self.status != "incomplete"
            and (error := self.errors[-1].max()) > NOTICEABLE
        ):
            doubt = "" if self.bag.described else ", if --network is the file that was run"
            found.append(f"its last round is {error:.1%} from the central optimum{doubt}")
        return found


def _is_one_run(rounds: Track) -> bool:
    order = np.argsort(rounds.values[:, 0])
    repeats = np.diff(rounds.values[order, 0]) == 0
    return not (repeats | (np.diff(rounds.times[order]) < -_LATEST)).any()
