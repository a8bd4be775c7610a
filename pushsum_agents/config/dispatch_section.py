"""A dispatch problem: its units, and a total, loads on agents, or loads at a grid's buses."""

import math
from collections.abc import Mapping
from pathlib import Path

from pushsum_agents.config import (
    ac_section,
    agent_section,
    clock_section,
    commitment_section,
    grid_section,
    site_section,
)
from pushsum_agents.config.keys import TEXT, Key, KeyTable, Section, either, listed
from pushsum_agents.config.series import HORIZON, SERIES, SeriesKind, check_size, read_hours
from pushsum_agents.config.site_section import UNMETERED
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Private

PLANNING = KeyTable(
    Key("horizon", HORIZON, "The periods of a plan"),
    Key("forecast", either(TEXT, listed(TEXT)), "A table of series over time, or several"),
    *grid_section.KEYS,
    *commitment_section.KEYS,
)
KEYS = KeyTable(
    Key("demand", SeriesKind(words=[UNMETERED]), "The total; or give agents a `load`"),
    *PLANNING,
    *clock_section.KEYS,
    *site_section.DISPATCH_KEYS,
)
AGENT = KeyTable(
    *agent_section.AGENT,
    Key("load", SERIES, "Its own part of the demand", 0.0, public=True),
    *site_section.AGENT,
    *grid_section.AGENT,
    *commitment_section.AGENT,
)
MISPLACED = "has no meaning in a {} problem; remove it"


def read_problem(
    keys: Section,
    agents: Mapping[str, Section],
    local: Mapping[int, str],
    _: Path,
    notes: list[str],
) -> tuple[Dispatch, dict[int, Private]]:
    hours = read_hours(keys)
    periods = len(hours) or None
    check_size(keys.given["agents"], periods, len(agents), "agents")
    private = {
        index: site_section.with_role(
            agent_section.read_unit(agents[name], periods, notes), agents[name]
        )
        for index, name in local.items()
    }
    loads = None  # by period and agent
    if loaded := [name for name, agent in agents.items() if "load" in agent]:
        if "demand" in keys:
            keys.fail("demand", f"stands beside the load of {loaded[0]}; give a demand or loads")
        loads = tuple(zip(*(own.series("load", periods) for own in agents.values()), strict=True))
    metered = site_section.is_metered(keys, agents)
    if not metered and (hours or "grid" in keys):
        keys.fail("demand", "is not given, and a plan or a grid needs it; give the total, or loads")
    grid = grid_section.read_grid(keys, agents, loads, periods, notes)
    for index, name in local.items():
        own = ac_section.with_reactive(private[index], agents[name])
        own = ac_section.within_its_rating(own) if grid and grid.ac else own
        private[index] = grid_section.with_point(own, agents[name], grid, index)
    demands: tuple[float, ...]
    if not metered:
        demands = (0.0,)
    elif "demand" in keys:
        demands = keys.series("demand", periods)
    elif parts := grid.loads if grid else loads:
        demands = tuple(map(math.fsum, parts))
    else:
        keys.entry.fail("has no 'demand'; add the total, or a `load` on agents")
    start, zone = clock_section.read_start(keys), clock_section.read_zone(keys)
    horizon = Horizon(hours, demands, loads, start=start, zone=zone) if hours else None
    losses = grid_section.read_losses(keys["losses"], len(agents)) if "losses" in keys else None
    first = loads[0] if loads else None
    commitment = commitment_section.read_commitment(keys, agents, private, demands, periods, notes)
    return Dispatch(keys["unit"], demands[0], first, horizon, grid, losses, commitment), private
