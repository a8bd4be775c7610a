"""The grid as it is: the file's model, corrected by what is measured.

A power flow at the units' outputs predicts each meter. What the meter shows beyond that is an
offset, by which its limit is moved. So a wrong impedance or load changes how fast a limit is
reached, and not where.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pushsum_agents.control.grid.limits import GridLimits
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.grid import Grid
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.problems.ac_constraints import ACConstraints
from pushsum_agents.problems.ac_response import ACResponse
from pushsum_agents.problems.dc import DCFormulation
from pushsum_agents.problems.power_flow import Complex

_FILTER = 0.7  # seconds
_MOST_SHARE = 0.6  # of an error that one reading corrects, so that a slow meter does not swing
# The most by which a meter may widen a limit, since it may have died or stuck.
_TRUSTED_VOLTS, _TRUSTED_RISE, _TRUSTED_RATING = 0.02, 0.5, 0.25


class Readings(NamedTuple):
    """Totals over the members. A meter's row is its sum of readings, then their count."""

    injections: Array  # active and reactive, by bus
    voltages: Array  # by bus
    flows: Array  # by end and line
    is_metered: bool  # whether all the reactive power at the reference bus is


class Estimate(NamedTuple):
    """Every member holds the same, as one of them works it out for all."""

    voltages: Array  # by bus
    flows: Array  # by line: its apparent power, at its fuller end
    reactive_flows: Array
    voltage_offsets: Array
    flow_offsets: Array
    trusted: Array  # by bus, the most by which its offset may differ from the reference bus's
    metered: Array  # by bus, whether a meter has ever been read there
    reactive_load: Array  # beyond what the file has
    losses: Array

    @classmethod
    def blank(cls, grid: Grid) -> "Estimate":
        bus, line = np.zeros(len(grid.buses)), np.zeros(len(grid.lines))
        return cls(bus, line, line, bus, line, bus, bus, np.zeros(()), np.zeros(()))

    def shifts(self, limits: GridLimits, reference: int) -> tuple[Array, Array, Array]:
        """The least and greatest voltages, and the ratings, that the model must keep to."""
        offsets, common = self.voltage_offsets, self.voltage_offsets[reference]
        low = limits.low - np.minimum(offsets, common + self.trusted)
        high = limits.high - np.maximum(offsets, common - self.trusted)
        used = np.clip(self.flow_offsets / limits.ratings, -_TRUSTED_RATING, 0.95)
        return np.minimum(low, high - 1e-3), high, limits.ratings * (1 - used)

    def doubts_voltage(self, bus: int, reference: int) -> bool:
        offset = self.voltage_offsets[bus] - self.voltage_offsets[reference]
        return bool(abs(offset) > self.trusted[bus] > 0)

    def doubts_flow(self, line: int, limits: GridLimits) -> bool:
        return bool(self.flow_offsets[line] < -_TRUSTED_RATING * limits.ratings[line])


class _Prediction(NamedTuple):
    voltages: Array
    powers: Complex  # by end and line
    added: complex  # what the reference bus gives beyond its injection
    losses: Array


class StateEstimator:
    def __init__(self, limits: GridLimits, reference: int) -> None:
        self.reference, self._source = reference, limits.source
        grid = limits.shifted(reference, limits.low, limits.high, limits.ratings)
        every = tuple(range(len(grid.buses)))
        self._grid = grid = replace(grid, agent_buses=every, loads=((0.0,) * len(every),))
        if grid.ac:
            grid = replace(grid, ac=replace(grid.ac, reactive_loads=grid.loads))
            self._constraints = constraints = ACConstraints(grid)
            self._response = ACResponse(grid, constraints)
            across = constraints.across[:, : len(every)]
            self._laplacian = across.T @ sparse.diags(abs(constraints.terminals.series)) @ across
        else:
            self._dc = DCFormulation(Horizon((1.0,), (0.0,), None), False, grid)
        self._state: Array | None = None

    def after(
        self, last: Estimate, seen: Readings, loads: Array, seconds: float
    ) -> Estimate | None:
        """None where the model has no power flow."""
        if not (predicted := self._predict(seen.injections - loads)):
            return None
        share = min(1 - _FILTER / (seconds + _FILTER), _MOST_SHARE)
        most = np.abs(loads[0]).sum()  # a meter with the wrong sign must not run it away
        reactive = last.reactive_load - share * seen.is_metered * predicted.added.imag
        new = last._replace(reactive_load=np.clip(reactive, -most, most), losses=predicted.losses)
        new = _with_flows(new, predicted.powers, seen.flows, share)
        return self._with_voltages(new, predicted.voltages, seen.voltages, share)

    def _predict(self, injections: Array) -> _Prediction | None:
        count, lines = len(self._grid.buses), len(self._grid.lines)
        if not self._grid.ac:
            flows = np.tile(self._dc.flows(injections[:1]), (2, 1)).astype(complex)
            return _Prediction(np.ones(count), flows, 0j, np.zeros(()))
        self._state = state = self._response.power_flow(injections.ravel(), self._state)
        if state is None:
            return None
        (powers,) = self._constraints.terminals.at(state).powers
        added = powers.sum() - complex(*injections.sum(axis=1))
        ends = powers[: 2 * lines].reshape(2, lines)
        return _Prediction(state[0, count:], ends, added, powers.sum().real)

    def _with_voltages(self, last: Estimate, model: Array, seen: Array, share: float) -> Estimate:
        read, counts = seen
        errors, heard = read / np.maximum(counts, 1) - model, counts > 0
        shares, metered = (
            heard * np.where(last.metered, share, 1.0),
            np.maximum(last.metered, heard),
        )
        offsets = metered * (last.voltage_offsets + shares * (errors - last.voltage_offsets))
        # A bus with no meter has the mean of its neighbours' offsets, weighted by admittance.
        unknown = (metered == 0) & (np.arange(len(model)) != self.reference)
        if offsets.any() and unknown.any():
            rows = self._laplacian.tocsr()[unknown]
            offsets[unknown] = splu(rows[:, unknown].tocsc()).solve(-(rows @ offsets))
        return last._replace(
            voltages=model + np.where(heard, errors, offsets),
            voltage_offsets=offsets,
            trusted=_TRUSTED_VOLTS + _TRUSTED_RISE * np.abs(model - self._source),
            metered=metered,
        )


def _with_flows(last: Estimate, model: Complex, seen: Array, share: float) -> Estimate:
    """A meter gives the active power, so the reactive is the model's."""
    read, counts = seen
    beyond = counts * (np.hypot(read / np.maximum(counts, 1), model.imag) - np.abs(model))
    errors, heard = beyond.sum(axis=0) / np.maximum(counts.sum(axis=0), 1), counts.any(axis=0)
    offsets = last.flow_offsets + share * heard * (errors - last.flow_offsets)
    flows = np.abs(model).max(axis=0) + np.where(heard, errors, offsets)
    return last._replace(flows=flows, reactive_flows=model.imag[0], flow_offsets=offsets)
