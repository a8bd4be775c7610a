"""What the stand-in plant does, as a network file describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

T = TypeVar("T", covariant=True)


@dataclass(frozen=True)
class Episode(Generic[T]):
    """From `at` to `until`, `value` holds for an agent, or for the whole site if that is ""."""

    agent: str
    at: float
    until: float
    value: T


@dataclass(frozen=True)
class MeterFault:
    """A meter gives `scale` times the truth plus `offset`, or repeats its last reading."""

    signal: str
    frozen: bool = False
    scale: float = 1.0  # NaN for a meter that gives no number
    offset: float = 0.0


@dataclass(frozen=True)
class Behaviour:
    """Of one stand-in unit."""

    lag: float = 0.3  # the time constant of its output, in seconds
    watchdog: float = 3.0  # Modbus: seconds without a heartbeat until it reverts
    noise: float = 0.0  # the standard deviation of a measurement, as a share of it
    model: int = 704  # SunSpec: its control model
    forming: bool | None = None  # whether it forms the grid; by default, as its agent's `balancing`
    droop: float | None = None  # by default its agent's, or else 5% if it forms the grid
    inertia: float = 2.0  # H, in seconds, if it forms the grid
    power_noise: float = 0.0  # the standard deviation of an output or a load, in the file's unit
    frequency_noise: float = 0.0  # in Hz
    voltage_noise: float = 0.0  # per unit
    delay: float = 0.0  # seconds that its measurements take to arrive


@dataclass(frozen=True)
class Script:
    """What the stand-in plant does. Times count from the first setpoint that it is given."""

    behaviours: Mapping[str, Behaviour] = field(default_factory=dict)
    trips: tuple[Episode[float], ...] = ()  # the most that a unit gives or takes
    profile: Path | None = None
    duration: float | None = None
    seed: int = 0
    losses: float = 0.0  # that no meter sees, as a share of the load
    impedance: float = 1.0  # of an AC grid's lines, as a multiple of the file's
    damping: float = 1.0  # the percent by which load falls for each percent of frequency
    breakers: tuple[Episode[None], ...] = ()  # while they are open
    failed_starts: tuple[Episode[None], ...] = ()  # while a unit does not start
    manual: tuple[Episode[float | None], ...] = ()  # the operator's setpoint; None for the last
    unmetered: tuple[Episode[float], ...] = ()  # loads, which add up
    mains_frequency: tuple[Episode[float], ...] = ()
    meter_faults: tuple[Episode[MeterFault], ...] = ()

    def forms(self, agent: str, balancing: bool) -> bool:
        forming = self.behaviours.get(agent, Behaviour).forming
        return balancing if forming is None else forming

    @property
    def episodes(self) -> tuple[Episode[object], ...]:
        of_units = self.trips + self.breakers + self.failed_starts + self.manual + self.meter_faults
        return of_units + self.unmetered + self.mains_frequency
