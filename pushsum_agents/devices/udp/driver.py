"""A unit in a real-time simulator: its own indices in the packets that go each way."""

from collections.abc import Iterable, Mapping

from pushsum_agents.devices.commands import WatchdogCounter, command_words
from pushsum_agents.devices.driver import RawValue, Unreachable
from pushsum_agents.devices.plausibility import PlausibilityCheck
from pushsum_agents.devices.pool import ConnectionPool
from pushsum_agents.devices.udp.packet import Datagram
from pushsum_agents.devices.udp.shared_socket import UdpSocket, Words
from pushsum_agents.model.device import Device, Write
from pushsum_agents.model.register import RECEIVED

_RELEASE_COPIES = 3  # since no later packet makes up for a lost one
_sockets = ConnectionPool(UdpSocket, UdpSocket.close)


class UdpDriver:
    def __init__(self, device: Device, watts: float) -> None:
        self._device = device
        self._socket = _sockets.join(device)
        self._socket.expect(device)
        self._plausible = PlausibilityCheck(device, watts)
        self._heartbeat = WatchdogCounter()
        self._packet = Datagram(None, b"")
        self._cap: float | None = None
        self.points = tuple(p for p, r in device.registers.items() if r.table == RECEIVED)
        self._patience = device.timeout + 2 * device.poll
        if heartbeat := device.registers.get("heartbeat"):
            self._socket.rest(self, _words([Write(heartbeat, 0)]), self._patience)
        self._rest(self._patience)
        self._unordered = "run" in device.commands
        self._echo_breaker("connected" not in self.points)

    @property
    def caution(self) -> str:
        return self._socket.caution

    @property
    def counts(self) -> dict[str, int]:
        return self._socket.counts

    def begin(self) -> None:
        try:
            self._packet = self._socket.newest(self._device.timeout) or self._packet
        except Unreachable:
            # It now counts at its fallback, and another unit may be the first to send again.
            self._rest(self._patience)
            raise
        if "connected" in self.points and (closed := self.read("connected").value) is not None:
            self._echo_breaker(bool(closed))

    def _echo_breaker(self, closed: bool) -> None:
        """A packet cannot leave `run` out. Until there is an order, it asks for no change."""
        if self._unordered:
            self._socket.hold(self._commands({"run": closed}))

    def read(self, point: str) -> RawValue:
        register = self._device.registers[point]
        return RawValue(register, self._packet.words(register))

    def cap(self) -> float | None:
        if "cap" in self.points:
            self._cap = self._plausible.measure("cap", self.read("cap"))
        return self._cap

    def write(self, values: Mapping[str, float]) -> None:
        writes = list(self._device.on_start)
        if heartbeat := self._device.registers.get("heartbeat"):
            writes.append(Write(heartbeat, self._heartbeat.step()))
        self._unordered &= "run" not in values
        self._socket.send(self, {**_words(writes), **self._commands(values)})

    def release(self) -> None:
        for _ in range(_RELEASE_COPIES):
            self._socket.send(self, self._released(), wait=False)
        self._socket.newest(self._device.timeout)  # a silent simulator may not have heard

    def _commands(self, values: Mapping[str, float]) -> Words:
        device, at = self._device, self._device.registers
        return {
            at[n].address: command_words(device, n, at[n], v, self._cap) for n, v in values.items()
        }

    def _released(self) -> Words:
        device = self._device
        off = [Write(register, 0) for register, _ in device.on_start]
        return {**_words([*off, *device.on_stop]), **self._commands(device.released)}

    def _rest(self, patience: float) -> None:
        if self._device.is_written:
            self._socket.rest(self, self._released(), patience)

    def close(self) -> None:
        self._rest(0.0)
        _sockets.leave(self._device)


def _words(writes: Iterable[Write]) -> Words:
    return {register.address: register.encode(value) for register, value in writes}
