"""The lines between the plant's machines, from circuit theory. It shares no code with the agents.

Each machine feeds its power in at its bus, and each load draws constant power. One bus, that of
the mains or of a unit that forms the grid, has its voltage held and gives the rest.
"""

import cmath
import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from pushsum_agents.model.grid import Grid
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.power_flow import Complex
from pushsum_agents.simulation.plant.machine import Machine

_MOST_SWEEPS = 50


class Circuit:
    """Powers are in the file's unit. On a DC grid, a "voltage" is an angle."""

    def __init__(self, grid: Grid, impedance: float) -> None:
        self._grid, lines, buses = grid, grid.lines, sparse.identity(len(grid.buses), format="csr")
        self._starts, self._ends = buses[[a.start for a in lines]], buses[[a.end for a in lines]]
        self._factors: dict[int, SuperLU] = {}
        self._voltages: Complex | None = None
        low, high = grid.ac.bands[grid.slacks[0]] if grid.ac else (1.0, 1.0)
        self.held = min(max(1.0, low), high)  # the source's voltage
        if not grid.ac:
            series = np.array([1 / line.reactance for line in lines])
            self._sent = sparse.diags(series) @ (self._starts - self._ends)
            self._forced = -series * [line.shift for line in lines]
            self._admittances = (self._starts - self._ends).T @ self._sent
            return
        impedances, charging, taps = map(np.array, zip(*grid.ac.branches, strict=True))
        ratios = taps * [cmath.rect(1, line.shift / grid.base) for line in lines]
        series, half = 1 / (impedance * impedances), 0.5j * charging
        inner = sparse.diags(1 / ratios) @ self._starts  # the voltage behind the transformer
        through = sparse.diags(series) @ (inner - self._ends)
        self._sent = sparse.diags(1 / ratios.conj()) @ (through + sparse.diags(half) @ inner)
        self._back = sparse.diags(half) @ self._ends - through
        shunts = sparse.diags(np.array(grid.ac.shunts))
        self._admittances = self._starts.T @ self._sent + self._ends.T @ self._back + shunts

    def solve(self, powers: Complex, source: int) -> tuple[Complex, Complex, complex] | None:
        """Voltages, the power into each end of each line, and what the source must add to its own.

        None if the voltages collapse.
        """
        others, base = np.arange(len(powers)) != source, self._grid.base
        admittances = self._admittances.tocsr()
        if source not in self._factors:
            self._factors[source] = splu(admittances[others][:, others].tocsc())
            self._voltages = None
        solve = self._factors[source].solve
        if not self._grid.ac:
            angles, forced = np.zeros(len(powers)), (self._starts - self._ends).T @ self._forced
            angles[others] = solve((powers.real - forced)[others])
            flows = self._sent @ angles + self._forced + 0j
            return np.ones(len(powers), complex), np.array([flows, -flows]), -powers.real.sum()
        voltages = np.where(others, 0j, self.held)
        unloaded = solve(-(admittances @ voltages)[others])
        voltages[others] = unloaded if self._voltages is None else self._voltages[others]
        for _ in range(_MOST_SWEEPS):
            before = voltages[others]
            voltages[others] = unloaded + solve((powers[others] / base / before).conj())
            if np.abs(voltages[others] - before).max() < 1e-10:
                self._voltages = voltages
                sides = (self._starts, self._sent), (self._ends, self._back)
                ends = [base * (at @ voltages) * (into @ voltages).conj() for at, into in sides]
                given = base * self.held * (admittances @ voltages)[source].conjugate()
                return voltages, np.array(ends), complex(given - powers[source])
        self._voltages = None
        return None


class Feeder:
    def __init__(self, network: Network, machines: Mapping[int, Machine]) -> None:
        problem, grid = network.shared.dispatch, network.shared.dispatch.grid
        assert grid
        self._grid, self._machines, self._private = grid, machines, network.private
        self.circuit = Circuit(grid, network.script.impedance)
        # The loads that no machine stands for. Whatever the site has of them is spread alike.
        self.loads = np.array(grid.loads[0]) + 1j * np.array(
            grid.ac.reactive_loads[0] if grid.ac else 0
        )
        for index, load in enumerate(problem.loads or ()):
            self.loads[grid.agent_buses[index] or 0] -= load * (index in machines)
        self._reactive = dict.fromkeys(machines, 0.0)
        self.losses = 0.0
        self.voltages, self.flows = np.ones(len(grid.buses)), np.zeros(len(grid.lines))

    def advance(self, seconds: float, load: float, former: Machine | None) -> None:
        """`load` is what the site has beside its machines'. `former` holds the voltage."""
        grid, size = self._grid, self.loads.real.sum()
        shares = (
            self.loads / size if abs(size) > 1e-9 else np.full(len(self.loads), 1 / len(self.loads))
        )
        powers, source = -load * shares + 0j, grid.slacks[0]
        for index, machine in self._machines.items():
            bus = grid.agent_buses[index] or 0
            self._follow(index, machine, seconds)
            powers[bus] += complex(machine.output - machine.load, self._reactive[index])
            source = bus if machine is former else source
        if not (solved := self.circuit.solve(powers, source)):
            solved = 0 * powers, np.zeros((2, len(grid.lines)), complex), -powers.sum()
        voltages, ends, added = solved
        self.losses = (powers.sum() + added).real
        self.voltages, self.flows = np.abs(voltages), np.abs(ends).max(axis=0)
        for index, machine in self._machines.items():
            point = self._private[index].grid_point
            assert point
            machine.at_its_bus = {
                "voltage": self.voltages.item(point.bus),
                "q_output": self._reactive[index] + (added.imag if machine is former else 0.0),
                "flow": 0.0 if point.line is None else ends[point.end, point.line].real.item(),
            }

    def _follow(self, index: int, machine: Machine, seconds: float) -> None:
        least, most, rating = self._private[index].reactive
        spare = math.sqrt(max(rating**2 - machine.output**2, 0.0))
        wanted = min(max(machine.commands.get("q_setpoint", 0.0), least, -spare), most, spare)
        lag = machine.behaviour.lag
        left = (self._reactive[index] - wanted) * (math.exp(-seconds / lag) if lag else 0.0)
        self._reactive[index] = wanted + left if machine.online else 0.0
