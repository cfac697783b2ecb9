"""The `fixedbeam reprocess` command."""

import errno
from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import (
    ConfigOption,
    EndOption,
    ForceOption,
    JsonOption,
    SetOption,
    StartOption,
    progress,
    report,
)


def command(
    captures: Annotated[list[Path], typer.Argument(metavar="CAPTURE...", help="Captures, or their folder.")],
    out: Annotated[Path, typer.Option(metavar="PRODUCTS", help="The products file to write.")],
    config: ConfigOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://HOST:8786.")
    ] = None,
    start: StartOption = None,
    end: EndOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Process captures with their stored settings, under any that are given."""
    from dsp.errors import FixedbeamError
    from hil.commands.summary import summary_lines
    from hil.config.load import Overlay
    from hil.exchange.opening import capture_files
    from hil.reprocessing import reprocess_to_file
    from recordings.output import claim_output
    from recordings.window import Window

    captures, window = capture_files(captures), Window.parse(start, end)
    overlay = Overlay.read(config, overrides or ())
    claim_output(out, force=force, inputs=[*captures, *overlay.files])
    try:
        with progress("Processing", forks=True) as advance:
            summary = reprocess_to_file(
                captures, out, overlay, scheduler=scheduler, progress=advance, window=window
            )
    except KeyboardInterrupt:
        raise FixedbeamError("Interrupted. Run the same command again to resume.") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "Make room, and run the same command again to resume."
        elif error.errno == errno.EFBIG:  # as at FAT32's 4 GB, where room does not help
            remedy = "Write to a disk that takes larger files, or raise `ulimit -f`."
        else:
            raise
        raise FixedbeamError(f"{out} cannot be written: {error.strerror}. {remedy}") from None
    report(summary, summary_lines(summary), as_json=as_json)
