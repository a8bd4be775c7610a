"""Two live agents in one UDP packet, while their simulator sends 20 and 1,000 packets a second."""

import random
import select
import statistics
import struct
import tempfile
import time
from contextlib import closing
from pathlib import Path

from devices.bench import write
from devices.rigs import Simulator, unit
from processes import Command

from benchmarks.common import ratio, spread, table

SLOW, FAST = 20, 1000
SECONDS = 60  # at the fast rate; the slow one has half of that before, and half after
POLL = 0.02  # also the period, so that the reaction is work more than waiting


class Rig:
    """Units that follow at once, and a load that steps. A step is sent at once, at either rate."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._random = simulator, random.Random(1)
        self._outputs, self._load = (0.0, 0.0), 60.0
        self._sent_at = 0.0
        self.queued: list[int] = []  # bytes in the agents' socket, at each step

    def reactions(self, rate: int, seconds: float) -> list[float]:
        """Milliseconds from each step until the packet that balances it."""
        found, end = [], time.perf_counter() + seconds
        while (start := time.perf_counter()) < end:
            self._load = 200 - self._load
            self._send(start)
            while abs(sum(self._outputs) - self._load) > 0.01:
                assert time.perf_counter() - start < 40, "the agents do not follow"
                self._serve(rate)
            found.append(1000 * (time.perf_counter() - start))
            rest = time.perf_counter() + self._random.uniform(0.05, 0.15)
            while time.perf_counter() < rest:
                self._serve(rate)
            self.queued.append(self.socket()[0])
        return found

    def socket(self) -> tuple[int, int]:
        """The bytes that wait in the agents' socket, and the packets that the kernel has shed."""
        port = f":{self._simulator.address['listen']:04X}"
        rows = (line.split() for line in Path("/proc/net/udp").read_text().splitlines())
        row = next(row for row in rows if row[1].endswith(port))
        return int(row[4].split(":")[1], 16), int(row[-1])

    def _serve(self, rate: int) -> None:
        port, due = self._simulator.port, self._sent_at + 1 / rate
        if select.select([port], [], [], min(max(due - time.perf_counter(), 0), 0.005))[0]:
            self._outputs = struct.unpack("<8x2d", port.recv(99))
        if time.perf_counter() >= due:
            self._send(due)

    def _send(self, due: float) -> None:
        self._simulator.send(self._simulator.packet(*self._outputs, self._load, *[0] * 61))
        self._sent_at = due


def measure(seconds: float = SECONDS) -> str:
    with tempfile.TemporaryDirectory() as folder, closing(Simulator("opal")) as simulator:
        a, b = (
            {"udp": simulator.address, "setpoint": {"index": k}, "output": {"index": k}}
            for k in (0, 1)
        )
        agents = {
            "a": unit(a | {"load": {"index": 2}, "poll": POLL}, load=60),
            "b": unit(b | {"poll": POLL}),
        }
        command = Command("run", write(Path(folder), {"agents": agents, "period": POLL}), "--live")
        try:
            rig, agent = Rig(simulator), command.worker("a")
            rig.reactions(SLOW, 10)  # until they have started, and are warm

            def stage(rate: int, share: float) -> tuple[list[float], list[object]]:
                rig.queued.clear()
                memory, cpu = agent.memory_info().rss, sum(agent.cpu_times()[:2])
                start, sent, shed = time.perf_counter(), simulator.number, rig.socket()[1]
                found = rig.reactions(rate, share * seconds)
                took, tenth = time.perf_counter() - start, max(len(found) // 10, 1)
                return found, [
                    f"{(simulator.number - sent) / took:,.0f}, for {took:.0f} s",
                    spread(found),
                    f"{statistics.median(found[-tenth:]):.0f}",
                    f"{max(rig.queued) / 1024:.0f}",
                    rig.socket()[1] - shed,
                    f"{(agent.memory_info().rss - memory) / 2**20:.1f}",
                    f"{(sum(agent.cpu_times()[:2]) - cpu) / took:.0%}",
                ]

            (before, fast, after), rows = zip(
                stage(SLOW, 0.5), stage(FAST, 1), stage(SLOW, 0.5), strict=True
            )
        finally:
            command.stop()
    head = (
        "Packets a second | Reaction, ms | In the last tenth | Most queued, KiB | Packets shed | "
        "Memory gained, MiB | CPU"
    )
    slower = ratio(fast, before + after)
    return f"{table(head, rows)}\n\nReaction at {FAST:,} ÷ at {SLOW}: {slower:.2f}"
