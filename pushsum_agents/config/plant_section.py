"""The `plant` of a network file: how the stand-in for its devices behaves."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pushsum_agents.config.keys import (
    FLAG,
    SEED,
    TEXT,
    Key,
    KeyTable,
    Kind,
    Section,
    named,
    number,
)
from pushsum_agents.config.plant_episodes import EPISODES, device_of, read_episodes
from pushsum_agents.errors import InputError
from pushsum_agents.files.hints import read_hints
from pushsum_agents.model.device import SUNSPEC, Device
from pushsum_agents.model.profile import Profile
from pushsum_agents.model.script import Behaviour, Script
from pushsum_agents.problems.network import Network

_MODEL = Kind(lambda entry: int(entry.choice(("704", "123", "124"))), enum=[704, 123, 124])
BEHAVIOUR = KeyTable(
    Key("lag", number(0, 3600), "The time constant of an output, in seconds", Behaviour.lag),
    Key("watchdog", number(0.1, 86400), "Seconds with no heartbeat to revert", Behaviour.watchdog),
    Key("noise", number(0, 0.1), "Of a measurement, as a share of it", Behaviour.noise),
    Key("power_noise", number(0), "Of an output or a load, in the file's unit", 0.0),
    Key("frequency_noise", number(0, 1), "Of a frequency, in Hz", 0.0),
    Key("voltage_noise", number(0, 0.1), "Of a voltage, per unit", 0.0),
    Key("delay", number(0, 60), "Seconds that measurements take to arrive", 0.0),
    Key("inertia", number(0.1, 100), "H of a grid-forming unit, in seconds", Behaviour.inertia),
)
UNIT = KeyTable(
    *BEHAVIOUR,
    Key("forming", FLAG, "Whether it forms the grid; by default, as its agent's `balancing`"),
    Key("droop", number(1e-4, 1), "Per unit; by default its agent's, or 0.05 if it forms the grid"),
    Key("model", _MODEL, "SunSpec: its control model", Behaviour.model),
)
PLANT = KeyTable(
    *BEHAVIOUR,
    Key("units", named(UNIT), "By agent: where it differs from the others"),
    *EPISODES,
    Key("profile", TEXT, "A table of loads and other inputs over time"),
    Key("duration", number(0.1, 1e8), "Seconds until it ends"),
    Key("seed", SEED, "Of the noise", 0),
    Key("losses", number(-1, 1), "That no meter sees, as a share of the load", 0.0),
    Key("impedance", number(0.1, 10), "Of an AC grid's lines, as a multiple of the file's", 1.0),
    Key("damping", number(0, 10), "Percent of load for each percent of frequency", Script.damping),
)
_OF_FREQUENCY = ("inertia", "damping", "frequency_noise", "mains_frequency")
_OF_AN_AC_GRID = ("impedance", "voltage_noise")


def read_script(keys: Section, devices: Mapping[str, Device], folder: Path) -> Script:
    common = Behaviour(**{key: keys[key] for key in BEHAVIOUR.rows})
    behaviours = dict.fromkeys(devices, common)
    for name, unit in keys.get("units", {}).items():
        unfit = "watchdog" if device_of(unit, name, devices).protocol == SUNSPEC else "model"
        own = KeyTable(*(key for key in UNIT if key.name != unfit)).section(unit)
        behaviours[name] = replace(common, **{key: own[key] for key in own.given})
    profile = keys["profile"] and folder / Path(keys["profile"]).expanduser()
    return keys.fill(Script, behaviours=behaviours, profile=profile, **read_episodes(keys, devices))


def read_loads(network: Network, notes: list[str]) -> Profile:
    """The plant's profile. It is read apart, so that agents can run without its file."""
    from pushsum_agents.importers.profile import read_profile  # slow to import

    path, shared = network.script.profile, network.shared
    profile = (
        read_profile(path, network, notes, read_hints(network.document))
        if path
        else Profile((0.0,), {})
    )
    meters = {
        name: d.registers.get("load") for name, d in network.devices.items() if d.measures_load
    }
    for column in profile.series:
        if column not in meters and (column or shared.operation.metered):
            raise InputError(
                f"{path}: no device has a `load` register for '{column or 'demand'}'; map one, "
                "or play this file on the topics with `pushsum run --live --profile`"
            )
    for name, kind in profile.inputs:
        if name not in network.devices:
            raise InputError(
                f"{path}: has the column '{name}.{kind}', but {name} has no device; remove it"
            )
        if kind not in ("load", "available", "tariff", "sell"):
            raise InputError(
                f"{path}: has the column '{name}.{kind}', but the plant works that out; remove it, "
                "and script `breakers`, `manual` or `mains_frequency` under `plant`"
            )
    _check_physics(network)
    _check_bus(network)
    for name, load in zip(shared.names, shared.dispatch.loads or (), strict=False):
        for value in (load, *profile.series.get(name, ())) if meters.get(name) else ():
            try:
                network.devices[name].registers["load"].encode(value)
            except ValueError as error:
                raise InputError(
                    f"{network.source}: {name}'s load of {error}; change its type or scale"
                ) from None
    return profile


def _check_physics(network: Network) -> None:
    plant, operation = network.document.get("plant") or {}, network.shared.operation
    given = set(plant).union(*(unit or () for unit in (plant.get("units") or {}).values()))
    for key in filter(given.__contains__, _OF_FREQUENCY):
        if not operation.frequency:
            raise InputError(
                f"{network.source}: the plant's `{key}` needs a frequency; remove it, or add "
                "`frequency: {nominal: 50}`"
            )
    grid = network.shared.dispatch.grid
    for key in filter(given.__contains__, () if grid and grid.ac else _OF_AN_AC_GRID):
        raise InputError(
            f"{network.source}: the plant's `{key}` needs a `grid` with `model: ac`; remove it"
        )
    if network.script.mains_frequency and operation.mains is None:
        raise InputError(
            f"{network.source}: the plant's `mains_frequency` needs a mains; remove it, or give "
            "an agent `mains: true`"
        )


def _check_bus(network: Network) -> None:
    """A unit that forms the grid gives what all others leave, so the plant must know them all."""
    script, operation = network.script, network.shared.operation
    forming = (script.forms(network.names[k], own.balancing) for k, own in network.private.items())
    if not any(forming) and operation.mains is None:
        if operation.frequency:
            raise InputError(
                f"{network.source}: has a `frequency`, but no unit forms the plant's grid; give "
                "an agent `balancing: true`, or give it `forming: true` under `plant.units`"
            )
        return
    for index, name in enumerate(network.names):
        own = network.private.get(index)
        if own is None or not (own.device or own.widest.p_min == own.widest.p_max == 0):
            raise InputError(
                f"{network.source}: a unit forms the plant's grid, so the plant must know all that "
                f"is generated, and it cannot see {name}; give {name} a `device` in this file"
            )
