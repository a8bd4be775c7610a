"""A day on the CIGRE low-voltage residential feeder, with each period checked by pandapower.

The feeder and its peak loads are pandapower's. The PV, the battery and the day are made up.
"""

import math
import time

import numpy as np
import pandapower
import pandapower.networks
import pandapower.toolbox

from benchmarks.common import table
from pushsum_agents import build, simulate

BAND, CABLE = (0.95, 1.05), 200  # per unit, and kVA
PV = {"R11": 60, "R15": 90, "R16": 70, "R17": 60, "R18": 90}  # kW, by bus


def feeder() -> pandapower.pandapowerNet:
    net = pandapower.networks.create_cigre_network_lv()
    net = pandapower.toolbox.select_subnet(net, net.bus.index[net.bus.name.str.startswith("Bus R")])
    pandapower.create_ext_grid(net, net.trafo.hv_bus.iloc[0], vm_pu=1.02)
    net.bus["name"] = net.bus.name.str.removeprefix("Bus ")
    return net


def day(net: pandapower.pandapowerNet, periods: int) -> tuple[dict, np.ndarray]:
    """Also gives the share of the peak load in each period."""
    hours, names = (np.arange(periods) + 0.5) * 24 / periods, net.bus.name
    shares = 0.2 + 0.1 * np.exp(-((hours - 8) ** 2) / 4) + 0.4 * np.exp(-((hours - 19) ** 2) / 6)
    sun = np.maximum(np.cos((hours - 12.5) * math.pi / 14), 0) ** 1.5
    (trafo,) = net.trafo.itertuples()
    ohms = trafo.vn_lv_kv**2 / trafo.sn_mva / 100
    r, x = trafo.vkr_percent * ohms, math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2) * ohms
    ends = {"from": names[trafo.hv_bus], "to": names[trafo.lv_bus]}
    lines = [ends | {"r": r, "x": x, "shift": trafo.shift_degree, "limit": 1e3 * trafo.sn_mva}]
    for line in net.line.itertuples():
        ends = {"from": names[line.from_bus], "to": names[line.to_bus], "limit": CABLE}
        r, x = line.r_ohm_per_km * line.length_km, line.x_ohm_per_km * line.length_km
        lines.append(ends | {"r": r, "x": x})
    loads = {
        names[a.bus]: {"p": list(1e3 * a.p_mw * shares), "q": list(1e3 * a.q_mvar * shares)}
        for a in net.load.itertuples()
    }
    tariff = {"buy": list(np.where((hours > 16) & (hours < 21), 0.42, 0.26)), "sell": 0.08}
    agents = {"mains": {"bus": "R0", "mains": True, "cost": tariff, "p_min": -500, "p_max": 500}}
    for bus, rating in PV.items():
        limits = {"p_max": list(rating * sun), "q_min": -0.44 * rating, "q_max": 0.44 * rating}
        agents[f"pv_{bus}"] = {"bus": bus, "cost": {"b": 0}, "s_max": rating, **limits}
    storage = {"capacity": 200, "initial": 40, "wear": 0.02}
    storage |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    limits = {"p_min": -60, "p_max": 60, "s_max": 60}
    agents["battery"] = {"bus": "R10", "cost": {"b": 0}, "storage": storage, **limits}
    grid = {"model": "ac", "kv": 0.4, "voltage": list(BAND), "slack_voltage": 1.02}
    grid |= {"lines": lines, "loads": loads}
    horizon = {"periods": periods, "minutes": 24 * 60 / periods}
    keys = {"unit": "kW", "edges": "exponential", "horizon": horizon}
    return {**keys, "grid": grid, "agents": agents}, shares


def row(periods: int) -> list[object]:
    net = feeder()
    document, shares = day(net, periods)
    start = time.perf_counter()
    result = simulate(network := build(document))
    seconds = time.perf_counter() - start
    assert result.status == "converged", result.message
    units = [name for name in document["agents"] if name != "mains"]
    for name in units:
        pandapower.create_sgen(
            net, net.bus.index[net.bus.name == document["agents"][name]["bus"]][0], 0
        )
    found = []
    for period, share in enumerate(shares):
        net.load["scaling"] = share
        net.sgen["p_mw"] = [result.plan[name][period] / 1e3 for name in units]
        net.sgen["q_mvar"] = [result.reactive_plan[name][period] / 1e3 for name in units]
        pandapower.runpp(net, numba=False, tolerance_mva=1e-11)
        voltages, flows = net.res_bus.vm_pu, net.res_line
        apart = np.abs(voltages - [result.voltage_plan[name][period] for name in net.bus.name])
        mains = abs(1e3 * net.res_ext_grid.p_mw.sum() - result.plan["mains"][period])
        ends = (
            np.hypot(flows.p_from_mw, flows.q_from_mvar),
            np.hypot(flows.p_to_mw, flows.q_to_mvar),
        )
        found.append((apart.max(), mains, voltages.min(), voltages.max(), 1e3 * np.max(ends)))
    apart, mains, _, highest, fullest = np.max(found, axis=0)
    lowest = np.min(found, axis=0)[2]
    assert BAND[0] - 1e-6 <= lowest and highest <= BAND[1] + 1e-6 and fullest <= CABLE + 1e-3
    sums = result.rounds // network.shared.graph.rounds_of_a_sum
    agreement = f"{apart:.0e} pu, {mains:.0e} kW"
    limits = f"{lowest:.4f} to {highest:.4f}", f"{fullest / CABLE:.2%}"
    return [periods, f"{seconds:.1f}", sums, agreement, *limits]


def measure() -> str:
    head = "Periods | Seconds | Sums | From pandapower's voltages and mains"
    return table(f"{head} | Its voltages | Its fullest cable", map(row, (24, 96)))
