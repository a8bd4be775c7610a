"""An agent in live dispatch: when it needs a cycle, and how it is."""

from pushsum_agents.consensus.cycling import Cycle, CyclingPeer
from pushsum_agents.consensus.health import ERROR, OK, WARN, Finding, Health
from pushsum_agents.consensus.states import Event, State
from pushsum_agents.consensus.wire import Packet
from pushsum_agents.control.commit import Commit
from pushsum_agents.control.cycle import AgentState, dispatch_cycle
from pushsum_agents.control.replica import Replica
from pushsum_agents.control.rider import Rider
from pushsum_agents.control.site import SiteState
from pushsum_agents.control.start_stop.coordinator import Coordinator
from pushsum_agents.control.switches import Out
from pushsum_agents.control.unit import ControlledUnit
from pushsum_agents.errors import AgentError
from pushsum_agents.methods.solver import Program
from pushsum_agents.problems.network import Network

_DRIFT = 1e-3  # of the demand, by which absent units may have ramped without a cycle
_FRESH = 1.0  # seconds for which a cycle's frequency counts as known
_QUICK = 0.2  # the most seconds between the cycles of a site with a frequency
_BALANCED = 0.1  # of its tolerance: so near its setpoint, a balancing unit asks for no cycle


class LiveAgent(CyclingPeer):
    def __init__(
        self,
        network: Network,
        index: int,
        incarnation: int,
        now: float,
        key: bytes | None,
        unit: ControlledUnit | None = None,
    ) -> None:
        super().__init__(network, index, incarnation, now, key)
        self.unit = unit or ControlledUnit(network, index, now)
        self.unit.set_clock(incarnation / 1e6, now)  # which is the time in microseconds
        if self._operation.frequency:
            self._pace = self._least_pace = min(self._least_pace, _QUICK)
        replica = Replica(self.shared, index)
        switches = self.shared.dispatch.commitment
        self._coordinator = Coordinator(self.shared, index, self.unit) if switches else None
        riders: list[Rider | None] = [self._coordinator, self.unit.horizon, self.unit.grid]
        self._riders = list(filter(None, riders))
        self._agent = AgentState(
            index, lambda: self.now, self._solved, self.unit, replica, self._riders
        )

    @property
    def setpoint(self) -> float | None:
        """None until there is a dispatch or a reason to fall back."""
        return self.unit.setpoint.value

    @property
    def commit(self) -> Commit | None:
        return self._agent.commit

    @property
    def closed(self) -> Commit | None:
        return self._agent.closed

    @property
    def site(self) -> SiteState:
        return self._agent.site

    def set_input(self, name: str, value: float, now: float) -> None:
        self.unit.set_input(name, value, now)

    def tick(self, now: float) -> list[Packet]:
        # After a pause the unit has not been moving, so the time does not count.
        seconds = min(now - self._tick[0], max(self.patience, 1.0) / 10)
        if horizon := self.unit.horizon:
            demand = self.commit.balance.demand if self.commit else None
            if demand is not None and self._coordinator:
                demand += self._coordinator.shed
            horizon.keep_time(now, demand, self.unit.inputs.values.get("available"))
        packets = super().tick(now)
        if self.state is State.CUT_OFF:
            self._stand_down()  # the unit may be taken out, or put back
        if self.state is not State.STOPPED:
            self.unit.advance(now, seconds)
        return packets

    def reloaded(
        self, network: Network, index: int, incarnation: int, key: bytes | None
    ) -> "LiveAgent":
        """Its successor on another file. The unit holds its setpoint until that has a dispatch."""
        self.unit.revise(network, index)
        new = LiveAgent(network, index, incarnation, self.now, key, self.unit)
        new._agent.replica.adopt(self._agent.replica)
        new._agent.has_joined = self._agent.has_joined
        return new

    def _set_clocks(self, now: float) -> None:
        self._agent.has_paused |= now - self.now > max(_FRESH, 3 * self._pace)
        super()._set_clocks(now)

    def _program(self, cycle: Cycle) -> Program[None]:
        return dispatch_cycle(self._agent, cycle)

    def _proceed(self) -> None:
        try:
            super()._proceed()
        except AgentError as error:
            if not (planning := [rider for rider in self._riders if rider.is_planning]):
                raise
            for rider in planning:
                rider.fail(error)
            self._happen(Event.STALLED)

    def _is_closing(self) -> bool:
        return self._agent.closing

    def _is_outdated(self) -> bool:
        if self._operation.frequency:  # the next cycle is never far
            return False
        last, offer = self._agent.offer, self.unit.offer()
        if (
            last is None
            or offer.terms != last.terms
            or self.unit.inputs.demand != self._agent.demand
        ):
            return True
        return offer.sample.inputs.get("load") != self._agent.load

    def _is_restless(self) -> bool:
        if self._operation.frequency:
            return True
        assert self._current
        agent, unit, offer, view = self._agent, self.unit, self.unit.offer(), self._current.view
        drift = _DRIFT * abs(self.commit.balance.served) if self.commit else 0.0
        if offer.balances and agent.offer:
            # Until a cycle has seen it balanced, and the estimate has caught up.
            excess = max(abs(offer.sample.excess), abs(agent.offer.sample.excess))
            unmetered = agent.replica.unmetered
            if (
                excess > _BALANCED * offer.sample.capability.tolerance
                or abs(unmetered.last - unmetered.estimate) > drift / 10
            ):
                return True
        return (
            unit.setpoint.needs_a_target(self._pace)
            or (offer.is_off and bool(self.setpoint))
            or bool(unit.battery and unit.battery.has_news)
            or agent.replica.has_drifted(self.now, drift)
            or any(rider.wants_a_cycle(view, offer, self.now) for rider in self._riders)
        )

    def _stand_down(self) -> None:
        self._agent.commit, self._agent.closed, self._agent.trouble = None, None, ""
        for rider in self._riders:
            rider.stand_down()
        self.unit.setpoint.fall_back(self.unit.offer().is_off, self.state is State.STOPPED)

    def enable(self, enabled: bool) -> None:
        """Take the unit out of dispatch, down its ramp, or put it back."""
        self.unit.enable(enabled, self.now)

    def site_findings(self) -> list[Finding]:
        """What every member says alike."""
        commit, rules = self.closed or self.commit, self._operation
        found = list(commit.findings()) if commit else []
        if self._is_site_known:
            found += self._agent.site.findings(rules.frequency)
        for rider in self._riders if commit else ():
            found += rider.site_findings(self.now)
        if commit and not (rules.metered or commit.balance.is_measured):
            found.append((WARN, "nothing measures the load, so its last estimate holds"))
        return found

    @property
    def _is_site_known(self) -> bool:
        age = self.now - self._agent.site_known_at
        return self._current is not None and age <= max(_FRESH, 3 * self._pace)

    def own_findings(self) -> list[Finding]:
        found = [(ERROR, self._agent.trouble)] if self._agent.trouble else []
        found += self._findings()
        if self.state is State.CUT_OFF:
            found.append((ERROR, f"{self._membership.reason}: at its fallback"))
        elif self._operation.frequency and not self._is_site_known:
            waiting = "" if self._current else ", as it is waiting for the others"
            found.append((WARN, f"does not know the frequency{waiting}"))
        found += self.unit.findings(self.now)
        return found + [one for rider in self._riders for one in rider.own_findings(self.now)]

    def health(self) -> Health:
        unit, commit, site = self.unit, self.commit, self._agent.site
        values: dict[str, object] = {
            "setpoint": self.setpoint,
            "ignored_inputs": unit.inputs.ignored,
            "dispatch_age": round(self.age, 3),
            "unmetered": commit.balance.unmetered if commit else 0.0,
            "limited_by": commit.limited_by if commit else "fallback",
        }
        if commit:
            values |= {
                "cycle": commit.cycle.number,
                "demand": commit.balance.demand,
                "price": commit.outcome.price,
                "shortfall": commit.shortfall,
                "absent": ", ".join(commit.cycle.view.absent),
            }
        if Out.DISABLED in unit.switches.out:
            values["disabled"] = True
        if self._current and site.mode:
            values["mode"] = site.mode
        if self._is_site_known and site.frequency:
            values["frequency"] = site.frequency
        if unit.estimator.output is not None:
            values["output"] = unit.estimator.output
        for rider in self._riders:
            values |= rider.diagnostics()
        if unit.peak:
            values["peak_so_far"] = unit.peak.charge.so_far
        if unit.battery:
            values["energy"] = unit.battery.energy
        idle = "dispatching" if commit else "waiting for the others"
        return Health.of([*self.own_findings(), *self.site_findings()] or [(OK, idle)], values)
