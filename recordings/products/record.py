"""Many products files read as one record, in the order of time."""

import json
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.errors import InputError
from dsp.versions import Format
from recordings.captures.parts import later_parts
from recordings.events import Event
from recordings.formats import PRODUCTS
from recordings.hdf5 import format_of
from recordings.paths import AnyPath, as_paths
from recordings.products.format import DETECTION, DWELL_FIELDS, HEADER_NUMBERS, ProductsHeader, RunHeader
from recordings.products.reader import Products
from recordings.products.run_warnings import of_runs, warned_runs
from recordings.products.tails import is_tail, left_tails
from recordings.window import Window, nothing_within

log = logging.getLogger("fixedbeam")

_OPEN_FILES = 4
_INDEXED = ("time", "duration_s", "run")


class _File:
    """What is kept of a file while it is not open."""

    def __init__(self, products: Products, stamp: tuple[int, int]) -> None:
        self.path, self.stamp, self.closed = products.path, stamp, products.closed
        self.header, self.runs, self.events = products.header, products.runs, products.events
        self.versions = products.format_version, products.software_version
        self.names, self.damage = products.names, products.damage
        self.warned, self.is_tail = warned_runs(products), is_tail(products.path)
        self.rows = products._checked.rows if products._checked else None
        self.time, self.duration_s, self.run = (products.array(name) for name in _INDEXED)


@dataclass(frozen=True)
class _Stretch:
    """Consecutive rows of one run in one file."""

    file: _File
    first: int
    stop: int

    @property
    def run(self) -> RunHeader:
        return self.file.runs[int(self.file.run[self.first])]

    @property
    def start_s(self) -> float:
        return float(self.file.time[self.first] - self.file.duration_s[self.first] / 2)

    @property
    def end_s(self) -> float:
        return float(self.file.time[self.stop - 1] + self.file.duration_s[self.stop - 1] / 2)

    def __len__(self) -> int:
        return self.stop - self.first

    def between(self, low_s: float, high_s: float) -> "_Stretch":
        """Return the rows whose middle lies from `low_s` up to `high_s`."""
        low, high = np.searchsorted(self.file.time[self.first : self.stop], [low_s, high_s]).tolist()
        return _Stretch(self.file, self.first + low, self.first + max(low, high))


class Record(Products):
    """Products files, read as if they were one. It has all the methods and attributes of `Products`.

    The dwells are in the order of time, whatever the order of the files. Only where two runs overlap in
    time, as those of two radars may, does one's stretch follow the other's. A dwell that is in several files
    counts once. `run` numbers the record's `runs`.

    Parameters
    ----------
    paths
        Products files with the same cells, or folders of them.
    window
        Keep only the dwells whose middle lies in this stretch of time.

    Attributes
    ----------
    paths : list of Path
        The files.
    repeated_dwells : int
        How many dwells were left out because another file has them too.

    Raises
    ------
    InputError
        If a file cannot be read, the files' cells differ, or the window holds no dwell.
    """

    def __init__(self, paths: AnyPath | Iterable[AnyPath], window: Window | None = None) -> None:
        self._named, self._window = as_paths(paths), window
        self._files: dict[Path, _File] = {}
        self._held: dict[Path, Products] = {}
        try:
            for path in products_files(self._named):
                self._read(path)
            if not self._files:
                raise InputError(f"There is no products file in {self._named[0]}.")
            self._arrange()
        except BaseException:
            self.close()
            raise

    def refresh(self, more: Iterable[Path] = ()) -> int:
        """Take in what was written since, and return the number of dwells gained.

        That is the new dwells of open files, the later parts of the files named, new files in the folders
        named, and the files in `more`. A file that cannot be read just now is tried again the next time.
        """
        before, changed = len(self), False
        folders = [path for path in self._named if path.is_dir()]
        parts = [part for path in self._named if path not in folders for part in _parts_after(path)]
        found = [*parts, *(path for folder in folders for path in _listed(folder)), *more]
        growing = [file.path for file in self._files.values() if not file.closed]
        for path in [*growing, *(path for path in found if path.resolve() not in self._files)]:
            with suppress(InputError, OSError):
                changed |= self._read(path)
        if changed:
            self._arrange()
        return len(self) - before

    def close(self) -> None:
        """Release the files."""
        while self._held:
            self._held.popitem()[1].close()

    @property
    def name(self) -> str:
        """Return the words for the files in a title, such as "products.h5 and 23 more"."""
        return self.path.name + (f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else "")

    @property
    def names(self) -> tuple[str, ...]:
        """Return the names of the datasets that any of the files has."""
        return self._names

    @property
    def warnings(self) -> list[str]:
        """Return the warnings and any damage. One that is about only some of the runs names them first."""
        warned: dict[str, set[str]] = {}
        for file in self._shown:
            for text, run_ids in file.warned.items():
                warned.setdefault(text, set()).update(run_ids)
        texts = [
            of_runs(text, numbers, len(self.runs))
            for text, run_ids in warned.items()
            if (numbers := [number for number, run in enumerate(self.runs) if run.run_id in run_ids])
        ]
        return [*texts, *self.damage]

    @property
    def damage(self) -> list[str]:
        """Return what was found damaged so far, in any of the files."""
        return [text for file in self._shown for text in file.damage]

    def verify(self, progress: Callable[[float, float], None] = lambda done, total: None) -> None:
        """Check every dwell of the files against its checksums, and from then on skip those that fail."""
        for number, file in enumerate(self._shown):
            products = self._products(file)
            products.verify(lambda done, total: progress(number + done / total, len(self._shown)))  # noqa: B023
            self._files[file.path.resolve()] = _File(products, file.stamp)
        self._arrange()

    def __len__(self) -> int:
        return int(self._starts[-1])

    def array(self, name: str, rows: slice = slice(None)) -> Array:
        """Read a dataset whose first axis is the dwell. Where a file lacks it, it is NaN or zero."""
        wanted = range(len(self))[rows]
        if name in _INDEXED:
            return self._index[name][rows].copy()
        if name not in self:
            raise InputError(f"{self.path} has no {name}. It has: {', '.join(self.names)}.")
        if wanted.step != 1 and wanted:
            return np.concatenate([self.array(name, slice(row, row + 1)) for row in wanted])
        pieces = [
            self._cropped(name, self._products(some.file).array(name, slice(some.first, some.stop)))
            if name in some.file.names
            else self.header.blank(name, len(some))
            for _, some in self._within(wanted.start, wanted.start + len(wanted))
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate([self.header.blank(name, 0), *pieces])

    def detections(self, first: int = 0, stop: int | None = None) -> Array:
        """Read the detections of the dwells from `first` up to `stop`. `dwell_row` is the record's row."""
        pieces = [np.zeros(0, DETECTION)]
        for row, some in self._within(first, len(self) if stop is None else stop):
            pieces.append(self._products(some.file).detections(some.first, some.stop))
            pieces[-1]["dwell_row"] += row - some.first
        return np.concatenate(pieces)

    @property
    def detection_count(self) -> int:
        """Return the number of detections in the whole record."""
        return sum(self._products(s.file).count_detections(s.first, s.stop) for s in self._stretches)

    def _cropped(self, name: str, values: Array) -> Array:
        by_range = DWELL_FIELDS[name].dimensions[-1] == "range"
        return values[..., : len(self.header.range_m)] if by_range else values

    def _within(self, first: int, stop: int) -> Iterator[tuple[int, _Stretch]]:
        """Yield the pieces that make up some rows, each with its first row in the record."""
        for k in range(int(np.searchsorted(self._starts, first, side="right")) - 1, len(self._stretches)):
            start, whole = int(self._starts[k]), self._stretches[k]
            low, high = max(first - start, 0), min(stop - start, len(whole))
            if high <= low:
                return
            yield start + low, _Stretch(whole.file, whole.first + low, whole.first + high)

    def _products(self, file: _File) -> Products:
        if file.path in self._held:
            return self._keep(self._held.pop(file.path))
        products = Products(file.path)
        if products._checked and file.rows is not None:
            products._checked.rows = file.rows  # as they were numbered, though the file may have grown
        return self._keep(products)

    def _keep(self, products: Products) -> Products:
        """Hold a file open in place of the one used longest ago, since a season has thousands."""
        if products.path in self._held:
            self._held.pop(products.path).close()
        self._held[products.path] = products
        if len(self._held) > _OPEN_FILES:
            self._held.pop(next(iter(self._held))).close()
        return products

    def _read(self, path: Path) -> bool:
        """Index a file, and return whether it is new or has changed."""
        known, stamp = self._files.get(path.resolve()), (0, 0)
        with suppress(OSError):  # the reader says what is wrong
            status = path.stat()
            stamp = (status.st_size, status.st_mtime_ns)
        if known and known.stamp == stamp:
            return False
        file = _File(self._keep(Products(known.path if known else path)), stamp)
        first = next(iter(self._files.values()), file)
        if difference := cell_difference(first.header, file.header):
            raise InputError(f"{path} and {first.path} differ in {difference}. Open them one at a time.")
        self._files[path.resolve()] = file
        return True

    def _arrange(self) -> None:
        files = sorted(self._files.values(), key=lambda file: file.time[0] if len(file.time) else math.inf)
        every = [stretch for file in files for stretch in _stretches(file)]
        stretches = _without_repeats(every)
        stored = [stretch for stretch in every if not stretch.file.is_tail]  # a tail overlaps by design
        self.repeated_dwells = sum(map(len, stored)) - sum(map(len, _without_repeats(stored)))
        limits = (-math.inf, math.inf)
        if self._window and stretches:
            extent = stretches[0].start_s, max(stretch.end_s for stretch in stretches)
            limits = self._window.limits(*extent)
            stretches = [some for stretch in stretches if (some := stretch.between(*limits))]
            if not stretches:
                raise nothing_within(*extent)
            shown = {stretch.file for stretch in stretches}
            files = [file for file in files if file in shown]
        self._stretches = stretches
        self._starts: Integers = np.cumsum([0, *map(len, stretches)])
        self._describe(files, _runs(stretches) or {run.run_id: run for run in files[0].runs}, limits[1])

    def _describe(self, files: list[_File], runs: dict[str, RunHeader], end_s: float) -> None:
        stretches, numbers = self._stretches, {run_id: number for number, run_id in enumerate(runs)}
        self._index: dict[str, Floats] = {
            name: np.concatenate([np.zeros(0), *(getattr(s.file, name)[s.first : s.stop] for s in stretches)])
            for name in ("time", "duration_s")
        }
        of_stretch = np.array([numbers[stretch.run.run_id] for stretch in stretches], np.int32)
        self._index["run"] = np.repeat(of_stretch, np.diff(self._starts))
        self.path, self.paths = files[0].path, [file.path for file in files]
        self.format_version, self.software_version = files[-1].versions
        self.closed = files[-1].closed
        self._shown = files
        self.events = [event for event in _distinct(files) if event.kind == "log" or event.utc_s < end_s]
        self._names = tuple(name for name in DWELL_FIELDS if any(name in file.names for file in files))
        self.header = replace(
            min((file.header for file in files), key=lambda header: len(header.range_m)),
            configuration=next(iter(runs.values())).configuration,
            calibrated=all(run.calibrated for run in runs.values()),
            simulated=any(run.simulated for run in runs.values()),
            captures=tuple(dict.fromkeys(name for file in files for name in file.header.captures)),
            runs=tuple(runs.values()),
        )


def products_files(paths: Iterable[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by its products files, and the tails of killed runs."""
    files: list[Path] = []
    for path in paths:
        files += files_in(path, PRODUCTS) if path.is_dir() else [path]
        files += left_tails(path)
    return files


def files_in(folder: Path, kind: Format) -> list[Path]:
    """Return a folder's captures, or its products files."""
    return [path for path in _listed(folder) if _is_of(path, kind)]


def cell_difference(first: ProductsHeader, other: ProductsHeader) -> str | None:
    """Return what keeps two files from being one record, if anything does. One may reach farther."""
    bins = min(len(first.range_m), len(other.range_m))
    if not np.allclose(first.range_m[:bins], other.range_m[:bins]):
        return "range_m"
    if len(first.azimuth_deg) != len(other.azimuth_deg) or not np.allclose(
        first.azimuth_deg, other.azimuth_deg
    ):
        return "azimuth_deg"
    return next((n for n in HEADER_NUMBERS if not math.isclose(getattr(first, n), getattr(other, n))), None)


def _listed(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.h5") if not path.name.startswith("."))


def _is_of(path: Path, kind: Format) -> bool:
    try:
        return format_of(path) == kind.name
    except InputError as error:  # its time would otherwise pass for an outage
        log.warning("%s The folder is read without it.", str(error).rstrip(".") + ".")
        return False


def _parts_after(path: Path) -> list[Path]:
    """Return the later parts of a file that may itself be a later part."""
    stem, _, number = path.stem.rpartition(".")
    if stem and len(number) == 4 and number.isdigit():
        return [part for part in later_parts(path.with_stem(stem)) if part.name > path.name]
    return later_parts(path)


def _stretches(file: _File) -> list[_Stretch]:
    breaks = np.flatnonzero((np.diff(file.run) != 0) | (np.diff(file.time) < 0)) + 1
    edges = [0, *breaks.tolist(), len(file.time)]
    return [_Stretch(file, first, stop) for first, stop in pairwise(edges) if stop > first]


def _without_repeats(stretches: list[_Stretch]) -> list[_Stretch]:
    """Return the stretches in order, without the dwells at times that their run has covered already."""
    kept: list[_Stretch] = []
    covered_s: dict[str, float] = {}
    for stretch in sorted(stretches, key=lambda stretch: (stretch.start_s, -stretch.end_s)):
        run_id = stretch.run.run_id
        if some := stretch.between(covered_s.get(run_id, -math.inf), math.inf):
            kept.append(some)
            covered_s[run_id] = some.end_s
    return sorted(kept, key=lambda stretch: stretch.start_s)


def _runs(stretches: list[_Stretch]) -> dict[str, RunHeader]:
    """Return the runs in order. A later part may know a run's place better, once the GPS has a fix."""
    return {stretch.run.run_id: stretch.run for stretch in stretches}


def _distinct(files: list[_File]) -> list[Event]:
    """Return the files' events, without those that each part of a run repeats."""
    if len(files) == 1:
        return files[0].events
    events = (event for file in files for event in file.events)
    return list({(e.kind, e.pulse, e.utc_s, json.dumps(e.data)): e for e in events}.values())
