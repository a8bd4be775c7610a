"""From bags to one file: a page, a figure or a table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pushsum_agents.errors import InputError
from pushsum_agents.files.output import write_new
from pushsum_agents.recording.checks import require_libraries
from pushsum_agents.results.display import say


def form_of(output: Path) -> str:
    form = output.suffix.lower().removeprefix(".")
    if form not in ("html", "png", "svg", "csv"):
        raise InputError(f"{output}: names no form; end it in .html, .png, .svg or .csv")
    return form


def write_report(
    bags: Sequence[Path],
    output: Path,
    network_file: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    panels: Sequence[str] = (),
    pushed: str = "",
    remappings: Sequence[str] = (),
    label: str = "",
) -> None:
    """Write a new file, of the form that its suffix names. Warnings also go to standard error.

    `network_file`, with `overrides` of its keys and the run's `pushed` namespace and `remappings`,
    describes the bags that do not describe themselves. `panels` names
    those to draw, in place of all. `label` names a temporary bag, in place of its path.
    """
    form = form_of(output)
    if (overrides or pushed or remappings) and not network_file:
        raise InputError("there is no network file to change; add --network FILE")
    if panels and form == "csv":
        raise InputError(f"{output}: a table has no panels; remove --panels")
    require_libraries("a report", "matplotlib")
    # Only now, since they need matplotlib and are slow to import.
    from pushsum_agents.report.forms import write_form
    from pushsum_agents.report.runs import read_runs, warnings_of

    write_new(output, "")  # takes the name before the work
    try:
        runs = read_runs(bags, network_file, overrides or {}, pushed, remappings, label)
        write_form(runs, output, form, panels)
    except BaseException as error:
        output.unlink()
        if isinstance(error, OSError):
            why = f"{output}: cannot be written ({error.strerror}); choose a disk with room"
            raise InputError(why) from error
        raise
    for warning in warnings_of(runs):
        say(f"warning: {warning}")
