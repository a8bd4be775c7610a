"""A running site as its operator sees it, from the agents' diagnostics."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pushsum_agents.consensus.health import ERROR, OK
from pushsum_agents.control.alarms import LEVELS, Alarm
from pushsum_agents.problems.network import Network
from pushsum_agents.recording.messages import Diagnostic
from pushsum_agents.recording.topics import Topics
from pushsum_agents.results.display import power_format, table

_SITE_FIGURES = ("frequency", "demand", "unmetered", "price", "shortfall", "reserve", "shed")
_UNIT_FIGURES = ("setpoint", "output", "energy", "held_for")


def site_status(network: Network, heard: Mapping[str, Sequence[Diagnostic]]) -> dict[str, Any]:
    """What `--json` prints."""
    units, site_name = {}, Topics.of(network).site
    alarms: list[tuple[Alarm, str | None]] = []
    site: Mapping[str, object] = {}
    levels = [OK]
    for name in dict.fromkeys([*network.names, *heard]):
        own, *parts = heard.get(name) or [Diagnostic(ERROR, "", "does not answer", name, {})]
        alarms += [
            (Alarm.parse(str(v)), name) for k, v in own.values.items() if k.startswith("alarm: ")
        ]
        for status in (status for status in parts if status.name == site_name):
            site = own.values
            alarms += [(Alarm.parse(str(text)), None) for text in status.values.values()]
        level = max(status.level for status in (own, *parts) if ": link from " not in status.name)
        levels.append(level)
        units[name] = {
            "running": name in heard,
            "health": LEVELS[min(level, ERROR)],
            "state": own.values.get("state"),
            "disabled": "disabled" in own.values,
            "limited_by": own.values.get("limited_by") or None,
            **{key: _number(own.values, key) for key in _UNIT_FIGURES},
        }
    return {
        "name": f"/{network.deployment.name}",
        "health": LEVELS[min(max(levels), ERROR)],
        "unit": network.shared.dispatch.unit,
        "mode": site.get("mode"),
        **{key: _number(site, key) for key in _SITE_FIGURES},
        "units": units,
        "alarms": [
            {
                "since": alarm.since,
                "level": LEVELS[alarm.level],
                "agent": name,
                "message": alarm.message,
            }
            for alarm, name in sorted(alarms, key=lambda pair: pair[0])
        ],
    }


def _number(values: Mapping[str, object], key: str) -> float | None:
    with suppress(KeyError, ValueError):
        return float(str(values[key]))
    return None


def _why(own: Mapping[str, Any]) -> str:
    """The state of one that starts and stops, and the limiter that holds one that runs."""
    state, held = own["state"], own["held_for"]
    limiter = own["limited_by"] if state in (None, "running") else None
    if state and held:
        state += f" for {held:.0f} s more" if held < 120 else f" for {held / 60:.0f} min more"
    return ", ".join(filter(None, dict.fromkeys((state, limiter, own["disabled"] and "disabled"))))


def site_lines(status: Mapping[str, Any], network: Network) -> list[str]:
    power, unit = power_format(network), status["unit"]
    facts = [status["health"], status["mode"]]
    if status["frequency"] is not None:
        facts.append(f"{status['frequency']:.3f} Hz")
    if status["price"] is not None:
        facts.append(f"load {status['demand'] + status['unmetered']:{power}} {unit}")
        facts.append(f"price {status['price']:.5g}")
    facts += [f"{key} {status[key]:{power}} {unit}" for key in ("reserve", "shed") if status[key]]
    rows = [["agent", f"setpoint ({unit})", "measured", "limited by"]]
    for name, own in status["units"].items():
        cells = [
            "-" if own[key] is None else format(own[key], power) for key in ("setpoint", "output")
        ]
        rows.append([name, *cells, _why(own) if own["running"] else "does not answer"])
    alarms = [
        [alarm["since"], alarm["level"], alarm["agent"] or "site", alarm["message"]]
        for alarm in status["alarms"]
    ]
    headline = f"{status['name']}: {', '.join(filter(None, facts))}"
    return [headline, "", *table(rows, (0, 3)), "", *(table(alarms, range(4)) or ["no alarms"])]
