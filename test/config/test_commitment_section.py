"""Bad input for `commitment`, `shed` and `reserve`."""

import pytest
import yaml
from gensets import island_agents, island_document

from pushsum_agents import InputError, build, load
from pushsum_agents.methods import issues
from pushsum_agents.methods.method import Severity

SITE = """\
unit: kW
horizon: {periods: 2, minutes: 60}
reserve: 10%
edges: ring
agents:
  diesel: {cost: {b: 0.2}, p_min: 9, p_max: 90, commitment: {min_up: 90min, start_cost: 4}}
  battery: {cost: {b: 0}, p_min: -9, p_max: 9, storage: {capacity: 9, initial: 5}}
  pumps: {load: [40, 20], shed: {value: 2, min_off: 30s}}
"""


def loaded(tmp_path, old="", new=""):
    assert old in SITE
    (path := tmp_path / "site.yaml").write_text(SITE.replace(old, new))
    return load(path)


def test_durations_and_shares_are_read(tmp_path):
    network = loaded(tmp_path)
    diesel, battery, pumps = network.shared.dispatch.commitment.rules
    assert (diesel.min_up, diesel.running, battery) == (1.5, False, None)
    assert (pumps.min_down, pumps.shed_value) == (pytest.approx(30 / 3600), 2)
    assert network.shared.dispatch.commitment.reserve.amounts == (4, 2)
    assert not network.notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("90min", "3", r"6: .*min_up is '3'; write a duration with its unit, such as 20s"),
        ("90min", "3 days", r"6: .*min_up is '3 days'; write a duration with its unit"),
        ("90min", "-3h", r"6: .*min_up is '-3'; write a number from 0"),
        ("30s", "30", r"8: .*min_off is '30'; write a duration"),
        ("storage:", "commitment: {}, storage:", r"7: .*commitment .* not a battery; remove it"),
        ("shed: {value: 2, min_off: 30s}", "commitment: {}", r"8: .*for a load, `shed`"),
        ("commitment: {min_up: 90min, start_cost: 4}", "shed: {value: 1}", r"6: .*a load alone"),
        ("[40, 20]", "[40, -1]", r"8: .*has nothing to switch off"),
        ("value: 2, ", "", r"8: .*has no 'value'"),
        ("cost: 4", "cost: 4, cold: {after: 2h, start_cost: 3}", r"6: .*below that of a warm"),
        ("10%", "most", r"3: reserve is 'most'; write a power, a share such as 10%, or `largest`"),
        ("10%", "true", r"3: reserve is 'true'; write a power"),
        ("10%", "-5%", r"3: reserve is '-5'; write a number from 0"),
        ("10%", "[1, 2, 3]", r"3: reserve has 3 entries"),
        ("ring", "ring\nmethod: price-search", r"7: .*commitment would be ignored by price-search"),
        ("ring", "ring\nlosses: {B: [[0, 0, 0], [0, 0, 0], [0, 0, 0]]}", r"7: .*go with `losses`"),
        ("{b: 0.2}, p_min: 9", "{buy: 0.2, sell: 0.3}, p_min: -9", r"6: .*a `sell` above `buy`"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, old, new)


def test_a_unit_that_holds_no_reserve_where_none_is_held_is_a_slip():
    agents = {"pv": {"cost": {"b": 0}, "p_max": 9, "reserve": False}}
    (note,) = build({"demand": 1, "agents": agents}).notes
    assert "agents.pv.reserve has no effect" in note


def test_the_largest_reserve_of_too_many_units_is_refused():
    agents = {f"g{k}": {"cost": {"b": 1}, "p_max": 9} for k in range(30)}
    document = {"horizon": {"periods": 96, "minutes": 15}, "demand": 9, "edges": "ring"}
    with pytest.raises(InputError, match=r"reserve makes 2,976 prices.*give it as a power"):
        build(document | {"agents": agents, "reserve": "largest"})


def test_a_sell_above_buy_needs_a_horizon():
    mains = {"cost": {"buy": 1, "sell": 2}, "p_min": -9, "p_max": 9}
    with pytest.raises(InputError, match=r"`sell` 2 above `buy` 1, .*add `horizon"):
        build({"demand": 1, "agents": {"mains": mains}})


def _without(point):
    return lambda document: document["agents"]["big"]["device"].pop(point)


def _rolling_reserve(document):
    horizon = {"periods": 2, "minutes": 720, "rolling": True}
    document |= {"horizon": horizon, "reserve": [10, 20]}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (_without("run"), "big has `commitment`, so its device needs `run`"),
        (_without("connected"), "big has `commitment`, so its device needs `connected`"),
        (lambda document: document["agents"]["pumps"].pop("shed"), "pumps's device has `run`"),
        (_rolling_reserve, "takes no series as `reserve`"),
    ],
)
def test_what_could_not_be_started_or_seen_does_not_run_live(change, said):
    document = island_document(island_agents())
    assert not list(issues(build(document), Severity.NOT_LIVE))
    change(document)
    (issue,) = issues(build(document), Severity.NOT_LIVE)
    assert said in issue.message


def test_a_choice_between_import_and_export_does_not_run_live():
    document = yaml.safe_load(SITE)
    mains = {"cost": {"buy": 0.2, "sell": 0.3}, "p_min": -9, "p_max": 9}
    document = {"horizon": document["horizon"], "demand": 1, "agents": {"mains": mains}}
    (issue,) = issues(build(document), Severity.NOT_LIVE)
    assert "`sell` above `buy` is for plans" in issue.message
    document["horizon"]["rolling"] = True
    assert not list(issues(build(document), Severity.NOT_LIVE))
