"""What a device is told beside its setpoint."""

from devices.bench import needs_libraries
from devices.rigs import OUTPUT, SETPOINT, Gateway, Genset, Simulator, good, lines, unit
from processes import wait_until

RUN = {"register": 8, "type": "uint16"}


@needs_libraries
def test_run_is_written_only_when_it_is_given_and_never_by_a_release(tmp_path):
    genset, breaker = Genset(), Genset()
    genset.put(8, "H", 7)
    breaker.put(8, "H", 1)
    with Gateway({1: genset, 2: breaker}) as gateway:
        device = {"modbus": gateway.address, "setpoint": SETPOINT, "output": OUTPUT, "run": RUN}
        pumps = {"load": 5, "device": {"modbus": gateway.address | {"unit_id": 2}, "run": RUN}}
        with lines(tmp_path, g=unit(device), pumps=pumps) as (line, other):
            assert good(line, 40).written and not good(other).written
            assert (genset.get(8, "H"), breaker.writes) == (7, [])
            assert line.exchange(40, commands={"run": 1}).written
            assert other.exchange(commands={"run": 0}).written
            assert line.leave() == other.leave() == ""
    assert (genset.get(0, "f"), genset.get(8, "H"), breaker.get(8, "H")) == (0, 1, 0)


def test_a_packet_echoes_the_breaker_until_run_is_given_and_then_keeps_that(tmp_path):
    with Simulator(values=(0, 1)) as simulator:
        device = {"udp": simulator.address, "setpoint": {"index": 0}, "run": {"index": 1}}
        with lines(tmp_path, g=unit(device | {"connected": {"index": 1}})) as (line,):
            good(line, 10)
            line.exchange(20, commands={"run": 0})
            good(line, 30)
            line.leave()
        wait_until(lambda: len(simulator.heard) >= 4)
    assert simulator.heard[:4] == [[10, 1], [20, 0], [30, 0], [0, 0]]
