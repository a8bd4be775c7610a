"""What a file may say, but more likely says by mistake: above all, keys that can have no effect.

A key that acts in any run of the file, once, live or over a profile, is not among those.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from pushsum_agents.config import site_section
from pushsum_agents.config.keys import KeyTable, Section
from pushsum_agents.files.entry import Entry
from pushsum_agents.methods import METHODS
from pushsum_agents.methods.descent_ascent import DescentAscentMethod
from pushsum_agents.methods.price_search import PriceSearchMethod
from pushsum_agents.model.generator import QuadraticCost
from pushsum_agents.model.horizon import Horizon
from pushsum_agents.problems.network import Network, Private
from pushsum_agents.problems.signals import SIGNALS

Slips = Iterator[tuple[Entry, str]]  # each with its complaint
_TUNES = dict.fromkeys(("step", "mu_max", "stop"), DescentAscentMethod.name)
_TUNES["sums"] = PriceSearchMethod.name
_OF_A_SITE = KeyTable(*site_section.KEYS, *site_section.DISPATCH_KEYS, *site_section.AGENT)
_LIVE_DISPATCH = ("unit", "islands", "input_range", "input_topics", "input_timeout")


def warnings(network: Network, keys: Section, agents: Mapping[str, Section]) -> Iterator[str]:
    """A slip that many agents share is told once."""
    slips = list(_of_the_network(network, keys))
    live = bool(network.devices) or any(
        name in _OF_A_SITE for section in (keys, *agents.values()) for name in section.given
    )
    for index, own in () if network.shared.convex else network.private.items():
        name = network.names[index]
        yield from _odd_figures(name, own, network.shared.operation.fallbacks[index])
        slips += _of_an_agent(network, agents[name], own, live)
    alike: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry, complaint in slips:
        alike[entry.label.rpartition(".")[2], complaint].append(entry)
    for (_, complaint), (first, *others) in alike.items():
        more = f" (and {len(others):,} more like it)" if others else ""
        yield f"warning: {first.place}: {first.label}{more} {complaint}"


def _unused(keys: Section, why: str, *names: str) -> Slips:
    """Those of these keys that are given. To write out a default is no slip."""
    for name in names:
        if name in keys and keys[name] != keys.table.rows[name].default:
            yield keys.given[name], f"has no effect {why}"


def _of_the_network(network: Network, keys: Section) -> Slips:
    shared = network.shared
    for name, method in _TUNES.items():
        outside = shared.settings.method not in METHODS
        if shared.settings.method != method and not (outside and name == "step"):
            why = f"with {shared.settings.method}; remove it, or use `method: {method}`"
            yield from _unused(keys, why, name)
    if "links" in keys and not shared.topology.links.loss:
        yield from _unused(keys["links"], "while no message is dropped; add a `loss`", "seed")
    if shared.convex:
        yield from _unused(keys, "in a convex problem; remove it", *_LIVE_DISPATCH)
        return
    measured = shared.operation.frequency or any(own.balancing for own in network.private.values())
    if network.whole and not (shared.operation.metered or measured):
        yield (
            keys.given["demand"],
            "is unmetered, and nothing else shows it; add `frequency`, or `balancing`",
        )
    if not shared.dispatch.horizon:
        yield from _unused(keys, "without a `horizon`; add one, or remove it", "timezone")
    if shared.dispatch.loads is None:
        why = "unless agents have loads of their own; give them a `load`, or remove it"
        yield from _unused(keys, why, "islands")
    if network.whole and not (network.deployment.input_topics or network.devices):
        why = "with no device and the input topics off; add `input_topics: true`, or remove it"
        yield from _unused(keys, why, "input_timeout")


def _of_an_agent(network: Network, agent: Section, own: Private, live: bool) -> Slips:
    if "cost" not in agent:
        yield from _unused(agent, "without a unit; add a `cost` and limits, or remove it", "ramp")
    elif horizon := network.shared.dispatch.horizon:
        yield from _in_a_plan(agent, own, horizon, live)
    if not network.shared.operation.frequency:
        yield from _unused(agent, "without `frequency`; add `frequency: {nominal: 50}`", "droop")
    if own.storage and own.widest.p_min >= 0:
        why = "on a unit that cannot charge; give it a negative `p_min`, or remove it"
        yield from _unused(agent["storage"], why, "charge_efficiency")
    if own.storage and own.widest.p_max <= 0:
        why = "on a unit that cannot discharge; give it a positive `p_max`, or remove it"
        yield from _unused(agent["storage"], why, "discharge_efficiency", "wear")
    if "cost" in agent and "sell" in agent["cost"] and own.widest.p_min >= 0:
        why = "on a unit that cannot export; give it a negative `p_min`, or remove it"
        yield agent["cost"].given["sell"], f"has no effect {why}"
    if device := own.device:
        keys = agent["device"]
        if not device.controls:
            why = "on a device that is only read; remove it"
            yield from _unused(keys, why, "settle", "tolerance")
            yield from _unused(keys[device.protocol], why, "revert", "site_cap", "toggle")
        for name in filter(keys.__contains__, device.measured):
            if isinstance(no_use := SIGNALS[name].range_for(own, (0.0, 0.0)), str):
                yield keys.given[name], f"has no effect, since {no_use}; remove it"
        if device.commands.get("q_setpoint") is not None:
            is_ac = own.grid_point and own.grid_point.is_ac
            lacking = "`q_min`, `q_max` or `s_max`" if is_ac else "a `grid` with `model: ac`"
            if not is_ac or own.reactive[:2] == (0, 0):
                yield from _unused(keys, f"without {lacking}; remove it", "q_setpoint")


def _in_a_plan(agent: Section, own: Private, horizon: Horizon, live: bool) -> Slips:
    # Live, such a ramp does bind. A key for live runs, or a unit of time, shows that it is meant.
    if own.ramp and not live and "/" not in str(agent["ramp"].plain()):
        reach = 3600 * own.ramp * min(horizon.hours)
        if reach >= own.widest.p_max - own.widest.p_min:
            complaint = "is per second, so it can never bind in this plan; add its unit of time"
            yield agent.given["ramp"], f"{complaint}: /h, /min or /s"
    if own.storage and own.widest.p_min < 0 < own.widest.p_max and "b" in agent["cost"]:
        prices = set(agent["cost"].series("b", len(horizon.hours)))
        if len(prices) == 1 and max(prices) > 0:
            yield (
                agent["cost"].given["b"],
                "is earned back as the battery charges, so in a plan it is what stored energy is "
                "worth, and no cost of wear; for that, make it 0 and give the `storage` a `wear`",
            )


def _odd_figures(name: str, own: Private, fallback: float) -> Iterator[str]:
    unit, cost = own.widest, own.generator.cost
    if fallback and unit.clip(fallback) != fallback:
        yield (
            f"warning: {name}'s fallback of {fallback:g} is outside its limits, {unit.p_min:g} to "
            f"{unit.p_max:g}, and would be its setpoint when cut off"
        )
    if isinstance(cost, QuadraticCost) and cost.a and cost.c and cost.looks_swapped(unit.p_max):
        yield f"warning: {name}'s cost is read as a p² + b p + c; are a and c swapped?"
