"""An island whose diesels start and stop, and whose loads may be shed."""

from itertools import count

from sites import NamedWorld

FORMING = {"balancing": True, "droop": 0.04}


def diesel(p_max, b, c, **rules):
    limits = {"p_min": p_max / 5, "p_max": p_max, "fallback": p_max / 2}
    return {"cost": {"b": b, "c": c}, **limits, **FORMING, "commitment": rules}


def island_agents(load=100, **rules):
    """With no more load than 140 kW, the big diesel alone is the cheapest."""
    rules = {"start_time": "1s", "dwell": "3s", "start_cost": 1} | rules
    return {
        "big": diesel(200, 0.24, 6, running=True, **rules),
        "small": diesel(100, 0.27, 3, **rules),
        "village": {"load": load},
        "pumps": {"load": 40, "shed": {"value": 2.0, "min_off": "4s"}},
        "heater": {"load": 20, "shed": {"value": 0.5, "min_off": "4s"}},
    }


def points_of(agent, frequency):
    """What the machine of an agent's entry reports, and what it is told."""
    read = ["load"] * ("load" in agent) + ["output", "connected", "manual"] * ("cost" in agent)
    read += ["frequency"] * (frequency and "droop" in agent) + ["soc"] * ("storage" in agent)
    read += ["available"] * ("available" in agent)
    written = ["setpoint", "heartbeat"] * ("cost" in agent)
    return read, written + ["run"] * ("commitment" in agent or "shed" in agent)


def island_document(agents, frequency=True, poll=0.2, ports=(6001, 6002), plant=None, **changes):
    """With every machine behind one UDP address."""
    indices, entries = (count(), count()), {}
    address = {"host": "127.0.0.1", "port": ports[0], "listen": ports[1]}
    for name, agent in agents.items():
        ways = zip(points_of(agent, frequency), indices, strict=True)
        points = {point: {"index": next(index)} for way, index in ways for point in way}
        entries[name] = agent | {
            "device": {"udp": address, "poll": poll, "settle": max(5, 3 * poll), **points}
        }
    document = {"unit": "kW", "edges": "exponential", "islands": False, "agents": entries}
    if frequency:
        document["frequency"] = {"nominal": 50}
    return document | {"plant": {"lag": 0.3} | (plant or {})} | changes


class IslandWorld(NamedWorld):
    """In the fault simulator, with a disk on each host. With `topics`, its machines speak ROS."""

    def __init__(self, document, seed=0, tick=0.05, topics=False):
        self.disks = {}
        super().__init__(document, seed, tick, topics)

    def crash(self, index):
        if index in self.agents and (sequencer := self.agents[index].unit.sequencer):
            self.disks[index] = sequencer.memory
        super().crash(index)

    def start(self, index, clock_error=0.0, network=None, disk=True):
        super().start(index, clock_error, network)
        if disk and index in self.disks:
            self.agents[index].unit.sequencer.recall(self.disks[index])

    def orders(self):
        """The starts and stops that the machines have carried out."""
        return [(name, event) for _, name, event, _ in self.events if event in ("start", "stop")]
