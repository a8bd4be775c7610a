"""Deliberate errors in start and stop: what to patch, and how to spoil it."""

from pushsum_agents.control.fleet import Fleet
from pushsum_agents.control.sequencer import Sequencer


def shorter(real):
    return property(lambda self: max(real.fget(self) - 5, 0.0))


def by_its_own_clock(real):
    def set_clocks(self, earliest, latest):
        real(self, latest, earliest)

    return set_clocks


def always_formed(real):
    def of(totals, view):
        fleet = real(totals, view)
        return fleet._replace(capacity=fleet.capacity._replace(formers=99))

    return staticmethod(of)


def at_once(real):
    def advance(self, *arguments):
        real(self, *arguments)
        self._is_unloaded = True

    return advance


START_ERRORS = {
    "least times are 5 s short": (Sequencer, "wait", shorter),
    "a restart forgets the last change": (Sequencer, "recall", lambda _: lambda self, memory: None),
    "a wrong clock is trusted": (Sequencer, "set_clocks", by_its_own_clock),
    "any unit is taken to form the grid": (Fleet, "of", always_formed),
    "a unit stops without unloading": (Sequencer, "advance", at_once),
}
