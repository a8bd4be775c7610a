"""A hundred and two hundred live agents on one machine."""

import json
import tempfile
import time
from pathlib import Path

import psutil
from processes import Command

from benchmarks.common import fleet, table, written

PATIENCE, IDLE_SECONDS, STEP_SECONDS, STEPS = 60, 15, 10, 30


def dispatches(command: Command) -> list[dict]:
    return [json.loads(line) for line in command.lines.copy()]


def cores_used(command: Command) -> float:
    processes = [psutil.Process(command.process.pid), *command.children()]
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    time.sleep(IDLE_SECONDS)
    return (sum(sum(process.cpu_times()[:2]) for process in processes) - before) / IDLE_SECONDS


def trial(folder: str, size: int, steps: int) -> tuple[object, ...]:
    demands = [size * (40 + 20 * (step % 2) + step / 10) for step in range(steps)]
    rows = [f"{2 * IDLE_SECONDS + STEP_SECONDS * k},{demand}" for k, demand in enumerate(demands)]
    profile = Path(folder, "steps.csv")
    profile.write_text("\n".join(["time,demand", f"0,{50 * size}", *rows]))
    file, start = written(folder, f"crowd{size}", fleet(size)), time.time()
    command = Command("run", file, "--live", "--json", *("--profile", profile) * bool(steps))
    try:
        while not (whole := [found for found in dispatches(command) if not found["absent"]]):
            if time.time() - start > PATIENCE:
                return f"none in {PATIENCE}", "", "", command.stderr.count("at its fallback")
            time.sleep(0.2)
        time.sleep(IDLE_SECONDS / 2)
        idle = cores_used(command)
        time.sleep(steps and IDLE_SECONDS / 2 + STEP_SECONDS * steps)
        found = dispatches(command)
        wrong = command.stderr.count("at its fallback") + sum(bool(d["absent"]) for d in found)
    finally:
        command.stop()
    served = {round(sum(d["dispatch"].values())) for d in found if not d["absent"]}
    followed = f"{sum(round(demand) in served for demand in demands)} of {steps}" if steps else ""
    return f"{whole[0]['time'] - start:.1f}", f"{idle:.2f}", followed, wrong


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder:
        rows = [(100, *trial(folder, 100, 0)), (200, *trial(folder, 200, STEPS))]
    head = "Agents | First dispatch of all, s | Idle, cores | Steps followed | False fallbacks"
    return table(head, rows)
