"""Judges each start and stop by the plant's own events, and the times in the file."""

import math

from faults.referee import BrokenInvariant

_ROUNDING = 1e-6


def _seconds(duration):
    return float(duration.removesuffix("s"))


class StartReferee:
    """A fault of which the agents cannot know yet excuses a stop. Nothing excuses a least time."""

    def __init__(self, world, document):
        self._world, self._site, self._seen = world, world.site, 0
        self._timeout = document["timeout"]
        self._machines = {machine.name: machine for machine in world.site.machines}
        self._least, self._moved_at = {}, {}
        for name, agent in document["agents"].items():
            rules = agent.get("commitment") or {"min_down": agent.get("shed", {}).get("min_off")}
            self._least[name] = {
                event: _seconds(rules.get(key) or "0s")
                for event, key in (("stop", "min_up"), ("start", "min_down"))
            }
            self._moved_at[name] = -_seconds(rules["since"]) if "since" in rules else -math.inf
        self.tripped_at = self.loaded_at = self.cut_at = -math.inf  # the last is the network's
        self._unseen = self._timeout + 3 * world.tick  # until a fault must be known
        self.orders = 0
        world.watchers.append(self._watch)

    def _watch(self):
        events, self._seen = self._world.events[self._seen :], len(self._world.events)
        for time, name, event, power in events:
            if event in ("breaker_open", "breaker_closed"):
                self._moved_at[name] = time
            elif event in ("start", "stop"):
                self.orders += 1
                if complaint := self._complaint(time, name, event, power):
                    raise BrokenInvariant(f"at {time:.2f} s: {name} {complaint}")

    def _complaint(self, time, name, event, power):
        machine, lasted = self._machines[name], time - self._moved_at[name]
        if lasted < self._least[name][event] - _ROUNDING:
            return f"is told to {event} after {lasted:.2f} s, within its least time"
        if time - self.cut_at > 2 * self._timeout and self._is_cut_off(name):
            return f"is told to {event} while its agent is cut off"
        if event == "start" or not machine.rating or time - self.tripped_at <= self._unseen:
            return ""
        others = [other for other in self._site.machines if other.online and other.rating]
        if not any(other.forms for other in others):
            return "stops, and blacks out the bus"
        if time - self.loaded_at <= self._unseen:
            return ""
        if sum(min(m.unit.p_max, m.bounds()[1]) for m in others) < 0.98 * self._site.load:
            return f"stops, and the others cannot carry {self._site.load:.0f} kW"
        if power > machine.unit.p_min + 0.1 * machine.rating:
            return f"stops under a load of {power:.0f} kW"
        return ""

    def _is_cut_off(self, name):
        """From most of the agents, one way or the other."""
        world, index = self._world, self._world.network.names.index(name)
        edges = set(world.network.shared.graph.edges) - world.links.cut
        ways = []
        for way in (edges, {(b, a) for a, b in edges}):
            reached = {index}
            for _ in world.running:
                reached |= {b for a, b in way if a in reached and b in world.running}
            ways.append(reached)
        return 2 * len(ways[0] & ways[1]) < len(world.network.names)

    def unserved(self):
        """Once all is repaired, and the units could carry every load."""
        site = self._site
        if shed := [m.name for m in site.machines if not (m.rating or m.connected)]:
            return f"{shed[0]} is still shed"
        if not any(machine.forms and machine.online for machine in site.machines):
            return "nothing forms the grid"
        if sum(m.unit.p_max for m in site.machines if m.online) < site.load:
            return f"too few units run for {site.load:.0f} kW"
        return ""
