"""One run of the estimator: check, compute, then write the folder."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from hil.config.root import Config
from hil.siting.compare import Comparison, Measurement, draw_comparison, measure
from hil.siting.plan import Plan, antenna_altitude_m
from hil.siting.ranking import rank
from hil.siting.scan_compare import MeasuredGround, ScanComparison, scan_in, with_radar_of
from hil.siting.scan_picture import draw_scan_comparison
from hil.siting.tables import write_csv
from recordings.interchange.scans import Scan
from recordings.output import claim_output, whole_file
from terrain.dem import ElevationModel
from terrain.estimator import Estimate, Survey
from terrain.maps import figures, gis, web
from terrain.maps.canvas import MapCanvas
from terrain.store import write_estimate

Writer = Callable[[Path], None]
Writers = dict[str, Writer]

_log = logging.getLogger("fixedbeam")


def run_job(
    config: Config,
    dem: Sequence[Path],
    folder: Path,
    *,
    name: str,
    recording: Path | None,
    force: bool,
    advance: Callable[[float, float | None], None],
) -> dict[str, Any]:
    """Estimate the site, compare it with `recording` if given, write `folder`, and return a summary."""
    scan = None if recording is None else scan_in(recording, config)
    config = config if scan is None else with_radar_of(scan, config)
    plan = Plan.of(config)
    inputs = [*dem, *filter(None, [recording, config.terrain.pattern_file, config.array.pattern_file])]
    claim_output(folder / "terrain.nc", force=force, inputs=inputs)
    model = ElevationModel(
        dem, missing_as_sea=config.terrain.missing_as_sea, height_unit=config.terrain.height_unit
    )
    survey = Survey.of(plan.grid, model)
    result = plan.estimate(survey, antenna_altitude_m(config.site, survey))
    store = partial(
        write_estimate, result=result, configuration=config.as_toml(), elevation_files=model.files_used
    )
    summary = _summary(result) | {"ranking": rank(config, plan, model, result, name)}
    summary["elevation_files"] = model.files_used
    summary["skipped_files"] = [{"file": file, "reason": why} for file, why in model.files_skipped.items()]
    writers: Writers = {
        "terrain.nc": store,
        "ranking.csv": partial(write_csv, rows=summary["ranking"]),
        "horizon.csv": partial(write_csv, rows=_horizon_rows(result)),
        **_map_writers(plan, result, model, name),
    }
    if recording is not None:
        if scan is None:
            found, writers["comparison.png"] = _with_recording(
                measure(recording, config, scratch=folder), result, name
            )
        else:
            found, writers["comparison.png"] = _with_scan(scan, config, result, name)
        summary |= found
        writers["comparison.csv"] = partial(write_csv, rows=summary["comparison"])
    for file in writers:
        claim_output(folder / file, force=force, inputs=inputs)
    for done, (file, write) in enumerate(writers.items()):
        advance(done, len(writers))
        with whole_file(folder / file) as path:
            write(path)
    return summary | {"files": [folder / file for file in writers]}


def _with_recording(measured: Measurement, result: Estimate, name: str) -> tuple[dict[str, Any], Writer]:
    comparisons = [
        Comparison.of(measured, result.ground_map(row)) for row in range(len(result.elevations_deg))
    ]
    best = max(comparisons, key=Comparison.merit)
    found = {"comparison": [each.scores() for each in comparisons], "best_elevation_deg": best.elevation_deg}
    return found, partial(draw_comparison, comparison=best, name=name)


def _with_scan(scan: Scan, config: Config, result: Estimate, name: str) -> tuple[dict[str, Any], Writer]:
    measured = MeasuredGround.of(scan, result.grid, config.terrain.compare_min_range_m)
    comparisons = [ScanComparison.of(measured, result, row) for row in range(len(result.elevations_deg))]
    nearest = min(comparisons, key=lambda each: abs(each.elevation_deg - scan.elevation_deg))
    if abs(nearest.elevation_deg - scan.elevation_deg) > result.lobes[0].width_deg / 2:
        _log.warning(
            "The scan's nearest sweep is at %.3g°, far from terrain.elevations_deg.", scan.elevation_deg
        )
    found = {"comparison": [each.scores() for each in comparisons], "scan_elevation_deg": scan.elevation_deg}
    return found, partial(draw_scan_comparison, comparison=nearest, name=name)


def _summary(result: Estimate) -> dict[str, Any]:
    return {
        "latitude_deg": result.grid.latitude_deg,
        "longitude_deg": result.grid.longitude_deg,
        "tower_height_m": result.tower_height_m,
        "altitude_m": result.altitude_m,
        "k_factor": result.k_factor,
        "lobes": [asdict(lobe) for lobe in result.lobes],
        "frequency_hz": result.model.frequency_hz,
        "gamma_db": result.model.gamma_db,
        "azimuth_beamwidth_deg": result.model.azimuth.beamwidth_deg,
        "rays": result.grid.rays,
        "gates": result.grid.gates,
        "void_points": int(result.survey.void.sum()),
        "lowest_clear_elevation_deg": float(result.lowest_clear_elevation_deg.max()),
    }


def _horizon_rows(result: Estimate) -> list[dict[str, float]]:
    columns = {
        "azimuth_deg": result.grid.azimuth_deg,
        "horizon_deg": result.horizon_deg[:, -1],
        "lowest_clear_elevation_deg": result.lowest_clear_elevation_deg,
    }
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _map_writers(plan: Plan, result: Estimate, model: ElevationModel, name: str) -> Writers:
    canvas, panels = MapCanvas.whole(result), figures.map_panels(result, model)
    writers: Writers = {
        "terrain.html": partial(web.write_html, canvas=canvas, model=model, name=name),
        "terrain.kmz": partial(gis.write_kmz, canvas=canvas, name=name),
    }
    for row, elevation_deg in enumerate(plan.elevations_deg):
        tilt = f"{elevation_deg:g}deg"
        writers[f"map_{tilt}.png"] = partial(figures.draw_map, panels=panels, row=row, name=name)
        writers[f"echo_{tilt}.png"] = partial(figures.draw_echo_map, panels=panels, row=row, name=name)
        writers[f"echo_{tilt}.tif"] = partial(gis.write_echo_tiff, canvas=canvas, row=row)
        writers[f"classes_{tilt}.tif"] = partial(gis.write_classes_tiff, canvas=canvas, row=row)
        writers[f"blockage_{tilt}.tif"] = partial(gis.write_blockage_tiff, canvas=canvas, row=row)
        for ray in plan.profile_rays:
            writers[f"profile_{tilt}_az{plan.grid.azimuth_deg[ray]:g}.png"] = partial(
                figures.draw_profile, result=result, row=row, ray=ray, name=name
            )
    return writers
