"""The `feeder` example in the fault simulator, and the optimum of its plant as that really is."""

from copy import deepcopy
from itertools import count
from pathlib import Path

import numpy as np
import yaml
from faults.world import World

from pushsum_agents import build, load, simulate
from pushsum_agents.consensus.health import OK

ADDRESS = {"host": "127.0.0.1", "port": 6001, "listen": 6002}
READ = {
    "mains": ("output", "q_output", "flow", "connected"),
    "roofs": ("output", "q_output", "available", "voltage"),
    "barn": ("output", "q_output", "available", "voltage", "flow"),
}


def example(name):
    return yaml.safe_load(Path(load(name).source).read_text(encoding="utf-8"))


def with_devices(document, read):
    """Every machine is behind one UDP address. `read` gives the signals, by agent."""
    sent, received = count(), count()
    for name, agent in document["agents"].items():
        points = {signal: {"index": next(received)} for signal in read[name]}
        if "cost" in agent and not agent.get("mains"):
            steered = ("q_setpoint",) if agent.keys() & {"q_min", "s_max"} else ()
            points |= {each: {"index": next(sent)} for each in ("setpoint", "heartbeat", *steered)}
        agent["device"] = {"udp": ADDRESS, **points}
    return document


def feeder(plant=None, read=None, agents=None, **changes):
    document = example("feeder") | {"edges": "complete", **changes}
    document["plant"] = {"delay": 0.1, **(plant or {})}
    for name, keys in (agents or {}).items():
        document["agents"][name] = document["agents"].get(name, {}) | keys
    return with_devices(document, READ | (read or {}))


class FeederWorld(World):
    def __init__(self, document, seed=0, tick=0.05):
        self.document = document
        super().__init__(build(document), seed, tick=tick)
        self.grid, self.feeder = self.network.shared.dispatch.grid, self.site.feeder

    def __getitem__(self, name):
        return self.site[self.network.names.index(name)]

    def agent(self, name):
        return self.agents[self.network.names.index(name)]

    def voltage(self, bus):
        return self.feeder.voltages[self.grid.buses.index(bus)]

    @property
    def loadings(self):
        return self.feeder.flows / np.array([line.limit for line in self.grid.lines])

    @property
    def complaints(self):
        said = (agent.health() for agent in self.running.values())
        return " | ".join(health.message for health in said if health.level != OK)

    def best(self, **changes):
        """The one-off optimum, with the plant's impedances, loads and sun."""
        document = deepcopy(self.document)
        grid, factor = document["grid"], document.pop("plant").get("impedance", 1)
        for line in grid["lines"]:
            line |= {key: factor * line[key] for key in "rx"}
        loads = (
            self.feeder.loads
            * (self.site.demand + self.site.unmetered)
            / self.feeder.loads.real.sum()
        )
        grid["loads"] = {
            b: {"p": s.real, "q": s.imag}
            for b, s in zip(self.grid.buses, loads.tolist(), strict=True)
        }
        for name, agent in document["agents"].items():
            del agent["device"]
            agent["p_max"] = min(agent["p_max"], self[name].conditions["available"])
            agent |= changes.get(name, {})
        return simulate(build(document))
