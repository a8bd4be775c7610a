"""A sum on its way to the first agent under masks, who turns it back into plain totals.

What is added goes in fixed point. An extreme has a word for each rung of its ladder, to which every
agent that reaches the rung adds a random number: so the total tells whether any does, and not how
many. Only what its sender has declared public goes in the clear.
"""

import os
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pushsum_agents.consensus.fixed_point import LIMIT, WORD, WORDS, Words, carry, decode, encode
from pushsum_agents.errors import AgentError
from pushsum_agents.methods.sums import Disclosure, Ladder, Sum
from pushsum_agents.model.arrays import Array, Layout

if TYPE_CHECKING:
    from pushsum_agents.consensus.masks import Masks


@lru_cache
def _rungs(ladder: Ladder, kind: str) -> tuple[float, Array]:
    """A sign, and the rungs with that sign. So a least value is a greatest one too."""
    sign = 1.0 if kind == "max" else -1.0
    return sign, np.sort(sign * np.array(ladder.value))


class MaskedSum:
    """Its values are the weight, the public terms, and the masked words."""

    def __init__(self, terms: Sum, masks: "Masks") -> None:
        self._terms = terms
        self._ladders: list[tuple[slice, float, Array]] = []
        self._public: dict[str, slice] = {}
        public: dict[str, dict[str, Array]] = {"max": {}, "min": {}, "newest": {}}
        added = terms.values[terms.added]
        if np.abs(added).max(initial=0.0) >= (most := LIMIT / masks.agents):
            raise AgentError(
                f"a term of {np.abs(added).max():.3g} is too large for masks, which hold "
                f"{most:.3g}; rescale the problem, or narrow limits that dwarf the rest"
            )
        pieces = [encode(added).ravel()]
        for kind, label, part, shape in terms.unadded():
            mark = terms.marks.get(label)
            if isinstance(mark, Disclosure):
                public[kind][label], self._public[label] = terms.values[part].reshape(shape), part
            elif mark and kind != "newest":
                self._ladders.append((part, *_rungs(mark, kind)))
                pieces.append(self._climb(label, *self._ladders[-1]))
            else:
                raise AgentError(
                    f"`{label}` would cross an edge in the clear, so this problem cannot be solved "
                    "under masks; remove `privacy`"
                )
        # The last word adds up to 0 only if the masks have cancelled.
        words = np.concatenate((*pieces, np.zeros(1, np.int64)))
        masks.draw(words)
        self._clear, self._digits = Sum(**public), WORDS * len(added)
        self._start = len(self._clear.values)
        self.values = self._joined(self._clear.values, words)
        self.layout: Layout = (*self._clear.layout, ("masked", len(words)))

    def _climb(self, label: str, part: slice, sign: float, rungs: Array) -> Words:
        values = sign * self._terms.values[part]
        if (values > rungs[-1]).any():
            raise AgentError(f"`{label}` is too large for masks; rescale the problem")
        reached = (values[:, None] > rungs[:-1]).ravel()
        return reached * (np.frombuffer(os.urandom(8 * len(reached)), np.int64) & WORD)

    def _joined(self, clear: Array, words: Words) -> Array:
        carry(words[: self._digits].reshape(WORDS, -1))
        return np.concatenate((clear, words & WORD), dtype=float)

    def combine(self, ours: Array, theirs: Array) -> Array:
        start = self._start
        words = (ours[start:] + theirs[start:]).astype(np.int64)
        return self._joined(self._clear.combine(ours[:start], theirs[:start]), words)

    def unmasked(self, values: Array) -> Array | None:
        """As the plain sum would have ended. None if the masks have not cancelled."""
        terms, words = self._terms, values[self._start :].astype(np.int64)
        if words[-1]:
            return None
        totals, at = np.empty(len(terms.values)), self._digits
        totals[0], totals[terms.added] = values[0], decode(words[:at].reshape(WORDS, -1))
        for part, sign, rungs in self._ladders:
            shape = part.stop - part.start, len(rungs) - 1
            reached = words[at : (at := at + shape[0] * shape[1])].reshape(shape) != 0
            totals[part] = sign * rungs[(reached * np.arange(1, len(rungs))).max(axis=1)]
        clear = self._clear.totals(values)
        for label, part in self._public.items():
            totals[part] = clear[label].ravel()
        return totals
