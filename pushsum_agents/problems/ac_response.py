"""How an AC grid answers its injections, in one period, while its slack bus takes the rest."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Grid
from pushsum_agents.problems.ac_constraints import ACConstraints
from pushsum_agents.problems.margins import LINE_SLACK, VOLTAGE_SLACK, Margins

_MOST_STEPS = 12


class ACResponse:
    """Of a grid in which the slack bus alone has its angle and its voltage held."""

    def __init__(self, grid: Grid, constraints: ACConstraints) -> None:
        self._grid, self._constraints = grid, constraints
        self._free = constraints.free  # which are also the balances that the slack does not keep

    def _factors(self, state: Array) -> SuperLU:
        slopes = self._constraints.jacobian(self._constraints.terminals.at(state))
        whole = sparse.csr_matrix((slopes.values, (slopes.rows, slopes.columns)), slopes.shape)
        return splu(whole[self._free].tocsc())

    def power_flow(self, injections: Array, start: Array | None = None) -> Array | None:
        """The state at these net injections, active by bus and then reactive, if there is one."""
        terminals, free = self._constraints.terminals, self._free
        state = self._constraints.start() if start is None else start.copy()
        enough = 1e-7 * np.abs(injections).sum() + 10 * self._constraints.rounding
        for _ in range(_MOST_STEPS):
            excess = (terminals.by_bus(terminals.at(state).powers)[0] - injections)[free]
            if np.abs(excess).max() <= enough:
                return state
            try:
                state[0, free] -= self._factors(state).solve(excess)
            except RuntimeError:  # it is singular
                break
            if not 0.3 < state[0, terminals.buses :].min() < 3:
                break
        return None

    def margins(self, state: Array) -> Margins:
        """Of the voltages, and of the active power at each end of a line beside its reactive."""
        grid, constraints, count = self._grid, self._constraints, len(self._grid.buses)
        assert grid.ac
        buses, which = np.unique([bus or 0 for bus in grid.agent_buses], return_inverse=True)
        moves = np.zeros((2 * count, len(buses)))
        moves[self._free] = self._factors(state).solve(1.0 * (self._free[:, None] == buses))
        flow, rated, ratings = (
            constraints.terminals.at(state),
            constraints.rated,
            constraints.ratings,
        )
        slopes = (
            flow.slopes()[:, 0, rated, None].real * moves[constraints.terminals.columns[:, rated]]
        )
        powers, voltages, (low, high) = (
            flow.powers[0, rated],
            state[0, count:],
            np.array(grid.ac.bands).T,
        )
        most = np.sqrt(np.maximum(ratings**2 - powers.imag**2, 0))
        slack = np.append(np.full(count, VOLTAGE_SLACK), LINE_SLACK * ratings)
        return Margins(
            slack + np.append(voltages - low, most + powers.real).clip(0),
            slack + np.append(high - voltages, most - powers.real).clip(0),
            np.vstack((moves[count:], slopes.sum(axis=0)))[:, which],
        )
