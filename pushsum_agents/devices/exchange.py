"""One exchange with a device: read what it measures, then write. All of it blocks."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from pushsum_agents.devices.driver import DeviceError, Driver, NotReported, NoValue, Unreachable
from pushsum_agents.devices.plausibility import PlausibilityCheck
from pushsum_agents.devices.protocols import driver_for
from pushsum_agents.model.device import Device


@dataclass
class Poll:
    """What came of an exchange."""

    at: float  # its start, on the steady clock
    setpoint: float | None = None  # that was to be written
    written: bool = False
    answered: bool = False
    values: dict[str, float] = field(default_factory=dict)  # by point, and a site's own "cap"
    blank: set[str] = field(default_factory=set)  # points that answered "no value"
    troubles: list[str] = field(default_factory=list)
    caution: str = ""
    counts: dict[str, int] = field(default_factory=dict)  # for diagnostics, such as of drops
    seconds: float = 0.0

    @property
    def fruitless(self) -> bool:
        return bool(self.troubles) and not (self.values or self.written or self.blank)


class Poller:
    """Connects when it must. One thread at a time may use it.

    Pollers of one address share a connection or a packet. Make them all before any of them writes.
    """

    def __init__(self, device: Device, watts: float) -> None:
        self._device = device
        self._watts = watts
        self._plausible = PlausibilityCheck(device, watts)
        self._driver: Driver | None = driver_for(device, watts)

    def exchange(
        self,
        setpoint: float | None = None,
        release: bool = False,
        commands: Mapping[str, float] | None = None,
    ) -> Poll:
        """With no setpoint, release or commands, nothing is written or sent."""
        sample, driver = Poll(time.monotonic(), setpoint), self._open()
        with _noting(sample):
            driver.begin()
            self._read(driver, sample)
            if release:
                driver.release()
            elif self._device.controls:
                if (cap := driver.cap()) is not None:
                    sample.values["cap"] = cap
                if setpoint is not None:
                    driver.write({"setpoint": setpoint, **(commands or {})})
                    sample.written = True
            elif commands:
                driver.write(commands)
                sample.written = True
        sample.caution, sample.counts = driver.caution, dict(driver.counts)
        sample.seconds = time.monotonic() - sample.at
        return sample

    def _read(self, driver: Driver, sample: Poll) -> None:
        for point in self._device.signals:
            try:
                sample.values[point] = self._plausible.measure(point, driver.read(point))
            except NotReported:
                pass
            except DeviceError as error:
                sample.troubles.append(f"{point}: {error}")
                if isinstance(error, NoValue):
                    sample.blank.add(point)
        sample.answered = True

    def leave(self) -> str:
        """Release the unit and hang up. Says what went wrong, if anything."""
        for _ in range(2):  # the connection in hand may be a dead one
            sample = Poll(time.monotonic())
            with _noting(sample):
                self._open().release()
            if not sample.troubles:
                break
        self.close()
        return "; ".join(sample.troubles)

    def _open(self) -> Driver:
        self._driver = self._driver or driver_for(self._device, self._watts)
        return self._driver

    def close(self) -> None:
        if self._driver:
            self._driver.close()
        self._driver = None


@contextmanager
def _noting(sample: Poll) -> Iterator[None]:
    try:
        yield
    except (DeviceError, Unreachable) as error:
        sample.troubles.append(str(error))
