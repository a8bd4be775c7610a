"""Exact sums: push-sum on a schedule whose weights are 0 and 1.

Each agent pushes its whole mass, weight included, one hop along a shortest path to the graph's
first agent, deepest first. That agent then holds the sum, which spreads along shortest paths back.
It takes at most two diameters of rounds and 2(n − 1) messages; other edges stay silent.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pushsum_agents.consensus.masked_sum import MaskedSum
from pushsum_agents.consensus.wire import Send
from pushsum_agents.errors import AgentError
from pushsum_agents.methods.sums import Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.graph import Graph

if TYPE_CHECKING:
    from pushsum_agents.consensus.masks import Masks

_MOST_SIZES = 4  # kept from one sender for a sum whose size is not known yet


def _require_finite(terms: Sum) -> None:
    if np.count_nonzero(np.isfinite(terms.values)) < len(terms.values):
        raise AgentError("a sum overflowed; rescale the problem")


def add_up(graph: Graph, terms: Sequence[Sum]) -> Totals:
    """The totals that the messages would give, to the bit, where all agents' terms are at hand."""
    inward, first = graph.trees[0], terms[0]
    partial: dict[int, Array] = {}
    for agent in sorted(range(graph.size), key=inward.sizes.__getitem__):  # children first
        _require_finite(terms[agent])
        total = terms[agent].values
        for child in inward.children[agent]:
            total = first.combine(total, partial.pop(child))
        partial[agent] = total
    return first.totals(total)


class AllReduce:
    """One agent's part in a series of sums: `begin`, `receive` and `relay` until `ready`, `end`.

    The k-th sum is gathered under the round stamp −(2k − 1), and spread under −2k. Once it has
    `masks`, it is gathered under them.
    """

    def __init__(self, graph: Graph, index: int) -> None:
        self._inward, self._outward = graph.trees
        self._index = index
        self._spread = 0  # the stamp of the sum under way, or of the last
        self._inbox: dict[tuple[int, int], dict[int, Array]] = {}  # by stamp and sender, then size
        self._sum: Sum | None = None
        self._part: Sum | MaskedSum | None = None  # as it is gathered
        self.masks: Masks | None = None
        self._gathered = False
        self._total: Array | None = None

    def begin(self, terms: Sum) -> None:
        _require_finite(terms)
        self._sum, self._gathered, self._total = terms, False, None
        self._part = MaskedSum(terms, self.masks) if self.masks else terms
        self._spread -= 2

    def receive(self, sender: int, stamp: int, values: Array) -> str | None:
        """Keep a message for its sum, or give the reason for dropping it."""
        if stamp >= self._spread + (2 if self._sum else 0):
            return "stale"
        if stamp % 2:
            expected, weight = (
                self._inward.parents[sender] == self._index,
                self._inward.sizes[sender],
            )
        else:
            expected, weight = self._outward.parents[self._index] == sender, self._inward.sizes[0]
        if stamp < self._spread - 2 or not expected:
            return "early"
        held = self._inbox.setdefault((stamp, sender), {})
        if values[0] != weight or len(held) >= _MOST_SIZES:
            return "malformed"
        return None if held.setdefault(len(values), values) is values else "repeated"

    def awaited(self) -> list[int]:
        if self._gathered:
            return [] if self.ready else [self._outward.parents[self._index]]
        children = self._inward.children[self._index]
        return [child for child in children if self._held(self._spread + 1, child) is None]

    def _held(self, stamp: int, sender: int) -> Array | None:
        held, like = self._inbox.get((stamp, sender)), self._part if stamp % 2 else self._sum
        return held.get(len(like.values)) if held and like else None

    def relay(self) -> list[Send]:
        """What can be passed on by now."""
        terms, index, sends = self._sum, self._index, []
        if (part := self._part) and not self._gathered and not self.awaited():
            self._gathered, partial = True, part.values
            # A fixed order of adding makes a run repeat bit for bit.
            for child in self._inward.children[index]:
                theirs = self._inbox[self._spread + 1, child][len(partial)]
                partial = part.combine(partial, theirs)
            if index:
                parent = self._inward.parents[index]
                sends.append(Send((parent,), self._spread + 1, part.layout, partial))
            else:
                self._conclude(part.unmasked(partial) if isinstance(part, MaskedSum) else partial)
        if terms and self._gathered and self._total is None:
            self._total = self._held(self._spread, self._outward.parents[index])
            if self._total is not None and (children := self._outward.children[index]):
                sends.append(Send(children, self._spread, terms.layout, self._total))
        return sends

    def _conclude(self, total: Array | None) -> None:
        if total is not None:
            self._inbox[self._spread, self._index] = {len(total): total}
            return
        # Some message was damaged. With all of them taken for lost, the solve stalls.
        self._gathered = False
        for child in self._inward.children[self._index]:
            del self._inbox[self._spread + 1, child]

    @property
    def ready(self) -> bool:
        return self._total is not None

    def end(self) -> Totals:
        assert self._sum and self._total is not None
        terms, self._sum, self._part = self._sum, None, None
        self._inbox = {key: held for key, held in self._inbox.items() if key[0] < self._spread}
        return terms.totals(self._total)
