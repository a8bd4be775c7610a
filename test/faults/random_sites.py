"""Seeded sites with a frequency. The agents' file says less than the plant knows."""

import random
from dataclasses import replace

from networks import random_edges, simulated_device

from faults.world import Topics, World
from pushsum_agents import build
from pushsum_agents.model.script import Behaviour, Script


def random_site(seed: int, privacy: str = "none") -> World:
    choose = random.Random(f"site {seed}")
    poll = choose.choice([0.2, 0.2, 0.2, 0.5, 0.5, 1.0])
    noise = choose.choice([0, 1, 1])
    usual = Behaviour(
        lag=0.1,
        watchdog=max(1.0, 3 * poll),
        delay=choose.choice([0, 0.1, 0.1, 0.1, 0.5, 1.0]),
        frequency_noise=0.003 * noise,
    )
    makers = {f"diesel{k}": _diesel for k in range(choose.choice([1, 2, 2]))}
    others = {"battery": _battery, "pv": _pv, "mains": _mains, "pump": _pump}
    makers |= choose.sample(sorted(others.items()), choose.choice([1, 2, 2, 3]))
    names = choose.sample(sorted(makers), len(makers))
    agents, signals, behaviours = {}, {}, {}
    for name in names:
        agents[name], signals[name], physics = makers[name](choose)
        behaviours[name] = replace(usual, **physics)
        if name == "diesel0" or choose.random() < 0.5:
            signals[name].append("frequency")
    capacity = sum(agent["p_max"] for agent in agents.values())
    for name, behaviour in behaviours.items():  # as 1 kW is on a site of 500 kW
        behaviours[name] = replace(behaviour, power_noise=noise * capacity / 500)
    load = choose.uniform(0.3, 0.7) * capacity
    metered = choose.random() < 0.4
    if metered:
        name = choose.choice(names)
        agents[name]["load"] = load
        signals[name].append("load")
    topics, share = {}, choose.choice([0, 0, 0.5, 1])
    for index, name in enumerate(names):
        if choose.random() < share:
            topics[index] = Topics(poll, ("output", *signals[name]))
        else:
            agents[name]["device"] = {**simulated_device(index, *signals[name]), "poll": poll}
    frequency = {"nominal": choose.choice([50, 50, 60]), "alarm": choose.choice([0.5, 0.5, 0.2])}
    document = {"unit": "kW", "method": "price-search", "frequency": frequency, "islands": False}
    document["privacy"] = privacy
    network = build({**document, "agents": agents, "edges": random_edges(choose, names, 0.5)})
    script = Script(
        behaviours, seed=seed, losses=choose.uniform(0, 0.05), damping=choose.uniform(0.5, 2)
    )
    world = World(replace(network, script=script), seed, tick=0.1, topics=topics)
    world.site.unmetered = 0.0 if metered else load
    return world


def _governor(choose, agent):
    """Half of the files give the droop."""
    physics = {"droop": choose.uniform(0.02, 0.08), "inertia": choose.uniform(1, 6)}
    agent["balancing"] = True
    if choose.random() < 0.5:
        agent["droop"] = physics["droop"]
    return physics


def _diesel(choose):
    rating = choose.uniform(100, 250)
    agent = {
        "cost": {"a": choose.uniform(3e-4, 1e-3), "b": choose.uniform(0.2, 0.3)},
        "p_min": choose.choice([0, 20]),
        "p_max": rating,
        "fallback": choose.choice([0, 0.5, 0.5]) * rating,
    }
    if choose.random() < 0.25:
        agent["ramp"] = choose.choice([30, 100, {"up": 30, "down": 100}])
    physics = {**_governor(choose, agent), "lag": choose.uniform(0.2, 0.6)}
    return agent, ["connected", "manual"], physics


def _battery(choose):
    """It holds a few minutes of its power at most, so that it fills and empties in a schedule."""
    rating, capacity = choose.uniform(50, 100), choose.choice([1, 2, 5])
    storage = {
        "capacity": capacity,
        "least": 0.3 * capacity,
        "initial": choose.uniform(0.32, 0.98) * capacity,
        "charge_efficiency": choose.choice([1, 0.95]),
        "discharge_efficiency": choose.choice([1, 0.95]),
    }
    cost = {"a": 1e-3, "b": choose.uniform(0.1, 0.5)}
    agent = {"cost": cost, "p_min": -rating, "p_max": rating, "storage": storage}
    physics = _governor(choose, agent) if choose.random() < 0.5 else {}
    return agent, ["connected", "manual", "soc"], physics


def _pv(choose):
    rating = choose.uniform(40, 120)
    agent = {"cost": {"b": 0}, "p_max": rating, "fallback": choose.choice([0, 25, rating])}
    return agent, ["connected", "available"], {}


def _mains(choose):
    limits = {"p_min": choose.choice([0, -50]), "p_max": choose.uniform(80, 200)}
    agent = {"cost": {"b": choose.uniform(0.1, 0.45)}, "mains": True, **limits}
    return agent, ["connected", "tariff"], {}


def _pump(choose):
    agent = {"cost": {"b": choose.uniform(0.8, 2)}, "p_min": -choose.uniform(30, 80), "p_max": 0}
    return agent, ["connected", "manual"], {}
