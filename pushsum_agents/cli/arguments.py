"""Arguments that several commands share."""

import argparse
import math
from dataclasses import fields
from typing import Any

from pushsum_agents.files.hints import DATE_ORDERS
from pushsum_agents.launching.ros_arguments import with_ros_arguments
from pushsum_agents.methods import METHODS
from pushsum_agents.model.graph import HOPS
from pushsum_agents.model.settings import PRIVACIES, STOPS, SUMS
from pushsum_agents.recording.storage import STORAGES
from pushsum_agents.ros.options import OVERRIDES, Options


def add_network(parser: argparse.ArgumentParser, with_json: bool = True) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a network file, MATPOWER case, CSV table or example's name"
    )
    add_overrides(parser)
    if with_json:
        parser.add_argument("--json", action="store_true", help="print JSON")


def add_overrides(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)}, or your own module:Class")
    add("--rounds", metavar="N", help="how many; for price-search, the most")
    add("--demand", metavar="P", help="the total, in the file's unit")
    add("--from", metavar="TIME", help="when a one-off plan starts: '2026-03-29 18:00', or now")
    add("--edges", metavar="GRAPH", help=f"{', '.join(HOPS)} or random:SHARE:SEED")
    add("--sums", choices=SUMS, help="how price-search adds up over the network")
    add("--stop", choices=STOPS, help="when descent-ascent ends")
    add("--privacy", choices=PRIVACIES, help="whether masks hide each agent's terms")
    add("--step", metavar="C/t^GAMMA", help="such as 15/t^0.6, or a constant such as 0.05")
    add("--lines", action="store_true", help="keep a MATPOWER case's grid, and its line limits")
    add("--ac", action="store_true", help="keep a MATPOWER case's whole AC model")
    add("--commit", action="store_true", help="start and stop the units of a case or a table")
    add_tables(parser)


def add_tables(parser: argparse._ActionsContainer) -> None:
    add = parser.add_argument
    naming = "name a table's column, or ignore=THEIRS; repeatable"
    add("--column", dest="columns", action="append", metavar="OURS=THEIRS", help=naming)
    add("--sheet", action="append", metavar="NAME", help="of a workbook; repeatable")
    add("--dates", choices=DATE_ORDERS, help="how to read 01/02/2026")


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {key: getattr(arguments, key, None) for key in OVERRIDES}
    given["name"] = getattr(arguments, "namespace", None)
    given["lines"] = getattr(arguments, "lines", False) or None
    given["ac"] = getattr(arguments, "ac", False) or None
    given["commit"] = getattr(arguments, "commit", False) or None
    return {key: value for key, value in given.items() if value is not None}


def add_recording(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--record", metavar="DIR", help="write a rosbag2 folder")
    parser.add_argument("--record-edges", action="store_true", help="with the edge topics")
    parser.add_argument("--storage", choices=STORAGES, help="mcap by default, if it is installed")


def add_nodes(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add = parser.add_argument
    add("--wait-for-recorder", action="store_true", help="start once `ros2 bag record` listens")
    add("--namespace", metavar="NAME", help="in place of the file's name")
    add("--processes", metavar="N", type=count, help="how many the nodes share")
    add("--live", action="store_true", help="keep dispatching")
    add("--hold", action="store_true", help="one-off: keep the nodes up after the result")
    add("--duration", metavar="S", type=seconds, help="live or held: stop after so many seconds")
    add("--profile", metavar="CSV", help="live: play a load profile")
    add("--dry-run", action="store_true", help="live: read devices, but write to none")
    add_ros_arguments(parser)


def add_ros_arguments(parser: argparse._ActionsContainer) -> None:
    meaning = "ROS's own, such as -r __ns:=/east or -r demand:=/site/demand"
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help=meaning)


def options(arguments: argparse.Namespace) -> Options:
    given = {f.name: getattr(arguments, f.name) for f in fields(Options) if f.name in arguments}
    return with_ros_arguments(Options(**given, overrides=overrides(arguments)), arguments.ros_args)


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a count; write 1 or more")
    return int(text)


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a duration; write a number above 0")
    return float(text)
