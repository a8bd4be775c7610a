"""Live operation under masks, in the fault simulator."""

import numpy as np
import pytest
from control.worlds import after, grid, near, running
from faults.random_plans import random_plan
from faults.schedule import run_schedule
from faults.site_schedule import run_site_schedule
from faults.world import World
from networks import optimum, random_live_network

from pushsum_agents import InputError, load
from pushsum_agents.consensus.all_reduce import AllReduce
from pushsum_agents.consensus.masks import Masks
from pushsum_agents.control.reloading import require_reloadable
from pushsum_agents.control.replica import UnitRecord
from pushsum_agents.methods.sums import Disclosure
from pushsum_agents.results.exposure import exposure


@pytest.mark.parametrize("seed", range(4))
def test_random_faults_keep_the_invariants(seed):
    run_schedule(random_live_network(seed, "masked"), seed)
    run_site_schedule(seed, brief=True, privacy="masked")


def test_no_mask_is_used_twice_across_cycles_and_restarts(monkeypatch):
    drawn, draw = [], Masks.draw

    def note(self, words):
        before = words.copy()
        draw(self, words)
        drawn.extend(np.abs(words - before).tolist())

    monkeypatch.setattr(Masks, "draw", note)
    for _ in range(2):  # the same clock, and so the same incarnations and cycles
        world = running(grid(privacy="masked"))
        for demand, agent in ((200, 1), (160, 1), (200, 0)):
            world.start(agent)
            world.tell_demand(demand)
            assert after(2.5, world) == near(optimum(world.network, demand))
    assert len(set(drawn)) == len(drawn) > 2000


@pytest.mark.parametrize("name", ["a rolling plan", "feeder", "island"])
def test_only_what_check_names_is_sent_in_the_clear(name, monkeypatch):
    marks, records, begin = set(), [], AllReduce.begin

    def note(self, terms):
        marks.update(mark for mark in terms.marks.values() if isinstance(mark, Disclosure))
        if terms.marks.get("units") is Disclosure.STATUS:
            records.extend(UnitRecord(*row) for row in terms.totals(terms.values)["units"][:, 1:])
        begin(self, terms)

    monkeypatch.setattr(AllReduce, "begin", note)
    world = (
        random_plan(1, "masked") if " " in name else World(load(name, privacy="masked"), tick=0.1)
    )
    world.run(1.5)
    assert all(agent.commit for agent in world.agents.values())
    said = " ".join(exposure(world.network)["others_learn"])
    assert all(mark.value in said for mark in marks - {Disclosure.DERIVED})
    assert {record.output for record in records} <= {0, *world.network.shared.operation.fallbacks}
    assert not any(record.ramp or record.counted >= 0 or record.peak for record in records)


def test_with_two_costs_left_the_agents_stand_down():
    world = running(grid(lambda k: {"fallback": 20}, size=3, privacy="masked"))
    world.crash(2)
    assert after(2, world) == {"g0": 20, "g1": 20}
    assert "masks hide nothing, since only 2 agents have" in world.agents[0].health().message
    world.start(2)
    assert after(2, world) == near(optimum(world.network, 160))


def test_a_restarted_battery_does_not_trust_its_initial_energy():
    battery = {"cost": {"b": 0}, "p_min": -50, "storage": {"capacity": 100, "initial": 90}}
    world = World(grid(lambda k: battery if k == 0 else {}, privacy="masked"))
    assert after(2, world)["g0"] == pytest.approx(100)
    world.start(0)
    assert after(3, world)["g0"] == 0
    assert "has had no soc since it restarted" in world.agents[0].health().message
    world.agents[0].set_input("soc", 80, world.now)
    assert after(1, world)["g0"] == pytest.approx(100)


def test_a_reload_cannot_take_the_masks_off():
    with pytest.raises(InputError, match="changes `privacy`"):
        require_reloadable(grid(privacy="masked"), grid(), "g0")
