"""Trial dispatches of the instant, with many sets of running units at once.

Each set has its own price, which a few sums close in on. Only totals over the members are sent.
"""

from collections.abc import Generator as Coroutine
from typing import NamedTuple

import numpy as np

from pushsum_agents.methods.sums import Disclosure, Public, Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.commitment import Flags
from pushsum_agents.model.generator import Generator

_PASSES = 2
_STEPS = np.arange(33) / 32
_FARTHEST = 1e200


class Survey(NamedTuple):
    """By set of running units."""

    cost: Array  # per hour
    headroom: Array  # what they could give beyond the load; negative where that is not served
    surplus: Array  # what they give beyond it at their least
    reserve: Array
    outputs: Array  # this member's own


def survey(
    unit: Generator, runs: Flags, fees: Array, holds: bool, load: float, dearest: float
) -> Coroutine[Sum, Totals, Survey]:
    """`runs` says in which sets this member's unit runs, and `fees` what it pays to switch.

    No member's marginal cost is greater in size than `dearest`.
    """
    sets = np.arange(len(runs))
    prices = np.tile(dearest * (2 * _STEPS - 1), (len(runs), 1))
    prices[:, [0, -1]] = -_FARTHEST, _FARTHEST
    for number in range(_PASSES):
        supply = unit.supply(prices.ravel()).reshape(prices.shape) * runs[:, None]
        total = (yield Sum(add={"supply": Public(supply, Disclosure.SCHEDULES)}))["supply"]
        if number == 0:
            least, most = total[:, 0], total[:, -1]
        cell = np.clip((total < load).sum(axis=1) - 1, 0, len(_STEPS) - 2)
        low, high = (np.clip(prices[sets, k], -dearest, dearest)[:, None] for k in (cell, cell + 1))
        prices = low + (high - low) * _STEPS
    rise = total[sets, cell + 1] - total[sets, cell]
    share = np.clip((load - total[sets, cell]) / np.where(rise > 0, rise, 1.0), 0, 1)
    outputs = supply[sets, cell] + share * (supply[sets, cell + 1] - supply[sets, cell])
    costs = np.array([unit.cost.value(p) for p in outputs.tolist()]) * runs + fees
    spare = (unit.p_max - outputs) * (runs & holds)
    totals = yield Sum(add={"cost": Public(costs, Disclosure.SCHEDULES), "reserve": spare})
    surplus = np.maximum(least - load, 0)
    return Survey(totals["cost"], most - load, surplus, totals["reserve"], outputs)
