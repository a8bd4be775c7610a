"""Whether a running agent can go on with another file, without a restart."""

from dataclasses import replace

from pushsum_agents.control.fitness import require_live
from pushsum_agents.errors import InputError
from pushsum_agents.problems.network import Network


def require_reloadable(old: Network, new: Network, name: str) -> None:
    """Agents, edges, the method, and its own cost and limits may change. An agent may be gone."""
    require_live(new)
    if new.shared.convex:
        raise InputError(f"{new.source}: is no longer a dispatch problem; restart all agents")
    if name not in new.names:
        return
    if new.names.index(name) not in new.private:
        raise InputError(f"{new.source}: no longer holds the cost of {name}; put it back")
    before, after = _lasting(old, name), _lasting(new, name)
    if changed := [key for key in before if before[key] != after[key]]:
        raise InputError(
            f"{new.source}: changes {' and '.join(changed)}, which {name} takes only as it starts; "
            "undo that, or restart it"
        )


def _lasting(network: Network, name: str) -> dict[str, object]:
    index, shared, deployment = network.names.index(name), network.shared, network.deployment
    own, rules, problem = network.private[index], shared.operation, shared.dispatch
    return {
        "`name`": (deployment.name, shared.topology.ros_names[index]),
        "`unit`": problem.unit,
        "`privacy`": shared.settings.privacy,
        "`timeout`": rules.timeout,
        "`frequency`": rules.frequency,
        "`horizon`": problem.horizon and (problem.horizon.hours, problem.horizon.rolling),
        "the kind of `grid`": (bool(problem.losses), problem.grid and bool(problem.grid.ac)),
        "the kind of demand": (problem.loads is None, rules.metered),
        "`input_topics`": deployment.input_topics,
        "`key_file`": deployment.key_file,
        "a `host`": deployment.hosts and deployment.hosts[index],
        "its `fallback`": rules.fallbacks[index],
        "its `device` or the limits of that": own.device,
        "its `storage`": own.storage
        and replace(own.storage, initial=0, final=0, final_given=False),
        "whether it has `commitment` or `shed`": (switching := problem.rules_of(index))
        and (switching.shed_value is None,),
        "its role": (own.balancing, own.droop, rules.mains == index),
    }
