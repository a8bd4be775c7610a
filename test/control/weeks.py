"""Days on end on an island whose diesels start and stop, with wrong forecasts and restarts."""

import os
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from control.months import AHEAD, true_hours
from control.wall_clock import CalendarWorld, berlin, write_forecast
from faults.start_referee import StartReferee
from gensets import FORMING, diesel, island_document
from methods.schedules import optimum

from pushsum_agents import build
from pushsum_agents.control.horizon import receding

PUMPS, WORTH, OVERLOAD = 40, 0.35, 5.0  # the last is the price of energy beyond a rating
STORAGE = {"capacity": 200, "least": 20, "initial": 100}
STORAGE |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}


class Week(NamedTuple):
    cost: float
    hindsight: float
    starts: int
    shed: float  # kWh
    overload: float  # kWh
    restarts: int


def island(load, **sun):
    times = {"start_time": "30s", "min_down": "3600s"}
    return {
        "big": diesel(240, 0.24, 9, start_cost=15, min_up="10800s", running=True, **times),
        "small": diesel(120, 0.27, 3, start_cost=5, min_up="7200s", **times),
        "pv": {"cost": {"b": 0}, "p_max": 270, "reserve": False, **sun},
        "battery": {"cost": {"b": 0}, "p_min": -60, "p_max": 60, **FORMING, "storage": STORAGE},
        "village": {"load": load},
        "pumps": {"load": PUMPS, "shed": {"value": WORTH, "min_off": "3600s"}},
    }


# Between two of these ticks, a real site has a hundred cycles in which to plan.
@patch.object(receding, "_SUMS_A_CYCLE", 100 * receding._SUMS_A_CYCLE)
def live_for(folder, days, seed, tick=30, periods=24, log=None):
    """The cost is that of what the machines gave, and of their own starts."""
    rng, start, hours = np.random.default_rng(seed), berlin("2026-06-01"), round(24 * days)
    load, sun, _ = true_hours(rng, hours + AHEAD)
    sun, file = 1.5 * sun, folder / "site.csv"

    def forecast(hour):
        ahead, off = slice(hour, hour + AHEAD), 1 + 0.1 * rng.choice([-1, 1], 2)
        write_forecast(
            file, start + 3600 * hour, 3600, load=load[ahead] * off[0], sun=sun[ahead] * off[1]
        )

    forecast(0)
    agents = island({"column": "load"}, available={"column": "sun"})
    keys = {"forecast": os.fspath(file), "timezone": "Europe/Berlin", "reserve": "10%"}
    keys |= {"horizon": {"periods": periods, "minutes": 60, "rolling": True}}
    keys |= {"plant": {"watchdog": 10 * tick}, "timeout": 10 * tick, "period": tick}
    document = island_document(agents, frequency=False, poll=tick, **keys)
    world = CalendarWorld(lambda _: build(document), start, tick=tick)
    machines = {machine.name: machine for machine in world.site.machines}
    referee, restarts = StartReferee(world, document), 0
    cost = shed = overload = 0.0
    for hour in range(hours):
        if hour and hour % 6 == 0:
            forecast(hour)
        machines["pv"].conditions["available"] = sun[hour]
        machines["village"].conditions["load"] = load[hour]
        referee.loaded_at = world.now
        for _ in range(3600 // tick):
            if rng.random() < tick / 3600 / 8:
                world.start(int(rng.integers(len(machines))))
                restarts += 1
            world.run(tick)
            for name in ("big", "small"):
                if machines[name].connected:
                    cost += (
                        machines[name].unit.cost.value(max(machines[name].output, 0)) * tick / 3600
                    )
            shed += (PUMPS - machines["pumps"].load) * tick / 3600
            given = sum(min(m.output, m.unit.p_max, m.bounds()[1]) for m in machines.values())
            overload += max(world.site.load - given, 0) * tick / 3600
        if log:
            log(world)
    starts = [name for _, name, event, _ in world.events if event == "start" and name != "pumps"]
    cost += sum(agents[name]["commitment"]["start_cost"] for name in starts)
    truth = island(load[:hours], p_max=sun[:hours])
    truth["battery"]["storage"] = STORAGE | {"final": machines["battery"].energy}
    horizon = {"periods": hours, "minutes": 60}
    best, _ = optimum({"horizon": horizon, "reserve": "10%", "agents": truth})
    return Week(
        cost + WORTH * shed + OVERLOAD * overload, best, len(starts), shed, overload, restarts
    )
