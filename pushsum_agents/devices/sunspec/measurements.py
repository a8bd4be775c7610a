"""What a SunSpec device measures, and what its percentages are of, in the file's unit."""

from dataclasses import replace
from fractions import Fraction

from pushsum_agents.devices.driver import DeviceError, NotReported, NoValue, RawValue
from pushsum_agents.devices.sunspec.models import ModelMap
from pushsum_agents.devices.sunspec.points import (
    INVERTER_HZ,
    MEASURED,
    METER_HZ,
    ON_A_GRID,
    Sources,
)
from pushsum_agents.model.device import Device
from pushsum_agents.problems.signals import POWER, SIGNALS

_MISSING = {
    "output": "output (W in model 701 or 101–113); map its registers with `modbus`",
    "load": "meter (model 201–204 or 211–214); check its unit_id",
    "soc": "state of charge (model 713, 802 or 124); add `soc: false` to its `device`",
    "voltage": "voltage (LNV in model 701, PhVphA in 101–113, or a meter's PhV); remove `voltage`",
    "q_output": "reactive power (Var in model 701, VAr in 101–113, or a meter's); remove it",
    "flow": "meter (model 201–204 or 211–214) for its `flow`; check its unit_id",
    "rating": "rating (model 702, 121 or 120, or 124's WChaMax); map its registers with `modbus`",
}


class MeterPoints:
    def __init__(self, models: ModelMap, device: Device, watts: float) -> None:
        self._models = models
        self._device = device
        self._watt = 1 / Fraction(watts)
        self._meter_scale = Fraction(repr(device.meter_scale))
        self._sources: dict[str, tuple[int, str]] = {}  # of the points that have had a value
        self.output: float | None = None  # the latest; None while the unit is asleep

    def measure(self, point: str) -> RawValue:
        """A power is always read afresh. The other points of its model then cost no request."""
        if point == "output":
            self.output = None
        known, is_power = self._sources.get(point), SIGNALS[point].quantity is POWER
        if known and is_power:
            self._models.forget(known[0])
        kind = "load" if self._device.meter_only else point  # the mains' output is a meter's too
        sources = (known,) if known and known[0] in self._models else MEASURED[kind]
        self._sources[point] = model, name = self._first(sources, kind)
        reading = self._models.read(model)[name]
        if not is_power:
            return reading
        reading = times(reading, self._watt * (self._meter_scale if kind == "load" else 1))
        if point == "output":
            self.output = reading.value
        return reading

    def on_a_grid(self, point: str) -> RawValue:
        """A unit that is asleep or off the grid shows nothing, or no voltage. That is no fault."""
        device = self._device
        is_idle = device.controls and abs(self.output or 0) <= device.tolerance
        try:
            model, name = self._first(ON_A_GRID[point][device.meter_only], point)
        except DeviceError as error:
            if point in device.optional or (is_idle and isinstance(error, NoValue)):
                raise NotReported from None
            raise
        reading, scale = self._models.read(model)[name], Fraction(repr(device.scales.get(point, 1)))
        if point != "voltage":
            return times(reading, self._watt * scale)
        if is_idle and not reading.value:
            raise NotReported
        return times(reading, scale)

    def frequency(self) -> RawValue:
        """A unit's is its own, since a meter in its map may lie beyond an open breaker."""
        device = self._device
        sources = INVERTER_HZ if device.controls else METER_HZ
        source = next((one for one in sources if (self._models.value(*one) or 0) > 0), None)
        if source:
            self._sources["frequency"] = source
        elif not device.controls or abs(self.output or 0) > device.tolerance:
            source = self._sources.get("frequency")  # it is not just asleep: its meter has failed
        if not source or not (reading := self._models.read(source[0]).get(source[1])):
            raise NotReported
        return reading

    def rating(self, ratings: Sources) -> RawValue:
        model, name = self._first(ratings, "rating")
        return times(self._models.read(model)[name], self._watt)

    def worth(self, ratings: Sources) -> Fraction:
        """Of 1% of the rating, which an operator can change; with no ratings, of a watt."""
        if not ratings:
            return self._watt
        rating = self.rating(ratings)
        if not (raw := rating.register.raw(rating.words)):
            raise DeviceError(f"{rating.name} is 0; set the unit's rating on the device")
        return Fraction(raw) * rating.register.scale / 100

    def _first(self, sources: Sources, point: str) -> tuple[int, str]:
        present = [source for source in sources if source[0] in self._models]
        for source in present:
            if self._models.value(*source) is not None:
                return source
        if not present or point == "rating":
            raise DeviceError(f"shows no {_MISSING[point]}")
        raise NoValue("{}.{} has no value".format(*present[0]))


def times(reading: RawValue, worth: Fraction) -> RawValue:
    register = replace(reading.register, scale=reading.register.scale * worth)
    return replace(reading, register=register)
