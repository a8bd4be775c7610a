"""The verdict on a unit, from made-up samples five times a second."""

import math
from itertools import count

import pytest

from pushsum_agents import load
from pushsum_agents.control.estimator.capability import CapabilityEstimator, Observation
from pushsum_agents.control.estimator.noise import Noise
from pushsum_agents.control.estimator.unmetered import LoadReading, Unmetered


class Unit:
    """The example's battery, from −60 to 60 kW: it may take 5 s, and be 1.2 kW off."""

    def __init__(self):
        self.estimator = CapabilityEstimator(load("microgrid").private[3], 0.0)
        self._times = count(0, 0.2)

    @property
    def counted(self):
        """The output that the others must work around; None for a unit that can be dispatched."""
        self.estimator.review(0.0)
        able = self.estimator.capability
        return (
            None
            if not able.probe
            else able.least
            if self.estimator.tracking.held < 0
            else able.most
        )

    def counts(self, setpoint, outputs, written=True):
        """Where it is counted after each output. An output of None is no answer."""
        verdicts = []
        for output in outputs:
            seen = output is not None
            at = next(self._times)
            self.estimator.add(
                Observation(at, seen, output, setpoint=setpoint, written=written and seen)
            )
            verdicts.append(self.counted)
        return verdicts


@pytest.fixture
def unit():
    unit = Unit()
    assert unit.counted == 0  # nothing is known yet
    assert unit.counts(50, [50] * 30) == [None] * 30
    return unit


def test_a_lag_a_ramp_and_one_wild_reading_are_no_fault(unit):
    assert set(unit.counts(10, [10 + 40 * math.exp(-0.2 * k) for k in range(40)])) == {None}
    assert set(unit.counts(10, [10, 45, 10, 11, 9, 10])) == {None}
    for step in range(100):  # it stays 4 s behind
        assert unit.counts(10 + step / 2, [10 + max(step - 20, 0) / 2]) == [None]


def test_a_trip_shows_in_three_readings_and_so_does_its_end(unit):
    assert unit.counts(50, [0, 0, 0, 0]) == [None, None, 0, 0]
    assert unit.counts(50, [5]) == [None]
    assert 5 < unit.estimator.capability.most < 20  # it is trusted with a little more than it gives
    assert unit.counts(50, [20, 40, 49.5, 55]) == [None] * 4
    assert unit.estimator.capability.most > 55


def test_a_stuck_unit_shows_once_it_has_had_its_time(unit):
    verdicts = unit.counts(20, [50] * 30)
    assert set(verdicts[:25]) == {None}
    assert verdicts[-1] == 50


def test_a_dead_unit_stays_out_when_its_setpoint_passes_by(unit):
    unit.counts(50, [0] * 40)
    assert set(unit.counts(-50, [0] * 40)) == {0}


def test_a_dead_unit_stays_out_after_a_silence(unit):
    unit.counts(50, [5] * 40)
    assert unit.counts(50, [None] * 3) == [5, 0, 0]
    assert set(unit.counts(50, [5] * 40)) == {5}


def test_one_lost_answer_moves_nothing_and_two_mean_the_fallback(unit):
    assert unit.counts(50, [None, 50, None, None]) == [None, None, None, 0]
    assert unit.counts(50, [0, 0, 0, 0, 25, 50]) == [None] * 6  # it had reverted, and comes back


def test_a_unit_that_takes_no_setpoint_counts_where_it_is(unit):
    assert unit.counts(30, [50, 50, 50], written=False) == [None, 50, 50]
    assert unit.counts(30, [50]) == [None]


@pytest.mark.parametrize("spike", [-90, 90])
def test_a_step_that_the_meters_see_a_cycle_apart_is_no_unmetered_load(spike):
    state = Unmetered()
    for reading in (0, 0, spike, 0, 0):
        state, _ = state.after(LoadReading(reading, 100, 0, 5, 0.2), 0.2)
        assert state.estimate == 0


def test_steps_to_and_fro_are_not_taken_for_so_much_noise_that_a_trip_hides():
    noise = Noise(rating=120)
    for reading in (20, 110, 30, 100, 25):
        noise.add(reading)
    assert 0 < 4.5 * noise.deviation < 40
