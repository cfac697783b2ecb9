"""The `fixedbeam` command: its subcommands, its log and its exit status."""

import atexit
import contextlib
import gc
import io
import logging
import sys
import time
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from hil.commands.common import report
from hil.exchange.text import printable
from hil.live.signals import command_signals

_COMMANDS = (
    "demo", "init", "run", "reprocess", "import", "cut", "view", "info", "repair", "plot", "export",
    "devices", "calibrate", "selftest", "design", "terrain",
)  # fmt: skip
_INTERRUPTED = 130
_IMPORTING_S = 2.0
_EXTRAS = {
    "sigmf": "exchange",
    "netCDF4": "exchange",
    "xradar": "scans",
    "rasterio": "terrain",
    "dask": "cluster",
    "distributed": "cluster",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fixedbeam {version('fixedbeam')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A weather radar made of software-defined radios and fixed antennas. Start with: fixedbeam demo"""


def build_app() -> typer.Typer:
    """Build the command line from each command module's `command`: a function or a group of them."""
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for name in _COMMANDS:
        command = import_module(f"hil.commands.{'import_' if name == 'import' else name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


class _StandardError(logging.Handler):
    """A log handler that writes to the present standard error, so that a progress bar keeps its place."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        with contextlib.suppress(OSError, ValueError):  # shutting down must go on if the terminal has closed
            print(printable(prefix + record.getMessage()), file=sys.stderr)


def _fail(message: str, status: int, arguments: list[str]) -> NoReturn:
    logging.getLogger("fixedbeam").error("%s", message)
    if "--json" in arguments:
        report({"error": message}, (), as_json=True)
    sys.exit(status)


def _spare_libraries_from_collection() -> None:
    """Search only the youngest objects for garbage during the imports, and none as Python ends.

    Searching the libraries' objects finds none, and takes a fifth of a short command's time. A timer would
    be a thread, beside which `reprocess` does not fork.
    """
    usual, until_s = gc.get_threshold(), time.monotonic() + _IMPORTING_S

    def resume(phase: str, facts: object) -> None:
        if time.monotonic() > until_s:
            gc.set_threshold(*usual)
            gc.callbacks.remove(resume)

    gc.set_threshold(usual[0], 10**9)
    gc.callbacks.append(resume)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 the radio or the run failed, 2 wrong usage or input, 130 Ctrl-C."""
    if arguments is None:
        _spare_libraries_from_collection()
    with command_signals(ends_process=arguments is None):
        try:
            _run(sys.argv[1:] if arguments is None else arguments)
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)


def _run(arguments: list[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII locale has no degree sign
    log = logging.getLogger("fixedbeam")
    log.setLevel(logging.INFO)
    log.handlers = [_StandardError()]
    try:
        build_app()(arguments, prog_name="fixedbeam")
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        _fail(f'This needs {error.name}. In Fixedbeam\'s folder, run: pip install ".[{extra}]"', 2, arguments)
    except OSError as error:
        _fail(str(error), 2 if isinstance(error, FileNotFoundError | PermissionError) else 1, arguments)
    except Exception as error:
        from dsp.errors import FixedbeamError

        if not isinstance(error, FixedbeamError):
            raise
        _fail(str(error), error.exit_status, arguments)
