"""The `fixedbeam view` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import ConfigOption, EndOption, SetOption, StartOption, progress


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Products files or folders of them, or else captures."),
    ],
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep to the latest dwell of a station that writes these files.")
    ] = False,
    start: StartOption = None,
    end: EndOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Replay files in the console, with pause, step and seek, or follow a running station's."""
    with progress("Opening"):  # before the imports, so that the terminal is not blank during them
        from dsp.errors import InputError
        from recordings.text import require_file
        from recordings.window import Window

        window = Window.parse(start, end)
        if follow and window:
            raise InputError("--follow shows the latest dwell. Leave out --start and --end, and seek with g.")
        for file in () if follow else files:
            if not file.is_dir():
                require_file(file)
        if not all(own is not None and own.isatty() for own in (sys.stdin, sys.stdout, sys.stderr)):
            raise InputError(
                "`fixedbeam view` needs a terminal; over ssh, use ssh -t. Without one, `fixedbeam info` "
                "describes a file and `fixedbeam plot` draws it."
            )
        from hil.config.load import Overlay
        from hil.console import open_reel, view_reel
        from hil.console.following import Follower
        from hil.live.signals import stop_on_signals

        overlay = Overlay.read(config, overrides or ())
        follower = Follower(files, overlay) if follow else None
        reel = None if follow else open_reel(files, overlay, window=window)
    with stop_on_signals() as stop:
        if follower:
            with progress(f"Waiting for a dwell in {files[0]} (Ctrl-C ends)"):
                reel = follower.first_source(stop)
        if reel:
            view_reel(reel, stop, follower)
