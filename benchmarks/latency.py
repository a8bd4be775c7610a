"""How soon six live agents follow a step, each on a host of its own, with every packet delayed."""

import fcntl
import json
import os
import select
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path

from hosts import why_no_hosts
from networks import optimum, split_over
from processes import Command

from benchmarks import ROOT
from benchmarks.common import spread, table
from pushsum_agents import load
from pushsum_agents.ros.session import configure_dds

DELAY, DEMANDS = 0.2, (200, 320, 250, 400, 283, 150, 350)
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


class SlowHosts:
    """Network namespaces whose packets pass through this process. The last gets its own at once."""

    def __init__(self, count: int) -> None:
        self.names = [f"pushsum{os.getpid()}t{host}" for host in range(count)]
        self.addresses = [f"10.78.0.{host + 1}" for host in range(count)]
        self._ends: dict[bytes, int] = {}
        self._open = True
        for name, address in zip(self.names, self.addresses, strict=True):
            end = self._ends[socket.inet_aton(address)] = os.open("/dev/net/tun", os.O_RDWR)
            device = name[-15:]
            fcntl.ioctl(
                end, _TUNSETIFF, struct.pack("16sH", device.encode(), _IFF_TUN | _IFF_NO_PI)
            )
            for command in (
                f"netns add {name}",
                f"link set {device} netns {name}",
                f"-n {name} address add {address}/24 dev {device}",
                f"-n {name} link set {device} up",
                f"-n {name} link set lo up",
            ):
                subprocess.run(["ip", *command.split()], check=True)
        self._relay = threading.Thread(target=self._carry)
        self._relay.start()

    def _carry(self) -> None:
        ends, held = list(self._ends.values()), deque()
        while self._open:
            wait = max(held[0][0] - time.monotonic(), 0) if held else 0.1
            for end in select.select(ends, [], [], wait)[0]:
                packet = os.read(end, 2000)
                if (to := self._ends.get(packet[16:20])) == ends[-1]:
                    os.write(to, packet)
                elif to and packet[0] >> 4 == 4:
                    held.append((time.monotonic() + DELAY, to, packet))
            while held and held[0][0] <= time.monotonic():
                os.write(*held.popleft()[1:])

    def prefix(self, host: int) -> list[str]:
        return ["ip", "netns", "exec", self.names[host]]

    def close(self) -> None:
        self._open = False
        self._relay.join()
        for name, end in zip(self.names, self._ends.values(), strict=True):
            os.close(end)
            subprocess.run(["ip", "netns", "delete", name], check=False)


def seconds_to_follow() -> list[float]:
    network = load("ieee30", method="price-search", name="ieee30")
    with ExitStack() as stack:
        hosts = stack.enter_context(closing(SlowHosts(7)))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        files = split_over(network, hosts.addresses[:6], folder)
        for host, file in enumerate(files):
            flags = file, file.stem, "--live"
            stack.callback(Command("agent", *flags, prefix=hosts.prefix(host)).stop)
        profile = stack.enter_context(tempfile.NamedTemporaryFile("w"))
        settings = os.environ | configure_dds(load(files[0]), True, profile)
        steps = [(demand, optimum(network, demand)) for demand in (283.4, *DEMANDS)]
        program = [sys.executable, ROOT / "benchmarks/programs/stepper.py", json.dumps(steps)]
        return json.loads(
            subprocess.check_output([*hosts.prefix(6), *program], env=settings, timeout=200)
        )


def measure() -> str:
    if reason := why_no_hosts():
        return f"Skipped: {reason}."
    row = "ieee30", spread(seconds_to_follow(), ".2f")
    return table(f"{DELAY * 1000:g} ms on every link | Seconds to follow a step", [row])
