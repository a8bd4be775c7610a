"""Live on an AC feeder, judged by the plant's own voltages and flows."""

import re

import numpy as np
import pytest
from control.grids import FeederWorld, feeder

from pushsum_agents.methods.interior_point.ac import grid as public
from pushsum_agents.model.script import MeterFault

NOISY = {"power_noise": 0.5, "voltage_noise": 0.001}


def sun(world, share):
    for name, rating in (("roofs", 90), ("barn", 160)):
        world[name].conditions["available"] = share * rating


def harvest(world):
    return world["roofs"].output + world["barn"].output


def assert_within_limits(world):
    assert world.feeder.voltages.max() <= 1.053 and world.loadings.max() <= 1.02


@pytest.mark.parametrize("impedance", [0.7, 1.3])
def test_a_step_in_sun_with_a_wrong_model_and_unknown_loads(impedance):
    world = FeederWorld(feeder({"impedance": impedance, **NOISY}))
    world.feeder.loads *= [1, 1, 0.6, 1.5, 1.2]
    world.site.unmetered = -15
    sun(world, 0.2)
    world.run(2)
    sun(world, 1)
    highest, harvests = [], []
    world.watchers.append(lambda: highest.append(world.feeder.voltages.max()))
    world.run(7)
    world.watchers += [lambda: assert_within_limits(world), lambda: harvests.append(harvest(world))]
    world.run(3)
    best = world.best().dispatch
    assert np.array(harvests) == pytest.approx(best["roofs"] + best["barn"], rel=0.02)
    assert max(highest) < 1.062  # with no envelope, the first cycle would take it past 1.08
    assert world.complaints == "" and world.agent("barn").commit.limited_by == "grid"
    assert world.agent("barn").commit.status == "finished"  # no proof rests on a meter


def test_reactive_power_goes_before_curtailing():
    world = FeederWorld(feeder())
    sun(world, 0.85)
    world.run(4)
    assert harvest(world) == pytest.approx(0.85 * 250, abs=0.1)
    assert world["barn"].at_its_bus["q_output"] < -15
    assert world.voltage("farm") == pytest.approx(1.05, abs=5e-4)


@pytest.mark.parametrize("fault", ["crash", "cut"])
def test_an_absent_unit_is_counted_at_its_own_bus(fault):
    """No meter is there to make up for it."""
    bare = {"mains": ("output",), "roofs": ("output",), "barn": ("output",)}
    world = FeederWorld(feeder({"watchdog": 1}, bare, {"barn": {"fallback": 115}}))
    world.run(2)
    world.crash(2) if fault == "crash" else world.partition([2])
    world.run(5)
    assert (world["barn"].output, world["barn"].at_its_bus["q_output"]) == pytest.approx(
        (115, 0), abs=0.1
    )
    best = world.best(barn={"p_min": 115, "p_max": 115, "q_min": 0, "q_max": 0})
    assert best.reactive["roofs"] < -5
    assert world["roofs"].at_its_bus["q_output"] == pytest.approx(best.reactive["roofs"], abs=1)
    assert world.voltage("farm") == pytest.approx(1.05, abs=3e-4)
    world.heal()
    world.run(4)
    assert world["barn"].output == pytest.approx(world.best().dispatch["barn"], abs=1)


def test_a_limit_that_cannot_be_kept_is_named():
    world = FeederWorld(
        feeder({"impedance": 1.3}, agents={"barn": {"p_min": 160, "q_min": 0, "fallback": 160}})
    )
    world.run(5)
    assert world["roofs"].output == pytest.approx(0, abs=0.1)
    assert world.agent("roofs").commit.status == "infeasible"
    said = r"the voltage at the bus farm is 1\.05[5-8] pu, above its 1\.05"
    assert re.search(f"no dispatch keeps the grid's limits: at best {said}", world.complaints)
    assert re.fullmatch(said, world.agent("barn").own_findings()[0][1])


def test_the_last_safe_limits_hold_while_solves_fail(monkeypatch):
    world = FeederWorld(feeder())
    sun(world, 0.5)
    world.run(3)
    with monkeypatch.context() as broken:
        broken.setattr(public, "splu", lambda _: np.linalg.inv(np.zeros((2, 2))))
        sun(world, 1)
        world.site.unmetered = 20
        world.run(4)
        assert_within_limits(world)
        assert 125 < harvest(world) < 220
        assert world.agent("mains").setpoint == pytest.approx(world["mains"].output, abs=1)
        assert "failed, so the last safe limits hold" in world.complaints
    world.run(4)
    assert harvest(world) > 230 and world.complaints == ""


def test_a_cut_off_agent_still_tells_of_its_voltage_and_its_line():
    world = FeederWorld(feeder(agents={"barn": {"fallback": 160}}, plant={"impedance": 1.3}))
    world.feeder.loads *= [0, 0, 0, 0, 1]
    world.partition([2])
    world.run(2)
    assert "the voltage at the bus farm is 1.0" in world.agent("barn").health().message
    assert "the line station → village carries 2" in world.agent("mains").health().message


def test_a_unit_that_ignores_q_setpoint_is_curtailed_until_it_follows():
    world = FeederWorld(feeder())
    follow = world.feeder._follow
    world.feeder._follow = lambda index, *given: index == 2 or follow(index, *given)
    world.run(9)
    assert_within_limits(world)
    assert "does not follow its q_setpoint" in world.complaints and harvest(world) < 222
    world.feeder._follow = follow
    world.run(5)
    assert harvest(world) > 230 and world.complaints == ""


def test_a_voltage_meter_that_sticks_is_trusted_only_in_part():
    world = FeederWorld(feeder())
    world["barn"].instruments.spoil(MeterFault("voltage", scale=0, offset=0.98))
    world.run(4)
    assert "its voltage is far from what the `grid` predicts" in world.complaints


def test_an_island_is_fed_from_the_unit_that_forms_it():
    diesel = {"bus": "school", "cost": {"b": 0.4}, "p_max": 150, "s_max": 180, "droop": 0.04}
    diesel |= {"balancing": True, "fallback": 20}
    read = {"diesel": ("output", "frequency", "q_output")}
    document = feeder({"lag": 0.2}, read, {"diesel": diesel}, frequency={"nominal": 50})
    document["grid"]["lines"][3]["limit"] = 30  # to the school, which draws 40
    world = FeederWorld(document)
    sun(world, 0.3)
    world.run(3)
    world["mains"].set_breaker(False)
    world.run(9)
    assert world.site.frequency == pytest.approx(50, abs=0.03)
    assert world.loadings[3] == pytest.approx(1, abs=0.02) and world["diesel"].output > 9
    assert world.complaints == ""


def test_each_instant_of_a_horizon_keeps_to_the_grid():
    storage = {"capacity": 100, "initial": 20, "final": 20}
    battery = {"bus": "farm", "cost": {"b": 0}, "p_min": -20, "p_max": 20, "storage": storage}
    horizon = {"periods": 3, "minutes": 60}
    world = FeederWorld(
        feeder(None, {"battery": ("output",)}, {"battery": battery}, horizon=horizon)
    )
    world.run(5)
    assert_within_limits(world)
    assert world["battery"].output == pytest.approx(-20, abs=0.5)  # on sun that would be curtailed
    assert world.complaints == ""


def test_no_setpoint_passes_s_max():
    world = FeederWorld(feeder(agents={"roofs": {"s_max": 60, "fallback": 0}}))
    roofs = world.agent("roofs")

    def check():
        assert np.hypot(roofs.setpoint or 0, roofs.unit.commands["q_setpoint"]) <= 60 + 1e-9

    world.watchers.append(check)
    world.run(1.5)
    assert roofs.setpoint > 55
