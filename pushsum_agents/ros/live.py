"""One process in live operation: it runs its agents, and tells the launcher of them."""

import math
import time
from collections import deque
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import Any

from pushsum_agents.consensus.health import OK, Health
from pushsum_agents.consensus.states import State
from pushsum_agents.control import LiveAgent
from pushsum_agents.control.alarms import Alarm
from pushsum_agents.control.commit import Commit
from pushsum_agents.problems.network import Network
from pushsum_agents.ros.events import Events
from pushsum_agents.ros.live_agent import LiveRosAgent
from pushsum_agents.ros.options import Options
from pushsum_agents.ros.reload import Reloading
from pushsum_agents.ros.session import Session

_FIRST_READING = 2.0  # seconds for which the agents wait for their devices before they start
_RELEASE = 7.0  # and before they leave


def _status(agent: LiveRosAgent) -> dict[str, Any]:
    """The site's own findings are told apart, as alarms."""
    peer, idle = agent.peer, "dispatching" if agent.peer.commit else "waiting for the others"
    health = Health.of(peer.own_findings() or [(OK, idle)], {})
    status: dict[str, Any] = {
        "level": OK if peer.state is State.JOINING and not peer.refused else health.level,
        "message": health.message,
        "setpoint": peer.setpoint,
        "measured": peer.unit.estimator.output,
    }
    if agent.station:
        device, values = agent.station.health(), agent.station.poll.values
        status["level"] = max(status["level"], device.level)
        status["message"] = f"{health.message}; device: {device.message}"
        status["measured"] = values.get("output", values.get("load"))
    return status


def _dispatch(agent: LiveAgent, commit: Commit) -> dict[str, Any]:
    assert commit.outputs
    site = {"mode": agent.site.mode, "frequency": agent.site.frequency} if agent.site.mode else {}
    view, balance = commit.cycle.view, commit.balance
    return {
        "digest": commit.cycle.digest,
        "status": commit.status,
        "method": view.shared.settings.method,
        "cycle": commit.cycle.number,
        "time": time.time(),
        "rounds": commit.outcome.rounds,
        "seconds": commit.seconds,
        "unit": view.shared.dispatch.unit,
        "demand": balance.demand,
        "dispatch": commit.outputs,
        "price": commit.outcome.price,
        "imbalance": commit.total - balance.served,
        "absent": view.absent,
        "unmetered": balance.unmetered,
        "ramping": commit.ramping,
        **site,
    }


class _Process:
    def __init__(self, agents: list[LiveRosAgent], options: Options, emit: Events) -> None:
        self._agents, self._emit = agents, emit
        self._reloading = Reloading(options)
        for agent in agents:
            self._reloading.offer(agent)
        # Cycles, and whose outputs were told of each.
        self._told: deque[tuple[object, ...]] = deque(maxlen=2 * len(agents))
        self._statuses: dict[str, dict[str, Any]] = {}
        self._alarms: dict[str, Alarm] = {}
        self._reported_at = -math.inf
        self._releases: dict[str, Future[str | None]] = {}

    def tick(self, now: float) -> bool:
        while self._reloading.due:
            self._reload(*self._reloading.due.popitem())
        for agent in self._agents:
            agent.tick(now)
            if not (commit := agent.peer.closed):
                continue
            news = commit.cycle.digest, *(commit.outputs or ())
            if news not in self._told:
                self._told.append(news)
                self._emit("dispatch", **_dispatch(agent.peer, commit))
        if now - self._reported_at >= min(max(0.2, 0.01 * len(self._agents)), 1.0):
            self._reported_at = now
            self._report(now)
        return bool(self._agents)

    def _report(self, now: float) -> None:
        alarms: dict[str, Alarm] = {}
        for agent in self._agents:
            agent.diagnose(now)
            alarms |= agent.site_alarms.raised
            if (status := _status(agent)) != self._statuses.get(agent.name):
                self._statuses[agent.name] = status
                self._emit("status", agent=agent.name, **status)
        if alarms != self._alarms:
            self._alarms = alarms
            self._emit("alarms", raised=alarms)

    def _reload(self, agent: LiveRosAgent, network: Network) -> None:
        if agent.name in network.names:
            index = network.names.index(agent.name)
            agent.reload(replace(network, private={index: network.private[index]}, document={}))
        elif agent in self._agents:
            self._agents.remove(agent)
            self._release(agent)
            agent.stop()
            self._emit("left", agent=agent.name)

    def _release(self, agent: LiveRosAgent) -> None:
        if agent.station:
            self._releases[agent.name] = agent.station.stop()

    def stop(self) -> None:
        for agent in self._agents:
            self._release(agent)
        wait(self._releases.values(), _RELEASE)
        for name, future in self._releases.items():
            if trouble := future.result() if future.done() else "no answer":
                self._emit(
                    "note",
                    message=f"warning: {name}'s device was not released ({trouble}); it keeps its "
                    "last setpoint unless its own watchdog reverts it",
                )
        for agent in self._agents:
            agent.stop()


def run_live(
    session: Session, network: Network, options: Options, indices: list[int], emit: Events
) -> None:
    agents = [LiveRosAgent(session.agent_node(i), network, i, options.dry_run) for i in indices]
    if stations := [agent.station for agent in agents if agent.station]:
        end = time.monotonic() + _FIRST_READING
        session.spin(lambda now: now < end and any(station.busy for station in stations), 0.01)
    if not session.start(agents):
        return
    process = _Process(agents, options, emit)
    period = min(max(0.02, 0.001 * len(agents)), network.shared.operation.period / 2)
    try:
        session.spin(process.tick, period)
    finally:
        process.stop()
        session.flush(0.5)
