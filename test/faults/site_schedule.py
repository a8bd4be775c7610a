"""Bursts of random faults on a site with a frequency. After each, it must come to rest rightly."""

import math
import random
from collections.abc import Callable

from faults.random_sites import random_site
from faults.referee import BrokenInvariant
from faults.schedule import strike_network
from faults.site_referee import SiteReferee
from faults.world import World
from pushsum_agents.model.script import MeterFault
from pushsum_agents.simulation.plant.machine import Machine

_WAITS = (0.1, 0.1, 0.3, 0.9, 2.0, 4.0)  # seconds
_LOOK = 0.5  # seconds between looks for a steady state
_CREEP, _CREEP_ON_MAINS = (
    8.0,
    20.0,
)  # seconds for an integrator to show that it is fed a wrong error
_SETTLING = 12.0  # seconds, with quick polls; the last two of them are judged
_REGROUPING, _INFERRING = 4.0, 12.0  # more, after a fault of the network or one with no signal


def run_site_schedule(
    seed: int, brief: bool = False, log: Callable[[str], None] | None = None, privacy: str = "none"
) -> None:
    """Raises BrokenInvariant if the agents break a promise. A brief one ends after one burst."""
    world = random_site(seed, privacy)
    referee, faults = SiteReferee(world), SiteFaults(world, seed, log)
    world.run(1.0)
    _burst(world, referee, faults, _REGROUPING)
    if not brief:
        _burst(world, referee, faults, 0.0)
        faults.repair()
        referee.disturbed()
        _await_rest(world, referee, _INFERRING, lambda: referee.complaint() or referee.unwell())


def _burst(world: World, referee: SiteReferee, faults: "SiteFaults", extra: float) -> None:
    for _ in range(faults.choose.randint(1, 4)):
        world.run(faults.choose.choice(_WAITS))
        extra = max(extra, faults.strike())
        referee.disturbed()
    _await_rest(world, referee, extra, referee.complaint)
    site, nominal = world.site, world.network.shared.operation.frequency.nominal
    faulty = any(machine.instruments.faults for machine in site.machines)
    astray = not site.islanded and site.frequency != nominal
    if faulty or astray:
        world.run(_CREEP_ON_MAINS if astray else _CREEP)
        _await_rest(world, referee, extra, referee.complaint)


def _await_rest(
    world: World, referee: SiteReferee, extra: float, complain: Callable[[], str]
) -> None:
    network = world.network
    late = max(world.poll(index) + world.site[index].behaviour.delay for index in network.private)
    ramps = [own.generator.p_max / own.ramp for own in network.private.values() if own.ramp]
    deadline = world.now + (_SETTLING + extra) * max(1.0, late / 0.5) + max(ramps, default=0.0)
    referee.begin_window()
    while complaint := complain():
        if world.now > deadline:
            raise BrokenInvariant(f"at {world.now:.2f} s: {complaint}")
        world.run(_LOOK)


class SiteFaults:
    """Each gives the seconds that the agents may need for it, beyond the usual."""

    def __init__(self, world: World, seed: int, log: Callable[[str], None] | None) -> None:
        self._world, self._site = world, world.site
        self.choose = random.Random(seed)  # not the links', whose draws change with the protocol
        self._log = log
        self._nominal = world.network.shared.operation.frequency.nominal
        self._capacity = sum(machine.unit.p_max for machine in world.site.machines)

    def strike(self) -> float:
        weights = {
            self._load: 5,
            self._network: 4,
            self._breaker: 2,
            self._mains: 4 * bool(self._site.mains),
            self._manual: 2,
            self._operator: 2,
            self._sun: 2,
            self._meter: 3,
            self._unsignalled: 1,
        }
        (fault,) = self.choose.choices(list(weights), list(weights.values()))
        return fault() or 0.0

    def repair(self) -> None:
        self._say("all is repaired")
        world = self._world
        world.heal()
        world.silent.clear()
        self._site.mains_frequency = self._nominal
        for index, machine in enumerate(self._site.machines):
            world.enable(index, True)
            machine.set_breaker(True)
            machine.set_local(None)
            machine.trip(math.inf)
            machine.instruments.faults.clear()
        diesels = [m for m in self._site.machines if m.name.startswith("diesel")]
        self._set_load(0.7 * sum(machine.unit.p_max for machine in diesels))

    def _say(self, text: str) -> None:
        if self._log:
            self._log(f"{self._world.now:.1f} s: {text}")

    def _having(self, signal: str) -> tuple[int, Machine] | tuple[None, None]:
        machines = enumerate(self._site.machines)
        found = [
            (index, machine) for index, machine in machines if signal in self._world.signals(index)
        ]
        return self.choose.choice(found) if found else (None, None)

    def _set_load(self, load: float) -> None:
        self._say(f"the load is {load:.0f}")
        if meter := self._having("load")[1]:
            meter.conditions["load"] = load
        else:
            self._site.unmetered = load

    def _load(self) -> None:
        self._set_load(self._capacity * self.choose.uniform(0.1, 1.15))

    def _network(self) -> float:
        world = self._world
        while not strike_network(world, self.choose):
            pass
        self._say(f"{sorted(world.running)} run, and {sorted(world.links.cut)} are cut")
        return _REGROUPING

    def _breaker(self) -> None:
        _, machine = self._having("connected")
        machine.set_breaker(not machine.connected)
        self._say(f"{machine.name} connected: {machine.connected}")

    def _mains(self) -> None:
        mains, choose = self._site.mains, self.choose
        match choose.randrange(6):
            case 0 | 1:
                mains.set_breaker(not mains.connected)
            case 2:
                for _ in range(choose.randint(4, 9)):
                    mains.set_breaker(not mains.connected)
                    self._world.run(choose.choice([0.1, 0.3]))
            case 3 | 4:
                self._site.mains_frequency = self._nominal + choose.choice([-0.1, 0.1, -0.6, 0])
            case 5:
                mains.conditions["tariff"] = choose.uniform(-0.1, 0.6)
        state = mains.connected, self._site.mains_frequency, mains.conditions["tariff"]
        self._say(f"the mains' breaker, frequency and tariff are {state}")

    def _manual(self) -> None:
        _, machine = self._having("manual")
        setpoint = self.choose.uniform(machine.unit.p_min, machine.unit.p_max)
        machine.set_local(setpoint if machine.local_setpoint is None else None)
        self._say(f"{machine.name} has the local setpoint {machine.local_setpoint}")

    def _operator(self) -> None:
        index, machine = self._having("connected")
        if machine is not self._site.mains:
            self._world.enable(index, index in self._world.disabled)
            self._say(f"{machine.name} disabled: {index in self._world.disabled}")

    def _sun(self) -> None:
        if machine := self._having("available")[1]:
            share = self.choose.choice([0, self.choose.random(), 1])
            machine.conditions["available"] = share * machine.unit.p_max
            self._say(f"{machine.conditions['available']:.0f} is available")

    def _meter(self) -> float:
        choose, (_, battery) = self.choose, self._having("soc")
        if battery and choose.random() < 0.4:
            machine, fault = battery, MeterFault("soc", frozen=True)
        else:
            other = 10 if self._nominal == 50 else -10
            kinds = [{"frozen": True}] * 3 + [
                {"scale": math.nan},
                {"scale": 1000},
                {"offset": other},
            ]
            machine, fault = (
                self._having("frequency")[1],
                MeterFault("frequency", **choose.choice(kinds)),
            )
        machine.instruments.spoil(fault)
        self._say(f"{machine.name} has {fault}")
        return _INFERRING

    def _unsignalled(self) -> float:
        index, machine = self._having("connected")
        if self.choose.random() < 0.5:
            self._world.silent ^= {index}
        elif machine is not self._site.mains:
            machine.trip(0.0 if machine.limit else math.inf)
        self._say(f"{machine.name} silent: {index in self._world.silent}, limit: {machine.limit}")
        return _INFERRING
