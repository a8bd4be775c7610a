"""A Modbus device with the register map that the file gives."""

from collections.abc import Mapping
from contextlib import suppress

from pushsum_agents.devices.commands import WatchdogCounter, command_words
from pushsum_agents.devices.driver import DeviceError, NoValue, RawValue, Refused
from pushsum_agents.devices.modbus.connection import Connection
from pushsum_agents.devices.modbus.modes import ModeSwitch
from pushsum_agents.devices.plausibility import PlausibilityCheck
from pushsum_agents.model.device import Device


class ModbusDriver:
    caution = ""

    def __init__(self, device: Device, watts: float) -> None:
        self._connection = Connection(device)
        self._device = device
        self._modes = ModeSwitch(self._connection, device)
        self._plausible = PlausibilityCheck(device, watts)
        self._heartbeat = WatchdogCounter()
        self._cap: float | None = None
        self._taken = False
        self.points = tuple(device.registers)
        self.counts = self._connection.counts

    def begin(self) -> None:
        if not self._device.measured:
            # Only to learn that the device is there, which a refusal shows just as well.
            with suppress(DeviceError):
                self.read(self.points[0])

    def read(self, point: str) -> RawValue:
        register = self._device.registers[point]
        words = self._connection.read(register.table, register.address, register.size)
        return RawValue(register, words)

    def cap(self) -> float | None:
        if "cap" in self.points and not (self._taken and self._device.borrows_cap):
            self._cap = self._plausible.measure("cap", self.read("cap"))
        return self._cap

    def write(self, values: Mapping[str, float]) -> None:
        self._take()
        self._modes.start()
        self._set(values)
        # Second, so that a device which refuses its setpoint starves and reverts.
        if heartbeat := self._device.registers.get("heartbeat"):
            self._connection.write(heartbeat.address, heartbeat.encode(self._heartbeat.step()))

    def release(self) -> None:
        with self._modes.stopping():
            if not self._device.borrows_cap:
                self._take()
                self._set(self._device.released)
            elif self._taken:
                if self._cap is not None:
                    register = self._device.registers["cap"]
                    self._connection.write(register.address, register.encode(self._cap))
                self._set({k: v for k, v in self._device.released.items() if k != "setpoint"})

    def _take(self) -> None:
        """What the register holds can show a mistaken order, before that reaches the machine."""
        if not self._taken and self._device.controls:
            try:
                self._plausible.measure("setpoint", self.read("setpoint"))
            except (Refused, NoValue):
                pass  # some can only be written
            except DeviceError as error:
                raise DeviceError(f"setpoint: {error}") from None
            self.cap()
            self._taken = True

    def _set(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            register = self._device.registers[name]
            words = command_words(self._device, name, register, value, self._cap)
            self._connection.write(register.address, words)

    def close(self) -> None:
        self._connection.close()
