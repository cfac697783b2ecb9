"""`fixedbeam design`: size a detector, plan an array, or check its link budget on a reflector."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from hil.commands.common import ConfigArgument, ForceOption, JsonOption, SetOption, progress, report

command = typer.Typer(
    help="Size a detector, plan an array, or check it on a reflector.", no_args_is_help=True
)

_RAIN_WIDTH = 0.04  # about 2 m/s at 5.8 GHz and 2000 pulses a second


def _choice(names: str, text: str) -> Any:
    return typer.Option(metavar=names, help=text, show_default=False)


@command.command("detector")
def design_detector(
    rho: Annotated[
        str | None,
        typer.Option(metavar="R", help="Correlation of every pair, or the upper triangle: 0.3,0.1,0.2."),
    ] = None,
    antennas: Annotated[int | None, typer.Option(help="Default: 2, or as many as --rho implies.")] = None,
    kind: Annotated[
        str, _choice("KIND", "optimal (the default), majority, fusion, coherence or doppler.")
    ] = "optimal",
    power: Annotated[
        str | None,
        _choice("known|estimated", "Default: estimated; known with --method gaussian, as in the papers."),
    ] = None,
    method: Annotated[
        str, _choice("exact|gaussian", "Exact (the default), or the papers' formulas.")
    ] = "exact",
    pulses: Annotated[
        float | None, typer.Option(help="Independent pulses in a dwell; for doppler, all.")
    ] = None,
    pfa: Annotated[float | None, typer.Option(help="False-alarm probability.")] = None,
    pd: Annotated[float | None, typer.Option(help="Probability of detection.")] = None,
    snr_db: Annotated[
        float | None, typer.Option(help="For doppler, instead of --rho: SNR in one pulse and one channel.")
    ] = None,
    width: Annotated[
        float | None,
        typer.Option(help=f"For doppler: spectrum width as a share of the PRF. Default: {_RAIN_WIDTH}."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw the ROC, and what other echoes need.")
    ] = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """From any two of --pulses, --pfa and --pd, find the third and the threshold."""
    from detectors import correlation_matrix, make_detector
    from dsp.errors import InputError
    from hil.design.sizing import DopplerSizing, detector_lines, detector_title, solve

    kind, method = kind.lower(), method.lower()
    if kind != "doppler" and (snr_db, width) != (None, None):
        raise InputError("--snr-db and --width are for --kind doppler. The papers' detectors take --rho.")
    if (rho is None) == (snr_db is None):
        raise InputError("Give the echo's strength once: --rho, or with --kind doppler, --snr-db instead.")
    if plot is not None:
        from hil.design import pictures

        pictures.claim_picture(plot, force=force)
    settings: dict[str, Any]
    with progress("Sizing the detector") as advance:
        if kind == "doppler":
            if power or method != "exact":
                raise InputError("--power and --method are for the papers' detectors. Leave them out.")
            sizing = DopplerSizing(
                2 if antennas is None else antennas,
                DopplerSizing.snr_db_of(rho or "") if snr_db is None else snr_db,
                _RAIN_WIDTH if width is None else width,
            )
            point, title, settings = sizing.solve(pulses, pfa, pd), sizing.title, asdict(sizing)
            if plot is not None:
                pictures.plot_doppler(sizing, point, plot, advance)
        else:
            power = (power or ("known" if method == "gaussian" else "estimated")).lower()
            correlation = correlation_matrix(rho or "", antennas)
            detector = make_detector(kind, correlation, power=cast(Any, power), method=cast(Any, method))
            point, title = solve(detector, pulses, pfa, pd), detector_title(detector)
            settings = {"antennas": detector.antennas, "power": power, "method": method}
            if plot is not None:
                pictures.plot_detector(detector, point, plot, advance)
    report(asdict(point) | {"kind": kind} | settings, detector_lines(title, point), as_json=as_json)


@command.command("array")
def design_array(
    config_file: ConfigArgument,
    plot: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw the sensitivity, the pattern and ρ.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Say what an array can see: the weakest rain against range, resolution, correlation and data rate."""
    from hil.config.load import load_config
    from hil.design.array import plan_array
    from hil.design.verdict import array_lines, array_summary

    config = load_config(config_file, overrides or ())
    if plot is not None:
        from hil.design import pictures

        pictures.claim_picture(plot, force=force, inputs=[config_file, *config.input_files()])
    with progress("Modelling the array"):
        plan = plan_array(config)
        if plot is not None:
            pictures.plot_array(config, plan, plot)
    report(array_summary(config, plan), array_lines(config, plan), as_json=as_json)


@command.command("reflector")
def design_reflector(
    config_file: ConfigArgument,
    edge_m: Annotated[float, typer.Option(help="Length of the three edges that meet in its corner.")],
    range_m: Annotated[float, typer.Option(help="Its distance, on boresight.")],
    products: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Products of a run with the reflector in place.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Predict a triangular corner reflector's echo, and refine the link's losses from a measured one."""
    from hil.config.load import load_config
    from hil.design.reflector import check_reflector, reflector_lines

    check = check_reflector(load_config(config_file, overrides or ()), edge_m, range_m, products)
    report(asdict(check), reflector_lines(check), as_json=as_json)
