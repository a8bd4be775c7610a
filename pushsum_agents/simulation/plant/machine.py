"""A simulated unit and its load. It knows nothing of registers."""

import math
from collections.abc import Callable

from pushsum_agents.model.device import Device
from pushsum_agents.model.generator import QuadraticCost
from pushsum_agents.model.script import Behaviour
from pushsum_agents.problems.network import Network
from pushsum_agents.simulation.plant.instruments import Instruments

Tell = Callable[[str, str, float], None]  # an agent's name, an event, and its power
_USUAL_DROOP = 0.05


class Machine:
    """`conditions` holds its load, available power and prices; `limit` is that of a trip."""

    def __init__(self, network: Network, index: int, tell: Tell) -> None:
        script, loads = network.script, network.shared.dispatch.loads
        self._own = own = network.private[index]
        self.name = name = network.names[index]
        self.unit = own.widest
        self.behaviour = script.behaviours.get(name, Behaviour() if own.device else Behaviour(0.0))
        self.forms = script.forms(name, own.balancing)
        self.droop = self.behaviour.droop or own.droop or (_USUAL_DROOP if self.forms else None)
        self.commanded = False
        self.commands: dict[str, float] = {}  # those in force beside the setpoint
        self.at_its_bus = {"voltage": 1.0, "q_output": 0.0, "flow": 0.0}  # a feeder sets these
        commitment = network.shared.dispatch.commitment
        self.rules = commitment.rules[index] if commitment else None
        self.connected = self.rules.running if self.rules else True
        self.fails_to_start = False
        self._run = self.connected  # the last order
        self._starting: float | None = None  # the seconds until it closes its breaker
        self.fallback = self.setpoint = network.shared.operation.fallbacks[index]
        at_first = self.fallback if self.connected else 0.0
        self.reference = at_first  # the setpoint in force, as far as its ramp has come
        self.driven = at_first  # what its engine or its source gives
        self.output = at_first  # at its terminals, with what the bus draws beyond that
        self.frequency = math.nan  # at its meter
        self.limit = math.inf
        self.local_setpoint: float | None = None
        self.energy = own.storage.initial if own.storage else 0.0
        cost = own.generator.cost
        prices = cost if isinstance(cost, QuadraticCost) else QuadraticCost()
        self.conditions = {
            "load": loads[index] if loads else 0.0,
            "available": math.inf,
            "tariff": prices.b,
            "sell": prices.b if prices.sell is None else prices.sell,
        }
        self.instruments = Instruments(self.truth, self.behaviour, f"{script.seed} {name}")
        self._tell = tell

    @property
    def device(self) -> Device:
        assert self._own.device
        return self._own.device

    @property
    def rating(self) -> float:
        return max(-self.unit.p_min, self.unit.p_max)

    @property
    def load(self) -> float:
        is_shed = self.rules and self.rules.shed_value is not None and not self.connected
        return 0.0 if is_shed else self.conditions["load"]

    def command(self, setpoint: float) -> None:
        within = self.unit.p_min <= setpoint <= self.unit.p_max
        if not (within or setpoint == 0 or self._is_fallback(setpoint)):
            self.tell("outside_limits", setpoint)
            return
        if setpoint != self.setpoint or not self.commanded:
            self.tell("setpoint", setpoint)
        self.setpoint, self.commanded = setpoint, True

    def _is_fallback(self, setpoint: float) -> bool:
        register = self._own.device and self.device.registers.get("setpoint")
        return setpoint == (
            register.decode(register.encode(self.fallback)) if register else self.fallback
        )

    def revert(self, event: str) -> None:
        self.setpoint, self.commands = self.fallback, {}
        self.tell(event, self.setpoint)

    def tell(self, event: str, power: float) -> None:
        self._tell(self.name, event, power)

    def trip(self, limit: float) -> None:
        """It gives or takes no more than this; infinity ends the trip."""
        if limit != self.limit:
            self.tell(*("trip", limit) if limit < math.inf else ("recovery", self.output))
            self.limit = limit

    def set_breaker(self, closed: bool) -> None:
        if closed != self.connected:
            self.tell("breaker_closed" if closed else "breaker_open", self.output)
            self.connected = closed

    def set_local(self, setpoint: float | None) -> None:
        """An operator's setpoint takes the place of the agent's; None gives the unit back."""
        if setpoint != self.local_setpoint:
            self.local_setpoint = setpoint
            self.tell("remote" if setpoint is None else "manual", self._target)

    @property
    def _target(self) -> float:
        return self.setpoint if self.local_setpoint is None else self.local_setpoint

    @property
    def online(self) -> bool:
        return self.connected and self.limit > 0

    def bounds(self) -> tuple[float, float]:
        """What its breaker, a trip, the sun and its charge allow."""
        if not self.connected:
            return 0.0, 0.0
        least, most = -self.limit, min(self.limit, self.conditions["available"])
        if store := self._own.storage:
            most = most if self.energy > 0 else 0.0
            least = least if self.energy < store.capacity else 0.0
        return least, most

    def _obey_run(self, seconds: float) -> None:
        """It acts as `run` changes, so after a trip it needs a 0 before it starts again."""
        assert self.rules
        run = bool(self.commands.get("run", self._run))
        if run != self._run and self.local_setpoint is None:
            self._run, self._starting = run, None
            if run and not self.connected:
                self._starting = 3600 * self.rules.start_time
                self.tell("start", 0.0)
            elif self.connected and not run:
                self.tell("stop", self.output or self.load)
                self.set_breaker(False)
        elif self._starting is not None and not self.fails_to_start:
            self._starting -= seconds
        if self._starting is not None and self._starting <= 0 and not self.fails_to_start:
            self._starting, self.reference = None, 0.0
            self.set_breaker(True)

    def count_energy(self, seconds: float) -> None:
        if self.rules:
            self._obey_run(seconds)
        if store := self._own.storage:
            self.energy = store.after(self.energy, self.output, seconds / 3600)

    def follow(self, seconds: float) -> None:
        """Move towards the setpoint, with no regard to frequency."""
        least, most = self.bounds()
        lag = self.behaviour.lag
        way = (self._target - self.driven) * (1 - math.exp(-seconds / lag) if lag else 1.0)
        moved = self.driven + self._ramped(way, seconds)
        self.reference = self.driven = self.output = min(max(moved, least), most)

    def ramp_reference(self, seconds: float) -> None:
        """Under a governor, the ramp holds back the setpoint, but not the answer to frequency."""
        self.reference += self._ramped(self._target - self.reference, seconds)

    def _ramped(self, way: float, seconds: float) -> float:
        reach = self._own.ramps.towards(way) * seconds
        return math.copysign(reach, way) if reach < abs(way) else way

    def black_out(self) -> None:
        self.reference = self.driven = self.output = 0.0

    def measure(self, signal: str) -> float:
        return self.instruments.read(signal)

    def truth(self) -> dict[str, float]:
        store, conditions = self._own.storage, self.conditions
        return {
            "output": self.output,
            "load": self.load,
            "available": min(conditions["available"], self.unit.p_max),
            "tariff": conditions["tariff"],
            "sell": conditions["sell"],
            "soc": min(max(100 * self.energy / store.capacity, 0.0), 100.0) if store else 50.0,
            "frequency": self.frequency,
            "connected": float(self.connected),
            "manual": float(self.local_setpoint is not None),
            **self.at_its_bus,
        }
