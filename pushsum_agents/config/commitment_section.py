"""`commitment`, `shed` and `reserve`."""

import re
from collections.abc import Mapping, Sequence

from pushsum_agents.config.keys import FLAG, Key, KeyTable, Kind, Section, number
from pushsum_agents.config.series import SeriesKind
from pushsum_agents.files.entry import Entry
from pushsum_agents.methods import METHODS, PLANNER
from pushsum_agents.model.commitment import Commitment, Reserve, UnitCommitment
from pushsum_agents.problems.network import Private

_HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0}
_WITH_UNIT = r"^(.*[0-9.]) *(s|min|h)$"
_LARGEST = "largest"


def _hours(entry: Entry) -> float:
    text = str(entry.plain()).strip()
    if text == "0":
        return 0.0
    if not (found := re.match(_WITH_UNIT, text)):
        entry.fail(f"is '{text[:60]}'; write a duration with its unit, such as 20s, 90min or 3h")
    return Entry(found[1], entry.place, entry.label).number(0) * _HOURS[found[2]]


_DURATION = Kind(_hours, anyOf=[{"type": "string", "pattern": _WITH_UNIT}, {"const": 0}])
_COLD = KeyTable(
    Key("after", _DURATION, "A start after more than so long off is cold", required=True),
    Key("start_cost", number(0), "Of a cold start", required=True),
)
COMMITMENT = KeyTable(
    Key("start_cost", number(0), "Paid for each start", 0.0),
    Key("stop_cost", number(0), "Paid for each stop", 0.0),
    Key("min_up", _DURATION, "The least time that it runs, such as 3h", 0.0),
    Key("min_down", _DURATION, "The least time that it stays stopped", 0.0),
    Key("start_time", _DURATION, "From the order to start until it gives power", 0.0),
    Key(
        "dwell",
        _DURATION,
        "Live: how long a stop, or a start that only saves, waits; 10s unless given",
    ),
    Key("running", FLAG, "Whether it runs at the start", False),
    Key("since", _DURATION, "How long it has been so; by default, since long ago"),
    Key("cold", _COLD, "A dearer start, after a long stop"),
)
SHED = KeyTable(
    Key("value", number(0), "What a unit of its energy is worth", required=True),
    Key("min_off", _DURATION, "The least time that it stays off", 0.0),
)
_RESERVE = SeriesKind(number(0), words=[_LARGEST])
_RESERVE.schema["anyOf"].append({"type": "string", "pattern": "%$"})
KEYS = KeyTable(Key("reserve", _RESERVE, "Spare power to hold: a figure, 10%, or `largest`"))
AGENT = KeyTable(
    Key("commitment", COMMITMENT, "The unit may be started and stopped", public=True),
    Key("shed", SHED, "The load may be switched off, all or nothing", public=True),
    Key("reserve", FLAG, "Whether its spare power counts as reserve", True, public=True),
)


def read_commitment(
    keys: Section,
    agents: Mapping[str, Section],
    private: Mapping[int, Private],
    demands: Sequence[float],
    periods: int | None,
    notes: list[str],
) -> UnitCommitment | None:
    sections = list(agents.values())
    for index, own in private.items():
        _check_unit(keys, sections[index], own)
    given = [(a, key) for a in sections for key in ("commitment", "shed") if key in a]
    if "reserve" in keys:
        given.append((keys, "reserve"))
    if not given:
        for entry in [a.given["reserve"] for a in sections if not a["reserve"]][:1]:
            notes.append(
                f"warning: {entry.place}: {entry.label} has no effect while no reserve is held; "
                "add such as `reserve: 10%` at the top, or remove it"
            )
        return None
    _check_problem(keys, *given[0])
    return UnitCommitment(
        rules=tuple(_rules(agent, periods) for agent in sections),
        holders=tuple(agent["reserve"] for agent in sections),
        reserve=_reserve(keys, demands, periods) if "reserve" in keys else None,
    )


def _check_problem(keys: Section, section: Section, key: str) -> None:
    named = keys.given["method"].text().strip().casefold() if "method" in keys else PLANNER
    if named in METHODS and "commitment" not in METHODS[named].couplings:
        section.fail(key, f"would be ignored by {named}; use `method: {PLANNER}`")
    if lossy := _with_losses(keys):
        section.fail(key, f"cannot go with {lossy}; plan with no losses, on one bus or a DC grid")


def _with_losses(keys: Section) -> str | None:
    """What gives the problem losses, with which the search has no true bounds."""
    model = keys.given["grid"].mapping().get("model") if "grid" in keys else None
    if model and model.text().strip().casefold() == "ac":
        return "an AC grid"
    return "`losses`" if "losses" in keys else None


def _check_unit(keys: Section, agent: Section, own: Private) -> None:
    if "shed" in agent and ("cost" in agent or "commitment" in agent):
        agent.fail("shed", "is for a load alone; give the unit an agent of its own")
    if "commitment" in agent and own.storage:
        agent.fail("commitment", "is for a unit that starts and stops, not a battery; remove it")
    if "commitment" in agent and "cost" not in agent:
        agent.fail("commitment", "is for a unit; add a `cost` and limits or, for a load, `shed`")
    if any(unit.buys_or_sells for unit in own.periods):
        if "commitment" in agent:
            agent.fail("commitment", "cannot go with a `sell` above `buy`; remove one of them")
        if lossy := _with_losses(keys):
            agent["cost"].fail("sell", f"cannot be above `buy` with {lossy}; lower it")


def _rules(agent: Section, periods: int | None) -> Commitment | None:
    if "shed" in agent:
        if "load" not in agent or min(agent.series("load", periods)) < 0:
            agent.fail("shed", "has nothing to switch off; give the agent a `load` of 0 or more")
        shed = agent["shed"]
        return Commitment(min_down=shed["min_off"], running=True, shed_value=shed["value"])
    if "commitment" not in agent:
        return None
    keys = agent["commitment"]
    fields = {name: keys[name] for name in keys.given if name != "cold"}
    if "cold" in keys:
        cold = keys["cold"]
        if cold["start_cost"] < keys["start_cost"]:
            cold.fail("start_cost", "is below that of a warm start; write all that it costs")
        fields |= {"cold_after": cold["after"], "cold_start_cost": cold["start_cost"]}
    return Commitment(**fields)


def _reserve(keys: Section, demands: Sequence[float], periods: int | None) -> Reserve:
    entry = keys.given["reserve"]
    text = entry.value.strip() if isinstance(entry.value, str) else ""
    if text.endswith("%"):
        share = Entry(text[:-1], entry.place, entry.label).number(0) / 100
        return Reserve(tuple(share * max(demand, 0.0) for demand in demands), share)
    if text.casefold() == _LARGEST:
        return Reserve(None)
    if isinstance(entry.value, bool) or text[:1].isalpha():
        entry.fail(f"is '{entry.value}'; write a power, a share such as 10%, or `{_LARGEST}`")
    return Reserve(keys.series("reserve", periods))
