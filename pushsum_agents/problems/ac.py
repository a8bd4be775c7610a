"""AC power flow, balanced and three-phase: what a state of the grid means."""

import math
from typing import Any

import numpy as np

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Grid
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.problems.ac_constraints import ACConstraints
from pushsum_agents.problems.ac_response import ACResponse
from pushsum_agents.problems.formulation import Coupling, Formulation
from pushsum_agents.problems.margins import Margins
from pushsum_agents.problems.power_flow import Complex

_MOST_STATES = 100_000  # buses times periods
_MOST_ENTRIES = 2_000_000  # of a sum
_MOST_IN_ALL = 100_000_000  # of all agents' shares of it, which a simulation holds at once


class ACFormulation(Formulation):
    """The summary is the grid's state. Prices are by period: active by bus, then reactive."""

    def __init__(self, horizon: Horizon, timed: bool, grid: Grid) -> None:
        super().__init__(horizon, timed)
        self.grid, periods = grid, len(self.hours)
        self.constraints = ACConstraints(grid)
        self.injecting = np.unique([bus or 0 for bus in grid.agent_buses])
        # For each of those buses, the balances of its active power by period, then of its reactive.
        first = 2 * len(grid.buses) * np.arange(periods)
        self.agent_balances = self.injecting[:, None] + np.append(first, first + len(grid.buses))
        entries = len(self.injecting) * math.comb(2 * periods + 1, 2)
        most = min(_MOST_ENTRIES, _MOST_IN_ALL // len(grid.agent_buses))
        if timed and (entries > most or periods * len(grid.buses) > _MOST_STATES):
            size = f"{len(grid.buses):,} buses, {len(self.injecting):,} of them with agents"
            why = f"is too long for an AC grid of {size}; use fewer, longer periods, or `model: dc`"
            self.invalid = ("horizon",), why

    def coupling(self, agents: int, monitored: tuple[int, ...]) -> Coupling:
        """It gives only sizes, since the balances are not linear."""
        loads = self.constraints.loads
        periods, none = np.indices(loads.shape)[0].ravel(), np.zeros((loads.shape[1], 0))
        return Coupling(self, periods, np.zeros((0, agents)), loads.ravel(), none)

    def end_powers(self, summary: Array) -> Complex:
        """By end, period and line: what flows into the line there."""
        powers, lines = self.constraints.terminals.at(summary).powers, len(self.grid.lines)
        return np.array([powers[:, :lines], powers[:, lines : 2 * lines]])

    def flows(self, summary: Array) -> Array:
        return np.asarray(self.end_powers(summary)[0].real)

    def apparent(self, summary: Array) -> Array:
        """By period and line, at its fuller end."""
        return np.asarray(np.abs(self.end_powers(summary)).max(axis=0))

    def losses(self, outputs: Array) -> Array:
        """They do not follow from the active outputs alone."""
        return np.full(outputs.shape[1], math.nan)

    def grid_losses(self, summary: Array) -> Array:
        """By period, in lines and shunts."""
        return np.asarray(self.constraints.terminals.at(summary).powers.real.sum(axis=1))

    def margins(self, summary: Array) -> Margins:
        return ACResponse(self.grid, self.constraints).margins(summary)

    def bus_prices(self, monitored: tuple[int, ...], prices: Array) -> Array:
        active = prices.reshape(len(self.hours), -1)[:, : len(self.grid.buses)]
        return np.asarray(active / self.hours[:, None])

    def agent_prices(self, coupling: Coupling, agent: int, prices: Array) -> Array:
        bus = self.grid.agent_buses[agent] or 0
        return np.asarray(prices[bus :: 2 * len(self.grid.buses)] / self.hours)

    def violation(self, coupling: Coupling, number: int, slack: float, unit: str) -> str:
        grid, constraints = self.grid, self.constraints
        if number >= constraints.balances:
            period, limit = divmod(number - constraints.balances, constraints.limits)
            return self._beyond(limit, slack, unit) + self.when(period)
        period, balance = divmod(number, 2 * len(grid.buses))
        reactive, bus = divmod(balance, len(grid.buses))
        amount = f"{abs(slack):.4g} {unit.replace('W', 'var') if reactive else unit}"
        what = "lacks" if slack > 0 else "cannot get rid of"
        kind = "reactive" if reactive else "active"
        return f"the bus {grid.buses[bus]} {what} {amount} of {kind} power{self.when(period)}"

    def _beyond(self, limit: int, slack: float, unit: str) -> str:
        grid, constraints = self.grid, self.constraints
        assert grid.ac
        if limit < len(constraints.rated):
            rating = constraints.ratings[limit]
            over = math.sqrt(rating * (rating + 2 * slack)) - rating
            name = grid.line_name(constraints.rated[limit] % len(grid.lines))
            return f"the line {name} is {over:.4g} {unit.replace('W', 'VA')} over its {rating:g}"
        bound, over = (
            constraints.bounded[limit - len(constraints.rated)],
            slack / constraints.weight,
        )
        if bound >= 2 * len(grid.buses):
            name = grid.line_name((bound - 2 * len(grid.buses)) % len(grid.lines))
            return f"the line {name} is {math.degrees(over):.3g}° past its angle limit"
        below, bus = divmod(int(bound), len(grid.buses))
        low, high = grid.ac.bands[bus]
        side = f"below its {low:g}" if below else f"above its {high:g}"
        return f"the voltage at the bus {grid.buses[bus]} is {over:.3g} pu {side}"

    def findings(
        self, monitored: tuple[int, ...], prices: Array, summary: Array, supply: Array
    ) -> dict[str, Any]:
        grid, (angles, voltages) = self.grid, np.hsplit(summary, 2)
        losses, sent = self.grid_losses(summary), self.end_powers(summary)[0]
        found: dict[str, Any] = {"local": True, "gap": None, "losses": losses.item(0)}
        found["imbalance"] = (supply - self.demands - losses).item(0)
        found["loss_plan"] = losses.tolist() if self.timed else None
        for now, plan, values in (
            ("voltages", "voltage_plan", voltages),
            ("angles", "angle_plan", np.degrees(angles)),
            ("bus_prices", "bus_price_plan", self.bus_prices(monitored, prices)),
        ):
            found[now] = dict(zip(grid.buses, values[0].tolist(), strict=True))
            if self.timed:
                found[plan] = dict(zip(grid.buses, values.T.tolist(), strict=True))
        found["flows"] = []
        by_line = np.array([sent.real, sent.imag, self.apparent(summary)]).transpose(2, 0, 1)
        for line, (active, reactive, apparent) in zip(grid.lines, by_line.tolist(), strict=True):
            flow = {"from": grid.buses[line.start], "to": grid.buses[line.end], "flow": active[0]}
            flow |= {"reactive": reactive[0], "apparent": apparent[0]}
            flow["limit"] = line.limit if line.limit < math.inf else None
            if self.timed:
                flow |= {"plan": active, "reactive_plan": reactive, "apparent_plan": apparent}
            found["flows"].append(flow)
        return found
