"""Seeded fault schedules, of which the tests run a few.

A long sweep can be stopped, and goes on where its log ends:
    python -m benchmarks.faults site sweep.log --seeds 0 20000
"""

import argparse
import os
import re
import tempfile
import time
from collections import defaultdict
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from faults.random_plans import run_plan_schedule
from faults.referee import BrokenInvariant
from faults.schedule import run_schedule
from faults.site_schedule import run_site_schedule
from faults.start_schedule import run_start_schedule
from networks import random_live_network

from pushsum_agents import InputError
from pushsum_agents.model.settings import PRIVACIES

SCHEDULES = {"bus": 20_000, "site": 20_000, "start": 20_000, "plan": 500}
KINDS = {
    "bus": lambda seed, privacy: run_schedule(random_live_network(seed, privacy), seed),
    "site": lambda seed, privacy: run_site_schedule(seed, seed % 5 > 0, privacy=privacy),
    "start": lambda seed, privacy: run_start_schedule(seed, privacy=privacy),
    "plan": lambda seed, privacy: run_plan_schedule(seed, privacy=privacy),
}


def attempt(kind: str, seed: int, privacy: str = "none") -> str:
    """A line of the log: the seed, its processor time, and what broke."""
    start, broken = time.process_time(), ""
    try:
        KINDS[kind](seed, privacy)
    except BrokenInvariant as error:
        broken = str(error)
    except InputError as error:
        if privacy == "masked":  # too few of its agents have a cost
            return ""
        broken = f"refused: {error}"
    except Exception as error:  # one crash must not end hours of sweep
        broken = f"crash: {error!r}"
    return f"{seed}\t{time.process_time() - start:.3f}\t{broken}"


def read(log: Path) -> dict[int, tuple[float, str]]:
    lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
    rows = (line.split("\t", 2) for line in lines)
    return {int(seed): (float(seconds), broken) for seed, seconds, broken in rows}


def sweep(
    kind: str, log: Path, seeds: range, jobs: int | None = None, privacy: str = "none"
) -> str:
    left = sorted(set(seeds) - read(log).keys())
    with get_context("spawn").Pool(jobs) as pool, log.open("a", encoding="utf-8") as file:
        lines = pool.imap_unordered(partial(attempt, kind, privacy=privacy), left)
        for line in filter(None, lines):
            print(line, file=file, flush=True)
    return tally(kind, read(log))


def tally(kind: str, results: dict[int, tuple[float, str]]) -> str:
    failures = defaultdict(list)
    for seed, (_, broken) in sorted(results.items()):
        if broken:
            text = re.sub(r"^at [\d.]+ s: ", "", broken)
            failures[re.sub(r"-?\d[\d.]*(, -?\d[\d.]*)*", "…", text)[:80]].append(seed)
    kept = len(results) - sum(map(len, failures.values()))
    minutes = sum(seconds for seconds, _ in results.values()) / 60
    lines = [
        f"{kept:,} of {len(results):,} `{kind}` schedules keep the invariants, in {minutes:.0f} "
        "minutes of one core."
    ]
    lines += [f"- {len(seeds)}, as seeds {seeds[:5]}: {text}" for text, seeds in failures.items()]
    return "\n".join(lines)


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder:
        logs = {kind: Path(folder, kind) for kind in KINDS}
        return "\n\n".join(sweep(kind, logs[kind], range(SCHEDULES[kind])) for kind in KINDS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("log", type=Path)
    parser.add_argument("--seeds", nargs=2, type=int, metavar=("FROM", "TO"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--privacy", choices=PRIVACIES, default=PRIVACIES[0])
    given = parser.parse_args()
    seeds = range(*given.seeds or [SCHEDULES[given.kind]])
    print(sweep(given.kind, given.log, seeds, given.jobs, given.privacy))
