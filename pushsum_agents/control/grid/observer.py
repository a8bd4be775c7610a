"""From the members' meters to the grid that they are to solve: two sums, of tables by bus."""

import math
import statistics
from collections import deque

import numpy as np

from pushsum_agents.control.grid.estimate import Estimate, Readings, StateEstimator
from pushsum_agents.control.grid.guide import GridSituation
from pushsum_agents.control.grid.instant import Instant
from pushsum_agents.control.grid.limits import GridLimits
from pushsum_agents.control.grid.loads import LoadPattern
from pushsum_agents.methods.solver import Sums
from pushsum_agents.methods.sums import Disclosure, Public, Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.network import Shared


class GridObserver:
    def __init__(self, shared: Shared, index: int) -> None:
        assert shared.dispatch.grid
        self._grid, self._index = shared.dispatch.grid, index
        self._mains, self._has_loads = shared.operation.mains, bool(shared.dispatch.loads)
        self.limits = GridLimits(self._grid, shared.dispatch.unit)
        self.estimate, self.reference = Estimate.blank(self._grid), self._grid.slacks[0]
        self.has_no_flow = False  # whether the model had no power flow at the last look
        self.is_settling = False  # whether another look would differ, with the same readings
        self._estimator: StateEstimator | None = None
        self._looked_at = -math.inf
        self._totals: deque[float] = deque(maxlen=3)

    @property
    def knows(self) -> bool:
        return self._looked_at > -math.inf and not self.has_no_flow

    def look(
        self, now: GridSituation, readings: dict[str, Array], pattern: LoadPattern
    ) -> Sums[Instant]:
        """One member works it out for all, since hosts differ in their last bits."""
        view, self.is_settling = now.cycle.view, False
        rank = self._index + len(view.present) * (self._looked_at == -math.inf)
        pooled = yield Sum(
            add={name: Public(term, Disclosure.GRID) for name, term in readings.items()},
            min={"keeper": Public(rank, Disclosure.DERIVED)},
        )
        self.reference = reference = self._reference_bus(now, pooled["forming"])
        estimate: Estimate | None = Estimate.blank(self._grid)
        loads = 0 * pooled["injections"]
        if pooled["keeper"] % len(view.present) == self._index:
            estimate, loads = self._work_out(now, pooled, pattern)
        else:
            self._totals.clear()
        figures = (estimate or self.estimate)._asdict()
        told = yield Sum(add={**figures, "loads": loads, "no_flow": estimate is None})
        self.estimate = Estimate(*(told[name] for name in Estimate._fields))
        self._looked_at, self.has_no_flow = now.time, bool(told["no_flow"])
        is_stiff = not pooled["steerable"][reference]
        shifts = self.estimate.shifts(self.limits, reference)
        return Instant(tuple(view.members), reference, is_stiff, told["loads"], *shifts)

    def _reference_bus(self, now: GridSituation, forming: Array) -> int:
        """Where the voltage is held, and whatever is left over is given."""
        slack = self._grid.slacks[0]
        if self._mains is not None and not now.site.islanded:
            return self._grid.agent_buses[self._mains] or 0
        return slack if forming[slack] or not forming.any() else int(forming.argmax())

    def _work_out(
        self, now: GridSituation, pooled: Totals, pattern: LoadPattern
    ) -> tuple[Estimate | None, Array]:
        """The estimate, and the loads to solve for. Absent units are negative ones at their bus."""
        if not self._estimator or self._estimator.reference != self.reference:
            self._estimator = StateEstimator(self.limits, self.reference)
        absent, last = pattern.by_bus(now.absent), self.estimate
        told = now.replica.loads(now.expected) if self._has_loads else None
        # Where physics balances the outputs, they are the load. The cycle's own figure lags.
        is_measured = now.balance.is_measured and not now.missed
        given = pooled["injections"][0].sum() + absent.sum()

        def loads(total: float, estimate: Estimate) -> Array:
            active, reactive = pattern.loads(total, told, float(estimate.reactive_load))
            return np.array([active - absent, reactive])

        total = given - float(last.losses) if is_measured else now.load + absent.sum()
        heard, unheard = pooled["metered"][:, self.reference]
        meters = pooled["injections"], pooled["voltages"], pooled["flows"]
        seen, seconds = Readings(*meters, bool(heard and not unheard)), now.time - self._looked_at
        estimate = self._estimator.after(last, seen, loads(total, last), seconds)
        if is_measured and estimate:
            # Meters are not read at one instant, so a unit's step shows in one total.
            self._totals.append(given - float(estimate.losses))
            total = statistics.median(self._totals)
            moves = total - self._totals[-1], float(estimate.losses - last.losses)
            self.is_settling = max(map(abs, moves)) > now.load_noise
        else:
            self._totals.clear()
        return estimate, loads(total, estimate or last)
