"""The live cycle on the CIGRE low-voltage residential feeder, with pandapower as the plant.

The agents' file has the wrong impedances and the wrong loads. Each PV meters its voltage, and the
mains meters the first cable. The true optimum is a one-off run on the true feeder, whose power flow
`ac_day` holds against pandapower's.
"""

import random
from copy import deepcopy

import numpy as np
import pandapower
from control.grids import FeederWorld, with_devices

from benchmarks.ac_day import BAND, CABLE, PV, day, feeder
from benchmarks.common import table
from pushsum_agents import build, simulate

LOAD = 0.25  # of the peak
BEFORE, DUE, WATCHED, TICK = 5, 10, 10, 0.1  # seconds
NOISE = {"voltage_noise": 0.002, "power_noise": 1.0}
MODELS = {  # the file's impedances, as multiples of the true ones
    "All 30% low": lambda _: 0.7,
    "All 30% high": lambda _: 1.3,
    "Each 30% high or low": lambda choose: choose.choice([0.7, 1.3]),
}


class Pandapower:
    """In place of the stand-in plant's own circuit."""

    def __init__(self, buses: tuple[str, ...]) -> None:
        self.net = net = feeder()
        net.load["in_service"] = False
        self._buses = [net.bus.index[net.bus.name == name][0] for name in buses]
        pandapower.create_sgens(net, self._buses, 0.0)

    def solve(self, powers: np.ndarray, source: int) -> tuple[np.ndarray, np.ndarray, complex]:
        net, kept = self.net, np.arange(len(powers)) != source
        net.sgen["p_mw"], net.sgen["q_mvar"] = kept * powers.real / 1e3, kept * powers.imag / 1e3
        pandapower.runpp(net, numba=False)
        ends = [
            [
                *(trafo[f"p_{a}_mw"] + 1j * trafo[f"q_{a}_mvar"]),
                *(lines[f"p_{b}_mw"] + 1j * lines[f"q_{b}_mvar"]),
            ]
            for trafo, lines in [(net.res_trafo, net.res_line)]
            for a, b in (("hv", "from"), ("lv", "to"))
        ]
        given = 1e3 * complex(net.res_ext_grid.p_mw.sum(), net.res_ext_grid.q_mvar.sum())
        return (
            net.res_bus.vm_pu[self._buses].to_numpy(),
            1e3 * np.array(ends),
            given - powers[source],
        )


def true_file() -> dict:
    document, shares = day(feeder(), 1)
    del document["horizon"], document["agents"]["battery"]
    for load in document["grid"]["loads"].values():
        load |= {key: float(load[key][0] * LOAD / shares[0]) for key in "pq"}
    document["agents"]["mains"] |= {"cost": {"buy": 0.26, "sell": 0.08}, "line": ["R1", "R2"]}
    for bus, rating in PV.items():
        document["agents"][f"pv_{bus}"]["p_max"] = rating
    return document


def row(model: str, noisy: bool, seed: int) -> list[object]:
    truth, choose = true_file(), random.Random(seed)
    best = simulate(build(truth)).dispatch
    document = deepcopy(truth) | {"plant": {"lag": 0.5, "delay": 0.1, "seed": seed}}
    document["plant"] |= NOISE if noisy else {}
    for line in document["grid"]["lines"]:
        factor = MODELS[model](choose)
        line |= {key: factor * line[key] for key in "rx"}
    for load in document["grid"]["loads"].values():
        load |= {key: choose.uniform(0.4, 1.6) * load[key] for key in "pq"}
    read = {f"pv_{bus}": ("output", "q_output", "available", "voltage") for bus in PV}
    read["mains"] = "output", "q_output", "flow"
    world = FeederWorld(with_devices(document, read), seed, TICK)
    buses, loads = world.grid.buses, truth["grid"]["loads"]
    world.feeder.circuit = Pandapower(buses)
    world.feeder.loads = np.array([complex(*loads.get(bus, {}).values()) for bus in buses])
    world.site.demand = world.feeder.loads.real.sum()
    units, metered, seen = [world[f"pv_{bus}"] for bus in PV], list(map(buses.index, PV)), []

    def note() -> None:
        plant, harvest = world.feeder, sum(unit.output for unit in units)
        seen.append((plant.voltages[metered].max() - BAND[1], plant.flows[1] / CABLE - 1, harvest))

    for share, seconds in ((0.2, BEFORE), (1.0, DUE + WATCHED)):
        for unit in units:
            unit.conditions["available"] = share * unit.rating
        world.run(seconds)
        world.watchers = [note]
    above, over, harvest = np.transpose(seen)
    short = harvest / (sum(best.values()) - best["mains"]) - 1
    missed = np.flatnonzero((above > 0.003) | (over > 0.02) | (np.abs(short) > 0.02))
    late = slice(round(DUE / TICK), None)
    return [
        *(model, "yes" if noisy else "no", f"{TICK * (missed[-1] + 1):.1f}", f"{above.max():+.4f}"),
        *(f"{above[late].max():+.4f}", f"{over[late].max():+.1%}"),
        f"{short[late].min():+.1%} to {short[late].max():+.1%}",
        world.complaints or "none",
    ]


def measure() -> str:
    cases = [(model, True, seed) for seed, model in enumerate(MODELS)]
    rows = [row(*case) for case in (*cases, ("All 30% low", False, 0))]
    head = "The file's impedances | Noise | Settled after, s | Highest voltage beyond the band, pu"
    return table(
        f"{head} | From {DUE} s on: that | The cable | PV, against the optimum | Alarms", rows
    )
