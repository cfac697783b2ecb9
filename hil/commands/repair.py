"""The `fixedbeam repair` command."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.commands.common import ForceOption, JsonOption, progress, report

Progress = Callable[[float, float], None]


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An unfinished or damaged capture or products file.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write. Default: NAME.repaired.h5 beside it."),
    ] = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Copy all that is intact in a file to a finished one. The original is only read."""
    from hil.exchange.opening import is_products
    from recordings.output import claim_output

    repair = _products if is_products(file) else _capture
    out = out or file.with_name(f"{file.stem}.repaired{file.suffix}")
    claim_output(out, force=force, inputs=[file])
    with progress("Copying") as advance:
        summary, counts = repair(file, out, advance)
    lines = [*summary["warnings"], f"Wrote {out}: {counts}. {file} is unchanged."]
    report({"out": out, **summary, "files": [out]}, lines, as_json=as_json)


def _capture(file: Path, out: Path, advance: Progress) -> tuple[dict[str, Any], str]:
    from recordings.captures.reader import Capture

    with Capture(file) as capture:
        pulses = capture.copy_intact(out, advance)
        lost = capture.expected_pulses - pulses
        damage = [f"{file}: {stretch}." for stretch in capture.damage]
    return {"pulses": pulses, "lost_pulses": lost, "warnings": damage}, f"{pulses:,} pulses, {lost:,} lost"


def _products(file: Path, out: Path, advance: Progress) -> tuple[dict[str, Any], str]:
    from hil.exchange.text import counted
    from recordings.products.reader import Products
    from recordings.products.repairing import copy_intact

    with Products(file) as products:
        copy_intact(products, out, advance)
        return {"dwells": len(products), "warnings": products.damage}, counted(len(products), "dwell")
