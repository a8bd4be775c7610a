"""Four minutes live with a new demand twice a second, then half a minute idle."""

import random
import time

from benchmarks.common import table
from benchmarks.live import testbed

MINUTES, IDLE_SECONDS = 4, 30


def measure() -> str:
    choose, rows, steps = random.Random(1), [], 0
    with testbed() as bed:
        agents, start = bed.command.children(), time.monotonic()

        def processor_seconds() -> list[float]:
            return [sum(agent.cpu_times()[:2]) for agent in agents]

        for minute in (MINUTES / 4, MINUTES / 2, MINUTES):
            while time.monotonic() - start < 60 * minute:
                bed.step(choose.uniform(200, 400))
                bed.probe.spin(0.4)
                steps += 1
            memory = max(agent.memory_info().rss for agent in agents) / 1e6
            threads = max(agent.num_threads() for agent in agents)
            rows.append((f"{minute:g}", f"{steps:,}", f"{memory:.1f}", threads))
        before = processor_seconds()
        bed.probe.spin(IDLE_SECONDS)
        idle = max(b - a for a, b in zip(before, processor_seconds(), strict=True)) / IDLE_SECONDS
    head = "Minute | Steps followed | Largest agent, MB | Most threads"
    return f"{table(head, rows)}\n\nIdle, the busiest agent uses {idle:.1%} of a core."
