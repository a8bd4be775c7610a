"""A cycle's result, which the setpoint comes from."""

from collections.abc import Iterator
from dataclasses import dataclass

from pushsum_agents.consensus.cycling import Cycle
from pushsum_agents.consensus.health import ERROR, WARN, Finding
from pushsum_agents.control.balance import Balance
from pushsum_agents.methods.solver import Outcome, Status


@dataclass(frozen=True)
class Commit:
    cycle: Cycle
    balance: Balance
    outcome: Outcome
    seconds: float
    limited_by: str  # of its own unit
    # Once the cycle has closed: the members' by name or, under masks, only its own; and their sum.
    outputs: dict[str, float] | None = None
    total: float = 0.0
    ramping: bool = False  # whether a ramp held any of them back
    caveat: Status = Status.CONVERGED  # the most that can be said of it on its grid

    @property
    def missed(self) -> float:
        """What was asked for and not given. Without a certificate, an estimate."""
        status, missed = self.outcome.status, -self.outcome.imbalance
        if status == Status.FINISHED:
            return missed if abs(missed) > max(1e-3 * abs(self.balance.served), 1e-9) else 0.0
        return missed if status == Status.INFEASIBLE else 0.0

    @property
    def shortfall(self) -> float:
        """Demand that is not met; negative for a surplus."""
        shortfall = self.missed - self.balance.correction
        return shortfall if shortfall * self.missed > 0 else 0.0

    @property
    def status(self) -> Status:
        on_its_way = self.missed and (self.ramping or not self.shortfall)
        status = Status.RAMPING if on_its_way else self.outcome.status
        return self.caveat if status == Status.CONVERGED else status

    def findings(self) -> Iterator[Finding]:
        view = self.cycle.view
        if self.shortfall:
            side, unit = "short of" if self.shortfall > 0 else "above", view.shared.dispatch.unit
            missed = f"generation is {abs(self.shortfall):.4g} {unit} {side} demand"
            if self.ramping:
                yield WARN, f"{missed}, while units ramp"
            elif self.status == Status.FINISHED:
                yield ERROR, f"{missed}, as it estimates"
            else:
                yield ERROR, missed
        if view.absent:
            yield WARN, f"dispatching without {', '.join(view.absent)}"
