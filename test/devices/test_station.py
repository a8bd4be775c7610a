"""One live agent and a misbehaving Modbus device, on real sockets and without ROS."""

import math
import time
from itertools import pairwise

import pytest
from devices.bench import Box, needs_libraries, write
from processes import wait_until

from pushsum_agents import load
from pushsum_agents.consensus.health import ERROR, OK, WARN
from pushsum_agents.control import LiveAgent
from pushsum_agents.devices.station import Station

pytestmark = needs_libraries
SETPOINT, HEARTBEAT, OUTPUT, LOAD = 0, 1, 10, 12
MAP = {
    "setpoint": {"register": SETPOINT, "type": "int16"},
    "heartbeat": {"register": HEARTBEAT, "type": "uint16"},
    "output": {"register": OUTPUT, "type": "float32"},
    "load": {"register": LOAD, "type": "float32", "table": "input"},
}


class Site(Box):
    """A unit of 20 to 100 kW that follows at once, beside a load of 60 that the file puts at 90."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self.put(SETPOINT, "2H", 0, 0)
        self.put(OUTPUT, "2f", 0, 60)
        self.on_write = lambda: self.put(OUTPUT, "f", self.get(SETPOINT, "h"))

    def start(self, dry_run=False, timeout=5, without=(), **unit):
        points = {point: register for point, register in MAP.items() if point not in without}
        device = {"modbus": self.address | {"timeout": timeout}, "poll": 0.02, **points}
        agent = {"cost": {"a": 1}, "p_min": 20, "p_max": 100, "load": 90, "device": device, **unit}
        network = load(write(self._folder, {"agents": {"g": agent}, "period": 0.02, "timeout": 60}))
        self.agent = LiveAgent(network, 0, 1, time.monotonic(), None)
        self.station = Station(self.agent.unit, network.shared, dry_run, time.monotonic())
        wait_until(lambda: not self.station.busy)
        self.skipped = 0.0  # seconds by which the agent's clock has jumped

    def until(self, condition):
        def tick():
            now = time.monotonic() + self.skipped
            self.station.tick(now)
            self.agent.tick(now)
            return condition()

        wait_until(tick)

    def says(self, level, text):
        self.until(lambda: (h := self.station.health()).level == level and text in h.message)

    def counts(self, output):
        self.until(lambda: (done := self.agent.closed) and abs(done.total - output) < 1e-3)

    def runs(self, setpoint):
        self.until(
            lambda: self.setpoints[-2:] == [setpoint] * 2 and self.station.health().level == OK
        )

    @property
    def setpoints(self):
        return [words[0] for _, address, words in self.writes if address == SETPOINT]


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as made:
        yield made
        made.silent, made.refuses, made.delay = False, {}, 0
        assert not made.station.stop().result(30)
        assert all(20 <= setpoint <= 100 or setpoint == 0 for setpoint in made.setpoints)


def test_the_first_setpoint_goes_by_the_meter_and_the_last_is_the_fallback(site):
    site.start()
    site.runs(60)
    assert site.station.stop().result(30) == ""
    assert set(site.setpoints[:-1]) == {60}
    assert site.setpoints[-1] == 0
    beats = [words for _, address, words in site.writes if address == HEARTBEAT]
    assert beats and all(a != b for a, b in pairwise(beats))
    site.start()


def test_a_ramp_starts_where_the_unit_is_also_after_a_standstill(site):
    site.put(OUTPUT, "f", 95)
    site.start(ramp=50)
    site.runs(60)
    assert site.setpoints[0] > 80
    site.until(lambda: not site.station.busy)
    site.put(OUTPUT, "f", 0)  # its watchdog has reverted it
    site.writes.clear()
    site.skipped = 100.0
    site.runs(60)
    assert 20 <= site.setpoints[0] < 40


def test_a_dry_run_reads_and_dispatches_but_never_writes(site):
    site.start(dry_run=True)
    site.counts(60)
    site.put(LOAD, "f", 70)
    site.counts(70)
    site.says(OK, "dry run")
    site.station.stop().result(30)
    assert site.writes == []
    site.start(dry_run=True)


@pytest.mark.parametrize(("refused", "used"), [(16, 6), (6, 16)])
def test_a_single_register_goes_by_whichever_function_is_taken(site, refused, used):
    site.refuses = {refused: 1}
    site.start()
    site.runs(60)
    assert {function for function, _, _ in site.writes} == {used}


@pytest.mark.parametrize("without", [(), ("output", "load", "heartbeat")])
def test_a_silent_device_counts_at_its_fallback_and_is_tried_ever_less_often(site, without):
    site.start(timeout=0.05, without=without, load=60)
    site.runs(60)
    site.silent = True
    site.says(ERROR, "counted at its fallback")
    assert ("may be holding" in site.station.health().message) == bool(without)
    site.counts(0)
    site.connections.clear()
    site.until(lambda: len(site.connections) >= 4)
    assert site.connections[3] - site.connections[2] > 0.15  # 8 polls or more
    site.writes.clear()
    site.silent = False
    site.runs(60)
    assert site.setpoints[0] == 60  # not the p_max that the shortfall called for meanwhile


def test_ticks_go_on_while_a_slow_device_is_waited_for(site):
    site.start(timeout=2)
    site.runs(60)
    site.delay, ticks = 0.3, []
    site.until(lambda: ticks.append(site.station.busy) or "slow" in site.station.health().message)
    assert sum(ticks) > 5
    assert site.station.health().level == WARN


def test_a_unit_that_refuses_writes_counts_at_its_output(site):
    site.start()
    site.runs(60)
    site.refuses = {6: 4, 16: 4}
    site.says(ERROR, "device failure); counted at its measured output")
    site.put(OUTPUT, "f", 33)
    site.counts(33)
    site.refuses = {}
    site.runs(60)


@pytest.mark.parametrize(("output", "said"), [(math.nan, "no value"), (3e20, "far beyond")])
def test_a_unit_that_cannot_be_measured_is_put_at_its_fallback(site, output, said):
    site.start()
    site.runs(60)
    follow, site.on_write = site.on_write, lambda: site.put(OUTPUT, "f", output)
    site.says(ERROR, said)
    site.counts(0)
    site.until(lambda: site.setpoints[-1] == 0)
    site.on_write = follow
    site.runs(60)


def test_a_device_that_never_reads_right_is_never_written(site):
    del site.words[OUTPUT]
    site.start()
    site.says(ERROR, "illegal address")
    site.counts(0)
    site.put(LOAD, "f", 70)
    site.until(lambda: site.agent.unit.inputs.values["load"] == 70)
    site.station.stop().result(30)
    assert site.writes == []
    site.start()


def test_a_failed_meter_keeps_its_last_load_and_the_unit_runs_on(site):
    site.start()
    site.runs(60)
    site.refuses = {4: 6}
    site.says(ERROR, "its last load is kept")
    site.writes.clear()
    site.until(lambda: len(site.setpoints) > 5)
    assert set(site.setpoints) == {60}


def test_a_release_that_fails_is_told(site):
    site.start(timeout=0.1)
    site.runs(60)
    site.silent = True
    assert "no answer" in site.station.stop().result(30)
    site.start(timeout=0.1)
