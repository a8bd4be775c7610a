"""Starts a network's agents from its YAML file, prints the dispatch, and ends.

    ros2 launch pushsum_agents network.launch.py config:=saadat

It may be included, any number of times: see docs/how-to/ros.md.
"""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction

from pushsum_agents.launching.arguments import ARGUMENTS
from pushsum_agents.launching.launch_actions import start


def generate_launch_description() -> Any:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    # The group keeps these defaults from an including file, which may have the same names.
    run = OpaqueFunction(function=start, args=[__file__])
    return LaunchDescription([GroupAction([*declarations, run])])
