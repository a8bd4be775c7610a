"""What topics and bags may hold under masks: what is public, and an agent's own setpoint.

Whatever is not listed here is left out.
"""

import math
import re
from collections.abc import Iterable

from pushsum_agents.consensus.health import Finding, Health
from pushsum_agents.methods.solver import State

PUBLIC_SIGNALS = frozenset(("load", "frequency", "connected", "manual", "voltage", "flow"))
_SETPOINTS = frozenset(("output", "estimate"))
_STATE = _SETPOINTS | {
    *("weight", "price", "price_bounds", "imbalance_bounds", "prices", "coupling_prices"),
    *("gap", "mismatch", "lower_bound", "flows", "loadings", "bus_prices", "voltages", "angles"),
}
# A plan's `reserve` is the unit's own, and a cycle's is the site's.
_LIVE_STATE = _STATE | {
    *("cycle", "demand", "load", "unmetered", "slack", "frequency", "islanded"),
    *("running", "shed", "reserve"),
}
_DIAGNOSTICS = PUBLIC_SIGNALS | {
    *("setpoint", "cycle", "demand", "unmetered", "price", "shortfall", "absent", "mode"),
    *("dispatch_age", "ignored_inputs", "seconds", "state", "held_for", "shed", "reserve"),
    "disabled",
}
_FIGURE = re.compile(r"(?<![\w.])-?\d+(\.\d+)*(e[+-]?\d+)?(?!\w)")


def public_state(state: State, final: bool = True) -> State:
    """Outputs on the way to a result, with their prices, would trace its cost."""
    listed = _LIVE_STATE if "cycle" in state else _STATE
    return {
        label: part if final or label not in _SETPOINTS else [math.nan] * len(part)
        for label, part in state.items()
        if label in listed
    }


def without_figures(findings: Iterable[Finding]) -> list[Finding]:
    """Of a unit's own, which may quote its limits or its inputs."""
    return [(level, _FIGURE.sub("…", message)) for level, message in findings]


def public_health(findings: list[Finding], whole: Health) -> Health:
    """With these findings, if there are any, in place of its own."""
    values = {key: value for key, value in whole.values.items() if key in _DIAGNOSTICS}
    return Health.of(findings or [(whole.level, whole.message)], values)
