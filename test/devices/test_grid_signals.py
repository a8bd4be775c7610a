"""Reactive power, voltage and flow over Modbus, UDP and SunSpec."""

from contextlib import closing, contextmanager

import pytest
from devices.bench import needs_libraries, write
from devices.rigs import OUTPUT, SETPOINT, Gateway, Genset, Simulator, good, unit
from devices.test_sunspec import CAP, Inverter
from devices.test_sunspec import SETPOINT as WSET
from processes import wait_until

from pushsum_agents import InputError, load
from pushsum_agents.devices.exchange import Poller

GRID = {"model": "ac", "kv": 0.4, "lines": [{"from": "a", "to": "b", "r": 0.01, "x": 0.01}]}
VAR_SET = {"VarSet": 7, "VarSet_SF": 2, "VarSetMod": 1, "VarSetRvrtTms": 0, "VarSetEnaRvrt": 1}
OF_123 = {"VArPct_SF": -1, "VArPct_Mod": 3, "VArPct_RvrtTms": 0, "VArPct_WinTms": 5}
INVERTER_701 = {701: {"W": 2000, "W_SF": 1, "Var": -500, "Var_SF": 1, "LNV": 2415, "V_SF": -1}}
INVERTER_103 = {103: {"W": 2000, "W_SF": 1, "VAr": -500, "VAr_SF": 1, "PhVphA": 2415, "V_SF": -1}}
RATINGS = {"WMax": 5000, "WMax_SF": 1, "VArMaxQ1": 3000, "VArMax_SF": 1}


def network(folder, device, grid=GRID, **keys):
    agent = unit(device, **{"bus": "b", "line": ["a", "b"], "p_max": 50, "s_max": 55, **keys})
    agent = {key: value for key, value in agent.items() if value is not None}
    document = {"method": "interior-point", "grid": grid | {"loads": {"a": 20}}}
    return load(write(folder, document | {"agents": {"g": agent}}))


@contextmanager
def poller(folder, device, **keys):
    with closing(Poller(network(folder, device, **keys).devices["g"], 1000.0)) as made:
        yield made


@needs_libraries
def test_modbus(tmp_path):
    one = Genset()
    one.put(4, "hHff", 3, 10420, -12.5, -80)
    points = {
        "q_setpoint": {"register": 4, "type": "int16", "scale": 0.1},
        "voltage": {"register": 5, "type": "uint16", "scale": 0.0001},
        "q_output": {"register": 6, "type": "float32"},
        "flow": {"register": 8, "type": "float32"},
    }
    with Gateway({1: one}) as gateway:
        device = {"modbus": gateway.address, "setpoint": SETPOINT, "output": OUTPUT, **points}
        with poller(tmp_path, device) as line:
            values = line.exchange(40, commands={"q_setpoint": -21.5}).values
            assert values == {"output": 0, "voltage": 1.042, "q_output": -12.5, "flow": -80}
            assert one.get(4, "h") == -215
            one.put(5, "H", 23000)
            assert "is 2.3, not within 0 to 2; check its type" in line.exchange().troubles[0]
            line.leave()
    assert one.get(4, "h") == 0


def test_udp(tmp_path):
    with Simulator(values=(1.03125, -4, 60)) as simulator:
        read = {name: {"index": k} for k, name in enumerate(("voltage", "q_output", "flow"))}
        device = {"udp": simulator.address, "setpoint": {"index": 0}, "q_setpoint": {"index": 1}}
        with poller(tmp_path, device | read) as line:
            values = line.exchange(40, commands={"q_setpoint": -20}).values
            line.leave()
        wait_until(lambda: len(simulator.heard) >= 2)
    assert values == {"voltage": 1.03125, "q_output": -4, "flow": 60}
    assert simulator.heard[:2] == [[40, -20], [0, 0]]


@needs_libraries
@pytest.mark.parametrize("enabled", [0, 1])
@pytest.mark.parametrize(
    ("models", "switch", "wanted"),
    [
        (
            INVERTER_701 | {704: WSET | VAR_SET},
            "VarSetEna",
            {"VarSet": -15000, "VarSetMod": 4, "VarSetRvrtTms": 9, "VarSetEnaRvrt": 0},
        ),
        (
            INVERTER_103 | {121: RATINGS, 123: CAP | OF_123 | {"VArMaxPct": 40}},
            "VArPct_Ena",
            {"VArMaxPct": -50, "VArPct_Mod": 2, "VArPct_RvrtTms": 9, "VArPct_WinTms": 0},
        ),
        (
            INVERTER_103 | {121: RATINGS, 123: CAP | OF_123 | {"VArWMaxPct": 40}},
            "VArPct_Ena",
            {"VArWMaxPct": -30, "VArPct_Mod": 1},
        ),
    ],
)
def test_sunspec_is_steered_and_put_back_as_it_was(tmp_path, models, switch, wanted, enabled):
    model = max(number for number in models if number != 701)
    with Inverter(tmp_path) as inverter:
        inverter.hold(models | {model: models[model] | {switch: enabled}})
        found = dict(inverter.words)
        device = {"sunspec": inverter.address | {"revert": 9}, "q_setpoint": True}
        with poller(tmp_path, device | {"voltage": {"nominal": 230}}) as line:
            for q in (5, -15):
                poll = line.exchange(20, commands={"q_setpoint": q})
            assert (poll.troubles, poll.values) == (
                [],
                {"output": 20, "voltage": pytest.approx(1.05), "q_output": -5},
            )
            assert inverter.values(model, switch, *wanted) == [1, *wanted.values()]
            assert line.leave() == ""
    assert inverter.words == found


@needs_libraries
def test_sunspec_with_the_other_sign_or_no_such_control(tmp_path):
    with Inverter(tmp_path) as inverter:
        inverter.hold(INVERTER_701 | {704: WSET | VAR_SET | {"VarSetEna": 0}})
        other = {"q_setpoint": {"scale": -1}, "q_output": {"scale": -1}}
        with poller(tmp_path, {"sunspec": inverter.address, **other}) as line:
            assert line.exchange(20, commands={"q_setpoint": -15}).values["q_output"] == 5
            assert inverter.values(704, "VarSet") == [15000]
        inverter.hold(INVERTER_701 | {704: WSET})
        with poller(tmp_path, {"sunspec": inverter.address, "q_setpoint": True}) as line:
            assert "has no control of reactive power" in line.exchange(20).troubles[0]


@needs_libraries
def test_a_sunspec_meter_with_no_unit(tmp_path):
    with Inverter(tmp_path) as meter:
        meter.hold({203: {"W": -812, "W_SF": 2, "PhV": 2254, "V_SF": -1}})
        device = {"sunspec": meter.address, "flow": True, "voltage": {"nominal": 230}}
        with poller(tmp_path, device, cost=None, p_max=None, s_max=None) as line:
            assert good(line).values == pytest.approx({"voltage": 0.98, "flow": -81.2})


MODBUS = {"modbus": {"host": "127.0.0.1"}, "setpoint": SETPOINT}
SUNSPEC = {"sunspec": {"host": "127.0.0.1"}}


@pytest.mark.parametrize(
    ("device", "keys", "words"),
    [
        (
            MODBUS | {"q_setpoint": {"register": 4, "type": "uint16"}},
            {},
            "cannot carry the unit's r",
        ),
        (MODBUS | {"q_setpoint": True}, {}, "q_setpoint"),
        (MODBUS, {"line": ["a", "c"]}, "names a and c, which no line joins"),
        (MODBUS, {"line": ["a"]}, "two buses"),
        (SUNSPEC | {"voltage": True}, {}, "needs the volts to neutral"),
        (SUNSPEC | {"voltage": {"nominal": 0.23}}, {}, "write it in volts"),
    ],
)
def test_what_is_refused(tmp_path, device, keys, words):
    with pytest.raises(InputError, match=words):
        network(tmp_path, device, **keys)


def test_points_that_do_nothing_are_told(tmp_path):
    points = {
        name: {"register": 4 + k, "type": "int16"} for k, name in enumerate(("q_setpoint", "flow"))
    }
    notes = " ".join(network(tmp_path, MODBUS | points, line=None, s_max=None).notes)
    assert "q_setpoint has no effect without `q_min`" in notes and "has no `line`" in notes
