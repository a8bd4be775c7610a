"""Interior-point beside DISROPT, on the kinds of problem that DISROPT's examples pose.

Sizes and ranges of the data are those of its examples, as are its methods and their steps. Both
sides run in one process, on one undirected graph, and count the processor time of their arithmetic.
"""

import json
import os
import subprocess
import time

import numpy as np

from benchmarks import ROOT
from benchmarks.common import REPEATS, table
from benchmarks.peer import PEER
from pushsum_agents import build, simulate
from pushsum_agents.consensus.in_process import do_round, start_agents

AGENTS = 10


class Classifier:
    def __init__(self, rows, ridge, **_):
        self.rows, self.ridge = np.array(rows), ridge

    def cost(self, x):
        return np.logaddexp(0, self.rows @ x).sum() + self.ridge * x[:2] @ x[:2]

    def gradient(self, x):
        return (1 + np.tanh(self.rows @ x / 2)) / 2 @ self.rows + 2 * self.ridge * x * [1, 1, 0]


def logistic_regression(draw):
    data = []
    for _ in range(AGENTS):
        labels = np.repeat([1, -1], draw.integers(2, 6, 2))
        points = draw.normal(size=(len(labels), 2)) + np.outer(labels < 0, [3, 2])
        rows = -labels[:, None] * np.c_[points, np.ones(len(labels))]
        data.append({"rows": rows, "ridge": 5 / AGENTS, "start": draw.uniform(0, 5, 3)})
    agents = {k: {"python": Classifier(**own), "start": own["start"]} for k, own in enumerate(data)}
    return {"problem": "convex", "agents": agents}, data


def coupled(kind, rights, data):
    agents = {
        k: {"cost": {"q": own["q"]}} | {key: own[key] for key in own.keys() - {"q"}}
        for k, own in enumerate(data)
    }
    document = {"problem": "coupled", "coupling": {kind: rights}, "agents": agents}
    return document, [own | {"rights": rights} for own in data]


def task_assignment(draw):
    robots, tasks = draw.uniform(0, 10, (2, AGENTS, 2))
    ones = np.ones(AGENTS)
    rules = {"lower": 0 * ones, "upper": ones, "equalities": [{"q": ones, "r": -1}]}
    rules["coupling"] = {"equal": np.eye(AGENTS)}
    return coupled(
        "equal", ones, [{"q": np.linalg.norm(tasks - at, axis=1), **rules} for at in robots]
    )


def charging(draw):
    """A vehicle's variables: its energy at 25 moments, then its share of full power between."""
    # Its example allows 0.5 kW a vehicle, which is often too little to charge ten.
    prices, unit, data = draw.uniform(0.019, 0.035, 24), np.eye(49), []
    for _ in range(AGENTS):
        power, full = draw.uniform(3, 5), draw.uniform(8, 16)
        gain = power / 3 * draw.uniform(0.925, 0.985)
        steps = [{"q": unit[t + 1] - unit[t] - gain * unit[25 + t], "r": 0} for t in range(24)]
        data.append(
            {
                "q": np.r_[np.zeros(25), power * prices],
                "lower": np.r_[np.ones(24), full * draw.uniform(0.55, 0.8), np.zeros(24)],
                "upper": np.r_[np.full(25, full), np.ones(24)],
                "equalities": [{"q": unit[0], "r": -full * draw.uniform(0.2, 0.5)}, *steps],
                "coupling": {"at_most": power * unit[25:]},
            }
        )
    return coupled("at_most", np.full(24, 0.7 * AGENTS), data)


EXAMPLES = {  # with its methods, and the most rounds that each is given
    logistic_regression: {"SubgradientMethod": 1000, "GradientTracking": 3000},
    task_assignment: {"DualSubgradientMethod": 1000, "DistributedSimplex": 60},
    charging: {"DualSubgradientMethod": 1000, "PrimalDecomposition": 1000},
}


def errors(network, points, best):
    """By round: the share by which the cost is off, or a coupling row is broken, at the worst."""
    problem, objectives = network.shared.problem, network.objectives
    if problem.size:
        costs = [[sum(o.cost(x) for o in objectives) for x in own] for own in points]
        return np.abs(np.array(costs) / best - 1).max(axis=0)
    costs = sum(own @ o.functions.q[0] for o, own in zip(objectives, points, strict=True))
    sides = sum(own @ o.coupling.T for o, own in zip(objectives, points, strict=True))
    unmet = sides / (problem.equal or problem.at_most) - 1
    return np.maximum(
        np.abs(costs / best - 1), (np.abs(unmet) if problem.equal else unmet).max(axis=1)
    )


def settled(off, within):
    """The index from which it stays within that, or else the last."""
    return min(int(np.flatnonzero(~(off <= within)).max(initial=-1)) + 1, len(off) - 1)


def our_run(network, best):
    """The sums and the processor seconds until it is within 1e-6, as DISROPT's are until 1%."""
    start, points, seconds = time.process_time(), [], []
    solvers, agents = start_agents(network)
    while not agents[0].done:
        do_round(agents)
        seconds.append(time.process_time() - start)
        points.append([solver.state()["estimate"] for solver in solvers])
    points = np.nan_to_num(np.swapaxes(points, 0, 1))  # there is no x before the first step
    at = settled(errors(network, points, best), 1e-6)
    return at + 1, seconds[at]


def rows(example):
    document, data = example(np.random.default_rng(0))
    network = build(document | {"edges": {"random": 0.2, "seed": 1, "undirected": True}})
    result, graph = simulate(network), network.shared.graph
    assert result.status == "converged"
    sums, ours = np.median([our_run(network, result.cost) for _ in range(REPEATS)], axis=0)
    our_rounds = int(sums) * graph.rounds_of_a_sum
    links = [[int(to in graph.receivers[agent]) for to in range(AGENTS)] for agent in range(AGENTS)]
    for method, most in EXAMPLES[example].items():
        job = {"links": links, "method": method, "rounds": most, "agents": data}
        output = subprocess.check_output(
            [PEER / "python", ROOT / "benchmarks/programs/peer_examples.py"],
            input=json.dumps(job, default=np.ndarray.tolist).encode(),
            env={"PATH": os.defpath, "OPENBLAS_NUM_THREADS": "1", "UCX_TLS": "self,sm"},
            timeout=3000,
        )
        found = json.loads(output.splitlines()[-1])
        off = errors(network, np.array(found["points"]), result.cost)
        rounds = settled(off, 0.01) + 1
        theirs, over = found["seconds"][rounds - 1], "" if off[-1] <= 0.01 else "over "
        yield (
            example.__name__.replace("_", " "),
            f"{our_rounds} ({sums:.0f} sums; certified at {result.rounds}), {ours:.3f}",
            method + (f", still {off[-1]:.1%} off" if over else ""),
            f"{over}{rounds:,}, {theirs:.2f}",
            *(f"{over}{ratio:.3g}×" for ratio in (rounds / our_rounds, theirs / ours)),
        )


def measure() -> str:
    head = (
        "Problem | Ours to 1e-6: rounds, processor s | DISROPT's method | To 1%: the same | "
        "Ratio of rounds | Ratio of processor time"
    )
    return table(head, (row for example in EXAMPLES for row in rows(example)))
