"""An edge message as a vector of floats: round, cycle, values and, with a key, a signature."""

import hashlib
import hmac
import math
from typing import NamedTuple

import numpy as np

from pushsum_agents.model.arrays import Array, Layout
from pushsum_agents.problems.network import Network

VERSION = 4
HEARTBEAT = 0  # in place of a round number
_SIGNATURE = 3  # words of 48 bits, which a float64 holds exactly


class Send(NamedTuple):
    """The same values, for each of the receivers."""

    receivers: tuple[int, ...]
    round: int  # from 1 for push-sum, and from −1 down for exact sums
    layout: Layout
    values: Array


class Packet(NamedTuple):
    receivers: tuple[int, ...]
    layout: Layout
    data: Array


class Dropped(Exception):
    """A message that must not be used. It is counted under its reason."""

    def __init__(self, reason: str, refusal: str = "") -> None:
        super().__init__(reason)
        self.refusal = refusal  # what to tell the user, if its sender is to blame


def digest(*facts: object) -> int:
    """48 bits, never 0, that stand for the facts."""
    return int.from_bytes(hashlib.blake2b(repr(facts).encode(), digest_size=6).digest(), "big") or 1


def _is_finite(data: Array) -> bool:
    """Most messages are so short that Python adds them up before NumPy has begun."""
    return (len(data) < 64 and math.isfinite(sum(data.tolist()))) or bool(np.isfinite(data).all())


class Wire:
    """One agent's sealing and opening of messages.

    A signature covers the edge, the round, the cycle and the values. The cycle is a digest of every
    member's start time, so a message of one run is worth nothing in another.
    """

    def __init__(self, network: Network, index: int, key: bytes | None) -> None:
        self._namespace, self._names = network.deployment.name, network.shared.topology.ros_names
        self._index = index
        self._key = key

    def seal(
        self, receivers: tuple[int, ...], round_: int, cycle: int, layout: Layout, values: Array
    ) -> list[Packet]:
        layout = (("round", 1), ("cycle", 1), *layout)
        data = np.empty(2 + len(values))
        data[0], data[1], data[2:] = round_, cycle, values
        if self._key is None:
            return [Packet(receivers, layout, data)]
        layout = (*layout, ("signature", _SIGNATURE))
        return [
            Packet((to,), layout, np.append(data, self._sign(self._key, self._index, to, data)))
            for to in receivers
        ]

    def open(self, sender: int, data: Array) -> tuple[int, int, Array]:
        """The round, the cycle and the values."""
        if self._key is not None:
            data, signature = data[:-_SIGNATURE], data[-_SIGNATURE:]
            expected = self._sign(self._key, sender, self._index, data)
            if not hmac.compare_digest(signature.tobytes(), expected.tobytes()):
                raise Dropped("forged", "its messages fail authentication; give both one key_file")
        if len(data) < 3 or not _is_finite(data):
            raise Dropped("malformed")
        round_, cycle = data[:2].tolist()
        if not (round_.is_integer() and cycle.is_integer()):
            raise Dropped("malformed")
        return int(round_), int(cycle), data[2:]

    def _sign(self, key: bytes, sender: int, receiver: int, data: Array) -> Array:
        names = self._names
        edge = f"/{self._namespace}/{names[sender]}/to/{names[receiver]}\0".encode()
        code = hmac.digest(key, edge + data.astype("<f8").tobytes(), "sha256")
        words = (int.from_bytes(code[6 * k : 6 * k + 6], "big") for k in range(_SIGNATURE))
        return np.array(list(words), dtype=float)
