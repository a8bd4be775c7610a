"""What an agent can work out from the simulator's messages, with masks and without."""

import random
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from methods.masked import KINDS

from pushsum_agents import build, load, simulate
from pushsum_agents.consensus import fixed_point
from pushsum_agents.consensus.in_process import do_round, start_agents
from pushsum_agents.consensus.masks import Masks
from pushsum_agents.methods.interior_point.common import coupling_of
from pushsum_agents.methods.price_search.masked import POINTS
from pushsum_agents.methods.privacy import partners
from pushsum_agents.methods.sums import Disclosure
from pushsum_agents.model.generator import Generator
from pushsum_agents.results.exposure import exposure

# Sums are gathered towards the first agent, so on this ring SPY hears TARGET's terms alone.
TARGET, SPY = 1, 2


def unit(a, b, p_min, p_max, c=0.0):
    return {"cost": {"a": a, "b": b, "c": c}, "p_min": p_min, "p_max": p_max}


def ring(units, **changes):
    names = [f"g{k}" for k in range(len(units))]
    edges = [[a, b] for a, b in zip(names, [*names[1:], names[0]], strict=True)]
    agents = dict(zip(names, units, strict=True))
    return build(
        {"agents": agents, "edges": edges, "demand": 400, "method": "price-search", **changes}
    )


def fleet(seed):
    draw = random.Random(seed).uniform
    return [
        unit(draw(0.1, 0.3), draw(2, 9), draw(5, 30), draw(120, 250), draw(50, 90))
        for _ in range(4)
    ]


def by_label(layout, values):
    ends = np.cumsum([size for _, size in layout])
    return dict(zip(dict(layout), np.split(values, ends[:-1]), strict=True))


def watch(network):
    """Each sum after the keys: SPY's own terms, the message from TARGET, and the totals."""
    (solvers, agents), sums = start_agents(network), []
    if network.shared.settings.masked:
        do_round(agents)
    while not solvers[0].done:
        sent, own = {}, solvers[SPY].wanted
        do_round(
            agents, lambda sender, send, sent=sent: sent.update({(sender, send.round % 2): send})
        )
        heard, totals = sent[TARGET, 1], sent[0, 0]
        sums.append(
            SimpleNamespace(own=own, heard=heard, totals=by_label(totals.layout, totals.values))
        )
    return sums


@pytest.fixture
def streams(monkeypatch):
    """By agent and partner, the masks that it drew for each sum, with their sign."""
    drawn, agree = {}, Masks.agree

    def noting(stream, sign, notes):
        def update(zeros):
            notes.append(
                sign * (np.frombuffer(made := stream.update(zeros), "<i8") & fixed_point.WORD)
            )
            return made

        return SimpleNamespace(update=update)

    def agree_and_note(self, totals):
        agree(self, totals)
        for k, partner in enumerate(partners(self.agents, self._index)):
            (operation, stream), notes = (
                self._streams[k],
                drawn.setdefault((self._index, partner), []),
            )
            self._streams[k] = operation, noting(stream, operation(0, 1), notes)

    monkeypatch.setattr(Masks, "agree", agree_and_note)
    return drawn


def from_the_message(sums, streams, colluders):
    """TARGET's terms as they read once the colluders have taken off the masks that they know."""
    for number, each in enumerate(sums):
        heard = by_label(each.heard.layout, each.heard.values)
        if "masked" not in heard:
            yield heard
            continue
        words = heard["masked"].astype(np.int64) + sum(
            streams[c, TARGET][number] for c in colluders
        )
        words = words[: fixed_point.WORDS * len(each.own.values[each.own.added])]
        fixed_point.carry(words := words.reshape(fixed_point.WORDS, -1))
        values = each.own.values.copy()
        values[each.own.added] = fixed_point.decode(words & fixed_point.WORD)
        yield by_label(each.own.layout, values)


def from_the_totals(sums):
    """The mean of the others' terms."""
    for each in sums:
        own = by_label(each.own.layout, each.own.values)
        yield {label: (total - own[label]) / 3 for label, total in each.totals.items()}


def by_price_search(terms, prices):
    """a, b, p_min and p_max, from supplies at prices."""
    supply = np.concatenate([each["supply"] for each in terms if "supply" in each])
    least, most = supply.min(), supply.max()
    between = (least < supply) & (supply < most) & (np.abs(prices) < 1e9)
    slope, b = np.polyfit(supply[between], prices[between], 1)
    return slope / 2, b, least, most


def by_interior_point(terms, prices):
    """a, b and c, from outputs and their costs."""
    steps = [each for each in terms if "supply" in each][:3]
    return np.polyfit(*([each[label].item() for each in steps] for label in ("supply", "cost")), 2)


def error(recover, terms, prices, truth):
    cost = truth["cost"]
    last = [truth["p_min"], truth["p_max"]] if recover is by_price_search else [cost["c"]]
    return np.abs(np.divide(recover(list(terms), prices), [cost["a"], cost["b"], *last]) - 1).max()


def spied_on(network):
    """The sums, and the prices at which SPY was asked for its supply."""
    asked, own = [], network.private[SPY]

    class Noting(Generator):
        def supply(self, prices):
            asked.extend(prices if len(prices) > 1 else ())
            return super().supply(prices)

    noting = Noting(own.generator.cost, own.generator.p_min, own.generator.p_max)
    sums = watch(replace(network, private={**network.private, SPY: replace(own, generator=noting)}))
    return sums, np.array(asked)


@pytest.mark.filterwarnings("ignore:Polyfit may be poorly")
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("method", "recover"),
    [("price-search", by_price_search), ("interior-point", by_interior_point)],
)
def test_a_neighbour_recovers_a_cost_only_without_masks(method, recover, seed, streams):
    units = fleet(seed)
    sums, prices = spied_on(ring(units, method=method))
    assert error(recover, from_the_message(sums, streams, []), prices, units[TARGET]) < 1e-6

    sums, prices = spied_on(ring(units, method=method, privacy="masked"))
    blind = error(recover, from_the_totals(sums), prices, units[TARGET])
    assert blind > 0.05
    for colluders in ([SPY], [SPY, 0]):
        assert error(
            recover, from_the_message(sums, streams, colluders), prices, units[TARGET]
        ) >= min(blind, 0.99)
    # The reading is sound: with every partner's secret, it gives the terms themselves.
    assert (
        error(recover, from_the_message(sums, streams, [SPY, 0, 3]), prices, units[TARGET]) < 1e-6
    )


def totals_of(units, **changes):
    return [each.totals for each in watch(ring(units, privacy="masked", **changes))]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "method": "interior-point",
            "horizon": {"periods": 3, "minutes": 60},
            "demand": [300, 500, 400],
        },
    ],
)
def test_exchanging_two_agents_changes_no_total(changes):
    first, second, third, fourth = fleet(1)
    before, after = (
        totals_of(units, **changes)
        for units in ([first, second, third, fourth], [first, fourth, third, second])
    )
    np.testing.assert_equal(before, after)


def test_two_units_with_the_same_total_supply_change_no_total():
    """One after the other from 10 to 50, or side by side with other limits."""
    first, _, third, _ = fleet(2)
    in_turn = totals_of([first, unit(0.1, 10, 0, 100), third, unit(0.1, 26, 20, 120)])
    together = totals_of([first, unit(0.4, 6, 5, 55), third, unit(0.4 / 3, 6, 15, 165)])
    assert len(in_turn) == len(together) > 1
    for one, other in zip(in_turn, together, strict=True):
        assert one.keys() == {"weight", "supply"}
        assert one["supply"] == pytest.approx(other["supply"], rel=1e-12)


def test_the_search_asks_for_many_prices_only_beside_the_answer():
    network = ring([unit(0, 7.123456 + k, 0, 150) for k in range(4)], privacy="masked")
    sums, prices = spied_on(network)
    assert simulate(network).price == 7.123456 + 2
    sizes = [len(each.totals["supply"]) for each in sums if "supply" in each.totals]
    assert max(sizes) > POINTS
    for asked in np.split(prices, np.cumsum(sizes)[:-1]):
        assert len(asked) <= POINTS or asked == pytest.approx(9.123456, rel=0.01)


def test_a_unit_alone_at_its_bus_is_not_hidden():
    """As `check` says: the total at its bus is its own output, which the bus's price pays for."""
    network = load("congested_grid", privacy="masked")
    assert any("alone at its bus: hydro" in fact for fact in exposure(network)["others_learn"])
    starts = next(each.totals["summary"] for each in watch_any(network) if "summary" in each.totals)
    assert sorted(starts) == sorted((u.p_min + u.p_max) / 2 for u in network.generators)


def test_losses_with_cross_terms_show_every_output():
    losses = {"B": 1e-5 * np.array([[20, 3, 1], [3, 30, 2], [1, 2, 10]])}
    network = load("saadat", privacy="masked", method="interior-point", losses=losses)
    assert any("every unit's output" in fact for fact in exposure(network)["others_learn"])
    first = {}
    for each in watch_any(network):
        first = each.totals | first
    rows = np.vstack((coupling_of(network.shared, ()).summary, np.ones(3)))
    outputs, *_ = np.linalg.lstsq(rows, np.append(first["summary"], first["supply"]), rcond=None)
    assert outputs == pytest.approx([(u.p_min + u.p_max) / 2 for u in network.generators])


def watch_any(network):
    solvers, agents = start_agents(network)
    while not solvers[0].done:
        sent, own = [], solvers[0].wanted
        do_round(agents, lambda _, send, sent=sent: sent.append(send))
        yield SimpleNamespace(own=own, totals=by_label(sent[-1].layout, sent[-1].values))


@pytest.mark.parametrize(
    "name",
    ["day_ahead", "congested_grid", "feeder", "saadat", "charging", "meeting_point", "island"],
)
def test_check_names_all_that_a_run_declares(name):
    network = load(
        name,
        method="interior-point",
        privacy="masked",
        **({"rounds": 2500} if name == "island" else {}),
    )
    marks = {mark for each in watch_any(network) for mark in each.own.marks.values()}
    declared = {mark.value for mark in marks if isinstance(mark, Disclosure)}
    assert declared - {Disclosure.DERIVED.value} <= {*exposure(network)["others_learn"]}
    assert (Disclosure.SCHEDULES in marks) == (name == "island")


@pytest.mark.parametrize(
    ("kind", "seeds"),
    [
        ("instants", range(80)),
        ("days", [1]),
        ("DC grids", [1]),
        ("AC feeders", [0]),
        ("convex and coupled", range(3, 7)),
    ],
)
def test_results_agree_with_unmasked_ones(kind, seeds):
    assert sum(KINDS[kind](seed) is not None for seed in seeds) > len(seeds) / 3


@pytest.mark.parametrize("stop", ["rounds", "certified"])
def test_the_proof_of_descent_ascent_sends_no_limit_that_is_far_from_binding(stop):
    units = [unit(0.02 + k / 1000, 5, 11.5 + k, 371.25 + k) for k in range(4)]
    solvers, agents = start_agents(
        ring(units, method="descent-ascent", stop=stop, rounds=30, tolerance=1e-12)
    )
    sent = []

    def tap(sender, send):
        if sender == TARGET and send.round < 0 and send.round % 2:
            sent.append(by_label(send.layout, send.values))

    while not solvers[0].done:
        do_round(agents, tap)
    assert any("room" in terms for terms in sent)
    values, output = (
        np.concatenate([part for terms in sent for part in terms.values()]),
        solvers[TARGET].outcome().output,
    )
    cost = np.poly1d([0.021, 5, 0])
    for limit in (12.5, 372.25):
        for telling in (limit, cost.deriv()(limit), output - limit, cost(output) - cost(limit)):
            assert not np.isclose(np.abs(values), abs(telling), rtol=1e-6).any()
