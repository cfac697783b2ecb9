"""The `fixedbeam calibrate` command."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import ArmOption, ConfigArgument, ForceOption, JsonOption, SetOption, report


def command(
    config: ConfigArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to save it, for calibration.file.")],
    arm: ArmOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Measure zero range, each channel's delay, phase and gain, and the noise; and save them."""
    from dsp.errors import CalibrationError
    from hil.bench.station import SIMULATED, bench_station
    from hil.config.load import changed, load_config
    from recordings.calibration import write_calibration
    from recordings.output import claim_output

    settings = load_config(config, overrides or ())
    # Measure afresh, and name the source, which makes an implausible result an error.
    settings = changed(
        settings, {"calibration": {"file": None, "source": settings.calibration.source or "leakage"}}
    )
    claim_output(out, force=force, inputs=[config, *settings.input_files()])
    with bench_station(settings, arm=arm) as station:
        calibration, _ = station.calibrate()
    if calibration.faults:
        raise CalibrationError(" ".join([*calibration.faults, "Nothing was saved."]))
    write_calibration(out, calibration)
    lines = [*calibration.lines(), *calibration.notes, f"Wrote {out}. Use it with calibration.file."]
    lines = [SIMULATED] * calibration.simulated + lines
    report(calibration.brief() | {"files": [out]}, lines, as_json=as_json)
