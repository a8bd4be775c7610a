"""Serve the file's devices on loopback, with simulated machines behind them.

With --report, also run the agents live against them, and write a report of that run.
"""

import argparse
import json
import math
import os
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pushsum_agents.cli.arguments import add_tables, count, overrides, seconds
from pushsum_agents.config.plant_section import read_loads
from pushsum_agents.config.sources import load
from pushsum_agents.devices.libraries import require_libraries
from pushsum_agents.errors import InputError, PushsumError
from pushsum_agents.files.output import write_new
from pushsum_agents.launching.monitor import Monitor
from pushsum_agents.launching.plan import make_plan
from pushsum_agents.launching.supervisor import supervise
from pushsum_agents.model.profile import Profile
from pushsum_agents.problems.network import Network
from pushsum_agents.recording import checks
from pushsum_agents.report import form_of, write_report
from pushsum_agents.results.display import say
from pushsum_agents.results.terminal import write_lines
from pushsum_agents.ros.options import Options

if TYPE_CHECKING:
    from pushsum_agents.simulation.plant.server import Plant

_AFTERMATH = 10.0  # seconds that a report runs past the script's last event, by default
_SAID = {
    "load": "its load goes to {}",
    "available": "the sun gives it {}",
    "overload": "gives {}, which is past its rating",
    "trip": "trips to at most {}",
    "recovery": "recovers, from {}",
    "breaker_open": "its breaker opens, at {}",
    "breaker_closed": "its breaker closes",
    "start": "is told to run",
    "stop": "is told to stop, at {}",
    "manual": "is under local control, at {}",
    "remote": "is back under remote control",
    "unmetered": "the load that no meter sees goes to {}",
    "blackout": "nothing forms the grid: {} go unserved",
    "energised": "the bus is live again",
    "watchdog": "its watchdog reverts it to {}",
    "release": "is released, to {}",
    "outside_limits": "is told {}, which is outside its limits, and ignores it",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a network file, or an example's name")
    add("--duration", metavar="S", type=seconds, help="stop after so many seconds")
    add("--json", action="store_true", help="a line for each event; with --report, each dispatch")
    add("--report", metavar="OUT", type=Path, help="a new .html, .png, .svg or .csv file")
    add("--record", metavar="DIR", help="with --report: keep the bag, in a new folder")
    add("--processes", metavar="N", type=count, help="with --report: how many the nodes share")
    add_tables(parser)


def run(arguments: argparse.Namespace) -> int:
    for name in ("record", "processes"):
        if getattr(arguments, name) and not arguments.report:
            raise InputError(f"--{name} is for the agents, and none would run; add --report OUT")
    network = load(arguments.file, **overrides(arguments))
    if not network.devices:
        raise InputError(f"{network.source}: has nothing to serve; give an agent a `device`")
    require_libraries(network.devices.values())
    from pushsum_agents.simulation.plant.server import Plant

    notes: list[str] = []
    profile = read_loads(network, notes)
    for note in notes:
        say(note)
    plant = Plant(network, profile, _teller(network, arguments.json and not arguments.report))
    if arguments.report:
        return _report(plant, arguments, arguments.duration or _duration(network, profile))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with plant, suppress(KeyboardInterrupt):
        for name, device in network.devices.items():
            say(f"serving {name} ({device.protocol}) at {device}")
        end = time.monotonic() + (arguments.duration or math.inf)
        while time.monotonic() < end:
            if not plant.running:
                raise PushsumError("the plant has stopped")
            time.sleep(0.05)
    return 0


def _teller(network: Network, as_json: bool) -> Callable[[dict[str, Any]], None]:
    def tell(event: dict[str, Any]) -> None:
        if as_json:
            power = event["power"] if math.isfinite(event["power"]) else None
            with suppress(BrokenPipeError):  # the machines must not stop with their reader
                write_lines(json.dumps(event | {"power": power}, ensure_ascii=False))
        elif said := _SAID.get(event["event"]):
            what = said.format(f"{event['power']:g} {network.shared.dispatch.unit}")
            say(f"plant, {event['time']:.1f} s, {event['agent'] or 'the site'}: {what}")

    return tell


def _duration(network: Network, profile: Profile) -> float:
    times = [time for each in network.script.episodes for time in (each.at, each.until)]
    last = max(filter(math.isfinite, [profile.duration, *times]))
    return network.script.duration or last + _AFTERMATH


def _report(plant: "Plant", arguments: argparse.Namespace, duration: float) -> int:
    output = arguments.report.expanduser()
    with tempfile.TemporaryDirectory() as scratch:
        bag = os.path.expanduser(arguments.record or os.path.join(scratch, Path(output).stem))
        options = Options(
            arguments.file,
            overrides(arguments),
            live=True,
            duration=duration,
            record=bag,
            processes=arguments.processes,
        )
        # The plant holds every device's port before an agent starts, so none can reach another's.
        with plant:
            plan = make_plan(options)
            _check_output(output)
            for note in plan.notes:
                say(note)
            status = supervise(plan, Monitor(plan, arguments.json, redraw=False))
        write_report(
            [Path(bag)], output, label="" if arguments.record else plan.network.deployment.name
        )
    say(f"wrote {output}")
    return status


def _check_output(output: Path) -> None:
    """Before the run, so that a mistake does not cost it."""
    form_of(output)
    checks.require_libraries("a report", "matplotlib")
    with suppress(OSError):  # the next line explains it
        output.parent.mkdir(parents=True, exist_ok=True)
    write_new(output, "")
    output.unlink()
