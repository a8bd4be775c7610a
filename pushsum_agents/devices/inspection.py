"""Every mapped point of every device, read and judged. Nothing is written."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace

from pushsum_agents.devices.driver import (
    DeviceError,
    Driver,
    NotReported,
    NoValue,
    Refused,
    Unreachable,
)
from pushsum_agents.devices.frequency_check import frequency_fault, frequency_note
from pushsum_agents.devices.libraries import require_libraries
from pushsum_agents.devices.plausibility import FREQUENCIES, PlausibilityCheck
from pushsum_agents.devices.ports import require_ports
from pushsum_agents.devices.protocols import driver_for
from pushsum_agents.model.device import SUNSPEC
from pushsum_agents.model.generator import WATTS
from pushsum_agents.model.register import SENT
from pushsum_agents.problems.commands import COMMANDS
from pushsum_agents.problems.network import Network

_CONTROLS = ("setpoint", "heartbeat", "enabled", *COMMANDS)  # some can only be written


@dataclass(frozen=True)
class Finding:
    agent: str
    point: str
    where: str
    words: tuple[int, ...] = ()
    raw: float | None = None
    value: float | None = None
    swapped: float | None = None  # the value in the other word order; in a packet, byte order
    fault: str = ""
    note: str = ""


def inspect_devices(network: Network) -> list[Finding]:
    devices, watts = network.devices, WATTS[network.shared.dispatch.unit]
    require_libraries(devices.values())
    for port in require_ports(devices, network.source):
        port.close()
    # With threads, silent devices cost one timeout, not one each.
    with ExitStack() as held, ThreadPoolExecutor(16) as pool:
        drivers = [held.enter_context(closing(driver_for(d, watts))) for d in devices.values()]
        found = pool.map(lambda name, driver: _inspect(network, name, driver), devices, drivers)
        return [finding for findings in found for finding in findings]


def _inspect(network: Network, name: str, driver: Driver) -> list[Finding]:
    device = network.devices[name]
    whole, findings = Finding(name, "device", str(device)), []
    try:
        driver.begin()
        for point in driver.points:
            if point in FREQUENCIES and point in device.optional and not _nominal(network):
                continue  # nobody asked for it, and nothing goes by it
            with suppress(NotReported):
                findings.append(_read(network, name, driver, point))
        if device.protocol == SUNSPEC and (cap := driver.cap()) is not None:
            findings.append(Finding(name, "cap", "the site's own", value=cap))
        whole = replace(whole, note=driver.caution)
    except (DeviceError, Unreachable) as error:
        whole = replace(whole, fault=str(error))
    for point, register in device.registers.items():
        if register.table == SENT:
            findings.append(Finding(name, point, str(register), note="not sent"))
    return [whole, *findings]


def _read(network: Network, name: str, driver: Driver, point: str) -> Finding:
    device, watts = network.devices[name], WATTS[network.shared.dispatch.unit]
    finding = Finding(name, point, str(device.registers.get(point, "")))
    try:
        reading = driver.read(point)
        register, words = reading.register, reading.words
        swapped = None if device.protocol == SUNSPEC else next(iter(register.reordered().values()))
        finding = replace(
            finding,
            where=f"{reading.name} {register}".strip(),
            words=tuple(words),
            raw=register.raw(words) if math.isfinite(register.raw(words)) else None,
            value=reading.value,
            swapped=swapped.reading(words) if swapped and len(words) > 1 else None,
        )
        value = PlausibilityCheck(device, watts).measure(point, reading)
        least, most = network.deployment.input_range
        if point == "load" and not least <= value <= most:
            raise DeviceError("is outside input_range; check its type, scale and word order")
        if reading.alarm:
            raise DeviceError(reading.alarm)
        if point in FREQUENCIES:
            if fault := frequency_fault(reading, _nominal(network)):
                raise DeviceError(fault)
            return replace(finding, note=frequency_note(value, lambda: _again(driver, point)))
    except NotReported:
        raise
    except DeviceError as error:
        blank = isinstance(error, NoValue)
        if point in _CONTROLS and (blank or (isinstance(error, Refused) and error.lasting)):
            return replace(finding, note="cannot be read: write-only, or a wrong address")
        if point == "output" and blank and device.protocol == SUNSPEC:
            return replace(finding, note=f"asleep: {error}")
        return replace(finding, fault=str(error))
    return finding


def _again(driver: Driver, point: str) -> float | None:
    driver.begin()
    return driver.read(point).value


def _nominal(network: Network) -> float | None:
    frequency = network.shared.operation.frequency
    return frequency.nominal if frequency else None
