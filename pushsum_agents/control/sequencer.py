"""The one owner of `run`: it starts and stops one machine, or closes and opens one load."""

import math
from enum import IntEnum
from typing import NamedTuple

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.control.estimator.capability import Capability
from pushsum_agents.control.estimator.response import Response
from pushsum_agents.model.commitment import Commitment
from pushsum_agents.problems.network import Private

LONG_AGO = 1e9  # seconds
_SLACK = 5.0  # seconds, beyond twice its `start_time`, in which a unit must connect
_PATIENCE = 60.0  # seconds in which it must unload, and then in which its breaker must open
_RETRY = 300.0  # seconds after a failure
_EARLY = 2.0  # seconds for the agents to agree on a start
_LITTLE = 0.05  # of its rating
_POLLS = 3  # in which an order is written, or else its device is known to be lost


class Phase(IntEnum):
    NONE = 0  # it has no `commitment` and no `shed`, or nothing is known
    STOPPED = 1
    STARTING = 2
    RUNNING = 3
    UNLOADING = 4
    STOPPING = 5

    @property
    def is_open(self) -> bool:
        return self in (Phase.STOPPED, Phase.STARTING)

    @property
    def is_leaving(self) -> bool:
        return self in (Phase.UNLOADING, Phase.STOPPING)


class Memory(NamedTuple):
    """What must outlive the agent."""

    phase: Phase = Phase.NONE
    changed_at: float = 0.0  # when its breaker last moved, in Unix seconds


class Feedback(NamedTuple):
    connected: bool | None  # None where no signal tells
    lost: bool  # whether that may be out of date
    manual: bool
    capability: Capability
    setpoint: float | None


class Sequencer:
    """STOPPED → STARTING → RUNNING ⇄ UNLOADING → STOPPING → STOPPED

    A cycle begins each change, and the breaker ends it. No order is given while the agent is cut
    off or cannot see its machine, and the machine then stays as it is.
    """

    def __init__(self, rules: Commitment, own: Private, timeout: float, now: float) -> None:
        self.rules, self._own = rules, own
        self._poll = own.device.poll if own.device else 0.0
        self._settle = Response.of(own, 0.0).settle
        self._fresh = max(timeout, 1.0) + _POLLS * self._poll  # seconds for which a cycle counts
        self.phase = Phase.NONE  # until its first cycle
        self.is_ours = False  # whether it can be seen and commanded
        self._wall: float | None = None  # the Unix time, less the steady clock
        self._now = self._entered_at = now
        self._changed_at = now - min(3600 * rules.since, LONG_AGO)
        self._ordered_for = 0.0  # seconds for which this phase's order has stood
        self._allowed_at = self._retry_at = -math.inf
        self._remembered = Memory()
        self._is_serving = self._is_measured = False
        self._was_metered = False  # whether its output has ever been heard
        self._is_unloaded = False
        self._has_acted = False
        self._may_have_heard = True  # its order to stop, which then cannot be taken back
        self._trouble = ""
        self.caution = ""  # from whoever keeps its `memory`

    @property
    def is_load(self) -> bool:
        return self.rules.shed_value is not None

    @property
    def lead(self) -> float:
        """Seconds from the wish to start until it is connected."""
        return 0.0 if self.is_load else 3600 * self.rules.start_time + _EARLY + _POLLS * self._poll

    @property
    def since(self) -> float:
        """Seconds since its breaker last moved."""
        return self._now - self._changed_at

    @property
    def wait(self) -> float:
        """Seconds until it may change again."""
        least = self.rules.min_down if self.phase.is_open else self.rules.min_up
        return max(3600 * least - self.since, self._retry_at - self._now, 0.0)

    @property
    def run(self) -> bool | None:
        """None is no order."""
        if not (self._is_serving and self.is_ours):
            return None
        if self.phase is Phase.STOPPING:
            return False if self.is_load or self._may_stop else None
        if self.phase is Phase.STOPPED:  # the file's word alone must not stop an engine
            return False if self._is_measured or self._has_acted or self.is_load else None
        return True

    @property
    def _may_stop(self) -> bool:
        """The order ends early, so that a late answer to it cannot be taken for a trip."""
        in_time = not self._is_measured or self._now - self._entered_at < self._patience / 2
        return in_time and self._is_unloaded and self._now - self._allowed_at <= self._fresh

    @property
    def _patience(self) -> float:
        ramping = self._own.widest.p_max / self._own.ramps.down
        return (
            _PATIENCE + 4 * _POLLS * self._poll + (ramping if self.phase is Phase.UNLOADING else 0)
        )

    @property
    def memory(self) -> Memory:
        if self._wall is None:
            return self._remembered
        return Memory(self.phase, self._changed_at + self._wall)

    def recall(self, memory: Memory) -> None:
        """From its host's disk, and then from the others. Where they differ, a change that may be
        under way holds, and so does the later time."""
        both = self._remembered, memory
        phases = [each.phase for each in both if each.phase]
        changing = [phase for phase in phases if phase in (Phase.STARTING, Phase.STOPPING)]
        if phases:
            self._remembered = Memory((changing or phases)[0], max(m.changed_at for m in both))

    def join(self, feedback: Feedback) -> None:
        """At its first cycle. With no memory, the file's `running` and `since` hold."""
        if not self.phase and (phase := self._remembered.phase):
            self._enter(Phase.RUNNING if phase is Phase.UNLOADING else phase)
            self._changed_at = self._now
        elif not self.phase:
            self._enter(Phase.RUNNING if self.rules.running else Phase.STOPPED)
        self.advance(self._now, feedback)

    def set_clocks(self, earliest: float, latest: float) -> None:
        """The members' Unix times, less the steady clock. A change is stamped by the latest, and
        read back by the earliest, so that one wrong clock cannot shorten a least time."""
        if self._wall is None and self._remembered.phase:
            self._changed_at = min(self._remembered.changed_at - earliest, self._now)
        self._wall = latest

    def advance(self, now: float, feedback: Feedback) -> None:
        seconds, self._now = now - self._now, now
        if not self.phase:
            return
        if self.run is not None:
            self._ordered_for += min(seconds, self._poll or self._fresh)
        able, expected = feedback.capability, self._is_measured and self.is_ours
        self._was_metered |= able.output is not None
        silent = self._was_metered and able.output is None
        blind = feedback.lost or silent or able.probe == math.inf
        self.is_ours = not (blind or feedback.manual)
        if self.phase is Phase.RUNNING and now >= self._retry_at:
            self._trouble = ""
        if not self.is_ours:
            self._ordered_for = 0.0
            self.reload()
        if feedback.connected is None:
            self._assume()
        elif not blind:
            self._is_measured = True
            self._follow(feedback.connected, expected and self.is_ours)
        self._is_unloaded = feedback.setpoint == 0 and self._gives_little(able)

    def _gives_little(self, able: Capability) -> bool:
        """Some machines go no lower than their least output while they are connected."""
        settled = self.phase is Phase.STOPPING or self._now - self._entered_at > self._settle
        least = max(self._own.widest.p_min, 0.0) if settled else 0.0
        return abs(able.output or 0.0) <= least + _LITTLE * self._own.widest.p_max

    def _assume(self) -> None:
        """With no `connected`, it is taken to do as it is told."""
        due = _POLLS * self._poll
        if self.phase is Phase.STARTING and self._ordered_for > due + 3600 * self.rules.start_time:
            self._move(Phase.RUNNING)
        elif self.phase is Phase.STOPPING and self._ordered_for > due:
            self._move(Phase.STOPPED)

    def _follow(self, connected: bool, is_watched: bool) -> None:
        phase, allowed = self.phase, 7200 * self.rules.start_time + _SLACK + _POLLS * self._poll
        if connected and phase.is_open:
            self._move(Phase.RUNNING)
        elif not (connected or phase.is_open):
            self._move(Phase.STOPPED)
            if is_watched and phase is not Phase.STOPPING:
                self._fail(Phase.STOPPED, "its breaker opened with no order")
        elif phase is Phase.STARTING and self._ordered_for > allowed:
            why = f"it was not connected after {allowed:.0f} s; repair it, or raise `start_time`"
            self._fail(Phase.STOPPED, f"it failed to start: {why}")
        elif phase.is_leaving and self._now - self._entered_at > self._patience:
            why = "it kept its load" if phase is Phase.UNLOADING else "its breaker stayed closed"
            self._fail(Phase.RUNNING, f"it failed to stop: {why}")

    def _enter(self, phase: Phase) -> None:
        self.phase, self._entered_at, self._ordered_for = phase, self._now, 0.0
        self._is_unloaded = False

    def _move(self, phase: Phase) -> None:
        self._enter(phase)
        self._changed_at, self._retry_at, self._trouble = self._now, -math.inf, ""
        self._remembered = Memory()

    def _fail(self, phase: Phase, why: str) -> None:
        self._enter(phase)
        self._retry_at, self._trouble = self._now + _RETRY, why

    def change(self) -> None:
        """The next step to the other state, which a cycle has just found right."""
        if not self.is_ours or self.wait:
            return
        self._has_acted = True
        if self.phase is Phase.STOPPED:
            self._enter(Phase.STARTING)
        elif self.phase is Phase.RUNNING:
            self._enter(Phase.STOPPING if self.is_load else Phase.UNLOADING)
        elif self.phase is Phase.UNLOADING and self._is_unloaded:
            self._enter(Phase.STOPPING)
            self._may_have_heard = False

    def reload(self) -> None:
        """If it is unloading, it takes load again."""
        if self.phase is Phase.UNLOADING:
            self._enter(Phase.RUNNING)

    def serve(self, spared_at: float | None) -> None:
        """A cycle has a result. If that can do without this unit, `spared_at` is when it began."""
        self._is_serving, self._allowed_at = True, -math.inf if spared_at is None else spared_at
        if self.phase is Phase.STOPPING and not self.is_load:
            self._may_have_heard |= spared_at is not None
            if not self._may_have_heard:
                self._enter(Phase.RUNNING)

    def stand_down(self) -> None:
        self._is_serving = False
        self.reload()

    def forgive(self) -> None:
        self._retry_at = -math.inf

    @property
    def state(self) -> str:
        """As an operator reads it."""
        if not self.phase:
            return "unknown"
        if self.is_load:
            return "shed" if self.phase.is_open else "served"
        failed = self._trouble and self.phase is Phase.STOPPED
        return "failed" if failed else self.phase.name.lower()

    def findings(self) -> list[Finding]:
        found = [(WARN, text) for text in (self._trouble, self.caution) if text]
        if self.phase and not (self._is_measured or self.is_load or self._poll):
            found.append((WARN, "hears no `connected`: taken to start and stop as it is told"))
        return found
