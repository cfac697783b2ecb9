"""Reading a products file."""

import hashlib
import json
import time
import tomllib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import h5py
import numpy as np

from dsp.arrays import Array, Floats
from dsp.errors import InputError
from recordings.events import Event, decode_events
from recordings.formats import PRODUCTS, text_attribute
from recordings.hdf5 import READ_ERRORS, OpenFile, damaged_header, open_hdf5, readable_rows, stated_format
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
    data_warnings,
)
from recordings.products.stored import CheckedRows

_ATTEMPTS = 4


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
    closed : bool
        Whether the writer finished the file. One that still grows is seen as it was on opening.

    Raises
    ------
    InputError
        If the file is missing, holds no products, or is of a newer format version.
    """

    closed = True
    damaged_events = 0
    _checked: CheckedRows | None = None

    def __init__(self, path: AnyPath) -> None:
        self.path = as_path(path)
        for attempt in range(_ATTEMPTS):
            try:
                self._open(unfinished=attempt > 0)
            except InputError:
                raise
            except READ_ERRORS as error:
                if attempt == _ATTEMPTS - 1:
                    raise damaged_header(self.path, error) from None
                time.sleep(0.01 * attempt)  # the writer may have been in the middle of a block
            else:
                if self.closed or attempt:
                    return
                self.close()

    def _open(self, *, unfinished: bool) -> None:
        """Open the file. One that is not closed is read only if it is opened as `unfinished`."""
        self._file = file = open_hdf5(self.path, unfinished=unfinished, mending=unfinished)
        try:
            PRODUCTS.require(stated_format(file), file.attrs.get("format_version", 0), self.path)
            self.format_version = int(file.attrs["format_version"])
            log = file["log/events"]
            events, self.damaged_events = decode_events(readable_rows(log, 0, len(log)))
            self.events = [event for event in events if event.kind not in ("header", "end")]
            self.closed = self.format_version < 3 or any(event.kind == "end" for event in events)
            if not (self.closed or unfinished):
                return
            texts = _texts(file, events)
            self.header, self.software_version = _header(file, texts, events), texts["software_version"]
            if self.format_version < 3:
                self._datasets = {name: file[name] for name in DWELL_FIELDS if name in file}
                self._columns = {name: file["detections"][name] for name in DETECTION_FIELDS}
            else:
                self._checked = CheckedRows(file, closed=self.closed)
        except BaseException:
            file.close()
            raise

    def __len__(self) -> int:
        return len(self._checked.rows if self._checked else self._datasets["time"])

    def __contains__(self, name: object) -> bool:
        """Return whether the file has a dataset of this name."""
        return name in self.names

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the datasets that `array` reads."""
        if self._checked:
            return self._checked.names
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
        return [*data_warnings(self.events), *self.damage]

    @property
    def damage(self) -> list[str]:
        """Return what was found damaged so far. The last dwells of an unfinished file are only missing."""
        texts = [f"{self.path}: {self.damaged_events} events are damaged."] * bool(self.damaged_events)
        if self._checked:
            rows = self._checked.rows
            if count := (self._checked.listed if self.closed else int(rows.max(initial=-1)) + 1) - len(rows):
                texts.append(f"{self.path}: {count} dwells are damaged or cut off, and skipped.")
        return texts

    def verify(self, progress: Callable[[float, float], None] = lambda done, total: None) -> None:
        """Check every dwell against its checksums, and from then on skip those that fail.

        Versions 1 and 2 have no checksum of a dwell, and are left as they are.

        Parameters
        ----------
        progress
            Called with the dwells checked and the dwells in all.
        """
        if self._checked:
            self._checked.drop_damaged(progress, self._batch())

    def _batch(self) -> int:
        row_bytes = sum(self.header.blank(name, 1).nbytes for name in self.names)
        return min(max(BATCH_BYTES // row_bytes, 1), BATCH_DWELLS)

    def _damaged(self, what: str) -> InputError:
        remedy = (
            "`fixedbeam repair` copies the dwells that are intact"
            if self._checked
            else "Reprocess its capture"
        )
        return InputError(f"{what} in {self.path} is damaged. {remedy}.")

    def batches(self, dwells: int) -> Iterator[tuple[slice, int]]:
        """Yield all rows, no more than `dwells` at a time and of one run, with the number of that run.

        Parameters
        ----------
        dwells
            The most rows in a batch.

        Yields
        ------
        tuple of slice and int
            The rows, for `array`, and the position of their run in `runs`.
        """
        runs = self.array("run")
        edges = np.union1d(np.flatnonzero(np.diff(runs)) + 1, [*range(0, len(runs), dwells), len(runs)])
        return ((slice(first, stop), int(runs[first])) for first, stop in pairwise(edges.tolist()))

    def outages(self) -> Floats:
        """Find the gaps between the dwells.

        Returns
        -------
        numpy.ndarray
            The start and the end of each, (outage, 2), in seconds since 1970.
        """
        middle_s, half_s = self.array("time"), self.array("duration_s") / 2
        order = np.argsort(middle_s, kind="stable")
        starts, ends = (middle_s - half_s)[order][1:], np.maximum.accumulate((middle_s + half_s)[order])[:-1]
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
        step = self._batch()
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
        if not self._checked and name not in self._datasets:
            return self._implied(name, rows)
        try:
            return (
                self._checked.array(name, rows) if self._checked else np.asarray(self._datasets[name][rows])
            )
        except READ_ERRORS:
            raise self._damaged(name) from None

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
        if self._checked:
            try:
                return self._checked.detections(first, stop)
            except READ_ERRORS:
                raise self._damaged("The table of detections") from None
        rows = self._columns["dwell_row"]
        some = slice(bisect_left(rows, first), len(rows) if stop is None else bisect_left(rows, stop))
        found = np.zeros(some.stop - some.start, DETECTION)
        for name, column in self._columns.items():
            found[name] = column[some]
        return found

    def count_detections(self, first: int, stop: int) -> int:
        """Return the number of detections in some dwells.

        Parameters
        ----------
        first, stop
            Positions of dwells in the file. `stop` is excluded.

        Returns
        -------
        int
            The number of detections.
        """
        if self._checked:
            return self._checked.count_detections(first, stop)
        rows = self._columns["dwell_row"]
        return bisect_left(rows, stop) - bisect_left(rows, first)

    @property
    def detection_count(self) -> int:
        """Return the number of detections in the whole file."""
        return self.count_detections(0, len(self))


def _texts(file: h5py.File, events: list[Event]) -> dict[str, Any]:
    """Return a file's software version, captures and runs, with what its writer learnt after it began."""
    if "header" not in file.attrs:
        version = text_attribute(file, "software_version")
        return {"software_version": version, "captures": json.loads(file.attrs["captures"]), "runs": []}
    texts: dict[str, Any] = json.loads(text_attribute(file, "header"))
    for event in events:
        if event.kind == "header":
            texts |= event.data
    return texts


def _header(file: h5py.File, texts: dict[str, Any], events: list[Event]) -> ProductsHeader:
    runs = tuple(RunHeader(**run) for run in texts["runs"])
    configuration = runs[0].configuration if runs else text_attribute(file, "configuration")
    values: dict[str, Any] = {name: file[name][:] for name in AXIS_FIELDS if name in file}
    return ProductsHeader(
        configuration=configuration,
        calibrated=bool(file.attrs["calibrated"]),
        captures=tuple(texts["captures"]),
        simulated=any(run.simulated for run in runs) if runs else _from_simulator(events),
        runs=runs,
        **{name: file.attrs[name].item() for name in HEADER_NUMBERS},
        **values,
    )


def _from_simulator(events: list[Event]) -> bool:
    """Return whether a calibration names the simulator, which is all that versions 1 and 2 say of it."""
    calibrations = (event.data for event in events if event.kind == "calibration")
    return any(data.get("settings", {}).get("device") == "simulator" for data in calibrations)
