"""An all-reduce: an exact sum, max or min over all agents, as a solver asks for it.

Under `privacy: masked`, what is added is hidden, and so is a boolean in `max` or `min`. Any other
extreme must be `Rounded` or `Public`, and any table `Public`; or else the sum is refused. Without
masks these marks change nothing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from types import MappingProxyType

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


class Sum:
    """One agent's terms. All agents give the same labels and shapes, and finite numbers only.

    Terms are added, or their greatest or least is taken, entry by entry. Of the tables in
    `newest`, each row comes whole from the agent that has the greatest number in its first column.
    """

    __slots__ = ("_parts", "_ranges", "_tables", "marks", "values")

    def __init__(
        self, add: Terms = _NONE, max: Terms = _NONE, min: Terms = _NONE, newest: Terms = _NONE
    ) -> None:
        self._parts: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self._ranges: list[slice] = []
        self.marks: dict[str, Ladder | Disclosure] = {}
        arrays, end = [], 0
        # The weight of push-sum: it counts the agents whose terms are in.
        for terms in ({"weight": 1.0, **add}, max, min, newest):
            start = end
            for label, term in terms.items():
                if isinstance(term, _MARKED):
                    array, self.marks[label] = np.asarray(term.value), term.mark
                elif (array := np.asarray(term)).dtype.kind == "b":
                    self.marks[label] = Ladder.FLAG
                self._parts[label] = slice(end, end := end + array.size), array.shape
                arrays.append(array.ravel())
            self._ranges.append(slice(start, end))
        self._tables = tuple(newest)
        self.values: Array = np.concatenate(arrays, dtype=float)

    @property
    def layout(self) -> Layout:
        return tuple([(label, part.stop - part.start) for label, (part, _) in self._parts.items()])

    @property
    def added(self) -> slice:
        """Of its values, without the weight."""
        return slice(1, self._ranges[0].stop)

    def unadded(self) -> Iterator[tuple[str, str, slice, tuple[int, ...]]]:
        """Each other term's kind, label, place among the values, and shape."""
        for kind, among in zip(("max", "min", "newest"), self._ranges[1:], strict=True):
            for label, (part, shape) in self._parts.items():
                if among.start <= part.start < part.stop <= among.stop:
                    yield kind, label, part, shape

    def combine(self, ours: Array, theirs: Array) -> Array:
        _, most, least, _ = self._ranges
        both = ours + theirs
        np.maximum(ours[most], theirs[most], out=both[most])
        np.minimum(ours[least], theirs[least], out=both[least])
        for part, shape in map(self._parts.__getitem__, self._tables):
            these, those = ours[part].reshape(shape), theirs[part].reshape(shape)
            both[part] = np.where(those[..., :1] > these[..., :1], those, these).ravel()
        return both

    def totals(self, values: Array) -> Totals:
        return {label: values[part].reshape(shape) for label, (part, shape) in self._parts.items()}
