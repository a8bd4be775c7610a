"""What a unit is to be counted at, from its measured output and the setpoints that it was given."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.control.estimator.droop import DroopResponse
from pushsum_agents.control.estimator.noise import Noise
from pushsum_agents.control.estimator.response import Response
from pushsum_agents.control.estimator.tracking import SHORT, TrackingMonitor
from pushsum_agents.problems.network import Private

_FAILURES = 2  # in a row; one lost answer must not move every other unit
_SCATTER = (
    4.5  # standard deviations of its noise within which a unit follows, whatever its tolerance
)
_DRIFT_TIME = 2.0  # seconds over which the mains' distance from its setpoint is averaged


class Capability(NamedTuple):
    """A unit that is not measured is taken to do as it is told."""

    least: float = -math.inf
    most: float = math.inf
    probe: float = 0.0  # how far beyond those it is asked to go, to show when it can
    output: float | None = None  # as measured
    tolerance: float = 0.0
    poll: float = 0.0  # seconds between measurements
    response: float = 0.0  # what it gives beyond its setpoint in answer to the frequency
    drift: float = 0.0  # of the mains: what its meter steadily shows beyond its setpoint
    noise: float = 0.0  # the standard deviation of its readings


class Observation(NamedTuple):
    """What came of one exchange with the unit."""

    at: float
    answered: bool
    output: float | None = None
    asleep: bool = False  # it answered that it has no output, as an inverter does at night
    cap: float = math.inf  # the site's own
    setpoint: float | None = None  # that was to be written
    written: bool = False


class CapabilityEstimator:
    """Call `add` after each exchange, and `review` often. Then read `capability`.

    It infers only what no signal tells: `excuse` and `observe` say what those do.
    """

    def __init__(self, own: Private, fallback: float, is_mains: bool = False) -> None:
        self._device, self._is_mains = own.device, is_mains
        self._response = response = Response.of(own, fallback)
        self.tracking = TrackingMonitor(response)
        self._droop = DroopResponse(response.limits.rating, own.balancing or bool(own.droop))
        self._noise = Noise(response.limits.rating)
        self.capability = Capability()
        self.output: float | None = None  # the latest, unless it is lost
        self.saturated_at: float | None = None  # its output, if it balances and can take no more
        self._unseen = _FAILURES
        self._unwritten = 0
        self._cap = math.inf
        self._awake_until = -math.inf  # a silent inverter is believed to be, by its last reading
        self._was_held = False  # before a restart, and not yet measured since
        self._excused, self._available = False, math.inf
        self._explained = self._unserved = self._usual = self._drift = 0.0
        self._off_at = -math.inf
        self._now, self._seen_at, self._poll = 0.0, -math.inf, response.poll

    @property
    def lost(self) -> bool:
        """Nothing is known of the unit, as at the start."""
        return self._unseen >= _FAILURES

    @property
    def deaf(self) -> bool:
        """It can be read, but takes no setpoint."""
        return self._unwritten >= _FAILURES

    def excuse(self, excused: bool, available: float) -> None:
        """Whether it need not follow at all, and the most that it is said to have."""
        tracking = self.tracking
        if (excused and not self._excused) or available > self._available + tracking.tolerance:
            tracking.acquit()
            self._available = available
        self._excused, self._available = excused, min(self._available, available)
        tracking.available = available

    def observe(self, error: float | None, islanded: bool, now: float) -> None:
        """The frequency's error, per unit; None where no meter gives it."""
        if not self._is_mains:
            self.tracking.infer_forming(error is None)
            self._droop.observe(error or 0.0, islanded, now, self._poll)

    def expect(self, unserved: float) -> None:
        """What the last dispatch left over falls on the mains, and says nothing of its meter."""
        self._unserved = unserved

    def add(self, seen: Observation) -> None:
        if not seen.answered or (
            seen.output is None and self._device and self._device.measures_output
        ):
            self._unseen += 1
            if self.lost:
                self.lose(max(seen.at, self._now))
            if seen.asleep:
                self._awake_until = -math.inf
            return
        self._unseen, self.output, self._cap = 0, seen.output, seen.cap
        if seen.setpoint is not None:
            self._unwritten = 0 if seen.written else self._unwritten + 1
        if seen.output is not None:
            self._weigh(seen, seen.output)

    def _weigh(self, seen: Observation, output: float) -> None:
        tracking, gap, self._seen_at = self.tracking, seen.at - self._seen_at, seen.at
        if not self._device and gap < 10:
            self._poll += (gap - self._poll) / 4
        if not self._device and seen.setpoint is not None:  # its topic has told it meanwhile
            tracking.told(seen.at, seen.setpoint, output)
        self._noise.add(output)
        tracking.tolerance = max(self._response.tolerance, _SCATTER * self._noise.deviation)
        excess = 0.0 if tracking.asked is None else output - tracking.asked
        self._explained = 0.0
        if not tracking.infers_forming:
            dead = abs(output) <= tracking.tolerance < abs(excess) / 2
            explained = self._droop.explained(excess, dead)
            # Beside a mains that is off nominal, a held governor follows its own count away.
            governs = self._droop.forms or explained == excess
            if governs and tracking.slides(output) and not self._droop.islanded:
                tracking.acquit()
            still_dead = dead and not self._droop.forms and tracking.is_bounded
            self._explained = 0.0 if tracking.held or still_dead else explained
        if self._is_mains:
            excess -= self._unserved
            self._usual += self._poll / (self._poll + _DRIFT_TIME) * (excess - self._usual)
            self._drift = sorted((0.0, self._usual, excess))[1]  # what has lasted, and still does
        if not self._excused:
            tracking.weigh(seen.at, output - self._explained)
        if tracking.off:
            self._off_at = seen.at
        if self._device and seen.written and seen.setpoint is not None:
            tracking.told(seen.at, seen.setpoint, output)

    def lose(self, now: float) -> None:
        if self.output is not None and self.output > self._response.tolerance:
            self._awake_until = now + self._response.settle
        self._unseen, self.output = _FAILURES, None
        self.tracking.forget()

    def recall_held(self) -> None:
        self._was_held = True
        self.review(self._now)

    def saturated(self) -> None:
        self.saturated_at = self.output
        self.review(self._now)

    def review(self, now: float) -> None:
        self._now, tracking, stuck = now, self.tracking, self.saturated_at
        if not self._device:
            if self._seen_at == -math.inf:
                return
            if not self.lost and now - self._seen_at > 1 + 3 * self._poll:
                self.lose(now)
        elif not (self._device.controls or self._device.measures_output):
            return
        if self._was_held and self.output is not None and not self._excused:
            tracking.hold(self.output, SHORT)
        self._was_held &= self.output is None
        output, least, probe = self.output, tracking.least, tracking.probe
        most = min(tracking.most, max(self._cap, least))
        if self._is_cut_off:
            least = most = self._unmeasured if output is None else output
            probe = math.inf
        elif self.lost:  # it still takes its setpoints
            least, most, probe = -math.inf, math.inf, 0.0
        if stuck is not None:
            moved = abs((most if output is None else output) - stuck) > tracking.tolerance
            if moved or self._excused or not tracking.infers_forming:
                self.saturated_at = None
            else:
                least = most = stuck
        self.capability = Capability(
            least,
            most,
            probe,
            output,
            tracking.tolerance,
            self._poll,
            self._explained,
            self._drift,
            self._noise.deviation,
        )

    @property
    def _is_cut_off(self) -> bool:
        return bool(self._device and self._device.controls and (self.lost or self.deaf))

    @property
    def _unmeasured(self) -> float:
        fallback = self._response.limits.fallback
        if not self._response.gives_all_it_has:
            return fallback
        # Its fallback says nothing of the sun, and inverters fall silent at dusk.
        awake = self._now < self._awake_until
        return min(fallback, self.tracking.most, self._cap, self._available) if awake else 0.0

    def findings(self) -> Iterator[Finding]:
        if self._device and self._is_cut_off and self.output is None:
            if (counted := self._unmeasured) == self._response.limits.fallback:
                yield WARN, "counted at its fallback"
            elif counted:
                yield WARN, "counted at what it last could give"
            else:
                yield WARN, "taken to be asleep"
            if self.lost and not self._device.has_watchdog:
                yield WARN, "with no heartbeat, it may be holding its last setpoint"
        elif self._is_cut_off:
            yield WARN, "counted at its measured output"
        elif self.lost:
            if not self._device and (self._response.balancing or self._seen_at > -math.inf):
                yield WARN, "hears no measured_output: counted at its setpoint"
        elif self.tracking.held:
            # It may have been held by a swing. Until it is wanted elsewhere, that cannot be told.
            if (
                not self.tracking.infers_forming
                and self._now - self._off_at > self._response.settle
            ):
                return
            yield WARN, "does not follow its setpoint: counted at its measured output"
        elif self.tracking.looks_forming:
            yield (
                WARN,
                "looks grid-forming, as it gives what the others leave: counted at its setpoint; "
                "if it is, give it `balancing: true`, so that all share that",
            )
