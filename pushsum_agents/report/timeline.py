"""A live run against time. A value holds until the next, for as long as it can be trusted."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pushsum_agents.model.arrays import Array
from pushsum_agents.report.contents import Contents, Track

_REPEATED = ("setpoint", "measured_output", "measured_load", "q_setpoint")  # silence: none is known
_MOMENT = 1.0  # seconds within which the agents of a run start, or stop


class Steps(NamedTuple):
    times: Array
    values: Array  # each holds from its time on; NaN where none is known

    def at(self, times: Array) -> Array:
        return np.append(np.nan, self.values)[np.searchsorted(self.times, times, side="right")]


class Timeline:
    def __init__(self, bag: Contents) -> None:
        self.bag = bag
        self._patience = max(bag.shared.operation.timeout, 3 * bag.shared.operation.period)
        self.end = _end(bag)

    def steps(self, label: str) -> dict[int, Steps]:
        patience = self._patience if label in _REPEATED else math.inf
        tracks = self.bag.tracks.get(label, {}).items()
        return {a: self._held(track, patience) for a, track in tracks if track.times[0] <= self.end}

    def _held(self, track: Track, patience: float) -> Steps:
        kept = track.times <= self.end
        times, values = track.times[kept], track.values[kept, 0]
        silent = np.flatnonzero(np.diff(times, append=self.end) > patience)
        times = np.insert(times, silent + 1, times[silent] + patience)
        values = np.insert(values, silent + 1, np.nan)
        changes = np.diff(values, prepend=np.nan) != 0
        return Steps(np.append(times[changes], self.end), np.append(values[changes], values[-1]))

    def prices(self) -> Iterator[tuple[int, Steps]]:
        """A price is told once, so only an agent's setpoints show that it still goes by it."""
        setpoints = self.steps("setpoint")
        for agent, price in self.steps("price").items():
            heard = setpoints.get(agent, price)
            times = np.union1d(price.times, heard.times)
            yield agent, Steps(times, np.where(np.isnan(heard.at(times)), np.nan, price.at(times)))

    @cached_property
    def demand(self) -> Steps | None:
        """The total that the agents last agreed on, the sum of their loads, or their estimate."""
        if not self.steps("demand"):
            return None
        if not self.bag.shared.operation.metered:
            return self.agreed("unmetered")
        if self.bag.shared.dispatch.loads is not None:
            return total(self.steps("load").values())[1]
        return self.agreed("demand")

    def agreed(self, label: str, entry: int = 0) -> Steps:
        """A figure that all members of a cycle hold alike, from whichever told it last."""
        tracks = ((times, values[:, [entry]]) for times, values in self.bag.tracks[label].values())
        times, values = map(np.concatenate, zip(*tracks, strict=True))
        order = np.argsort(times, kind="stable")
        return self._held(Track(times[order], values[order]), math.inf)

    def extremes(self, label: str) -> tuple[Array, Array]:
        """By entry, the least and the greatest that any agent told."""
        values = np.concatenate([track.values for track in self.bag.tracks[label].values()])
        return np.fmin.reduce(values), np.fmax.reduce(values)

    def knows(self, label: str) -> bool:
        tracks = self.bag.tracks.get(label, {}).values()
        return any(np.isfinite(track.values).any() for track in tracks)

    @cached_property
    def islanded(self) -> list[tuple[float, float]]:
        """From when to when, on a site that has a mains."""
        if self.bag.shared.operation.mains is None or not self.knows("islanded"):
            return []
        times, values = self.agreed("islanded")
        return [(times[k], times[k + 1]) for k in np.flatnonzero(values[:-1] == 1)]

    @property
    def is_balanced(self) -> bool:
        """Whether it had a balancing unit."""
        return any(track.values.any() for track in self.bag.tracks.get("slack", {}).values())

    @property
    def warnings(self) -> list[str]:
        heard = self.bag.tracks.get("demand", {})
        absent = [name for agent, name in enumerate(self.bag.shared.names) if agent not in heard]
        lack = f"it has no dispatch by {len(absent)} of the agents, so totals may lack them"
        return self.bag.warnings + [f"{lack} (first: {name})" for name in absent[:1]]


def _end(bag: Contents) -> float:
    """Just before the agents went to their fallbacks on stopping, which is not part of the run."""
    setpoints = bag.tracks.get("setpoint", {})
    last = max((times[-1] for times, _ in setpoints.values()), default=0.0)
    stops = [
        float(np.nextafter(times[-1], 0))
        for agent, (times, values) in setpoints.items()
        if times[-1] > last - _MOMENT
        and len(times) > 1
        and values[-2, 0] != values[-1, 0] == bag.shared.operation.fallbacks[agent]
    ]
    return min(stops, default=bag.seconds)


def total(parts: Iterable[Steps]) -> tuple[Steps, Steps]:
    """The sum where every part is known, and the sum of whichever are known."""
    parts = list(parts)
    times = np.unique(np.concatenate([part.times for part in parts]))
    sums, known = np.zeros(len(times)), np.zeros(len(times))
    for part in parts:
        values = part.at(times)
        sums += np.where(np.isfinite(values), values, 0.0)
        known += np.isfinite(values)
    # Parts begin a moment apart, and that is no fault.
    begun = times >= min(max(part.times[0] for part in parts), times[0] + _MOMENT)
    whole = np.where(known == len(parts), sums, np.nan)
    return Steps(times, whole), Steps(times, np.where(begun & (known > 0), sums, np.nan))
