"""What the plots draw from: a dataset of products or of a capture, or the file's path."""

import numpy as np
import xarray as xr

from dsp.arrays import Array
from dsp.errors import InputError
from fixedbeam.arguments import Settings, one_path, overlay_of, usable_paths
from fixedbeam.labels import seconds
from fixedbeam.products import open_products
from hil.exchange.caveats import stored_warnings
from hil.pictures.plot_data import PlotData
from hil.reprocessing.runs import Run, find_runs
from recordings.events import decode_events
from recordings.paths import AnyPath
from recordings.products.format import (
    ALWAYS_STORED,
    DETECTION_FIELDS,
    DWELL_FIELDS,
    HEADER_NUMBERS,
    ProductsHeader,
    RunHeader,
)
from recordings.products.memory import ProductsInMemory

_ATTRIBUTES = (*HEADER_NUMBERS, "configuration", "calibrated", "events")
_VARIABLES = (*ALWAYS_STORED, "range_m", "azimuth_deg", "detection_time", "detection_run")


def plot_data(products: xr.Dataset | AnyPath) -> PlotData:
    """Return products as the pictures take them. A dataset may be a selection of dwells, looks and ranges."""
    dataset = products if isinstance(products, xr.Dataset) else open_products(one_path("products", products))
    needed = [*_VARIABLES, *(f"detection_{name}" for name in DETECTION_FIELDS)]
    lacking = [name for name in needed if name not in dataset]
    if lacking := lacking + [name for name in _ATTRIBUTES if name not in dataset.attrs]:
        raise InputError(f"The dataset has no {lacking[0]}. Give one from process or open_products.")
    if not all(dataset[name].size for name in ("time", "azimuth_deg", "range_m")):
        raise InputError("The dataset has no cells, so there is nothing to draw.")
    if dataset["run"].ndim > 1 or dataset["detection_range_m"].ndim > 1:
        raise InputError(
            "The whole dataset was masked, which spreads every variable over all axes. Mask one variable: "
            "products.assign(cell_snr_db=products.cell_snr_db.where(mask))."
        )
    sizes = {"dwell": 1, "look": 1, "range": 1, "channel": 1} | {str(k): n for k, n in dataset.sizes.items()}
    runs, numbers, looks_deg, range_m = (
        np.atleast_1d(dataset[name].values) for name in ("run", "dwell_index", "azimuth_deg", "range_m")
    )
    order = {"dwell": np.lexsort((numbers, runs)), "look": looks_deg.argsort(), "range": range_m.argsort()}
    arrays = {}
    for name in DWELL_FIELDS.keys() & set(map(str, dataset.variables)):
        axes = DWELL_FIELDS[name].dimensions
        whole = dataset.variables[name].set_dims({axis: sizes[axis] for axis in axes})
        arrays[name] = whole.isel(order, missing_dims="ignore").values
    calibrated, simulated = (bool(dataset.attrs.get(name)) for name in ("calibrated", "simulated"))
    configurations = np.atleast_1d(dataset.attrs.get("run_configurations", ())).tolist()
    header = ProductsHeader(
        range_m=np.sort(range_m),
        azimuth_deg=np.sort(looks_deg),
        configuration=dataset.attrs["configuration"],
        calibrated=calibrated,
        simulated=simulated,
        runs=tuple(RunHeader(str(k), own, calibrated, simulated) for k, own in enumerate(configurations)),
        **{name: dataset.attrs[name] for name in HEADER_NUMBERS},
    )
    columns = _detections(dataset, arrays, header)
    events = decode_events(np.frombuffer(dataset.attrs["events"].encode(), np.uint8))[0]
    arrays["time"] = seconds(arrays["time"])
    data = PlotData(ProductsInMemory(header, arrays, columns, events))
    data.warnings = stored_warnings(events, dataset.attrs.get("warnings", ()))
    return data


def _detections(dataset: xr.Dataset, arrays: dict[str, Array], header: ProductsHeader) -> dict[str, Array]:
    """Return the columns of the detections that lie in the dataset's cells, with their rows in `arrays`."""
    columns = {name: np.atleast_1d(dataset[f"detection_{name}"].values) for name in DETECTION_FIELDS}
    dwells = zip(arrays["run"].tolist(), arrays["time"].tolist(), strict=True)
    rows = {dwell: row for row, dwell in enumerate(dwells)}
    runs, times = (
        np.atleast_1d(dataset[name].values).tolist() for name in ("detection_run", "detection_time")
    )
    columns["dwell_row"] = np.array([rows.get(dwell, -1) for dwell in zip(runs, times, strict=True)], int)
    inside = columns["dwell_row"] >= 0
    for name, margin in (("range_m", 1.0), ("azimuth_deg", header.look_half_width_deg)):
        axis = getattr(header, name)
        inside &= ~((columns[name] < axis[0] - margin) | (columns[name] > axis[-1] + margin))
    kept = np.flatnonzero(inside)[np.argsort(columns["dwell_row"][inside], kind="stable")]
    return {name: column[kept] for name, column in columns.items()}


def captured_run(capture: xr.Dataset | AnyPath, settings: Settings) -> Run:
    """Return the run in a capture's file, with `settings` laid over its own."""
    if isinstance(capture, xr.Dataset):
        if "iq" not in capture or "source" not in capture.attrs:
            raise InputError("A spectrum needs the samples. Give a dataset from open_capture, or its path.")
        capture = capture.attrs["source"]
    with usable_paths():
        return find_runs([one_path("capture", capture)], overlay_of(settings))[0]
