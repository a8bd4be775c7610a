"""The socket for one simulator, and the one packet each way that all its units share."""

import socket
import struct
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from pushsum_agents.devices.driver import Unreachable
from pushsum_agents.devices.ports import open_udp
from pushsum_agents.devices.udp.packet import Datagram, PacketLayout, sequence_number
from pushsum_agents.devices.udp.packet_filter import PacketFilter
from pushsum_agents.model.device import Device

Words = Mapping[int, Sequence[int]]  # by index
# Packets are read in batches, since waking for each would take the interpreter from the agents.
_PAUSE = 0.01  # seconds
_BATCH = 64
_QUEUE = 32768  # bytes. The kernel sheds what does not fit, so no backlog can build.
_SO_TIMESTAMP, _TIMEVAL = 29, struct.Struct("ll")  # Linux's; Python has no name for it


class UdpSocket:
    """Opens when it must. Any thread may use it."""

    def __init__(self, users: list[Device]) -> None:
        self._device = users[0]
        self._packets = users[0].packets
        self._layout = PacketLayout(self._packets)
        self._lock = threading.Condition()
        self._port: socket.socket | None = None
        self._filter = PacketFilter(self._packets)
        self._opened_at = 0.0
        self._words: dict[int, Sequence[int]] = {}
        self._awaited: dict[object, float] = {}  # units with no setpoint yet, and for how long
        self._wanted_since: float | None = None
        self._sent = 0

    @property
    def counts(self) -> dict[str, int]:
        with self._lock:
            return dict(self._filter.counts) if self._packets.listen else {}

    @property
    def caution(self) -> str:
        with self._lock:
            return self._filter.ids.caution

    def expect(self, device: Device) -> None:
        with self._lock:
            self._filter.expect(device)
            self._opened_at = time.monotonic()

    def newest(self, timeout: float) -> Datagram | None:
        """None where nothing is listened for."""
        with self._lock:
            port = self._open()
            if not self._packets.listen:
                return None
            self._drain(port)
            if not self._lock.wait_for(
                lambda: time.monotonic() - self._filter.at <= timeout,
                max(self._opened_at + timeout - time.monotonic(), 5 * _PAUSE),
            ):
                why = self._filter.complaint and f": the last one {self._filter.complaint}"
                raise Unreachable(f"no {'good ' * bool(why)}packet in {timeout:g} s{why}")
            return self._filter.packet

    def rest(self, unit: object, words: Words, patience: float) -> None:
        """Its values until it sends its own. The others wait so long before they send these."""
        with self._lock:
            self._words.update(words)
            if unit not in self._awaited:
                self._awaited[unit], self._wanted_since = patience, None

    def hold(self, words: Words) -> None:
        """These go in every packet from now on."""
        with self._lock:
            self._words.update(words)

    def send(self, unit: object, words: Words, wait: bool = True) -> None:
        with self._lock:
            port = self._open()
            self._words.update(words)
            self._awaited.pop(unit, None)
            now = time.monotonic()
            self._wanted_since = self._wanted_since or now
            if wait and now - self._wanted_since < max(self._awaited.values(), default=0.0):
                return
            count = self._packets.sends or max(self._words) + 1
            datagram = self._layout.pack(
                self._filter.ids.ours, sequence_number(self._sent), count, self._words
            )
            try:
                port.sendto(datagram, self._filter.simulator)
            except OSError as error:
                raise Unreachable(f"cannot send ({error.strerror})") from error
            self._sent += 1

    def _open(self) -> socket.socket:
        if not self._port:
            port, self._filter.simulator = open_udp(self._device)
            self._port = port
            port.setblocking(False)
            self._opened_at = time.monotonic()
            if self._packets.listen:
                port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE)
                port.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
                threading.Thread(target=self._listen, args=(port,), daemon=True).start()
        return self._port

    def _listen(self, port: socket.socket) -> None:
        while self._port:
            with self._lock:
                self._drain(port)
                self._lock.notify_all()
            time.sleep(_PAUSE)

    def _drain(self, port: socket.socket) -> None:
        with suppress(OSError):  # it is empty, or closed
            for _ in range(_BATCH):
                datagram, stamps, _, sender = port.recvmsg(65535, 64)
                seconds, micros = _TIMEVAL.unpack(stamps[0][2]) if stamps else (time.time(), 0)
                now, waited = time.monotonic(), max(time.time() - seconds - micros / 1e6, 0.0)
                self._filter.take(datagram, sender, now - waited, now)

    def close(self) -> None:
        with self._lock:
            if self._port:
                self._port.close()
            self._port = None
