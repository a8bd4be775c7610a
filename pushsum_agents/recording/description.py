"""What a bag says of itself, in its first message: all that a report needs beside the topics."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pushsum_agents.config.network_file import WITHHELD, read_network
from pushsum_agents.config.sources import READERS, load, locate
from pushsum_agents.config.split import public_part
from pushsum_agents.errors import InputError
from pushsum_agents.files.entry import Entry
from pushsum_agents.files.text import read_text
from pushsum_agents.files.yaml_file import dump_yaml, parse_yaml
from pushsum_agents.methods import METHODS, method_of
from pushsum_agents.methods.outside import OutsideName
from pushsum_agents.model.arrays import Array
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.reference import optimal_dispatch
from pushsum_agents.results.optimum import find_optimum, is_at_hand

FORMAT = 1
FORMAT_KEY = "pushsum_bag_format"
_SPELLED_OUT = ("name", "unit", "method", "rounds", "period", "timeout", "sums", "stop", "islands")


@dataclass(frozen=True)
class Description:
    network: Network
    live: bool
    stride: int
    optimum: Array | None  # None if live, split or infeasible, or with time, lines or losses
    price: float | None  # at the optimum

    def as_json(self) -> str:
        shared, region = self.network.shared, self.network.shared.region
        document = _public(
            public_part(self.network) if shared.settings.masked else self.network.document
        )
        document["agents"] = {name: _public(own or {}) for name, own in document["agents"].items()}
        if region:
            document["set"] = _public(document["set"])
        # Defaults are written out, since a later release may have others.
        records = shared.problem, shared.settings, shared.operation, self.network.deployment
        document |= {
            k: v for record in records for k, v in vars(record).items() if k in _SPELLED_OUT
        }
        document["method"] = str(shared.settings.method)
        return json.dumps(
            {
                FORMAT_KEY: FORMAT,
                "live": self.live,
                "method": shared.settings.method,
                "stride": self.stride,
                "optimum": None if self.optimum is None else self.optimum.tolist(),
                "price": self.price,
                "set": region and {"size": region.size, "diameter": region.diameter},
                "network": dump_yaml(document),
            }
        )


def _public(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Bags get passed around, so they leave out secrets and machines' addresses."""
    return {key: value for key, value in keys.items() if key not in WITHHELD}


def describe(network: Network, live: bool) -> Description:
    """With the central optimum, where that takes no Python object that is not made yet."""
    shared, optimum, price = network.shared, None, None
    if network.whole and not live and not shared.settings.masked:
        if shared.convex:
            optimum = find_optimum(network).x if is_at_hand(network) else None
        elif network.feasible and not shared.problem.couplings:
            optimum, price = optimal_dispatch(network.generators, shared.dispatch.demand)
    return Description(network, live, method_of(shared).pace(shared).stride, optimum, price)


def describe_file(file: str, overrides: Mapping[str, Any]) -> Description:
    """For a bag that another recorder wrote. Runs none of the file's `python:` code."""
    path = locate(file)
    if path.suffix.lower() not in READERS:
        root = parse_yaml(read_text(path, []), str(path))
        region = root.mapping().get("set")
        if region and "python" in region.mapping():
            region.fail("is `python:` code, which a report never runs; record with --record")
    return describe(load(path, **overrides), live=False)


def parse_description(text: str, bag: Path) -> Description:
    """Runs none of the network's `python:` code: a bag may come from anyone."""
    try:
        facts = json.loads(text)
        if facts[FORMAT_KEY] > FORMAT:
            raise InputError(
                f"{bag}: has format {facts[FORMAT_KEY]}, newer than {FORMAT}; "
                "upgrade pushsum_agents"
            )
        root = parse_yaml(facts["network"], f"{bag} (its network)")
        keys = dict(root.mapping())
        if (method := keys["method"].text()) not in METHODS:
            keys["method"] = Entry(OutsideName.of(method, lambda: None), root.place, "method")
        if "set" in keys:
            # A report needs only a set's size and diameter, which a ball can stand in for.
            ball = {"center": [0] * facts["set"]["size"], "radius": facts["set"]["diameter"] / 2}
            keys["set"] = Entry.of({"ball": ball}, root.place, "set")
        return Description(
            read_network(Entry(keys, root.place, root.label), bag),
            bool(facts["live"]),
            max(int(facts["stride"]), 1),
            None if facts["optimum"] is None else np.array(facts["optimum"], dtype=float),
            None if facts["price"] is None else float(facts["price"]),
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{bag}: its description is damaged ({error!r}); use another copy of the bag"
        ) from error
