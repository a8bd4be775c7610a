"""How soon six live nodes react, as seen on their setpoint topics."""

import os
import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import rclpy
from networks import optimum
from processes import Command
from ros.probe import Probe
from std_msgs.msg import Float64

from benchmarks.common import REPEATS, spread, table, timed
from pushsum_agents import load
from pushsum_agents.ros.session import configure_dds

NETWORK = load("ieee30", method="price-search")
FLAGS = ("--method", "price-search", "--live")


class Testbed:
    """A user's node beside a live network."""

    def __init__(self, probe: Probe, command: Command) -> None:
        self.probe, self.command = probe, command
        self.demand = probe.publisher(Float64, "/ieee30/demand")
        self.setpoints = {
            name: probe.listen(Float64, f"/ieee30/{name}/setpoint", latched=True)
            for name in NETWORK.names
        }
        self.until_optimum(NETWORK.shared.dispatch.demand)
        probe.until(lambda: self.demand.get_subscription_count() == len(NETWORK.names))

    def until_optimum(self, demand: float, without: tuple[str, ...] = ()) -> None:
        wanted, seen = optimum(NETWORK, demand, without), self.setpoints
        self.probe.until(
            lambda: all(seen[k] and abs(seen[k][-1].data - p) < 0.01 for k, p in wanted.items())
        )

    def step(self, demand: float) -> None:
        self.demand.publish(Float64(data=demand))
        self.until_optimum(demand)


@contextmanager
def testbed(*flags: str) -> Iterator[Testbed]:
    before = dict(os.environ)
    with tempfile.NamedTemporaryFile("w") as profile:
        os.environ.update(configure_dds(NETWORK, False, profile))
        rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
        node = rclpy.create_node("testbed")
    os.environ.clear()
    os.environ.update(before)
    command = Command("run", "ieee30", *FLAGS, *flags)
    try:
        yield Testbed(Probe(node), command)
    finally:
        command.stop()
        rclpy.shutdown()


def measure() -> str:
    choose, steps, kills, returns, restarts = random.Random(1), [], [], [], []
    with testbed() as bed:
        for _ in range(20):
            bed.probe.spin(choose.uniform(0, 0.3))
            steps.append(timed(lambda: bed.step(choose.uniform(200, 400))))
        bed.step(300.0)
        owner = bed.command
        try:
            for _ in range(REPEATS):
                bed.probe.spin(choose.uniform(1, 1.3))
                owner.worker("bus5").kill()
                kills.append(timed(lambda: bed.until_optimum(300, without=("bus5",))))
                start, owner = time.perf_counter(), Command("agent", "ieee30", "bus5", *FLAGS)
                bed.until_optimum(300)
                returns.append(time.perf_counter() - start)
                restarts.append(owner)
        finally:
            for command in restarts:
                command.stop()
    rows = [
        ("A step in demand", spread(steps, ".2f")),
        ("`kill -9` of an agent", spread(kills, ".2f")),
        ("The command that restarts it", spread(returns, ".2f")),
    ]
    return table("From | Seconds until every setpoint is at the optimum", rows)
