"""Live, on a DC or AC grid: read the meters, solve the grid as they show it, and act on that."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.control.grid.gauge import Gauge
from pushsum_agents.control.grid.guide import GridResult, GridSituation, Guide
from pushsum_agents.control.grid.instant import Instant
from pushsum_agents.control.grid.loads import LoadPattern
from pushsum_agents.control.grid.meters import GridMeters
from pushsum_agents.control.grid.observer import GridObserver
from pushsum_agents.control.grid.reactive import ReactiveControl
from pushsum_agents.control.horizon.receding import RecedingHorizon
from pushsum_agents.control.offer import Offer
from pushsum_agents.methods.solver import Outcome, State, Sums
from pushsum_agents.methods.sums import Sum
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import ReactiveLimits
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Network, Private

_TELLERS = 3  # the first agents, whose states carry the grid's


class GridGuide(Guide):
    name = "grid"

    def __init__(self, network: Network, index: int, horizon: RecedingHorizon | None) -> None:
        self._reactive, self._meters = ReactiveControl(network, index), GridMeters()
        self._outputs, self._output = Gauge(), math.nan  # since the last look, and at it
        super().__init__(network, index, horizon)

    def revise(self, network: Network, index: int) -> None:
        super().revise(network, index)
        assert self._problem.grid and self._own.grid_point
        self._grid, self._point = self._problem.grid, self._own.grid_point
        self._observer = GridObserver(network.shared, index)
        self._reactive.revise(network, index)
        self._patterns: dict[int, LoadPattern] = {}  # of the present period
        self._solved: tuple[Instant, Private] | None = None

    @property
    def _pattern(self) -> LoadPattern:
        if self._period not in self._patterns:
            self._patterns = {self._period: LoadPattern(self._problem, self._period)}
        return self._patterns[self._period]

    def _unmetered(self) -> float:
        return self._pattern.unmetered

    def _has_readings(self, offer: Offer) -> bool:
        is_heard = self._meters.has_news or self._reactive.gauge.has_news
        has_moved = not math.isclose(offer.output, self._output, rel_tol=1e-6)
        return is_heard or has_moved or self._observer.is_settling

    def _is_exact(self) -> bool:
        estimate = self._observer.estimate
        return not (estimate.metered.any() or estimate.flow_offsets.any())

    def _formulate(self, now: GridSituation) -> Sums[tuple[Dispatch, Private] | None]:
        observer = self._observer
        instant = yield from observer.look(now, self._readings(now), self._pattern)
        self._reactive.is_reference = self._point.bus == instant.reference
        reactive = self._reactive.limits(now.offer, self._reactive.is_reference, now.time)
        if self._reactive.is_reference and instant.is_stiff:
            reactive = ReactiveLimits()
        own, last = Private(now.offer.capable, reactive=reactive), self._solved
        serves = bool(last and self.base_point) and self._is_near(instant, own, now)
        if not (yield Sum(max={"changed": not serves}))["changed"]:
            return None
        self._solved, self._solving = None, (instant, own)
        return instant.problem(self._problem), own

    def _is_near(self, instant: Instant, own: Private, now: GridSituation) -> bool:
        """Whether it differs from what was last solved by no more than noise."""
        assert self._solved
        last, before = self._solved
        ranges = [(o.generator.p_min, o.generator.p_max, *o.reactive) for o in (own, before)]
        noise = now.noise(self._own.widest.p_max - self._own.widest.p_min)
        return (
            own.generator.cost == before.generator.cost
            and np.allclose(ranges[0], ranges[1], 0, noise)
            and instant.is_near(
                last, now.load_noise, self._observer.estimate, self._observer.limits
            )
        )

    def _readings(self, now: GridSituation) -> dict[str, Array]:
        """Its output is averaged as its meters are, so that their ages match."""
        offer, reactive, output = now.offer, self._reactive, self._outputs.collect()
        self._output = offer.output if output is None else output
        measured, (least, most, _) = (
            reactive.gauge.collect(),
            reactive.limits(offer, True, now.time),
        )
        has_a_unit = any((self._own.widest.p_min, self._own.widest.p_max, least, most))
        own: dict[str, ArrayLike] = {
            "injections": (
                self._output,
                reactive.output(now.time) if measured is None else measured,
            ),
            "metered": (measured is not None, measured is None and has_a_unit and not offer.is_off),
            "forming": offer.rating if offer.forms_the_grid and not offer.is_off else 0.0,
            "steerable": least < most,
        }
        here = 1.0 * (np.arange(len(self._grid.buses)) == self._point.bus)
        by_bus = {name: np.multiply.outer(terms, here) for name, terms in own.items()}
        return by_bus | self._meters.collect(self._point, self._grid)

    def _take(self, problem: Dispatch, member: int, outcome: Outcome) -> GridResult:
        self._solved = self._solving
        formulation, summary = problem.formulation, np.array(outcome.facts["summary"])
        try:
            down, up = formulation.margins(summary).envelope(member)
        except RuntimeError:  # its equations are singular, as at the brink of a collapse
            down = up = 0.0
        self._reactive.aim(outcome.facts["reactive"][0] if self._grid.ac else 0.0)
        return GridResult(formulation.grid_losses(summary).item(), outcome.price, down, up)

    def _broken_limit(self, problem: Dispatch, outcome: Outcome) -> str:
        summary, estimate = np.array(outcome.facts["summary"]), self._observer.estimate
        voltages = summary[0, len(self._grid.buses) :] if self._grid.ac else 1.0
        flows = problem.formulation.apparent(summary)[0] + estimate.flow_offsets
        return self._observer.limits.worst(voltages + estimate.voltage_offsets, flows)

    def stand_down(self) -> None:
        super().stand_down()
        self._reactive.stand_down()
        for meters in (self._outputs, self._reactive.gauge):
            meters.collect()
        self._meters.collect(self._point, self._grid)

    def take(self, name: str, value: float, now: float) -> None:
        if name == "q_output":
            self._reactive.take(value, now)
        else:
            self._meters.take(name, value, now)

    def advance(self, offer: Offer, setpoint: float | None, now: float) -> None:
        super().advance(offer, setpoint, now)
        self._reactive.advance(offer, setpoint)
        self._outputs.take(offer.output, now)

    @property
    def commands(self) -> dict[str, float]:
        return {"q_setpoint": self._reactive.setpoint} if self._reactive.is_commanded else {}

    def state(self) -> State:
        observer, found = self._observer, super().state()
        if self._index < _TELLERS:
            unknown = 0.0 if observer.knows else math.nan
            found["loadings"] = observer.estimate.flows / observer.limits.ratings + unknown
            if self._grid.ac:
                found["voltages"] = observer.estimate.voltages + unknown
        return found

    def site_findings(self, now: float) -> Iterator[Finding]:
        yield from super().site_findings(now)
        if self._observer.has_no_flow:
            yield WARN, "its `grid` has no power flow at the present outputs; check the impedances"

    def own_findings(self, now: float) -> Iterator[Finding]:
        yield from self._reactive.findings()
        yield from self._meters.findings(self._point, self._observer, now)
