"""What a live agent tells its machine beside the setpoint.

A row here is a device's point, the topic `/NAME/AGENT/COMMAND` and a bag's channel. Its value comes
from `ControlledUnit.commands`, and is written with each setpoint.
"""

from collections.abc import Callable
from dataclasses import dataclass

from pushsum_agents.problems.dispatch import Dispatch


@dataclass(frozen=True)
class Command:
    name: str
    meaning: str
    released: float | None  # what goes with the unit's fallback; with None it stays as it is
    applies: Callable[[Dispatch], bool]  # whether any agent of this problem may have it
    needs_a_unit: bool = True  # or else a device may have it with no `setpoint`

    @property
    def latched(self) -> bool:
        """An order that no release takes back must not wait for a machine that starts later."""
        return self.released is not None


COMMANDS = {
    command.name: command
    for command in (
        Command(
            "run",
            "1 or 0: start or stop its unit; close or open its load",
            None,
            lambda problem: bool(problem.commitment and problem.commitment.switchable),
            needs_a_unit=False,
        ),
        Command(
            "q_setpoint",
            "AC: where its reactive power is written, which is positive when given",
            0.0,
            lambda problem: bool(problem.grid and problem.grid.ac),
        ),
    )
}
