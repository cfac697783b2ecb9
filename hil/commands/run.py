"""The `fixedbeam run` command."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import (
    ArmOption,
    ConfigArgument,
    ForceOption,
    HeadlessOption,
    JsonOption,
    SetOption,
    progress,
    report,
)


def command(
    config: ConfigArgument,
    headless: HeadlessOption = False,
    arm: ArmOption = False,
    dwells: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after so many dwells.")] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="Stop after so long: 90, 15min or 8h.")
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="CAPTURE", help="Record the raw samples; {utc} in the name is the time."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="PRODUCTS", help="Write the results.")] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Run the radar, until the limit given or Ctrl-C."""
    from dsp.errors import InputError
    from hil.config.quantities import parse_duration_s

    if dwells and duration is not None:
        raise InputError("Give --dwells or --duration, not both.")
    duration_s = None if duration is None else parse_duration_s(duration)
    with progress("Starting"):
        from hil.config.load import load_config

        settings = load_config(config, overrides or ())

        from hil.commands.running import has_terminal, run_radar
        from hil.commands.summary import summary_lines
        from hil.live.outputs import Request
        from hil.live.run_files import claim_run_files
        from recordings.output import refuse_inputs

    inputs = [config, *settings.input_files()]
    claim_run_files(record, out, force=force, inputs=inputs)
    if settings.recording.log_file:
        refuse_inputs(settings.recording.log_file, inputs)
    summary = run_radar(
        settings,
        Request(arm, dwells, duration_s, record, out, replace=force),
        headless=headless or as_json or not has_terminal(),
    )
    report(summary, summary_lines(summary), as_json=as_json)
    if "error" in summary:
        raise typer.Exit(1)
