"""Masked sums: their totals, what they refuse, and what their messages look like."""

import math
from collections import defaultdict
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from consensus.test_single_run import Mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

from pushsum_agents import AgentError, InputError, build, load, simulate
from pushsum_agents.config.split import share_of
from pushsum_agents.consensus.fixed_point import BITS, LIMIT
from pushsum_agents.consensus.in_process import do_round
from pushsum_agents.consensus.rounds import Rounds
from pushsum_agents.methods.privacy import MOST_PARTNERS, partners
from pushsum_agents.methods.sums import Disclosure, Ladder, Public, Rounded, Sum
from pushsum_agents.model.graph import reachable

MASKED = {"method": "price-search", "privacy": "masked"}


def summed(sums, times=1, tap=None):
    """Every agent's totals, on a one-way ring."""
    names, found = [f"a{k}" for k in range(len(sums))], []
    edges = [[a, b] for a, b in zip(names, [*names[1:], names[0]], strict=True)]
    topology = build(
        {"demand": 0, "agents": dict.fromkeys(names), "edges": edges, "method": "price-search"}
    ).shared.topology

    def program(terms):
        for _ in range(times):
            found.append((yield terms))

    agents = [Rounds(topology, k, program(terms), True) for k, terms in enumerate(sums)]
    while not agents[0].done:
        do_round(agents, tap)
    return found


@settings(max_examples=60)
@given(st.lists(st.floats(-1e34, 1e34), min_size=3, max_size=12))
def test_masks_cancel_to_the_exact_sum(terms):
    totals = {float(each["x"]) for each in summed([Sum({"x": term}) for term in terms])}
    (total,), exact = totals, math.fsum(terms)
    assert abs(total - exact) <= 2 * math.ulp(exact) + 1e-41


@settings(max_examples=30)
@given(
    st.lists(st.floats(0, 1e19), min_size=3, max_size=5),
    st.sampled_from([Ladder.SIZE, Ladder.NEARNESS]),
)
def test_an_extreme_is_rounded_outward_to_its_ladder(values, ladder):
    values = [max(value, ladder.value[0]) for value in values]
    sums = [
        Sum(max={"most": Rounded([v, 0], ladder), "any": v > 5}, min={"least": Rounded(v, ladder)})
        for v in values
    ]
    totals = summed(sums)[-1]
    assert totals["most"][0] == min(rung for rung in ladder.value if rung >= max(values))
    assert totals["most"][1] == ladder.value[0]
    assert totals["least"] == max(rung for rung in ladder.value if rung <= min(values))
    assert totals["any"] == (max(values) > 5)


def test_public_terms_are_exact():
    said = partial(Public, mark=Disclosure.SITE)
    sums = [
        Sum({"x": k}, min={"age": said(k + 0.3)}, newest={"row": said([k, -k])}) for k in (1, 3, 2)
    ]
    totals = summed(sums)[-1]
    assert (totals["x"], totals["age"], totals["row"].tolist()) == (6, 1.3, [3, -3])


@pytest.mark.parametrize(
    ("terms", "why"),
    [
        (Sum(max={"cost": 17.25}), "`cost` would cross an edge in the clear"),
        (Sum(min={"cost": 17.25}), "in the clear"),
        (Sum(newest={"cost": [1, 17.25]}), "in the clear"),
        (Sum(newest={"cost": Rounded([1, 17.25], Ladder.SIZE)}), "in the clear"),
        (Sum({"cost": LIMIT / 2}), "too large for masks"),  # only its total would wrap round
        (Sum({"cost": -1e300}), "too large for masks"),
        (Sum(max={"cost": Rounded(2.0, Ladder.FLAG)}), "too large for masks"),
    ],
)
def test_what_cannot_be_hidden_is_refused_before_it_is_sent(terms, why):
    labels = set()
    with pytest.raises(AgentError, match=why):
        summed([terms] * 3, tap=lambda _, send: labels.update(dict(send.layout)))
    assert labels == {"weight", "public_keys"}


def test_what_each_agent_sends_is_uniform():
    """Of the same terms again and again: each byte of the words, at each place in the message."""
    words = defaultdict(list)

    def tap(sender, send):
        if "masked" in dict(send.layout):
            words[sender].append(send.values[1:].astype(np.int64))

    summed([Sum({"x": [0.0, 80.0, -1e9]}, max={"flag": k == 2}) for k in range(4)], 400, tap)
    assert len(words) == 3  # the first agent sends only totals
    for sent in map(np.array, words.values()):
        assert len(np.unique(sent)) == sent.size
        for shift in range(0, BITS, 4):
            for nibbles in (sent >> shift & 15).T:
                assert chisquare(np.bincount(nibbles, minlength=16)).pvalue > 1e-11


@pytest.mark.parametrize("size", [3, 9, 10, 14])
def test_fewer_colluders_than_partners_cannot_split_the_others(size):
    ring = {agent: {*partners(size, agent)} for agent in range(size)}
    assert all(agent in partners(size, other) for agent in ring for other in partners(size, agent))
    for colluders in combinations(ring, min(size - 1, MOST_PARTNERS) - 1):
        others = ring.keys() - colluders
        assert reachable(min(others), lambda agent, others=others: ring[agent] & others) == others


@pytest.mark.parametrize("seed", range(2))
def test_peers_end_on_the_simulators_bits_with_other_masks(seed):
    network = load("four_generators", demand=333.3, **MASKED)
    first, second = (Mesh(network, seed).start_all().run() for _ in range(2))
    assert first.dispatch == second.dispatch == simulate(network).dispatch
    words = [
        {x for _, data in mesh.carried if data[0] < -2 and data[0] % 2 for x in data[3:]}
        for mesh in (first, second)
    ]
    assert words[0]
    assert not words[0] & words[1]


def test_masks_that_do_not_cancel_give_no_total():
    mesh = Mesh(load("four_generators", **MASKED))
    mesh.tamper = lambda edge, data: [np.append(data[:3], data[3:] // 2) if data[0] == -3 else data]
    mesh.start_all().run()
    assert set(mesh.dispatch.values()) == {None}
    assert any("sends nothing usable" in str(agent.error) for agent in mesh.agents.values())


def test_an_agent_without_masks_cannot_join():
    mesh = Mesh(load("four_generators", **MASKED)).start_all()
    mesh.start(2, load("four_generators", method="price-search")).run()
    assert any("its file differs in privacy" in str(agent.error) for agent in mesh.agents.values())
    assert {data[0] for _, data in mesh.carried} == {0}  # heartbeats alone


def test_split_files_find_that_too_few_have_a_cost():
    document = load("four_generators").document
    agents = {**document["agents"], "north": {}, "east": {}}
    whole = build({**document, "agents": agents, "demand": 100, "method": "price-search"})
    mesh = Mesh(whole)
    for index in range(4):
        mesh.start(index, build(share_of(whole, index) | MASKED))
    mesh.run()
    assert any("only 2 agents have a cost" in str(agent.error) for agent in mesh.agents.values())
    assert {data[0] for _, data in mesh.carried} == {0}


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"method": "descent-ascent"}, "use price-search or interior-point"),
        ({"sums": "push-sum"}, "masks cancel only in an exact sum"),
        ({"privacy": "secret"}, "masked"),
        (
            {"agents": {"a": {"cost": {"b": 1}, "p_max": 400}, "b": {}, "c": {}}, "edges": "ring"},
            "only 1 agent has",
        ),
    ],
)
def test_files_that_masks_cannot_protect_are_refused(changes, why):
    with pytest.raises(InputError, match=why):
        build({**load("four_generators").document, **MASKED, **changes})
