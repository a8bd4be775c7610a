"""A live agent joined to its device. Only a worker thread ever waits for the device.

The worker does one exchange at a time, and only when `tick` asks for it. So an agent that hangs
stops feeding the device's watchdog, just as one that dies.
"""

import math
from concurrent.futures import Future, ThreadPoolExecutor

from pushsum_agents.consensus.health import Health
from pushsum_agents.control.unit import ControlledUnit
from pushsum_agents.devices.exchange import Poll, Poller
from pushsum_agents.devices.supervisor import DeviceSupervisor
from pushsum_agents.model.generator import WATTS
from pushsum_agents.problems.network import Shared

_LONGEST_PAUSE = 4.0  # seconds between attempts on a device that is gone
_MOST_TIMEOUTS = 10  # for one exchange; looking up a host name knows no timeout


class Station:
    def __init__(self, unit: ControlledUnit, shared: Shared, dry_run: bool, now: float) -> None:
        """The first reading starts at once, so that the first dispatch can go by it."""
        assert unit.own.device
        self.device = device = unit.own.device
        self._shared = shared
        self._poller = Poller(device, WATTS[shared.dispatch.unit])
        self._worker = ThreadPoolExecutor(1, f"device {device}")
        self._supervisor = DeviceSupervisor(unit, dry_run, now)
        self._pending: Future[Poll] | None = self._worker.submit(self._poller.exchange)
        self._asked_at = now
        self._ticked_at = math.inf
        self._outdated = False  # whether the pending exchange began before a standstill
        self._pause = device.poll
        self._patience = device.connect_delay + _MOST_TIMEOUTS * device.timeout

    @property
    def busy(self) -> bool:
        return self._pending is not None and not self._pending.done()

    @property
    def poll(self) -> Poll:
        return self._supervisor.poll

    def tick(self, now: float) -> None:
        supervisor = self._supervisor
        if now - self._ticked_at > self._shared.operation.timeout:
            self._outdated, self._asked_at = self._pending is not None, now - self._pause
            supervisor.stood_still()
        self._ticked_at = now
        if self._pending and self._pending.done():
            if not self._outdated:
                self._take(self._pending.result(), now)
            self._pending, self._outdated = None, False
        elif self._pending and now - self._asked_at > self._patience:
            supervisor.lose("no answer", now)
        if not self._pending and now - self._asked_at >= self._pause:
            self._asked_at = now
            order = *supervisor.order(), supervisor.commands()
            self._pending = self._worker.submit(self._poller.exchange, *order)

    def _take(self, poll: Poll, now: float) -> None:
        self._supervisor.take(poll, now)
        longer = max(min(2 * self._pause, _LONGEST_PAUSE), self.device.poll)
        self._pause = longer if self._supervisor.failing else self.device.poll

    def health(self) -> Health:
        return self._supervisor.health()

    def stop(self) -> Future[str | None]:
        """Start to release the unit."""
        release = self._supervisor.owes_release
        leaving = self._worker.submit(self._poller.leave if release else self._poller.close)
        self._worker.shutdown(wait=False)
        return leaving
