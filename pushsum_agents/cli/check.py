"""Validate a file; report feasibility, expected rounds, weak points, and what others learn."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from pushsum_agents.cli.arguments import add_network, overrides
from pushsum_agents.config.sources import load
from pushsum_agents.control import live_notes
from pushsum_agents.devices.inspection import Finding, inspect_devices
from pushsum_agents.devices.plausibility import POWERS
from pushsum_agents.devices.sharing import across_hosts
from pushsum_agents.errors import AgentError, InputError
from pushsum_agents.problems.network import Network
from pushsum_agents.problems.probe import faults_of_user_code
from pushsum_agents.results.display import listed, say, table
from pushsum_agents.results.survey import survey
from pushsum_agents.results.terminal import write_lines

_MOST_LISTED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_network(parser)
    parser.add_argument(
        "--devices", action="store_true", help="also read every mapped point once; writes nothing"
    )


def run(arguments: argparse.Namespace) -> int:
    network = load(arguments.file, **overrides(arguments))
    if arguments.devices and not network.devices:
        raise InputError(f"{network.source}: has no device to read; give an agent a `device`")
    for note in (*network.notes, *live_notes(network)):
        say(note)
    try:
        for fault in faults_of_user_code(network):
            raise AgentError(fault)
        facts = survey(network)
    except AgentError as error:
        raise InputError(f"{network.source}: {error}") from error
    facts["warnings"] = [*facts["warnings"], *across_hosts(network)]
    findings = inspect_devices(network) if arguments.devices else []
    if findings:
        facts["devices"] = [asdict(finding) for finding in findings]
    if arguments.json:
        write_lines(json.dumps(facts, ensure_ascii=False))
    else:
        write_lines(*_describe(network, facts))
        if findings:
            write_lines("", *_points(network, findings))
    faults = [finding for finding in findings if finding.fault]
    for finding in faults:
        say(f"{finding.agent}'s {finding.point}: {finding.fault}")
    for warning in facts["warnings"]:
        say(f"warning: {warning}")
    if facts["message"]:
        say(facts["message"])
    return 1 if facts["feasible"] is False or faults else 0


def _points(network: Network, findings: list[Finding]) -> list[str]:
    rows = [["agent", "point", "where", "words", "raw", "value", "if swapped", ""]]
    for found in findings:
        raw, value, swapped = (
            "" if number is None else f"{number:.{digits}g}"
            for number, digits in ((found.raw, 10), (found.value, 7), (found.swapped, 7))
        )
        if value and found.point in POWERS:
            value += f" {network.shared.problem.unit}"
        words = " ".join(f"{word:04X}" for word in found.words)
        note = "FAULT" if found.fault else found.note
        rows.append([found.agent, found.point, found.where, words, raw, value, swapped, note])
    return table(rows, (0, 1, 2, 3, 7))


def _describe(network: Network, facts: dict[str, Any]) -> list[str]:
    edges = [f"{a} → {b}" for a, b in facts["critical_edges"]]
    shared = network.shared
    feasible = {True: "yes", False: "no", None: "not known from a split file"}[facts["feasible"]]
    if not shared.operation.metered:
        feasible = "not known without a demand"
    elif facts["feasible_range"]:
        least, most = facts["feasible_range"]
        problem = shared.dispatch
        feasible += f": {problem.demand:.10g} {problem.unit}, of {least:.10g} to {most:.10g}"
    by_sums, average = facts["expected_rounds_by_sums"], f"one average: {facts['average_rounds']}"
    if len(set(by_sums.values())) > 1:
        average = f"exact sums: {by_sums['exact']}, push-sum: {by_sums['push-sum']}; {average}"
    rows = [
        ("network", f"/{network.deployment.name}, by {shared.settings.method}"),
        (
            "graph",
            f"{facts['agents']} agents, {facts['edges']} edges, diameter {facts['diameter']}",
        ),
        ("feasible", feasible),
        ("expected rounds", f"{facts['expected_rounds']} ({average})"),
        ("agents whose loss splits it", listed(facts["critical_agents"], _MOST_LISTED) or "none"),
        ("edges whose loss splits it", listed(edges, _MOST_LISTED) or "none"),
    ]
    return table([*rows, *_privacy(facts["privacy"])], (0, 1))


def _privacy(facts: dict[str, Any]) -> list[tuple[str, str]]:
    first, *more = facts["others_learn"]
    rows = [("others can learn", first), *(("", fact) for fact in more)]
    if not facts["masked"]:
        return rows
    hidden = f"each agent's terms, unless {facts['colluders']} others pool what they see"
    return [("masks hide", hidden), *rows]
