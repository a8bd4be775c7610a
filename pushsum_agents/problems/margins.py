"""How far a grid is from its limits, and how much of that each unit may use."""

from typing import NamedTuple

import numpy as np

from pushsum_agents.model.arrays import Array

# So far past a limit a unit may take it, so that one which hardly affects it is not held by it.
VOLTAGE_SLACK, LINE_SLACK = 0.0005, 0.005  # per unit, and a share of the limit


class Margins(NamedTuple):
    """By limit: how far its voltage or flow may fall and rise."""

    below: Array
    above: Array
    slopes: Array  # then by agent: what it gains as that gives more, and the reference bus less

    def envelope(self, agent: int) -> tuple[float, float]:
        """How far an agent may move down and up, whatever the others do within their own.

        Each limit is shared out by the roots of the slopes, so those that matter little go far.
        """
        roots = np.sqrt(np.abs(self.slopes))
        weights, rising = roots[:, agent] * roots.sum(axis=1), self.slopes[:, agent] > 0
        matters = weights > 1e-9 * np.abs(self.slopes).max(initial=0.0)
        down, up = (
            (np.where(rising, *sides)[matters] / weights[matters]).min(initial=np.inf)
            for sides in ((self.below, self.above), (self.above, self.below))
        )
        return float(down), float(up)
