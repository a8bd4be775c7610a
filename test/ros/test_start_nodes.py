"""Start, stop and shedding on real nodes, against the stand-in plant."""

import json
import time

import pytest
from devices.bench import free_ports, needs_libraries, write
from gensets import diesel, island_agents, island_document
from processes import needs_ros, wait_until
from ros.real_site import machine, plant_of, watch

pytestmark = [needs_ros, needs_libraries]
METHOD = {"method": "interior-point"}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))


def test_a_rising_load_starts_a_diesel_and_sheds_a_block_and_a_falling_load_undoes_both(
    pushsum, tmp_path
):
    agents = island_agents(load=110, dwell="1s")
    del agents["heater"]
    agents["pumps"]["shed"]["min_off"] = "1s"
    keys = {"plant": {"power_noise": 1}, "reserve": 20, **METHOD}
    document = island_document(agents, ports=free_ports(2), **keys)
    file = write(tmp_path, document)
    with plant_of(file) as site:
        big, small, village, pumps = (machine(site, name) for name in agents)
        pushsum("run", file, "--live")
        wait_until(lambda: big.commanded and small.commanded)
        village.conditions["load"] = 140  # with the pumps and the reserve, just what big can give
        wait_until(lambda: small.output > 15)
        assert watch(3, lambda: small.connected and small.setpoint > 0)[1].all()
        assert pumps.connected
        village.conditions["load"] = 280
        wait_until(lambda: not pumps.connected and abs(site.frequency - 50) < 0.1)
        status = pushsum("status", file)
        status.wait()
        assert "load is shed: pumps" in "".join(status.lines)
        village.conditions["load"] = 100
        wait_until(lambda: pumps.connected and not small.connected)
        assert big.connected and site.frequency > 45


def test_a_machine_that_speaks_ros_keeps_its_least_time_when_every_agent_restarts(
    pushsum, tmp_path, probe
):
    from std_msgs.msg import Float64

    engine = diesel(100, 0.2, 1, min_up="1h", dwell="0s")
    agents = {"engine": engine, "other": {"cost": {"b": 0.1}, "p_max": 100, "droop": 0.04}}
    file = write(tmp_path, {**METHOD, "demand": 150, "agents": agents})
    orders = probe.listen(Float64, f"/{file.stem}/engine/run")
    told = {
        name: probe.publisher(Float64, f"/{file.stem}/engine/{name}")
        for name in ("connected", "measured_output")
    }

    def obeys(connected):
        told["connected"].publish(Float64(data=float(connected)))
        told["measured_output"].publish(Float64(data=50.0 * connected))
        time.sleep(0.02)
        return True

    first = pushsum("run", file, "--live")
    probe.until(lambda: obeys(False) and orders and orders[-1].data == 1)
    memory = tmp_path / "ros/pushsum_agents" / f"{file.stem}.engine.json"
    probe.until(lambda: obeys(True) and json.loads(memory.read_text())["phase"] == "running")
    assert first.stop() == 0

    engine["commitment"]["running"] = True  # so by the file alone, it has run for long enough
    file = write(tmp_path, {**METHOD, "demand": 150, "agents": agents, "name": file.stem})
    pushsum("run", file, "--live")

    def held_for():
        status = pushsum("status", file, "--json")
        probe.until(lambda: obeys(True) and status.process.poll() is not None)
        status.wait()
        found = status.last.get("units", {}).get("engine", {})
        return found.get("state") == "running" and found

    assert 3400 < wait_until(held_for)["held_for"] < 3600
