"""Six robots in their own nodes, with costs that change ten times a second. One is killed."""

import json
import os
import sys
import time
from itertools import pairwise

import numpy as np
import psutil
from processes import Command, stock_dds, wait_until

from benchmarks import ROOT
from benchmarks.common import table
from pushsum_agents import load

SECONDS = float(os.environ.get("SECONDS_OF_ROBOTS", 300))
PARTS = 5


def measure() -> str:
    program, names = (
        [sys.executable, ROOT / "benchmarks/programs/robot.py"],
        load("formation").names,
    )
    robots = [
        Command("formation", name, program=program, env=stock_dds(), start_new_session=True)
        for name in names
    ]
    try:
        wait_until(lambda: all(robot.last.get("absent") == [] for robot in robots), 90)
        start = time.monotonic()
        time.sleep(SECONDS)
        busy = [sum(psutil.Process(r.process.pid).cpu_times()[:2]) / SECONDS for r in robots]
        robots[0].process.kill()  # the one that gathers the sums
        killed = time.monotonic()
        time.sleep(SECONDS / PARTS / 2)
    finally:
        for robot in robots:
            robot.process.kill()
            robot.wait()
    results = [json.loads(line) for robot in robots for line in robot.lines]
    ends = [*np.linspace(start, killed, PARTS + 1), time.monotonic()]
    rows = []
    for first, last in pairwise(ends):
        part = [result for result in results if first <= result["time"] < last]
        errors = [result["error"] for result in part if result["error"] is not None]
        waits = [wait for result in part for wait in result["waits"]]
        rows.append(
            (
                f"{first - start:.0f}–{last - start:.0f}"
                + (", one killed" if first == killed else ""),
                f"{len(errors):,} of {len(part):,}",
                *(
                    f"{np.percentile(values or [np.nan], q):.3f}"
                    for values in (errors, waits)
                    for q in (50, 99)
                ),
            )
        )
    back = min(r["time"] for r in results if r["absent"] == [names[0]] and r["time"] > killed)
    head = (
        "Seconds | Results that are `ok` | Distance from the moment's optimum, m: median | 99% | "
        "`update` to `on_result`, s: median | 99%"
    )
    return (
        f"{table(head, rows)}\n\nThe rest had a result {back - killed:.2f} s after the kill. "
        f"A robot took {np.mean(busy):.0%} of a core, at a load of {os.getloadavg()[1]:.1f}."
    )
