"""How the grid's last solve guides the dispatch of each instant.

It acts by tolls, so that balance always comes first. A light one keeps a unit at its base point
until the load or a price moves. A heavy one keeps it inside the envelope in which the grid is safe,
until no other unit can balance.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pushsum_agents.model.generator import Generator, TolledCost

_LIGHT, _HEAVY = 1e-4, 8  # of the dearest unit's price


class BasePoint(NamedTuple):
    output: float
    down: float = 0.0  # how far it may go from that
    up: float = 0.0
    price: float = 0.0  # at the reference bus
    bus_price: float = 0.0
    dearest: float = 1e6

    @property
    def heavy(self) -> float:
        return _HEAVY * self.dearest

    def guide(self, unit: Generator) -> Generator:
        light, heavy, at = _LIGHT * self.dearest, self.heavy, self.output
        # Twice the difference, so that it does not tie with the units that set the price.
        against = 2 * (self.price - self.bus_price)
        down, up = (min(light + max(toll, 0.0), heavy) for toll in (-against, against))
        tolls = (-math.inf, -heavy), (at - self.down, -down), (at, up), (at + self.up, heavy)
        return replace(unit, cost=TolledCost(unit.cost, tolls))

    def holds(self, unit: Generator, output: float) -> bool:
        """Whether the unit would be elsewhere at the reference bus's price."""
        near, light = 1e-3 * (unit.p_max - unit.p_min), _LIGHT * self.dearest
        least, most = unit.supply(self.price + np.array([-light, light]))
        return bool(not least - near <= output <= most + near)
