"""Mistakes in `device` and `plant` are found from the file alone."""

import re
from contextlib import nullcontext

import pytest
from devices.bench import write
from devices.rigs import file_of, unit
from test_docs_code import page

from pushsum_agents import load
from pushsum_agents.config import device_address, device_points, device_section, plant_section
from pushsum_agents.devices import libraries
from pushsum_agents.errors import InputError

HERE = {"host": "127.0.0.1"}
FLOAT = {"register": 0, "type": "float32"}


UDP = HERE | {"port": 7001, "listen": 7002}
FIRST = {"index": 0}


def udp(setpoint=FIRST, output=None, **keys):
    return {"modbus": None, "udp": UDP | keys, "setpoint": setpoint, "output": output}


def network(folder, device=None, plant=None, **keys):
    device = {"modbus": HERE, "setpoint": FLOAT} | (device or {})
    device = {key: value for key, value in device.items() if value is not None}
    agent = {"cost": {"b": 1}, "p_max": 450, "device": device, **keys}
    return load(write(folder, {"demand": 1, "agents": {"g": agent}, "plant": plant}))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"device": {"setpoint": FLOAT | {"type": "int16", "scale": 0.01}}},
            "carry the unit's p_max",
        ),
        ({"device": {"setpoint": FLOAT | {"type": "uint16"}}, "p_min": -5}, "unit's p_min"),
        ({"device": {"setpoint": FLOAT | {"type": "uint16"}}, "fallback": -5}, "unit's fallback"),
        ({"device": {"output": {"register": 5, "type": "int16", "scale": 0.01}}}, "output cannot"),
        ({"device": {"setpoint": FLOAT | {"type": "int16", "scale": 1000}}}, "whole range"),
        ({"device": {"setpoint": FLOAT | {"table": "input"}}}, "cannot be written"),
        ({"device": {"setpoint": FLOAT | {"type": "float"}}}, "did you mean 'float"),
        ({"device": {"setpoint": FLOAT | {"scale": 0}}}, "one count is worth"),
        ({"device": {"setpoint": FLOAT | {"register": 65535}}}, "no room"),
        ({"device": {"output": FLOAT | {"register": 1}}}, "overlaps g's setpoint"),
        ({"device": {"load": FLOAT | {"register": 8}}}, "the file gives a total"),
        ({"device": {"setpoint": None}}, "has no 'setpoint'"),
        ({"device": {"modbus": {"host": "127.0.0.1:502"}}}, "with no port"),
        ({"device": {"sunspec": HERE}}, "either `modbus` or `sunspec`"),
        ({"device": {"sunspec": HERE, "modbus": None}}, "finds its own registers"),
        ({"device": {"sunspec": HERE, "modbus": None, "setpoint": None, "poll": 5}}, "three polls"),
        ({"device": udp({"index": 300})}, "past the end of a packet of 300"),
        ({"device": udp({"index": 64}, format="opal")}, "past the end of a packet of 64"),
        ({"device": udp(output={"index": 2}, receives=2)}, "set `receives`"),
        ({"device": udp({"index": -1})}, "a number from 0"),
        ({"device": udp(FLOAT)}, "not a known key"),
        ({"device": udp(FIRST | {"type": "float64"})}, "not as wide"),
        ({"device": udp(format="opal", type="float32")}, "opal has float64"),
        ({"device": udp(FIRST | {"scale": 0.01}, type="int16")}, "carry the unit's p_max"),
        ({"device": udp(output=FIRST) | {"udp": HERE | {"port": 7001}}}, "as `listen`"),
        ({"device": udp() | {"heartbeat": FIRST}}, "overlaps g's setpoint at sent index 0"),
        ({"device": {"modbus": {}}}, "has no 'host'"),
        ({"device": {"modbus": HERE | {"serial": "port"}}}, "remove either"),
        ({"device": {"modbus": HERE | {"baud": 9600}}}, "set it on the gateway"),
        ({"device": {"modbus": {"serial": "port", "unit_id": 0}}}, "every unit at once"),
        ({"device": {"on_start": [FLOAT | {"register": 9}]}}, "has no 'value'"),
        ({"device": {"on_start": [FLOAT | {"value": 1}]}}, "overlaps g's setpoint"),
        ({"device": {"on_stop": [{"register": 9, "type": "int16", "value": 1.5}]}}, "cannot hold"),
        ({"device": {"setpoint": None}, "mains": True}, "has no 'output'"),
        ({"device": {"setpoint": None, "heartbeat": FLOAT}, "mains": True}, "is only read"),
        ({"device": udp(receive_id=1)}, "raw has none"),
        ({"device": {"connected": {"register": 9, "bit": 16}}}, "from 0 to 15"),
        ({"device": {"connected": {"register": 9, "table": "coil", "bit": 1}}}, "is one bit"),
        ({"device": {"connected": {"register": 9, "scale": -1}}}, "not a known key"),
        ({"device": {"connected": True}}, "connected"),
        ({"device": {"manual": {"register": 9, "bit": 1, "states": [2]}}}, "one of them"),
        ({"device": {"manual": {"register": 9, "states": []}}}, "is empty"),
        ({"device": {"manual": {"register": 9, "states": [70000]}}}, "cannot hold"),
        ({"device": {"manual": {"register": 9, "states": [65535]}}}, "no value"),
        ({"device": {"manual": {"register": 1, "bit": 1}}}, "overlaps g's setpoint"),
        ({"device": {"manual": {"register": 9}, "connected": {"register": 9}}}, "overlaps"),
        ({"device": {"output": FLOAT | {"register": 9, "table": "coil"}}}, "coil"),
        ({"plant": {"trips": [{"agent": "h", "at": 1}]}}, "not an agent with a `device`"),
        ({"plant": {"trips": [{"agent": "g", "at": 2, "until": 1}]}}, "later than `at`"),
        ({"plant": {"units": {"g": {"model": 123}}}}, "not a known key"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        network(tmp_path, **changes)


MODE = [{"register": 9, "type": "uint16", "value": 1}]
PACKET, MAPPED = {"udp": UDP, "setpoint": FIRST}, {"modbus": HERE, "setpoint": FLOAT}
SECOND, THIRD = {"setpoint": {"index": 1}}, {"setpoint": FLOAT | {"register": 2}}


@pytest.mark.parametrize(
    ("one", "other", "said"),
    [
        (PACKET, {"udp": UDP | {"host": "localhost"}}, "overlaps a's setpoint at sent index 0"),
        (PACKET, SECOND | {"udp": UDP | {"format": "villas"}}, "differs in `format`"),
        (PACKET, {"udp": UDP | {"port": 7003}}, "listens on 7002, as a does"),
        (PACKET | {"tariff": FIRST}, SECOND, None),
        (PACKET | {"frequency": FIRST}, SECOND, None),
        (
            PACKET | {"connected": FIRST | {"bit": 0}},
            SECOND | {"connected": FIRST | {"bit": 1}},
            None,
        ),
        (PACKET | {"output": FIRST}, SECOND, "overlaps a's output at received index 0"),
        (MAPPED, {}, "overlaps a's setpoint at holding register 0"),
        (MAPPED | {"on_start": MODE}, THIRD, "overlaps a's on_start"),
        (MAPPED, {"modbus": HERE | {"unit_id": 2, "framing": "rtu"}}, "differs in `framing`"),
        (MAPPED, {"modbus": HERE | {"unit_id": 2, "timeout": 3}}, None),
        ({"sunspec": HERE}, {}, "is also a's device"),
    ],
)
def test_what_two_agents_may_share(tmp_path, one, other, said):
    with pytest.raises(InputError, match=said) if said else nullcontext():
        assert len(load(file_of(tmp_path, a=unit(one), b=unit(one | other))).devices) == 2


def test_a_library_of_another_version_names_the_command(tmp_path, monkeypatch):
    devices = network(tmp_path).devices.values()
    monkeypatch.setitem(libraries.VERSIONS, "pymodbus", ((99, 1), (99, 2)))
    libraries.require_libraries([])
    with pytest.raises(InputError, match=r"need pymodbus 99\.1.*pip install.*>=99\.1,<99\.2"):
        libraries.require_libraries(devices)


def test_every_key_is_documented():
    text = page("devices.md") + page("sunspec.md")
    points = (
        *device_points.REGISTER.rows,
        *device_points.INDEX.rows,
        *device_points.FLAG_REGISTER.rows,
    )
    addresses = (key.kind.rows for key in device_address.ADDRESS)
    keys = {*device_section.DEVICE.rows, *points}.union(*addresses)
    assert keys <= set(re.findall(r"`(\w+)`", text))


def test_every_key_of_the_plant_is_documented():
    assert {*plant_section.PLANT.rows, *plant_section.UNIT.rows} <= set(
        re.findall(r"`(\w+)`", page("plant.md"))
    )
