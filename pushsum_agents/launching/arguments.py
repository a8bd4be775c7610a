"""The launch file's arguments, and the options that they stand for."""

from collections.abc import Mapping, Set
from difflib import get_close_matches

from pushsum_agents.files.entry import Entry
from pushsum_agents.recording.storage import STORAGES
from pushsum_agents.results.display import say
from pushsum_agents.ros.options import OVERRIDES, Options

# name: (default, description). An empty value leaves the choice to the network file.
ARGUMENTS: dict[str, tuple[str | None, str]] = {
    "config": (None, "A network file, MATPOWER case, CSV table or example's name"),
    "method": ("", "descent-ascent, price-search, interior-point, or your own module:Class"),
    "rounds": ("", "How many to run; for price-search, the most"),
    "demand": ("", "The total, in the file's unit"),
    "from": ("", "When a one-off plan starts: 2026-03-29T18:00, or now"),
    "edges": ("", "ring, complete, exponential or random:SHARE:SEED, in place of the file's graph"),
    "sums": ("", "exact or push-sum: how price-search adds up over the network"),
    "stop": ("", "rounds or certified: when descent-ascent ends"),
    "privacy": ("", "none or masked: whether masks hide each agent's terms"),
    "step": ("", "Such as 15/t^0.6, or a constant such as 0.05"),
    "lines": ("false", "Keep a MATPOWER case's grid, and its line limits"),
    "ac": ("false", "Keep a MATPOWER case's whole AC model"),
    "commit": ("false", "Start and stop the units of a table or a MATPOWER case"),
    "columns": ("", "OURS=THEIRS pairs that name a table's columns, separated by semicolons"),
    "sheet": ("", "The sheet of a workbook"),
    "dates": ("", "day-first or month-first: how to read 01/02/2026"),
    "namespace": ("", "In place of the file's name"),
    "agents": ("", "Start only these agents, separated by commas"),
    "host": ("", "Start only the agents that have this host"),
    "processes": ("", "How many processes the nodes share"),
    "live": ("false", "Keep dispatching"),
    "hold": ("false", "One-off: keep the nodes up after the result"),
    "duration": ("", "Live or held: stop after so many seconds"),
    "profile": ("", "Live: a CSV load profile to play"),
    "dry_run": ("false", "Live: read devices, but write to none"),
    "record": ("", "A rosbag2 folder to write"),
    "storage": ("", "mcap or sqlite3: the bag's format"),
    "record_edges": ("false", "Record the edge topics too"),
    "wait_for_recorder": ("false", "Start once `ros2 bag record` listens"),
    "json": ("false", "Print JSON"),
    "log_level": ("info", "The nodes' log level"),
    "use_sim_time": ("false", "Stamp diagnostics by /clock; timeouts and ramps keep to real time"),
}


def pick_arguments(scope: Mapping[str, str], passed: Set[str] | None = None) -> dict[str, str]:
    """Ours, of those that were `passed` to this file. The rest of `scope` is its parent's."""
    passed = scope.keys() if passed is None else passed
    given = {name: default or "" for name, (default, _) in ARGUMENTS.items()}
    inherited = [n for n in given if n not in passed and scope.get(n, given[n]) != given[n]]
    given |= {name: scope[name] for name in given.keys() & passed}
    for other in sorted(passed - given.keys()):
        spelt = other.lower().replace("-", "_").strip("_")
        for name in get_close_matches(spelt, ARGUMENTS, 1, cutoff=0.8):
            # A whole word more or less, as in `use_namespace`, is no slip.
            if given[name] == ARGUMENTS[name][0] and abs(len(name) - len(spelt)) <= 2:
                _entry(scope, other).fail(f"is not known; did you mean '{name}'?")
    # Whoever set this may count on it, and ignoring it would drive machines.
    if "dry_run" in inherited and switch(given, "live") and switch(scope, "dry_run"):
        inherited.remove("dry_run")
        given["dry_run"] = "true"
        say("dry_run is set outside this include, so no device is written; pass it to decide")
    if inherited:
        say(f"set outside this include and not passed to it, so not used: {', '.join(inherited)}")
    return given


def _entry(given: Mapping[str, str], name: str) -> Entry:
    return Entry(given[name], "launch arguments", name)


def switch(given: Mapping[str, str], name: str) -> bool:
    return _entry(given, name).flag()


def options_from(given: Mapping[str, str]) -> Options:
    keys = {key: key for key in OVERRIDES} | {"name": "namespace"}
    _entry(given, "log_level").choice(("debug", "info", "warn", "error", "fatal"))
    overrides: dict[str, object] = {key: given[name] for key, name in keys.items() if given[name]}
    overrides |= {key: True for key in ("lines", "ac", "commit") if switch(given, key)}
    return Options(
        file=given["config"],
        overrides=overrides,
        agents=[name.strip() for name in given["agents"].split(",") if name.strip()],
        host=given["host"] or None,
        processes=_entry(given, "processes").integer(1, 10**6) if given["processes"] else None,
        live=switch(given, "live"),
        duration=_entry(given, "duration").number(1e-3) if given["duration"] else None,
        profile=given["profile"] or None,
        dry_run=switch(given, "dry_run"),
        record=given["record"] or None,
        storage=_entry(given, "storage").choice(tuple(STORAGES)) if given["storage"] else None,
        hold=switch(given, "hold"),
        record_edges=switch(given, "record_edges"),
        wait_for_recorder=switch(given, "wait_for_recorder"),
    )
