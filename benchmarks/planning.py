"""Interior point beside a central solver: its sums, rounds, time and memory, and how they grow."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import ROOT
from benchmarks.common import in_turn, matpower_case, table, written
from benchmarks.rounds import more_cases

LARGE = ("case_RTS_GMLC", "case_ACTIVSg2000", "case2383wp", "case2869pegase", "case3120sp")
# Each in a process of its own, for its memory. The clock starts once libraries and file are in.
PROGRAM = """
import json, sys, time
from benchmarks.memory import peak_megabytes
from pushsum_agents import load, simulate
network = load(sys.argv[2], lines=sys.argv[2].endswith(".m"))
if sys.argv[1] == "agents":
    import pushsum_agents.methods.interior_point.ac.solve
    import pushsum_agents.methods.interior_point.commitment.solve
    start, result = time.process_time(), simulate(network)
    assert result.status == "converged", result.message
    sums = result.rounds // network.shared.graph.rounds_of_a_sum
    found = {"cost": result.cost, "rounds": result.rounds, "sums": sums, "size": len(network.names)}
else:
    from methods.days import Central, typed
    document = typed(network)
    start, central = time.process_time(), Central(document)
    found = {"cost": central.cost}
print(json.dumps(found | {"seconds": time.process_time() - start, "memory": peak_megabytes()}))
"""


def solve(by: str, file: Path) -> dict[str, float]:
    env = os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'test'}"}
    env["OPENBLAS_NUM_THREADS"] = "1"  # threads that wait would count as work
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM, by, file]
    return json.loads(subprocess.check_output(command, env=env, timeout=150))


def row(file: Path) -> tuple[object, ...]:
    runs = in_turn(partial(solve, "agents", file), partial(solve, "central", file), repeats=3)
    ours, theirs = (
        {key: statistics.median(r[key] for r in side) for key in side[0]} for side in runs
    )
    return (
        *(f"{file.stem} ({ours['size']})", ours["sums"], ours["rounds"]),
        f"{abs(ours['cost'] / theirs['cost'] - 1):.0e}",
        *(f"{ours['seconds']:.2f}", f"{theirs['seconds']:.2f}"),
        f"{ours['seconds'] / theirs['seconds']:.1f}",
        *(f"{ours['memory']:.0f}", f"{theirs['memory']:.0f}"),
    )


def day(size: int, periods: int) -> dict[str, object]:
    """Of every ten agents, eight are units with ramps, one has sun and one is a battery."""
    rng, wave = np.random.default_rng(0), -np.cos(2 * np.pi * np.arange(periods) / periods)
    storage = {"capacity": 300, "initial": 100, "charge_efficiency": 0.9}
    agents = {}
    for number in range(size):
        cost = {"a": rng.uniform(0.01, 0.05), "b": rng.uniform(5, 9)}
        agents[f"g{number}"] = {
            0: {"cost": {"b": 0}, "p_max": (150 * np.maximum(wave, 0)).tolist()},
            1: {"cost": {"b": 0}, "p_min": -60, "p_max": 60, "storage": storage},
        }.get(number % 10 if size >= 10 else None, {"cost": cost, "p_max": 100, "ramp": "8/h"})
    return {
        "horizon": {"periods": periods, "minutes": 1440 / periods},
        "demand": (size * (55 + 25 * np.roll(wave, periods // 4))).tolist(),
        "edges": "exponential",
        "agents": agents,
    }


def measure() -> str:
    head = (
        "Case (agents) | Sums | Rounds | Cost against central | Simulated, s | "
        "cvxpy, s | Ratio | Simulated, MB | cvxpy, MB"
    )
    files = [matpower_case(name) for name in LARGE]
    for answers in more_cases("answers_coupled.csv"):  # its first column names cases beside it
        names = [line.partition(",")[0] for line in answers.read_text().splitlines()[1:]]
        files[:0] = [more_cases(f"{name}.*")[0] for name in names]
    with tempfile.TemporaryDirectory() as folder:
        for size, periods in ((10, 24), (100, 24), (10, 96), (6, 960)):
            files.append(written(folder, f"day_{size}x{periods}", day(size, periods)))
        return table(head, map(row, files))
