"""Whether a waiting subscriber gets the setpoints of quick one-off runs, and what that costs."""

import time
from functools import partial

from processes import Listener

from benchmarks.common import REPEATS, run, spread, table, timed

RUNS = 50  # of each row
TOPICS = [f"/saadat/g{k}/setpoint" for k in (1, 2, 3)]


def row(processes: int) -> tuple[object, ...]:
    arguments = "saadat", "--method", "price-search", "--processes", processes
    once = partial(run, *arguments)
    alone = [timed(once) for _ in range(REPEATS)]
    with Listener(TOPICS) as listener:
        heard = [timed(once) for _ in range(RUNS)]
        time.sleep(0.5)
    counts = [
        f"{len(listener.heard(durability))} of {len(TOPICS) * RUNS}"
        for durability in ("TRANSIENT_LOCAL", "VOLATILE")
    ]
    return processes, *counts, *(spread(seconds, ".2f") for seconds in (heard, alone))


def measure() -> str:
    head = "Processes | Transient local | Volatile | Seconds a run | With no subscriber"
    return table(head, [row(1), row(3)])
