"""An agent's `device`. Whatever could go wrong in a register is refused here, beforehand."""

import math
from dataclasses import replace

from pushsum_agents.config.device_address import ADDRESS, read_address
from pushsum_agents.config.device_points import (
    FLAG_POINT,
    POINT,
    SCALE,
    WRITES,
    WRITTEN,
    check_fit,
    read_flag_point,
    read_point,
    read_scale,
    read_writes,
)
from pushsum_agents.config.keys import (
    FLAG,
    POSITIVE,
    Key,
    KeyTable,
    Section,
    either,
    explained,
    number,
)
from pushsum_agents.model.device import (
    PROTOCOLS,
    SUNSPEC,
    UDP,
    Device,
    SetpointLimits,
)
from pushsum_agents.model.generator import Generator
from pushsum_agents.model.register import Register
from pushsum_agents.problems.commands import COMMANDS
from pushsum_agents.problems.signals import SIGNALS, Quantity

_METER = KeyTable(SCALE)
_VOLTS = explained(10, 1e6, "write it in volts, such as 230")
_FLAGS = tuple(name for name, signal in SIGNALS.items() if signal.quantity is Quantity.FLAG)
_NOMINAL = KeyTable(
    Key("nominal", _VOLTS, "SunSpec: the volts to neutral that are 1 per unit", required=True)
)
_SIGNED = ("q_setpoint", "q_output", "flow")  # with SunSpec, they are true, or have a `scale`
_METERED = ("load", "frequency", "voltage", "flow")  # an agent with no unit may read these
_OPTIONAL = ("frequency", "connected", "manual")  # SunSpec reads them if the device has them
_SWITCHES = ("soc", "heartbeat", *_OPTIONAL)  # with SunSpec, they are true or false


def _point(name: str, meaning: str) -> Key:
    kind = FLAG_POINT if name in _FLAGS else POINT
    if name in ("load", "output"):
        return Key(name, either(kind, _METER), meaning)
    if name in _SIGNED:
        return Key(name, either(kind, _METER, FLAG), meaning)
    if name == "voltage":
        return Key(name, either(kind, _NOMINAL), meaning)
    return Key(name, either(kind, FLAG) if name in _SWITCHES else kind, meaning)


POINTS = KeyTable(
    _point("setpoint", "Where its setpoint is written"),
    _point("heartbeat", "A counter for the machine's watchdog"),
    *(_point(name, command.meaning) for name, command in COMMANDS.items()),
    *(_point(name, signal.meaning) for name, signal in SIGNALS.items()),
    _point("cap", "The site's own cap on its output"),
)
MODES = KeyTable(
    Key("on_start", WRITES, "Written as the agent takes control"),
    Key("on_stop", WRITES, "Written as it lets go"),
)
DEVICE = KeyTable(
    *ADDRESS,
    *POINTS,
    *MODES,
    Key("poll", number(0.01, 60), "Seconds between exchanges", 0.2),
    Key("settle", number(0.1, 3600), "Seconds that it may take to reach a setpoint", 5.0),
    Key(
        "tolerance", POSITIVE, "How far from it the unit may then be; by default, 2% of its rating"
    ),
)


def read_device(own: Section, unit: Generator) -> Device:
    keys: Section = own["device"]
    protocols = list(filter(keys.__contains__, PROTOCOLS))
    if len(protocols) != 1:
        keys.entry.fail(
            "needs either `modbus` or `sunspec`, or else `udp`; write one, as in "
            "modbus: {host: 127.0.0.1}"
        )
    (protocol,) = protocols
    address = read_address(keys[protocol], protocol)
    packets = address["packets"] if protocol == UDP else None
    _check_points(own, protocol)
    limits = SetpointLimits(unit.p_min, unit.p_max, own["fallback"])
    mapped = [point for point in POINTS.rows if point in keys and protocol != SUNSPEC]
    registers = {
        point: read_flag_point(keys[point], packets)
        if point in _FLAGS
        else read_point(keys[point], point, packets)
        for point in mapped
    }
    for point in ("setpoint", "output"):
        if point in registers:
            check_fit(keys[point], registers[point], limits, written=point == "setpoint")
    if "q_setpoint" in registers:
        _check_reactive_fit(own, registers["q_setpoint"])
    output = registers.get("output")
    resolution = abs(float(output.scale)) if output and output.whole else 0.0
    tolerance = max(0.02 * limits.rating, 2 * resolution)
    on_start, on_stop = (read_writes(keys[k], k, packets) if k in keys else () for k in MODES.rows)
    device = keys.fill(
        Device,
        protocol=protocol,
        limits=limits,
        registers=registers,
        measured=tuple(filter(registers.__contains__, SIGNALS)),
        commands={name: COMMANDS[name].released for name in COMMANDS if name in registers},
        tolerance=keys.get("tolerance", tolerance),
        on_start=on_start,
        on_stop=on_stop,
        **address,
    )
    return _sunspec(device, own) if protocol == SUNSPEC else device


def _check_reactive_fit(own: Section, register: Register) -> None:
    rating = own.get("s_max", math.inf)
    reach = rating if rating < math.inf else 0.0
    for most in (max(own.get("q_min", -reach), -rating), min(own.get("q_max", reach), rating)):
        try:
            register.encode(most)
        except ValueError as error:
            why = f"cannot carry the unit's reactive power: {error}; change its type or scale"
            own["device"]["q_setpoint"].fail(why)


def _grid_scales(keys: Section) -> dict[str, float]:
    """Of the signals of a grid that a SunSpec device is asked for."""
    scales = {}
    for name in filter(keys.__contains__, _SIGNED):
        if isinstance(keys[name].value, dict):
            scales[name] = float(read_scale(_METER.section(keys[name])))
        elif keys[name].flag():
            scales[name] = 1.0
    if "voltage" in keys:
        if not isinstance(keys["voltage"].value, dict):
            keys["voltage"].fail("needs the volts to neutral that are 1 per unit: {nominal: 230}")
        scales["voltage"] = 1 / _NOMINAL.section(keys["voltage"])["nominal"]
    return scales


def _sunspec(device: Device, own: Section) -> Device:
    keys, mains = own["device"], _is_mains(own)
    commanded = "cost" in own and not mains
    if commanded and device.revert < 3 * device.poll:
        keys.fail(
            SUNSPEC,
            f"would revert after {device.revert} s, with a poll every {device.poll:g} s; "
            "make `revert` three polls or more",
        )
    if (metered := "output" if mains else "load") in keys:
        device = replace(device, meter_scale=float(read_scale(_METER.section(keys[metered]))))
    scales = _grid_scales(keys)
    meters_the_grid = bool(scales) and "load" not in own
    reads = {
        **dict.fromkeys(scales, True),
        "output": commanded or mains,
        "load": "load" in keys or not (commanded or mains or meters_the_grid),
        "soc": commanded and "storage" in own,
        "heartbeat": True,
        **{name: commanded or name in _METERED for name in _OPTIONAL},
        **{name: keys[name].flag() for name in _SWITCHES if name in keys},
    }
    steered = "q_setpoint" in scales
    return replace(
        device,
        scales=scales,
        commands={"q_setpoint": 0.0} if steered else {},
        measured=tuple(name for name in SIGNALS if reads.get(name) and name not in _OPTIONAL),
        optional=tuple(filter(reads.get, _OPTIONAL))
        + (("q_output",) if steered and "q_output" not in keys else ()),
        beats=reads["heartbeat"],
        meter_only=not commanded,
    )


def _is_mains(own: Section) -> bool:
    return "mains" in own and bool(own["mains"])


def _check_points(own: Section, protocol: str) -> None:
    keys, generates, mains = own["device"], "cost" in own, _is_mains(own)
    unmapped: tuple[str, ...] = (
        ("output", "frequency") if mains else ("load", *_SWITCHES, *MODES.rows)
    )
    unmapped += ("voltage", *_SIGNED)
    alone = [name for name in COMMANDS if name in keys and not COMMANDS[name].needs_a_unit]
    with_no_unit = (*_METERED, *alone, "heartbeat", *_FLAGS) if alone else _METERED
    for key in filter(keys.__contains__, (*POINTS.rows, *MODES.rows)):
        mapped = isinstance(keys[key].value, dict) and "register" in keys[key].value
        if protocol == SUNSPEC and (mapped or key not in unmapped):
            keys[key].fail("is for `modbus`; remove it, since SunSpec finds its own registers")
        if not (generates or mains or key in with_no_unit):
            keys[key].fail("is for a generating unit; give the agent a cost, or map only a `load`")
        if mains and "setpoint" not in keys and key in (*WRITTEN, "cap"):
            keys[key].fail("goes with a `setpoint`, and this device is only read; remove it")
    if mains:
        needed = "setpoint" if "setpoint" in keys else "output"
    elif generates:
        needed = "setpoint"
    else:
        needed = next(filter(keys.__contains__, (*_METERED, *alone)), "load")
    if protocol != SUNSPEC and needed not in keys:
        example = "index: 0" if protocol == UDP else "register: 100, type: float32"
        keys.entry.fail(f"has no '{needed}'; add it, as in {needed}: {{{example}}}")
