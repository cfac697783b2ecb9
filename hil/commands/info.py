"""The `fixedbeam info` command."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import EndOption, JsonOption, StartOption, progress, report


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Captures or products files.")],
    start: StartOption = None,
    end: EndOption = None,
    quick: Annotated[bool, typer.Option("--quick", help="Do not read the samples or the map.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Say what files hold, as one record, and whether they are intact."""
    from hil.exchange.inspection import describe_files
    from recordings.window import Window

    with progress("Checking") as advance:
        facts, lines = describe_files(files, None if quick else advance, Window.parse(start, end))
    report(facts, lines, as_json=as_json)
