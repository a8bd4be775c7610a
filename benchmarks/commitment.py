"""The search among schedules against HiGHS, on the ten units of the literature, and live."""

import math
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from control.weeks import live_for
from methods.schedules import audit, feed_in_day, microgrid_day, odd_site, optimum

from benchmarks.common import on_all_cores, spread, table
from benchmarks.memory import peak_megabytes
from pushsum_agents import build, simulate

# Kazarlis, Bakirtzis and Petridis, IEEE Trans. Power Systems 11(1), 1996: a, b, c, p_min, p_max,
# the cost of a warm start, the least hours up and down, and the hours off until a start is cold.
_UNITS = (
    (0.00048, 16.19, 1000, 150, 455, 4500, 8, 13),
    (0.00031, 17.26, 970, 150, 455, 5000, 8, 13),
    (0.00200, 16.60, 700, 20, 130, 550, 5, 9),
    (0.00211, 16.50, 680, 20, 130, 560, 5, 9),
    (0.00398, 19.70, 450, 25, 162, 900, 6, 10),
    (0.00712, 22.26, 370, 20, 80, 170, 3, 5),
    (0.00079, 27.74, 480, 25, 85, 260, 3, 5),
    (0.00413, 25.92, 660, 10, 55, 30, 1, 1),
    (0.00222, 27.27, 665, 10, 55, 30, 1, 1),
    (0.00173, 27.79, 670, 10, 55, 30, 1, 1),
)
_DEMAND = (
    *(700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500),
    *(1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800),
)


class Compared(NamedTuple):
    above: float  # the optimum, in percent
    gap: float  # that it proved, in percent
    seconds: float  # of the processor
    highs_seconds: float


def compared(make: Callable[[int], dict[str, Any]], seed: int) -> Compared | None:
    """None where both find that there is no plan."""
    document, start = make(seed), time.process_time()
    result = simulate(build(document))
    seconds = time.process_time() - start
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="cvxpy")
        best, highs_seconds = optimum(document)
    assert result.ok == (best < math.inf), (seed, result.message)
    if not result.ok:
        return None
    audit(document, result)
    assert result.lower_bound <= best + 3e-4 * abs(result.cost), seed
    return Compared(
        100 * (result.cost - best) / abs(best), 100 * result.gap, seconds, highs_seconds
    )


def row(name: str, found: list[Compared | None]) -> list[str]:
    above, gaps, ours, theirs = zip(*filter(None, found), strict=True)
    figures = f"{statistics.mean(above):.3f}%", f"{max(above):.2f}%"
    times = spread(ours, ".1f"), spread(theirs, ".1f")
    return [name, f"{len(above)} of {len(found)}", *figures, spread(gaps, ".1f"), *times]


def ten_units(copies: int) -> list[str]:
    agents = {}
    for number, (a, b, c, p_min, p_max, start, least, warm) in enumerate(_UNITS * copies):
        rules = dict.fromkeys(("min_up", "min_down", "since"), f"{least}h")
        rules |= {"start_cost": start, "running": p_max > 400}
        rules["cold"] = {"after": f"{warm}h", "start_cost": 2 * start}
        unit = {"cost": {"a": a, "b": b, "c": c}, "p_min": p_min, "p_max": p_max}
        agents[f"u{number + 1}"] = unit | {"commitment": rules}
    document = {"horizon": {"periods": 24, "minutes": 60}, "reserve": "10%", "agents": agents}
    document |= {"demand": [copies * each for each in _DEMAND], "edges": "exponential"}
    start = time.process_time()
    result = simulate(build(document))
    seconds = time.process_time() - start
    audit(document, result)
    figures = f"{result.cost:,.1f}", f"{result.lower_bound:,.1f}", f"{result.gap:.2%}"
    return [str(len(agents)), *figures, f"{seconds:.1f}", f"{peak_megabytes():.0f}"]


def week() -> str:
    with TemporaryDirectory() as folder:
        found = live_for(Path(folder), days=7, seed=1)
    above = f"{found.cost / found.hindsight - 1:.2%}"
    figures = (
        f"{found.cost:,.0f}",
        above,
        found.starts,
        f"{found.shed:.0f}",
        f"{found.overload:.1f}",
    )
    head = (
        "Seven days' cost | Above hindsight | Starts | Shed, kWh | Beyond ratings, kWh | Restarts"
    )
    return table(head, [(*figures, found.restarts)])


def measure() -> str:
    days = [
        row(name, on_all_cores(partial(compared, make), range(count)))
        for name, make, count in (
            ("Microgrid days", microgrid_day, 200),
            ("With five diesels", partial(microgrid_day, diesels=5), 10),
            ("Days with `sell` above `buy`", feed_in_day, 50),
            ("Small sites with every key", odd_site, 300),
        )
    ]
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        fleets = pool.map(ten_units, (1, 10), chunksize=1)
    head = "Problems | Have a plan | Above HiGHS: mean | Worst | Gap (%) | Seconds | HiGHS's"
    of_fleets = table("Units | Cost | Lower bound | Gap | Seconds | MB", fleets)
    return "\n\n".join((table(head, days), of_fleets, week()))
