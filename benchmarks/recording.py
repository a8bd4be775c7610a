"""What recording costs the agents, what the recorder holds, and what a kill loses."""

import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from processes import Command, wait_until

from benchmarks.common import in_turn, ratio, round_rate, spread, table
from pushsum_agents import load, simulate
from pushsum_agents.recording.reader import BagReader
from pushsum_agents.simulation.recorded import run_recorded

EXAMPLE, ROUNDS = "four_generators", 1500


def simulated_rate(bag: Path | None) -> float:
    """In processor time, up to the bag's closing."""
    network, start = load(EXAMPLE, rounds=10 * ROUNDS), time.process_time()
    result = run_recorded(network, lambda _: None, str(bag), False) if bag else simulate(network)
    return result.rounds / (time.process_time() - start)


def rate_on_nodes(bag: Path | None) -> float:
    return round_rate(EXAMPLE, "--rounds", ROUNDS, *(("--record", bag) if bag else ()))


def recorded(bag: Path, rounds: int) -> tuple[Command, psutil.Process]:
    run = Command("run", EXAMPLE, "--rounds", rounds, "--record", bag)
    return run, wait_until(lambda: [c for c in run.children() if "recorder" in c.cmdline()])[0]


def peak_megabytes(bag: Path, rounds: int) -> float:
    (run, recorder), peak = recorded(bag, rounds), 0
    with suppress(psutil.NoSuchProcess):
        while True:
            peak = max(peak, recorder.memory_info().rss)
            time.sleep(0.05)
    assert run.wait() == 0, run.stderr
    assert sum(message.topic.endswith("/state") for message in BagReader(bag)) == 4 * rounds
    return peak / 1e6


def seconds_lost(bag: Path) -> float:
    """Killed just before a save, which is the worst moment."""
    run, recorder = recorded(bag, 10**6)

    def size() -> int:
        return sum(path.stat().st_size for path in bag.glob("*.mcap"))

    before = wait_until(lambda: size() > 50_000 and size())
    wait_until(lambda: size() > before)
    time.sleep(0.38)
    recorder.kill()
    killed_at = time.time()
    run.stop()
    return killed_at - max(message.time for message in BagReader(bag)) / 1e9


def measure() -> str:
    with TemporaryDirectory() as folder:
        bags = (Path(folder, f"bag{number}") for number in count())

        def rate_row(command: str, rate: Callable[[Path | None], float]) -> tuple[str, ...]:
            plain, taped = in_turn(lambda: rate(None), lambda: rate(next(bags)))
            figures = f"{spread(plain)} → {spread(taped)}"
            return f"`{command}`: rounds/s, then recorded", figures, f"{ratio(taped, plain):.0%}"

        rows = [rate_row("run", rate_on_nodes), rate_row("simulate", simulated_rate)]
        short, long = (peak_megabytes(next(bags), rounds) for rounds in (ROUNDS, 10 * ROUNDS))
        memory = f"The recorder's peak memory in {ROUNDS:,} rounds, then {10 * ROUNDS:,}"
        rows.append((memory, f"{short:.1f} → {long:.1f} MB", f"{long / short:.0%}"))
        rows.append(("Lost to `kill -9`", f"{seconds_lost(next(bags)):.2f} s", ""))
    return table("Four generators | Measured | Ratio", rows)
