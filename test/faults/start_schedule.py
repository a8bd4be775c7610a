"""Short schedules, dense in starts, stops and faults, on small islands with least times."""

import random

from gensets import FORMING, IslandWorld, diesel, island_document

from faults.referee import BrokenInvariant
from faults.start_referee import StartReferee

_TICK, _TIMEOUT = 1.0, 3.0  # seconds
_WAITS = (1, 1, 2, 3, 4, 6)
_LENGTH, _RECOVERY = 12.0, 120.0


def random_island(choose):
    agents, other = {}, choose.random()
    for number in range(choose.choice([2, 2, 2, 3])):
        rules = {key: f"{choose.choice([0, 3, 5, 8, 12])}s" for key in ("min_up", "min_down")}
        rules |= {
            "start_time": f"{choose.choice([0, 0, 1, 2])}s",
            "dwell": f"{choose.randrange(2)}s",
        }
        rules["running"] = number == 0 or choose.random() < (0.2 if other < 0.2 else 0.7)
        if choose.random() < 0.5:
            rules["since"] = f"{choose.randrange(6)}s"
        size = choose.choice([80, 120, 200])
        cost = choose.uniform(0.2, 0.3), size * choose.uniform(0.02, 0.05)
        agents[f"diesel{number}"] = diesel(size, *cost, **rules)
    agents["diesel0"]["load"] = 30
    agents["pumps"] = {"load": 25, "shed": {"value": 1, "min_off": f"{choose.choice([0, 5, 9])}s"}}
    if other < 0.2:  # it could carry the load, but forms no grid
        agents["pv"] = {"cost": {"b": 0}, "p_max": 200}
    elif other < 0.3:
        store = {"capacity": 40, "initial": choose.choice([0.2, 30])}
        limits = {"p_min": -90, "p_max": 90}
        agents["battery"] = {"cost": {"b": 0.1}, **limits, **FORMING, "storage": store}
    keys = {"timeout": _TIMEOUT, "period": 1.0, "edges": "complete"}
    if choose.random() < 0.4:
        keys["reserve"] = choose.choice(["15%", 20, "largest"])
    return island_document(agents, choose.random() < 0.25, _TICK, **keys)


def run_start_schedule(seed, log=None, privacy="none"):
    """Gives the number of starts and stops. One schedule in twenty must also recover."""
    choose = random.Random(seed)
    document = random_island(choose) | {"privacy": privacy}
    world = IslandWorld(document, seed, _TICK, topics=choose.random() < 0.3)
    referee = StartReferee(world, document)
    faults = _Faults(world, referee, choose)
    world.run(1.0)
    while world.now < _LENGTH:
        for said in (faults.strike(), choose.random() < 0.6 and faults.step()):
            if log and said:
                log(f"{world.now:.1f} s: {said}")
        world.run(choose.choice(_WAITS))
    if seed % 20 == 0:
        faults.repair()
        deadline = world.now + _RECOVERY
        while complaint := referee.unserved():
            if world.now > deadline:
                raise BrokenInvariant(f"at {world.now:.2f} s: {complaint}")
            world.run(2.0)
            for index in world.running:  # as an operator would, after a failed start or a trip
                world.enable(index, True)
    return referee.orders


class _Faults:
    def __init__(self, world, referee, choose):
        self._world, self._referee, self._choose = world, referee, choose
        self._diesels = [k for k, name in enumerate(world.network.names) if "diesel" in name]
        self._capacity = sum(world.site[index].unit.p_max for index in self._diesels)
        self._is_high = False

    def step(self):
        """The load goes from light to heavy, or back."""
        self._is_high = not self._is_high
        shares = (0.55, 1.05) if self._is_high else (0.02, 0.25)
        load = self._world["diesel0"].conditions["load"] = self._capacity * self._choose.uniform(
            *shares
        )
        if self._is_high:
            self._referee.loaded_at = self._world.now
        return f"the load is {load:.0f}"

    def strike(self):
        if self._choose.random() < 0.5 and (
            self._world.links.cut or len(self._world.running) < len(self._world.site.machines)
        ):
            self._world.heal()
            self._referee.cut_at = self._world.now
            return "heal"
        return self._network() if self._choose.random() < 0.6 else self._machine()

    def _network(self):
        world, choose, referee = self._world, self._choose, self._referee
        everyone = list(world.network.private)
        index, calm = choose.choice(everyone), world.now - referee.cut_at > 2 * _TIMEOUT
        kinds = ("restart", "restart", "new host", "restart all", "crash", "freeze", "cut")
        referee.cut_at, kind = world.now, choose.choice((*kinds, "one way", "delay"))
        match kind:
            case "restart":  # one host's clock may be wrong
                world.start(
                    index, clock_error=choose.choice([-3600, 3600]) * (index == len(self._diesels))
                )
            case "new host":  # it has only what the others remember
                is_whole = len(world.running) == len(everyone) and not world.links.cut
                world.start(index, disk=not (calm and is_whole and not world.silent))
            case "restart all":
                for each in everyone:
                    world.start(each, clock_error=3600 * (each == len(self._diesels)))
            case "crash":
                world.crash(index)
            case "freeze":
                world.frozen ^= {index} & world.agents.keys()
            case "cut":
                world.partition([index])
            case "one way":
                world.links.cut ^= {choose.choice(world.network.shared.graph.edges)}
            case "delay":
                world.links.delay, world.links.duplication = choose.uniform(0, 0.05), 0.2
        return f"{kind} {index}"

    def _machine(self):
        world, choose = self._world, self._choose
        machine = world.site[index := choose.choice(self._diesels)]
        kind = choose.choice(("no start", "trip", "silence", "manual", "disable"))
        match kind:
            case "no start":
                machine.fails_to_start = not machine.fails_to_start
            case "trip":
                machine.set_breaker(False)
            case "silence":
                world.silent ^= {index := choose.choice(list(world.network.private))}
            case "manual":
                machine.set_local(machine.reference if machine.local_setpoint is None else None)
            case "disable":
                world.enable(index, index in world.disabled)
        if kind == "trip":
            self._referee.tripped_at = world.now
        return f"{kind} {index}"

    def repair(self):
        world = self._world
        world.heal()
        world.silent.clear()
        world["diesel0"].conditions["load"] = 0.6 * self._capacity - 25
        self._referee.loaded_at = self._referee.cut_at = world.now
        for index in self._diesels:
            world.site[index].fails_to_start = False
            world.site[index].set_local(None)
