"""What captures and products files hold, as values and as lines for a person."""

import math
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.flags import CellFlag
from dsp.geodesy import Site
from hil.exchange.opening import by_kind
from hil.exchange.runs import run_configs, run_sites
from hil.exchange.text import SIMULATED, counted, utc_text
from recordings.calibration import Calibration
from recordings.capture_runs import CaptureFile, capture_runs, extent_s, limits_s
from recordings.captures.reader import Capture, Damage
from recordings.events import Event, encode_events, paused_pulses
from recordings.formats import CAPTURE, PRODUCTS
from recordings.products.format import warnings_of
from recordings.products.reader import Products
from recordings.products.record import Record
from recordings.products.weather_map import StoredMap, has_map
from recordings.window import Window, nothing_within

Description = tuple[dict[str, Any], list[str]]
Progress = Callable[[float, float], None]

_BATCH_CELLS = 1_000_000
_LISTED = 3
_OUTAGES = 20
_ACQUISITION = (
    "channels",
    "samples_per_pulse",
    "sample_type",
    "sample_rate_hz",
    "center_frequency_hz",
    "prf_hz",
)
_UNFINISHED = "It is still being written, or was not closed. `fixedbeam repair` makes a finished copy."


def describe_files(
    paths: Sequence[Path], verifying: Progress | None, window: Window | None = None
) -> Description:
    """Describe captures as one record, and products as another. With `verifying`, check all their data."""
    captures, products = by_kind(paths)
    found = {"captures": _captures(captures, verifying, window)} if captures else {}
    if products:
        with Record(products, window) as record:
            found["products"] = _products(record, verifying)
    if len(found) == 1:
        return found.popitem()[1]
    return {kind: own[0] for kind, own in found.items()}, [*found["captures"][1], "", *found["products"][1]]


def _captures(paths: Sequence[Path], verifying: Progress | None, window: Window | None) -> Description:
    runs = sorted(capture_runs(paths), key=lambda run: extent_s([run]))
    limits = limits_s(runs, window) if window else (-math.inf, math.inf)
    files = [some for run in runs for file in run if (some := _within(file, *limits))]
    if not files:
        raise nothing_within(*extent_s(runs))
    checked = [_check(file, verifying) for file in files]
    header, acquisition = files[0].header, files[0].header.acquisition
    pulses, expected = sum(own.pulses for own in checked), sum(own.expected for own in checked)
    spans = np.array([[f.header.acquisition.utc_s(p) for p in (f.first_pulse, f.stop_pulse)] for f in files])
    facts: dict[str, Any] = {
        "format": CAPTURE.name,
        "format_version": checked[0].versions[0],
        "software_version": checked[0].versions[1],
        "files": [file.path for file in files],
        "pulses": pulses,
        "lost_pulses": expected - pulses,
        **{name: getattr(acquisition, name) for name in _ACQUISITION},
        "start_utc": utc_text(spans.min()),
        "end_utc": utc_text(spans.max()),
        "duration_s": sum((f.stop_pulse - f.first_pulse) / f.header.acquisition.prf_hz for f in files),
        "part": header.part,
        "closed": all(file.closed for file in files),
        "damaged": [
            {"first_pulse": damage.first, "pulses": damage.stop - damage.first}
            for own in checked
            for damage in own.damage
        ],
        "damaged_events": sum(file.damaged_events for file in files),
        "imported_from": header.imported_from or None,
        "simulated": any(file.header.simulated for file in files),
    }
    title = f"{paths[0]}: a capture" + (f", part {header.part} of its run" if header.part else "")
    if len(paths) > 1:
        title = f"{counted(len(files), 'capture')} of {counted(len({f.header.run_id for f in files}), 'run')}"
    lines = [
        title + (f", imported from {header.imported_from}" if header.imported_from else ""),
        f"{pulses:,} pulses of {acquisition.channels} channels × {acquisition.samples_per_pulse:,} samples "
        f"({acquisition.sample_type}), {expected - pulses:,} lost",
        f"{acquisition.center_frequency_hz / 1e6:g} MHz, {acquisition.sample_rate_hz / 1e6:g} MS/s, "
        f"PRF {acquisition.prf_hz:g} Hz",
        f"{facts['duration_s']:.4g} s" + (f" from {facts['start_utc']}" if acquisition.start_utc_ns else ""),
    ]
    if any(getattr(f.header.acquisition, n) != facts[n] for f in files for n in _ACQUISITION):
        lines.append("The runs' radio settings differ, and those of the first are shown.")
    gaps = np.column_stack([np.maximum.accumulate(spans[:-1, 1]), spans[1:, 0]])
    _add_outages(facts, lines, gaps[gaps[:, 1] - gaps[:, 0] > 0.5 / acquisition.prf_hz], "Not recorded")
    for file, own in zip(files, checked, strict=True):
        lines += _state_lines(file, own.damage, f"{file.path}: " if len(paths) > 1 else "")
    events = list({encode_events([e]).tobytes(): e for file in files for e in file.events}.values())
    return _with_events(facts, lines, events, header.configuration, warnings_of(events))


def _within(file: CaptureFile, low_s: float, high_s: float) -> CaptureFile | None:
    """Return a capture with only its pulses between two times, or None if it had some and has none there."""
    acquisition = file.header.acquisition
    pulses = (np.array([low_s, high_s]) - acquisition.utc_s(0)) * acquisition.prf_hz
    first, stop = np.rint(pulses.clip(file.first_pulse, file.stop_pulse)).astype(int).tolist()
    empty = file.first_pulse == file.stop_pulse
    return replace(file, first_pulse=first, stop_pulse=stop) if first < stop or empty else None


class _Checked(NamedTuple):
    pulses: int
    expected: int
    damage: list[Damage]
    versions: tuple[int, str]


def _check(file: CaptureFile, verifying: Progress | None) -> _Checked:
    first, stop = file.first_pulse, file.stop_pulse
    with Capture(file.path) as capture:
        pulses = 0
        if verifying:
            for block in capture.blocks(first, stop):
                pulses += len(block)
                verifying(pulses, capture.pulses)
        elif (first, stop) == (capture.header.first_pulse, capture.stop_pulse):
            pulses = capture.pulses
        else:
            pulses = int(np.diff(np.searchsorted(capture.pulse_indices(), [first, stop]))[0])
        return _Checked(
            pulses,
            stop - first - paused_pulses(capture.events, first, stop),
            [
                damage
                for damage in capture.damage
                if damage.stop > first and damage.first < max(stop, first + 1)
            ],
            (capture.format_version, capture.software_version),
        )


def _state_lines(file: CaptureFile, damage: Sequence[Damage], name: str) -> Iterator[str]:
    yield from (f"{name}Damage: {stretch}." for stretch in damage)
    if file.damaged_events:
        yield f"{name}Damage: {file.damaged_events} events cannot be read."
    if not file.closed:
        yield name + _UNFINISHED


def _products(record: Record, verifying: Progress | None) -> Description:
    if verifying:
        record.verify(verifying)
    header, times, sites = record.header, record.array("time"), run_sites(record)
    map_facts, map_lines = _weather_map(record, verifying)
    pulses, expected = (int(record.array(name).sum()) for name in ("pulses", "expected_pulses"))
    facts: dict[str, Any] = {
        "format": PRODUCTS.name,
        "format_version": record.format_version,
        "software_version": record.software_version,
        "files": record.paths,
        "dwells": len(record),
        "pulses": pulses,
        "lost_pulses": expected - pulses,
        "channels": header.channels,
        "detections": record.detection_count,
        "range_bins": len(header.range_m),
        "range_m": header.range_m[[0, -1]],
        "looks_deg": header.azimuth_deg,
        "start_utc": utc_text(times.min()) if len(times) else None,
        "end_utc": utc_text(times.max()) if len(times) else None,
        "reflectivity_calibrated": header.calibrated,
        "simulated": header.simulated,
        "captures": header.captures,
        "runs": [
            {"run_id": run.run_id, "simulated": run.simulated, "site": asdict(site)}
            for run, site in zip(record.runs, sites, strict=True)
        ],
        "closed": record.closed,
        "damaged": record.damage,
        "repeated_dwells": record.repeated_dwells,
        **map_facts,
    }
    more = f" and {len(header.captures) - _LISTED} more" if len(header.captures) > _LISTED else ""
    lines = [
        (f"{record.path}: products" if len(record.paths) == 1 else f"{len(record.paths)} products files")
        + (f" of {', '.join(header.captures[:_LISTED])}{more}" if header.captures else ""),
        f"{len(record):,} dwells, {pulses:,} pulses, {facts['detections']:,} detections",
        f"{len(header.range_m):,} range bins from {header.range_m[0]:.0f} to {header.range_m[-1]:.0f} m, "
        f"{len(header.azimuth_deg)} looks from {header.azimuth_deg[0]:.1f}° to {header.azimuth_deg[-1]:.1f}°",
        *([f"From {facts['start_utc']} to {facts['end_utc']}"] if len(times) else []),
        *_run_lines(record, sites),
        *map_lines,
        *(f"Damage: {text}" for text in record.damage),
        *([] if record.closed else [_UNFINISHED]),
    ]
    _add_outages(facts, lines, record.outages(), "Outage")
    return _with_events(facts, lines, record.events, header.configuration, warnings_of(record.events))


def _run_lines(record: Record, sites: Sequence[Site]) -> Iterator[str]:
    configs = run_configs(record)
    for kept in dict.fromkeys((config.products.mean_s, config.products.contents) for config in configs):
        if kept[0]:
            yield f"Its dwells are means over {kept[0]:g} s"
        if kept[1] == "map":
            yield "It keeps only the map and the detections"
    if len(record.runs) > 1:
        yield counted(len(record.runs), "run")
    places = (
        f"{s.latitude_deg:.4f}°, {s.longitude_deg:.4f}°, facing {s.boresight_deg:g}°"
        for s in sites
        if s.is_known
    )
    yield from (f"Site: {place}" for place in dict.fromkeys(places))
    if record.repeated_dwells:
        yield f"{record.repeated_dwells:,} dwells are in more than one file, and count once"
    calibrated = sum(run.calibrated for run in record.runs)
    if calibrated == len(record.runs):
        yield "Reflectivity is calibrated"
    else:
        where = " in some runs" if calibrated else ""
        yield f"Reflectivity is uncalibrated{where}: there is no radar constant"


def _add_outages(facts: dict[str, Any], lines: list[str], outages: Floats, word: str) -> None:
    """Add the gaps, (gap, 2): how long they are in all, and the longest of them."""
    lengths_s = outages[:, 1] - outages[:, 0]
    longest = outages[np.sort(np.argsort(-lengths_s)[:_OUTAGES])].tolist()
    facts["outage_s"] = lengths_s.sum()
    facts["outages"] = [{"start_utc": utc_text(start), "end_utc": utc_text(end)} for start, end in longest]
    lines += [f"{word}: {end - start:,.1f} s from {utc_text(start)}" for start, end in longest]
    if len(outages) > _OUTAGES:
        lines.append(f"With {len(outages) - _OUTAGES:,} shorter ones, that makes {lengths_s.sum():,.1f} s")


def _weather_map(products: Products, verifying: Progress | None) -> Description:
    """Say whether there is a map and, with `verifying`, how many of its cells have an echo or each flag."""
    facts: dict[str, Any] = {"weather_map": has_map(products), "map_cells": None}
    if not has_map(products):
        return facts, ["There is no weather map. Reprocess the capture to get one."] * bool(len(products))
    if not verifying:
        return facts, ["It holds a weather map"]
    try:
        facts["map_cells"] = counts = _count_cells(products, verifying)
    except InputError as error:
        return facts, [f"Damage: {error}"]
    shares = (
        f"{name.replace('_', ' ')} {100 * count / counts['total']:.3g}%"
        for name, count in counts.items()
        if name == "echo" or (count and name != "total")
    )
    return facts, [f"Weather map of {counts['total']:,} cells: {', '.join(shares)}"]


def _count_cells(products: Products, progress: Progress) -> dict[str, int]:
    cells = len(products.header.azimuth_deg) * len(products.header.range_m)
    step, counts = max(_BATCH_CELLS // cells, 1), Counter(total=cells * len(products))
    for first in range(0, len(products), step):
        weather = StoredMap.of_rows(products, slice(first, first + step))
        counts["echo"] += int(np.count_nonzero(~np.isnan(weather.snr_db)))
        for name, flag in CellFlag.__members__.items():
            counts[name.lower()] += int(np.count_nonzero(weather.flags & np.uint8(flag)))
        progress(first, len(products))
    return dict(counts)


def _with_events(
    facts: dict[str, Any], lines: list[str], events: Sequence[Event], configuration: str, warnings: list[str]
) -> Description:
    def of(kind: str) -> Iterable[Event]:
        return (event for event in events if event.kind == kind)

    calibration = next((Calibration.from_json(event.data) for event in of("calibration")), None)
    fix = next((event.data for event in of("gps")), None)
    warnings = list(dict.fromkeys([*(calibration.notes if calibration else ()), *warnings]))
    facts |= {
        "warnings": warnings,
        "calibration": calibration.brief() if calibration else None,
        "gps": fix,
        "notes": [{"utc": utc_text(event.utc_s), **event.data} for event in of("note")],
        "changes": [{"pulse": event.pulse, **event.data} for event in of("settings")],
        "configuration": tomllib.loads(configuration),
    }
    lines += calibration.lines() if calibration else []
    if fix:
        lines.append(
            f"GPS: {fix['latitude_deg']:.6f}°, {fix['longitude_deg']:.6f}° at {fix['utc']}, "
            f"{fix['age_s']:.1f} s old"
        )
    lines += [f"Changed at pulse {event.pulse:,}: {dict(event.data)}" for event in of("settings")]
    lines += [f"Note at {note['utc']}: {note['text']}" for note in facts["notes"]]
    lines += [f"Warning: {text}" for text in warnings]
    return facts, lines + [SIMULATED] * facts["simulated"]
