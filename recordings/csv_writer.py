"""Detections as CSV. No cell holds a user's text, so none can be taken for a formula."""

import csv
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from recordings.output import whole_file
from recordings.products import Products
from recordings.products_format import DETECTOR_KINDS
from recordings.site import Site

_BATCH_DWELLS = 256
_COLUMNS = {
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
    "correlation": ".4f",
    "near_m": "z.1f",
    "far_m": "z.1f",
    "left_deg": "z.3f",
    "right_deg": "z.3f",
    "cells": "d",
    "ground_expected": "d",
    "detector": "s",
    "pfa": "g",
}


def write_detections(
    products: Products, out: Path, site: Site, progress: Callable[[float, float], None]
) -> int:
    """A row for each detection, with an empty cell for what is not known. Gives their number."""
    with whole_file(out) as partial, partial.open("w", newline="", encoding="ascii") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for first in range(0, len(products), _BATCH_DWELLS):
            values = _columns(products, first, site)
            texts = ([_cell(v, style) for v in values[name].tolist()] for name, style in _COLUMNS.items())
            writer.writerows(zip(*texts, strict=True))
            progress(first, len(products))
    return products.detection_count


def _columns(products: Products, first: int, site: Site) -> dict[str, Array]:
    found = products.detections(first, first + _BATCH_DWELLS)

    def of_dwell(name: str) -> Array:
        return np.asarray(
            products.array(name, slice(first, first + _BATCH_DWELLS))[found["dwell_row"] - first]
        )

    latitude_deg, longitude_deg = site.below(found["range_m"], found["azimuth_deg"])
    times = np.rint(of_dwell("time") * 1e6).astype(np.int64).astype("datetime64[us]")
    values = {name: found[name] for name in found.dtype.names or ()} | {
        "time_utc": np.datetime_as_string(times, "ms", "UTC"),
        "run": of_dwell("run"),
        "dwell": of_dwell("dwell_index"),
        "bearing_deg": site.bearing_deg(found["azimuth_deg"]).round(3) % 360,
        "latitude_deg": latitude_deg,
        "longitude_deg": longitude_deg,
        "reflectivity_calibrated": np.full(len(found), products.header.calibrated),
        "detector": np.array(DETECTOR_KINDS)[of_dwell("detector")],
        "pfa": of_dwell("pfa"),
    }
    if products.header.ground_expected is None:
        values["ground_expected"] = np.full(len(found), np.nan)
    return values


def _cell(value: object, style: str) -> str:
    return "" if isinstance(value, float) and not math.isfinite(value) else format(value, style)
