"""A site with physics, judged by its frequency and by the power on its bus."""

import math

import numpy as np
import pytest
from control.worlds import near, trace
from networks import optimum
from sites import SiteWorld, site_document

from pushsum_agents import build
from pushsum_agents.consensus.health import ERROR, OK, WARN
from pushsum_agents.control.frequency_meter import FrequencyMeter
from pushsum_agents.simulation.plant.instruments import MeterFault


def running(seconds=8, **options):
    world = SiteWorld(tick=0.04, **options)
    world.run(seconds)
    return world


def deviations(seconds, world):
    return np.array(trace(seconds, world, lambda: world.site.frequency)) - 50


def is_within(band, after, world, lasting=4):
    world.run(after)
    return np.abs(deviations(lasting, world)).max() < band


def worst(world):
    """The level and the words of all agents and devices."""
    found = [part.health() for part in (*world.agents.values(), *world.supervisors.values())]
    return max(health.level for health in found), " | ".join(health.message for health in found)


def cost(world, outputs):
    return sum(u.cost.value(p) for u, p in zip(world.network.generators, outputs, strict=True))


@pytest.mark.parametrize("options", [{}, {"topics": True}, {"meter": True}])
def test_a_step_is_taken_up_at_least_cost(options):
    world = running(**options)
    world.set_load(360)
    assert is_within(0.02, 5, world)
    outputs = np.mean(trace(3, world, lambda: world.outputs), axis=0)
    best = optimum(world.network, world.site.load).values()
    assert cost(world, outputs) == pytest.approx(cost(world, best), rel=0.005)
    assert worst(world)[0] == OK


@pytest.mark.parametrize("droop", [0.02, 0.08])
@pytest.mark.parametrize("inertia", [1, 6])
@pytest.mark.parametrize("poll", [0.2, 1])
def test_it_is_stable_on_any_machines_behind_slow_links(droop, inertia, poll):
    world = running(droop=droop, battery_droop=droop, inertia=inertia, poll=poll, delay=1)
    world.set_load(360)
    assert is_within(0.035, 15, world)


def test_frequency_and_droops_will_do_without_any_measured_output():
    unmeasured = {"balancing": None, "device": {"output": None}}
    names = ("big", "small", "battery")
    plant = {"units": {name: {"forming": True} for name in names}}
    world = running(agents=dict.fromkeys(names, unmeasured), plant=plant)
    world.set_load(360)
    assert is_within(0.02, 6, world)


def test_flexible_load_gives_way_by_its_worth_and_no_further_than_needed():
    world = running(flexible=True, load=400)
    world.set_load(525)
    assert is_within(0.05, 10, world)
    room = 580 - world.site.load
    assert (world["pump"].output, world["heater"].output) == near((-room, 0), 4)
    assert worst(world)[0] == OK


def test_an_overload_is_an_error_with_its_shortfall_and_winds_nothing_up():
    def overshoot(frozen):
        world = running(flexible=True, load=400)
        world.set_load(620)
        world.run(3)
        for agent in world.agents.values():
            health = agent.health()
            assert (health.level, health.values["shortfall"]) == (ERROR, near(58.6, 6))
        world.run(30)
        if frozen:
            for machine in world.site.machines:
                machine.set_local(machine.setpoint)
        world.set_load(500)
        return deviations(15, world).max()

    assert overshoot(frozen=False) < overshoot(frozen=True) + 0.1


@pytest.mark.parametrize("topics", [False, True])
def test_islanding_and_reclosing_dispatch_anew(topics):
    world = running(mains=True, noise=0, topics=topics)
    assert world.agent("pv").health().values["mode"] == "connected"
    world["mains"].set_breaker(False)
    assert is_within(0.02, 8, world)
    assert world.agent("pv").health().values["mode"] == "islanded"
    assert world.agent("mains").health().values["limited_by"] == "breaker"
    world["mains"].set_breaker(True)
    world.run(3)
    assert trace(3, world, lambda: world["mains"].output) == near([140] * 75, 7)
    assert worst(world)[0] == OK


def test_a_mains_that_has_only_a_meter_is_enough():
    meter = {"device": {"setpoint": None, "heartbeat": None}}
    world = running(mains=True, frequency=None, agents={"mains": meter})
    world.set_load(400)
    world.run(4)
    assert world["mains"].output == near(140, 7)


@pytest.mark.parametrize("frequency", [49.9, 50.1])
def test_a_mains_that_is_off_nominal_is_not_fought(frequency):
    world = running(mains=True, noise=0, agents={"mains": {"cost": {"b": 0.3}, "p_max": 300}})
    before = world.setpoints
    world.site.mains_frequency = frequency
    world.run(40)
    assert world.setpoints == near(before, 1)
    assert worst(world)[0] == OK


@pytest.mark.parametrize("frequency", [50, 49.9])
def test_an_export_limit_is_held_by_the_meter(frequency):
    world = running(mains=True, agents={"mains": {"cost": {"b": 0.5}}})
    world.site.mains_frequency = frequency  # the droops then give 40 kW beyond their setpoints
    world.run(10)
    world.set_load(215)
    over = np.array(trace(12, world, lambda: world["mains"].output)) < -55
    assert over.sum() * world.tick < 2.5
    assert np.mean(trace(2, world, lambda: world["mains"].output)) == near(-50, 2)


def test_a_unit_under_local_control_is_worked_around_and_taken_back_smoothly():
    world = running()
    world["small"].set_local(140)
    assert is_within(0.02, 8, world)
    health = world.agent("small").health()
    assert (health.level, health.values["limited_by"]) == (WARN, "manual")
    assert world["small"].setpoint == near(140, 5)
    world["small"].set_local(None)
    assert is_within(0.02, 5, world)
    assert worst(world)[0] == OK


@pytest.mark.parametrize("told", [False, True])
def test_a_tripped_diesel_leaves_no_lasting_error(told):
    world = running()
    world["small"].set_breaker(False) if told else world["small"].trip(0)
    world.run(8)
    assert abs(deviations(5, world).mean()) < 0.008
    assert ("breaker is open" if told else "does not follow") in worst(world)[1]
    world["small"].set_breaker(True) if told else world["small"].trip(math.inf)
    world.run(10)
    assert world["small"].output == near(optimum(world.network, world.site.load)["small"], 4)


@pytest.mark.parametrize("unit", ["mains", "small"])
def test_a_breaker_that_chatters_does_not_make_setpoints_chatter(unit):
    world = running(mains=unit == "mains")
    world[unit].set_breaker(False)
    world.run(1)
    setpoints = []
    for turn in range(20):
        world[unit].set_breaker(turn % 2 == 0)
        setpoints += trace(0.4, world, lambda: world[unit].setpoint)
    assert set(setpoints) == {0}
    world[unit].set_breaker(True)
    world.run(8)
    assert world[unit].output > 30


def test_a_unit_with_nothing_available_is_told_0_and_not_its_fallback():
    gas = {"p_min": 25, "fallback": 25, "device": {"available": {"index": 40}}}
    world = running(agents={"small": gas}, noise=0)
    world["small"].conditions["available"] = 0
    assert is_within(0.02, 5, world)
    assert world["small"].setpoint == 0
    assert world.agent("small").health().values["limited_by"] == "available"


def test_a_disabled_unit_goes_down_its_ramp_to_0_and_stays_there_through_a_restart():
    world = running(agents={"small": {"p_min": 20, "ramp": 15}})
    world.agent("small").enable(False)
    seen = np.array(trace(8, world, lambda: (world["small"].setpoint, world.site.frequency)))
    assert seen[25, 0] > 40 and seen[-1, 0] == 0
    assert np.abs(seen[:, 1] - 50).max() < 0.1
    assert world.agent("small").health().values["limited_by"] == "disabled"
    world.start(1)
    assert set(trace(3, world, lambda: world["small"].setpoint)) == {0}
    world.partition({1})
    assert set(trace(3, world, lambda: world["small"].setpoint)) == {0}
    world.heal()
    world.agent("small").enable(True)
    world.run(8)
    assert world["small"].output > 60


def test_pv_is_back_as_soon_as_the_cloud_has_passed():
    world = running(poll=1)
    world["pv"].conditions["available"] = 10
    world.run(10)
    world["pv"].conditions["available"] = 80
    world.run(3)
    assert world["pv"].output > 76


@pytest.mark.parametrize("declared", [True, None])
def test_healthy_noisy_running_raises_no_alarm(declared):
    battery = {"balancing": declared, "droop": declared and 0.02}
    plant = {"units": {"battery": {"droop": 0.02, "lag": 0.1}}}
    world = running(flexible=True, agents={"battery": battery}, plant=plant)
    for load in (330, 280, 300, 340, 290, 320):
        world.set_load(load)
        assert {level for level, _ in trace(10, world, lambda: worst(world))} == {OK}


FAULTS = {
    "is frozen": {"frozen": True},
    "reads nan": {"scale": math.nan},
    "looks like mHz": {"scale": 1000},
    "on a site of 50 Hz": {"offset": 10},
    "far from the others": {"offset": 0.4},
}


@pytest.mark.parametrize("said", FAULTS)
def test_a_bad_meter_is_left_out_and_reported(said):
    world = running()
    world["big"].instruments.spoil(MeterFault("frequency", **FAULTS[said]))
    assert is_within(0.02, 0, world)
    assert said in worst(world)[1]
    world["big"].instruments.repair("frequency")
    world.run(1)
    assert worst(world)[0] == OK


@pytest.mark.parametrize("said", list(FAULTS)[:4])
def test_with_no_meter_left_the_site_goes_by_power_and_says_so(said):
    world = running()
    for name in ("big", "small", "battery"):
        world[name].instruments.spoil(MeterFault("frequency", **FAULTS[said]))
    assert is_within(0.02, 0, world)
    assert "no meter gives the frequency" in world.agent("pv").health().message
    world.set_load(360)
    assert is_within(0.02, 10, world)


def test_a_frozen_meter_with_no_noise_cannot_hide_an_overload():
    world = running(noise=0)
    for name in ("big", "small", "battery"):
        world[name].instruments.spoil(MeterFault("frequency", frozen=True))
    world.set_load(620)
    world.run(3)
    assert OK not in trace(40, world, lambda: world.agent("pv").health().level)


def test_two_meters_that_differ_are_never_taken_for_sound():
    world = running(agents={"battery": {"device": {"frequency": None}}})
    world["big"].instruments.spoil(MeterFault("frequency", offset=0.4))
    world.run(3)
    assert OK not in trace(6, world, lambda: world.agent("big").health().level)
    world["big"].instruments.repair("frequency")
    world.run(2)
    assert worst(world)[0] == OK


def test_a_frozen_meter_does_not_outvote_the_only_sound_one():
    world = running(2, mains=True, noise=0, agents={"battery": {"device": {"frequency": None}}})
    world["big"].instruments.spoil(MeterFault("frequency", frozen=True))
    world.site.mains_frequency = 49.4
    world.run(4)
    assert "is frozen" in world.agent("big").health().message
    assert world.agent("pv").health().values["frequency"] == near(49.4)


@pytest.mark.parametrize(
    ("last", "frozen"), [([0.03, 0.02, 0.01], False), ([0.2, -0.1, 0.1], True)]
)
def test_a_meter_with_coarse_steps_may_rest_after_a_swing_but_not_stop_in_one(last, frozen):
    meter = FrequencyMeter(50, 0.2)
    swing = [0.31, *(0.3 * (-0.85) ** k for k in range(16)), *last]
    for k in range(40):
        meter.take(round(50 + swing[min(k, 19)], 2), 0.2 * k)
        meter.compare(None, 0.0, True, 0.2 * k)
    assert bool(meter.reading(0.2 * k).doubted) == frozen


def test_a_meter_with_no_noise_is_not_frozen_while_the_mains_holds_it_still():
    meter = {"mains": {"device": {"frequency": {"index": 40}}}}
    world = running(3, mains=True, noise=0, agents=meter)
    world["mains"].set_breaker(False)
    world.set_load(620)
    world.run(5)
    world["mains"].set_breaker(True)
    world.set_load(300)
    world.run(5)
    assert worst(world)[0] == OK


def test_a_soc_that_stands_still_is_distrusted():
    storage = {"capacity": 1, "initial": 0.8, "least": 0.2}
    world = running(1, agents={"battery": {"cost": {"b": 0.1}, "storage": storage}})
    world["battery"].instruments.spoil(MeterFault("soc", frozen=True))
    assert min(trace(45, world, lambda: world["battery"].energy)) > 0.18
    assert "soc stands still" in world.agent("battery").health().message
    assert is_within(0.02, 0, world)


def test_a_unit_is_added_while_the_others_hold_their_setpoints():
    world = SiteWorld(tick=0.04, flexible=True)
    document = site_document(flexible=True)
    del document["agents"]["heater"], document["plant"]
    old = build(document)
    world.crash(5)
    for index in range(5):
        world.start(index, network=old)
    world.run(8)
    world.start(5)
    off = []
    for index in range(5):  # one host after the other
        world.agents[index] = world.agents[index].reloaded(world.network, index, 2 * 10**15, None)
        off.extend(deviations(0.12, world))
    off.extend(deviations(2, world))
    assert np.abs(off).max() < 0.3  # as the heater comes on
    assert is_within(0.02, 4, world)
    assert (world["heater"].output, worst(world)[0]) == (near(-50, 1), OK)


def test_a_mains_past_its_limit_gives_the_true_shortfall():
    world = running(mains=True)
    world.set_load(750)
    world.run(10)
    assert world.agent("pv").health().values["shortfall"] == near(world.site.load - 720, 8)


def test_one_meter_of_two_that_reads_past_the_alarm_is_told_at_once():
    world = running(agents={"battery": {"device": {"frequency": None}}})
    world["big"].instruments.spoil(MeterFault("frequency", offset=-1))
    world.run(0.6)
    assert "the others do not confirm" in world.agent("pv").health().message


def test_a_meter_that_jumped_out_of_range_is_not_believed_when_it_strays_back():
    world = running(agents={"battery": {"device": {"frequency": None}}})
    world["big"].instruments.spoil(MeterFault("frequency", offset=10))
    world.set_load(690)
    world.run(12)
    assert world.site.frequency < 44.9
    assert world.agent("pv").site.frequency == near(world.site.frequency, 0.1)


def test_a_governor_under_local_control_is_brought_back_to_its_setpoint():
    plain = {"balancing": None, "droop": None}
    world = running(load=200, poll=0.5, droop=0.03, agents={"small": plain, "battery": plain})
    world["big"].set_local(110)
    assert is_within(0.05, 10, world, lasting=20)
