"""Each kind of seeded problem, solved with masks and without. A difference is an AssertionError."""

from functools import partial

import numpy as np
from methods import days, feeders, schedules
from methods.certificates import assert_true
from methods.convex_problems import random_case
from networks import random_grid

from pushsum_agents import InputError, build, simulate


def both(make):
    """The plain result, then the masked one. None where masks are refused."""
    try:
        masked = make(privacy="masked")
    except InputError as error:
        assert "masks hide nothing" in str(error)
        return None
    return simulate(make()), simulate(masked)


def instant(seed):
    if pair := both(partial(random_grid, seed)):
        plain, masked = pair
        network = random_grid(seed)
        assert_true(network, masked)
        if "unconverged" not in (plain.status, masked.status):
            allowed = sum(max(map(abs, each.certificate["imbalance"])) for each in pair)
            allowed += 1e-12 * sum(abs(u.p_min) + abs(u.p_max) for u in network.generators)
            assert all(abs(p - masked.dispatch[k]) <= allowed for k, p in plain.dispatch.items())
    return pair


def plan(draw, audit, seed):
    document = draw(seed)
    if pair := both(lambda **changes: build(document | changes)):
        plain, masked = pair
        assert plain.ok == masked.ok, f"{plain.status}, but {masked.status} under masks"
        if plain.ok:
            audit(document, masked)
            # Each is within its own gap of the cheapest.
            free = 1e-7 * sum(map(abs, plain.dispatch.values())) * abs(plain.price)
            gap = max(1e-6, plain.gap or 0, masked.gap or 0)
            assert abs(masked.cost - plain.cost) <= gap * abs(plain.cost) + free + 1e-9
    return pair


def convex(seed):
    case = random_case(seed)
    if pair := both(partial(case.network, method="interior-point")):
        plain, masked = pair
        assert plain.status == masked.status, f"{plain.status}, but {masked.status} under masks"
        if masked.ok:
            x = masked.x or np.concatenate([*masked.solutions.values()])
            assert max(case.errors(x)[:2]) <= 2e-6
    return pair


KINDS = {
    "instants": instant,
    "days": partial(plan, days.random_day, days.assert_feasible),
    "contracts": partial(plan, days.random_contract, days.assert_feasible),
    "DC grids": partial(plan, days.random_grid, days.assert_feasible),
    "AC feeders": partial(plan, feeders.random_feeder, feeders.assert_obeys_kirchhoff),
    "schedules": partial(plan, schedules.microgrid_day, schedules.audit),
    "convex and coupled": convex,
}
