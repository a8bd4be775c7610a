"""The rules of live operation, on the fault simulator's links and clock."""

import math

import pytest
from control.worlds import after, grid, near, running
from faults.world import World
from networks import optimum

from pushsum_agents import InputError, build, load
from pushsum_agents.consensus.health import ERROR, WARN
from pushsum_agents.control import live_notes, require_live
from pushsum_agents.control.estimator.capability import Capability


def test_a_step_in_demand_is_followed_within_two_periods():
    world = running(network := grid())
    world.tell_demand(300)
    assert after(2 * network.shared.operation.period, world) == near(optimum(network, 300))


def test_only_a_finished_cycle_becomes_a_setpoint():
    world = running(network := grid(method="descent-ascent", rounds=500))
    world.tell_demand(250)
    seen = {after(0.02, world)["g1"] for _ in range(80)}
    assert sorted(seen) == near([optimum(network, demand)["g1"] for demand in (160, 250)])


def test_the_rest_serve_the_demand_less_an_absent_agents_fallback():
    world = running(network := grid(lambda k: {"fallback": 30}))
    world.crash(3)
    assert after(1.3, world) == near(optimum(network, 130, without=["g3"]))
    assert "without g3" in world.agents[0].health().message
    world.start(3)
    assert after(0.5, world) == near(optimum(network, 160))


def test_of_two_halves_the_one_with_the_first_agent_serves():
    world = running(network := grid())
    world.partition({0, 3})
    assert after(1.3, world) == near({"g1": 0, "g2": 0, **optimum(network, 160, ["g1", "g2"])})
    assert world.agents[1].health().level == ERROR
    world.heal()
    assert after(0.6, world) == near(optimum(network, 160))


def test_loads_share_one_bus_and_the_user_is_told_so_once():
    world = running(network := grid(lambda k: {"load": 20 * (k + 1)}, demand=None))
    world.partition({3})
    assert after(1.3, world) == near({"g3": 0, **optimum(network, 200, ["g3"])})
    assert "`islands: true`" in live_notes(network)[0]
    assert live_notes(build({**network.document, "islands": False})) == live_notes(grid()) == []


def test_on_islands_each_part_balances_its_own_loads():
    world = running(network := grid(lambda k: {"load": 20 * (k + 1)}, demand=None, islands=True))
    world.partition({3})
    assert after(1.3, world) == near({"g3": 80, **optimum(network, 120, ["g3"])})


def test_a_link_that_dies_in_one_direction_is_worked_around():
    world = running(network := grid())
    world.links.cut = {(0, 1), (2, 3)}
    world.tell_demand(200)
    assert after(1.6, world) == near(optimum(network, 200))


def test_an_agent_that_can_listen_but_not_speak_falls_back():
    world = running(network := grid())
    world.links.cut = {(2, receiver) for receiver in range(4)}
    assert after(2.4, world) == near({"g2": 0, **optimum(network, 160, ["g2"])})


@pytest.mark.parametrize(("demand", "limit", "shortfall"), [(450, 100, 50), (25, 10, -15)])
def test_a_demand_out_of_reach_puts_units_at_their_limits(demand, limit, shortfall):
    world = running(grid())
    world.tell_demand(demand)
    assert set(after(0.6, world).values()) == {limit}
    assert world.agents[2].health().values["shortfall"] == pytest.approx(shortfall, abs=1e-3)


@pytest.mark.parametrize("absurd", [math.nan, math.inf, -5.0, 1e9])
def test_an_absurd_input_is_ignored_and_reported(absurd):
    world = running(network := grid())
    world.tell_demand(absurd)
    assert after(0.6, world) == near(optimum(network, 160))
    health = world.agents[0].health()
    assert (health.level, health.message[:16]) == (WARN, "ignored a demand")


def test_a_setpoint_keeps_to_its_ramp():
    world = World(grid(lambda k: {"ramp": 20}))
    before = after(5, world)["g3"]
    world.tell_demand(400)
    assert after(1.2, world)["g3"] - before == pytest.approx(22, abs=2)
    assert after(4, world)["g3"] == 100


def test_the_others_make_up_for_a_pinned_unit():
    world = running(network := grid())
    world.agents[0].unit.estimator.capability = Capability(4.0, 4.0, probe=math.inf)
    setpoints = after(0.6, world)
    assert setpoints == near({"g0": 100, **optimum(network, 156, ["g0"])})
    world.agents[0].unit.estimator.capability = Capability()
    assert after(0.6, world) == near(optimum(network, 160))


def test_a_cycle_without_a_certificate_gives_no_setpoint():
    world = World(grid(rounds=2, edges="ring"))
    assert set(after(1, world).values()) == {None}
    assert "raise `rounds`" in world.agents[0].health().message


def test_what_cannot_run_live_is_refused():
    linear = grid(lambda k: {"cost": {"b": k}}, method="descent-ascent", step={"c": 1})
    for network in (
        linear,
        load("saadat", links={"deadline": 0.01}),
    ):
        with pytest.raises(InputError, match="cannot run live"):
            require_live(network)
