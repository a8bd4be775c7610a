"""What happens to the stand-in plant, and when: lists under a network file's `plant`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from pushsum_agents.config.keys import (
    NAME,
    NUMBER,
    TEXT,
    Key,
    KeyTable,
    Section,
    choice,
    listed,
    number,
)
from pushsum_agents.files.entry import Entry, suggestion
from pushsum_agents.model.device import Device
from pushsum_agents.model.script import Episode, MeterFault

_TIME = number(0, 1e8)
_AGENT = Key("agent", NAME, "To whose machine it happens", required=True)
_AT = Key("at", _TIME, "Seconds from the first setpoint", required=True)
_UNTIL = Key("until", _TIME, "When it is over; by default, never")
_OF_UNIT, _OF_SITE = (_AGENT, _AT, _UNTIL), (_AT._replace(required=False, default=0.0), _UNTIL)

TRIP = KeyTable(
    *_OF_UNIT, Key("limit", number(0), "The most that it gives or takes meanwhile", 0.0)
)
BREAKER = KeyTable(*_OF_UNIT)
MANUAL = KeyTable(*_OF_UNIT, Key("output", NUMBER, "The operator's setpoint; by default, the last"))
UNMETERED = KeyTable(*_OF_SITE, Key("load", NUMBER, "In the file's unit", required=True))
MAINS_FREQUENCY = KeyTable(*_OF_SITE, Key("frequency", number(1, 1000), "In Hz", required=True))
METER_FAULT = KeyTable(
    *_OF_UNIT,
    Key("signal", TEXT, "One that its device reads", required=True),
    Key("reads", choice(("frozen", "nan")), "Its last reading for ever, or no number"),
    Key("scale", NUMBER, "Times the truth", 1.0),
    Key("offset", NUMBER, "Added to that", 0.0),
)
EPISODES = KeyTable(
    Key("trips", listed(TRIP), "Units that fail, with no signal to say so"),
    Key("breakers", listed(BREAKER), "Breakers that open"),
    Key("failed_starts", listed(BREAKER), "Units that do not start when they are told to"),
    Key("manual", listed(MANUAL), "Units that are put under local control"),
    Key("unmetered", listed(UNMETERED), "Loads that no meter sees; they add up"),
    Key("mains_frequency", listed(MAINS_FREQUENCY), "While it is off nominal"),
    Key("meter_faults", listed(METER_FAULT), "Readings that go wrong"),
)
Devices = Mapping[str, Device]


def read_episodes(plant: Section, devices: Devices) -> dict[str, tuple[Episode[Any], ...]]:
    def each(
        name: str, table: KeyTable, value: Callable[[Section], Any]
    ) -> tuple[Episode[Any], ...]:
        items = plant[name].items() if name in plant else []
        return tuple(_episode(table.section(item), devices, value) for item in items)

    return {
        "trips": each("trips", TRIP, lambda keys: keys["limit"]),
        "breakers": each("breakers", BREAKER, lambda _: None),
        "failed_starts": each("failed_starts", BREAKER, lambda _: None),
        "manual": each("manual", MANUAL, lambda keys: _local_setpoint(keys, devices)),
        "unmetered": each("unmetered", UNMETERED, lambda keys: keys["load"]),
        "mains_frequency": each("mains_frequency", MAINS_FREQUENCY, lambda keys: keys["frequency"]),
        "meter_faults": each("meter_faults", METER_FAULT, lambda keys: _fault(keys, devices)),
    }


def device_of(entry: Entry, name: str, devices: Devices) -> Device:
    if name not in devices:
        fix = suggestion(name, devices) if devices else "give it one"
        entry.fail(f"names '{name}', which is not an agent with a `device`; {fix}")
    return devices[name]


def _episode(keys: Section, devices: Devices, value: Callable[[Section], Any]) -> Episode[Any]:
    name, at, until = keys.get("agent", ""), keys["at"], keys.get("until", math.inf)
    if "agent" in keys:
        device = device_of(keys.given["agent"], name, devices)
        if not device.limits.rating and keys.table is not METER_FAULT:
            fix = "change its load in the `profile`"
            keys.fail("agent", f"is {name}, which generates nothing; {fix}")
    if until <= at:
        keys.fail("until", f"is {until:g}; make it later than `at`, which is {at:g}")
    return Episode(name, at, until, value(keys))


def _local_setpoint(keys: Section, devices: Devices) -> float | None:
    limits = devices[keys["agent"]].limits
    least, most = min(limits.p_min, 0.0), max(limits.p_max, 0.0)
    return keys.given["output"].number(least, most) if "output" in keys else None


def _fault(keys: Section, devices: Devices) -> MeterFault:
    name, signal = keys["agent"], keys["signal"]
    if signal not in (measured := devices[name].measured):
        fix = suggestion(signal, measured) if measured else "map that point"
        keys.fail("signal", f"is '{signal}', which {name}'s device does not read; {fix}")
    if ("reads" in keys) == ("scale" in keys or "offset" in keys):
        keys.fail("reads", "needs one kind of fault; give `reads`, or else `scale` or `offset`")
    scale = math.nan if keys["reads"] == "nan" else keys["scale"]
    return MeterFault(signal, keys["reads"] == "frozen", scale, keys["offset"])
