"""The rules of Mehrotra's predictor-corrector method: what it aims for, and how far it steps."""

import numpy as np

from pushsum_agents.methods.sums import Totals
from pushsum_agents.model.arrays import Array

_TO_THE_BOUND = 0.995


def mean_product(system: Totals) -> float:
    """Of a bound's room and its dual. It falls to 0 along the central path."""
    return float(system["products"] / system["bounds"])


def changes(room: Array, duals: Array, more_room: Array, more_duals: Array) -> Array:
    """What a step adds to the products: by its primal length, its dual length, and both."""
    return np.array(
        [np.vdot(more_room, duals), np.vdot(room, more_duals), np.vdot(more_room, more_duals)]
    )


def centring(system: Totals, predicted: Totals) -> tuple[float, float]:
    """The product that the corrector seeks, and how far it trusts the predictor."""
    primal, dual = lengths(predicted["nearness"], 1.0)
    by_primal, by_dual, by_both = (predicted["products"] / system["products"]).tolist()
    left = min(max(1 + primal * by_primal + dual * by_dual + primal * dual * by_both, 0.0), 1.0)
    trust = min(1.0, 3 * primal, 3 * dual)  # a predictor that got nowhere says little of the curve
    return left * left * left * mean_product(system), trust


def lengths(nearness: Array, share: float = _TO_THE_BOUND) -> list[float]:
    return [share / max(near, share) for near in nearness.tolist()]
