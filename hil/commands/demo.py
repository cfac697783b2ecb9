"""The `fixedbeam demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import ForceOption, HeadlessOption, JsonOption, SetOption, report

_SETTINGS = """
radio.sample_rate_hz = 5e6
waveform.bandwidth_hz = 4e6
waveform.pulse_width_s = 10e-6
processing.max_range_m = 13000
processing.looks_deg = [-25, -15, -5, 5, 15, 25]
array.positions_m = [0, 0.026, 0.052, 0.078]
reflectivity.radar_constant_db = 140
recording.warn_disk_s = 30
"""
_HEADLESS_DWELLS, _CONSOLE_DWELLS = 16, 120


def command(
    headless: HeadlessOption = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the files that it leaves.")] = Path(
        "demo"
    ),
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Run a simulated radar. Leaves capture.h5, products.h5 and quicklook.png."""
    from dsp.errors import InputError
    from hil.commands.running import has_terminal, run_radar
    from hil.commands.summary import summary_lines
    from hil.config.load import load_config
    from hil.live.outputs import Request
    from recordings.output import claim_output

    headless = headless or as_json or not has_terminal()
    config = load_config(
        None, overrides or (), stored=_SETTINGS + ('scene.pace = "free"' if headless else "")
    )
    if config.radio.driver != "sim":
        raise InputError("The demo runs the simulator only. Use `fixedbeam run` for a radio.")
    capture, products, picture = (out / name for name in ("capture.h5", "products.h5", "quicklook.png"))
    for path in (capture, products, picture):
        claim_output(path, force=force, inputs=config.input_files())
    request = Request(dwells=_HEADLESS_DWELLS if headless else _CONSOLE_DWELLS, record=capture, out=products)
    summary = run_radar(config, request, headless=headless)
    if summary["dwells"]:
        from hil.pictures import quicklook

        quicklook(products, picture)
        summary["files"].append(picture)
    report(summary, summary_lines(summary), as_json=as_json)
    if "error" in summary:
        raise typer.Exit(1)
