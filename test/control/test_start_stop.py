"""Live start, stop and shedding, judged by what the stand-in machines do."""

import pytest
from gensets import FORMING, IslandWorld, diesel, island_agents, island_document

from pushsum_agents.consensus.health import OK
from pushsum_agents.ros.memory_file import MemoryFile

TICK = 0.5


def island(agents=None, frequency=False, topics=False, tick=TICK, **keys):
    keys = {"timeout": 2, "period": tick} | keys
    document = island_document(agents or island_agents(), frequency, tick, **keys)
    return IslandWorld(document, tick=tick, topics=topics)


def diesels(load=100, **rules):
    agents = island_agents(load, **rules)
    return {name: agents[name] for name in ("big", "small", "village")}


def set_load(world, load, seconds):
    world["village"].conditions["load"] = load
    world.run(seconds)


def time_of(world, name, event):
    return next(time for time, *said, _ in world.events if said == [name, event])


def said(world, name):
    return world.agent(name).health().message


@pytest.mark.parametrize("topics", [False, True])
def test_load_starts_a_unit_then_sheds_by_value_and_a_fall_undoes_both(topics):
    world = island(frequency=True, topics=topics, tick=0.25)
    world.run(3)
    set_load(world, 135, 3)
    assert world.orders() == []
    set_load(world, 143, 4)
    world.events.clear()
    assert world["small"].connected
    set_load(world, 200, 8)
    set_load(world, 255, 5)
    assert not world["heater"].connected and world["pumps"].connected
    set_load(world, 290, 5)
    assert "load is shed: pumps, heater" in said(world, "big")
    assert world.site.frequency == pytest.approx(50, abs=0.2)
    world.events.clear()
    set_load(world, 100, 18)
    assert set(world.orders()) == {("pumps", "start"), ("heater", "start"), ("small", "stop")}
    assert time_of(world, "heater", "start") > time_of(world, "pumps", "start") + 2
    assert next(power for *_, event, power in world.events if event == "stop") < 10
    assert {agent.health().level for agent in world.agents.values()} == {OK}


def test_a_noisy_load_at_the_threshold_causes_one_start():
    world = island(diesels(), reserve="10%", plant={"power_noise": 3})
    set_load(world, 200 / 1.1, 40)
    assert world.orders() == [("small", "start")]


def test_a_light_load_goes_to_the_cheaper_unit_which_starts_before_the_other_stops():
    world = island(diesels(40))
    world.run(20)
    assert world.orders() == [("small", "start"), ("big", "stop")]
    assert world["small"].output == pytest.approx(40, abs=1)


def test_a_unit_is_not_counted_until_it_is_connected():
    world = island(diesels(230, start_time="8s"))
    world.run(8)
    assert world.orders() == [("small", "start")] and world.agent("small").setpoint == 0
    assert "generation is 30 kW short" in said(world, "big")
    world.run(8)
    assert world["small"].output == pytest.approx(30, abs=1)


def test_a_failed_start_is_reported_and_the_next_unit_is_tried():
    agents = diesels(190) | {"spare": diesel(100, 0.4, 5, start_time="1s")}
    world = island(agents, reserve=30, plant={"failed_starts": [{"agent": "small", "at": 0}]})
    world.run(20)
    assert world.orders() == [("small", "start"), ("spare", "start")]
    assert world["spare"].connected and "failed to start" in said(world, "small")
    assert world.agent("small").health().values["state"] == "failed"


def test_the_last_unit_that_forms_the_grid_runs_on_though_sun_could_carry_the_load():
    sun = {"cost": {"b": 0}, "p_max": 300}
    world = island({"big": diesels()["big"], "pv": sun, "village": {"load": 100}})
    world.run(12)
    assert world.orders() == []
    store = {"capacity": 100, "initial": 50}
    battery = {"cost": {"b": 0.1}, "p_min": -50, "p_max": 50, "storage": store, **FORMING}
    world = island({"big": diesels()["big"], "pv": sun, "village": {"load": 100}, "cell": battery})
    world.run(12)
    assert world.orders() == [("big", "stop")]


@pytest.mark.parametrize("restart", ["its own, on a new host", "all"])
def test_a_least_time_outlives_a_restart_and_is_not_begun_anew(restart):
    world = island(diesels(230, min_up="25s"))
    world.run(14)
    for index in range(3) if restart == "all" else [1]:
        world.start(index, disk=restart == "all")
    set_load(world, 150, 24)
    assert 25 <= time_of(world, "small", "stop") - time_of(world, "small", "breaker_closed") < 33


def test_an_agent_that_is_cut_off_neither_starts_nor_stops_its_machine():
    for before, after in ((150, 230), (230, 150)):
        world = island(diesels(before))
        world.run(8)
        world.partition([1])
        world.events.clear()
        set_load(world, after, 12)
        assert world.orders() == [] and world.agent("small").unit.commands == {}
        world.heal()
        world.run(12)
        assert [name for name, _ in world.orders()] == ["small"]


def test_a_unit_that_is_needed_again_while_it_unloads_does_not_stop():
    agents = diesels(230)
    agents["small"]["ramp"] = 5
    world = island(agents, timeout=5)
    set_load(world, 280, 20)
    set_load(world, 170, 6)
    assert world.agent("small").health().values["state"] == "unloading"
    set_load(world, 230, 12)
    assert world.orders() == [("small", "start")]
    assert world["small"].output == pytest.approx(30, abs=2)


def test_slow_polls_do_not_count_as_a_failure_to_stop():
    agents = diesels(150)
    agents["small"]["commitment"]["running"] = True
    world = island(agents, tick=30, timeout=300, plant={"watchdog": 300})
    world.run(600)
    assert world.orders() == [("small", "stop")]


def test_a_load_that_stays_on_when_it_is_shed_is_reported():
    world = island(island_agents(290))
    world["pumps"].rules = None
    world.run(12)
    assert "its meter still shows a load" in said(world, "pumps")


def test_the_reserve_of_the_largest_output_and_masks():
    world = island(
        diesels(130) | {"pv": {"cost": {"b": 0}, "p_max": 10}}, reserve="largest", privacy="masked"
    )
    world.run(8)
    assert world.orders() == [("small", "start")]


def planned(loads, agents, **keys):
    agents["village"] = {"load": loads}
    return island(agents, tick=2, timeout=20, horizon={"periods": len(loads), "minutes": 2}, **keys)


def test_a_plan_starts_a_unit_ahead_of_its_period():
    world = planned([150, 260, 260], diesels(start_time="20s", since="1h"))
    world.run(120)
    assert world.orders() == [("small", "start")]
    assert 110 < time_of(world, "small", "breaker_closed") <= 120


def test_a_plan_keeps_a_unit_that_forms_the_grid_and_picks_the_cheaper():
    agents = diesels(start_cost=0) | {"pv": {"cost": {"b": 0}, "p_max": 300}}
    world = planned([100, 100], agents)
    world.run(100)
    assert world.orders() == [("small", "start"), ("big", "stop")]


@pytest.mark.parametrize(
    "text", ["", "[]", '{"phase": "up", "changed_at": 1}', '{"phase": "running"}']
)
def test_a_damaged_memory_file_counts_as_a_change_just_now(text, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    (tmp_path / "pushsum_agents").mkdir()
    (tmp_path / "pushsum_agents/site.small.json").write_text(text)
    world = island(diesels(min_down="1h"))
    MemoryFile("/site/small", world.agent("small").unit.sequencer)
    world.run(2)
    assert world.agent("small").health().values["held_for"] == pytest.approx(3600, abs=2)


def test_a_memory_file_that_cannot_be_written_is_reported(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    world = island(diesels())
    memory = MemoryFile("/site/small", world.agent("small").unit.sequencer)
    world.run(2)
    memory.keep()
    assert "would forget its least times" in said(world, "small")


def test_a_disabled_unit_carries_the_load_until_its_replacement_is_connected():
    world = island(diesels(80, start_time="8s", dwell="1h"))
    world.run(3)
    world.enable(world.network.names.index("big"), False)
    served = []
    world.watchers.append(lambda: served.append(sum(m.setpoint for m in world.site.machines)))
    world.run(4)
    assert "runs on until" in said(world, "big") and not world["small"].connected
    world.run(12)
    assert min(served) > 79
    assert (world["big"].output, world["small"].output) == pytest.approx((0, 80), abs=1)


def test_a_disabled_unit_that_nothing_can_replace_goes_to_0_all_the_same():
    world = island(diesels(230))
    world.run(8)
    world.enable(world.network.names.index("big"), False)
    world.run(7)
    assert world.agent("big").setpoint == 0
