"""The round rate across three hosts, as the network between them loses packets."""

import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

from hosts import Hosts, why_no_hosts
from networks import split_over
from processes import Command

from benchmarks.common import in_turn, ratio, spread, table
from pushsum_agents import load, simulate

LOST = (0, 5, 30)  # percent


def measure() -> str:
    if reason := why_no_hosts():
        return f"Skipped: {reason}."
    network = load("saadat", rounds=2000, startup_timeout=80)
    expected = simulate(network).dispatch
    with closing(Hosts(3)) as hosts, tempfile.TemporaryDirectory() as folder:
        files = split_over(network, hosts.addresses, Path(folder))

        def rate(percent: int) -> float:
            hosts.lose(percent)
            commands = [
                Command("agent", file, file.stem, "--json", prefix=hosts.prefix(host))
                for host, file in enumerate(files)
            ]
            results = [command.result() for command in commands]
            assert {k: v for result in results for k, v in result["dispatch"].items()} == expected
            return network.shared.settings.rounds / max(result["seconds"] for result in results)

        rates = in_turn(*(partial(rate, percent) for percent in LOST), repeats=3)
    rows = [
        (f"{percent}%", spread(figures), f"{ratio(figures, rates[0]):.0%}")
        for percent, figures in zip(LOST, rates, strict=True)
    ]
    return table("Packets lost | Rounds/s | Of the clean rate", rows)
