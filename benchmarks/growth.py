"""How time, memory and traffic grow with the number of agents."""

import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
from hosts import Hosts, why_no_hosts
from processes import Command

from benchmarks.common import fleet, matpower_case, table, written
from pushsum_agents import load


def watched(command: Command) -> tuple[dict, float, float]:
    """Its result, its seconds, and the most resident MB that its processes held together."""
    start, most = time.perf_counter(), 0
    while command.process.poll() is None:
        with suppress(psutil.Error):
            processes = [psutil.Process(command.process.pid), *command.children()]
            most = max(most, sum(process.memory_info().rss for process in processes))
        time.sleep(0.05)
    return command.result(), time.perf_counter() - start, most / 1e6


def median_of_three(*arguments: object, **options: object) -> tuple[dict, float, float]:
    trials = [watched(Command(*arguments, "--json", **options)) for _ in range(3)]
    return sorted(trials, key=lambda trial: trial[0]["seconds"])[1]


def on_nodes(file: Path) -> tuple[object, ...]:
    graph = load(file).shared.graph
    # On a host of its own, all that crosses the loopback interface is this run's.
    with closing(Hosts(1)) as host:
        result, seconds, memory = median_of_three("run", file, prefix=tuple(host.prefix(0)))
        sent = host.loopback_bytes(0) / 3e6
    size = f"{file.stem} ({graph.size})", len(graph.edges), result["rounds"]
    return *size, f"{result['seconds']:.3f}", f"{seconds:.1f}", f"{memory:.0f}", f"{sent:.1f}"


def simulated(file: Path) -> tuple[object, ...]:
    graph = load(file).shared.graph
    result, seconds, memory = median_of_three("simulate", file)
    size = f"{file.stem} ({graph.size:,})", f"{len(graph.edges):,}", result["rounds"]
    return *size, f"{result['seconds']:.3f}", f"{seconds:.1f}", f"{memory:.0f}"


def checked(folder: str, edges: str) -> tuple[object, ...]:
    file = written(folder, edges, fleet(10_000) | {"edges": edges})
    seconds = watched(Command("check", file, "--json"))[1]
    return edges, f"{seconds:.1f}"


def measure() -> str:
    head = "Case (agents) | Edges | Rounds | Solve, s | Command, s | MB"
    large = matpower_case("case_ACTIVSg10k")
    whole = load(large).document
    agents = dict(list(whole["agents"].items())[::10])
    tenth = {**whole, "agents": agents, "demand": whole["demand"] / 10}
    four = load("four_generators", method="price-search", edges="exponential").document
    cases = [matpower_case(f"case{name}") for name in ("118", "_RTS_GMLC")]
    with tempfile.TemporaryDirectory() as folder:
        files = [written(folder, "four_generators", four), *cases]
        reason = why_no_hosts()
        nodes = reason or table(f"{head} | Sent, MB", map(on_nodes, files))
        simulator = table(head, map(simulated, [large, written(folder, "a tenth of it", tenth)]))
        checks = [checked(folder, edges) for edges in ("exponential", "ring")]
    check = table("`check` on 10,000 agents | Seconds", checks)
    return "\n\n".join([nodes, simulator, check])
