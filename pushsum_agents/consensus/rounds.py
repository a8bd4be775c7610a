"""Lock-step: one agent's exchanges, each a round of push-sum or an exact sum."""

from pushsum_agents.consensus.all_reduce import AllReduce
from pushsum_agents.consensus.mixing import Addressing, LockStep, mixing_for
from pushsum_agents.consensus.wire import Send
from pushsum_agents.errors import AgentError
from pushsum_agents.methods.solver import AddressingSolver, Program
from pushsum_agents.methods.sums import Sum, Totals
from pushsum_agents.model.arrays import Array
from pushsum_agents.model.graph import Graph
from pushsum_agents.model.topology import Topology


class Rounds:
    """The one driver of a program's sums and rounds of push-sum.

    Call `send`, then `receive` and `relay` until `ready`, then `step`, until it is `done`. Only one
    of a program's solvers may use push-sum.
    """

    def __init__(
        self, topology: Topology, index: int, program: Program[None], masked: bool = False
    ) -> None:
        self._schedule, self._links = topology.schedule, topology.links
        self._index = index
        self._program = program
        self._all_reduce = AllReduce(self._schedule.union, index)
        self.mixing: LockStep | None = None
        self._active: LockStep | AllReduce = self._all_reduce
        self._ahead: list[tuple[int, int, Array]] = []  # push-sum that came before its solver
        self._last_sent: dict[tuple[tuple[int, ...], int], Send] = {}
        self._wanted = next(program, None)
        if masked and self._wanted:
            self._program = self._under_masks(program, self._wanted)
            self._wanted = next(self._program)

    def _under_masks(self, program: Program[None], wanted: object) -> Program[None]:
        """The program, which has begun, after one sum of public keys."""
        from pushsum_agents.consensus.masks import Masks  # it imports `cryptography`

        masks = Masks(self._schedule.union.size, self._index)
        masks.agree((yield masks.keys()))
        self._all_reduce.masks = masks
        while isinstance(wanted, Sum):
            totals = yield wanted
            try:
                wanted = program.send(totals)
            except StopIteration:
                return
        raise AgentError("push-sum cannot be masked; use exact sums, or remove `privacy`")

    @property
    def done(self) -> bool:
        return self._wanted is None

    @property
    def graph(self) -> Graph:
        return self._schedule.union

    @property
    def senders(self) -> tuple[int, ...]:
        return self.graph.senders[self._index]

    @property
    def heralds(self) -> list[int]:
        """The receivers to tell of this solve, so that word of it gets to every agent."""
        inward, outward = self._schedule.union.trees
        return sorted({inward.parents[self._index], *outward.children[self._index]} - {self._index})

    def send(self) -> list[Send]:
        """Begin the next exchange."""
        wanted, links = self._wanted, self._links
        if isinstance(wanted, Sum):
            self._active = self._all_reduce
            self._all_reduce.begin(wanted)
            return self.relay()
        if not self.mixing:
            assert wanted
            if isinstance(wanted, AddressingSolver):
                self.mixing = Addressing(self._schedule, links, self._index, wanted)
            else:
                self.mixing = mixing_for(links)(self._schedule, links, self._index, wanted)
            for message in self._ahead:
                self.mixing.receive(*message)
        self._active = self.mixing
        return self._noted(self.mixing.send())

    def relay(self) -> list[Send]:
        return self._noted(self._all_reduce.relay()) if self._active is self._all_reduce else []

    def _noted(self, sends: list[Send]) -> list[Send]:
        if self._links.deadline is not None:
            # Of push-sum, of gathering and of spreading, the last on each edge.
            self._last_sent |= {(s.receivers, s.round < 0 and 1 + s.round % 2): s for s in sends}
        return sends

    def repeat(self) -> list[Send]:
        """What to send again while held up, for a receiver that may lack it. Best effort only."""
        return list(self._last_sent.values())

    def receive(self, sender: int, round_: int, values: Array) -> str | None:
        """Keep a message for its exchange, or give the reason for dropping it."""
        if round_ < 0:
            return self._all_reduce.receive(sender, round_, values)
        if self.mixing:
            return self.mixing.receive(sender, round_, values)
        if len(self._ahead) >= len(self.senders) * self._schedule.lead:
            return "early"
        self._ahead.append((sender, round_, values))
        return None

    def awaited(self) -> list[int]:
        return self._active.awaited()

    def ready(self, waited: float) -> bool:
        """Whether the exchange can be ended, after waiting so many seconds for it."""
        active = self._active
        return active.ready if isinstance(active, AllReduce) else active.ready(waited)

    def step(self) -> None:
        """End the exchange, and run the program up to its next."""
        if not isinstance(self._active, AllReduce):
            self._active.step()
            self._wanted = next(self._program, None)
            return
        self.take(self._all_reduce.end())

    @property
    def plain_sum(self) -> Sum | None:
        """The sum that it wants, unless that is to be masked."""
        wanted = self._wanted
        return wanted if isinstance(wanted, Sum) and not self._all_reduce.masks else None

    def take(self, totals: Totals) -> None:
        """Run the program from the sum that it wants up to its next exchange."""
        try:
            self._wanted = self._program.send(totals)
        except StopIteration:
            self._wanted = None
