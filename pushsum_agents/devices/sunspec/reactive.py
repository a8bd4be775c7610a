"""A SunSpec inverter's reactive power: one more control, which is taken and put back."""

from fractions import Fraction

from pushsum_agents.devices.driver import DeviceError, RawValue
from pushsum_agents.devices.modbus.connection import Connection
from pushsum_agents.devices.sunspec.measurements import MeterPoints, times
from pushsum_agents.devices.sunspec.models import ModelMap
from pushsum_agents.devices.sunspec.nameplate import has_control
from pushsum_agents.devices.sunspec.override import Override
from pushsum_agents.devices.sunspec.points import REACTIVE_CONTROLS, SUPPORTED_MODES, Control
from pushsum_agents.devices.sunspec.saved_settings import SavedSettings
from pushsum_agents.model.device import Device

_FIXED_VAR = 0b100  # in 702's CtrlModes


class ReactiveOverride:
    def __init__(
        self, connection: Connection, models: ModelMap, meters: MeterPoints, device: Device
    ) -> None:
        control = _choose(models)
        self._override = Override(connection, models, SavedSettings(control, device, False), device)
        self._meters, self._sign = meters, Fraction(repr(device.scales.get("q_setpoint", 1.0)))

    def point(self) -> RawValue:
        """In the file's unit."""
        control = self._override.control
        worth = self._meters.worth(control.ratings) * self._sign
        return times(self._override.point(control.value), worth)

    def write(self, value: float) -> None:
        override, point = self._override, self.point()
        own = override.point(override.control.value).register
        value = float(value * own.scale / point.register.scale)
        override.look(producing=True)
        override.write(min(max(value, -100), 100) if override.control.percent else value, False)

    def restore(self) -> None:
        self._override.restore()


def _choose(models: ModelMap) -> Control:
    modes = int(models.value(*SUPPORTED_MODES) or _FIXED_VAR)
    for readable in (True, False):
        for control in REACTIVE_CONTROLS:
            is_rated = not control.ratings or any(models.value(*one) for one in control.ratings)
            is_listed = control.model != 704 or modes & _FIXED_VAR
            if is_rated and is_listed and has_control(models, control, readable):
                return control
    raise DeviceError(
        "has no control of reactive power (model 704 with FIXED_VAR in 702's CtrlModes, or 123); "
        "enable it on the device, or remove `q_setpoint`"
    )
