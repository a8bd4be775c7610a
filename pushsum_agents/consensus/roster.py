"""What each agent has said of itself, passed on from neighbour to neighbour.

Only a receiver can tell that an edge works. Its record says so, and the news takes the long way
round to the sender. From the records anyone can work out the partition that it belongs to.
"""

from collections.abc import Collection
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pushsum_agents.model.arrays import Array
from pushsum_agents.model.graph import Edge, Graph

Mask = NDArray[np.bool_]
_BITS = 48  # of a set of senders, in each float


class Field(IntEnum):
    """The columns of a record. Two sets of senders follow: those heard, and those shaky."""

    AGENT = 0
    INCARNATION = 1  # when it started, in microseconds; 0 if nothing is known of it
    VERSION = 2  # counts this incarnation's changes
    LEFT = 3  # 1 + the agent because of which it has given up or stopped
    RIVAL = 4  # whether it hears agents with another file serve
    HAS_COST = 5  # said only under masks, which need enough such agents


class Roster:
    def __init__(self, graph: Graph, index: int, incarnation: int) -> None:
        self._graph = graph
        self._index = index
        self._senders, self._receivers, self._slots = _edge_arrays(graph)
        self._words = int(self._slots.max(initial=0)) // _BITS + 1
        self.table = np.zeros((graph.size, len(Field) + 2 * self._words))
        self.table[:, Field.AGENT] = np.arange(graph.size)
        self.revision = 0  # counts the changes of this copy
        self.revised = np.zeros(graph.size, dtype=int)  # when each record last changed
        self._partition: tuple[int, Mask] | None = None  # with its revision
        self._sets: tuple[Collection[int], Collection[int]] = ([], [])
        self.say(Field.INCARNATION, incarnation)

    def own(self, field: Field) -> int:
        return int(self.table.item(self._index, field))

    def say(self, field: Field, value: int) -> None:
        if value != self.own(field):
            self.table[self._index, field] = value
            self.speak_up()

    def say_senders(self, heard: Collection[int], shaky: Collection[int] = ()) -> None:
        if (list(heard), list(shaky)) == self._sets:
            return
        self._sets, words = (list(heard), list(shaky)), []
        for chosen in (set(heard), set(shaky)):
            senders = enumerate(self._graph.senders[self._index])
            bits = sum(1 << slot for slot, sender in senders if sender in chosen)
            words += [bits >> _BITS * word & (1 << _BITS) - 1 for word in range(self._words)]
        self.table[self._index, len(Field) :] = words
        self.speak_up()

    def speak_up(self) -> None:
        """A new version of its own record. Its senders answer that with all that they know."""
        self.table[self._index, Field.VERSION] += 1
        self.revision += 1
        self.revised[self._index] = self.revision

    def news(self, since: int) -> Array:
        return self.table[self.revised > since]

    def merge(self, values: Array) -> None:
        """Take the records that are newer than ours. ValueError if they are no records."""
        rows = values.reshape(-1, self.table.shape[1])
        if rows.min() < 0 or rows[:, Field.AGENT].max() >= len(self.table) or rows.max() > 2**53:
            raise ValueError("a record is out of range")
        agents = rows[:, Field.AGENT].astype(int)
        ahead = rows[:, 1:3] - self.table[agents, 1:3]
        newer = (np.where(ahead[:, 0], ahead[:, 0], ahead[:, 1]) > 0) & (agents != self._index)
        if not newer.any():
            return
        self.revision += 1
        self.table[agents[newer], 1:] = rows[newer, 1:]
        self.revised[agents[newer]] = self.revision

    def meet(self, agent: int, incarnation: float) -> None:
        """An incarnation whose record has not come is news too: a later one must outlive it."""
        if self.table.item(agent, Field.INCARNATION) < incarnation <= 2**53:
            self.merge(np.append((agent, incarnation), np.zeros(self.table.shape[1] - 2)))

    def with_a_cost(self) -> int:
        """How many of its partition have said that they have one."""
        return int(self.table[self.partition(), Field.HAS_COST].sum())

    def _marked(self, first_word: int) -> Mask:
        words = self.table[self._receivers, len(Field) + first_word + self._slots // _BITS]
        return np.asarray(words.astype(np.int64) >> self._slots % _BITS & 1, dtype=bool)

    def heard(self) -> Mask:
        """For each edge of the graph, whether its receiver says that it works."""
        return self._marked(0)

    def shaky(self) -> Mask:
        return self._marked(self._words)

    def partition(self) -> Mask:
        """The agents that reach this one, and that it reaches, over edges that work.

        A dead agent's last record does no harm: no living agent says that it hears it.
        """
        if self._partition is None or self._partition[0] != self.revision:
            self._partition = self.revision, self.partition_over(self.heard())
        return self._partition[1]

    def partition_over(self, edges: Mask) -> Mask:
        present = (self.table[:, Field.INCARNATION] > 0) & (self.table[:, Field.LEFT] == 0)
        edges = edges & present[self._senders] & present[self._receivers]
        senders, receivers = self._senders[edges], self._receivers[edges]
        return self._reached(senders, receivers) & self._reached(receivers, senders)

    def _reached(self, tails: NDArray[np.intp], heads: NDArray[np.intp]) -> Mask:
        reached, count = np.zeros(len(self.table), dtype=bool), 0
        reached[self._index] = True
        while count < (count := int(np.count_nonzero(reached))):
            reached[heads[reached[tails]]] = True
        return reached

    def within(self, agents: Mask) -> Mask:
        """The edges that join two of them."""
        return np.asarray(agents[self._senders] & agents[self._receivers])

    def listeners(self) -> set[int]:
        """The receivers that are known, by news which is still coming, to hear this agent."""
        edges = self.heard() & (self._senders == self._index) & self.partition()[self._receivers]
        return set(self._receivers[edges].tolist())

    def unheard(self) -> list[Edge]:
        """The edges that their receivers, as far as we know of them, have not heard from."""
        edges = ~self.heard() & (self.table[self._receivers, Field.INCARNATION] > 0)
        return [self._graph.edges[edge] for edge in np.flatnonzero(edges)]


@lru_cache(maxsize=4)  # the agents of one process share one graph
def _edge_arrays(graph: Graph) -> tuple[NDArray[np.intp], ...]:
    """Each edge's sender, its receiver, and its place among that receiver's senders."""
    slots = {(s, r): slot for r, ss in enumerate(graph.senders) for slot, s in enumerate(ss)}
    rows = [(*edge, slots[edge]) for edge in graph.edges]
    return tuple(np.array(rows, dtype=np.intp).reshape(-1, 3).T.copy())
