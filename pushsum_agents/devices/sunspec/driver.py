"""A SunSpec inverter, battery or meter: which control to use, and what to tell it."""

import time
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

from pushsum_agents.devices.commands import command_words
from pushsum_agents.devices.driver import DeviceError, NoValue, RawValue
from pushsum_agents.devices.modbus.connection import Connection
from pushsum_agents.devices.modbus.modes import ModeSwitch
from pushsum_agents.devices.sunspec.edge_trigger import EdgeTrigger
from pushsum_agents.devices.sunspec.heartbeat import ControllerHeartbeat
from pushsum_agents.devices.sunspec.measurements import MeterPoints, times
from pushsum_agents.devices.sunspec.models import ModelMap
from pushsum_agents.devices.sunspec.nameplate import check_ratings, choose_control, has_control
from pushsum_agents.devices.sunspec.override import Override
from pushsum_agents.devices.sunspec.points import (
    CAPS,
    CHARGES,
    MEASURED,
    NAMES,
    NAMES_ON_A_GRID,
    ON_A_GRID,
    RATINGS,
)
from pushsum_agents.devices.sunspec.reactive import ReactiveOverride
from pushsum_agents.devices.sunspec.saved_settings import SavedSettings
from pushsum_agents.devices.sunspec.status import FLAGS, read_flag
from pushsum_agents.model.device import Device


class SunSpecDriver:
    def __init__(self, device: Device, watts: float) -> None:
        self._connection = Connection(device)
        self._device = device
        self._models = ModelMap(self._connection, NAMES_ON_A_GRID if device.scales else NAMES)
        self._modes = ModeSwitch(self._connection, device)
        self._edge = EdgeTrigger(device)
        self._meters = MeterPoints(self._models, device, watts)
        self._heartbeat = ControllerHeartbeat(self._connection, self._models, device)
        self._override: Override | None = None  # from when the unit is first awake
        self._reactive: ReactiveOverride | None = None
        self._others: list[Override] = []  # caps that are only looked at
        self.points = device.signals
        self.caution = ""
        self.counts = self._connection.counts

    def begin(self) -> None:
        self._models.forget()
        if self._models.resume_scan() and not (self._override and self._override.active):
            self._override = None  # there may be a better control among the new models
        if self._device.controls and not self._override:
            try:
                with suppress(NoValue):  # asleep, when its other points may say nothing either
                    self._meters.measure("output")
                    self._discover()
            except DeviceError:
                self._models.rescan()  # the user may be fixing it
                raise

    def _discover(self) -> None:
        device, control = self._device, choose_control(self._models, self._device)
        sma = self._models.made_by("SMA")
        caps = [cap for cap in CAPS if cap is not control and has_control(self._models, cap, True)]
        override, *self._others = (
            Override(self._connection, self._models, SavedSettings(one, device, sma), device)
            for one in (control, *caps)
        )
        setpoint = self._setpoint(override)
        for value in device.limits.extremes.values():
            self._words(setpoint, value)
        check_ratings(self._models, self._meters, control, device.limits)
        if "q_setpoint" in device.commands:
            self._reactive = ReactiveOverride(self._connection, self._models, self._meters, device)
        shown = {
            "q_setpoint": self._reactive,
            "soc": any(self._models.value(*source) is not None for source in CHARGES),
            "rating": control.percent,
            "enabled": True,
            "revert": override.shows(control.timer) is not None,
        }
        self.points = (*dict.fromkeys(("setpoint", *device.signals, *filter(shown.get, shown))),)
        self._override = override

    def read(self, point: str) -> RawValue:
        if point in MEASURED:
            return self._meters.measure(point)
        if point in FLAGS:
            return read_flag(self._models, point, self._device.is_battery)
        if point == "frequency":
            return self._meters.frequency()
        if point in ON_A_GRID:
            return self._meters.on_a_grid(point)
        if point == "q_setpoint" and self._reactive:
            return self._reactive.point()
        assert self._override, "only `points` can be read"
        control = self._override.control
        if point == "rating":
            return self._meters.rating(control.ratings)
        if point == "setpoint":
            return self._setpoint(self._override)
        return self._override.point(control.switch if point == "enabled" else control.timer)

    def _setpoint(self, override: Override) -> RawValue:
        control = override.control
        return times(override.point(control.value), self._meters.worth(control.ratings))

    def _words(self, point: RawValue, setpoint: float, cap: float | None = None) -> list[int]:
        try:
            return command_words(self._device, "setpoint", point.register, setpoint, cap)
        except DeviceError as error:
            raise DeviceError(f"{point.name}: {error}; change the unit's limits") from None

    def cap(self) -> float | None:
        override, output = self._override, self._meters.output
        if not override or (output is None and not override.active):
            return None
        if output is not None:  # asleep, it may show anything
            override.look(producing=output > self._device.tolerance)
            # Two models' caps may be one setting, which would then show our own value.
            for other in () if override.active and override.control in CAPS else self._others:
                other.look(producing=True)  # the device keeps to a true 0% there by itself
        caps, site_cap = [], self._device.site_cap
        for one in (override, *self._others):
            if (limit := one.saved.limits.get(one.control.value)) is not None:
                caps.append(Fraction(repr(limit)) * self._meters.worth(one.control.ratings))
        if site_cap is not None and site_cap < 100:
            caps.append(Fraction(repr(site_cap)) * self._meters.worth(RATINGS))
        self.caution = _caution(override)
        return float(min(caps)) if caps else None

    def write(self, values: Mapping[str, float]) -> None:
        try:
            cap, override, awake = self.cap(), self._override, self._meters.output is not None
            # Asleep, it may hide the site's cap. A cap of 0 leaves nothing to do, and may be false.
            if override and (override.active or (awake and not _shut(override))):
                self._write(override, values["setpoint"], cap)
                if self._reactive and "q_setpoint" in values:
                    self._reactive.write(values["q_setpoint"])
                self._heartbeat.feed()  # last, so that a device which refuses setpoints reverts
        finally:
            self._models.forget()

    def _write(self, override: Override, setpoint: float, cap: float | None) -> None:
        control, point = override.control, self._setpoint(override)
        own = override.point(control.value).register
        value = own.decode(self._words(point, setpoint, cap))
        if control.mirror in (limits := override.saved.limits):
            value = max(value, -limits[control.mirror])
        worth = float(point.register.scale / own.scale)
        if not override.active:
            self._edge.latch(override.saved.values[control.value] * worth)
        toggle = self._edge.due(
            value * worth, self._meters.output, control in CAPS, time.monotonic()
        )
        self._modes.start()
        if override.write(value, toggle):
            self._edge.latch(value * worth)
        if toggle:
            self.counts["toggles"] = self.counts.get("toggles", 0) + 1

    def release(self) -> None:
        self._models.forget()
        with self._modes.stopping():
            try:
                if self._override:
                    self._override.restore()
            finally:
                if self._reactive:
                    self._reactive.restore()

    def close(self) -> None:
        self._connection.close()


def _shut(override: Override) -> bool:
    return override.control in CAPS and override.saved.limits.get(override.control.value) == 0


def _caution(override: Override) -> str:
    if limits := override.saved.limits:
        found = " and ".join(f"{name} at {limit:g}%" for name, limit in limits.items())
        return (
            f"has the site's own cap, {found} (if not, set `site_cap`); a revert timer would lift "
            "it, so a setpoint outlives its agent"
        )
    return "" if override.timed else "has no revert timer, so a setpoint outlives its agent"
