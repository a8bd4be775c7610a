"""Interior point on real nodes."""

import os

import pytest
from processes import needs_ros

from pushsum_agents import load, simulate

pytestmark = needs_ros


@pytest.mark.parametrize("example", ["day_ahead", "congested_grid"])
def test_split_files_give_the_simulators_numbers(pushsum, tmp_path, example):
    network = load(example)
    whole, name = simulate(network).as_json(), f"planning_{os.getpid()}_{example}"
    assert pushsum("split", example, "-o", tmp_path).wait() == 0
    commands = {
        agent: pushsum("agent", tmp_path / f"{agent}.yaml", agent, "--namespace", name, "--json")
        for agent in network.names
    }
    for agent, command in commands.items():
        own = command.result()
        for key in ("status", "rounds", "gap", "price", "prices", "flows", "bus_prices"):
            assert own[key] == whole[key]
        for key in ("dispatch", "plan", "energy"):
            assert own[key] == (whole[key] and {k: v for k, v in whole[key].items() if k == agent})
