"""Distributed economic dispatch and convex optimisation by push-sum, on ROS 2.

The names in `__all__` are the public Python API. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pushsum_agents.errors import AgentError, InputError, PushsumError

if TYPE_CHECKING:
    from pushsum_agents.config.sources import build, load
    from pushsum_agents.methods.outside.interface import Algorithm, Participant
    from pushsum_agents.problems.network import Network
    from pushsum_agents.results.result import Result
    from pushsum_agents.ros.attached import AttachedAgent, attach
    from pushsum_agents.simulation.simulator import simulate

__version__ = "0.3.0"
__all__ = [
    "AgentError",
    "Algorithm",
    "AttachedAgent",
    "InputError",
    "Network",
    "Participant",
    "PushsumError",
    "Result",
    "attach",
    "build",
    "load",
    "simulate",
]
# Imported on first use, so that a command can handle Ctrl-C before NumPy has loaded.
_MODULES = {
    "Algorithm": "methods.outside.interface",
    "Participant": "methods.outside.interface",
    "attach": "ros.attached",
    "AttachedAgent": "ros.attached",
    "build": "config.sources",
    "load": "config.sources",
    "Network": "problems.network",
    "Result": "results.result",
    "simulate": "simulation.simulator",
}

if not TYPE_CHECKING:  # or else a type checker would accept any name

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
