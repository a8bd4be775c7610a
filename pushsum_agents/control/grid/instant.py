"""The problem that a running grid solves: this instant's, for the agents that are there."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pushsum_agents.control.grid.estimate import Estimate
from pushsum_agents.control.grid.limits import GridLimits
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.dispatch import Dispatch

_VOLTAGE_NOISE, _RATING_NOISE = 0.0002, 0.002  # smaller changes are not worth a solve
_OF_THE_ROOM = 0.2


class Instant(NamedTuple):
    members: tuple[int, ...]
    reference: int  # the bus
    is_stiff: bool  # whether no member stands for the reactive power that it gives
    loads: Array  # active and reactive, by bus, less what absent units give
    low: Array
    high: Array
    ratings: Array

    def is_near(self, other: "Instant", noise: float, now: Estimate, limits: GridLimits) -> bool:
        """`noise` is that of the load. The further off a limit is, the more it may have moved."""
        volts = _VOLTAGE_NOISE + _OF_THE_ROOM * (-limits.voltage_excess(now.voltages)).clip(0)
        rated = limits.ratings < np.inf
        ratings, room = limits.ratings[rated], (limits.ratings - now.flows)[rated].clip(0)
        moved = np.abs(self.ratings[rated] - other.ratings[rated])
        return bool(
            self[:3] == other[:3]
            and np.abs(self.loads - other.loads).sum(axis=1).max() <= noise
            and (np.abs([self.low - other.low, self.high - other.high]) <= volts).all()
            and (moved <= _RATING_NOISE * ratings + _OF_THE_ROOM * room).all()
        )

    def problem(self, whole: Dispatch) -> Dispatch:
        arrays = self.loads, self.low, self.high, self.ratings
        return _problem(whole, *self[:3], *(array.tobytes() for array in arrays))


@lru_cache(maxsize=1)  # so that the agents of one process share each factorisation
def _problem(
    whole: Dispatch, members: tuple[int, ...], reference: int, is_stiff: bool, *arrays: bytes
) -> Dispatch:
    assert whole.grid
    loads, low, high, ratings = map(np.frombuffer, arrays)
    active, reactive = map(tuple, loads.reshape(2, -1).tolist())
    grid = GridLimits(whole.grid, whole.unit).shifted(reference, low, high, ratings)
    ac = grid.ac and replace(grid.ac, reactive_loads=(reactive,), is_stiff=is_stiff)
    buses = tuple(grid.agent_buses[member] for member in members)
    grid = replace(grid, agent_buses=buses, loads=(active,), ac=ac)
    return Dispatch(whole.unit, sum(active), None, grid=grid)
