"""An agent's device, as a network file describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pushsum_agents.model.register import Register

MODBUS, SUNSPEC, UDP = PROTOCOLS = "modbus", "sunspec", "udp"
TCP, RTU = FRAMINGS = "tcp", "rtu"
RAW, OPAL, VILLAS = FORMATS = "raw", "opal", "villas"


@dataclass(frozen=True)
class SetpointLimits:
    """The setpoints that a unit may be given."""

    p_min: float
    p_max: float
    fallback: float

    @property
    def extremes(self) -> dict[str, float]:
        return {"p_min": self.p_min, "p_max": self.p_max, "fallback": self.fallback}

    @property
    def rating(self) -> float:
        return max(map(abs, self.extremes.values()))

    def words(self, register: Register, setpoint: float) -> list[int]:
        """Every setpoint passes here on its way to a register. ValueError if it may not."""
        if setpoint in (self.fallback, 0) and not self.p_min <= setpoint <= self.p_max:
            return register.encode(setpoint)
        return register.encode(setpoint, self.p_min, self.p_max)


@dataclass(frozen=True)
class Transport:
    """How Modbus is carried. It is the same for all who share an address."""

    framing: str = TCP
    serial: bool = False  # the device's `host` is then the path of a serial port
    baud: int = 9600
    parity: str = "none"
    stop_bits: int = 1


@dataclass(frozen=True)
class Packets:
    """What a simulator sends and takes. It is the same for all who share an address."""

    listen: int | None = None
    format: str = RAW
    type: str = "float32"
    byte_order: str = "big"
    unit_id: int | None = None  # in the header of what we send; else that of what we read
    receive_id: int | None = None  # in the header of what we read, where the file says
    sends: int | None = None  # values in each packet, where the file says
    receives: int | None = None

    @property
    def first_id(self) -> int:
        """OPAL-RT numbers its blocks from 1, and VILLASnode its sources from 0."""
        return 1 if self.format == OPAL else 0

    @property
    def most(self) -> int:
        """Values in a packet whose size the file does not give. RTDS's GTNET carries 300."""
        return 64 if self.format == OPAL else 300


class Write(NamedTuple):
    register: Register
    value: float


@dataclass(frozen=True)
class Device:
    protocol: str
    host: str
    port: int
    unit_id: int
    limits: SetpointLimits
    registers: Mapping[str, Register]  # by key in the file; SunSpec finds its own
    measured: tuple[str, ...]  # the signals that it must give
    timeout: float  # seconds for an answer
    poll: float  # seconds between exchanges
    settle: float  # seconds that the unit may take to reach a setpoint
    tolerance: float  # how far from it the unit may then be
    revert: int  # SunSpec: seconds without a write until the device reverts
    # What is written beside the setpoint, each with its value at a release, if it has one.
    commands: Mapping[str, float | None] = field(default_factory=dict)
    wire: Transport = Transport()
    packets: Packets = Packets()
    connect_delay: float = 0.0  # seconds from connecting to the first request
    on_start: tuple[Write, ...] = ()
    on_stop: tuple[Write, ...] = ()
    site_cap: float | None = None  # SunSpec: in percent, in place of the one that is found
    toggle: bool | None = None  # SunSpec: whether a new value needs an edge; None to find out
    meter_scale: float = 1.0  # SunSpec: meters differ in their sign
    scales: Mapping[str, float] = field(default_factory=dict)  # SunSpec: of a grid's signals
    meter_only: bool = False  # SunSpec: it is a meter, even if what it gives is an `output`
    optional: tuple[str, ...] = ()  # SunSpec: the signals that are read if it has them
    beats: bool = True  # SunSpec: whether to feed the heartbeats that it has

    @property
    def signals(self) -> tuple[str, ...]:
        return self.measured + self.optional

    @property
    def controls(self) -> bool:
        return not self.meter_only if self.protocol == SUNSPEC else "setpoint" in self.registers

    @property
    def is_written(self) -> bool:
        return self.controls or bool(self.commands)

    @property
    def released(self) -> dict[str, float]:
        """What a release writes, by signal."""
        setpoint = {"setpoint": self.limits.fallback} if self.controls else {}
        return setpoint | {name: at for name, at in self.commands.items() if at is not None}

    @property
    def measures_output(self) -> bool:
        return "output" in self.measured

    @property
    def measures_load(self) -> bool:
        return "load" in self.measured

    @property
    def is_battery(self) -> bool:
        return self.limits.p_min < 0 or "soc" in self.measured

    @property
    def has_watchdog(self) -> bool:
        """False where a setpoint may outlive its agent."""
        return self.protocol == SUNSPEC or "heartbeat" in self.registers

    @property
    def borrows_cap(self) -> bool:
        """Whether the setpoint goes in the register that holds the site's own cap."""
        return "cap" in self.registers and self.registers["cap"] == self.registers.get("setpoint")

    @property
    def uses(self) -> list[tuple[str, Register]]:
        """Every register that the file names, with its key."""
        modes = {"on_start": self.on_start, "on_stop": self.on_stop}
        writes = [(key, write.register) for key, listed in modes.items() for write in listed]
        return [*self.registers.items(), *writes]

    @property
    def link(self) -> tuple[bool, str, int]:
        """Equal for devices that share a connection or a packet."""
        host = self.host if self.wire.serial else self.host.lower()
        return self.protocol == UDP, "127.0.0.1" if host == "localhost" else host, self.port

    def __str__(self) -> str:
        if self.protocol == UDP:
            return f"{self.host}:{self.port} by UDP"
        port = "" if self.wire.serial else f":{self.port}"
        return f"{self.host}{port} unit {self.unit_id}"
