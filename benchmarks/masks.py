"""What masks change: the results of the sweeps, a solve's time on nodes, and a live step's."""

import random
import warnings
from collections import Counter
from functools import partial
from statistics import median

from methods.masked import KINDS

from benchmarks.common import in_turn, matpower_case, ratio, run, spread, table, timed
from pushsum_agents import AgentError
from pushsum_agents.model.settings import PRIVACIES

SEEDS = dict(zip(KINDS, (2000, 150, 100, 100, 60, 8, 300), strict=True))


def agreement(kind: str) -> tuple[object, ...]:
    ends: Counter[str] = Counter()
    sums = []
    for seed in range(SEEDS[kind]):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pair = KINDS[kind](seed)
        except AssertionError:
            ends[f"differs: seed {seed}"] += 1
            continue
        except AgentError:
            ends["too large for masks"] += 1
            continue
        if pair:
            plain, masked = (each.status for each in pair)
            ends[plain if plain == masked else f"{masked} ({plain} without masks)"] += 1
            sums += [pair[1].rounds / pair[0].rounds] if pair[0].rounds else []
    found = ", ".join(f"{count} {end}" for end, count in ends.most_common())
    return kind, ends.total(), found, f"{median(sums):.2f}, {max(sums):.2f}"


def solving(name: str, *arguments: object) -> tuple[object, ...]:
    def seconds(privacy: str) -> float:
        return run(*arguments, "--privacy", privacy)["seconds"]

    plain, masked = in_turn(*(partial(seconds, privacy) for privacy in PRIVACIES))
    return name, spread(plain, ".3f"), spread(masked, ".3f"), f"{ratio(masked, plain):.1f}"


def stepping() -> tuple[object, ...]:
    from benchmarks.live import testbed

    choose, found = random.Random(1), []
    for privacy in PRIVACIES:
        with testbed("--privacy", privacy) as bed:
            found.append(steps := [])
            for _ in range(20):
                bed.probe.spin(choose.uniform(0, 0.3))
                steps.append(timed(lambda: bed.step(choose.uniform(200, 400))))
    return "A live step on ieee30", *(spread(steps, ".3f") for steps in found), ""


def times() -> str:
    solves = solving("case118", matpower_case("case118")), solving("day_ahead", "day_ahead")
    return table("On nodes | Seconds without masks | With | Ratio", [*solves, stepping()])


def measure() -> str:
    head = "Seeded problems | That masks allow | Under masks | Sums over unmasked: median, most"
    return f"{table(head, map(agreement, KINDS))}\n\n{times()}"
