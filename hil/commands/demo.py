"""The `fixedbeam demo` command."""

import math
from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import (
    ConfigOption,
    ForceOption,
    HeadlessOption,
    JsonOption,
    SetOption,
    progress,
    report,
)

_HEADLESS_PULSES, _CONSOLE_S = 4096, 30.0


def command(
    headless: HeadlessOption = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the files that it leaves.")] = Path(
        "demo"
    ),
    config_file: ConfigOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Run a simulated radar, or that of --config. Leaves capture.h5, products.h5 and quicklook.png."""
    with progress("Starting"):  # before the imports, so that the terminal is not blank during them
        from importlib.resources import files

        from dsp.errors import InputError
        from hil.commands.running import has_terminal, run_radar
        from hil.commands.summary import summary_lines
        from hil.config.load import Overlay, changed, load_config
        from hil.live.outputs import Request
        from hil.live.run_files import claim_run_files
        from recordings.output import claim_output

    headless = headless or as_json or not has_terminal()
    own = "" if config_file else files("hil.commands").joinpath("demo.toml").read_text("utf-8")
    overrides = overrides or []
    if own and Overlay.read(None, overrides).gives("scene", "scan_file"):  # it takes the storm's place
        overrides = ["scene.cores=[]", "scene.ground=[]", *overrides]
    config = load_config(config_file, overrides, stored=own)
    if headless and "pace" not in config.scene.model_fields_set:
        config = changed(config, {"scene": {"pace": "free"}})
    if config.radio.driver != "sim":
        raise InputError("The demo runs the simulator only. Use `fixedbeam run` for a radio.")
    capture, products, picture = (out / name for name in ("capture.h5", "products.h5", "quicklook.png"))
    inputs = [*filter(None, [config_file]), *config.input_files()]
    claim_run_files(capture, products, force=force, inputs=inputs)
    claim_output(picture, force=force, inputs=inputs)
    pulses = _HEADLESS_PULSES if headless else _CONSOLE_S * config.waveform.prf_hz
    dwells = math.ceil(pulses / config.processing.pulses_per_dwell)
    request = Request(dwells=dwells, record=capture, out=products, replace=force)
    summary = run_radar(config, request, headless=headless)
    if summary["dwells"]:
        with progress("Drawing"):
            from hil.pictures import quicklook
            from hil.pictures.comparison import draw_comparison, has_truth

            (draw_comparison if has_truth(config) else quicklook)(products, picture)
        summary["files"].append(picture)
    report(summary, summary_lines(summary), as_json=as_json)
    if "error" in summary:
        raise typer.Exit(1)
