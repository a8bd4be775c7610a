"""Which schedule to try next. The first agent works it out and tells the others.

Each solve gives a lower bound on the cost of every schedule, which is linear in the schedule but
for starts and stops: a Benders cut. A schedule is worth a solve only while no cut rules it out.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.interior_point.commitment.moves import moves_of
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Commitment, Flags
from pushsum_agents.problems.sparse import Indices

_FEW_CHOICES = 14  # then every schedule is weighed, and the best is proved
_CENTRES = 5
_MOST_GAINERS, _MOST_PARTNERS = 500, 2000  # of the moves that are paired
LARGE_FLEET = 20  # units; beyond so many, the search does less for each


class Headroom(NamedTuple):
    """What the units' limits leave to spare, by kind of limit. None may be below 0."""

    all_off: Array  # by kind and period
    gains: Array  # by kind, unit and period: what turning it on adds

    def at(self, schedules: Flags) -> Array:
        return np.asarray(self.all_off + np.einsum("kut,...ut->...kt", self.gains, 1.0 * schedules))


def _subsets(count: int) -> Flags:
    return np.asarray(np.arange(2**count)[:, None] >> np.arange(count) & 1, bool)


class Master:
    """Schedules are by unit and period."""

    def __init__(
        self, rules: Sequence[Commitment], choices: Flags, starts: Array, margins: Headroom
    ) -> None:
        self.rules, self.choices, self.starts, self.margins = rules, choices, starts, margins
        self.constants: list[float] = []  # of the cuts
        self.slopes: list[Array] = []
        self._tried: set[bytes] = set()
        self._exhausted: set[bytes] = set()  # those near which nothing is left to try
        self._solved: list[tuple[float, Flags]] = []  # each with its bound
        self._near: _Neighbours | None = None
        self._all: Flags | None = None
        if choices.sum() <= _FEW_CHOICES:
            every = np.ones((2 ** choices.sum(), *choices.shape), bool)
            every[:, choices] = _subsets(int(choices.sum()))
            every = every[(margins.at(every) >= 0).all(axis=(1, 2))]
            self._all, self._bounds = every, np.full(len(every), -math.inf)
            self._switching = self.switching(every)

    def switching(self, schedules: Flags) -> Array:
        costs = np.zeros(schedules.shape[:-2])
        for unit, rules in enumerate(self.rules):
            costs += rules.switching_costs(schedules[..., unit, :], self.starts)
        return costs

    def add(self, schedule: Flags, bound: float, slopes: Array) -> None:
        """The cut of a solve at this schedule."""
        self._tried.add(schedule.tobytes())
        self.constants.append(bound - float(self.switching(schedule) + (slopes * schedule).sum()))
        self.slopes.append(slopes)
        self._solved.append((bound, schedule))
        if self._all is not None:
            cut = self.constants[-1] + (self._all * slopes).sum(axis=(1, 2)) + self._switching
            self._bounds = np.maximum(self._bounds, cut)

    @property
    def exhaustive(self) -> bool:
        return self._all is not None

    @cached_property
    def impossible(self) -> Flags:
        """The periods in which no choice of units has the limits, where they are few enough."""
        impossible = np.zeros(len(self.starts), bool)
        if len(self.rules) <= _FEW_CHOICES:
            sets, (all_off, gains) = _subsets(len(self.rules)), self.margins
            held = np.array([rules.held(self.starts) for rules in self.rules])
            changed = sets != [rules.running for rules in self.rules]
            for period in range(len(self.starts)):
                fit = (all_off[:, period] + sets @ gains[:, :, period].T >= 0).all(axis=1)
                impossible[period] = not (fit & ~changed[:, held[:, period]].any(axis=1)).any()
        return impossible

    @property
    def bound(self) -> float:
        """On every schedule, where they are few enough."""
        return -math.inf if self._all is None else float(self._bounds.min(initial=math.inf))

    def propose(self, best: Flags, below: float) -> Flags | None:
        """A schedule that may cost less than `below`, if any is left."""
        candidates: Iterator[Flags]
        if self._all is not None:
            order = np.argsort(self._bounds, kind="stable")
            candidates = (self._all[k] for k in order[self._bounds[order] < below])
        else:
            candidates = self._around(best, below)
        for schedule in candidates:
            if schedule.tobytes() not in self._tried:
                self._tried.add(schedule.tobytes())
                if self.switching(schedule) < math.inf:
                    return schedule
        return None

    def _around(self, best: Flags, below: float) -> Iterator[Flags]:
        """Near the best or, once nothing is left there, near those that came next."""
        others = (schedule for _, schedule in sorted(self._solved, key=lambda each: each[0]))
        for centre in (best, *islice(others, _CENTRES)):
            if (key := centre.tobytes()) not in self._exhausted:
                if not (self._near and self._near.centre.tobytes() == key):
                    self._near = _Neighbours(self, centre, below)
                yield from self._near.promising(below)
                self._exhausted.add(key)


class _Neighbours:
    """The moves and pairs of moves from one schedule that no cut has ruled out yet."""

    def __init__(self, master: Master, centre: Flags, below: float) -> None:
        self._master, self.centre, self._cuts = master, centre, 0
        moves = [
            moves_of(rules, now.tobytes(), free.tobytes(), master.starts.tobytes())
            for rules, now, free in zip(master.rules, centre, master.choices, strict=True)
        ]
        # The first move changes nothing, so that a single move is a pair too.
        self._units = np.repeat([0, *range(len(moves))], [1, *(len(m.changes) for m in moves)])
        self._changes = np.vstack([0.0 * centre[0], *(m.changes for m in moves)])
        self._switching = np.concatenate([[0.0], *(m.switching for m in moves)])
        self._lengths = np.abs(self._changes).sum(axis=1)
        self._base = float(master.switching(centre))
        self._pair(below)

    def _cut(self, number: int) -> tuple[float, Array]:
        """Its value at the centre, and what each move adds."""
        slopes = self._master.slopes[number]
        here = self._master.constants[number] + float((slopes * self.centre).sum()) + self._base
        return here, np.einsum("mt,mt->m", self._changes, slopes[self._units]) + self._switching

    def _pair(self, below: float) -> None:
        """One move of a pair must gain by the cut that is highest here."""
        master = self._master
        heights = master.constants + (np.array(master.slopes) * self.centre).sum(axis=(1, 2))
        here, added = self._cut(int(heights.argmax()))
        added[0] = 0.0
        shortest = np.lexsort((added, self._lengths))
        gainers = shortest[added[shortest] < 0]
        most = max(_MOST_GAINERS * LARGE_FLEET // max(len(master.rules), LARGE_FLEET), 1)
        some, partners = gainers[:most], shortest[1:_MOST_PARTNERS]
        fresh = (some[:, None] < partners) | ~np.isin(partners, some)
        rows, columns = np.nonzero(fresh & (here + added[some, None] + added[partners] < below))
        first, second = some[rows], partners[columns]
        spans = np.abs(self._changes)
        begins, ends = spans.argmax(axis=1), spans.shape[1] - spans[:, ::-1].argmax(axis=1)
        apart = (ends[first] <= begins[second]) | (ends[second] <= begins[first])
        apart |= self._units[first] != self._units[second]
        self._first = np.append(np.flatnonzero(self._lengths), first[apart])
        self._second = np.append(np.zeros(len(self._first) - apart.sum(), int), second[apart])
        self._bounds = np.full(len(self._first), -math.inf)
        margins = master.margins.at(self.centre)
        for kind, gains in enumerate(master.margins.gains):
            gained = self._changes * gains[self._units]
            for period in np.flatnonzero(margins[kind] + 2 * gained.min(axis=0) < 0):
                margin = max(margins[kind, period], 0)  # or else it must at least get no worse
                self._keep(margin + self._both(gained[:, period].copy()) >= 0)

    def _both(self, by_move: Array) -> Array:
        return np.asarray(by_move[self._first] + by_move[self._second])

    def _keep(self, kept: Flags | Indices) -> None:
        self._first, self._second = self._first[kept], self._second[kept]
        self._bounds = self._bounds[kept]

    def promising(self, below: float) -> Iterator[Flags]:
        """A cut says most of what is near, so a promise counts for less the longer the move."""
        for number in reversed(range(self._cuts, len(self._master.slopes))):
            here, added = self._cut(number)
            self._bounds = np.maximum(self._bounds, here + self._both(added))
            self._keep(self._bounds < below)
        self._cuts = len(self._master.slopes)
        lengths = self._both(self._lengths)
        promises = (below - self._bounds) / lengths**2
        # Cuts say little of a change of side, so no pair goes before such a change in one period.
        sides = np.array([rules == Commitment() for rules in self._master.rules])
        promises[(lengths == 1) & sides[self._units[self._first]]] += promises.max(initial=0.0)
        while len(promises) and promises[best := promises.argmax()] > 0:
            promises[best], self._bounds[best] = 0, math.inf
            schedule = self.centre.copy()
            for move in (self._first[best], self._second[best]):
                schedule[self._units[move]] ^= self._changes[move] != 0
            yield schedule
