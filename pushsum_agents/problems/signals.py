"""What a live agent can be told of its machine and its site.

A row here is a device's point, the topic `/NAME/AGENT/SIGNAL`, a bag's channel and the profile
column `AGENT.SIGNAL`, each checked against the row's range.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from pushsum_agents.model.generator import QuadraticCost
from pushsum_agents.problems.network import Private

Range = tuple[float, float]
_WILDEST_OUTPUT = 5  # times its rating
FLAGS = (-(2.0**32), 2.0**32)
_WILDEST_FLOW = 1e12
_WILDEST_PRICE = 1e6  # times the file's marginal cost, or 1


class Quantity(Enum):
    POWER = auto()  # in the file's unit
    PRICE = auto()  # per that unit and hour
    PERCENT = auto()
    HERTZ = auto()
    FLAG = auto()  # 0, or anything else
    PER_UNIT = auto()


@dataclass(frozen=True)
class Signal:
    name: str
    quantity: Quantity
    meaning: str
    least: float = -math.inf  # what physics allows
    most: float = math.inf
    # From the agent and the file's `input_range`: a narrower range, or why it has no use for any.
    narrowed: Callable[[Private, Range], Range | str] | None = None
    private: bool = False  # the others do not remember it for an agent that restarts
    is_input: bool = True  # or else its topic has another name, as the agent publishes this one

    def range_for(self, own: Private, input_range: Range) -> Range | str:
        return self.narrowed(own, input_range) if self.narrowed else (self.least, self.most)


def _output(own: Private, input_range: Range) -> Range | str:
    most = _WILDEST_OUTPUT * max(-own.widest.p_min, own.widest.p_max)
    if own.balancing:  # it carries whatever the site draws
        most = max(most, input_range[1])
    return _lacks_a_unit(own) or (-most, most)


def _available(own: Private, input_range: Range) -> Range | str:
    return _lacks_a_unit(own) or (0.0, max(input_range[1], own.widest.p_max))


def _price(own: Private, _: Range) -> Range | str:
    unit = own.generator
    if not isinstance(unit.cost, QuadraticCost):
        return "a piecewise cost has no `b` to replace"
    wildest = _WILDEST_PRICE * max(abs(unit.cost.marginal(unit.p_max)), 1.0)
    return _lacks_a_unit(own) or (-wildest, wildest)


def _sell(own: Private, input_range: Range) -> Range | str:
    return _price(own, input_range) if own.widest.p_min < 0 else "its `p_min` lets it sell nothing"


def _soc(own: Private, _: Range) -> Range | str:
    return (0.0, 100.0) if own.storage else "the agent has no `storage`"


def _state(own: Private, _: Range) -> Range | str:
    return _lacks_a_unit(own) or FLAGS


def _voltage(own: Private, _: Range) -> Range | str:
    return _lacks_an_ac_grid(own) or (0.5, 1.5)


def _q_output(own: Private, _: Range) -> Range | str:
    reach = max(-own.reactive.q_min, own.reactive.q_max, -own.widest.p_min, own.widest.p_max)
    most = min(_WILDEST_OUTPUT * reach, _WILDEST_FLOW)
    return _lacks_an_ac_grid(own) or ((-most, most) if most else "the agent has no unit")


def _flow(own: Private, _: Range) -> Range | str:
    has_a_line = own.grid_point and own.grid_point.line is not None
    return (-_WILDEST_FLOW, _WILDEST_FLOW) if has_a_line else "the agent has no `line`"


def _lacks_an_ac_grid(own: Private) -> str:
    return "" if own.grid_point and own.grid_point.is_ac else "the agent has no `bus` on an AC grid"


def _lacks_a_unit(own: Private) -> str:
    return "" if own.widest.p_min or own.widest.p_max else "the agent has no unit"


POWER, PRICE, PERCENT, HERTZ, FLAG, PER_UNIT = Quantity
SIGNALS = {
    signal.name: signal
    for signal in (
        Signal("output", POWER, "What its unit gives", narrowed=_output, is_input=False),
        Signal("load", POWER, "Its part of the demand", narrowed=lambda _, given: given),
        Signal("available", POWER, "The most it can give", 0, narrowed=_available, private=True),
        Signal(
            "tariff", PRICE, "In place of its cost's `b` or `buy`", narrowed=_price, private=True
        ),
        Signal("soc", PERCENT, "Its state of charge", 0, 100, narrowed=_soc, private=True),
        Signal("frequency", HERTZ, "The site's, in Hz"),
        Signal("connected", FLAG, "Its breaker: 0 is open", narrowed=_state, private=True),
        Signal("manual", FLAG, "Not 0: it is under local control", narrowed=_state, private=True),
        Signal("sell", PRICE, "In place of its cost's `sell`", narrowed=_sell, private=True),
        Signal("voltage", PER_UNIT, "AC: at its bus, per unit", 0, 2, narrowed=_voltage),
        Signal("q_output", POWER, "AC: the reactive power that it gives", narrowed=_q_output),
        Signal("flow", POWER, "The active power at the `from` end of its `line`", narrowed=_flow),
    )
}
ON_A_GRID = ("voltage", "q_output", "flow")
INPUTS = tuple(name for name, signal in SIGNALS.items() if signal.is_input)
