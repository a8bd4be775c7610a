"""Running `pushsum` as a user does, with a deadline on everything."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from importlib.util import find_spec
from pathlib import Path

import pytest

from pushsum_agents.ros.dds import OWN_SETTINGS

PUSHSUM = [sys.executable, "-m", "pushsum_agents"]
needs_ros = pytest.mark.skipif(not find_spec("rclpy"), reason="rclpy is not installed")


def keep_to_loopback():
    """Whatever the shell has set."""
    others = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY", "PUSHSUM_DDS"
    for name in (*OWN_SETTINGS, *others):
        os.environ.pop(name, None)


def stock_dds(**variables):
    """The environment of a user's node that has none of our tuning, but stays on this machine."""
    ours = (*OWN_SETTINGS, "ROS_LOCALHOST_ONLY")
    confined = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    if os.environ.get("ROS_DISTRO") == "humble":
        confined = {"ROS_LOCALHOST_ONLY": "1"}
    return {k: v for k, v in os.environ.items() if k not in ours} | confined | variables


def save_documented_files(folder):
    """The three files that docs/how-to/ros.md begins with, each named by its first line."""
    page = (Path(__file__).parents[1] / "docs/how-to/ros.md").read_text(encoding="utf-8")
    for text in re.findall(r"^```(?:xml|yaml|python)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        (folder / text.split()[1]).write_text(text, encoding="utf-8")


def wait_until(condition, seconds=40.0, pause=time.sleep):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        pause(0.005)
    return value


class Command:
    """A running command whose lines are collected as they come."""

    def __init__(self, *arguments, prefix=(), program=PUSHSUM, **popen):
        self.process = subprocess.Popen(
            [*prefix, *program, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **popen,
        )
        self.lines, self._errors = [], []
        pipes = (self.process.stdout, self.lines), (self.process.stderr, self._errors)
        self._readers = [threading.Thread(target=_collect, args=p, daemon=True) for p in pipes]
        for reader in self._readers:
            reader.start()

    @property
    def stderr(self):
        return "".join(self._errors)

    @property
    def last(self):
        """The last line of `--json`."""
        return json.loads(self.lines[-1]) if self.lines else {}

    def wait(self, seconds=90):
        status = self.process.wait(seconds)
        for reader in self._readers:
            reader.join(20)
        return status

    def result(self):
        assert self.wait() == 0, self.stderr
        return self.last

    def children(self):
        import psutil

        return psutil.Process(self.process.pid).children()

    def worker(self, name):
        """The process that holds this agent."""
        return wait_until(lambda: [c for c in self.children() if f"--agent={name}" in c.cmdline()])[
            0
        ]

    def stop(self):
        self.process.terminate()
        return self.wait(30)


class Listener(Command):
    """A user's process that subscribes to setpoints, and is ready once this is made."""

    def __init__(self, topics, env=None, **options):
        program = [sys.executable, str(Path(__file__).parent / "ros/listener.py")]
        super().__init__(*topics, program=program, env=env or stock_dds(), **options)
        wait_until(lambda: self.lines or self.process.poll() is not None)
        assert self.lines == ["ready\n"], self.stderr

    def heard(self, durability="TRANSIENT_LOCAL"):
        rows = (line.split() for line in self.lines[1:])
        return [(topic, float(value)) for kind, topic, value in rows if kind == durability]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def _collect(pipe, lines):
    with pipe:
        for line in pipe:
            lines.append(line)


def gone(process):
    import psutil

    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
