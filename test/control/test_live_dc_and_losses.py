"""Live on a DC grid and with B-coefficients, where nothing is measured."""

import pytest
from control.grids import example
from control.worlds import after, near
from faults.world import World

from pushsum_agents import InputError, build, simulate
from pushsum_agents.control.fitness import live_notes, require_live

UNITS = {
    "a": {"cost": {"a": 0.008, "b": 7.0}, "p_min": 10, "p_max": 85},
    "b": {"cost": {"a": 0.009, "b": 6.3}, "p_min": 10, "p_max": 80},
    "c": {"cost": {"a": 0.007, "b": 6.8}, "p_min": 10, "p_max": 70, "fallback": 30},
}
B = [[0.0218, 0.0093, 0.0028], [0.0093, 0.0228, 0.0017], [0.0028, 0.0017, 0.0179]]
LOSSES = {"B": B, "B0": [0.0003, 0.0031, 0.0015], "B00": 0.0003, "base": 100}
LOSSY = {"edges": "complete", "demand": 150, "agents": UNITS, "losses": LOSSES}
CONGESTED = example("congested_grid") | {"edges": "complete"}


@pytest.mark.parametrize("document", [LOSSY, CONGESTED], ids=["losses", "dc"])
def test_it_follows_the_one_off_optimum_and_then_rests(document):
    world = World(build(document))
    first = world.network.shared.dispatch.demand
    for demand in (first, 0.8 * first):
        world.tell_demand(demand)
        best = simulate(build(document | {"demand": demand}))
        world.run(0.3)
        assert sum(world.setpoints.values()) == pytest.approx(demand, rel=0.03)  # it did not wait
        assert after(3, world) == near(best.dispatch)
        commit = world.agents[0].commit
        assert (commit.status, commit.outcome.price) == ("converged", pytest.approx(best.price))
        assert world.site.slack == pytest.approx(0, abs=0.02)
    world.run(1)
    assert world.agents[0].commit.cycle == commit.cycle


def test_an_absent_unit_has_its_share_in_the_losses():
    world = World(build(LOSSY | {"demand": 120}))
    world.run(1)
    world.crash(2)
    held = UNITS | {"c": UNITS["c"] | {"p_min": 30, "p_max": 30}}
    best = simulate(build(LOSSY | {"demand": 120, "agents": held})).dispatch
    assert after(4, world) == near({"a": best["a"], "b": best["b"]})


def triangle(**agents):
    lines = [{"from": a, "to": b, "x": 0.1} for a, b in ("xy", "yz", "xz")]
    lines[2]["limit"] = 40
    units = {name: UNITS[name] | {"bus": bus} for name, bus in zip("abc", "zxy", strict=True)}
    grid = {"lines": lines, "loads": {"z": 100}}
    return {"edges": "complete", "grid": grid, "agents": units | agents}


def test_an_absent_unit_loads_the_lines_from_its_own_bus():
    world = World(build(triangle()))
    world.run(1)
    world.crash(2)
    assert after(4, world) == near({"a": 25, "b": 45})  # 2/3 of b's and 1/3 of c's make 40
    assert world.site.feeder.flows[2] == pytest.approx(40, abs=0.02)


def test_loads_at_buses_are_served_beside_those_of_agents():
    world = World(build(triangle(shop={"bus": "z", "load": 10})))
    world.site[3].conditions["load"] = 30
    best = simulate(build(triangle(shop={"bus": "z", "load": 30})))
    assert after(3, world) == near(best.dispatch)


def test_balance_comes_before_a_line_and_the_line_is_named():
    world = World(build(triangle()))
    world.tell_demand(200)
    assert sum(after(3, world).values()) == pytest.approx(200)
    assert (
        "at best the line x → z carries 53.33 MW, over its 40" in world.agents[0].health().message
    )


@pytest.mark.parametrize(
    ("changes", "of_the_grid", "words"),
    [
        ({"islands": True}, {}, "`islands` cuts the site"),
        ({}, {"angles": {"x": 0, "y": 1}}, "holds the `angles` of two buses"),
        (
            {"horizon": {"periods": 2, "minutes": 720, "rolling": True}},
            {"loads": {"z": [90, 100]}},
            "cannot renew the `loads`",
        ),
    ],
)
def test_what_cannot_run_live(changes, of_the_grid, words):
    document = triangle() | changes
    document["grid"] |= of_the_grid
    with pytest.raises(InputError, match=words):
        require_live(build(document))


def test_what_a_live_grid_leaves_out_is_said():
    document = example("feeder")
    del document["grid"]["slack_voltage"], document["agents"]["barn"]["device"]["q_setpoint"]
    voltage, reactive = live_notes(build(document))
    assert "taken as 1 pu" in voltage and "barn's reactive power is not used" in reactive
