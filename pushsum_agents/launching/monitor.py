"""What a launcher makes of its processes' events: progress, live dispatches and the result.

Events are lines of JSON on each process's standard output. They flow one way: nothing that the
launcher does or fails to do reaches the agents.
"""

import json
import math
import signal
import time
from collections import defaultdict, deque
from typing import Any

from pushsum_agents.consensus.health import OK
from pushsum_agents.control.alarms import Alarm, gist
from pushsum_agents.errors import InputError
from pushsum_agents.launching.plan import LaunchPlan, Process
from pushsum_agents.launching.solutions import Solutions, as_event, as_line
from pushsum_agents.methods import method_of
from pushsum_agents.methods.solver import Outcome, Status
from pushsum_agents.results.display import Screen, power_format, say, show, table
from pushsum_agents.results.result import gather, no_result
from pushsum_agents.results.terminal import write_lines
from pushsum_agents.ros.options import AGENTS

Event = dict[str, Any]
_ENDED = {"message": "its process has ended", "level": OK}


_RESTATE = 5.0  # seconds between lines for a site that dispatches without pause
_MOST_GATHERED = 100  # cycles


def _gist(status: Event) -> str:
    """What must change for it to be said again."""
    return "" if status["level"] == OK else gist(status["message"])


def _has_barely_moved(dispatch: Event, last: Event) -> bool:
    outputs, before = dispatch["dispatch"], last["dispatch"]
    moved = sum(abs(output - before.get(name, math.inf)) for name, output in outputs.items())
    near = moved <= 1e-3 * sum(map(abs, before.values()))
    return bool(near and dispatch["demand"] == last["demand"])


class Monitor:
    def __init__(self, plan: LaunchPlan, as_json: bool = False, redraw: bool = True) -> None:
        self._plan = plan
        self._network = plan.network
        self._as_json = as_json
        self._screen = Screen(redraw and not (as_json and plan.options.live))
        self._power = power_format(plan.network)
        self._partial: dict[Process, bytes] = defaultdict(bytes)
        self._running = {process for process in plan.processes if process.role == AGENTS}
        self._outcomes: dict[int, Outcome] = {}
        self._seconds = 0.0
        self._explained: set[Process] = set()
        self._failure: Event | None = None  # that ends the run
        self._flawed = False  # something failed that the agents can do without
        self._ends_at: float | None = None
        self._statuses: dict[str, Event] = {}
        self._alarms: dict[Process, dict[str, Alarm]] = {}
        self._left: set[str] = set()  # the agents that a new file no longer has
        self._printed: tuple[float, Event] = (-math.inf, {})
        self._solutions = Solutions(plan)
        self._dispatch: Event | None = None
        self._shown: deque[int] = deque(maxlen=100)  # digests of cycles
        self._gathering: dict[int, dict[str, float]] = {}  # under masks: outputs so far, by digest
        self._held_with: int | None = None  # the status of a result that was printed early
        self._said: set[str] = set()
        # Several networks may share one launch's screen.
        self._label = f"/{plan.network.deployment.name}: " if plan.options.pushed else ""
        self.stopping = False  # set by the launcher: from now on, processes are meant to end

    @property
    def finished(self) -> bool:
        """Whether it is time to stop whatever still runs."""
        due = self._ends_at is not None and time.monotonic() >= self._ends_at
        return due or bool(self._failure or self._held_with) or not self._running

    def feed(self, process: Process, output: bytes) -> None:
        *lines, self._partial[process] = (self._partial[process] + output).split(b"\n")
        for line in lines:
            if line.startswith(b'{"event"'):
                event = json.loads(line)
                getattr(self, f"_on_{event.pop('event')}")(process, event)

    def exited(self, process: Process, code: int) -> None:
        self._running.discard(process)
        self._alarms.pop(process, None)
        if code == -signal.SIGALRM:  # its work was done, and only DDS would not let it leave
            code = 0
        done = process.role == AGENTS and all(agent in self._outcomes for agent in process.agents)
        if done or process in self._explained or (self.stopping and process.role == AGENTS):
            return
        # One that is stopped as it starts has no signal handler yet.
        if self.stopping and code in (0, -signal.SIGTERM, -signal.SIGINT):
            return
        how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
        message = f"the process of {process.label} {how}"
        if self._plan.options.live and process.role == AGENTS and self._running:
            for agent in process.agents:
                self._statuses[self._network.names[agent]] = _ENDED
            restart = "`pushsum agent FILE NAME`, with this run's flags, restarts it"
            self._say(f"{message}; the rest go on. {restart}")
        else:
            self._on_error(process, {"message": message, "exit_status": 1})

    def conclude(self) -> int:
        """Print the result, and give the exit status."""
        self._screen.draw([])
        if self._held_with is not None:
            return self._held_with or int(self._flawed)
        failure = self._failure
        if failure and failure["exit_status"] == InputError.exit_status:
            raise InputError(failure["message"])
        if not failure and self._plan.options.live:
            if self._screen.active:
                write_lines(*self._live_table())
            if idle := self._dispatch is None and not self._solutions.any_ok:
                last = max(self._statuses.values(), key=lambda s: s["level"], default=None)
                what = "solution was found" if self._network.shared.convex else "dispatch was made"
                self._say(f"no {what}: {last['message'] if last else 'no agent had started'}")
            return int(self._flawed or idle)
        if failure or len(self._outcomes) < len(self._plan.agents):
            why = failure["message"] if failure else "stopped before the last round"
            result = no_result(self._network, Status.STALLED, why)
        else:
            result = gather(self._network, self._outcomes, self._seconds)
        if self._label:
            self._say("the run has ended")
        return show(result, self._network, self._as_json) or int(self._flawed)

    def _say(self, message: str) -> None:
        self._screen.draw([])
        say(self._label + message)

    def _on_error(self, process: Process, event: Event) -> None:
        self._explained.add(process)
        if process.role == AGENTS:
            # An agent that failed by itself knows more than those that heard of it.
            if not self._failure or (self._failure.get("hearsay") and not event.get("hearsay")):
                self._failure = event
        else:
            self._flawed = True
            self._say(f"{process.label} failed, and the agents go on: {event['message']}")

    def _on_note(self, process: Process, event: Event) -> None:
        if event["message"] not in self._said:  # each process may notice the same
            self._said.add(event["message"])
            self._say(event["message"])

    def _on_progress(self, process: Process, event: Event) -> None:
        shared = self._network.shared
        if self._plan.agents[0] in process.agents:
            total = method_of(shared).pace(shared).planned
            self._screen.progress(event["round"], total)

    def _on_outcome(self, process: Process, event: Event) -> None:
        self._outcomes[event["agent"]] = Outcome(
            **event["outcome"] | {"status": Status(event["outcome"]["status"])}
        )
        self._seconds = max(self._seconds, event["seconds"])
        if self._plan.options.hold and len(self._outcomes) == len(self._plan.agents):
            self._held_with = self.conclude()
            self._start_clock()
            if not self._held_with:
                duration = self._plan.options.duration
                self._say(
                    f"the nodes stay up {f'for {duration:g} s' if duration else 'until Ctrl-C'}"
                )

    def _start_clock(self) -> None:
        if self._ends_at is None and self._plan.options.duration:
            self._ends_at = time.monotonic() + self._plan.options.duration

    def _on_status(self, process: Process, event: Event) -> None:
        self._start_clock()
        if self.stopping:
            return
        before = self._statuses.get(event["agent"], {"level": OK})
        self._statuses[event["agent"]] = event
        if self._screen.active:
            self._screen.draw(self._live_table())
        elif _gist(event) != _gist(before):
            self._say(f"{event['agent']}: {event['message']}")

    def _on_alarms(self, process: Process, event: Event) -> None:
        """Every process tells the site's alarms. Each is said once, and once more as it clears."""
        before = self._raised
        self._alarms[process] = {key: Alarm(*alarm) for key, alarm in event["raised"].items()}
        if self.stopping or self._screen.active:
            return
        for key, alarm in (after := self._raised).items():
            if key not in before:
                self._say(f"site: {alarm}")
        for key in before.keys() - after.keys():
            self._say(f"site: cleared: {before[key].message}")

    @property
    def _raised(self) -> dict[str, Alarm]:
        return {key: alarm for raised in self._alarms.values() for key, alarm in raised.items()}

    def _on_left(self, process: Process, event: Event) -> None:
        self._left.add(event["agent"])
        self._say(f"{event['agent']} is no longer in the file, and has stopped")
        if {self._network.names[agent] for agent in process.agents} <= self._left:
            self._explained.add(process)

    def _on_dispatch(self, process: Process, event: Event) -> None:
        digest = event.pop("digest")
        if digest in self._shown or self.stopping:
            return
        if self._network.shared.settings.masked and not self._gather(digest, event):
            return
        self._shown.append(digest)
        self._dispatch = event
        for name in event["dispatch"]:
            if self._statuses.get(name) is _ENDED:
                del self._statuses[name]  # another command has restarted it
        if self._as_json:
            named = {"namespace": f"/{self._network.deployment.name}"} if self._label else {}
            write_lines(json.dumps(event | named, ensure_ascii=False))
        elif not self._screen.active and self._is_news(event):
            outputs = ", ".join(
                f"{name} {p:{self._power}}" for name, p in event["dispatch"].items()
            )
            write_lines(f"{self._label}{self._headline(event)}: {outputs}")

    def _gather(self, digest: int, event: Event) -> bool:
        """Each agent knows only its own output. Whether those of all that run here have come."""
        outputs = self._gathering[digest] = self._gathering.get(digest, {}) | event["dispatch"]
        if len(self._gathering) > _MOST_GATHERED:
            del self._gathering[next(iter(self._gathering))]
        running = sorted(agent for process in self._running for agent in process.agents)
        names = [self._network.names[agent] for agent in running]
        event["dispatch"] = {name: outputs[name] for name in names if name in outputs}
        return {*names} <= {*outputs, *event["absent"], *self._left}

    def _on_solution(self, process: Process, event: Event) -> None:
        if self.stopping or not (result := self._solutions.add(event)):
            return
        if self._as_json:
            write_lines(json.dumps(as_event(result), ensure_ascii=False))
        elif self._screen.active:
            self._screen.draw(self._live_table())
        else:
            write_lines(self._label + as_line(result))

    def _is_news(self, dispatch: Event) -> bool:
        now, (printed_at, last) = time.monotonic(), self._printed
        alike = all(dispatch.get(key) == last.get(key) for key in ("status", "mode", "absent"))
        recent = alike and now - printed_at < _RESTATE
        if recent and (dispatch.get("frequency") or _has_barely_moved(dispatch, last)):
            return False
        self._printed = now, dispatch
        return True

    def _headline(self, dispatch: Event) -> str:
        price = round(dispatch["price"], 12) + 0.0  # a free unit's is a hair from 0
        if "mode" in dispatch:
            load = f"{dispatch['demand'] + dispatch['unmetered']:{self._power}} {dispatch['unit']}"
            frequency = f" at {dispatch['frequency']:.2f} Hz" if dispatch["frequency"] else ""
            return (
                f"cycle {dispatch['cycle']}, {dispatch['status']}, {dispatch['mode']}{frequency}, "
                f"load {load}, price {price:.5g}"
            )
        return (
            f"cycle {dispatch['cycle']}, {dispatch['status']}, demand "
            f"{dispatch['demand']:{self._power}} {dispatch['unit']}, price {price:.5g}"
        )

    def _live_table(self) -> list[str]:
        if self._network.shared.convex:
            latest, said = self._solutions.latest, self._statuses.items()
            health = [["agent", "health"], *([name, status["message"]] for name, status in said)]
            return [as_line(latest) if latest else "no solution yet", *table(health, (0, 1))]
        outputs = self._dispatch["dispatch"] if self._dispatch else {}
        rows = [["agent", "dispatch", "setpoint", "measured", "health"]]
        for name in dict.fromkeys([*self._network.names, *outputs]):
            if name in self._left and name not in outputs:
                continue
            status = self._statuses.get(name, {"message": "runs elsewhere" * (name in outputs)})
            numbers = outputs.get(name), status.get("setpoint"), status.get("measured")
            cells = ["-" if value is None else format(value, self._power) for value in numbers]
            rows.append([name, *cells, status["message"]])
        headline = self._headline(self._dispatch) if self._dispatch else "no dispatch yet"
        return [headline, *table(rows, (0, 4)), *map(str, self._raised.values())]
