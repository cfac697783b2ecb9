"""fixedbeam plot"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import ConfigOption, ForceOption, JsonOption, SetOption, progress, report


class Kind(StrEnum):
    """The picture to draw."""

    overview = "overview"
    sector = "sector"
    range_time = "range-time"
    profile = "profile"
    range_doppler = "range-doppler"


class Shown(StrEnum):
    """The quantity in it."""

    power = "power"
    snr = "snr"
    cross_power = "cross-power"
    reflectivity = "reflectivity"
    velocity = "velocity"
    width = "width"
    rain_rate = "rain-rate"


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A capture or a products file.")],
    out: Annotated[
        Path, typer.Option(metavar="PICTURE", help="The picture to write: PNG, SVG, PDF or JPEG.")
    ],
    kind: Annotated[
        Kind, typer.Option(case_sensitive=False, help="Which picture. range-doppler needs a capture.")
    ] = Kind.overview,
    quantity: Annotated[
        Shown | None, typer.Option(case_sensitive=False, help="What to show. Default: what suits each panel.")
    ] = None,
    dwell: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, help="The dwell to show. Default: that with the most detected cells."
        ),
    ] = None,
    run: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The dwell's run, in products of several runs.")
    ] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Draw the sector, range against time, a profile, or range against Doppler."""
    from hil.config.load import Overlay
    from hil.design.pictures import claim_picture
    from hil.pictures.figures import Choice
    from hil.pictures.files import plot_file

    overlay = Overlay.read(config, overrides or ())
    claim_picture(out, force=force)
    with progress("Processing") as advance:
        shown = plot_file(file, out, Choice(kind, quantity, dwell, run), overlay, advance)
    which = "" if shown is None else f": dwell {shown}"
    report({"dwell": shown, "files": [out]}, [f"Wrote {out}{which}"], as_json=as_json)
