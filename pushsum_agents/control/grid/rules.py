"""Which grids cannot run live, and what the user should know of one that can."""

from collections.abc import Iterator

from pushsum_agents.problems.network import Network


def why_not_live(network: Network) -> str:
    problem, grid = network.shared.dispatch, network.shared.dispatch.grid
    if network.shared.operation.islands and (grid or problem.losses):
        key = "grid" if grid else "losses"
        return (
            f"`islands` cuts the site where links fail, and `{key}` says it is one; remove either"
        )
    if grid and len(set(grid.slacks)) > 1:
        return "its `grid` has several islands, and live dispatch balances one; give each a file"
    if grid and grid.ties:
        return "nothing live holds the `angles` of two buses; keep only one of them"
    series = network.forecasts.timetables if network.forecasts else ()
    if any(name.agent is None and name.key.startswith("grid.") for name in series):
        return (
            "a `rolling` horizon cannot renew the `loads` of a `grid`; write those as numbers, and "
            "the series as `demand`, or as agents' `load`"
        )
    return ""


def grid_notes(network: Network) -> Iterator[str]:
    problem, grid, source = network.shared.dispatch, network.shared.dispatch.grid, network.source
    if problem.horizon and (grid or problem.losses):
        key = "grid" if grid else "losses"
        yield f"{source}: live, each instant keeps to its `{key}`, but the plan ahead is of one bus"
    if not (grid and grid.ac):
        return
    low, high = grid.ac.bands[grid.slacks[0]]
    if low < high:
        yield (
            f"warning: {source}: live, nothing sets the slack's voltage, so it is taken as "
            f"{min(max(1.0, low), high):g} pu unless it is measured; add `slack_voltage`"
        )
    for index, own in network.private.items():
        device = own.device
        is_left_out = device and device.controls and "q_setpoint" not in device.commands
        if is_left_out and own.reactive[:2] != (0, 0) and not own.balancing:
            yield (
                f"warning: {source}: {network.names[index]}'s reactive power is not used, since "
                "its `device` has no `q_setpoint`; add one"
            )
