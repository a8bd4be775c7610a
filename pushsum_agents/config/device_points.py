"""A device's points: each a register or a place in a packet, able to carry what it must."""

from dataclasses import replace
from fractions import Fraction

from pushsum_agents.config.keys import (
    FLAG,
    NUMBER,
    Key,
    KeyTable,
    Section,
    choice,
    either,
    integer,
    listed,
)
from pushsum_agents.files.entry import Entry
from pushsum_agents.model.device import Packets, SetpointLimits, Write
from pushsum_agents.model.register import (
    BIT_TABLES,
    BYTE_ORDERS,
    HOLDING,
    RECEIVED,
    SENT,
    TABLES,
    TYPES,
    WORD_ORDERS,
    Flag,
    Register,
)
from pushsum_agents.problems.commands import COMMANDS

WRITTEN = ("setpoint", "heartbeat", *COMMANDS, "on_start", "on_stop")
_LAST_ADDRESS = 0xFFFF
_LAST_BIT = {"int16": 15, "uint16": 15, "float32": 23}
SCALE = Key("scale", NUMBER, "value = raw × scale", 1.0)
REGISTER = KeyTable(
    Key("register", integer(0, _LAST_ADDRESS), "Modbus: its address, from 0", required=True),
    Key("type", choice(TYPES), "Of the raw value", required=True),
    SCALE,
    Key("word_order", choice(WORD_ORDERS), "Of the registers of one value", "big"),
    Key("byte_order", choice(BYTE_ORDERS), "Within each word", "big"),
    Key("table", choice(TABLES), "Which registers", HOLDING),
)
INDEX = KeyTable(
    Key("index", integer(0), "UDP: its place among the packet's values, from 0", required=True),
    Key("type", choice(TYPES), "By default, the packet's"),
    SCALE,
)
_VALUE = Key("value", NUMBER, "What is written", required=True)
POINT, WRITES = (
    either(REGISTER, INDEX),
    listed(either(KeyTable(*REGISTER, _VALUE), KeyTable(*INDEX, _VALUE))),
)
_LOGIC = KeyTable(
    Key("bit", integer(0, 31), "The one bit of a status word that says it; 0 is the lowest"),
    Key("states", listed(integer(0), minItems=1), "In place of that: the numbers that mean yes"),
    Key("invert", FLAG, "Whether yes and no change places", False),
)
FLAG_INDEX = KeyTable(*(key for key in INDEX if key is not SCALE), *_LOGIC)
FLAG_REGISTER = KeyTable(
    REGISTER.rows["register"],
    Key("type", choice(TYPES), "Of the raw value", "uint16"),
    REGISTER.rows["word_order"],
    REGISTER.rows["byte_order"],
    Key("table", choice((*TABLES, *BIT_TABLES)), "Which registers or bits", HOLDING),
    *_LOGIC,
)
FLAG_POINT = either(FLAG_REGISTER, FLAG_INDEX)


def read_point(entry: Entry, point: str, packets: Packets | None, *more: Key) -> Register:
    """`packets` is None for Modbus. `more` are further keys that it may have."""
    table = INDEX if packets else REGISTER
    keys = (KeyTable(*table, *more) if more else table).section(entry)
    scale = read_scale(keys)
    if point == "heartbeat" and scale != 1:
        keys.fail("scale", "has no meaning for a counter; remove it")
    if packets:
        return _index(keys, packets, scale, point in WRITTEN)
    register = _register(keys, scale)
    if point in WRITTEN and register.table != HOLDING:
        keys.fail("table", "is input, which cannot be written; use a holding register")
    return register


def read_flag_point(entry: Entry, packets: Packets | None) -> Register:
    keys = (FLAG_INDEX if packets else FLAG_REGISTER).section(entry)
    one = Fraction(1)
    register = _index(keys, packets, one, written=False) if packets else _register(keys, one)
    if register.table in BIT_TABLES:
        for key in filter(keys.__contains__, ("type", "word_order", "byte_order", "bit", "states")):
            keys.fail(key, f"is for a register, and {register.place} is one bit; remove it")
    if "bit" in keys:
        keys.given["bit"].integer(0, _LAST_BIT.get(register.type, 31))
        if "states" in keys:
            keys.fail("states", "is in place of `bit`; remove one of them")
    states = keys["states"].items(wanted="a list, such as [2, 3]") if "states" in keys else ()
    if "states" in keys and not states:
        keys.fail("states", "is empty; list the numbers that mean yes")
    for state in states:
        _check_exact(state, register, state.integer(0, 2**32))
        if register.reading(register.encode(state.number())) is None:
            state.fail(f"means 'no value' in {register}; remove it")
    return replace(register, flag=keys.fill(Flag, states=tuple(int(s.number()) for s in states)))


def _register(keys: Section, scale: Fraction) -> Register:
    register = keys.fill(Register, address=keys["register"], scale=scale)
    if register.addresses[-1] > _LAST_ADDRESS:
        keys.fail("register", f"leaves no room for a {register.type} below 65536; lower it")
    return register


def read_scale(keys: Section) -> Fraction:
    if abs(scale := keys["scale"]) < 1e-15:
        keys.fail("scale", f"is {scale:g}; write what one count is worth, such as 0.1")
    return Fraction(repr(scale))


def _index(keys: Section, packets: Packets, scale: Fraction, written: bool) -> Register:
    key, size = ("sends", packets.sends) if written else ("receives", packets.receives)
    index, most = keys["index"], size or packets.most
    if index >= most:
        keys.fail(
            "index",
            f"is {index}, past the end of a packet of {most} values; count from 0, or set `{key}`",
        )
    if not written and packets.listen is None:
        keys.entry.fail(
            "needs packets to come; add the port that the simulator sends to, as `listen`"
        )
    kind, order = keys.get("type", packets.type), packets.byte_order
    register = Register(index, kind, scale, order, SENT if written else RECEIVED, order)
    if register.size != Register(0, packets.type).size:
        keys.fail("type", f"is not as wide as the packet's {packets.type}; change one of them")
    return register


def read_writes(entry: Entry, point: str, packets: Packets | None) -> tuple[Write, ...]:
    writes = []
    for item in entry.items(wanted="a list, such as [{register: 151, type: uint16, value: 1}]"):
        register, given = read_point(item, point, packets, _VALUE), item.mapping()["value"]
        _check_exact(given, register, given.number())
        writes.append(Write(register, given.number()))
    return tuple(writes)


def _check_exact(given: Entry, register: Register, value: float) -> None:
    """The number of a mode or a state may not be rounded."""
    try:
        register.encode(value, *((value, value) if register.whole else ()))
    except ValueError:
        given.fail(f"is {value:g}, which {register} cannot hold; change its type or scale")


def check_fit(entry: Entry, register: Register, limits: SetpointLimits, written: bool) -> None:
    for name, value in limits.extremes.items():
        try:
            if written:
                limits.words(register, value)
            elif register.reading(register.encode(value)) is None:
                raise ValueError(f"{value:g} means 'no value' in {register}")
        except ValueError as error:
            entry.fail(f"cannot carry the unit's {name}: {error}; change its type or scale")
    if register.whole and 0 < limits.p_max - limits.p_min < abs(register.scale):
        entry.fail(
            f"counts in steps of {float(register.scale):g}, more than the unit's whole range; "
            "set `scale` to what one count is worth in the file's unit"
        )
