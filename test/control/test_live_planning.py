"""With a horizon, agents plan again as the day goes, and dispatch never waits for them."""

import pytest
from control.days import BATTERY, day_ahead, live_through
from control.worlds import after, near, network_of, trace
from faults.world import World

from pushsum_agents.consensus.health import OK, WARN


def test_a_morning_with_a_wrong_forecast_costs_little_more_than_hindsight():
    hours = slice(4, 8)
    cost, best, energies = live_through(day_ahead(hours), day_ahead(hours, 1.1, 0.9), tick=12)
    assert best < cost < 1.03 * best
    assert energies[-1] == near(150, 1) and max(energies) > 160


def two_minutes(demand=(50, 50), **battery):
    """Energy is cheap in the first, so the battery should charge then."""
    store = {"capacity": 2, "initial": 0.5, **battery}
    agents = {
        "mains": {"cost": {"a": 0.0001, "b": [0.1, 0.4]}, "p_max": 100},
        "battery": {"cost": {"b": 0}, "p_min": -30, "p_max": 30, "storage": store},
        "relay": {},
    }
    horizon = {"periods": 2, "minutes": 1}
    return World(network_of(agents, method=None, horizon=horizon, demand=list(demand)), tick=0.1)


def test_a_store_follows_the_plan_while_the_dispatch_keeps_the_balance():
    world = two_minutes()
    assert max(trace(5, world, lambda: world.outputs[1])) <= 0  # by its own cost, it would empty
    assert after(0, world) == near({"mains": 80, "battery": -30, "relay": 0}, 0.1)
    world.tell_demand(90)
    world.run(0.4)
    assert abs(world.site.slack) < 0.01
    world.tell_demand(50)
    world.run(70)
    assert world.outputs[1] > 25
    assert world.agents[1].health().level == OK
    world.run(50)
    assert "the horizon has ended" in world.agents[1].health().message
    assert abs(world.site.slack) < 0.01


def test_a_restarted_agent_learns_the_time_of_day_from_the_others():
    world = two_minutes(demand=(50, 70))
    world.run(70)
    world.start(0)
    world.run(3)
    assert world.agents[0].commit.balance.demand == 70
    assert world.agents[0].commit.outcome.price > 0.4


def test_dispatch_goes_on_when_no_plan_can_be_made():
    world = two_minutes(demand=(50, 500))
    world.run(5)
    health = world.agents[0].health()
    assert (health.level, "370 MW short of demand" in health.message) == (WARN, True)
    world.tell_demand(80)
    world.run(0.5)
    assert sum(world.outputs) == pytest.approx(80)


def test_the_plan_is_made_again_without_an_agent_that_has_died():
    def crash(world, hour):
        if hour == 1:
            world.crash(0)

    hours = slice(4, 6)
    _, _, energies = live_through(day_ahead(hours), day_ahead(hours), 12, crash)
    assert energies[-1] == near(day_ahead().private[BATTERY].storage.final, 1)


def dawn():
    agents = {
        "mains": {"cost": {"a": 0.001, "b": 0.2}, "p_max": 300},
        "pv": {"cost": {"b": 0}, "p_max": [0, 80], "fallback": 80},
        "meter": {"load": 100},
    }
    world = World(network_of(agents, method=None, horizon={"periods": 2, "minutes": 0.5}), tick=0.1)
    world.site[1].conditions["available"] = 0
    world.run(3)
    return world


def test_an_absent_inverter_counts_at_its_forecast_by_night():
    world = dawn()
    world.stop(1)
    world.run(2)
    assert abs(world.site.slack) < 0.01


@pytest.mark.parametrize("index", [1, 2])
def test_a_restart_brings_back_neither_the_first_period_nor_the_forecast(index):
    world = dawn()
    world.site[1].conditions["available"], world.site[2].conditions["load"] = 80, 150
    world.run(30)
    world.start(index)
    world.agents[index].set_input = lambda *_: None
    assert trace(3, world, lambda: world.outputs) == [near([70, 80, 0])] * 30


def energy_short_at_the_peak(scale=1.0, pump=False):
    """The battery would earn most in the third hour, but the mains may fall short in the fourth."""
    battery = {
        "cost": {"b": 0},
        "p_max": 40,
        "storage": {"capacity": 40, "initial": 40, "final": 0},
    }
    agents = {
        "mains": {"cost": {"b": [0.1, 0.1, 0.4, 0.1]}, "p_max": 100},
        "battery": battery,
        "pump": {"cost": {"b": 0}, "p_min": -30, "p_max": 0, "fallback": -30},
    }
    demands, keys = [60, 60, 60, 100], {"timeout": 60, "period": 30}
    horizon = {"periods": 4, "minutes": 60}
    world = World(network_of(agents, method=None, horizon=horizon, demand=demands, **keys), tick=6)
    if pump:
        world.crash(2)
    for demand in demands:
        world.tell_demand(scale * demand)
        short = trace(3600, world, lambda: max(world.site.slack, 0))
    return sum(short) * world.tick / 3600


def test_a_demand_that_has_run_above_its_forecast_is_expected_to_stay_so():
    assert energy_short_at_the_peak(scale=1.3) < 12  # of 30 kWh


def test_what_an_absent_unit_takes_is_planned_for_in_later_periods_too():
    assert energy_short_at_the_peak(pump=True) < 1


def test_before_the_first_plan_a_battery_gives_only_what_no_other_unit_can():
    world, unplanned = two_minutes(demand=(110, 50)), []
    while world.agents[1].health().values["planned"] is None:
        unplanned.append(world.agents[1].setpoint)
        world.run(0.1)
    assert unplanned[-1] == near(10, 0.1)
