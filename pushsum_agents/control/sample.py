"""All that a cycle knows of its agent's unit, frozen as the cycle begins."""

from collections.abc import Mapping
from typing import NamedTuple

from pushsum_agents.control.base_point import BasePoint
from pushsum_agents.control.estimator.capability import Capability
from pushsum_agents.control.frequency_meter import Reading
from pushsum_agents.control.sequencer import Phase
from pushsum_agents.control.steering import Steering
from pushsum_agents.control.switches import Out
from pushsum_agents.model.generator import DemandCharge, Generator


class Sample(NamedTuple):
    unit: Generator  # as the file has it for the present period
    inputs: Mapping[str, float]  # by signal, the last good value
    missing: frozenset[str]  # the signals that it had before it restarted, and not since
    recalled: float  # its output before it restarted
    running: float  # the seconds for which it has had a setpoint
    capability: Capability
    out: Out  # why it is out of dispatch, if it is
    awaits_relief: bool  # it is disabled, but runs on while another unit starts
    phase: Phase  # of a unit that starts and stops, or a load that may be shed
    frequency: Reading  # by its own meter
    error: float | None  # of the site's, per unit, as the last cycle found it
    energy: float | None
    steering: Steering | None
    base_point: BasePoint | None  # on a grid, or with losses
    demand_charge: DemandCharge | None  # with the month's highest output so far
    peak_limit: DemandCharge | None  # that, as a price on this instant's output
    setpoint: float | None
    position: float | None  # that or, before the first, where the unit is
    resumptions: int
    reach: float  # the seconds until the next cycle's result

    @property
    def excess(self) -> float:
        """What the unit is measured to give beyond its setpoint."""
        output = self.capability.output
        return 0.0 if output is None or self.setpoint is None else output - self.setpoint
