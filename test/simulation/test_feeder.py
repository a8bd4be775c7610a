"""The plant's power flow against a one-off result; and the example `feeder` on real nodes."""

import numpy as np
import pytest
from control.grids import example
from devices.bench import free_ports, needs_libraries, write
from processes import needs_ros
from recording.recordings import Tidy
from report.test_report_forms import Page

from pushsum_agents import build, simulate
from pushsum_agents.simulation.plant.feeder import Circuit

from pushsum_agents.report.runs import read_runs  # isort: skip


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_its_circuit_carries_a_dispatch_as_the_agents_say(model):
    document = example("feeder")
    lines = document["grid"]["lines"]
    lines[0] |= {"tap": 1.02, "shift": 30}
    lines.append({"from": "school", "to": "farm", "r": 0.05, "x": 0.02, "b": 0.01, "shift": 0.3})
    document["grid"] |= {"model": model, "shunts": {"farm": {"g": 0.01, "b": 0.03}}}
    result = simulate(network := build(document))
    grid = network.shared.dispatch.grid
    powers = -np.array(grid.loads[0]) - 1j * np.array(grid.ac.reactive_loads[0] if grid.ac else 0)
    for name, bus in zip(network.names, grid.agent_buses, strict=True):
        powers[bus] += complex(result.dispatch[name], result.reactive[name] if grid.ac else 0)
    voltages, ends, added = Circuit(grid, 1.0).solve(powers, 0)
    assert ends[0].real == pytest.approx([flow["flow"] for flow in result.flows], abs=1e-4)
    assert added == pytest.approx(0, abs=1e-4)
    if grid.ac:
        assert np.abs(voltages) == pytest.approx(list(result.voltages.values()), abs=1e-7)


@needs_ros
@needs_libraries
def test_the_example_keeps_its_band_on_real_nodes_and_the_report_shows_it(pushsum, tmp_path):
    document = example("feeder") | {"method": "interior-point"}
    for agent, port in zip(document["agents"].values(), free_ports(3), strict=True):
        (agent["device"].get("modbus") or agent["device"]["sunspec"])["port"] = port
    del document["plant"]["profile"]
    bag, file = tmp_path / "bag", write(tmp_path, document)
    options = "--report", tmp_path / "first.csv", "--record", bag, "--processes", 1
    command = pushsum("plant", file, *options, "--duration", 7)
    assert command.wait(120) == 0, command.stderr

    (run,) = read_runs([bag], None, {})
    assert run.agreed("voltages", 3).values[-1] == pytest.approx(1.05, abs=0.003)
    assert run.agreed("loadings", 1).values[-1] == pytest.approx(1, abs=0.03)
    assert run.steps("q_setpoint")[2].values[-2] < -30
    page = Page(tmp_path, bag, "--panels", "voltages,lines")
    assert {"farm", "band"} < page.figures["Voltages"]
    assert "station → village" in page.figures["Line loadings"]
    assert {row["unit"] for row in Tidy(tmp_path, bag).of("q_setpoint")} == {"kvar"}
