"""A network's diagnostics, reduced to the spells in which something was wrong."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pushsum_agents.consensus.health import ERROR, OK, WARN
from pushsum_agents.problems.network import Network
from pushsum_agents.recording.messages import decode_statuses
from pushsum_agents.recording.topics import Topics

_LONGEST_PAUSE = 3.0  # seconds; a running agent reports every second
_STARTING = (WARN, "not heard yet")  # as every link is, for a moment


@dataclass
class LoggedFault:
    start: float
    end: float
    level: int
    message: str  # with the link or device that it is about
    agents: list[int]  # those that reported it


@dataclass
class LoggedAlarm:
    start: float
    end: float
    level: int  # the worst that it had
    message: str  # the first at that level
    since: str  # the clock time that the site gave it
    cleared: bool = False  # or else the site fell silent, or the bag ends


class HealthLog:
    def __init__(self, network: Network) -> None:
        topics = Topics.of(network)
        self._agents = {topics.node(agent): agent for agent in range(len(network.names))}
        self._open: dict[str, LoggedFault] = {}  # by the status's name
        self._site = f"/{network.deployment.name}: site"
        self._raised: dict[str, LoggedAlarm] = {}  # by key
        self.alarms: list[LoggedAlarm] = []
        self.has_site = False  # whether any agent has spoken for the site
        self.faults: list[LoggedFault] = []
        self.last: dict[int, str] = {}  # what each agent last said of itself
        self._limits: dict[int, list[tuple[float, str]]] = {}  # each `limited_by`, with its time
        self.round = 0  # the latest that any agent told of

    def add(self, time: float, raw: bytes) -> None:
        for status in decode_statuses(raw):
            if status.name == self._site:
                self._add_alarms(time, status.values)
            node, _, part = status.name.partition(": ")
            if (agent := self._agents.get(node)) is None:
                continue
            if not part:
                self.last[agent] = status.message
                self._add_limit(time, agent, status.values)
                self.round = max(self.round, int(str(status.values.get("round", 0))))
            message = f"{part}: {status.message}" if part else status.message
            fault = self._open.pop(status.name, None)
            if fault and time - fault.end <= _LONGEST_PAUSE:
                fault.end = time
                if (fault.level, fault.message) == (status.level, message):
                    self._open[status.name] = fault
                    continue
            if status.level != OK and (status.level, status.message) != _STARTING:
                self._open[status.name] = LoggedFault(time, time, status.level, message, [agent])
                self.faults.append(self._open[status.name])

    def limited_by(self, time: float) -> dict[int, str]:
        """What held each unit then, of those that had said."""
        told = self._limits.items()
        return {agent: name for agent, changes in told for at, name in changes if at <= time}

    def _add_limit(self, time: float, agent: int, values: Mapping[str, object]) -> None:
        if "limited_by" in values:
            changes, name = self._limits.setdefault(agent, []), str(values["limited_by"])
            if not changes or changes[-1][1] != name:
                changes.append((time, name))

    def _add_alarms(self, time: float, values: Mapping[str, object]) -> None:
        self.has_site = True
        before = {k: a for k, a in self._raised.items() if time - a.end <= _LONGEST_PAUSE}
        self._raised = {}
        for key, value in values.items():
            since, word, message = str(value).split(" ", 2)
            level = WARN if word.lower() in (str(WARN), "warn", "warning") else ERROR
            if not (alarm := before.pop(key, None)):
                self.alarms.append(alarm := LoggedAlarm(time, time, level, message, since))
            if level > alarm.level:
                alarm.level, alarm.message = level, message
            alarm.end, self._raised[key] = time, alarm
        for alarm in before.values():
            alarm.end, alarm.cleared = time, True


def merged(faults: Iterable[LoggedFault]) -> list[LoggedFault]:
    """What several agents reported at once, as one fault."""
    found: list[LoggedFault] = []
    latest: dict[tuple[int, str], LoggedFault] = {}
    for fault in sorted(faults, key=lambda fault: fault.start):
        same = latest.get(key := (fault.level, fault.message))
        if same and fault.start <= same.end:
            same.end = max(same.end, fault.end)
            same.agents = sorted({*same.agents, *fault.agents})
        else:
            latest[key] = LoggedFault(fault.start, fault.end, *key, fault.agents)
            found.append(latest[key])
    return found
