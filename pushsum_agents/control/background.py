"""A long solve of which a few sums ride in each cycle, so that dispatch never waits for it."""

from typing import Any

from pushsum_agents.consensus.cycling import Cycle
from pushsum_agents.consensus.membership import View
from pushsum_agents.consensus.wire import digest
from pushsum_agents.methods.solver import Program
from pushsum_agents.model.arrays import Array


class BackgroundSolve:
    def __init__(self) -> None:
        self._program: Program[None] | None = None
        self._wanted: Any = None  # what that has last yielded
        self._view: View | None = None
        self._number = self._sums = 0  # of the cycle that began it, and its sums so far

    @property
    def is_running(self) -> bool:
        return self._program is not None

    def stamps(self, view: View) -> tuple[float, float]:
        """For a cycle's first sum, which takes the greatest of each."""
        stamp = digest(self._number, self._sums) if self._program and self._view == view else 0
        return stamp, -stamp

    def agree(self, stamps: Array) -> None:
        """Unless all are at the same point of one solve, it is given up."""
        if not stamps[0] or stamps[0] != -stamps[1]:
            self.give_up()

    def give_up(self) -> None:
        self._program = None

    def begin(self, program: Program[None], cycle: Cycle) -> None:
        self._program, self._view, self._number, self._sums = program, cycle.view, cycle.number, 0
        self._wanted = next(program)

    def share(self, sums: int) -> Program[int]:
        """This cycle's. Gives how many of so many sums it took."""
        for done in range(sums):
            if not (program := self._program):
                return done
            answer = yield self._wanted
            self._sums += 1
            try:
                self._wanted = program.send(answer)
            except StopIteration:
                self._program = None
        return sums
