"""Numbers in fixed point modulo 2^260, in which masks cancel to the bit.

A number is a column of five words, the lowest first. A float holds a word exactly.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pushsum_agents.model.arrays import Array

Words = NDArray[np.int64]
BITS, WORDS = 52, 5
WORD = (1 << BITS) - 1
_FRACTION = 140  # bits, so the last is worth 7e-43
LIMIT = 2.0 ** (BITS * WORDS - _FRACTION - 1)  # 6.6e35, which a total must stay below
_SCALES = np.ldexp(1.0, _FRACTION - BITS * np.arange(WORDS))[:, None]


def encode(values: Array) -> Words:
    """The words have their number's sign until they are carried."""
    wholes = np.trunc(values * _SCALES)
    wholes[:-1] -= wholes[1:] * 2.0**BITS
    return wholes.astype(np.int64)


def carry(words: Words) -> None:
    """In place. What is left above a word's bits no longer counts."""
    for low, high in pairwise(words):
        high += low >> BITS


def decode(words: Words) -> Array:
    """Of words that have been carried and cut to their bits."""
    values = words[-1] - (words[-1] >> (BITS - 1)) * 2.0**BITS
    for word in words[-2::-1]:
        values = values * 2.0**BITS + word
    return np.asarray(np.ldexp(values, -_FRACTION))
