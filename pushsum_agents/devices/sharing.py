"""Which agents must run in one process, since they share a connection or a packet."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

from pushsum_agents.errors import InputError
from pushsum_agents.model.device import UDP
from pushsum_agents.problems.network import Network


def together(network: Network, agents: Sequence[int]) -> list[list[int]]:
    """`agents` in the smallest groups that no process boundary may cut, in the file's order."""
    first = {index: users[0] for users in _users(network) for index in users}
    groups = defaultdict(list)
    for index in agents:
        groups[first.get(index, index)].append(index)
    return list(groups.values())


def check_parted(network: Network, agents: Sequence[int]) -> list[str]:
    """Warnings for where `agents` run without others at their address; an error if they cannot."""
    warnings, here = [], set(agents)
    for fatal, names, result in _cuts(network, lambda a, b: (a in here) != (b in here)):
        message = f"{names} give one address but run apart, so {result}; start them together"
        if fatal:
            raise InputError(f"{network.source}: {message}")
        warnings.append(f"warning: {message}")
    return warnings


def across_hosts(network: Network) -> list[str]:
    """What `check` says of agents that give one address, and cannot share a process."""
    return [
        f"{names} give one address but have different hosts, and so cannot share a process: "
        f"{result}; give them one `host`"
        for _, names, result in _cuts(network, lambda a, b: _host(network, a) != _host(network, b))
    ]


def across_files(network: Network) -> list[str]:
    """What `split` says, since no split file shows who else gives its device's address."""
    return [
        f"warning: {names} give one address, and from split files {result}; run them from one file"
        for _, names, result in _cuts(network, lambda a, b: True)
    ]


def _users(network: Network) -> list[list[int]]:
    """The indices of the agents at each address."""
    users = defaultdict(list)
    for index, own in sorted(network.private.items()):
        if own.device:
            users[own.device.link, own.device.wire.serial and _host(network, index)].append(index)
    return list(users.values())


def _host(network: Network, index: int) -> str:
    return network.deployment.hosts[index] if network.deployment.hosts else ""


def _cuts(network: Network, apart: Callable[[int, int], bool]) -> Iterator[tuple[bool, str, str]]:
    """For each address, the worst: whether it is fatal, two of its agents, and what comes of it."""
    devices = network.devices

    def cut(a: int, b: int) -> tuple[bool, str, str]:
        one, other = devices[network.names[a]], devices[network.names[b]]
        names = f"{network.names[a]} and {network.names[b]}"
        if one.protocol == UDP and one.is_written and other.is_written:
            return True, names, "each one's packets would overwrite the other's setpoint"
        if (one.wire.serial or one.packets.listen) and _host(network, a) == _host(network, b):
            return True, names, "only one could open the port"
        if one.protocol == UDP:
            return False, names, "the simulator would have to send to each"
        return False, names, "each would connect for itself, and some devices take one client only"

    for users in _users(network):
        if cuts := [cut(a, b) for a, b in combinations(users, 2) if apart(a, b)]:
            yield max(cuts, key=lambda found: found[0])
