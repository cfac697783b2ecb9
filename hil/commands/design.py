"""`fixedbeam design`: size a detector, or plan an array, before anything is built."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from hil.commands.common import ConfigArgument, ForceOption, JsonOption, SetOption, progress, report

command = typer.Typer(help="Size a detector, or plan an array.", no_args_is_help=True)


def _choice(names: str, text: str) -> Any:
    return typer.Option(metavar=names, help=text, show_default=False)


@command.command("detector")
def design_detector(
    rho: Annotated[
        str, typer.Option(metavar="R", help="Correlation of every pair, or the upper triangle: 0.3,0.1,0.2.")
    ],
    antennas: Annotated[int | None, typer.Option(help="Default: 2, or as many as --rho implies.")] = None,
    kind: Annotated[
        str, _choice("KIND", "optimal (the default), majority, fusion or coherence.")
    ] = "optimal",
    power: Annotated[
        str | None,
        _choice("known|estimated", "Default: estimated; known with --method gaussian, as in the papers."),
    ] = None,
    method: Annotated[
        str, _choice("exact|gaussian", "Exact (the default), or the papers' formulas.")
    ] = "exact",
    pulses: Annotated[float | None, typer.Option(help="Independent pulses in a dwell.")] = None,
    pfa: Annotated[float | None, typer.Option(help="False-alarm probability.")] = None,
    pd: Annotated[float | None, typer.Option(help="Probability of detection.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw the ROC, and pulses against ρ.")
    ] = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """From any two of --pulses, --pfa and --pd, find the third and the threshold."""
    from detectors import correlation_matrix, make_detector
    from hil.design.sizing import detector_lines, solve

    method = method.lower()
    power = (power or ("known" if method == "gaussian" else "estimated")).lower()
    detector = make_detector(
        cast(Any, kind.lower()),
        correlation_matrix(rho, antennas),
        power=cast(Any, power),
        method=cast(Any, method),
    )
    if plot is not None:
        from hil.design import pictures

        pictures.claim_picture(plot, force=force)
    with progress("Sizing the detector") as advance:
        point = solve(detector, pulses, pfa, pd)
        if plot is not None:
            pictures.plot_detector(detector, point, plot, advance)
    settings = {"kind": detector.kind, "antennas": detector.antennas, "power": power, "method": method}
    report(asdict(point) | settings, detector_lines(detector, point), as_json=as_json)


@command.command("array")
def design_array(
    config_file: ConfigArgument,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw the pattern, and ρ against the baseline.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Predict an array's correlation, resolution and data rate, and say what it can see."""
    from hil.config.load import load_config
    from hil.design.array import plan_array
    from hil.design.verdict import array_lines, array_summary

    config = load_config(config_file, overrides or ())
    if plot is not None:
        from hil.design import pictures

        pictures.claim_picture(plot, force=force)
    with progress("Modelling the array"):
        plan = plan_array(config)
        if plot is not None:
            pictures.plot_array(config, plan, plot)
    report(array_summary(config, plan), array_lines(config, plan), as_json=as_json)
