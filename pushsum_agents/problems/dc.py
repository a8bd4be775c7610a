"""DC power flow, in which each island's slack bus takes whatever its injections leave."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Grid, Line
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.problems.formulation import Coupling, Formulation
from pushsum_agents.problems.margins import LINE_SLACK, Margins
from pushsum_agents.problems.sparse import tally


class DCFormulation(Formulation):
    """The summary is the injection at each bus that has an agent.

    A limit on an angle is a limit on a flow. Two buses whose angles are both held count as the ends
    of one more line, which carries nothing and whose angle has no room.
    """

    def __init__(self, horizon: Horizon, timed: bool, grid: Grid) -> None:
        self._grid, self._slacks = grid, list(dict.fromkeys(grid.slacks))
        super().__init__(horizon, timed, len(self._slacks))
        self._loads, self._agent_buses = (
            np.array(grid.loads),
            [bus or 0 for bus in grid.agent_buses],
        )
        self._injecting = np.unique(self._agent_buses)
        self.injections, real = len(set(grid.agent_buses)), len(grid.lines)
        usual = float(np.median([abs(line.reactance) for line in grid.lines]))
        ties = [Line(a, b, usual, angle_min=apart, angle_max=apart) for a, b, apart in grid.ties]
        starts, ends, reactances, limits, shifts, *angles = map(
            np.array, zip(*grid.lines, *ties, strict=True)
        )
        buses = sparse.identity(len(grid.buses), format="csr")
        self._others = np.flatnonzero(np.arange(len(grid.buses)) != grid.slacks)
        incidence = (buses[starts] - buses[ends])[:, self._others]
        self._carried = sparse.diags(1 / reactances) @ incidence  # by angle
        self._limits, self._forced = limits, -shifts / reactances
        self._shifted = incidence[:real].T @ self._forced[:real]
        least, most = np.sort((grid.base * np.array(angles) - shifts) / reactances, axis=0)
        self.low, self.high = np.maximum(least, -limits), np.minimum(most, limits)
        for line in np.flatnonzero(self.low > self.high)[:1]:
            why = (
                f"has the line {grid.line_name(line)} over its limit at every angle that it allows"
            )
            self.invalid = ("grid", "lines"), f"{why}; widen one or the other"
        try:
            self._factors = splu((incidence[:real].T @ self._carried[:real]).tocsc())
        except RuntimeError:  # it is singular
            self.invalid = ("grid", "lines"), "have reactances that cancel; check their signs"

    @cached_property
    def _islands(self) -> Array:
        return np.asarray(np.array(self._slacks)[:, None] == self._grid.slacks, float)

    def _flows(self, injections: Array) -> Array:
        net = injections[:, self._others] - self._shifted
        return np.asarray((self._carried @ self._factors.solve(net.T)).T + self._forced)

    def _transfer_factors(self, weights: Array) -> Array:
        """For each row of weights by line: what their weighted flow gains by injecting at a bus."""
        factors = np.zeros((len(weights), len(self._grid.buses)))
        factors[:, self._others] = self._factors.solve(self._carried.T @ weights.T).T
        return factors

    def coupling(self, agents: int, monitored: tuple[int, ...]) -> Coupling:
        count, buses = len(self.hours), self._agent_buses
        balances = Coupling(
            formulation=self,
            periods=np.repeat(np.arange(count), len(self._slacks)),
            weights=np.tile(self._islands[:, buses], (count, 1)),
            right=(self._loads @ self._islands.T).ravel(),
            summary=(self._injecting[:, None] == buses).astype(float),
        )
        if not monitored:
            return balances
        periods, lines = np.divmod(monitored, len(self.low))
        distinct, which = np.unique(lines, return_inverse=True)
        factors = self._transfer_factors(1.0 * (distinct[:, None] == range(len(self.low))))
        right = 0.0 - self._flows(-self._loads)[periods, lines]
        right += np.where(self.low == self.high, self.low, 0)[lines]  # those need no variable
        return balances.extended(periods, factors[:, buses][which], right, monitored=monitored)

    def flows(self, summary: Array) -> Array:
        return self.limited(summary)[:, : len(self._grid.lines)]

    def limited(self, summary: Array) -> Array:
        injections = -self._loads
        injections[:, self._injecting] += summary
        return self._flows(injections)

    def loadings(self, summary: Array) -> Array:
        flows, half = self.limited(summary), (self.high - self.low) / 2
        size = np.where((half > 0) & (half < math.inf), half, np.abs(self.demands).max() or 1.0)
        return np.asarray(1 + np.maximum(flows - self.high, self.low - flows) / size)

    def margins(self, summary: Array) -> Margins:
        limited, flows = np.isfinite(self.low) | np.isfinite(self.high), self.limited(summary)[0]
        moved = self._flows(1.0 * (self._injecting[:, None] == range(len(self._grid.buses))))
        slopes = (moved - self._flows(0 * self._loads[:1])).T[limited]
        slack = LINE_SLACK * np.minimum(np.abs(self.low), np.abs(self.high))
        below, above = (slack + room.clip(0) for room in (flows - self.low, self.high - flows))
        by_agent = slopes[:, self._injecting.searchsorted(self._agent_buses)]
        return Margins(below[limited], above[limited], by_agent)

    def bus_prices(self, monitored: tuple[int, ...], prices: Array) -> Array:
        by_line = np.zeros((len(self.hours), len(self.low)))
        by_line.flat[list(monitored)] = prices[self.balances :]
        energy = prices[: self.balances].reshape(len(self.hours), -1) @ self._islands
        return np.asarray((energy + self._transfer_factors(by_line)) / self.hours[:, None])

    def agent_prices(self, coupling: Coupling, agent: int, prices: Array) -> Array:
        paid = prices * coupling.weights[:, agent]
        return np.asarray(tally(coupling.periods, paid, len(self.hours)) / self.hours)

    def violation(self, coupling: Coupling, number: int, slack: float, unit: str) -> str:
        grid, slacks = self._grid, self._slacks
        if number >= self.balances:
            period, line = divmod(coupling.monitored[number - self.balances], len(self.low))
            return self._overload(line, f"{abs(slack):.6g} {unit}", slack > 0) + self.when(period)
        found = super().violation(coupling, number, slack, unit)
        island = f" on the island of bus {grid.buses[slacks[number % len(slacks)]]}"
        return found + island if len(slacks) > 1 else found

    def _overload(self, line: int, amount: str, short: bool) -> str:
        grid = self._grid
        if line >= len(grid.lines):
            first, second = (grid.buses[bus] for bus in grid.ties[line - len(grid.lines)][:2])
            return f"the buses {second} and {first} cannot both keep their `angles`"
        limit = -self.low[line] if short else self.high[line]
        over = f"its {limit:g}" if limit == self._limits[line] else "what its angle limit allows"
        return f"the line {grid.line_name(line)} is {amount} over {over}"

    def findings(
        self, monitored: tuple[int, ...], prices: Array, summary: Array, supply: Array
    ) -> dict[str, Any]:
        buses, flows = self._grid.buses, []
        for line, plan in zip(self._grid.lines, self.flows(summary).T.tolist(), strict=True):
            limit = line.limit if line.limit < math.inf else None
            flow = {"from": buses[line.start], "to": buses[line.end], "flow": plan[0]}
            flows.append(flow | {"limit": limit} | ({"plan": plan} if self.timed else {}))
        plans = dict(zip(buses, self.bus_prices(monitored, prices).T.tolist(), strict=True))
        now = {bus: plan[0] for bus, plan in plans.items()}
        return {"flows": flows, "bus_prices": now, "bus_price_plan": plans if self.timed else None}
