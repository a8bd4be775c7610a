"""AC optimal power flow against PYPOWER, on MATPOWER's cases and those in the folder $PGLIB_OPF."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen
from pypower.api import opf, ppoption, runpf, totcost

from benchmarks.common import matpower_case, table
from pushsum_agents import InputError, Result, load, simulate
from pushsum_agents.importers.matpower_code import Case

MOST_BUSES, LEAST_TIMED = 3000, 100
_MOST_BYTES = 800_000  # larger files have more buses
_QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def matrices(path: Path) -> dict:
    case = Case(path.read_text(errors="replace"), str(path), lines=True, ac=True)
    found = {key: np.array([row.values for row in rows]) for key, rows in case.matrices.items()}
    found["gen"] = np.pad(found["gen"], ((0, 0), (0, 21)))[:, :21]
    found["gencost"] = found["gencost"][: len(found["gen"])]
    found["branch"][found["branch"][:, idx_brch.RATE_A] == 0, idx_brch.RATE_A] = 1e6  # or it fails
    return {**found, "baseMVA": case.base, "version": "2"}


def worst_excess(case: dict, result: Result) -> float:
    """Of any limit, per unit, in PYPOWER's power flow of the result's outputs."""
    bus, gen = case["bus"], case["gen"]
    names = [f"{number:.0f}" for number in bus[:, idx_bus.BUS_I]]
    bus[:, idx_bus.VM] = [result.voltages.get(name, 1) for name in names]
    bus[:, idx_bus.VA] = [result.angles.get(name, 0) for name in names]
    for name, output in result.dispatch.items():
        unit = gen[int(name[1:]) - 1]
        voltage = result.voltages[f"{unit[idx_gen.GEN_BUS]:.0f}"]
        unit[[idx_gen.PG, idx_gen.QG, idx_gen.VG]] = output, result.reactive[name], voltage
    flow, solved = runpf(case, _QUIET)
    assert solved
    bus, branch = flow["bus"], flow["branch"][flow["branch"][:, idx_brch.BR_STATUS] > 0]
    gen = flow["gen"][[int(name[1:]) - 1 for name in result.dispatch]]
    at = gen[:, idx_gen.GEN_BUS].astype(int)
    given = np.nan_to_num(gen[:, idx_gen.QG], nan=0.0)  # it cannot share among unlimited units
    sent = np.hypot(branch[:, idx_brch.PF], branch[:, idx_brch.QF])
    received = np.hypot(branch[:, idx_brch.PT], branch[:, idx_brch.QT])
    powers = [
        gen[:, idx_gen.PG] - gen[:, idx_gen.PMAX],
        gen[:, idx_gen.PMIN] - gen[:, idx_gen.PG],
        np.bincount(at, given - gen[:, idx_gen.QMAX]),
        np.bincount(at, gen[:, idx_gen.QMIN] - given),
        np.maximum(sent, received) - branch[:, idx_brch.RATE_A],
    ]
    angle = dict(zip(bus[:, idx_bus.BUS_I], bus[:, idx_bus.VA], strict=True))
    across = np.array([angle[start] - angle[end] for start, end in branch[:, :2]])
    least, most = branch[:, [idx_brch.ANGMIN, idx_brch.ANGMAX]].T
    angles = np.maximum(across - most, least - across)[(least != 0) | (most != 0)]
    voltage = bus[:, idx_bus.VM]
    voltages = np.maximum(voltage - bus[:, idx_bus.VMAX], bus[:, idx_bus.VMIN] - voltage)
    per_unit = np.concatenate(powers) / case["baseMVA"], np.radians(angles), voltages
    return float(np.concatenate(per_unit).max(initial=0.0))


def row(path: Path) -> list[object] | None:
    try:
        network = load(path, ac=True)
    except InputError as error:
        return None if "has no costs" in str(error) else [path.stem, "", "refused", *[""] * 5]
    if (buses := len(network.shared.dispatch.grid.buses)) > MOST_BUSES:
        return None
    start = time.process_time()
    result = simulate(network)
    between = time.process_time()
    try:
        central = opf(matrices(path), _QUIET)
    except (ValueError, IndexError, TypeError):
        central = {"success": False}
    share = (between - start) / (time.process_time() - between)
    sums = result.rounds // (network.shared.graph.rounds_of_a_sum or 1)
    above = ""
    if result.ok and central["success"]:  # its own total is 0 where there is one unit
        running = central["gen"][:, idx_gen.GEN_STATUS] > 0
        cost = totcost(central["gencost"], central["gen"][:, idx_gen.PG])[running].sum()
        above = f"{result.cost / cost - 1:.0e}"
    return [
        *(path.stem, buses, result.status, sums),
        f"{result.cost:,.2f}" if result.ok else "",
        above if central["success"] else "PYPOWER fails",
        f"{worst_excess(matrices(path), result):.0e}" if result.ok else "",
        f"{share:.2f}" if buses >= LEAST_TIMED else "",
    ]


def measure() -> str:
    paths = sorted(matpower_case("case9").parent.glob("case*.m"), key=os.path.getsize)
    if folder := os.environ.get("PGLIB_OPF"):
        paths = sorted(Path(folder).glob("*.m"), key=os.path.getsize) + paths
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PYPOWER's, where it fails
        rows = [row(path) for path in paths if path.stat().st_size <= _MOST_BYTES]
    head = "Case | Buses | Status | Sums | Cost | Above PYPOWER's"
    head += " | Worst limit exceeded, pu | Time, of PYPOWER's"
    return table(head, filter(None, rows))
