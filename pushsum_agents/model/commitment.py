"""The rules for starting and stopping units, shedding loads, and holding reserve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.horizon import Horizon

Flags = NDArray[np.bool_]
RESERVE_HOURS = 0.25  # for which a store must be able to keep up its reserve
_ROUNDING = 1e-9  # hours


@dataclass(frozen=True)
class Commitment:
    """Of a unit that starts and stops, or a load that may be shed. Times are in hours.

    A schedule says, for each period, whether it runs. `starts` are the times at which they begin.
    """

    start_cost: float = 0.0
    stop_cost: float = 0.0
    min_up: float = 0.0
    min_down: float = 0.0
    start_time: float = 0.0
    dwell: float = 10 / 3600  # live: for so long a change that only saves must have been due
    running: bool = False
    since: float = math.inf
    cold_after: float = math.inf
    cold_start_cost: float = 0.0
    shed_value: float | None = None  # of a load: what a unit of its energy is worth

    def least_time(self, running: bool) -> float:
        """Less the rounding of times."""
        return (self.min_up if running else self.min_down) - _ROUNDING

    def is_cold(self, hours_off: Array) -> Flags:
        return hours_off > self.cold_after + _ROUNDING

    def held(self, starts: Array) -> Flags:
        """The first periods, in which it must stay as it is."""
        held = starts + self.since < self.least_time(self.running)
        if not self.running:  # a period that is over before it could be up
            held[:-1] |= starts[1:] <= self.start_time + _ROUNDING
        return held

    def switching_costs(self, schedules: Flags, starts: Array) -> Array:
        """Of each schedule's starts and stops; infinite where it breaks a least time."""
        before = np.roll(schedules, 1, axis=-1)
        before[..., 0] = self.running
        changes = schedules != before
        last = np.maximum.accumulate(np.where(changes, starts, -self.since), axis=-1)
        last = np.roll(last, 1, axis=-1)
        last[..., 0] = -self.since
        lasted = starts - last
        early = lasted < np.where(before, self.least_time(True), self.least_time(False))
        to_start = np.where(self.is_cold(lasted), self.cold_start_cost, self.start_cost)
        costs = np.where(before, self.stop_cost, to_start)
        costs[early | self.held(starts)] = math.inf
        return np.asarray(np.where(changes, costs, 0.0).sum(axis=-1))

    def lengthened(self, schedule: Flags, starts: Array) -> Flags:
        """The nearest schedule that keeps its least times and runs no less, once it is free to."""
        schedule = np.where(self.held(starts), self.running, schedule)
        running, changed = self.running, -self.since
        for period, now in enumerate(starts.tolist()):
            if running and not schedule[period]:
                needed_again = schedule[period:] & (starts[period:] - now < self.least_time(False))
                schedule[period] = now - changed < self.least_time(True) or needed_again.any()
            if schedule[period] != running:
                running, changed = not running, now
        return schedule

    def shortened(self, schedule: Flags, starts: Array) -> Flags:
        """For a load: the same, but that it is served no more."""
        mirror = Commitment(
            min_up=self.min_down, min_down=self.min_up, running=not self.running, since=self.since
        )
        return ~mirror.lengthened(~schedule, starts)


@dataclass(frozen=True)
class Reserve:
    amounts: tuple[float, ...] | None  # by period; None for the greatest output of any one unit
    share: float | None = None  # of the demand, where those are that


@dataclass(frozen=True)
class UnitCommitment:
    """What all agents know of it."""

    rules: tuple[Commitment | None, ...]  # by agent
    holders: tuple[bool, ...]  # by agent: whether its spare power counts as reserve
    reserve: Reserve | None = None

    @cached_property
    def switchable(self) -> list[int]:
        """The agents with `commitment` or `shed`."""
        return [agent for agent, rules in enumerate(self.rules) if rules]

    def sheds(self, agent: int) -> bool:
        rules = self.rules[agent]
        return rules is not None and rules.shed_value is not None

    def shed(self, horizon: Horizon, running: Mapping[int, Sequence[bool]]) -> list[float]:
        """By period, the load that these agents' schedules leave unserved."""
        blocks = list(filter(self.sheds, running))
        return [
            math.fsum(
                horizon.loads[period][i] for i in blocks if horizon.loads and not running[i][period]
            )
            for period in range(len(horizon.hours))
        ]
