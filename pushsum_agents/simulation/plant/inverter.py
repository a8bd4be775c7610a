"""Stand-in SunSpec inverters, batteries and meters, laid out by pysunspec2's model definitions."""

import math
import struct
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from sunspec2.device import Model

from pushsum_agents.devices.sunspec.models import BASES, END, MARKER, locate
from pushsum_agents.devices.sunspec.points import CONTROLS, REACTIVE_CONTROLS
from pushsum_agents.model.device import Device
from pushsum_agents.model.register import HOLDING, Flag, Register
from pushsum_agents.simulation.plant.machine import Machine
from pushsum_agents.simulation.plant.registers import Bank

Contents = dict[int, dict[str, Any]]  # the implemented points by model; the rest say they are not
_RUNNING = 4  # model 103's MPPT. With an open breaker it shows 1, which is OFF


def _contents(model: int, rating: int, factor: int) -> Contents:
    """With the output's model first."""
    if model == 704:
        timer = {"WSetRvrtTms": 0, "WSetEnaRvrt": 0}
        return {
            701: {"W": 0, "W_SF": factor, "Hz_SF": -3, "ConnSt": 1},
            702: {"WMaxRtg": rating, "WMax": rating, "W_SF": factor},
            704: {"WSet": 0, "WSet_SF": factor, "WSetEna": 0, "WSetMod": 0, **timer},
        }
    inverter = {
        103: {"W": 0, "W_SF": factor, "Hz_SF": -2, "St": _RUNNING},
        121: {"WMax": rating, "WMax_SF": factor},
    }
    if model == 124:
        rates = {"OutWRte": 10000, "InWRte": 10000, "InOutWRte_SF": -2, "StorCtl_Mod": 0}
        settings = {"InOutWRte_RvrtTms": 0, "InOutWRte_WinTms": 0, "ChaGriSet": 0}
        return inverter | {124: {"WChaMax": rating, "WChaMax_SF": factor, **rates, **settings}}
    timer = {"WMaxLimPct_RvrtTms": 0, "WMaxLimPct_WinTms": 0}
    cap = {"WMaxLimPct": 10000, "WMaxLimPct_SF": -2, "WMaxLim_Ena": 0, "Conn": 1}
    return inverter | {123: cap | timer}


def _on_a_grid(contents: Contents, model: int, factor: int) -> None:
    """Adds what it measures of the grid, and its control of reactive power."""
    if model == 704:
        contents[701] |= {"Var": 0, "Var_SF": factor, "LNV": 0, "V_SF": -1}
        timer = {"VarSetRvrtTms": 0, "VarSetEnaRvrt": 0}
        contents[704] |= {"VarSet": 0, "VarSet_SF": factor, "VarSetEna": 0, "VarSetMod": 0, **timer}
        return
    contents[103] |= {"VAr": 0, "VAr_SF": factor, "PhVphA": 0, "V_SF": -1}
    control = {"VArWMaxPct": 0, "VArPct_SF": -2, "VArPct_Ena": 0, "VArPct_Mod": 0}
    contents[123] = contents.get(123, {}) | control | {"VArPct_RvrtTms": 0, "VArPct_WinTms": 0}


def _scale(device: Device, signal: str) -> Fraction:
    return Fraction(repr(device.scales.get(signal, 1.0)))


def _lay_out(bank: Bank, unit_id: int, contents: Contents) -> dict[int, int]:
    """After the models that the bank has already. Gives where each begins."""
    at, starts = BASES[0] + 2, {}
    if (HOLDING, at) not in bank.words:
        bank.store(HOLDING, BASES[0], [*MARKER, END])
        contents = {
            1: {"Mn": "pushsum_agents", "Md": "stand-in", "SN": "0", "DA": unit_id}
        } | contents
    while bank.words[HOLDING, at] != END:
        at += 2 + bank.words[HOLDING, at + 1]
    for number, values in contents.items():
        model = Model(number)
        for name, value in values.items():
            model.points[name].value = value
        data = model.get_mb()
        bank.store(HOLDING, at, [*struct.unpack(f">{len(data) // 2}H", data), END, 0])
        starts[number], at = at, at + len(data) // 2
    return starts


def _signals(starts: dict[int, int], model: int, count: Fraction) -> dict[str, Register]:
    """Of an inverter whose output is in `model`, and worth `count` in the file's unit."""
    point = partial(locate, model, starts[model])
    if model == 701:
        frequency = replace(point("Hz"), scale=Fraction(1, 1000))
        flags = {"connected": replace(point("ConnSt"), flag=Flag())}
    else:
        frequency = replace(point("Hz"), scale=Fraction(1, 100))
        flags = {"connected": replace(point("St"), flag=Flag(states=(_RUNNING,)))}
    if 715 in starts:
        flags["manual"] = replace(locate(715, starts[715], "LocRemCtl"), flag=Flag())
    return {"output": replace(point("W"), scale=count), "frequency": frequency, **flags}


class Meter:
    """A meter's power and frequency, and the state of charge, where the device reads them."""

    def __init__(self, machine: Machine, bank: Bank, watts: float) -> None:
        self._machine = machine
        self._bank = bank
        device = machine.device
        watt = 1 / Fraction(watts)
        kinds = {
            "flow": ("W", watt * _scale(device, "flow")),
            "load": ("W", watt * Fraction(repr(device.meter_scale))),
        }
        if device.meter_only:
            kinds["output"] = kinds["load"]
            kinds["q_output"] = "VAR", watt * _scale(device, "q_output")
            kinds["voltage"] = "PhV", _scale(device, "voltage")
        self._points: dict[str, Register] = {}
        if metered := list(filter(device.measured.__contains__, kinds)):
            start = _lay_out(bank, device.unit_id, {213: {"W": 0}})[213]
            self._points["frequency"] = locate(213, start, "Hz")
            for point in metered:
                name, scale = kinds[point]
                self._points[point] = replace(locate(213, start, name), scale=scale)
        if "soc" in device.measured:
            start = _lay_out(bank, device.unit_id, {713: {"SoC": 0, "Pct_SF": -2}})[713]
            self._points["soc"] = replace(locate(713, start, "SoC"), scale=Fraction(1, 100))

    def written(self, addresses: Sequence[int], now: float) -> None:
        """It has nothing that can be."""

    def refresh(self, now: float) -> None:
        for point, register in self._points.items():
            self._bank.put(register, self._machine.measure(point))


class _ReactivePoints:
    """An inverter's on a grid. `count` is what one count of a power is worth."""

    def __init__(
        self, machine: Machine, bank: Bank, starts: dict[int, int], count: Fraction, rating: int
    ) -> None:
        self._machine, self._bank, device = machine, bank, machine.device
        first, voltage, power = (701, "LNV", "Var") if 701 in starts else (103, "PhVphA", "VAr")
        self._control = control = REACTIVE_CONTROLS[0 if first == 701 else -1]
        names = (control.value, control.switch, control.timer, *control.settings)
        self._points = {n: locate(control.model, starts[control.model], n) for n in names}
        bank.writable.update(at for point in self._points.values() for at in point.addresses)
        worth = (rating * count / 10000 if control.percent else count) * _scale(
            device, "q_setpoint"
        )
        self._value = replace(self._points[control.value], scale=worth)
        point = partial(locate, first, starts[first])
        self._signals = {
            "voltage": replace(point(voltage), scale=_scale(device, "voltage") / 10),
            "q_output": replace(point(power), scale=count * _scale(device, "q_output")),
        }
        self._reverts_at = math.inf

    def written(self, addresses: Sequence[int], now: float) -> None:
        if any(point.address in addresses for point in self._points.values()):
            self._reverts_at = now + (self._bank.get(self._points[self._control.timer]) or math.inf)

    def refresh(self, now: float) -> None:
        control, bank = self._control, self._bank
        if now >= self._reverts_at:
            self._reverts_at = math.inf
            bank.put(self._points[control.switch], 0)
        wanted = {control.switch: control.on, **control.settings}
        is_on = all(bank.get(self._points[name]) == value for name, value in wanted.items())
        self._machine.commands["q_setpoint"] = bank.get(self._value) if is_on else 0.0
        for signal, register in self._signals.items():
            bank.put(register, self._machine.measure(signal))


class Inverter:
    """While its control is off, the unit runs at its fallback."""

    def __init__(self, machine: Machine, bank: Bank, watts: float) -> None:
        self._machine = machine
        self._bank = bank
        self._control = control = next(c for c in CONTROLS if c.model == machine.behaviour.model)
        self._reverts_at = math.inf
        self._on = False
        # The finest scale at which an int16 holds the rating, with room to spare.
        most = Fraction(repr(machine.device.limits.rating)) * Fraction(watts) or Fraction(1)
        factor = min(max(math.ceil(math.log10(most / 20000)), -10), 10)
        rating = min(math.ceil(most / Fraction(10) ** factor), 20000)
        contents = _contents(control.model, rating, factor)
        if control.model == 704 and not math.isnan(machine.frequency):
            contents[715] = {"LocRemCtl": 0, "ControllerHb": 0}
        if machine.device.scales:
            _on_a_grid(contents, control.model, factor)
        starts = _lay_out(bank, machine.device.unit_id, contents)
        count, first = Fraction(10) ** factor / Fraction(watts), next(iter(contents))
        self._signals = _signals(starts, first, count)
        names = (*control.values, control.switch, control.timer, *control.settings)
        self._points = {n: locate(control.model, starts[control.model], n) for n in names}
        scale = rating * count / 10000 if control.percent else count
        self._values = [replace(self._points[name], scale=scale) for name in control.values]
        bank.writable.update(at for point in self._points.values() for at in point.addresses)
        if 715 in starts:
            bank.writable.update(locate(715, starts[715], "ControllerHb").addresses)
        bank.add_modes(machine.device)
        self._reactive = None
        if machine.device.scales:
            self._reactive = _ReactivePoints(machine, bank, starts, count, rating)

    def _get(self, name: str) -> float:
        return self._bank.get(self._points[name])

    def written(self, addresses: Sequence[int], now: float) -> None:
        control, device = self._control, self._machine.device
        if self._reactive:
            self._reactive.written(addresses, now)
        on = self._get(control.switch) == control.on and self._bank.in_mode(device)
        was_on, self._on = self._on, on and (control.percent or self._get("WSetMod") == 1)
        if self._on:
            self._machine.command(self._wanted())
            self._reverts_at = now + (self._get(control.timer) or math.inf)
        elif was_on:
            self._reverts_at = math.inf
            self._machine.revert("release")

    def _wanted(self) -> float:
        limits, (value, *mirror) = self._machine.device.limits, map(self._bank.get, self._values)
        if mirror:  # as near its fallback as the two limits allow
            return min(max(limits.fallback, -mirror[0]), value)
        return min(value, limits.p_max) if self._control.caps else value

    def refresh(self, now: float) -> None:
        if now >= self._reverts_at:
            self._on, self._reverts_at = False, math.inf
            self._bank.put(self._points[self._control.switch], 0)
            self._machine.revert("watchdog")
        if self._reactive:
            self._reactive.refresh(now)
        for signal, register in self._signals.items():
            self._bank.put(register, self._machine.measure(signal))
