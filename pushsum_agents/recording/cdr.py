"""A Float64MultiArray in its serialised form, little-endian CDR.

rclpy converts a labelled layout field by field on every message, which costs more than a round's
mathematics. The layout seldom changes, so its bytes are kept and only the numbers are copied.
Each dimension labels the next `size` numbers.
"""

import struct
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pushsum_agents.methods.solver import State
from pushsum_agents.model.arrays import Array, Layout

_HEADER = b"\x00\x01\x00\x00"  # alignment counts from its end


@lru_cache(maxsize=256)
def _prefix(layout: Layout) -> bytes:
    body = struct.pack("<I", len(layout))
    for label, size in layout:
        text = label.encode() + b"\0"
        body += struct.pack("<I", len(text)) + text + bytes(-len(text) % 4)
        body += struct.pack("<II", size, size)
    body += struct.pack("<II", 0, sum(size for _, size in layout))
    return _HEADER + body + bytes(-len(body) % 8)


def encode(layout: Layout, data: Array) -> bytes:
    return _prefix(layout) + data.astype("<f8", copy=False).tobytes()


def state_encoder(like: State) -> Callable[[int, State], bytes]:
    """Of a round and a state with these labels and sizes."""
    return _state_encoder(tuple(like), *map(len, like.values()))


@lru_cache(maxsize=256)
def _state_encoder(labels: tuple[str, ...], *sizes: int) -> Callable[[int, State], bytes]:
    prefix = _prefix((("round", 1), *zip(labels, sizes, strict=True)))
    pack = struct.Struct(f"<{1 + sum(sizes)}d").pack

    def encode_state(round_: int, state: State) -> bytes:
        values: list[float] = [round_]
        for part in state.values():  # mostly so short that lists are far quicker than NumPy
            values += part.tolist() if isinstance(part, np.ndarray) else part
        return prefix + pack(*values)

    return encode_state


class Decoder:
    """For the messages of one topic."""

    def __init__(self) -> None:
        self._prefix, self._layout, self._count = self._parse(encode((), np.zeros(0)))

    def __call__(self, raw: bytes) -> tuple[Layout, Array]:
        """Raises ValueError for bytes that are no such message."""
        if not raw.startswith(self._prefix):
            try:
                self._prefix, self._layout, self._count = self._parse(raw)
            except struct.error as error:
                raise ValueError("the message is cut short") from error
        return self._layout, np.frombuffer(raw, "<f8", self._count, len(self._prefix)).astype(float)

    @staticmethod
    def _parse(raw: bytes) -> tuple[bytes, Layout, int]:
        if raw[:2] != _HEADER[:2]:
            raise ValueError("the message is not little-endian CDR")
        layout, at = [], 8
        for _ in range(struct.unpack_from("<I", raw, 4)[0]):
            (length,) = struct.unpack_from("<I", raw, at)
            label = raw[at + 4 : at + 3 + length].decode(errors="replace")
            at += 4 + length + -length % 4
            layout.append((label, struct.unpack_from("<II", raw, at)[0]))
            at += 8
        (count,) = struct.unpack_from("<I", raw, at + 4)
        at += 8
        return raw[: at + (-(at - 4) % 8 if count else 0)], tuple(layout), count
