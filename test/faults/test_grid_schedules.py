"""Feeders keep their limits under faults, and the referee catches a unit that is misplaced."""

import numpy as np
import pytest

from faults.grid_schedule import run_grid_schedule
from faults.referee import BrokenInvariant
from pushsum_agents.control.grid.loads import LoadPattern


@pytest.mark.parametrize("seed", (3, 19))
def test_random_faults_keep_the_invariants(seed):
    assert run_grid_schedule(seed, rounds=2)


def test_the_referee_catches_an_absent_unit_that_is_counted_at_the_slack(monkeypatch):
    def at_the_slack(self, by_agent):
        return np.bincount([0], [sum(by_agent)], self._count)

    monkeypatch.setattr(LoadPattern, "by_bus", at_the_slack)
    with pytest.raises(BrokenInvariant):
        run_grid_schedule(3, rounds=1)
