"""Islands keep their least times and their bus, and the referee catches errors in that."""

import pytest
from gensets import IslandWorld, island_agents, island_document

from faults.referee import BrokenInvariant
from faults.start_errors import START_ERRORS
from faults.start_referee import StartReferee
from faults.start_schedule import run_start_schedule
from pushsum_agents.control.sequencer import Sequencer
from pushsum_agents.control.start_stop import coordinator

# A schedule that shows each error, and what the referee says.
WITNESSES = {
    "least times are 5 s short": (11, "within its least time"),
    "a restart forgets the last change": (40, "within its least time"),
    "a wrong clock is trusted": (28, "within its least time"),
    "any unit is taken to form the grid": (162, "blacks out the bus"),
    "a unit stops without unloading": (61, "under a load"),
}
# Steps of the load are taken for a meter's noise; a shed load fits, but with nothing to spare.
HARD = {40, 1800}


@pytest.mark.parametrize("seed", sorted(HARD | {seed for seed, _ in WITNESSES.values()}))
def test_random_faults_keep_the_least_times_and_the_bus(seed):
    run_start_schedule(seed)


@pytest.mark.parametrize("error", START_ERRORS)
def test_the_referee_catches_a_deliberate_error_in_start_and_stop(error, monkeypatch):
    (kind, name, spoil), (seed, said) = START_ERRORS[error], WITNESSES[error]
    monkeypatch.setattr(kind, name, spoil(getattr(kind, name)))
    with pytest.raises(BrokenInvariant, match=said):
        run_start_schedule(seed)


def watched_island(load):
    agents = island_agents(load)
    del agents["pumps"], agents["heater"]
    document = island_document(agents, frequency=False, poll=1, timeout=3)
    world = IslandWorld(document, tick=1)
    return world, StartReferee(world, document)


def test_the_referee_catches_a_stop_that_overloads_the_others(monkeypatch):
    world, _ = watched_island(210)
    world.run(10)
    monkeypatch.setattr(coordinator, "_load", lambda *_: 150.0)
    with pytest.raises(BrokenInvariant, match="the others cannot carry"):
        world.run(15)


def test_the_referee_catches_an_order_from_an_agent_that_is_cut_off(monkeypatch):
    world, _ = watched_island(150)
    world.partition([1])
    world.run(12)
    monkeypatch.setattr(Sequencer, "run", True)
    with pytest.raises(BrokenInvariant, match="is cut off"):
        world.run(3)
