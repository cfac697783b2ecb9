"""Options and output that all commands share."""

import errno
import io
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.exchange.text import printable

_REDRAW_S = 0.25

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="Configuration file (TOML).")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting; repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace output files that exist.")]
ArmOption = Annotated[bool, typer.Option("--arm", help="Let a real radio transmit.")]
HeadlessOption = Annotated[bool, typer.Option("--headless", help="Run without the console.")]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Configuration file (TOML).")
]
StartOption = Annotated[
    str | None,
    typer.Option("--start", metavar="TIME", help="From this time: UTC, or seconds from the start."),
]
EndOption = Annotated[
    str | None, typer.Option("--end", metavar="TIME", help="Up to this time: UTC, or seconds from the start.")
]
PlaceOption = Annotated[
    str | None,
    typer.Option(
        "--at", metavar="PLACE", help="Where rain is accumulated: LATITUDE,LONGITUDE, or RANGEm,AZIMUTH."
    ),
]


def report(result: Mapping[str, Any], lines: Iterable[str], *, as_json: bool) -> None:
    """Print a command's result: as one JSON object, or as lines for a person."""
    try:
        print(json.dumps(_plain(result)) if as_json else printable("\n".join(lines)), flush=True)
    except OSError as error:
        if error.errno not in (errno.EIO, errno.EPIPE):
            raise
        sys.stdout = io.StringIO()  # the terminal or the pipe has closed, which does not undo the work


def _plain(value: Any) -> Any:
    """Return a value in strict JSON's types, with null for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path | complex) else value


@contextmanager
def progress(title: str, *, forks: bool = False) -> Iterator[Callable[[float, float | None], None]]:
    """Yield a function of (done, total) that moves a bar on standard error, if that is a terminal.

    Work that `forks` does so only if no other thread runs, so its bar is drawn by that function alone.
    """
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(
        console=Console(stderr=True), transient=True, auto_refresh=not forks, refresh_per_second=1 / _REDRAW_S
    )
    due_s = 0.0

    def advance(done: float, total: float | None) -> None:
        nonlocal due_s
        bar.update(task, completed=done, total=total)
        if forks and time.monotonic() >= due_s:
            bar.refresh()
            due_s = time.monotonic() + _REDRAW_S

    with bar:
        task = bar.add_task(escape(printable(title)), total=None)
        yield advance
