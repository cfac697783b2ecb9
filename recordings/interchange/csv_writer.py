"""Detections, the weather map, or the rain at a place as CSV.

Every table ends with `simulated`, and with `warnings`, which holds them all in its first row.
"""

import csv
import math
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.detector_kinds import STORED_KINDS
from dsp.geodesy import Site
from recordings.output import whole_file
from recordings.products.format import RunHeader
from recordings.products.reader import Products
from recordings.products.weather_map import MOMENTS, StoredMap, flag_names

RainRate = Callable[[Floats], Floats]
Progress = Callable[[float, float], None]

_BATCH_DWELLS = 256
_BATCH_CELLS = 50_000
_CELL_CHARACTERS = 32_000  # about the most that a spreadsheet keeps
_SHARED_COLUMNS = {
    "time_utc": "s",
    "run": "d",
    "dwell": "d",
    "range_m": "z.1f",
    "azimuth_deg": "z.3f",
    "bearing_deg": "z.3f",
    "latitude_deg": "z.6f",
    "longitude_deg": "z.6f",
    "snr_db": "z.2f",
    "velocity_m_s": "z.3f",
    "width_m_s": "z.3f",
    "reflectivity_dbz": "z.2f",
    "reflectivity_calibrated": "d",
    "rain_rate_mm_h": ".4g",
}
_LAST_COLUMNS = {"uncalibrated_reflectivity_db": "z.2f", "simulated": "d"}
_MAP_COLUMNS = _SHARED_COLUMNS | {"flags": "s", "detected": "d"} | _LAST_COLUMNS
_DETECTION_COLUMNS = _SHARED_COLUMNS | {
    "correlation": ".4f",
    "near_m": "z.1f",
    "far_m": "z.1f",
    "left_deg": "z.3f",
    "right_deg": "z.3f",
    "cells": "d",
    "ground_expected": "d",
    "detector": "s",
    "pfa": "g",
    **_LAST_COLUMNS,
}
_RAIN_COLUMNS = {
    "start_utc": "s",
    "end_utc": "s",
    "observed_s": ".3f",
    "rain_rate_mm_h": ".4g",
    "rain_mm": ".6g",
    "total_mm": ".6g",
    "simulated": "d",
}


def write_detections(products: Products, out: Path, sites: Sequence[Site], progress: Progress) -> int:
    """Write a row for each detection, with an empty cell for what is not known, and return their number.

    `sites` has each run's own.
    """
    batches = (
        _detections(products, rows, run, sites[run])
        for rows, run in _batches(products, _BATCH_DWELLS, progress)
    )
    return _write(out, _DETECTION_COLUMNS, batches, products.warnings)


def write_map(
    products: Products,
    out: Path,
    sites: Sequence[Site],
    rain_rates: Sequence[RainRate | None],
    progress: Progress,
) -> int:
    """Write a row for each cell with a significant echo, and return their number.

    Each run has its site, and its function from dBZ to mm/h, or None if its reflectivity is uncalibrated.
    """
    header = products.header
    step = max(_BATCH_CELLS // (len(header.azimuth_deg) * len(header.range_m)), 1)
    batches = (
        _echoes(products, rows, run, sites[run], rain_rates[run])
        for rows, run in _batches(products, step, progress)
    )
    return _write(out, _MAP_COLUMNS, batches, products.warnings)


def write_rain(products: Products, out: Path, edges_s: Floats, observed_s: Floats, rain_mm: Floats) -> int:
    """Write a row for each interval between `edges_s`, and return their number. Unknown rain is NaN."""
    total_mm, rate_mm_h = np.nancumsum(rain_mm), 3600 * rain_mm / np.where(observed_s > 0, observed_s, np.nan)
    batches = (
        {
            "start_utc": _utc_texts(edges_s[:-1][rows]),
            "end_utc": _utc_texts(edges_s[1:][rows]),
            "observed_s": observed_s[rows],
            "rain_rate_mm_h": rate_mm_h[rows],
            "rain_mm": rain_mm[rows],
            "total_mm": total_mm[rows],
            "simulated": np.full(len(rain_mm[rows]), products.header.simulated),
        }
        for rows in (slice(first, first + _BATCH_CELLS) for first in range(0, len(rain_mm), _BATCH_CELLS))
    )
    return _write(out, _RAIN_COLUMNS, batches, products.warnings)


def _batches(products: Products, step: int, progress: Progress) -> Iterator[tuple[slice, int]]:
    for rows, run in products.batches(step):
        yield rows, run
        progress(rows.stop, len(products))


def _write(
    out: Path, columns: dict[str, str], batches: Iterable[dict[str, Array]], warnings: list[str]
) -> int:
    count, remarks = 0, chain([_as_text(" | ".join(warnings))], repeat(""))
    with (
        whole_file(out) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*columns, "warnings"])
        for values in batches:
            texts = ([_cell(v, style) for v in values[name].tolist()] for name, style in columns.items())
            writer.writerows(zip(*texts, remarks, strict=False))
            count += len(values["simulated"])
    return count


def _as_text(text: str) -> str:
    """Return text on one line, which no spreadsheet takes for a formula."""
    text = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()[:_CELL_CHARACTERS]
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _detections(products: Products, rows: slice, run: int, site: Site) -> dict[str, Array]:
    found = products.detections(rows.start, rows.stop)
    row = found["dwell_row"] - rows.start
    values = {name: found[name] for name in found.dtype.names or ()} | {
        **_time_and_place(products, rows, row, found["range_m"], found["azimuth_deg"], site),
        **_reflectivity(found["reflectivity_dbz"], products.runs[run]),
        "detector": np.array(STORED_KINDS)[products.array("detector", rows)[row]],
        "pfa": products.array("pfa", rows)[row],
    }
    if not _has_ground_file(products.runs[run].configuration):
        values["ground_expected"] = np.full(len(found), np.nan)
    return values


@lru_cache(maxsize=16)
def _has_ground_file(configuration: str) -> bool:
    return "ground_file" in tomllib.loads(configuration).get("processing", {})


def _echoes(
    products: Products, rows: slice, run: int, site: Site, rain_rate: RainRate | None
) -> dict[str, Array]:
    header, weather = products.header, StoredMap.of_rows(products, rows)
    row, look, gate = cells = np.nonzero(~np.isnan(weather.snr_db))
    moments = {name: weather.moment(name)[cells] for name in MOMENTS}
    unknown = np.full(len(row), np.nan)
    bits, which = np.unique(weather.flags[cells], return_inverse=True)
    return {
        **_time_and_place(products, rows, row, header.range_m[gate], header.azimuth_deg[look], site),
        **moments,
        **_reflectivity(moments["reflectivity_dbz"], products.runs[run]),
        "rain_rate_mm_h": weather.rain_rate_mm_h(rain_rate, cells) if rain_rate else unknown,
        "flags": np.array([" ".join(flag_names(own)) for own in bits.tolist()], str)[which],
        "detected": weather.detected[cells] if "detected" in products else unknown,
    }


def _reflectivity(values: Floats, run: RunHeader) -> dict[str, Array]:
    """Return the columns that say what a run's values are worth. Only calibrated ones are dBZ."""
    unknown = np.full(len(values), np.nan)
    return {
        "reflectivity_dbz": values if run.calibrated else unknown,
        "uncalibrated_reflectivity_db": unknown if run.calibrated else values,
        "reflectivity_calibrated": np.full(len(values), run.calibrated),
        "simulated": np.full(len(values), run.simulated),
    }


def _time_and_place(
    products: Products, rows: slice, row: Integers, range_m: Floats, azimuth_deg: Floats, site: Site
) -> dict[str, Array]:
    """Return the columns that both tables have, for echoes in the dwells `row` among `rows`."""
    latitude_deg, longitude_deg = site.below(range_m, azimuth_deg)
    return {
        "time_utc": _utc_texts(products.array("time", rows))[row],
        "run": products.array("run", rows)[row],
        "dwell": products.array("dwell_index", rows)[row],
        "range_m": range_m,
        "azimuth_deg": azimuth_deg,
        "bearing_deg": site.bearing_deg(azimuth_deg).round(3) % 360,
        "latitude_deg": latitude_deg,
        "longitude_deg": longitude_deg,
    }


def _utc_texts(utc_s: Floats) -> Array:
    times = np.rint(utc_s * 1e6).astype(np.int64).astype("datetime64[us]")
    return np.asarray(np.datetime_as_string(times, "ms", "UTC"))


def _cell(value: object, style: str) -> str:
    return "" if isinstance(value, float) and not math.isfinite(value) else format(value, style)
