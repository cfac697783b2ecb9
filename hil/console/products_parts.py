"""A products file as parts of a replay source, one for each of its runs."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from hil.console.replay_source import Part, stretches_of, thinned
from hil.exchange.caveats import stored_warnings
from recordings.events import Event
from recordings.products.format import Dwell
from recordings.products.reader import Products
from recordings.products.run_warnings import warned_runs
from recordings.products.tails import is_tail


class ProductsPart(Part):
    """Consecutive rows of one run in a products file, which is open only while it is read."""

    def __init__(self, products: Products, rows: slice) -> None:
        times_s, durations_s = (products.array(name, rows) for name in ("time", "duration_s"))
        run = products.runs[int(products.array("run", rows)[0])]
        self.header = replace(
            products.header,
            configuration=run.configuration,
            calibrated=run.calibrated,
            simulated=run.simulated,
        )
        self.run_id, self.closed, self._path = run.run_id, products.closed, products.path
        stored = tomllib.loads(run.configuration)
        length = stored.get("processing", {}).get("pulses_per_dwell") or products.array("pulses", rows).max()
        self.pulses_per_dwell, numbers = int(length), products.array("dwell_index", rows)
        self.run_start_s = float(
            times_s[0] - self.dwell_s * (numbers[0] + max(round(durations_s[0] / self.dwell_s), 1) / 2)
        )
        mean_s = stored.get("products", {}).get("sync_interval_s" if is_tail(products.path) else "mean_s", 0)
        self.mean_s, self.times_s = mean_s if mean_s > self.dwell_s else None, (times_s[0], times_s[-1])
        slots = (times_s // self.mean_s).astype(np.int64) if self.mean_s else numbers
        self.stretches = self._stored = stretches_of(slots)
        self.splits = rows.start + np.flatnonzero(np.diff(slots) <= 0) + 1
        """The rows that share a slot with the one before, as a mean does that a gap has cut in two."""
        self._first_rows = rows.start + np.append(0, np.cumsum(np.diff(self._stored)))
        self.events, self.warnings = [], []
        self._products: Products | None = None

    def read(self, slots: range) -> Iterator[tuple[int, Dwell]]:
        for index in range(np.searchsorted(self._stored[:, 1], slots.start, side="right"), len(self._stored)):
            first, stop = self._stored[index].tolist()
            if not (some := range(max(first, slots.start), min(stop, slots.stop))):
                return
            if self._products is None:
                self._products = Products(self._path)
            row = int(self._first_rows[index]) + some.start - first
            yield from zip(some, self._products.dwells(row, row + len(some)), strict=True)

    def name(self, slot: int) -> str:
        return self._path.name

    def close(self) -> None:
        if self._products is not None:
            self._products.close()
        self._products = None


def products_parts(path: Path) -> list[Part]:
    """Return the parts of a products file, as the file is now."""
    with Products(path) as products:
        breaks = np.flatnonzero(np.diff(products.array("run"))) + 1
        parts: list[Part] = []
        for first, stop in pairwise([0, *breaks.tolist(), len(products)] if len(products) else []):
            whole = ProductsPart(products, slice(first, stop))
            edges = [first, *whole.splits.tolist(), stop]
            parts += (
                [whole] if len(edges) == 2 else [ProductsPart(products, slice(*e)) for e in pairwise(edges)]
            )
        spans_s = np.array([part.span_s for part in parts])
        events: list[list[Event]] = [[] for _ in parts]
        for event in thinned(products.events) if parts else ():  # an event does not name its run
            outside_s = np.maximum(spans_s[:, 0] - event.utc_s, event.utc_s - spans_s[:, 1])
            events[outside_s.argmin()].append(event)
        warned, damage = warned_runs(products), products.damage
    for part, own in zip(parts, events, strict=True):
        texts = [text for text, run_ids in warned.items() if part.run_id in run_ids]
        part.events, part.warnings = own, stored_warnings((), [*texts, *damage])
    return parts
