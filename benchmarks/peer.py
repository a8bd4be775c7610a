"""Real nodes beside DISROPT's dual subgradient method, on the same cases and the same rings."""

import json
import os
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks import ROOT
from benchmarks.common import in_turn, ratio, round_rate, run, spread, table, written
from pushsum_agents import Network, load
from pushsum_agents.problems.reference import dispatch_errors, optimal_dispatch

PEER = ROOT / ".venv-peer/bin"
STEPS = tuple(product((0.01, 0.03, 0.1), (0.6, 1.0)))  # c and γ of c / k^γ
MOST_ROUNDS = 400

Step = tuple[float, float]


def disropt(network: Network, step: Step, rounds: int) -> tuple[float, np.ndarray]:
    """Its seconds, and the error of each round's own solution, which is its best reading."""
    units, demand = network.generators, network.shared.dispatch.demand
    listed = [(unit.cost.a, unit.cost.b, unit.p_min, unit.p_max) for unit in units]
    steps = step[0] / np.arange(1, rounds + 1) ** step[1]
    job = json.dumps({"units": listed, "demand": demand, "steps": steps.tolist()})
    program = [PEER / "python", ROOT / "benchmarks/programs/dual_subgradient.py", job]
    # Nothing of the ROS wheels may reach it, and MPI keeps to shared memory and loopback.
    environment = {"PATH": os.defpath, "OPENBLAS_NUM_THREADS": "1", "UCX_TLS": "self,sm"}
    command = [PEER / "mpiexec", "-hosts", "127.0.0.1", "-n", str(len(units)), *program]
    output = subprocess.check_output(command, env=environment, timeout=900)
    found = json.loads(output.splitlines()[-1])
    averages = np.array(found["outputs"])
    # It does not give out each round's solution, but the average is weighted by the steps.
    solutions = np.diff(averages * steps.cumsum(), prepend=0.0) / steps
    optimum, _ = optimal_dispatch(units, demand)
    return found["seconds"], np.array(
        [dispatch_errors(outputs, optimum, network).max() for outputs in solutions.T]
    )


def settled(errors: np.ndarray) -> tuple[int, float]:
    """The round from which it stays within 1%, or else the last; and its error then."""
    rounds = min(int(np.flatnonzero(errors > 0.01).max(initial=-1)) + 2, len(errors))
    return rounds, errors[rounds - 1]


def row(example: str | Path) -> tuple[str, ...]:
    network = load(example, edges="ring")
    rounds, error, step = min(
        (*settled(disropt(network, step, MOST_ROUNDS)[1]), step) for step in STEPS
    )
    assert error <= 0.01, f"DISROPT does not come within 1% on {example}"
    certified, theirs, rates = in_turn(
        lambda: run(example, "--edges", "ring", "--method", "price-search")["seconds"],
        lambda: disropt(network, step, rounds)[0],
        lambda: round_rate(example, "--edges", "ring", "--rounds", 1000),
    )
    return (
        f"{Path(example).stem} ({len(network.names)})",
        *(spread(certified, ".4f"), spread(theirs, ".2f")),
        f"{rounds}, with {step[0]:g}/k^{step[1]:g}",
        f"{ratio(theirs, certified):,.0f}×",
        f"{ratio(rates, [rounds / seconds for seconds in theirs]):.1f}×",
    )


def measure() -> str:
    head = (
        "Case (units) | Price-search to 1e-6, s | DISROPT to 1%, s | Its rounds | "
        "Ratio | Descent-ascent's round rate ÷ DISROPT's"
    )
    # With no more ranks than cores, MPI does not spin.
    saadat = load("saadat").document["agents"]
    pair = {"demand": 700, "agents": {name: saadat[name] for name in ("g1", "g2")}, "edges": "ring"}
    with tempfile.TemporaryDirectory() as folder:
        two = written(folder, "two_generators", pair)
        return table(head, map(row, (two, "saadat", "four_generators")))
