"""An all-reduce: an exact sum, max or min over all agents, as a solver asks for it.

Under `privacy: masked`, what is added is hidden, and so is a boolean in `max` or `min`. Any other
extreme must be `Rounded` or `Public`, and any table `Public`; or else the sum is refused. Without
masks these marks change nothing.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pushsum_agents.model.arrays import Array, Layout


class Disclosure(Enum):
    """All that a masked network may show beside totals. `pushsum check` prints these words."""

    BALANCING = "the total output and rating of the units that form the grid, or connect to one"
    DERIVED = "what any agent can work out from the totals"
    FAULT = "where there is no result: which agent's limits are at fault, and by how much"
    GRID = "each bus's injection and how it follows its price, and what the grid's meters read"
    SCHEDULES = (
        "of a unit that has an either-or choice: its limits, its schedule, and what running is "
        "worth to it at each price tried"
    )
    SITE = "the demand, loads and their forecasts, frequency readings, clocks and polling rates"
    STATUS = "which units run, are out of dispatch or fail to follow, and which inputs they have"


class Ladder(Enum):
    """Public values, rising. Under masks the agents learn only the rung of an extreme."""

    FLAG = (0.0, 1.0)
    SIZE = (0.0, *(2.0**power for power in range(-64, 65)), 1e300)
    # One over the longest step. The last steps are nearly whole, so it is finest near 1.
    NEARNESS = (
        *(0.9, 0.995, 1.0),
        *(1 + share * 2.0**power for power in range(-10, 5) for share in (1.0, 1.25, 1.5, 1.75)),
        *(2.0**power for power in (*range(6, 24), *range(24, 128, 8))),
        1e300,
    )


def rough(size: float) -> float:
    """The next power of two, which says little of a private value."""
    return math.ldexp(1.0, math.frexp(size)[1]) if size else 0.0


@dataclass(frozen=True, slots=True)
class Rounded:
    """A private value in `max` or `min`. Masks round the greatest up, and the least down."""

    value: ArrayLike
    mark: Ladder


@dataclass(frozen=True, slots=True)
class Public:
    """A term that all may learn: it crosses in the clear or, if it is added, its total shows it."""

    value: ArrayLike
    mark: Disclosure


_MARKED = (Rounded, Public)
Terms = Mapping[str, ArrayLike | Rounded | Public]
Totals = Mapping[str, Array]  # by label, in the terms' shapes; the same bits for every agent
_NONE: Terms = MappingProxyType({})
_WEIGHT = np.ones(())  # of push-sum: it counts the agents whose terms are in
_BOOL = np.dtype(bool)


class _Places(NamedTuple):
    """Where terms lie among a sum's values."""

    parts: dict[str, tuple[slice, tuple[int, ...]]]  # and their shapes, by label
    ranges: list[slice]  # of each kind of term
    layout: Layout


@lru_cache(maxsize=256)  # the same sums come again and again
def _places(kinds: tuple[tuple[str, ...], ...], shapes: tuple[tuple[int, ...], ...]) -> _Places:
    places, end, each = _Places({}, [], ()), 0, iter(shapes)
    for labels in (("weight", *kinds[0]), *kinds[1:]):
        start = end
        for label, shape in zip(labels, each, strict=False):
            places.parts[label] = slice(end, end := end + math.prod(shape)), shape
        places.ranges.append(slice(start, end))
    sizes = ((label, part.stop - part.start) for label, (part, _) in places.parts.items())
    return places._replace(layout=tuple(sizes))


class Sum:
    """One agent's terms. All agents give the same labels and shapes, and finite numbers only.

    Terms are added, or their greatest or least is taken, entry by entry. Of the tables in
    `newest`, each row comes whole from the agent that has the greatest number in its first column.
    """

    __slots__ = ("_arrays", "_known", "_terms", "marks", "values")

    def __init__(
        self, add: Terms = _NONE, max: Terms = _NONE, min: Terms = _NONE, newest: Terms = _NONE
    ) -> None:
        self.marks: dict[str, Ladder | Disclosure] = {}
        self._terms, self._arrays = (add, max, min, newest), [_WEIGHT]
        self._known: _Places | None = None
        for terms in self._terms:
            for label, term in terms.items():
                if isinstance(term, _MARKED):
                    array, self.marks[label] = np.asarray(term.value), term.mark
                elif (array := np.asarray(term)).dtype is _BOOL:
                    self.marks[label] = Ladder.FLAG
                self._arrays.append(array)
        self.values: Array = np.concatenate(self._arrays, axis=None, dtype=float)

    @property
    def _places(self) -> _Places:
        if not self._known:
            shapes = tuple([array.shape for array in self._arrays])
            self._known = _places(tuple(map(tuple, self._terms)), shapes)
        return self._known

    @property
    def layout(self) -> Layout:
        return self._places.layout

    @property
    def added(self) -> slice:
        """Of its values, without the weight."""
        return slice(1, self._places.ranges[0].stop)

    def unadded(self) -> Iterator[tuple[str, str, slice, tuple[int, ...]]]:
        """Each other term's kind, label, place among the values, and shape."""
        for kind, among in zip(("max", "min", "newest"), self._places.ranges[1:], strict=True):
            for label, (part, shape) in self._places.parts.items():
                if among.start <= part.start < part.stop <= among.stop:
                    yield kind, label, part, shape

    def combine(self, ours: Array, theirs: Array) -> Array:
        parts, (_, most, least, _), _ = self._places
        both = ours + theirs
        if most.start < most.stop:
            both[most] = np.maximum(ours[most], theirs[most])
        if least.start < least.stop:
            both[least] = np.minimum(ours[least], theirs[least])
        for label in self._terms[3]:
            part, shape = parts[label]
            these, those = ours[part].reshape(shape), theirs[part].reshape(shape)
            both[part] = np.where(those[..., :1] > these[..., :1], those, these).ravel()
        return both

    def totals(self, values: Array) -> Totals:
        parts = self._places.parts.items()
        return {label: values[part].reshape(shape) for label, (part, shape) in parts}
