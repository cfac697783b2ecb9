"""Reading a products file."""

import hashlib
import json
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dsp.arrays import Array, Floats
from dsp.errors import InputError
from recordings.events import decode_events
from recordings.formats import PRODUCTS, text_attribute
from recordings.hdf5 import READ_ERRORS, OpenFile, damaged_header, open_hdf5
from recordings.paths import AnyPath, as_path
from recordings.products.format import (
    AXIS_FIELDS,
    BATCH_BYTES,
    BATCH_DWELLS,
    DETECTION,
    DETECTION_FIELDS,
    DWELL_FIELDS,
    HEADER_NUMBERS,
    Dwell,
    ProductsHeader,
    RunHeader,
)


class Products(OpenFile):
    """A products file, open for reading. Iterating over it yields each `Dwell`.

    Parameters
    ----------
    path
        The products file. Use the object in a `with` block, or call `close`.

    Attributes
    ----------
    header : ProductsHeader
        The range and azimuth axes, and the applied settings.
    events : list of Event
        The calibrations, changes of settings, GPS fixes, notes and warnings of the run.

    Raises
    ------
    InputError
        If the file is missing, holds no products, or is of a newer format version.
    """

    closed = True
    damage: Sequence[str] = ()

    def __init__(self, path: AnyPath) -> None:
        self.path = as_path(path)
        self._file = file = open_hdf5(self.path)
        try:
            PRODUCTS.require(text_attribute(file, "format"), file.attrs.get("format_version", 0), self.path)
            values: dict[str, Any] = {name: file[name][:] for name in AXIS_FIELDS if name in file}
            self.header = ProductsHeader(
                configuration=file.attrs["configuration"],
                calibrated=bool(file.attrs["calibrated"]),
                captures=tuple(json.loads(file.attrs["captures"])),
                **{name: file.attrs[name].item() for name in HEADER_NUMBERS},
                **values,
            )
            self.format_version = int(file.attrs["format_version"])
            self.software_version = str(file.attrs["software_version"])
            self.events = decode_events(file["log/events"][:])[0]
            self._datasets = {name: file[name] for name in DWELL_FIELDS if name in file}
            self._columns = {name: file["detections"][name] for name in DETECTION_FIELDS}
        except READ_ERRORS as error:
            file.close()
            raise error if isinstance(error, InputError) else damaged_header(self.path, error) from None

    def __len__(self) -> int:
        return len(self._datasets["time"])

    def __contains__(self, name: object) -> bool:
        """Return whether the file has a dataset of this name."""
        return name in self.names

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the datasets that `array` reads."""
        return tuple(dict.fromkeys([*self._datasets, "expected_pulses", "duration_s"]))

    @property
    def runs(self) -> tuple[RunHeader, ...]:
        """Return the settings of each run, which the dataset `run` numbers."""
        header = self.header
        if header.runs:
            return header.runs
        # Versions 1 and 2 name no run. A copy of the file is known by its settings, captures and first time.
        facts = repr((header.configuration, header.captures, self.array("time", slice(1)).tolist()))
        name = hashlib.sha256(facts.encode()).hexdigest()[:24]
        return tuple(
            RunHeader(f"{name}-{number}", header.configuration, header.calibrated, header.simulated)
            for number in range(int(self.array("run").max(initial=0)) + 1)
        )

    @property
    def warnings(self) -> list[str]:
        """Return what a user of these data should know: the runs' warnings, and any damage."""
        logged = (event.data for event in self.events if event.kind == "log")
        texts = [data["text"] for data in logged if data.get("level") in ("warning", "error")]
        return list(dict.fromkeys([*texts, *self.damage]))

    def outages(self) -> Floats:
        """Return the start and end of each gap between the dwells, (outage, 2), in seconds since 1970."""
        time, half_s = self.array("time"), self.array("duration_s") / 2
        order = np.argsort(time, kind="stable")
        starts, ends = (time - half_s)[order][1:], np.maximum.accumulate((time + half_s)[order])[:-1]
        return np.column_stack([ends, starts])[starts - ends > 0.5 / self.header.prf_hz]

    def _implied(self, name: str, rows: slice) -> Array:
        """Return `expected_pulses` or `duration_s` for versions 1 and 2, which store neither."""
        pulses, runs = self.array("pulses"), self.array("run")
        stored = tomllib.loads(self.header.configuration).get("processing", {})
        length = int(stored.get("pulses_per_dwell") or pulses.max(initial=1))
        if name == "duration_s":
            return np.full(len(pulses), length / self.header.prf_hz)[rows]
        ends_run = np.diff(runs, append=-1) != 0
        return np.where(ends_run, pulses, np.maximum(pulses, length)).astype(np.int32)[rows]

    def __iter__(self) -> Iterator[Dwell]:
        row_bytes = sum(self.header.blank(name, 1).nbytes for name in self.names)
        step = min(max(BATCH_BYTES // row_bytes, 1), BATCH_DWELLS)
        for first in range(0, len(self), step):
            yield from self.dwells(first, first + step)

    def array(self, name: str, rows: slice = slice(None)) -> Array:
        """Read a dataset whose first axis is the dwell.

        Parameters
        ----------
        name
            The dataset's name, such as "cell_reflectivity_dbz".
        rows
            The dwells to read, by their positions in the file. By default all are read.

        Returns
        -------
        numpy.ndarray
            The values, (dwell, ...), in the unit that the name ends with.
        """
        if name not in self:
            raise InputError(f"{self.path} has no {name}. It has: {', '.join(self.names)}.")
        if name not in self._datasets:
            return self._implied(name, rows)
        try:
            return np.asarray(self._datasets[name][rows])
        except READ_ERRORS:
            raise InputError(f"{name} in {self.path} is damaged. Reprocess its capture.") from None

    def dwells(self, first: int, stop: int) -> list[Dwell]:
        """Read some dwells, each with its detections.

        Parameters
        ----------
        first, stop
            Positions of dwells in the file. `stop` is excluded.

        Returns
        -------
        list of Dwell
            The dwells in order.
        """
        values = {name: self.array(name, slice(first, stop)) for name in self.names}
        found = self.detections(first, stop)
        edges = np.searchsorted(found["dwell_row"], first + np.arange(len(values["time"]) + 1))
        return [
            Dwell(
                **{name: rows[k] if rows.ndim > 1 else rows[k].item() for name, rows in values.items()},
                detections=found[edges[k] : edges[k + 1]],
            )
            for k in range(len(values["time"]))
        ]

    def detections(self, first: int = 0, stop: int | None = None) -> Array:
        """Read the detections of some dwells.

        Parameters
        ----------
        first, stop
            Positions of dwells in the file. `stop` is excluded. By default all dwells are read.

        Returns
        -------
        numpy.ndarray
            Records, (detection,), with columns such as "dwell_row", "range_m", "azimuth_deg" and "snr_db".
        """
        rows = self._columns["dwell_row"]
        some = slice(bisect_left(rows, first), len(rows) if stop is None else bisect_left(rows, stop))
        found = np.zeros(some.stop - some.start, DETECTION)
        for name, column in self._columns.items():
            found[name] = column[some]
        return found

    def count_detections(self, first: int, stop: int) -> int:
        """Return the number of detections in the dwells from `first` up to `stop`."""
        rows = self._columns["dwell_row"]
        return bisect_left(rows, stop) - bisect_left(rows, first)

    @property
    def detection_count(self) -> int:
        """Return the number of detections in the whole file."""
        return len(self._columns["dwell_row"])
