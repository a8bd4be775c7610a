"""The runs that a report is of: one-off or live, one for each bag."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pushsum_agents.errors import InputError
from pushsum_agents.recording.description import describe_file
from pushsum_agents.recording.remapping import Remapping, pushed_name
from pushsum_agents.report.contents import read_contents
from pushsum_agents.report.convergence import Convergence
from pushsum_agents.report.timeline import Timeline

Run = Convergence | Timeline


def read_runs(
    bags: Sequence[Path],
    file: str | None,
    overrides: Mapping[str, Any],
    pushed: str = "",
    remappings: Sequence[str] = (),
    label: str = "",
) -> list[Run]:
    if not bags:
        raise InputError("there is no bag to report on; name one")
    given = describe_file(file, overrides) if file else None
    if file and given and (name := pushed_name(pushed, given.network.deployment.name, overrides)):
        given = describe_file(file, {**overrides, "name": name})
    found = [read_contents(Path(bag), given, Remapping(remappings)) for bag in dict.fromkeys(bags)]
    if label:
        found = [replace(bag, label=label) for bag in found]
    return [Timeline(bag) if bag.description.live else Convergence(bag) for bag in found]


def warnings_of(runs: Sequence[Run]) -> list[str]:
    return [f"{run.bag.label}: {warning}" for run in runs for warning in run.warnings]
