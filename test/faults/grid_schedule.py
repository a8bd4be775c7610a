"""Random faults on a random feeder. In each calm, the plant must be at its optimum."""

import math
import random

import numpy as np
from control.grids import FeederWorld, with_devices

from faults.referee import Referee
from faults.schedule import strike_network
from pushsum_agents.consensus.health import ERROR

_CALM = 7.0  # seconds


def random_feeder(seed):
    """Its file is true, so that no meter has to make up for a unit that is counted wrongly."""
    choose = random.Random(seed)
    buses, is_ac = choose.randint(3, 7), choose.random() < 0.7
    lines = [
        {
            "from": f"b{choose.randrange(max(0, bus - 2), bus)}",
            "to": f"b{bus}",
            "r": choose.uniform(0.01, 0.04),
        }
        for bus in range(1, buses)
    ]
    if choose.random() < 0.3:
        lines.append({"from": "b0", "to": f"b{buses - 1}", "r": 0.08})
    for line in lines:
        line |= {"x": choose.uniform(0.005, 0.02), "limit": choose.uniform(70, 200)}
    loads = {
        f"b{bus}": {"p": choose.uniform(3, 20), "q": choose.uniform(0, 6)}
        for bus in range(1, buses)
    }
    grid = {"model": "ac" if is_ac else "dc", "kv": 0.4, "lines": lines, "loads": loads}
    grid |= {"voltage": [0.95, 1.05], "slack_voltage": 1.02}
    tariff, export = {"buy": 0.3, "sell": 0.08}, choose.choice([-300, -300, -40])
    agents = {"mains": {"bus": "b0", "mains": True, "cost": tariff, "p_min": export, "p_max": 300}}
    kinds = [
        {"cost": {"b": 0}, "p_max": 110, "fallback": 35},
        {"cost": {"a": 0.002, "b": 0.02}, "p_min": 5, "p_max": 70, "fallback": 20, "ramp": 40},
        {"cost": {"a": 0.001, "b": 0.1}, "p_min": -40, "p_max": 40},
    ]
    for number in range(choose.randint(2, 4)):
        reactive = choose.choice([{}, {"s_max": 110}, {"q_min": -30, "q_max": 20}])
        unit = (choose.choice(kinds) if number else kinds[0]) | (reactive if is_ac else {})
        agents[f"u{number}"] = unit | {"bus": f"b{choose.randrange(1, buses)}"}
    signals = ("output", "q_output", "voltage") if is_ac and choose.random() < 0.4 else ("output",)
    document = {"unit": "kW", "edges": "complete", "grid": grid, "agents": agents}
    document["plant"] = {"lag": 0.2, "watchdog": 1}
    return with_devices(document, dict.fromkeys(agents, signals))


class GridReferee(Referee):
    def _may_be_told(self, index):
        return {0.0, *super()._may_be_told(index)}

    def judge_the_calm(self):
        world, network = self._world, self._network
        if 0 not in self._part:  # without the mains' meter, the load is not known
            return
        absent = {
            name: {"p_min": fallback, "p_max": fallback, "q_min": 0, "q_max": 0}
            for index, (name, fallback) in enumerate(
                zip(network.names, network.shared.operation.fallbacks, strict=True)
            )
            if index not in self._part
        }
        best, ac = world.best(**absent), world.grid.ac
        beyond = np.abs(world.feeder.voltages - 1).max() - 0.05 if ac else -1
        is_kept = beyond < 0.001 and world.loadings.max() < 1.01
        levels = [world.agents[index].health().level for index in self._part]
        if not best.ok:
            self._require(is_kept or min(levels) == ERROR, "a limit is broken, with no alarm")
            return
        self._require(is_kept, f"a limit is broken: {beyond:.4f} pu, {world.loadings.max():.1%}")
        self._require(max(levels) < ERROR, f"a false alarm: {world.complaints}")
        costs = (own.generator.cost.value(world.outputs[k]) for k, own in network.private.items())
        above = math.fsum(costs) - best.cost
        self._require(abs(above) < 0.1, f"it costs {above:.3f} more than the optimum")
        self.checked += 1


def run_grid_schedule(seed, rounds=3):
    """Gives how often the optimum was due."""
    world = FeederWorld(random_feeder(seed), seed)
    referee, choose = GridReferee(world), world.random
    world.run(1)
    for number in range(rounds):
        for _ in range(3):
            world.run(choose.choice([0.05, 0.3, 1.1]))
            strike_network(world, choose)
            referee.disturbed()
        if not number:
            world.crash(choose.randrange(1, len(world.network.names)))
            referee.disturbed()
        world.site.unmetered = choose.uniform(-0.5, 0.5) * world.site.demand
        world.run(_CALM)
        referee.judge_the_calm()
        if choose.random() < 0.5:
            world.heal()
            referee.disturbed()
    return referee.checked
