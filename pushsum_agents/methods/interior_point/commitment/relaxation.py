"""A unit that may be partly on. No schedule is cheaper, so this gives the lower bound."""

from itertools import pairwise

import numpy as np

from pushsum_agents.methods.interior_point.commitment.modes import Modes, Units
from pushsum_agents.methods.interior_point.commitment.unit import ModalUnit
from pushsum_agents.methods.interior_point.quadratic import Builder
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Commitment, Flags
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Private
from pushsum_agents.problems.sparse import Indices

_MOST_LAGS = 16  # periods that one equation may span. More would make the program's band wide
_PHASES = (0.1, 0.3, 0.5, 0.7, 0.9)  # of taking turns; a search seldom gets from one to another
_GOLDEN = 0.618033988749895  # its multiples spread evenly between 0 and 1
Terms = list[tuple[Array | float, Indices]]


class RelaxedUnit(ModalUnit):
    def __init__(self, problem: Dispatch, index: int, own: Private, modes: Modes) -> None:
        super().__init__(problem, index, own, modes, modes.widest)
        self._rises, self._falls = self._ramps + self._leaps.max(axis=1)
        self._least, self._most = (~modes.open).astype(float), np.ones(len(self.hours))
        if rules := modes.rules:
            held = rules.held(self.starts)
            self._least[held] = self._most[held] = rules.running
            mode = int(rules.running)
            self.low[held], self.high[held] = modes.low[mode, held], modes.high[mode, held]

    def dearest(self, reach: float) -> float:
        """With what it costs to run at all, spread over its output."""
        if not (rules := self.modes.rules):
            return super().dearest(reach)
        if rules.shed_value is not None:
            return rules.shed_value
        idling = max(abs(unit.cost.value(unit.clip(0.0))) for unit in self.modes.on)
        size = min(float(np.abs([self.low, self.high]).max()), reach)
        fixed = idling + (rules.start_cost + rules.stop_cost) / float(self.hours.sum())
        return max(super().dearest(reach), fixed / size if size else 0.0)

    def shares(self, x: Array) -> Array:
        """By period, how far it is on."""
        return np.asarray(self.build.values(x)[self._on])

    def _hold(self) -> None:
        off, on = self.modes.ceiling
        self.spare, self.spare_terms = off, [(on - off, self._on), (-1, self._found.outputs)]

    def _costed(self, build: Builder) -> Indices:
        """Each mode gives its output nearest to 0, and pieces that are scaled by its share."""
        modes = self.modes
        outputs = build.variables(self.low, self.high)
        origins = np.clip(0.0, modes.low, modes.high)
        off, on = self.hours * [
            [unit.cost.value(p) for unit, p in zip(units, origin.tolist(), strict=True)]
            for units, origin in zip((modes.off, modes.on), origins, strict=True)
        ]
        build.constant = float(off.sum())
        self._on = build.variables(self._least, self._most, slope=on - off)
        pieces = self._pieces(modes.off, 0, self._least < 1) + self._pieces(
            modes.on, 1, self._most > 0
        )
        build.equations(origins[0], (1, outputs), (origins[0] - origins[1], self._on), *pieces)
        if modes.rules:
            self._switched(modes.rules)
        return outputs

    def _pieces(self, units: Units, mode: int, possible: Flags) -> Terms:
        build, low, high = self.build, self.modes.low[mode], self.modes.high[mode]
        curvature = np.array([unit.curvature for unit in units])
        corners = {0.0, *(p for unit in units for p in unit.cost.corners)}
        if curvature.any():  # a square counts for too little at a small share; less so in pieces
            corners |= set(np.linspace(low.min(), high.max(), 4).tolist())
        ends = np.clip(np.array([-np.inf, *sorted(corners), np.inf])[:, None], low, high)
        pieces: Terms = []
        for start, end in pairwise(ends):
            if not (width := (end - start) * possible).any():
                continue
            way = np.where(start < 0, -1.0, 1.0)  # away from 0
            slope = [unit.cost.slope(p) for unit, p in zip(units, start.tolist(), strict=True)]
            slope = way * (curvature * np.where(start < 0, end, start) + slope) * self.hours
            piece = build.variables(0 * width, width, curvature * self.hours, slope)
            width = width * (self._least < self._most)
            room, tied = build.variables(0 * width, width), 1.0 * (width > 0)
            share = (-width if mode else width, self._on)
            build.equations(width * (1 - mode), (tied, piece), (1, room), share)
            pieces.append((-way, piece))
        return pieces

    def _switched(self, rules: Commitment) -> None:
        """Starts and stops, and least times as Rajan and Takriti's inequalities."""
        build, on, times = self.build, self._on, self.starts
        free, zeros = self._most - self._least, 0 * times
        starts = build.variables(zeros, free, slope=rules.start_cost)
        stops = build.variables(zeros, free, slope=rules.stop_cost)
        before = np.append(float(rules.running), zeros[1:])
        build.equations(before, (1, on), (-1, on[:-1]), (-1, starts), (1, stops))
        ago = [
            times[lag:] - times[: len(times) - lag] for lag in range(min(len(times), _MOST_LAGS))
        ]

        def recent(events: Indices, within: list[Flags]) -> Terms:
            return [(some.astype(float), events[: len(some)]) for some in within if some.any()]

        for running, events, sign in ((True, starts, -1), (False, stops, 1)):
            within = [(time < rules.least_time(running)) | (time == 0) for time in ago]
            room = build.variables(free - 1, 2 - free)  # never at a bound, while it is held
            build.equations(zeros + (not running), *recent(events, within), (1, room), (sign, on))
        if rules.is_cold(ago[-1]).all() or (len(times) <= _MOST_LAGS and rules.cold_start_cost):
            was_warm = ~rules.is_cold(times + rules.since) & (not rules.running)
            warm = recent(stops, [~rules.is_cold(time) for time in ago])
            cold = build.variables(zeros, free, slope=rules.cold_start_cost - rules.start_cost)
            room = build.variables(free - 1, _MOST_LAGS + 2)
            build.equations(-was_warm.astype(float), (1, cold), (-1, starts), *warm, (-1, room))


def dithered(rules: Commitment, shares: Array, starts: Array, agent: int) -> list[Flags]:
    """For a large fleet. Units that are alike have the same shares, so each rounds up from its own
    level, and about that share of them runs. The first schedules run the most."""
    level = (agent + 1) * _GOLDEN % 1
    return [rules.lengthened(shares > 1e-4 + level * part, starts) for part in (0, *_PHASES)]


def rounded(modes: Modes, shares: Array, outputs: Array, starts: Array) -> list[Flags]:
    """Schedules to begin from, as many for every agent. The first is sure to have the power."""
    if rules := modes.rules:
        if rules.shed_value is None:
            sure, near = (rules.lengthened(shares > least, starts) for least in (1e-4, 0.4))
        else:
            sure, near = (rules.shortened(shares > least, starts) for least in (1 - 1e-4, 0.6))
        return [sure] + [near] * len(_PHASES)
    # It takes turns, so that by each period it has been on for about as long as its shares say.
    due = np.ceil(np.cumsum(shares * modes.open) - np.array(_PHASES)[:, None])
    return [side | ~modes.open for side in (outputs > 0, *(np.diff(due, prepend=0.0) > 0))]
