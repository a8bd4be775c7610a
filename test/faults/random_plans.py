"""Seeded sites with a horizon and a battery, under random faults and then calm."""

import random

from networks import random_edges

from faults.plan_referee import PlanReferee
from faults.schedule import strike_network
from faults.world import Topics, World
from pushsum_agents import build

PERIODS, SECONDS = 4, 15


def random_plan(seed: int, privacy: str = "none") -> World:
    """The battery holds about a minute of its power, so that it fills and empties in a schedule."""
    choose = random.Random(f"plan {seed}")

    def series(low, high):
        return [choose.uniform(low, high) for _ in range(PERIODS)]

    storage = {
        "capacity": 1,
        "least": 0.3,
        "initial": choose.choice([0.2, 0.35, 0.6, 0.95]),
        "final": choose.uniform(0.4, 0.7),
        "charge_efficiency": choose.choice([1, 0.9]),
        "discharge_efficiency": choose.choice([1, 0.9]),
        "self_discharge": choose.choice([0, 0.5]),
        "wear": choose.choice([0, 0.02]),
    }
    battery = {"cost": {"b": 0}, "p_min": -60, "p_max": 60, "storage": storage}
    tariff = {"buy": series(0.08, 0.5), "sell": 0.05, "peak": choose.choice([0, 0.001])}
    agents = {
        "mains": {"cost": tariff, "p_min": choose.choice([0, -30]), "p_max": 250},
        "battery": battery | {"fallback": choose.choice([0, 0, 20, -20])},
        "diesel": {"cost": {"a": 0.001, "b": 0.25}, "p_max": 80, "ramp": {"up": 20, "down": 40}},
        "pv": {"cost": {"b": 0}, "p_max": 100, "available": series(0, 100)},
    }
    horizon = {"periods": PERIODS, "minutes": SECONDS / 60, "rolling": choose.random() < 0.6}
    edges = random_edges(choose, list(agents), 0.5)
    document = {"unit": "kW", "timezone": "UTC", "horizon": horizon, "demand": series(70, 150)}
    network = build(document | {"agents": agents, "edges": edges, "privacy": privacy})
    topics = {1: Topics(0.5, ("soc",)), 3: Topics(0.5, ("available",))}
    return World(network, seed, tick=0.1, topics=topics)


def run_plan_schedule(seed: int, faults: int = 6, privacy: str = "none") -> None:
    """Raises BrokenInvariant if the agents break a promise."""
    world = random_plan(seed, privacy)
    referee, choose = PlanReferee(world), world.random
    for _ in range(faults):
        world.tell_demand(choose.uniform(70, 150))
        world.site[3].conditions["available"] = choose.uniform(0, 100)
        world.run(choose.choice([0.3, 1.1, 3, 8]))
        if strike_network(world, choose):
            referee.disturbed()
    world.run(choose.choice([0.3, 3, 8]))
    world.heal()
    referee.disturbed()
    world.tell_demand(100)
    world.run(referee.recovery)
    referee.judge_the_calm()
