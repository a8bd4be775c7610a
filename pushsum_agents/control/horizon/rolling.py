"""The outlook of a rolling horizon: forecasts by the clock, which are renewed while it runs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pushsum_agents.consensus.health import WARN, Finding
from pushsum_agents.control.horizon.outlook import Outlook, Window
from pushsum_agents.methods.sums import Disclosure, Public, Terms, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.clock import DAY
from pushsum_agents.model.generator import Generator, QuadraticCost
from pushsum_agents.model.timetable import StepSeries, Timetable, is_guess
from pushsum_agents.problems.forecasts import SeriesName
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.signals import SIGNALS

_COST = ("a", "b", "c", "sell")
_ALIASES = {"buy": "b", "tariff": "b"}
_ROUNDING = 1e-3  # seconds: what is left of a period is never less
_NOISE = 0.01  # of a unit's rating
_FURTHEST = 31 * DAY  # a forecast that starts further ahead has times in another unit


class RollingOutlook(Outlook):
    def __init__(self, network: Network, index: int) -> None:
        assert network.forecasts
        self._own = own = network.private[index]
        problem, name = network.shared.dispatch, network.names[index]
        self._name, self._zone = name, problem.periods.zone
        self._offsets = round(3600 * problem.periods.hours[0], 3) * np.arange(len(own.periods) + 1)
        self._base = (own.rated or own.periods)[0]
        self._ranges = _ranges(network, index)
        self._loads = [SeriesName(agent, "load") for agent in network.names]
        if problem.loads is None:
            self._loads = [SeriesName(None, "demand")]
        figures = zip(self._loads, problem.loads or [problem.demand], strict=True)
        self._tables = {load: Timetable.constant(self._zone, value) for load, value in figures}
        for series, timetable in network.forecasts.timetables.items():
            if series.agent == name or series in self._tables:
                self._tables[series._replace(key=_ALIASES.get(series.key, series.key))] = timetable
        self._heard: dict[SeriesName, Timetable] = {}  # of the loads, what the members last agreed
        self._window: Window | None = None
        self._doubts: list[str] = []  # of that window
        self._complaints: dict[str, str] = {}  # by source, of its latest forecast
        self.end = math.inf
        self.forecasts_p_max = SeriesName(name, "p_max") in self._tables

    def adopt(self, old: "RollingOutlook", time: float) -> None:
        """The file was read again. Keep what has come since its forecasts were issued."""
        self._heard = {name: old._heard[name] for name in self._loads if name in old._heard}
        for name, timetable in old._tables.items():
            if (
                self._is_own(name)
                and timetable.dated
                and timetable.issued > self._table(name).issued
            ):
                self._tables[name] = self._table(name).updated(timetable.dated, time)

    def take(self, source: str, forecast: Mapping[str, Timetable] | str, time: float) -> None:
        """A new forecast by key, or why it cannot be read. All of it is taken, or none."""
        complaint = (
            forecast if isinstance(forecast, str) else next(self._faults(forecast, time), "")
        )
        self._complaints.pop(source, None)
        if isinstance(forecast, str) or complaint:
            self._complaints[source] = complaint
            return
        for key, timetable in forecast.items():
            name, new = self._series(key), timetable.stamped(time)
            self._tables[name] = self._table(name).updated(new.dated, time) if new.dated else new
        self._window, self.version = None, self.version + 1

    def _series(self, key: str) -> SeriesName:
        key = key.removeprefix("cost.")
        return SeriesName(None if key == "demand" else self._name, _ALIASES.get(key, key))

    def _is_own(self, name: SeriesName) -> bool:
        return name.agent in (None, self._name) and name.key in self._ranges

    def _table(self, name: SeriesName) -> Timetable:
        if name in self._tables:
            return self._tables[name]
        figures = {"available": self._own.widest.p_max, **vars(self._base), **vars(self._base.cost)}
        value = figures.get(name.key)
        return Timetable.constant(self._zone, figures.get("b", 0.0) if value is None else value)

    def _faults(self, forecast: Mapping[str, Timetable], time: float) -> Iterator[str]:
        for key, timetable in forecast.items():
            if not self._is_own(name := self._series(key)):
                yield f"'{key}' is none of its series; use {', '.join(self._ranges)}"
            (least, most), values = self._ranges[name.key], timetable.values
            for value in values[~((least <= values) & (values <= most))][:1]:
                yield f"its {key} of {value:g} is outside [{least:g}, {most:g}]"
            if (rows := timetable.dated) and not (
                rows.start < time + _FURTHEST and time - DAY < rows.end < 2 * time
            ):
                yield f"its times, from {rows.start:.0f}, are not near the Unix time, {time:.0f}"

    def window(self, time: float) -> Window:
        window, time = self._window, time + _ROUNDING
        if window is None or not window.edges[0] <= time < window.edges[1]:
            start = self._zone.period_start(time, self._offsets.item(1))
            edges = np.array(start + self._offsets, float).round(3)
            self._doubts = []
            site = np.array([self._load(name, edges, time) for name in self._loads])
            self._window = window = Window(edges.tolist(), self._units(edges), site)
        return window

    def _load(self, name: SeriesName, edges: Array, time: float) -> Array:
        own = self._tables[name].over(edges)
        heard = self._heard[name].over(edges) if name in self._heard else own
        # A file's date may be ahead of the clock, and would then outrank what comes later.
        issued = np.minimum(np.maximum(own.issued, heard.issued), time)
        rows = StepSeries(
            edges, np.where(heard.issued > own.issued, heard.values, own.values), issued
        )
        if self._is_own(name):
            self._check_cover(name, rows)
        return np.column_stack((rows.issued, rows.values))

    def _check_cover(self, name: SeriesName, rows: StepSeries) -> None:
        """Prices for the next day come at noon, so the far end of a window is often a guess."""
        for period in np.flatnonzero(is_guess(rows.issued[: len(rows.issued) // 4 + 1]))[:1]:
            when = self._zone.label(rows.edges[period]) if period else "now"
            self._doubts.append(
                f"the forecast of {name} has no rows for {when}, "
                "so its last day repeats; send a newer one"
            )

    def _units(self, edges: Array) -> tuple[Generator, ...]:
        series = {}
        for name, timetable in self._tables.items():
            if name.agent == self._name and name.key != "load":
                self._check_cover(name, rows := timetable.over(edges))
                series[name.key] = rows.values.tolist()
        each = ({key: values[k] for key, values in series.items()} for k in range(len(edges) - 1))
        return tuple(map(self._unit, each))

    def _unit(self, figures: dict[str, float]) -> Generator:
        base, widest, cost = self._base, self._own.widest, self._base.cost
        p_min, p_max = figures.get("p_min", base.p_min), figures.get("p_max", base.p_max)
        if max(widest.p_min - p_min, p_max - widest.p_max) > _NOISE * (widest.p_max - widest.p_min):
            self._doubts.append(
                f"its forecast passes the limits that it started with, {widest.p_min:g} to "
                f"{widest.p_max:g}; write its nameplate as `p_max`, and the forecast as `available`"
            )
        p_min, p_max = widest.clip(p_min), widest.clip(p_max)
        if isinstance(cost, QuadraticCost):
            cost = replace(cost, **{key: figures[key] for key in _COST if key in figures})  # type: ignore[arg-type]
            if cost.pays_both_ways and p_min < 0 < p_max:
                self._doubts.append(
                    "its `sell` is above its `buy` at times, and is planned as equal"
                )
                cost = replace(cost, sell=cost.b)
        unit = Generator(cost, min(p_min, p_max), p_max)
        return unit.capped(max(figures.get("available", math.inf), 0.0))

    def terms(self, window: Window) -> Terms:
        return {"loads": Public(window.site, Disclosure.SITE)}

    def agree(self, totals: Totals, window: Window) -> Array:
        """It remembers them, for a load whose agent is absent or has restarted."""
        edges, loads = np.array(window.edges), totals["loads"]
        for name, agreed, own in zip(self._loads, loads, window.site, strict=True):
            if not np.array_equal(agreed, own):
                rows = StepSeries(edges, values=agreed[:, 1], issued=agreed[:, 0])
                heard = self._heard.get(name, Timetable(self._zone, dated=rows))
                self._heard[name] = heard.updated(rows, window.edges[0])
                self._window = None
        return loads[..., 1]

    def findings(self, time: float) -> list[Finding]:
        self.window(time)
        ignored = (
            f"ignored the forecast from {source}, so the last good one holds: {complaint}"
            for source, complaint in self._complaints.items()
        )
        return [(WARN, message) for message in (*ignored, *dict.fromkeys(self._doubts))]


def _ranges(network: Network, index: int) -> dict[str, tuple[float, float]]:
    """By each series that this agent may be sent, the range of a good value."""
    own, powers = network.private[index], network.deployment.input_range
    ranges = {"load" if network.shared.dispatch.loads else "demand": powers}
    if rating := max(-own.widest.p_min, own.widest.p_max):
        most = max(powers[1], rating)
        ranges |= dict.fromkeys(("p_min", "p_max"), (-most, most))
        ranges["available"] = -_NOISE * rating, most
    if not isinstance(prices := SIGNALS["tariff"].range_for(own, powers), str):
        ranges |= {"a": (0.0, prices[1]), "b": prices, "c": (-most * prices[1], most * prices[1])}
        ranges["sell"] = prices
    return ranges
