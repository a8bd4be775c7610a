"""The problem that a running site plans: the periods ahead, from how things are now."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pushsum_agents.control.horizon.outlook import Window
from pushsum_agents.model.generator import Generator, QuadraticCost
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.model.topology import Topology
from pushsum_agents.problems.dispatch import Dispatch
from pushsum_agents.problems.network import Private, Shared

_SMOOTHING = 1e-3  # of the cheapest price, by which a battery's rises across its range


def remaining_shared(
    shared: Shared, window: Window, time: float, topology: Topology, demands: Sequence[float]
) -> Shared:
    """For these agents on their graph. `demands` is what they must serve in each period."""
    whole = shared.dispatch.periods
    hours = tuple((end - start) / 3600 for start, end in pairwise([time, *window.edges[1:]]))
    rest = Horizon(
        hours,
        tuple(demands),
        None,
        elapsed=(time - window.edges[0]) / 3600,
        elastic=True,
        start=window.edges[0] if whole.rolling else None,
        zone=whole.zone,
        first=window.first,
    )
    problem = Dispatch(shared.dispatch.unit, demands[0], None, rest)
    return replace(shared, topology=topology, problem=problem)


def remaining_private(
    own: Private, units: Sequence[Generator], energy: float | None, price: float = 0.0
) -> Private:
    """With so much energy in its battery, which comes as near to `final` as it can.

    Of plans that tie, a slight curve at the scale of `price` picks the smoothest.
    """
    if battery := own.storage:
        initial = battery.initial if energy is None else energy
        battery = replace(battery, initial=initial, firm=False)
        curve = _SMOOTHING * price / 2 / (own.widest.p_max - own.widest.p_min or 1.0)
        units = [_curved(unit, curve) for unit in units]
    return replace(own, generator=units[0], periods=tuple(units), rated=(), storage=battery)


def _curved(unit: Generator, least: float) -> Generator:
    if isinstance(unit.cost, QuadraticCost) and unit.cost.a < least:
        return replace(unit, cost=replace(unit.cost, a=least))
    return unit
