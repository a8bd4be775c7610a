"""The public side of a Newton step, which every agent works out from the totals.

Nothing here changes once it is made. So the agents of one process share each result, and the sparse
system is factored once for all of them.

Every constraint is elastic: value + below − above = 0, where both are positive. A balance pays a
penalty for either, and a limit only for `above`. So there is always a solution, and it shows what
cannot be met.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pushsum_agents.methods.interior_point.ac.unit import triangle
from pushsum_agents.methods.interior_point.parts import Scales
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.ac import ACFormulation
from pushsum_agents.problems.power_flow import PowerFlow
from pushsum_agents.problems.sparse import Indices, Sparse, tally

Entries = tuple[Indices, Indices, Array]  # rows, columns and values; those at one place add up
_SIDES = np.array([[1.0], [-1.0]])  # of `below` and `above`
_PENALTY = 1e4  # of a balance, as a multiple of the dearest unit's price
_LIMIT_PENALTY = 100  # lower, so that a limit is named where the units would suffice
_MOST_TURN, _MOST_RISE = 1.0, 0.3  # in a step: radians across a line, and a share of a voltage
_MOST_DAMPING = 1e6


@dataclass(frozen=True, eq=False)
class GridStep:
    state: Array
    multipliers: Array
    room: Array
    duals: Array
    nearness: Array  # one over the longest step, for the rooms and for the duals
    damping: float


@dataclass(frozen=True, eq=False)
class GridIterate:
    formulation: ACFormulation
    scales: Scales
    state: Array
    multipliers: Array  # by constraint; the balances' are the prices
    room: Array  # `below` and `above`, by constraint
    duals: Array
    damping: float = 0.0  # what the last step needed

    @cached_property
    def flow(self) -> PowerFlow:
        return self.formulation.constraints.terminals.at(self.state)

    @cached_property
    def values(self) -> Array:
        return self.formulation.constraints.values(self.state, self.flow)

    @cached_property
    def jacobian(self) -> Sparse:
        return self.formulation.constraints.jacobian(self.flow)

    @cached_property
    def gradient(self) -> Array:
        return self.jacobian.transposed_times(self.multipliers)

    @property
    def prices(self) -> Array:
        return self.multipliers[: self.state.size]

    @cached_property
    def slacks(self) -> Array:
        """By how much each constraint is missed."""
        below, above = self.room
        return np.append((above - below)[: self.state.size], above[self.state.size :])


@lru_cache(maxsize=1)
def start(formulation: ACFormulation, scales: Scales) -> GridIterate:
    """Well inside every bound, with a price for losses."""
    constraints, product = formulation.constraints, 10 * scales.product
    state = constraints.start()
    limits = constraints.values(state, constraints.terminals.at(state))[state.size :]
    spare = np.maximum(-limits, 0.3 * constraints.weight)
    prices = np.zeros(state.shape)
    prices[:, : constraints.terminals.buses] = scales.price / 2
    multipliers = np.append(prices, np.minimum(product / spare, _LIMIT_PENALTY * scales.price / 2))
    duals = _SIDES * multipliers
    duals[:, : state.size] += _PENALTY * scales.price
    duals[1, state.size :] += _LIMIT_PENALTY * scales.price
    return GridIterate(formulation, scales, state, multipliers, product / duals, duals)


class GridSystem:
    """The limits are condensed out, and the units enter by their responses at their buses."""

    def __init__(self, now: GridIterate, responses: Array, injections: Array) -> None:
        self._now, self._at = now, now.formulation.agent_balances
        constraints, count = now.formulation.constraints, now.state.size
        self._give = (now.room / now.duals).sum(axis=0)  # of each constraint, by its multiplier
        self._excess = now.values.copy()
        self._excess[self._at] -= injections.reshape(self._at.shape)
        rows, columns, slopes, (height, size) = _parts(now.jacobian)
        limited = rows >= count
        self._limits = Sparse(
            rows[limited] - count, columns[limited], slopes[limited], (height - count, size)
        )
        balances = size + rows[~limited], columns[~limited], slopes[~limited]
        first, second = (size + self._at[:, side].ravel() for side in triangle(self._at.shape[1]))
        halves = np.where(first == second, -responses / 2, -responses)
        whole = _joined(
            size + count,
            _parts(constraints.hessian(now.flow, now.multipliers))[:3],
            self._condensed_limits(),
            *_mirrored(*balances),
            *_mirrored(first, second, halves),
        )

        # The problem is not convex. Where a step would curve downwards, it is damped until it does
        # not (Chiang and Zavala, 2016). A little damping always keeps early steps from jamming.
        usual, every = now.scales.price * constraints.weight, np.arange(size + count)
        self._damping = 1e-10 + 3 * float(np.mean(now.room * now.duals)) / usual
        while True:
            diagonal = np.append(np.full(size, self._damping * usual), -self._give[:count])
            matrix = _joined(size + count, _parts(whole)[:3], (every, every, diagonal))
            self._factor(matrix)
            self.predictor = guess = self.step(0.0, 0.0)
            x, prices = guess.state.take(constraints.free), guess.multipliers[:count]
            curve = np.append(x, -prices) @ matrix.times(np.append(x, prices))
            if curve >= 0 or self._damping > _MOST_DAMPING:
                return
            self._damping = max(10 * self._damping, now.damping / 3, 1e-4)

    def _condensed_limits(self) -> Entries:
        rows, columns, slopes, shape = _parts(self._limits)
        roots = slopes / np.sqrt(self._give[self._now.state.size :])[rows]
        half = sparse.csr_matrix((roots, (rows, columns)), shape)
        product = (half.T @ half).tocoo()
        return product.row, product.col, product.data

    def _factor(self, matrix: Sparse) -> None:
        price, constraints = self._now.scales.price, self._now.formulation.constraints
        rows, columns, values, shape = _parts(matrix)
        usual = np.full(shape[0], constraints.weight / price)
        usual[: len(constraints.free)] = constraints.weight * price
        diagonal = tally(rows, values * (rows == columns), shape[0])
        self._scale = scale = np.maximum(usual, np.abs(diagonal)) ** -0.5
        scaled = values * scale[rows] * scale[columns]
        self._matrix = sparse.csc_matrix((scaled, (rows, columns)), shape)
        self._factors = splu(self._matrix)

    def _solve(self, right: Array) -> Array:
        """With one round of refinement."""
        right, solve = self._scale * right, self._factors.solve
        first = solve(right)
        return np.asarray(self._scale * (first + solve(right - self._matrix @ first)))

    def step(self, targets: Array | float, pushed: Array | float) -> GridStep:
        """Towards these products of room and dual. The units' own add `pushed` to their buses."""
        now, count = self._now, self._now.state.size
        constraints, give = now.formulation.constraints, self._give[count:]
        below, above = targets / now.duals
        excess = self._excess + below - above
        excess[self._at] -= pushed
        pull = now.gradient + self._limits.transposed_times(excess[count:] / give)
        right = -np.append(pull, excess[:count])
        x, prices = np.split(self._solve(right), [len(constraints.free)])
        multipliers = np.append(prices, (excess[count:] + self._limits.times(x)) / give)
        state = np.zeros(now.state.shape)
        state.put(constraints.free, x)
        duals = _SIDES * multipliers
        room = (targets - now.room * duals) / now.duals - now.room
        turn = np.abs(constraints.across @ state.T).max() / _MOST_TURN
        rise = np.abs(np.hsplit(state, 2)[1] / np.hsplit(now.state, 2)[1]).max() / _MOST_RISE
        nearness = np.array([max(-(room / now.room).min(), turn, rise), -(duals / now.duals).min()])
        return GridStep(state, multipliers, room, duals, nearness, self._damping)


def _parts(matrix: Sparse) -> tuple[Indices, Indices, Array, tuple[int, int]]:
    return matrix.rows, matrix.columns, matrix.values, matrix.shape


def _mirrored(rows: Indices, columns: Indices, values: Array) -> tuple[Entries, Entries]:
    return (rows, columns, values), (columns, rows, values)


def _joined(size: int, *parts: Entries) -> Sparse:
    """By their entries, since SciPy's own sums would take most of a small grid's step."""
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    kept = values != 0  # most units tie no period to another
    return Sparse(rows[kept], columns[kept], values[kept], (size, size))


@lru_cache(maxsize=1)
def system(now: GridIterate, responses: bytes, injections: bytes) -> GridSystem:
    return GridSystem(now, np.frombuffer(responses), np.frombuffer(injections))


@lru_cache(maxsize=1)
def corrected(system: GridSystem, target: float, trust: float, pushed: bytes) -> GridStep:
    guess = system.predictor
    by_bus = np.frombuffer(pushed).reshape(-1, 2 * len(guess.state))
    return system.step(target - trust * guess.room * guess.duals, by_bus)


@lru_cache(maxsize=1)
def moved(
    now: GridIterate, way: GridStep, agreed: bytes, primal: float, dual: float
) -> GridIterate:
    """`agreed` is the first agent's step in state and prices, since hosts differ in last bits."""
    state, prices = np.frombuffer(agreed).reshape(2, -1)
    return GridIterate(
        now.formulation,
        now.scales,
        now.state + primal * state.reshape(now.state.shape),
        now.multipliers + dual * np.append(prices, way.multipliers[len(prices) :]),
        now.room + primal * way.room,
        now.duals + dual * way.duals,
        way.damping,
    )
