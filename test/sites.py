"""A site with physics: two diesels and a battery that share by droop, and PV."""

from dataclasses import replace
from itertools import count

from faults.world import Topics, World

from pushsum_agents import build

LOSSES = 0.03


def site_document(
    *,
    load=300,
    meter=False,
    mains=False,
    flexible=False,
    droop=0.04,
    battery_droop=0.02,
    inertia=2.0,
    poll=0.2,
    delay=0.1,
    noise=1.0,
    ports=(6001, 6002),
    agents=None,
    plant=None,
    **changes,
):
    """A network file's content, with every machine behind one UDP address.

    `noise` is in kW, and brings 3 mHz for each. `agents` and `plant` change keys, or add agents;
    a key that is set to None is removed.
    """
    forming = {"balancing": True, "droop": droop}
    units = {
        "big": {"cost": {"a": 4e-4, "b": 0.24}, "p_max": 250, "fallback": 120, **forming},
        "small": {"cost": {"a": 7e-4, "b": 0.26}, "p_max": 150, "fallback": 70, **forming},
        "battery": {
            "cost": {"a": 2e-3, "b": 0.3},
            "p_min": -100,
            "p_max": 100,
            "balancing": True,
            "droop": battery_droop,
            "storage": {"capacity": 200, "initial": 120, "least": 20},
        },
        "pv": {"cost": {"b": 0}, "p_max": 80, "fallback": 80},
    }
    if mains:
        units["mains"] = {"cost": {"b": 0.2}, "p_min": -50, "p_max": 140, "mains": True}
    if flexible:
        for name, worth in (("pump", 1.0), ("heater", 0.8)):
            units[name] = {"cost": {"b": worth}, "p_min": -50, "p_max": 0}
    if meter:
        units["village"] = {"load": load}
    for name, keys in (agents or {}).items():
        units[name] = _changed(units.get(name, {}), keys)
    written, read = count(), count()
    for unit in units.values():
        points = {point: {"index": next(read)} for point in signals_of(unit)}
        if "cost" in unit:
            points |= {point: {"index": next(written)} for point in ("setpoint", "heartbeat")}
        address = {"host": "127.0.0.1", "port": ports[0], "listen": ports[1]}
        unit["device"] = _changed({"udp": address, "poll": poll, **points}, unit.get("device", {}))
    quick = {name: {"lag": 0.1} for name in ("battery", "pv", "pump", "heater") if name in units}
    physics = {
        "losses": LOSSES,
        "lag": 0.4,
        "inertia": inertia,
        "delay": delay,
        "units": quick,
        "power_noise": noise,
        "frequency_noise": 0.003 * noise,
        "unmetered": [] if meter else [{"load": (1 + LOSSES) * load}],
    }
    document = {"unit": "kW", "method": "price-search", "edges": "exponential", "islands": False}
    document |= {"frequency": {"nominal": 50}, "agents": units, "plant": _changed(physics, plant)}
    document = _changed(document, changes)
    if "frequency" not in document:
        document["plant"] = _changed(document["plant"], {"inertia": None, "frequency_noise": None})
    return document


def _changed(keys, changes):
    return {key: value for key, value in (keys | (changes or {})).items() if value is not None}


def signals_of(unit):
    """What the machine of an agent's entry reports."""
    signals = ["load"] if "load" in unit else []
    if "cost" in unit:
        signals += ["output", "connected"]
    if unit.get("mains"):
        return signals
    if unit.get("balancing") or unit.get("droop"):
        signals += ["frequency", "manual"]
    if "storage" in unit:
        signals.append("soc")
    if unit.get("cost") == {"b": 0}:
        signals.append("available")
    return signals


class NamedWorld(World):
    """A file with devices in the fault simulator. With `topics`, its machines speak ROS instead."""

    def __init__(self, document, seed, tick, topics):
        network = build(document)
        devices = enumerate(network.devices.values())
        published = {k: Topics(device.poll, device.measured) for k, device in devices if topics}
        if topics:
            agents = {n: _changed(u, {"device": None}) for n, u in document["agents"].items()}
            bare = build(_changed(document, {"agents": agents, "plant": None}))
            network = replace(bare, script=network.script)
        super().__init__(network, seed, tick=tick, topics=published)

    def __getitem__(self, name):
        """The machine."""
        return self.site[self.network.names.index(name)]

    def agent(self, name):
        return self.agents[self.network.names.index(name)]


class SiteWorld(NamedWorld):
    def __init__(self, seed=0, tick=0.02, topics=False, **options):
        super().__init__(site_document(**options), seed, tick, topics)

    def set_load(self, load):
        """Before losses, whether a meter sees it or not."""
        if "village" in self.network.names:
            self["village"].conditions["load"] = load
        else:
            self.site.unmetered = (1 + LOSSES) * load
