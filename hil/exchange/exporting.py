"""Captures and products as the files that other tools open."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from dsp.geodesy import Site
from hil.config.load import Overlay
from hil.config.root import Config
from hil.exchange.accumulation import Place, accumulate
from hil.exchange.opening import by_kind, record_of, scratch_products, warn_of_unused
from hil.exchange.rain_rate import zr_law
from hil.exchange.runs import run_configs
from hil.processing.site import located_configuration, site_of
from recordings.captures.cutting import plan_cuts
from recordings.captures.parts import later_parts
from recordings.captures.reader import Capture
from recordings.interchange.csv_writer import write_detections, write_map, write_rain
from recordings.interchange.sigmf_writer import sigmf_outputs, write_sigmf
from recordings.output import claim_output, refuse_inputs
from recordings.paths import as_paths
from recordings.products.format import warnings_of
from recordings.products.record import Record
from recordings.products.weather_map import has_map
from recordings.window import Window

log = logging.getLogger("fixedbeam")

Progress = Callable[[float, float], None]
Sources = Path | Sequence[Path]

_GIVE_SITE = "Give it with --set site.latitude_deg=… --set site.longitude_deg=… --set site.boresight_deg=…"


def export_csv(
    sources: Sources, out: Path, overlay: Overlay, progress: Progress, window: Window | None = None
) -> dict[str, Any]:
    """Write the detections of products files or captures."""
    with _record(sources, out, overlay, progress, window) as (record, configs):
        if len(record) and "detected" not in record:
            raise InputError(
                f"{record.path} is of version 1 and has one channel, so it has no detections. Export its "
                "capture, or its moments with --map or `--to cfradial`."
            )
        return _summary(record, out, detections=write_detections(record, out, _csv_sites(configs), progress))


def export_map_csv(
    sources: Sources, out: Path, overlay: Overlay, progress: Progress, window: Window | None = None
) -> dict[str, Any]:
    """Write the cells with a significant echo, of products files or captures."""
    with _record(sources, out, overlay, progress, window) as (record, configs):
        if len(record) and not has_map(record):
            log.warning(
                "%s is of version 1, which has no weather map, so the looks at a range share the whole "
                "beam's velocity, width and reflectivity. Export its capture for each look's own.",
                record.path,
            )
        laws = [zr_law(run, config) for run, config in zip(record.runs, configs, strict=True)]
        return _summary(record, out, cells=write_map(record, out, _csv_sites(configs), laws, progress))


def export_rain_csv(
    sources: Sources,
    out: Path,
    overlay: Overlay,
    progress: Progress,
    window: Window | None = None,
    *,
    place: Place,
    every_s: float | None = None,
) -> dict[str, Any]:
    """Write the rain at a place, for each dwell and outage or else for each `every_s`."""
    with _record(sources, out, overlay, progress, window) as (record, _):
        rain = accumulate(record, place, overlay, progress)
        edges_s, observed_s, rain_mm = rain.in_steps(every_s)
        rows = write_rain(record, out, edges_s, observed_s, rain_mm)
        totals = {"rain_mm": rain.total_mm[-1], "observed_s": observed_s.sum(), "unknown_s": rain.unknown_s}
        return _summary(record, out, rows=rows, **totals)


def export_cfradial(
    sources: Sources, out: Path, overlay: Overlay, progress: Progress, window: Window | None = None
) -> dict[str, Any]:
    """Write the moments of products files or captures."""
    from recordings.interchange.cfradial_writer import Instrument, write_cfradial  # netCDF4 is in an extra

    with _record(sources, out, overlay, progress, window) as (record, configs):
        if len(record) == 0:
            raise InputError(f"{record.path} holds no dwells, so there is nothing to export.")
        sites = [site_of(config) for config in configs]
        if not all(site.is_known for site in sites):
            log.warning("The site is not known, so the file puts it at 0° N, 0° E. %s", _GIVE_SITE)
        elif any(site.altitude_m is None for site in sites):
            log.warning(
                "The altitude is not known, so the file says 0 m. Give it with --set site.altitude_m=…"
            )
        if not record.header.calibrated:
            log.warning(
                "There is no radar constant, so DBZH is empty. REFL_UNCAL is uncalibrated: "
                "reflectivity less an unknown constant. Describe the [link], or set "
                "reflectivity.radar_constant_db."
            )
        instrument = Instrument(*_instrument(configs))
        rays = write_cfradial(record, out, sites, instrument, zr_law(record.header, configs[0]), progress)
        return _summary(record, out, rays=rays)


def _instrument(configs: Sequence[Config]) -> tuple[float, float, float, float]:
    """Return the pulse width, the bandwidth and the beamwidths, which one CfRadial file states once."""
    found = set()
    for config in configs:
        waveform, array, law = config.waveform, config.array, config.reflectivity
        beam = (array.beamwidth_deg, array.elevation_beamwidth_deg or array.beamwidth_deg)
        found.add(((waveform.pulse_width_s, waveform.bandwidth_hz, *beam), law.zr_a, law.zr_b))
    if len(found) > 1:
        raise InputError(
            "The runs differ in their pulse, their antennas or their Z-R law, and a CfRadial file states one "
            "of each. Export them apart, by their files or with --start and --end."
        )
    return found.pop()[0]


def export_sigmf(
    sources: Sources, out: Path, overlay: Overlay, progress: Progress, window: Window | None = None
) -> dict[str, Any]:
    """Write the samples of one run's captures as SigMF, with all that `import` needs to restore them."""
    paths, products = by_kind(as_paths(sources))
    if products:
        raise InputError(f"{products[0]} holds products, which have no samples. Export its capture as SigMF.")
    for path in sigmf_outputs(out):
        claim_output(path, force=True, inputs=[*paths, *overlay.files])
    warn_of_unused(overlay, "a capture is exported as it was recorded.", "site")
    with _one_capture(paths, out, progress, window) as source, Capture(source) as capture:
        stored = located_configuration(capture.header.configuration, capture.events)
        site = Overlay({"site": overlay.table.get("site", {})}, overlay.folder).on(stored)
        pulses = write_sigmf(capture, out, site_of(site), progress)
        warnings = [*warnings_of(capture.events), *(f"{source}: {damage}." for damage in capture.damage)]
        if capture.damaged_events:
            warnings.append(f"{source} has {capture.damaged_events} damaged events, which are skipped.")
        if not capture.closed:
            warnings.append(f"{source} is still being written, or was not closed. What it holds is exported.")
        if len(paths) == 1 and capture.header.part == 0 and (others := later_parts(paths[0])):
            warnings.append(f"{others[0]} and any after it may continue this run. Name them to include them.")
        for warning in warnings:
            log.warning("%s", warning)
        return {
            "pulses": pulses,
            "lost_pulses": capture.expected_pulses - pulses,
            "simulated": capture.header.simulated,
            "warnings": warnings,
            "files": sigmf_outputs(out),
        }


@contextmanager
def _one_capture(paths: list[Path], out: Path, progress: Progress, window: Window | None) -> Iterator[Path]:
    """Yield a capture as it is, or a temporary one with a window of several."""
    if len(paths) == 1 and not window:
        yield paths[0]
        return
    cuts = plan_cuts(paths, window or Window())
    if len(cuts) > 1:
        raise InputError(
            f"The captures are of {len(cuts)} runs, and a SigMF recording has one clock. Export them apart, "
            "by their files or with --start and --end."
        )
    with scratch_products(out) as scratch:
        cuts[0].write(joined := scratch.with_name(paths[0].name), progress)
        yield joined


@contextmanager
def _record(
    sources: Sources, out: Path, overlay: Overlay, progress: Progress, window: Window | None
) -> Iterator[tuple[Record, list[Config]]]:
    """Yield the files as one record, with each run's settings."""
    captures, products = by_kind(as_paths(sources))
    claim_output(out, force=True, inputs=[*captures, *products, *overlay.files])
    with record_of([*captures, *products], overlay, out, progress, window) as record:
        if products:  # processing a capture has said all this
            warn_of_unused(overlay, "products are processed already. Export the capture instead.", "site")
            for warning in record.warnings:
                log.warning("%s", warning)
        configs = run_configs(record, overlay)
        refuse_inputs(out, (path for config in configs for path in config.input_files()))
        yield record, configs


def _summary(record: Record, out: Path, **counts: float) -> dict[str, Any]:
    return {**counts, "simulated": record.header.simulated, "warnings": record.warnings, "files": [out]}


def _csv_sites(configs: Sequence[Config]) -> list[Site]:
    sites = [site_of(config) for config in configs]
    if not all(site.is_known for site in sites):
        log.info("The site is not known, so latitude and longitude are empty. %s", _GIVE_SITE)
    return sites
