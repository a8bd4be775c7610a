"""Pauses, restarts, flapping links and wrong clocks must not move what need not move."""

import pytest
from control.worlds import after, grid, microgrid, near, network_of, running, settled, trace
from faults.world import World
from networks import optimum

from pushsum_agents import load
from pushsum_agents.consensus import agreement
from pushsum_agents.consensus.health import ERROR, OK


def stays(seconds, world, within=0.02):
    """Fails if a setpoint moves."""
    before = world.setpoints
    for setpoints in trace(seconds, world, lambda: world.setpoints):
        assert all(p is None or p == near(before[a], within) for a, p in setpoints.items())


@pytest.mark.parametrize("method", ["price-search", "descent-ascent"])
@pytest.mark.parametrize("edges", ["ring", "complete"])
@pytest.mark.parametrize("seconds", [1.4, 30])
def test_a_pause_of_the_whole_host_moves_nothing(method, edges, seconds):
    world = running(grid(method=method, edges=edges), 3)
    world.frozen = set(world.agents)
    world.run(seconds)
    world.frozen = set()
    stays(3, world)


def test_a_pause_moves_no_device_either():
    world = settled(microgrid())
    world.frozen = set(world.agents)
    world.run(1.4)
    world.frozen = set()
    stays(3, world, 0.2)


def test_an_agent_that_alone_stood_still_does_not_fall_back_on_waking():
    world = running(network := grid())
    world.frozen = {2}
    world.run(1.6)
    world.frozen = set()
    assert trace(2, world, lambda: world.setpoints[2]) == near([optimum(network, 160)["g2"]] * 100)


@pytest.mark.parametrize("edges", ["ring", "complete"])
@pytest.mark.parametrize("loads", [False, True])
def test_a_quick_restart_moves_nothing(edges, loads):
    each = lambda k: {"ramp": 30, **({"load": 40} if loads else {})}  # noqa: E731
    world = running(grid(each, edges=edges, demand=None if loads else 160), 5)
    before = world.setpoints
    world.start(1)
    assert trace(3, world, lambda: world.outputs) == [near(list(before.values()))] * 150


def test_a_restarted_agent_remembers_its_load_by_the_others():
    world = running(network := grid(lambda k: {"load": 40}, demand=None))
    world.site[1].conditions["load"] = 90
    world.run(1)
    world.start(1)
    world.agents[1].set_input = lambda *_: None  # its topic was published once
    assert after(1, world) == near(optimum(network, 210))


@pytest.mark.parametrize("down", [0, 1.5, 10])
def test_a_restarted_agent_keeps_to_its_ramp_and_the_bus_to_its_balance(down):
    agents = {
        "slow": {"cost": {"b": 1}, "p_min": 400, "p_max": 450, "ramp": 2},
        "fast": {"cost": {"b": 5}, "p_max": 300},
        "relay": {},
    }
    world = World(network_of(agents, demand=500), tick=0.1)
    world.run(230)
    world.tick = 0.02
    world.crash(0)
    world.run(down)
    world.start(0)
    seen = trace(2 + down, world, lambda: (world.setpoints[0], world.outputs[0], world.site.slack))
    assert all(abs(setpoint - output) < 1 for setpoint, output, _ in seen if setpoint)
    assert max(abs(slack) for _, _, slack in seen) < 1.5
    assert world.outputs == near([450, 50, 0])


@pytest.mark.parametrize("changes", [{}, {"step": {"c": 15}, "rounds": 600}])
def test_an_agent_that_keeps_restarting_does_not_stop_the_others(changes):
    world = World(grid(method="descent-ascent", **changes), tick=0.05)
    world.links.latency = 0.008  # so that all the rounds take longer than it lives
    world.run(8)
    world.tell_demand(220)
    served = []
    for _ in range(5):
        world.crash(3)
        world.run(1.5)
        world.start(3)
        served += trace(3, world, lambda: world.agents[0].commit.balance.demand)
    assert served[-1] == 220


def test_a_flapping_spare_link_does_not_stop_the_cycles():
    world = World(network := grid(sums="push-sum", edges="exponential"))
    world.links.latency = 0.1
    world.run(10)
    for turn in range(12):
        world.links.cut ^= {(2, 0)}
        world.tell_demand(250 if turn > 3 else 160)
        world.run(1.5)
    assert after(0, world) == near(optimum(network, 250))


@pytest.mark.parametrize("clock_error", [-3600, 3600])
@pytest.mark.parametrize("cut_first", [False, True])
def test_a_host_with_a_wrong_clock_cannot_bring_back_an_old_demand(clock_error, cut_first):
    world = running(network := grid())
    world.start(3, clock_error)
    world.run(3)
    world.partition({3} if cut_first else ())
    world.tell_demand(300, to=[3])
    world.run(0.5)
    world.partition({3})
    world.run(2)
    world.tell_demand(160, to=[0, 1, 2])  # perhaps what they had already
    world.run(1)
    world.heal()
    assert max(trace(3, world, lambda: world.agents[0].commit.balance.demand)) == 160
    assert after(0, world) == near(optimum(network, 160))


def test_a_deaf_agent_with_a_wrong_clock_is_not_taken_for_its_past_life():
    world = running(network := grid(edges="complete"))
    world.crash(0)
    world.start(3)  # so it knows that life only by hearsay
    world.run(3)
    world.links.cut = {(sender, 0) for sender in (1, 2, 3)}
    world.start(0, clock_error=-3600)
    world.run(1)
    world.tell_demand(120)
    world.run(3)
    wanted = optimum(network, 120, without=["g0"])
    assert world.outputs[1:] == near(list(wanted.values()))


def test_a_demand_that_only_a_cut_off_agent_heard_counts_once_it_is_back():
    world = running(network := grid())
    world.partition({3})
    world.run(2)
    world.tell_demand(300, to=[3])
    world.heal()
    assert after(1, world) == near(optimum(network, 300))


@pytest.mark.parametrize("order", [(6, 5, 4, 3, 2, 1, 0), (3, 4, 5, 6, 0, 1, 2), range(7)])
@pytest.mark.parametrize("edges", ["complete", "exponential"])
def test_two_parts_never_serve_while_an_agent_is_added_one_host_at_a_time(order, edges):
    old, new = (grid(size=size, demand=283, edges=edges) for size in (6, 7))
    world = World(new)
    world.crash(6)
    for index in range(6):
        world.start(index, network=old)
    world.run(2)
    for index in order:
        world.start(index, network=new)
        world.run(1.5)
        assert max(trace(4, world, lambda: sum(world.outputs))) < 283.01
    assert after(0, world) == near(optimum(new, 283))


def test_a_late_copy_of_an_old_heartbeat_does_not_pass_for_a_new_one():
    world = running(grid(size=2, demand=100))
    world.partition({0})
    lost = []
    while not lost:
        world.now += 0.01
        lost = world.agents[0].tick(world.now)
    world.run(0.5)
    sent = world.now - 0.5
    world.agents[1].receive(0, lost[0].data, world.now)
    world.run(sent + 1.15 - world.now)
    assert world.agents[1].commit is None


def test_a_dispatch_that_has_gone_stale_is_not_ok():
    world = running(grid())
    world.run(20)
    assert (world.agents[1].health().level, world.agents[1].health().values["dispatch_age"]) == (
        OK,
        0,
    )
    send = world.links.send
    world.links.send = lambda who, packets, now: send(
        who, [p for p in packets if not p.data[0]], now
    )
    world.tell_demand(200)
    world.run(5)
    health = world.agents[1].health()
    assert (health.level, health.values["dispatch_age"]) == (ERROR, near(5, 0.1))
    assert "stale" in health.message
    world.links.send = send
    world.run(6)  # the wait between tries has doubled twice
    assert world.agents[1].health().level == OK


@pytest.mark.parametrize("victim", range(6))
@pytest.mark.parametrize("messages", [3, 12, 25, 40])
def test_a_death_in_the_middle_of_a_sum_gives_no_wrong_result(victim, messages):
    world = World(network := load("ieee30", method="price-search"), tick=0.005)
    world.links.latency = 0.005
    world.run(1)
    world.tell_demand(200)
    start, results = world.links.carried, [after(0, world), optimum(network, 200)]
    while world.links.carried < start + messages:
        world.run(world.tick)
    world.crash(victim)
    results.append(optimum(network, 200, [network.names[victim]]))
    for setpoints in trace(1.5, world, lambda: after(0, world)):
        assert all(any(p == near(r[name]) for r in results) for name, p in setpoints.items())
    assert setpoints == near(results[-1])


@pytest.mark.parametrize("demand", [200, 250, 290, 340, 400])
def test_a_step_over_slow_links_takes_at_most_three_sums(demand):
    world = World(network := load("ieee30", method="price-search"))
    world.links.latency = 0.2
    world.run(8)
    world.tell_demand(demand)
    assert after(3 * 4 * 0.2 + 0.1, world) == near(optimum(network, demand))


@pytest.mark.parametrize("size", [8, 32])
def test_an_idle_agent_sends_heartbeats_of_one_size(size):
    world = settled(grid(size=size, edges="exponential", demand=50 * size), 4)
    sent = []
    send = world.links.send
    world.links.send = lambda who, packets, now: (sent.extend(packets), send(who, packets, now))
    world.run(2)
    assert {len(packet.data) for packet in sent} == {
        10 + len(agreement.Agreement(grid().shared, True, False).values)
    }
    assert len(sent) <= 2 * 3 * len(world.network.shared.graph.edges)


def test_agents_of_two_releases_say_so(monkeypatch):
    world = World(grid())
    monkeypatch.setattr(agreement, "VERSION", 1)
    world.start(3, network=grid())
    world.run(1)
    assert "refuses g3: it runs another release" in world.agents[0].health().message


def test_a_cycle_that_began_before_control_resumed_gives_no_setpoint():
    world = running(grid())
    world.links.latency = 0.1
    agent, last = world.agents[1], world.agents[1].commit
    world.tell_demand(200)
    world.run(0.1)
    agent.unit.setpoint.resume_from(10)  # as when its device answers again
    while agent.commit is last:
        world.run(world.tick)
    assert agent.setpoint is None
    assert after(3, world) == near(optimum(world.network, 200))


def test_links_so_slow_that_a_sum_looks_lost_still_give_a_dispatch():
    world = World(network := grid(size=6, edges="ring"), tick=0.05)
    world.links.latency = 0.3
    assert after(40, world) == near(optimum(network, 160))
