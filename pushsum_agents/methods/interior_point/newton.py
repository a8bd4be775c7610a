"""A step of Mehrotra's predictor-corrector method, in which the agents meet three times.

They sum the system for the step in prices, then what the predictor shows, then how far they can go.
Whatever all must hold alike comes from totals, by arithmetic that is the same on every host.
"""

from collections.abc import Generator as Coroutine
from collections.abc import Sequence

import numpy as np

from pushsum_agents.methods.interior_point.parts import OwnPart, Part, PublicPart
from pushsum_agents.methods.interior_point.system import solver
from pushsum_agents.methods.sums import Disclosure, Ladder, Public, Rounded, Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.formulation import Coupling

_TO_THE_BOUND = 0.995


def system_terms(
    own: OwnPart, public: Sequence[PublicPart], coupling: Coupling
) -> dict[str, Array | float]:
    """For the first sum, from parts that have been linearised."""
    parts = [own, *public]
    return {
        "matrix": own.response(coupling),
        "diagonal": sum((part.response(coupling) for part in public), np.zeros(coupling.size)),
        "drift": sum(part.link.times(part.block.drift()) for part in parts),
        "products": sum(np.vdot(part.block.room, part.block.duals) for part in parts),
        "bounds": sum(part.block.room.size for part in parts),
    }


def mean_product(system: Totals) -> float:
    """Of a bound's room and its dual. It falls to 0 along the central path."""
    return float(system["products"] / system["bounds"])


def step(
    own: OwnPart,
    parts: Sequence[Part],
    coupling: Coupling,
    system: Totals,
    excess: Array,
    curvatures: Array,
) -> Coroutine[Sum, Totals, tuple[Array, Array]]:
    """Move the parts, `own` being the first. Gives the changes of the prices and the summary.

    `curvatures` are what losses give to each constraint that is there for that.
    """
    diagonal = system["diagonal"].copy()
    diagonal[coupling.formulation.curved] += 1 / curvatures
    solve = solver(coupling, system["matrix"].tobytes(), diagonal.tobytes())
    wanted = -excess - system["drift"]

    change = solve(wanted.tobytes())
    guesses = [part.direction(change, 0.0) for part in parts]
    pushes, products, nearness = np.zeros((2, coupling.size)), np.zeros(3), np.zeros(2)
    for part, guess in zip(parts, guesses, strict=True):
        # The corrector is linear in its target, so both of its terms can be summed beforehand.
        block, both = part.block, guess.room * guess.duals
        moves, _ = block.solve(np.array([block.push(1.0), block.push(both)]))
        pushes += [part.link.times(move) for move in moves]
        products += changes(block.room, block.duals, guess.room, guess.duals)
        nearness = np.maximum(nearness, block.nearness(guess))
    totals = yield Sum(
        add={"pushes": pushes, "products": products},
        max={"nearness": Rounded(nearness, Ladder.NEARNESS)},
    )

    target, trust = centring(system, totals)
    change = solve((wanted - target * totals["pushes"][0] + trust * totals["pushes"][1]).tobytes())
    directions = [
        part.direction(change, target - trust * guess.room * guess.duals)
        for part, guess in zip(parts, guesses, strict=True)
    ]
    pairs = list(zip(parts, directions, strict=True))
    nearness = np.max([part.block.nearness(way) for part, way in pairs], axis=0)
    totals = yield Sum(
        add={"summary": own.summary(coupling, own.by_period(directions[0].x))},
        max={
            "nearness": Rounded(nearness, Ladder.NEARNESS),
            "change": Public(change, Disclosure.DERIVED),  # hosts may differ in its last bits
        },
    )

    primal, dual = lengths(totals["nearness"])
    for part, direction in pairs:
        part.block.move(direction, primal, dual)
    return dual * totals["change"], primal * totals["summary"]


def changes(room: Array, duals: Array, more_room: Array, more_duals: Array) -> Array:
    """What a step adds to the products: by its primal length, its dual length, and both."""
    return np.array(
        [np.vdot(more_room, duals), np.vdot(room, more_duals), (more_room * more_duals).sum()]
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
