"""The registers of one stand-in unit, and a device on them whose points the file maps."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Protocol

from pushsum_agents.model.device import Device
from pushsum_agents.model.register import Flag, Register
from pushsum_agents.problems.commands import COMMANDS
from pushsum_agents.simulation.plant.machine import Machine


class Controller(Protocol):
    """What stands between a machine and its registers."""

    def written(self, addresses: Sequence[int], now: float) -> None: ...

    def refresh(self, now: float) -> None:
        """Show the measurements, and revert if that is due."""


class Bank:
    """What one unit_id serves, or a simulator's packets. Several agents' devices may share it."""

    def __init__(self) -> None:
        self.words: dict[tuple[str, int], int] = {}
        self.writable: set[int] = set()
        self.controllers: list[Controller] = []
        self._flags: dict[tuple[str, int], dict[Flag, float]] = defaultdict(dict)  # by address

    def store(self, table: str, address: int, words: Iterable[int]) -> None:
        self.words.update({(table, at): word for at, word in enumerate(words, address)})

    def held(self, register: Register) -> list[int]:
        return [self.words[register.table, _first(register) + k] for k in range(register.size)]

    def hold(self, register: Register, words: Sequence[int]) -> None:
        self.store(register.table, _first(register), words)

    def get(self, register: Register) -> float:
        return register.decode(self.held(register))

    def put(self, register: Register, value: float) -> None:
        """A flag keeps its last value in place of NaN, since not every kind has a "no value"."""
        if not math.isnan(value):
            with suppress(ValueError):  # noise took it past the end of the range: keep the last
                self.hold(register, register.encode(self._number(register, value)))
        elif not register.flag:
            self.hold(register, register.blank)

    def _number(self, register: Register, value: float) -> float:
        """For a flag, one that also says what the others at its address do, if there is one."""
        if not register.flag:
            return value
        flags = self._flags[register.table, register.address]
        flags[register.flag] = value
        bits = sum(1 << f.bit for f, yes in flags.items() if f.bit is not None and yes != f.invert)
        if register.type.startswith("int") and bits >> (16 * register.size - 1):
            bits -= 1 << 16 * register.size
        states = [state for flag in flags for state in flag.states]
        return max(
            (*states, 1, bits, *range(len(states) + 2)) if states else (bits, 0, 1),
            key=lambda number: sum(flag.of(number) == yes for flag, yes in flags.items()),
        )

    def add_modes(self, device: Device) -> None:
        for register, _ in (*device.on_start, *device.on_stop):
            if (register.table, _first(register)) not in self.words:
                self.put(register, 0.0)
            self.writable.update(register.addresses)

    def in_mode(self, device: Device) -> bool:
        """A unit takes setpoints only while its `on_start` values stand."""
        return all(self.held(r) == r.encode(value) for r, value in dict(device.on_start).items())


def _first(register: Register) -> int:
    """A packet's index counts values, not words."""
    return register.address * (register.size if register.in_packet else 1)


class MappedController:
    """It has a watchdog if it has a heartbeat. Without one, a setpoint stays."""

    def __init__(self, machine: Machine, bank: Bank) -> None:
        self._machine = machine
        self._bank = bank
        self._registers = registers = machine.device.registers
        self._beat = 0.0
        self._reverts_at = math.inf
        self._in_mode = False
        start = {"setpoint": machine.setpoint, "cap": machine.device.limits.p_max}
        start["run"] = machine.connected
        for point, register in registers.items():
            bank.put(register, 0.0)
            bank.put(register, start.get(point, 0.0))
            if point in ("setpoint", "heartbeat", *machine.device.commands):
                bank.writable.update(register.addresses)
        bank.add_modes(machine.device)

    def written(self, addresses: Sequence[int], now: float) -> None:
        heartbeat = self._registers.get("heartbeat")
        due = now + self._machine.behaviour.watchdog
        was_in_mode, self._in_mode = self._in_mode, self._bank.in_mode(self._machine.device)
        if not self._in_mode:
            if was_in_mode:
                self._reverts_at = math.inf
                self._machine.revert("release")
            return
        for name in filter(self._registers.__contains__, ("setpoint", *COMMANDS)):
            if set(addresses) & set(self._registers[name].addresses):
                self._obey(name, self._bank.get(self._registers[name]))
                if heartbeat:
                    self._reverts_at = min(self._reverts_at, due)
        if heartbeat and self._bank.get(heartbeat) != self._beat:
            self._beat, self._reverts_at = self._bank.get(heartbeat), due

    def _obey(self, name: str, value: float) -> None:
        if name == "setpoint":
            self._machine.command(value)
        else:
            self._machine.commands[name] = value

    def refresh(self, now: float) -> None:
        if now >= self._reverts_at:
            self._reverts_at = math.inf
            self._machine.revert("watchdog")
            for name, value in self._machine.device.released.items():
                self._bank.put(self._registers[name], value)
        for point in self._machine.device.measured:
            self._bank.put(self._registers[point], self._machine.measure(point))
