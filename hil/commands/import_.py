"""The `fixedbeam import` command."""

from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import ConfigOption, ForceOption, JsonOption, SetOption, progress, report


class RawFormat(StrEnum):
    """How a raw file holds I and Q."""

    cf32 = "cf32"
    ci16 = "ci16"
    ci8 = "ci8"
    cu8 = "cu8"
    cf64 = "cf64"
    ci32 = "ci32"


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="SigMF, WAV, MATLAB, NumPy, GNU Radio, SDRangel or raw. Several are one channel each.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="CAPTURE", help="The capture to write.")],
    config: ConfigOption = None,
    raw_format: Annotated[
        RawFormat | None,
        typer.Option(
            "--format", case_sensitive=False, help="Of a raw file. Default: by its ending, or else cf32."
        ),
    ] = None,
    skip_bytes: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Take the file as raw samples after N bytes.")
    ] = None,
    swap_iq: Annotated[bool, typer.Option("--swap-iq", help="The file has Q before I.")] = False,
    variables: Annotated[
        list[str] | None,
        typer.Option(
            "--variable",
            metavar="NAME",
            help="The array in a MATLAB or .npz file. Several are the channels, or I and Q if they are real.",
        ),
    ] = None,
    axes: Annotated[
        str,
        typer.Option(metavar="AXIS,...", help="An array's axes in their order: pulse, channel, sample, iq."),
    ] = "",
    record_samples: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="The file holds only N samples of each pulse, back to back."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Time of the first sample, such as 2026-03-01T12:00:00Z."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Make a capture from another tool's recording. The configuration says how it was recorded."""
    from dsp.errors import InputError
    from hil.config.load import Overlay
    from hil.exchange.importing import import_recording
    from recordings.output import claim_output

    try:
        when = datetime.fromisoformat(start) if start else None
    except ValueError:
        raise InputError(f"--start {start}: write the time as 2026-03-01T12:00:00Z.") from None
    if when and not 1900 <= when.year <= 2250:
        raise InputError(f"--start {start}: the year must be from 1900 to 2250.")
    start_utc_ns = round(when.replace(tzinfo=when.tzinfo or UTC).timestamp() * 1e6) * 1000 if when else None
    overlay = Overlay.read(config, overrides or ())
    claim_output(out, force=force, inputs=[*files, *overlay.files])
    with progress("Importing") as advance:
        summary = import_recording(
            files,
            out,
            overlay,
            raw_format=raw_format,
            skip_bytes=skip_bytes,
            variables=_listed(",".join(variables or ())),
            axes=[name.removesuffix("s") for name in _listed(axes.lower())],
            record_samples=record_samples,
            swap_iq=swap_iq,
            start_utc_ns=start_utc_ns,
            progress=advance,
        )
    shape = (
        f"{summary['pulses']:,} pulses of {summary['channels']} × {summary['samples_per_pulse']:,} samples"
    )
    report(summary, [f"Wrote {out}: {shape}{', simulated' * summary['simulated']}"], as_json=as_json)


def _listed(text: str) -> list[str]:
    return text.replace(",", " ").split()
