"""An operator's commands, on real nodes. How fast the site reacts is in benchmarks/site.py."""

import time

import pytest
from devices.bench import free_ports, needs_libraries, write
from processes import needs_ros, wait_until
from ros.real_site import machine, plant_of, udp_site, watch

from pushsum_agents import load
from pushsum_agents.files.yaml_file import dump_yaml

pytestmark = [needs_ros, needs_libraries]


def test_an_operator_sees_an_island_and_its_alarms_and_takes_a_unit_out(pushsum, tmp_path):
    def status(condition):
        def asked():
            command = pushsum("status", file, "--json")
            assert command.wait() == (command.last["health"] == "error"), command.stderr
            return condition(command.last) and command.last

        return wait_until(asked)

    with udp_site(tmp_path, mains=True, load=500) as (site, file, run):
        found = status(lambda s: s["health"] == "ok" and s["units"]["mains"]["limited_by"])
        assert (found["mode"], found["alarms"]) == ("connected", [])
        assert found["units"]["pv"]["output"] == pytest.approx(80, abs=5)

        assert pushsum("disable", file, "small").wait() == 0
        wait_until(lambda: machine(site, "small").setpoint == 0)
        machine(site, "mains").set_breaker(False)
        found = status(lambda s: s["mode"] == "islanded" and (s["frequency"] or 50) < 49.4)
        assert found["units"]["small"]["limited_by"] == "disabled"
        low = [alarm for alarm in found["alarms"] if "frequency is too low" in alarm["message"]]
        assert [(alarm["agent"], alarm["level"]) for alarm in low] == [(None, "error")]
        shown = pushsum("status", file)
        assert shown.wait() == 1
        assert f"{low[0]['since']}  error" in "".join(shown.lines)

        assert pushsum("enable", file, "small").wait() == 0
        status(lambda s: not s["alarms"] and abs(site.frequency - 50) < 0.02)
        assert run.stderr.count("error the frequency is too low") == 1
        assert "site: cleared: the frequency is too low" in run.stderr
        refused = pushsum("disable", file, "mains")
        assert (refused.wait(), "open its breaker" in refused.stderr) == (2, True)
    silent = pushsum("status", file, "--timeout", 0.5)
    assert (silent.wait(), "no agent of" in silent.stderr) == (1, True)


def test_units_come_and_go_with_no_dip_to_the_fallbacks(pushsum, tmp_path):
    document = load("islanding").document
    agents = {name: own for name, own in document["agents"].items() if name != "mains"}
    for own, port in zip(agents.values(), free_ports(4), strict=True):
        next(own["device"][k] for k in ("modbus", "sunspec") if k in own["device"])["port"] = port
    plant = {"unmetered": [{"load": 180}]}
    document = {**document, "name": tmp_path.name}
    document.pop("plant")
    file = tmp_path / "site.yaml"

    def save(without=(), **changes):
        kept = {name: own for name, own in agents.items() if name not in without}
        file.write_text(dump_yaml({**document, "agents": kept, **changes}))

    def reload():
        command = pushsum("reload", file)
        _, seen = watch(0.1, lambda: diesel.setpoint)
        lowest = seen.min()
        while command.process.poll() is None:
            lowest = min(lowest, watch(0.1, lambda: diesel.setpoint)[1].min())
        assert min(lowest, watch(4, lambda: diesel.setpoint)[1].min()) > 60  # its fallback is 0
        command.wait()
        return command

    save(plant=plant)
    with plant_of(file) as site:
        diesel = machine(site, "diesel")
        save(without=["battery"])
        run = pushsum("run", file, "--live", "--json", "--processes", 2)
        wait_until(lambda: diesel.setpoint > 140)
        save(timeout=3)
        refused = pushsum("reload", file)
        assert (refused.wait(), "changes `timeout`" in refused.stderr) == (2, True)
        save()
        assert "battery is not running" in reload().stderr
        pushsum("agent", file, "battery", "--live")
        wait_until(lambda: machine(site, "battery").output > 15)
        save(without=["pumps"])
        assert "pumps leaves\n" in reload().lines
        wait_until(lambda: set(run.last["dispatch"]) == {"diesel", "battery", "pv"})
        assert run.last["absent"] == []
        wait_until(lambda: abs(site.frequency - 50) < 0.02)
        assert run.stop() == 0


def test_a_machine_that_only_speaks_ros_can_be_balancing(pushsum, tmp_path, probe):
    from std_msgs.msg import Float64
    from std_srvs.srv import SetBool

    unit = {"cost": {"a": 0.001, "b": 0.2}, "p_max": 200}
    file = write(tmp_path, {"agents": {"former": {**unit, "balancing": True}, "other": unit}})
    other = probe.listen(Float64, f"/{file.stem}/other/setpoint", latched=True)
    measured = probe.publisher(Float64, f"/{file.stem}/former/measured_output")
    pushsum("run", file, "--live")

    def former_gives(share):
        """It takes what the other leaves of a load of 150."""
        output = 150 - (other[-1].data if other else 0.0)
        measured.publish(Float64(data=output))
        time.sleep(0.02)
        return output == pytest.approx(share, abs=1)

    probe.until(lambda: former_gives(75))
    assert probe.call(SetBool, f"/{file.stem}/other/enable", data=False).success
    probe.until(lambda: former_gives(150))
