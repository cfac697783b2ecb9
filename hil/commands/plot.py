"""The `fixedbeam plot` command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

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
from hil.exchange.quantities import QuantityName


class Kind(StrEnum):
    """The picture to draw."""

    overview = "overview"
    sector = "sector"
    range_time = "range-time"
    profile = "profile"
    range_doppler = "range-doppler"
    spectrum = "spectrum"
    rain = "rain"


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Products files or folders of them, or else captures."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="PICTURE", help="The picture to write: PNG, SVG, PDF or JPEG.")
    ],
    kind: Annotated[
        Kind,
        typer.Option(
            case_sensitive=False,
            help="Which picture. range-doppler and spectrum need a capture; rain needs --at.",
        ),
    ] = Kind.overview,
    quantity: Annotated[
        QuantityName | None,
        typer.Option(case_sensitive=False, help="What to show. Default: what suits each panel."),
    ] = None,
    dwell: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="The dwell to show. Default: that with the most detected cells; for spectra, the first.",
        ),
    ] = None,
    run: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The dwell's run, where there are several.")
    ] = None,
    range_m: Annotated[
        float | None,
        typer.Option("--range", metavar="M", help="The range of the spectrum's cell, in metres."),
    ] = None,
    azimuth_deg: Annotated[
        float | None,
        typer.Option(
            "--azimuth",
            metavar="DEG",
            help="The look of a spectrum, range-time or a profile, from boresight. Default: the strongest.",
        ),
    ] = None,
    place: PlaceOption = None,
    start: StartOption = None,
    end: EndOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Draw the sector (PPI), range against time (RTI), a profile (A-scope), Doppler spectra or rain."""
    from hil.config.load import Overlay
    from hil.design.pictures import claim_picture
    from hil.exchange.accumulation import Place
    from hil.pictures.figures import Choice
    from hil.pictures.files import plot_files
    from hil.pictures.time_axis import length_text
    from recordings.window import Window

    overlay, window = Overlay.read(config, overrides or ()), Window.parse(start, end)
    at = None if place is None else Place.parse(place)
    kind = Kind.rain if at and kind is Kind.overview else kind
    claim_picture(out, force=force)
    with progress("Processing", forks=True) as advance:
        choice = Choice(kind, quantity, dwell, run, range_m, azimuth_deg, at)
        shown = plot_files(files, out, choice, overlay, window, advance)
    which = "" if shown["dwell"] is None else f": dwell {shown['dwell']}"
    if at:
        unknown = f", and {length_text(shown['unknown_s'])} not known" * (shown["unknown_s"] > 0)
        which = f": {shown['rain_mm']:.3g} mm{unknown}"
    report(shown | {"files": [out]}, [f"Wrote {out}{which}"], as_json=as_json)
