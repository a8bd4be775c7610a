"""A live agent on a ROS 2 node: its inputs, its setpoint and its device."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from std_msgs.msg import Float64
from std_srvs.srv import SetBool

from pushsum_agents.consensus.health import OK, Health
from pushsum_agents.consensus.states import State
from pushsum_agents.control import LiveAgent
from pushsum_agents.control.alarms import AlarmLog
from pushsum_agents.control.unit import ControlledUnit
from pushsum_agents.devices.station import Station
from pushsum_agents.problems.commands import COMMANDS
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.signals import SIGNALS
from pushsum_agents.recording.privacy import public_health, without_figures
from pushsum_agents.ros.agent import RosAgent
from pushsum_agents.ros.forecasts import ForecastFeed
from pushsum_agents.ros.memory_file import MemoryFile
from pushsum_agents.ros.qos import qos


class LiveRosAgent(RosAgent[LiveAgent]):
    state_depth = 100  # there is only one a cycle, and each one kept takes a kilobyte

    def __init__(self, node: Any, network: Network, index: int, dry_run: bool = False) -> None:
        super().__init__(node, network, index)
        self._published: dict[str, tuple[float, float]] = {}  # by signal: when, and what
        self._commands = {
            name: node.create_publisher(
                Float64, self._topics.input(index, name), qos(1, command.latched)
            )
            for name, command in COMMANDS.items()
            if command.applies(network.shared.dispatch)
        }
        self._unit = ControlledUnit(network, index, time.monotonic())
        self._memory: MemoryFile | None = None
        if self._unit.sequencer and not dry_run:
            self._memory = MemoryFile(self._topics.node(index), self._unit.sequencer)
        self._alarms, self.site_alarms = AlarmLog(), AlarmLog()
        self.station: Station | None = None
        self._feed: ForecastFeed | None = None
        self._meters: dict[str, Any] = {}  # publishers, by point
        self._measured: tuple[float, object] = (-math.inf, None)
        if device := self._unit.own.device:
            self.station = Station(self._unit, network.shared, dry_run, time.monotonic())
            topics = {"output": self._topics.output, "load": self._topics.measured_load}
            if network.shared.settings.masked:
                del topics["output"]
            for point in topics.keys() & device.measured:
                self._meters[point] = node.create_publisher(Float64, topics[point](index), qos(10))

    def _join(self, incarnation: int, now: float, key: bytes | None) -> LiveAgent:
        peer = LiveAgent(self.network, self.index, incarnation, now, key, self._unit)
        peer.on_state = self.publish_state
        self._key = key
        if self.network.deployment.input_topics:
            self._listen("demand", self._topics.demand)
            # Not to what its device measures, since the two would fight; nor where it has no use.
            measured = peer.own.device.measured if peer.own.device else ()
            for name in SIGNALS.keys() - measured:
                useful = name == "load" or not isinstance(self._unit.inputs.ranges[name], str)
                if useful and not (name == "output" and peer.own.device):
                    self._listen(name, self._topics.input(self.index, name))
            self.serve(SetBool, "enable", self._enable)
        self._follow_forecasts()
        if self.station:
            self.station.tick(now)
        return peer

    def _follow_forecasts(self) -> None:
        if self._feed:
            self._feed.close()
        if self.network.forecasts and self._unit.horizon:
            self._feed = ForecastFeed(self._node, self.network, self.index, self._unit.horizon)

    def _listen(self, name: str, topic: str) -> None:
        def receive(message: Any) -> None:
            self._unit.set_input(name, message.data, time.monotonic())

        self._node.create_subscription(Float64, topic, receive, qos(10))

    def tick(self, now: float) -> None:
        period = self.network.shared.operation.period
        self._unit.set_clock(time.time(), time.monotonic())  # which may have been set meanwhile
        if self._feed:
            self._feed.tick(now)
        if self._memory:
            self._memory.keep()
        if self.station:
            self.station.tick(now)
            # Repeated like the setpoint, so that silence means that nothing is known.
            poll, (at, last) = self.station.poll, self._measured
            if poll is not last or now - at >= period:
                self._measured = now, poll
                for point in self._meters.keys() & poll.values.keys():
                    self._meters[point].publish(Float64(data=poll.values[point]))
        super().tick(now)
        if self._memory:
            self._memory.keep()
        # They are repeated each period, so that a subscriber can keep a watchdog.
        for name, value in {"setpoint": self.peer.setpoint, **self._unit.commands}.items():
            at, before = self._published.get(name, (-math.inf, None))
            if value is not None and (value != before or now - at >= period):
                self._published[name] = now, value
                self._command(name, value)

    def _command(self, name: str, value: float) -> None:
        if name == "setpoint":
            self.publish_setpoint(value)
        else:
            self._commands[name].publish(Float64(data=float(value)))

    def serve(self, kind: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        self._node.create_service(kind, self._topics.service(self.index, name), answer)

    def _enable(self, request: Any, response: Any) -> Any:
        if self.index == self.network.shared.operation.mains:
            why = f"{self.name} is the mains, which takes no setpoint; open its breaker"
        elif isinstance(self._unit.inputs.ranges["output"], str):
            why = f"{self.name} has no unit; name an agent that generates"
        else:
            self.peer.enable(request.data)
            response.success = True
            response.message = f"{self.name} {self._outlook(request.data)}"
            return response
        response.success, response.message = False, why
        return response

    def _outlook(self, enabled: bool) -> str:
        machine = self._unit.sequencer
        if self._unit.awaits_relief:
            return "is out of dispatch, and goes to 0 once the others can take its load"
        if enabled and machine and machine.phase.is_open and machine.wait:
            return f"is back in dispatch, and may start in {math.ceil(machine.wait / 60)} min"
        return "is back in dispatch" if enabled else "is out of dispatch, and goes to 0"

    def reload(self, network: Network) -> None:
        """Go on with a file that `require_reloadable` has passed."""
        index = network.names.index(self.name)
        self._wire(network, index)
        self.peer = self.peer.reloaded(network, index, time.time_ns() // 1000, self._key)
        self.peer.on_state = self.publish_state
        self._subscribe()
        self._follow_forecasts()

    def findings(self, now: float) -> dict[str, Health]:
        found, node, peer = super().findings(now), self._topics.node(self.index), self.peer
        own = peer.own_findings()
        if self.station:
            device = found[f"{node}: device"] = self.station.health()
            own.append((device.level, f"device: {device.message}"))
        if self.network.shared.settings.masked:
            own = without_figures(own)
            if self.station:
                found[f"{node}: device"] = public_health(
                    without_figures([(device.level, device.message)]), device
                )
            said = without_figures(peer.own_findings()) + peer.site_findings()
            found[node] = public_health(said, found[node])
        if peer.state is not State.JOINING:
            self._alarms.update(own, now)
        self.site_alarms.update(peer.site_findings(), now)
        alarms = {f"alarm: {key}": alarm for key, alarm in self._alarms.raised.items()}
        found[node] = replace(found[node], values={**found[node].values, **alarms})
        # Every member keeps the site's alarms, so their times outlive the one that tells them.
        if peer.commit and peer.commit.cycle.view.members[0] == self.index:
            raised = self.site_alarms.raised
            said = [(alarm.level, alarm.message) for alarm in raised.values()]
            found[self._topics.site] = Health.of(said or [(OK, "no alarms")], raised)
        return found

    def stop(self) -> None:
        """Release its device first."""
        self._publish(self.peer.stop())
        self._senders = {}
        for name, value in {"setpoint": self.peer.setpoint or 0.0, **self._unit.commands}.items():
            self._command(name, value)
