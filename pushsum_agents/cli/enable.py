"""Put a unit of a running site back into dispatch."""

import argparse
from typing import TYPE_CHECKING

from pushsum_agents.cli.operating import add_site, on_site, site_of
from pushsum_agents.errors import InputError
from pushsum_agents.files.entry import suggestion
from pushsum_agents.results.terminal import write_lines

if TYPE_CHECKING:
    from pushsum_agents.ros.operator import Operator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site(parser)
    parser.add_argument("agent", metavar="AGENT")


def run(arguments: argparse.Namespace, enabled: bool = True) -> int:
    network, name = site_of(arguments), arguments.agent
    if name not in network.names:
        raise InputError(
            f"{network.source}: has no agent '{name}'; {suggestion(name, network.names)}"
        )
    if not network.deployment.input_topics:
        raise InputError(
            f"{network.source}: its agents take no orders over ROS, as `input_topics` is off; "
            "use the unit's local control, or run the site with `input_topics: true`"
        )

    def call(operator: "Operator") -> int:
        service = operator.topics.service(network.names.index(name), "enable")
        response = operator.call([service], enabled)[service]
        if not response.success:
            raise InputError(response.message)
        write_lines(response.message)
        return 0

    on_site(network, arguments, call)
