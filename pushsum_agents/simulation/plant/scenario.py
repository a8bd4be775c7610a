"""Plays a file's script and profile on a site. What they do not change is left to the caller."""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol

from pushsum_agents.model.profile import Profile
from pushsum_agents.model.script import Episode, Script, T
from pushsum_agents.simulation.plant.machine import Machine, Tell


class Stage(Protocol):
    machines: list[Machine]
    demand: float
    unmetered: float
    mains_frequency: float


class Scenario:
    def __init__(self, site: Stage, script: Script, profile: Profile, tell: Tell) -> None:
        self._site = site
        self._script = script
        self._profile = profile
        self._tell = tell
        self._nominal = site.mains_frequency
        self._has_episodes = bool(script.episodes)
        self._time = -math.inf

    def play(self, time: float | None) -> None:
        """Until the script starts, the site is as at time 0, though nothing trips."""
        if self._profile.series or self._profile.inputs:
            self._play_profile(time or 0.0)
        if self._script.trips and time is not None:
            for machine in self._site.machines:
                limits = _values(self._script.trips, machine.name, time)
                machine.trip(min(limits, default=math.inf))
        if self._has_episodes:
            self._play_episodes(time or 0.0)

    def _play_profile(self, time: float) -> None:
        site, loads = self._site, self._profile.at(time)
        if loads.get(None, site.demand) != site.demand:
            site.demand = loads[None]
            self._tell("", "load", site.demand)
        conditions = {(name, "load"): load for name, load in loads.items()}
        conditions |= self._profile.inputs_at(time).items()
        for machine in site.machines:
            for kind, before in machine.conditions.items():
                if (value := conditions.get((machine.name, kind), before)) != before:
                    machine.conditions[kind] = value
                    machine.tell(kind, value)

    def _play_episodes(self, time: float) -> None:
        site, script = self._site, self._script
        before, self._time = self._time, time

        def changed(episodes: Sequence[Episode[object]], agent: str = "") -> bool:
            return any(
                before < e.at <= time or before < e.until <= time
                for e in episodes
                if e.agent == agent
            )

        if changed(script.unmetered):
            site.unmetered = sum(_values(script.unmetered, "", time))
            self._tell("", "unmetered", site.unmetered)
        if changed(script.mains_frequency):
            site.mains_frequency = [self._nominal, *_values(script.mains_frequency, "", time)][-1]
        for machine in site.machines:
            name = machine.name
            if changed(script.breakers, name):
                machine.set_breaker(not _values(script.breakers, name, time))
            if changed(script.failed_starts, name):
                machine.fails_to_start = bool(_values(script.failed_starts, name, time))
            if changed(script.manual, name):
                given = _values(script.manual, name, time)
                setpoints = [machine.reference if value is None else value for value in given]
                machine.set_local(setpoints[-1] if setpoints else None)
            if changed(script.meter_faults, name):
                faults = {f.signal: f for f in _values(script.meter_faults, name, time)}
                for signal in machine.instruments.faults.keys() - faults.keys():
                    machine.instruments.repair(signal)
                for fault in faults.values():
                    machine.instruments.spoil(fault)


def _values(episodes: Iterable[Episode[T]], agent: str, time: float) -> list[T]:
    return [e.value for e in episodes if e.agent == agent and e.at <= time < e.until]
