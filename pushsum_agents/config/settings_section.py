"""The method and its tuning."""

import re
from pathlib import Path

from pushsum_agents.config.keys import (
    POSITIVE,
    Key,
    KeyTable,
    Kind,
    Section,
    choice,
    either,
    integer,
    number,
)
from pushsum_agents.config.method_entry import METHOD, read_method
from pushsum_agents.files.entry import Entry
from pushsum_agents.methods import DEFAULT, METHODS, PLANNER
from pushsum_agents.methods.outside import OutsideMethod
from pushsum_agents.model.settings import PRIVACIES, STOPS, SUMS, Settings, Step
from pushsum_agents.problems.convex import Convex
from pushsum_agents.problems.dispatch import Dispatch

STEP = KeyTable(
    Key("c", number(1e-30), "The first step", required=True),
    Key("gamma", number(0, 10), "How fast the steps shrink; 0 keeps them constant", 0.6),
)
_SHORT = Kind(type=["number", "string"])
KEYS = KeyTable(
    Key("method", METHOD, f"Or module:Class. Where only it will do, {PLANNER}", DEFAULT),
    Key("rounds", integer(1, 10**9), "How many descent-ascent runs; the most for other methods"),
    Key(
        "step", either(STEP, _SHORT), "The step c / t^gamma, as {c, gamma}, 15/t^0.6 or a constant"
    ),
    Key("mu_max", POSITIVE, "descent-ascent: the bound on multipliers", 1e12),
    Key("tolerance", number(1e-12, 0.1), "The relative error that is certified", 1e-6),
    Key("sums", choice(SUMS), "price-search: how it adds up over the network", SUMS[0]),
    Key("stop", choice(STOPS), "descent-ascent: whether to end at `tolerance`", STOPS[0]),
    Key("privacy", choice(PRIVACIES), "Whether masks hide each agent's terms", PRIVACIES[0]),
)


def read_settings(keys: Section, problem: Dispatch | Convex, folder: Path) -> Settings:
    unbounded = isinstance(problem, Convex) and not problem.region
    method = PLANNER if problem.couplings or unbounded else DEFAULT
    if "method" in keys:
        method = read_method(keys["method"], folder)
    rounds = keys.get("rounds", METHODS.get(method, OutsideMethod).default_rounds)
    step = _step(keys["step"]) if "step" in keys else None
    return keys.fill(Settings, method=method, rounds=rounds, step=step)


def _step(entry: Entry) -> Step:
    if not isinstance(entry.value, dict | list):
        c, *gamma = re.split(
            r"/ *[tk] *\^|,", re.sub(r"/ *[tk]$", ",1", str(entry.value)), maxsplit=1
        )
        entry = Entry.of({"c": c, "gamma": gamma[0] if gamma else 0}, entry.place, entry.label)
    return STEP.section(entry).fill(Step)
