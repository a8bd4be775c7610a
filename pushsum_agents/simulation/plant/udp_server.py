"""A stand-in for a real-time simulator: one packet each way, for all the units at an address."""

import socket
from contextlib import ExitStack, suppress

from pushsum_agents.devices.udp.packet import BadDatagram, Datagram, PacketLayout
from pushsum_agents.errors import InputError
from pushsum_agents.model.device import RAW
from pushsum_agents.model.register import RECEIVED, SENT
from pushsum_agents.simulation.plant.machine import Machine
from pushsum_agents.simulation.plant.registers import Bank, MappedController


class UdpServer:
    """It is named from the agents' side: it takes what is SENT, and gives what is RECEIVED."""

    def __init__(self, machines: list[Machine]) -> None:
        self._device = machines[0].device
        self._packets = self._device.packets
        self._layout = PacketLayout(self._packets)
        self._bank = Bank()
        self._units = [(m.device, MappedController(m, self._bank)) for m in machines]
        self._last: Datagram | None = None
        self._sequence = 0
        named = (self._packets.unit_id, self._packets.receive_id, self._packets.first_id)
        self._takes_id = next(id for id in named if id is not None)
        self._gives_id = self._takes_id if named[1] is None else named[1]

    def open(self, held: ExitStack) -> None:
        self._port = held.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self._port.setblocking(False)
        try:
            self._port.bind(self._device.link[1:])
        except OSError:
            raise InputError(
                f"cannot serve {self._device}; stop whatever listens there, or give the device a "
                "free port above 1023"
            ) from None

    def refresh(self, now: float) -> None:
        with suppress(BlockingIOError):
            while True:
                with suppress(BadDatagram):
                    self._take(self._layout.unpack(self._port.recv(65535)), now)
        for _, controller in self._units:
            controller.refresh(now)
        if self._packets.listen:
            self._send(self._packets.listen)

    def _take(self, packet: Datagram, now: float) -> None:
        if self._packets.format != RAW and packet.id != self._takes_id:
            return
        if len(packet.data) != self._count(SENT, self._packets.sends) * self._layout.width:
            return
        last, self._last = self._last, packet
        for device, controller in self._units:
            own = [register for _, register in device.uses if register.table == SENT]
            # Values that only ride along in another unit's packet are no new command.
            if own and (not last or any(last.words(r) != packet.words(r) for r in own)):
                for register in own:
                    self._bank.hold(register, packet.words(register))
                controller.written([register.address for register in own], now)

    def _send(self, listen: int) -> None:
        registers = (r for device, _ in self._units for r in device.registers.values())
        words = {r.address: self._bank.held(r) for r in registers if r.table == RECEIVED}
        count = self._count(RECEIVED, self._packets.receives)
        self._sequence += 1
        datagram = self._layout.pack(self._gives_id, self._sequence, count, words)
        self._port.sendto(datagram, ("127.0.0.1", listen))

    def _count(self, table: str, given: int | None) -> int:
        used = (r.address for device, _ in self._units for _, r in device.uses if r.table == table)
        return given or max(used, default=0) + 1
