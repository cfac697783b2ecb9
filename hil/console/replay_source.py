"""A replay source: files laid along UTC as a row of positions, one for each dwell interval."""

import math
import tomllib
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from dsp.arrays import Booleans, Integers
from recordings.events import Event
from recordings.products.format import Dwell, ProductsHeader

_MOST_FIXES = 100


class Part(ABC):
    """Some of one run's dwells, or of its means, in slots of `step_s`."""

    header: ProductsHeader
    run_id: str
    closed: bool
    """Whether the writer finished the file."""
    pulses_per_dwell: int
    run_start_s: float
    """The time of the run's pulse 0."""
    mean_s: float | None = None
    """The time that a slot's mean spans, or None if a slot is a dwell."""
    times_s: tuple[float, float]
    """A time within its first dwell or mean, and one within its last."""
    stretches: Integers
    """The first slot and the stop of each unbroken stretch that has data, (stretch, 2)."""
    events: Sequence[Event]
    """It is replaced by a longer sequence when reading finds damage."""
    warnings: Sequence[str]
    """What is wrong with all of these dwells."""

    @abstractmethod
    def read(self, slots: range) -> Iterator[tuple[int, Dwell]]:
        """Yield those of the slots that have data, each with its dwell."""

    @abstractmethod
    def name(self, slot: int) -> str:
        """Return the name of the file that holds a slot."""

    @abstractmethod
    def close(self) -> None:
        """Release the files. Reading opens them again."""

    @property
    def step_s(self) -> float:
        """Return the length of a slot."""
        return self.mean_s or self.dwell_s

    @property
    def dwell_s(self) -> float:
        """Return the length of a dwell."""
        return self.pulses_per_dwell / self.header.prf_hz

    @property
    def origin_s(self) -> float:
        """Return the time at which slot 0 starts. Means lie between multiples of their time in UTC."""
        return 0.0 if self.mean_s else self.run_start_s

    def slot_of(self, dwell: int) -> int:
        """Return the slot that holds the dwell of a number."""
        return int((self.run_start_s + (dwell + 0.5) * self.dwell_s) // self.mean_s) if self.mean_s else dwell

    @property
    def slots(self) -> range:
        """Return the slots from the first that has data to the last."""
        return range(int(self.stretches[0, 0]), int(self.stretches[-1, 1]))

    def start_s(self, slot: int) -> float:
        """Return the time at which a slot starts."""
        return self.origin_s + slot * self.step_s

    @property
    def span_s(self) -> tuple[float, float]:
        """Return the times at which the data start and end."""
        return self.start_s(self.slots.start), self.start_s(self.slots.stop)

    def between(self, start_s: float, end_s: float) -> Self | None:
        """Return the part with the slots whose middles lie between these times, or None if none does."""
        ends = np.ceil((np.array([start_s, end_s]) - self.origin_s) / self.step_s - 0.5)
        if ends[0] <= self.slots.start and self.slots.stop <= ends[1]:
            return self
        kept, some = np.clip(self.stretches, *ends).astype(np.int64), copy(self)
        some.stretches = kept[kept[:, 0] < kept[:, 1]]
        return some if len(some.stretches) else None

    @cached_property
    def cells(self) -> Hashable:
        """Return a value that is equal for parts whose dwells can share a picture."""
        header = self.header
        axes = header.range_m.round(1).tobytes(), header.azimuth_deg.round(3).tobytes()
        stored = tomllib.loads(header.configuration)
        settings = (
            [stored.get(name) for name in ("site", "products")],
            stored.get("processing", {}).get("clutter_filter"),
        )
        return *axes, header.channels, header.calibrated, header.nyquist_m_s, self.step_s, repr(settings)


class ReplaySource:
    """Parts in the order of time, over `length` positions. Those in a gap or an outage have no dwell.

    Parts that overlap in time, as those of two stations may, follow each other with a gap of one position.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        began: dict[str, tuple[float, int]] = {}
        for part in sorted(parts, key=lambda own: own.span_s):
            began.setdefault(part.run_id, (part.span_s[0], len(began)))
        self.parts = sorted(parts, key=lambda own: (began[own.run_id], own.span_s))
        self.run_numbers = {run_id: number for run_id, (_, number) in began.items()}
        self._firsts = [0]
        for before, part in pairwise(self.parts):
            gap = round((part.span_s[0] - before.span_s[1]) / before.step_s)
            joins = gap <= 0 and part.run_id == before.run_id
            self._firsts.append(self._firsts[-1] + len(before.slots) + (0 if joins else max(gap, 1)))
        self._stretches = np.concatenate(
            [part.stretches + first - part.slots.start for first, part in self._placed_parts()]
        )
        self.length = int(self._stretches[-1, 1])
        self._open: Part | None = None
        self.events = self._placed_events()
        """(position, event) in order. The list is replaced by a longer one when reading finds damage."""

    def _placed_parts(self) -> Iterator[tuple[int, Part]]:
        return zip(self._firsts, self.parts, strict=True)

    def _placed_events(self) -> list[tuple[int, Event]]:
        placed: dict[Hashable, tuple[int, Event]] = {}
        for first, part in self._placed_parts():
            slots = part.slots
            for event in part.events:
                slot = part.slot_of(event.pulse // part.pulses_per_dwell)
                position = first + min(max(slot, slots.start), slots.stop - 1) - slots.start
                # Every file of a run repeats the events that are still in force.
                key = part.run_id, event.kind, event.utc_s, event.data.get("text")
                placed.setdefault(key, (position, event))
        return sorted(placed.values(), key=lambda pair: (pair[0], pair[1].utc_s))

    def place(self, position: int) -> tuple[Part, int]:
        """Return a position's part and its slot there. An outage goes with the part before it."""
        index = max(bisect_right(self._firsts, position) - 1, 0)
        return self.parts[index], self.parts[index].slots.start + position - self._firsts[index]

    def dwells(self, first: int, stop: int) -> Iterator[tuple[int, Dwell]]:
        """Yield the dwells from position `first` up to `stop`, with their positions."""
        for index in range(
            max(bisect_right(self._firsts, first) - 1, 0), bisect_right(self._firsts, stop - 1)
        ):
            part = self.parts[index]
            shift, events = self._firsts[index] - part.slots.start, part.events
            slots = range(max(first - shift, part.slots.start), min(stop - shift, part.slots.stop))
            if not slots:
                continue
            if self._open and self._open is not part:  # a season has more files than a process may hold open
                self._open.close()
            self._open = part
            yield from ((slot + shift, dwell) for slot, dwell in part.read(slots))
            if part.events is not events:
                self.events = self._placed_events()

    def utc_s(self, position: int) -> float:
        """Return the time of a position's middle."""
        part, slot = self.place(position)
        return part.start_s(slot) + part.step_s / 2

    def elapsed_s(self, position: int) -> float:
        """Return the time from the record's start to a position's, outages included."""
        index = max(bisect_right(self._firsts, position) - 1, 0)
        counts = np.diff([*self._firsts[: index + 1], position])
        return float(counts @ [part.step_s for part in self.parts[: index + 1]])

    def position_at(self, utc_s: float, slack_s: float = 0.0) -> int | None:
        """Return the position that holds a time, or None if it lies over `slack_s` outside the record."""
        stops = [*self._firsts[1:], self.length]
        for slack in (0.0, slack_s):
            for (first, part), stop in zip(self._placed_parts(), stops, strict=True):
                since_s = utc_s - part.span_s[0]
                if -slack <= since_s < (stop - first) * part.step_s + slack:
                    return min(max(first + math.floor(since_s / part.step_s + 1e-4), first), stop - 1)
        return None

    def position_of_dwell(self, number: int, near: int) -> int | None:
        """Return the position of a dwell of the run at the position `near`, or None if it has none such."""
        run_id = self.place(near)[0].run_id
        for first, part in self._placed_parts():
            if part.run_id == run_id and (slot := part.slot_of(number)) in part.slots:
                return first + slot - part.slots.start
        return None

    def dwell_numbers(self, position: int) -> range:
        """Return the dwell numbers that the run at a position spans."""
        run_id = self.place(position)[0].run_id
        own = [part for part in self.parts if part.run_id == run_id]
        ends_s = own[0].span_s[0], own[-1].span_s[1]
        return range(*(max(round((end_s - own[0].run_start_s) / own[0].dwell_s), 0) for end_s in ends_s))

    def warnings(self, position: int) -> list[str]:
        """Return the warnings that are stored with the run at a position, in any of its files."""
        run_id = self.place(position)[0].run_id
        own = (part for part in self.parts if part.run_id == run_id)
        return list(dict.fromkeys(text for part in own for text in part.warnings))

    def gap_at(self, position: int) -> range:
        """Return the positions of the gap that holds this one, which are none if it has a dwell."""
        after = int(np.searchsorted(self._stretches[:, 1], position, side="right"))
        if not 0 < after < len(self._stretches) or position >= self._stretches[after, 0]:
            return range(0)
        return range(int(self._stretches[after - 1, 1]), int(self._stretches[after, 0]))

    def has_data(self, edges: Integers) -> Booleans:
        """Return whether there is a dwell from each of these rising positions up to the next."""
        begun = np.searchsorted(self._stretches[:, 0], np.maximum(edges[1:], edges[:-1] + 1))
        return np.asarray(begun > np.searchsorted(self._stretches[:, 1], edges[:-1], side="right"))

    def continues(self, earlier: "ReplaySource") -> bool:
        """Return whether the positions of an earlier source of the same files still mean the same times."""
        last = earlier.length - 1
        return (
            last < self.length and abs(self.utc_s(last) - earlier.utc_s(last)) < earlier.parts[-1].step_s / 2
        )

    def close(self) -> None:
        """Release the files."""
        for part in self.parts:
            part.close()


def thinned(events: Sequence[Event]) -> list[Event]:
    """Return events with only so many GPS fixes, of which a month has a quarter of a million."""
    fixes = [event for event in events if event.kind == "gps"]
    return [*(event for event in events if event.kind != "gps"), *fixes[:: len(fixes) // _MOST_FIXES + 1]]


def stretches_of(slots: Integers) -> Integers:
    """Return rising slots as unbroken stretches, (stretch, 2)."""
    return joined(np.column_stack([slots, slots + 1]))


def joined(stretches: Integers) -> Integers:
    """Return rising stretches, (stretch, 2), with those that touch or overlap made one."""
    breaks = stretches[1:, 0] > stretches[:-1, 1]
    if not len(stretches):
        return stretches
    return np.column_stack([stretches[np.append(True, breaks), 0], stretches[np.append(breaks, True), 1]])
