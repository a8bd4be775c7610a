"""However long messages were lost, dispatch is soon back; and a slow cycle is left to finish."""

import pytest
from control.worlds import after, grid, near
from faults.world import World
from networks import optimum

from pushsum_agents.consensus.wire import HEARTBEAT

# Whether a packet is lost, from its sender, its round stamp and a random number.
LOSSES = {
    "all but heartbeats": lambda sender, stamp, draw: stamp != HEARTBEAT,
    "one agent's": lambda sender, stamp, draw: sender == 2 and stamp != HEARTBEAT,
    "the totals": lambda sender, stamp, draw: stamp < 0 and stamp % 2 == 0,
    "later sums": lambda sender, stamp, draw: stamp < -2,
    "a third of all": lambda sender, stamp, draw: draw < 1 / 3,
}


def lose(world, kind, seconds):
    """The demand changes meanwhile."""
    send, lost = world.links.send, LOSSES[kind]

    def lossy(sender, packets, now):
        send(
            sender, [p for p in packets if not lost(sender, p.data[0], world.random.random())], now
        )

    world.links.send = lossy
    world.tell_demand(200)
    world.run(seconds)
    world.links.send = send


@pytest.mark.parametrize("kind", LOSSES)
def test_dispatch_resumes_within_five_timeouts_of_a_long_loss(kind):
    world = World(network := grid(edges="ring"), tick=0.1)
    world.run(2)
    timeout = network.shared.operation.timeout
    lose(world, kind, 27 * timeout)
    assert after(5 * timeout, world) == near(optimum(network, 200))


def test_cycles_far_slower_than_a_timeout_finish_after_a_loss_too():
    world = World(network := grid(size=6, edges="ring"), tick=0.1)
    world.links.latency = 0.6 * network.shared.operation.timeout  # a sum takes six timeouts
    world.run(5)
    lose(world, "the totals", 10)
    assert after(60, world) == near(optimum(network, 200))
