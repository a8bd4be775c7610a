"""How the units' outputs meet the demand: on one bus, or on one bus with losses.

A formulation gives the coupling constraints, which all agents know, and each of which has a price.
First come the balances, by period and island. Then, where losses tie units to each other, come
constraints that serve only to give a Newton step their curvature. Last come the monitored lines.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Losses
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.problems.margins import Margins
from pushsum_agents.problems.sparse import Indices


@dataclass(frozen=True, eq=False)
class Coupling:
    """Each constraint weighs the agents' outputs in one period."""

    formulation: "Formulation"
    periods: Indices  # by constraint
    weights: Array  # by constraint and agent
    right: Array
    summary: Array  # by entry and agent: the sums of outputs from which flows or losses follow
    monitored: tuple[int, ...] = ()  # a limited flow in a period, as period × their count + flow

    @property
    def size(self) -> int:
        return len(self.periods)

    def extended(self, periods: Indices, weights: Array, right: Array, **more: Any) -> "Coupling":
        periods, right = np.append(self.periods, periods), np.append(self.right, right)
        weights = np.vstack((self.weights, weights))
        return replace(self, periods=periods, weights=weights, right=right, **more)


class Formulation:
    """One bus with no losses. The others override what differs."""

    low = high = np.zeros(0)  # of the flows that may be limited
    curved = slice(0)  # the constraints that only give curvature
    injections = math.inf  # how many buses have an agent, where flows follow from those alone
    invalid: tuple[tuple[str, ...], str] | None = None  # the keys at fault, and why

    def __init__(self, horizon: Horizon, timed: bool, islands: int = 1) -> None:
        """Unless it is `timed`, the horizon stands for one instant."""
        self.hours, self.demands = np.array(horizon.hours), np.array(horizon.demands)
        self._horizon, self.timed = horizon, timed
        self.balances = self.size = islands * len(self.hours)  # `size` counts all but the lines

    def coupling(self, agents: int, monitored: tuple[int, ...]) -> Coupling:
        count = len(self.hours)
        weights, summary = np.ones((count, agents)), np.zeros((0, agents))
        return Coupling(self, np.arange(count), weights, self.demands, summary)

    def losses(self, outputs: Array) -> Array:
        """By period, from outputs by agent and period."""
        return np.zeros(outputs.shape[1])

    def flows(self, summary: Array) -> Array:
        """By period and line."""
        return np.zeros((len(self.hours), 0))

    def apparent(self, summary: Array) -> Array:
        """By period and line, what counts against its limit."""
        return np.asarray(np.abs(self.flows(summary)))

    def grid_losses(self, summary: Array) -> Array:
        """By period, in a grid's lines."""
        return np.zeros(len(self.hours))

    def margins(self, summary: Array) -> Margins:
        """Of a grid with one island, in its first period."""
        raise NotImplementedError

    def limited(self, summary: Array) -> Array:
        """By period, the flows that `low` and `high` are of."""
        return self.flows(summary)

    def loadings(self, summary: Array) -> Array:
        """Those as shares of their limits: above 1 is outside them."""
        return self.flows(summary)

    def bus_prices(self, monitored: tuple[int, ...], prices: Array) -> Array:
        """By period and bus, from the constraints' prices."""
        return np.zeros((len(self.hours), 0))

    def agent_prices(self, coupling: Coupling, agent: int, prices: Array) -> Array:
        """By period, at its bus."""
        return np.asarray(prices[: len(self.hours)] / self.hours)

    def when(self, period: int) -> str:
        return self._horizon.when(period) if self.timed else ""

    def violation(self, coupling: Coupling, number: int, slack: float, unit: str) -> str:
        """In words, that this constraint is not met: it would need `slack` added."""
        amount, side = f"{abs(slack):.6g} {unit}", "short of" if slack > 0 else "above"
        return f"generation is {amount} {side} demand{self.when(coupling.periods[number])}"

    def findings(
        self, monitored: tuple[int, ...], prices: Array, summary: Array, supply: Array
    ) -> dict[str, Any]:
        """The fields of the result that are its own."""
        return {}


class LossFormulation(Formulation):
    """Kron's formula, taken along its tangent."""

    def __init__(self, horizon: Horizon, timed: bool, losses: Losses) -> None:
        super().__init__(horizon, timed)
        self._losses, self._quadratic = losses, np.array(losses.quadratic)
        self._diagonal, self._factors = _factorise(self._quadratic)
        self._bounds = np.abs(self._quadratic).sum(axis=1)
        self.size += len(self._factors) * len(self.hours)
        self.curved = slice(self.balances, self.size)

    def coupling(self, agents: int, monitored: tuple[int, ...]) -> Coupling:
        periods, factors = np.arange(len(self.hours)), self._factors
        weights = np.ones((len(periods), agents)) - self._losses.linear
        balances = Coupling(self, periods, weights, self.demands + self._losses.constant, factors)
        curved = np.repeat(periods, len(factors))
        return balances.extended(curved, np.tile(factors, (len(periods), 1)), np.zeros(len(curved)))

    def linearise(
        self, coupling: Coupling, agent: int, outputs: Array, summary: Array, prices: Array
    ) -> tuple[Array, Array, Array]:
        """An agent's terms in the constraints, and their slopes. Then, by period, the curvature
        that they add to its cost, and the most that they may take from it."""
        own, count, slopes = self._diagonal[agent], self.balances, coupling.weights[:, agent].copy()
        terms, curvature = slopes * outputs[coupling.periods], np.zeros((2, count))
        marginal = own * outputs + (summary * self._factors[:, agent]).sum(axis=1)
        terms[:count] -= marginal * outputs
        terms[count:] = 0
        slopes[:count] -= 2 * marginal
        curvature[0] = 2 * own * np.maximum(prices[:count], 0)
        # Where losses pay, the tangent is no bound, and the proof must allow for their curve.
        curvature[1] = 2 * self._bounds[agent] * np.minimum(prices[:count], 0)
        return terms, slopes, curvature

    def losses(self, outputs: Array) -> Array:
        marginal = self._quadratic @ outputs + np.array(self._losses.linear)[:, None]
        return np.asarray((marginal * outputs).sum(axis=0) + self._losses.constant)

    def findings(
        self, monitored: tuple[int, ...], prices: Array, summary: Array, supply: Array
    ) -> dict[str, Any]:
        losses = (supply - self.demands).tolist()
        return {"losses": losses[0], "loss_plan": losses if self.timed else None}


def _factorise(matrix: Array) -> tuple[Array, Array]:
    """d and F such that B = diag(d) + FᵀF, by steps that give the same bits on every host."""
    diagonal = np.where(np.count_nonzero(matrix, axis=0) == 1, matrix.diagonal(), 0.0)
    rest = matrix - np.diag(diagonal)
    factors, negligible = [], 1e-12 * rest.max()
    while rest[(pivot := rest.diagonal().argmax()), pivot] > negligible:
        factors.append(rest[pivot] / math.sqrt(rest[pivot, pivot]))
        rest = rest - np.outer(factors[-1], factors[-1])
    return diagonal, np.array(factors).reshape(-1, len(diagonal))
