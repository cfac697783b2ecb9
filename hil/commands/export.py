"""The `fixedbeam export` command."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.commands.common import (
    ConfigOption,
    EndOption,
    ForceOption,
    JsonOption,
    PlaceOption,
    SetOption,
    StartOption,
    progress,
    report,
)
from hil.exchange.text import SIMULATED


class Target(StrEnum):
    """The format to write."""

    csv = "csv"
    cfradial = "cfradial"
    sigmf = "sigmf"


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Captures, or products files.")],
    to: Annotated[Target, typer.Option(case_sensitive=False, help="For detections, moments or samples.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH", help="The file to write. For SigMF, NAME gives a pair and NAME.sigmf an archive."
        ),
    ],
    weather_map: Annotated[
        bool,
        typer.Option("--map", help="For CSV: a row for each cell with an echo, in place of each detection."),
    ] = False,
    at: PlaceOption = None,
    every: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --at: a row for each such time, as 10min.")
    ] = None,
    start: StartOption = None,
    end: EndOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Write detections, the weather map or the rain at a place as CSV; the map as CfRadial; or SigMF."""
    from hil.config.load import Overlay
    from hil.exchange.opening import by_kind
    from recordings.interchange.sigmf_writer import sigmf_outputs
    from recordings.output import claim_output
    from recordings.window import Window

    export = _chosen(to, at, every, weather_map=weather_map)
    window, overlay = Window.parse(start, end), Overlay.read(config, overrides or ())
    inputs = [*(path for kind in by_kind(files) for path in kind), *overlay.files]
    for path in sigmf_outputs(out) if to is Target.sigmf else [out]:
        claim_output(path, force=force, inputs=inputs)
    with progress("Exporting", forks=True) as advance:
        summary = export(files, out, overlay, advance, window)
    report(summary, _lines(summary), as_json=as_json)


def _chosen(
    to: Target, at: str | None, every: str | None, *, weather_map: bool
) -> Callable[..., dict[str, Any]]:
    """Return the function that writes what the options ask for."""
    from dsp.errors import InputError
    from hil.exchange import exporting
    from hil.exchange.accumulation import Place
    from recordings.window import length_s

    if weather_map and to is Target.sigmf:
        raise InputError("SigMF holds samples, not the weather map. Leave out --map, or use --to csv.")
    if at is not None:
        if weather_map or to is not Target.csv:
            raise InputError("--at gives the rain at one place as CSV. Use it with --to csv, without --map.")
        every_s = None if every is None else length_s(every, "--every")
        return partial(exporting.export_rain_csv, place=Place.parse(at), every_s=every_s)
    if every is not None:
        raise InputError("--every adds up the rain at a place. Give the place with --at.")
    if to is Target.csv:
        return exporting.export_map_csv if weather_map else exporting.export_csv
    return exporting.export_cfradial if to is Target.cfradial else exporting.export_sigmf


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    noun = next(noun for noun in ("detections", "cells", "rays", "pulses", "rows") if noun in summary)
    yield f"Wrote {' and '.join(map(str, summary['files']))}: {summary[noun]:,} {noun}"
    if "rain_mm" in summary:
        yield f"{summary['rain_mm']:.3g} mm of rain was seen in {summary['observed_s']:,.1f} s."
        if summary["unknown_s"]:
            yield f"For another {summary['unknown_s']:,.1f} s it is not known whether it rained."
    if summary["simulated"]:
        yield SIMULATED
