"""Which guide a network needs. That of a grid imports SciPy, so it is loaded only for one."""

from pushsum_agents.control.grid.guide import Guide
from pushsum_agents.control.grid.with_losses import LossGuide
from pushsum_agents.control.horizon.receding import RecedingHorizon
from pushsum_agents.problems.network import Network


def guide_for(network: Network, index: int, horizon: RecedingHorizon | None) -> Guide | None:
    if network.shared.dispatch.grid:
        from pushsum_agents.control.grid.on_a_grid import GridGuide

        return GridGuide(network, index, horizon)
    return LossGuide(network, index, horizon) if network.shared.dispatch.losses else None
