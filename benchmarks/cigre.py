"""Real nodes on a plant that is not ours: pandapower's AC power flow of the CIGRE MV network.

The two lumped loads at the transformers, which stand for other feeders, are left out: beside their
40 MW, the feeders' units could not change the cost. The costs and the mains' rating are made up.
"""

import math
import tempfile
import time
from contextlib import ExitStack

import pandapower
import pandapower.networks
from devices.bench import Box
from processes import Command

from benchmarks.common import table, written
from pushsum_agents.model.generator import Generator, QuadraticCost
from pushsum_agents.problems.reference import optimal_dispatch

MAINS = Generator(QuadraticCost(0.00003, 0.08), -1000, 2600)  # in kW, as all powers here
LAG, STAGE_SECONDS = 0.3, 15
TRIPPING = "CHP diesel 1"
STAGES = {  # the share of the load, of the sun and wind, and whether a unit is out
    "Start": (0.6, 1.0, False),
    "Load step": (0.9, 1.0, False),
    "Clouds, and less wind": (0.9, 0.5, False),
    f"{TRIPPING} trips": (0.9, 0.5, True),
    "All recover, and the load falls": (0.55, 1.0, False),
}


class Feeders:
    def __init__(self, stack: ExitStack) -> None:
        self.net = net = pandapower.networks.create_cigre_network_mv(with_der="all")
        net.load.loc[net.load.bus.isin([1, 12]), "in_service"] = False
        self.units = {"mains": MAINS}
        for name, megawatts in zip(net.sgen.name, net.sgen.p_mw, strict=True):
            rating, free = 1000 * megawatts, name.startswith(("PV", "WKA"))
            self.units[name] = Generator(
                QuadraticCost(*(0, 0) if free else (0.03 / rating, 0.13)), 0, rating
            )
        for name, megawatts in zip(net.storage.name, net.storage.p_mw, strict=True):
            rating = 1000 * megawatts
            self.units[name] = Generator(QuadraticCost(0.04 / rating, 0.17), -rating, rating)
        self.boxes = {name: stack.enter_context(Box()) for name in (*self.units, "meter")}
        for box in self.boxes.values():
            box.put(0, "2f", 0, 0)
        self.outputs = dict.fromkeys(self.units, 0.0)
        self._at = time.monotonic()

    def document(self) -> dict:
        def device(name: str, **points: int) -> dict:
            registers = {point: {"register": at, "type": "float32"} for point, at in points.items()}
            return {"modbus": self.boxes[name].address, **registers}

        agents = {
            name: {
                "cost": {"a": unit.cost.a, "b": unit.cost.b},
                "p_min": unit.p_min,
                "p_max": unit.p_max,
                "fallback": 0 if unit.cost.b else unit.p_max,
                "balancing": unit is MAINS,
                "device": device(name, setpoint=0, output=2),
            }
            for name, unit in self.units.items()
        }
        agents["meter"] = {"load": 3000, "device": device("meter", load=2)}
        keys = {"unit": "kW", "method": "price-search", "edges": "exponential", "islands": False}
        return {**keys, "agents": agents}

    def able(self, weather: float, tripped: bool) -> dict[str, Generator]:
        shares = {name: 1.0 if unit.cost.b else weather for name, unit in self.units.items()}
        shares[TRIPPING] = 0.0 if tripped else 1.0
        return {n: Generator(u.cost, u.p_min, u.p_max * shares[n]) for n, u in self.units.items()}

    def step(self, load: float, able: dict[str, Generator]) -> float:
        """Give the metered load."""
        net, seconds, self._at = self.net, time.monotonic() - self._at, time.monotonic()
        for name, output in self.outputs.items():
            way = (self.boxes[name].get(0, "f") - output) * (1 - math.exp(-seconds / LAG))
            self.outputs[name] = able[name].clip(output + way)
        net.load["scaling"] = load
        net.sgen["p_mw"] = [self.outputs[name] / 1000 for name in net.sgen.name]
        net.storage["p_mw"] = [-self.outputs[name] / 1000 for name in net.storage.name]
        pandapower.runpp(net, numba=False)
        self.outputs["mains"] = 1000 * net.res_ext_grid.p_mw.sum()
        metered = 1000 * net.res_load.p_mw.sum()
        for name, value in {**self.outputs, "meter": metered}.items():
            self.boxes[name].put(2, "f", round(value, 6))
        return metered


def measure() -> str:
    rows = []
    with ExitStack() as stack:
        plant = Feeders(stack)
        file = written(
            stack.enter_context(tempfile.TemporaryDirectory()), "cigre", plant.document()
        )
        command = Command("run", file, "--live", "--json")
        stack.callback(command.stop)
        for stage, (load, weather, tripped) in STAGES.items():
            able, end = plant.able(weather, tripped), time.monotonic() + STAGE_SECONDS
            while time.monotonic() < end:
                metered = plant.step(load, able)
                time.sleep(0.05)
                assert command.process.poll() is None, command.stderr
                end = end if command.lines else time.monotonic() + STAGE_SECONDS
            net, units, outputs = plant.net, list(able.values()), list(plant.outputs.values())
            losses = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
            best = optimal_dispatch(units, metered + losses)[0]
            costs = [sum(map(lambda u, p: u.cost.value(p), units, p)) for p in (outputs, best)]
            loading = max(abs(p) / plant.units[name].p_max for name, p in plant.outputs.items())
            powers = (f"{power:,.0f}" for power in (metered, losses, command.last["unmetered"]))
            mains = f"{plant.outputs['mains'] / MAINS.p_max:.1%}"
            rows.append((stage, *powers, mains, f"{loading:.1%}", f"{costs[0] / costs[1] - 1:.3%}"))
    head = (
        "Load, kW | Losses | Taken as unmetered | The mains, of its rating | The most of any unit"
    )
    return table(f"{STAGE_SECONDS} s after | {head} | Cost above the optimum", rows)
