"""Seeded random networks, shared by tests and benchmarks."""

import random

import numpy as np

from pushsum_agents import build
from pushsum_agents.config.split import share_of
from pushsum_agents.files.yaml_file import dump_yaml
from pushsum_agents.problems.reference import optimal_dispatch


def random_edges(choose, names, extra=0.25):
    """A ring in random order, with more edges from some agents than from others."""
    order = choose.sample(names, len(names))
    edges = [[a, b] for a, b in zip(order, order[1:] + order[:1], strict=True)]
    for sender in names:
        rate = extra * choose.choice([0, 1, 3])
        edges += [[sender, receiver] for receiver in names if choose.random() < rate]
    return edges


def simulated_device(number, *inputs):
    """For the fault simulator, which never connects to it."""
    points = enumerate(("setpoint", "heartbeat", "output", *inputs))
    registers = {point: {"register": 2 * k, "type": "float32"} for k, point in points}
    return {"modbus": {"host": "127.0.0.1", "port": 5020 + number}, **registers}


def random_live_network(seed, privacy="none"):
    choose = random.Random(seed)
    names = [f"g{k}" for k in range(choose.randint(*((2, 7) if privacy == "none" else (3, 8))))]
    agents = {}
    for name in names:
        agents[name] = {
            "cost": {"a": choose.uniform(0.005, 0.05), "b": choose.uniform(2, 8)},
            "p_min": choose.choice([0, 10, 20]),
            "p_max": choose.uniform(60, 150),
            "fallback": choose.choice([0, 0, 25]),
        }
        if choose.random() < 0.3:
            agents[name]["ramp"] = choose.choice([40, 200, 200])
        if seed % 3 == 0:
            agents[name]["load"] = choose.uniform(0, 100)
    document = {"method": "price-search", "agents": agents, "edges": random_edges(choose, names)}
    if seed % 3:
        document["demand"] = 50 * len(names)
    if seed % 25 == 10:
        agents[names[0]]["ramp"] = 10
    if seed % 25 == 4:
        for number, agent in enumerate(agents.values()):
            agent["device"] = simulated_device(number)
        agents[choose.choice(names)]["balancing"] = True
        document["plant"] = {"losses": choose.uniform(-0.05, 0.05), "watchdog": 1}
    return build(document | {"privacy": privacy})


def optimum(network, demand, without=()):
    """The central dispatch, by name."""
    units = dict(zip(network.names, network.generators, strict=True))
    units = {name: unit for name, unit in units.items() if name not in without}
    return dict(zip(units, optimal_dispatch(list(units.values()), demand)[0].tolist(), strict=True))


def split_over(network, addresses, folder):
    """A split file for each agent, which gets the host at its own place."""
    agents = network.document["agents"].items()
    placed = {
        name: {**agent, "host": host} for (name, agent), host in zip(agents, addresses, strict=True)
    }
    whole = build({**network.document, "agents": placed})
    files = [folder / f"{name}.yaml" for name in whole.names]
    for index, file in enumerate(files):
        file.write_text(dump_yaml(share_of(whole, index)), encoding="utf-8")
    return files


def random_convex_problem(seed):
    """Returns the document and cvxpy's solution. Each agent has a half-space, some also a ball."""
    import cvxpy

    draw, choose = np.random.default_rng(seed), random.Random(seed)
    size, count = int(draw.integers(2, 11)), int(draw.integers(3, 9))
    scale = 10.0 ** (-3 + 6 * (seed % 20) / 19)
    x = cvxpy.Variable(size)
    if seed % 3 == 0:
        region, limits = {"box": {"lower": [-5] * size, "upper": [5] * size}}, [cvxpy.abs(x) <= 5]
        inside = draw.uniform(-2, 2, size)
    elif seed % 3 == 1:
        region, limits = {"ball": {"center": [1] * size, "radius": 6}}, [cvxpy.norm(x - 1) <= 6]
        inside = 1 + draw.uniform(-1, 1, size)
    else:
        region, limits = {"simplex": {"size": size, "total": 9}}, [x >= 0, cvxpy.sum(x) == 9]
        inside = 9 * draw.dirichlet([5] * size)
    agents, cost, private, pull = {}, 0, [], draw.normal(size=size)
    for agent in range(count):
        root = draw.normal(size=(size, size))
        curvature = (root.T @ root + 0.05 * np.eye(size)) * 10 ** draw.uniform(-0.5, 0.5)
        linear = -curvature @ (inside + 3 * pull + 3 * draw.normal(size=size))
        cost += 0.5 * cvxpy.quad_form(x, cvxpy.psd_wrap(curvature)) + linear @ x
        normal = (pull + draw.normal(size=size)) * 10 ** draw.uniform(-2, 2)
        offset = -normal @ inside - draw.uniform(0.02, 0.2) * np.linalg.norm(normal)
        forms = [{"q": normal, "r": offset}]
        private.append(normal @ x + offset <= 0)
        if agent % 2 == 0:
            center = inside + draw.normal(size=size)
            radius = np.linalg.norm(center - inside) + 0.3
            forms.append(
                {"Q": 2 * np.eye(size), "q": -2 * center, "r": center @ center - radius**2}
            )
            private.append(cvxpy.norm(x - center) <= radius)
        agents[f"a{agent}"] = {
            "cost": {"Q": scale * curvature, "q": scale * linear},
            "constraints": forms,
        }
    cvxpy.Problem(cvxpy.Minimize(cost), limits + private).solve(solver="CLARABEL")
    assert max(constraint.dual_value for constraint in private) > 1e-4, "none is active"
    edges = random_edges(choose, list(agents))
    return {"problem": "convex", "set": region, "agents": agents, "edges": edges}, x.value


def random_unit(choose, power, money):
    """Any kind of agent. Most figures come from short lists, so that ties are common."""

    def pick(*usual):
        return choose.choice([*usual, choose.uniform(min(usual), max(usual))])

    kind = choose.choice(["quadratic", "quadratic", "linear", "piecewise", "fixed", "relay"])
    p_min = power * pick(0, 0, 0.1, 10, -30)
    width, slope = power * pick(0.7, 20, 100), money * pick(-5, 0, 10, 10, 20)
    if kind == "relay":
        return {}
    if kind == "piecewise":
        points = [[p_min, 0.0]]
        for _ in range(choose.randint(1, 5)):
            points.append([points[-1][0] + width, points[-1][1] + slope * width])
            slope += money * pick(0.01, 5, 10)
        return {"cost": {"points": points}}
    a = money / power * pick(1e-13, 1e-4, 0.05, 0.05) * (kind != "linear")
    p_max = p_min + width * (kind != "fixed")
    return {"cost": {"a": a, "b": slope}, "p_min": p_min, "p_max": p_max}


def random_grid(seed, **changes):
    """For price-search: a third have wild scales, and demand is often at an awkward value."""
    choose = random.Random(seed)
    names = [f"g{k}" for k in range(choose.choice([1, 2, 3, 4, 6, 9, 14]))]
    wild = seed % 3 == 0
    power, money = (10.0 ** (choose.randint(-4, 4) * wild) for _ in range(2))
    agents = {
        name: random_unit(
            choose, *(s * 10 ** (choose.uniform(-2, 2) * wild) for s in (power, money))
        )
        for name in names
    }
    document = {"method": "price-search", "agents": agents, "edges": random_edges(choose, names)}
    document |= changes
    units = build({**document, "demand": 0}).generators
    least, most = sum(unit.p_min for unit in units), sum(unit.p_max for unit in units)
    price = np.array([choose.uniform(0, 30) * money])
    on_a_step = sum(unit.supply(price).item() for unit in units)
    beyond = power * 10 ** choose.uniform(-9, 2)
    between = [choose.uniform(least, most) for _ in range(4)]
    demand = choose.choice([0, least, most, on_a_step, least - beyond, most + beyond, *between])
    if seed % 4:
        return build({**document, "demand": demand})
    loads = [power * choose.uniform(-50, 50) for _ in names[1:]]
    for agent, load in zip(agents.values(), [demand - sum(loads), *loads], strict=True):
        agent["load"] = load
    return build(document)


def random_dispatch(seed, **changes):
    """For descent-ascent: strictly convex costs, with some fixed units and relays."""
    choose = random.Random(seed)
    power, money = 10 ** choose.uniform(-3, 6), 10 ** choose.uniform(-3, 3)
    agents = {}
    for number in range(choose.randint(2, 8)):
        p_min, width = power * choose.choice([0, 0, 10, 40]), power * choose.uniform(20, 300)
        cost = {
            "a": money / power * 10 ** choose.uniform(-3, -1),
            "b": money * choose.uniform(2, 12),
        }
        unit = {"cost": cost, "p_min": p_min, "p_max": p_min + width}
        odd = number > 1 and choose.random() < 0.2
        agents[f"g{number}"] = choose.choice([{}, {**unit, "p_max": p_min}]) if odd else unit
    least, most = (sum(a.get(limit, 0) for a in agents.values()) for limit in ("p_min", "p_max"))
    demand = least + choose.uniform(0.05, 0.95) * (most - least)
    edges = random_edges(choose, list(agents))
    return build({"demand": demand, "agents": agents, "edges": edges, **changes})
