"""What products files hold, alone or beside captures, as values and as lines for a person."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from dsp.errors import InputError
from dsp.flags import CellFlag
from dsp.geodesy import Site
from hil.exchange.capture_description import describe_captures
from hil.exchange.description import UNFINISHED, Description, Progress, add_outages, with_events
from hil.exchange.opening import by_kind
from hil.exchange.runs import run_configs, run_sites
from hil.exchange.text import counted, utc_text
from recordings.formats import PRODUCTS
from recordings.products.reader import Products
from recordings.products.record import Record
from recordings.products.weather_map import StoredMap, has_map
from recordings.window import Window

_BATCH_CELLS = 1_000_000
_LISTED = 3


def describe_files(
    paths: Sequence[Path], verifying: Progress | None, window: Window | None = None
) -> Description:
    """Describe captures as one record, and products as another. With `verifying`, check all their data."""
    captures, products = by_kind(paths)
    found = {"captures": describe_captures(captures, verifying, window)} if captures else {}
    if products:
        with Record(products, window) as record:
            found["products"] = describe_products(record, verifying)
    if len(found) == 1:
        return found.popitem()[1]
    return {kind: own[0] for kind, own in found.items()}, [*found["captures"][1], "", *found["products"][1]]


def describe_products(record: Record, verifying: Progress | None) -> Description:
    """Describe a record of products. With `verifying`, check all of its dwells."""
    if verifying:
        record.verify(verifying)
    header, times, sites = record.header, record.array("time"), run_sites(record)
    means = any(config.products.mean_s for config in run_configs(record))
    half_s = record.array("duration_s") / 2 if means else 0  # a mean's middle may be half an hour in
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
        "start_utc": utc_text((times - half_s).min()) if len(times) else None,
        "end_utc": utc_text((times + half_s).max()) if len(times) else None,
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
        *([] if record.closed else [UNFINISHED]),
    ]
    add_outages(facts, lines, record.outages(), "Outage")
    damage = record.damage
    warnings = [text for text in record.warnings if text not in damage]
    return with_events(facts, lines, record.events, header.configuration, warnings)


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
