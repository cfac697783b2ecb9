"""`fixedbeam terrain`: where the ground around a site will echo."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.commands.common import ConfigArgument, ForceOption, JsonOption, SetOption, progress, report
from hil.exchange.text import printable

_RANKING = {
    "elevation_deg": ("elevation °", "g"),
    "rank": ("rank", "d"),
    "site": ("site", "s"),
    "tower_height_m": ("tower m", ".1f"),
    "main_echo_km2": ("main echo", ".1f"),
    "sidelobe_echo_km2": ("sidelobe echo", ".1f"),
    "shadow_km2": ("shadow", ".1f"),
    "blocked_km2": ("blocked", ".1f"),
    "lost_km2": ("lost", ".1f"),
}
_COMPARISON = {
    "elevation_deg": ("elevation °", "g"),
    "both": ("both", "d"),
    "predicted_only": ("predicted only", "d"),
    "measured_only": ("measured only", "d"),
    "neither": ("neither", "d"),
    "agreement": ("agreement", ".2f"),
    "range_agreement": ("in range alone", ".2f"),
}
_SCAN_COMPARISON = {
    "elevation_deg": ("elevation °", "g"),
    "roc_area": ("ROC area", ".3f"),
    "found_by_dbz": ("found by echo_dbz", ".0%"),
    "found_by_class": ("by echo_class", ".0%"),
    "bias_db": ("bias dB", "+.1f"),
    "rank_correlation": ("rank correlation", ".2f"),
}
_FILES_LISTED = 8


def command(
    config_file: ConfigArgument,
    dem: Annotated[
        list[Path],
        typer.Option(metavar="PATH", help="An SRTM tile, a GeoTIFF, or a folder of them; repeatable."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")],
    compare: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A dry-weather capture or products file, or a radar's scan."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Predict ground echoes and beam blockage around a site."""
    from hil.config.load import load_config

    config = load_config(config_file, overrides or ())

    from hil.siting.job import run_job

    name = printable(config.site.name or config_file.stem)
    with progress("Terrain") as advance:
        summary = run_job(config, dem, out, name=name, recording=compare, force=force, advance=advance)
    report(summary, _lines(summary, out), as_json=as_json)


def _listed(lines: list[str]) -> Iterator[str]:
    yield from lines[:_FILES_LISTED]
    if len(lines) > _FILES_LISTED:
        yield f"  and {len(lines) - _FILES_LISTED} more, which --json lists"


def _lines(summary: dict[str, Any], folder: Path) -> Iterator[str]:
    from hil.siting.tables import text_table

    yield from _listed([f"Heights from {file}" for file in summary["elevation_files"]])
    yield from _listed([f"Skipped {entry['file']}: {entry['reason']}" for entry in summary["skipped_files"]])
    main, *sidelobes = summary["lobes"]
    yield (
        f"Antenna at {summary['latitude_deg']:.6f}°, {summary['longitude_deg']:.6f}°, "
        f"{summary['tower_height_m']:.1f} m above the ground and "
        f"{summary['altitude_m']:.1f} m above sea level"
    )
    yield (
        f"{summary['rays']} rays of {summary['gates']} gates; k = {summary['k_factor']:.3f}; "
        f"main lobe {main['width_deg']:.3g}° wide; sidelobes: {len(sidelobes)}"
    )
    yield (
        f"Echo strength for {summary['frequency_hz'] / 1e9:.4g} GHz, γ = {summary['gamma_db']:g} dB "
        f"and a beam {summary['azimuth_beamwidth_deg']:.3g}° wide in azimuth"
    )
    yield f"The main lobe clears all ground above {summary['lowest_clear_elevation_deg']:.2f}° elevation."
    yield f"\nAreas in km², of {summary['ranking'][0]['total_km2']:.1f} in all:"
    yield from text_table(summary["ranking"], _RANKING)
    if "scan_elevation_deg" in summary:
        cells = summary["comparison"][0]
        yield (
            f"\nThe scan at {summary['scan_elevation_deg']:.3g}° has ground in {cells['ground_cells']} of "
            f"{cells['dry_cells']} dry cells; {cells['rain_cells']} cells in rain are left out."
        )
        yield from text_table(summary["comparison"], _SCAN_COMPARISON)
    elif "comparison" in summary:
        yield "\nCells with a ground echo, predicted and measured:"
        yield from text_table(summary["comparison"], _COMPARISON)
        yield f"The recording agrees best with {summary['best_elevation_deg']:g}°."
    yield f"\nWrote {len(summary['files'])} files to {folder}. Open {folder / 'terrain.html'} in a browser."
