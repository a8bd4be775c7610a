"""Real nodes beside a bare rclpy loop on the same graph, processes, QoS and DDS profile."""

import json
import os
import subprocess
import sys
import tempfile

from benchmarks import ROOT
from benchmarks.common import in_turn, ratio, round_rate, run, spread, table, timed
from pushsum_agents import load
from pushsum_agents.methods import method_of
from pushsum_agents.ros.agent import edge_depth
from pushsum_agents.ros.session import configure_dds

CASE, ROUNDS = "four_generators", 4000


def bare_seconds(rounds: int, raw: bool) -> float:
    network = load(CASE)
    shared = network.shared
    job = {
        "size": shared.graph.size,
        "edges": shared.graph.edges,
        "depth": edge_depth(shared),
        "numbers": 2 + len(method_of(shared).start(shared, 0, network.private[0]).message(1.0)),
        "rounds": rounds,
        "raw": raw,
    }
    with tempfile.NamedTemporaryFile("w") as profile:
        settings = {"OPENBLAS_NUM_THREADS": "1", **configure_dds(network, False, profile)}
        command = [sys.executable, ROOT / "benchmarks/programs/bare_loop.py", json.dumps(job)]
        return float(subprocess.check_output(command, env=os.environ | settings))


def measure() -> str:
    ours, ordinary, raw = in_turn(
        lambda: round_rate(CASE, "--rounds", ROUNDS),
        lambda: ROUNDS / bare_seconds(ROUNDS, raw=False),
        lambda: ROUNDS / bare_seconds(ROUNDS, raw=True),
    )
    whole, start_up = in_turn(
        lambda: timed(lambda: run(CASE, "--method", "price-search")),
        lambda: timed(lambda: bare_seconds(1, raw=False)),
    )
    rates = [
        ("Rounds/s; the floor sends messages", ordinary),
        ("Rounds/s; the floor sends ready-made bytes", raw),
    ]
    rows = [(what, spread(ours), spread(f), f"{ratio(ours, f):.0%}") for what, f in rates]
    seconds = spread(whole, ".2f"), spread(start_up, ".2f"), f"{ratio(whole, start_up):.2f}×"
    rows.append(("Seconds: all of price-search; one bare round", *seconds))
    return table("Figure | pushsum | Floor | Ratio", rows)
