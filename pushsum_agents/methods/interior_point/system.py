"""The system for the step in prices, Σ A K⁻¹ Aᵀ: each agent's share of it, and its solution.

A share is the upper triangle of a matrix by constraints. Where a grid has many, the responses by
bus and periods are fewer numbers, so they are summed instead, and the matrix is made from them.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pushsum_agents.methods.interior_point.iterate import entries_by_bus
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.formulation import Coupling
from pushsum_agents.problems.sparse import Indices

_DAMPINGS = np.geomspace(1e-15, 1, 16)  # parallel lines repeat a constraint


def sharing(coupling: Coupling, index: int, weights: Array) -> tuple[Array | float, Indices]:
    """An agent's share is these factors times these entries of its response.

    That is how its output in each period moves with its price in each, as an upper triangle.
    """
    if _by_bus(coupling):
        return coupling.summary[:, index, None], _entries(coupling)
    left, right = _triangle(coupling.size)
    return 1.0 if (weights == 1).all() else weights[left] * weights[right], _entries(coupling)


def _by_bus(coupling: Coupling) -> bool:
    return entries_by_bus(coupling.formulation) < math.comb(coupling.size + 1, 2)


_triangle = lru_cache(maxsize=2)(np.triu_indices)


@lru_cache(maxsize=1)
def _entries(coupling: Coupling) -> Indices:
    count = len(coupling.formulation.hours)
    periods = np.arange(count) if _by_bus(coupling) else coupling.periods
    left, right = (periods[side] for side in _triangle(len(periods)))
    return np.asarray(np.minimum(left, right) * count + np.maximum(left, right))


def _matrix(coupling: Coupling, shares: Array) -> Array:
    """Only its upper triangle is sure to be filled."""
    matrix, count = np.zeros((coupling.size, coupling.size)), len(coupling.formulation.hours)
    if not _by_bus(coupling):
        matrix[_triangle(coupling.size)] = shares
        return matrix
    (left, right), responses = _triangle(count), np.zeros((len(coupling.summary), count, count))
    responses[:, left, right] = responses[:, right, left] = shares.reshape(len(responses), -1)
    weights = coupling.weights[:, coupling.summary.argmax(axis=1)]  # of one agent at each bus
    for period in range(count):
        these = coupling.periods == period
        matrix[these] = weights[these] @ (responses[:, period, coupling.periods] * weights.T)
    return matrix


@lru_cache(maxsize=1)  # the agents of one process need not each factor the same
def solver(coupling: Coupling, shares: bytes, diagonal: bytes) -> Callable[[bytes], Array]:
    """From the summed shares, and what the public variables add to the diagonal."""
    matrix = _matrix(coupling, np.frombuffer(shares))
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()) + np.frombuffer(diagonal))
    matrix *= scale
    matrix *= scale[:, None]
    for damping in _DAMPINGS:
        np.fill_diagonal(matrix, 1 + damping)
        factors, failed = dpotrf(matrix.T, lower=True)
        if not failed:
            break

    @lru_cache(maxsize=1)
    def solve(right: bytes) -> Array:
        return np.asarray(scale * dpotrs(factors, scale * np.frombuffer(right), lower=True)[0])

    return solve
