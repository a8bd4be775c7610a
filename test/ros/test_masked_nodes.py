"""Masks on real nodes: live from the launcher, and attached to a user's own."""

import os

import pytest
from networks import optimum
from processes import needs_ros, wait_until
from ros.test_attached import settles, users  # noqa: F401

from pushsum_agents import load, simulate
from pushsum_agents.report.contents import read_contents

pytestmark = needs_ros


def test_a_live_run_shows_its_owner_the_dispatch_and_the_others_no_input(
    pushsum, network_file, probe, tmp_path
):
    from diagnostic_msgs.msg import DiagnosticArray
    from std_msgs.msg import Float64

    file = network_file("four_generators", method="price-search", privacy="masked")
    network = load(file)
    name = network.deployment.name
    diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
    demand = probe.publisher(Float64, f"/{name}/demand")
    available = probe.publisher(Float64, f"/{name}/north/available")
    command = pushsum(
        "run", file, "--live", "--json", "--processes", 2, "--record", tmp_path / "bag"
    )
    wait_until(lambda: command.last.get("dispatch") == pytest.approx(optimum(network, 350)))
    probe.until(lambda: demand.get_subscription_count() == 5 and available.get_subscription_count())
    available.publish(Float64(data=-77.125))
    demand.publish(Float64(data=300.0))
    wait_until(lambda: command.last["dispatch"] == pytest.approx(optimum(network, 300)))
    assert command.last["imbalance"] == pytest.approx(0, abs=1e-3)

    def statuses():
        return [status for array in diagnostics for status in array.status if name in status.name]

    probe.until(lambda: any("ignored an available of …" in s.message for s in statuses()))
    wait_until(lambda: "ignored an available of -77.125" in command.stderr)
    assert command.stop() == 0
    assert "77.125" not in str(statuses())
    assert "limited_by" not in str(statuses())
    bag = read_contents(tmp_path / "bag")
    assert "demand_input" in bag.tracks
    assert "available_input" not in bag.tracks
    assert not bag.network.private


def test_attached_agents_solve_under_masks(users):  # noqa: F811
    network = load(
        "meeting_point", name=f"masked_{os.getpid()}", method="interior-point", privacy="masked"
    )
    agents = [users(network, name)[1] for name in network.names]
    settles(lambda: agents[-1].result and agents[-1].result.x, simulate(network).x)
