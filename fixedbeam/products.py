"""Products files as labelled datasets."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dsp.arrays import Array
from dsp.detector_kinds import STORED_KINDS
from dsp.errors import InputError
from dsp.flags import CellFlag
from fixedbeam.arguments import many_paths, usable_paths
from fixedbeam.labels import dated, event_attributes, labelled
from recordings.events import Event
from recordings.formats import Field
from recordings.paths import AnyPath
from recordings.products.format import (
    AXIS_FIELDS,
    DETECTION_FIELDS,
    DWELL_FIELDS,
    HEADER_NUMBERS,
    ProductsHeader,
    as_labelled,
)
from recordings.products.reader import Products
from recordings.products.record import Record

log = logging.getLogger("fixedbeam")

_COORDINATES = ("time", "azimuth_deg", "range_m")


def open_products(paths: AnyPath | Sequence[AnyPath]) -> xr.Dataset:
    """Read products files into memory as one labelled dataset.

    Parameters
    ----------
    paths
        A products file, or several with the same ranges and looks. They are joined in the order given, and
        their `run` numbers count on from file to file. The parts of one run are put together in the order of
        time, and share its number.

    Returns
    -------
    xarray.Dataset
        The variables have the names and `units` of the file's datasets, over the dimensions `dwell`, `look`,
        `range` and `channel`. The coordinates are `time` (UTC), `azimuth_deg` and `range_m`. Each column of
        the detections is a variable `detection_` and its name, over the dimension `detection`, and
        `detection_time` and `detection_run` are those of its dwell; selecting dwells does not select
        detections. Among the attributes are
        `configuration` (TOML; the first file's), `warnings` (a list), `events` (lines of JSON), `simulated`,
        `run_configurations` (each run's own TOML, with its site) and `calibrated`. Without a radar constant
        that is 0, and the reflectivities are in "dB" off an unknown constant, not in dBZ.

    Raises
    ------
    InputError
        If a file is missing, damaged or not a products file, or if the files' cells differ.
    """
    files = many_paths("paths", paths)
    parts: list[xr.Dataset] = []
    events: list[Event] = []
    warnings: list[str] = []
    with usable_paths():
        groups = _grouped(files)
    for group in groups:
        with usable_paths(), Record(group) as products:
            parts.append(_dataset(products))
            events += products.events
            warnings += products.warnings
        if difference := _difference(parts[0], parts[-1]):
            raise InputError(f"{group[0]} and {files[0]} differ in {difference}. Open them one at a time.")
    dataset = _joined(parts) if len(parts) > 1 else parts[0]
    dataset.attrs |= event_attributes(events) | {"warnings": list(dict.fromkeys(warnings))}
    if names := [event.data["custom_detector"] for event in events if "custom_detector" in event.data]:
        dataset.attrs["custom_detector"] = ", ".join(dict.fromkeys(names))
    for name in _COORDINATES:
        dataset = dataset.set_xindex(name)
    return dataset


def _grouped(files: Sequence[Path]) -> list[list[Path]]:
    """Return the files in the order given, with the parts of one run together.

    Files with the same dwells stay apart, as they may be one capture processed in two ways.
    """
    groups: list[tuple[object, list[tuple[float, float]], list[Path]]] = []
    for path in files:
        with Products(path) as products:
            runs, time = products.runs, products.array("time")
        key = [(run.run_id, run.calibrated) for run in runs]
        first, last = time.min(initial=np.inf), time.max(initial=-np.inf)
        alike = [group for group in groups if group[0] == key]
        group = next((own for own in alike if all(last < a or b < first for a, b in own[1])), None)
        if group is None:
            if alike:
                log.warning("%s has the same dwells as %s. Both are kept, as two runs.", path, alike[0][2][0])
            groups.append(group := (key, [], []))
        group[1].append((first, last))
        group[2].append(path)
    return [group[2] for group in groups]


def _dataset(products: Products) -> xr.Dataset:
    header, detections = products.header, products.detections()
    arrays: dict[str, Array | None] = {name: getattr(header, name) for name in AXIS_FIELDS}
    arrays |= {name: products.array(name) for name in DWELL_FIELDS if name in products}
    variables = {
        name: labelled(field.dimensions, np.asarray(arrays[name], field.dtype), field.units, field.meaning)
        for name, field in _as_labelled(AXIS_FIELDS | DWELL_FIELDS, header).items()
        if arrays.get(name) is not None
    }
    utc_s = products.array("time")
    variables["time"] = dated("dwell", utc_s, DWELL_FIELDS["time"].meaning)
    variables["detection_time"] = dated("detection", utc_s[detections["dwell_row"]], "time of its dwell, UTC")
    runs = products.array("run")[detections["dwell_row"]]
    variables["detection_run"] = labelled("detection", runs, "1", "run of its dwell")
    for name, field in _as_labelled(DETECTION_FIELDS, header).items():
        column = detections[name].copy()
        variables[f"detection_{name}"] = labelled("detection", column, field.units, field.meaning)
    kinds = {"flag_values": np.arange(len(STORED_KINDS), dtype="i1"), "flag_meanings": " ".join(STORED_KINDS)}
    for name, flags in (("cell_flags", CellFlag.cf_attributes()), ("detector", kinds)):
        if name in variables:
            variables[name].attrs.update(flags)
    attributes: dict[str, Any] = {name: getattr(header, name) for name in HEADER_NUMBERS}
    attributes |= {
        "nyquist_m_s": header.nyquist_m_s,
        "calibrated": int(header.calibrated),
        "simulated": int(header.simulated),
        "run_configurations": [run.configuration for run in products.runs],
        "captures": list(header.captures),
        "software_version": products.software_version,
        "configuration": header.configuration,
    }
    return xr.Dataset(variables, attrs=attributes).set_coords(_COORDINATES)


def _as_labelled(fields: dict[str, Field], header: ProductsHeader) -> dict[str, Field]:
    return {name: as_labelled(field, calibrated=header.calibrated) for name, field in fields.items()}


def _difference(first: xr.Dataset, other: xr.Dataset) -> str | None:
    """Return what keeps two files' products from being joined, if anything does."""
    for name in ("range_m", "azimuth_deg"):
        if first[name].shape != other[name].shape or not np.allclose(first[name], other[name]):
            return name
    for name in (*HEADER_NUMBERS, "calibrated"):
        if first.attrs[name] != other.attrs[name]:
            return name
    unshared = sorted(map(str, set(first.variables) ^ set(other.variables)))
    return f"having {', '.join(unshared)}" if unshared else None


def _joined(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return the products of several files end to end."""
    rows = runs = 0
    for part in parts:
        part["detection_dwell_row"].values += rows
        part["run"].values += runs
        part["detection_run"].values += runs
        rows, runs = rows + part.sizes["dwell"], runs + len(part.attrs["run_configurations"])
    variables = dict(parts[0].variables)
    for name, variable in variables.items():
        if variable.dims[0] in ("dwell", "detection"):
            variables[name] = xr.Variable.concat([part.variables[name] for part in parts], variable.dims[0])
    attributes = parts[0].attrs | {"simulated": max(part.attrs["simulated"] for part in parts)}
    for name in ("captures", "run_configurations"):
        attributes[name] = [item for part in parts for item in part.attrs[name]]
    return xr.Dataset(variables, attrs=attributes).set_coords(_COORDINATES)
