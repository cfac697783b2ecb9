"""The last minutes of a run in a fixed amount of memory: levels against range, and detections."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dsp.arrays import Array
from hil.console.axes import pooled
from hil.console.fields import DisplayField
from recordings.products.format import Dwell
from recordings.products.weather_map import StoredMap

UNSEEN, WHOLE, SHORT, GAP = range(4)
"""What is known of a slot. SHORT lost some of its pulses; GAP has no dwell."""

SLOTS = 4096
_LEAST_SLOT_S = 0.1
_MOST_BINS = 1024
_KEPT_DWELLS, _KEPT_DETECTIONS = 500, 200


class History:
    """The recent dwells, for the RTI and the table of detections.

    A position counts dwell intervals from the start. Short dwells share a slot.
    """

    def __init__(self, fields: Sequence[DisplayField], bins: int, dwell_s: float) -> None:
        self._fields = fields
        self.dwells_per_slot = math.ceil(_LEAST_SLOT_S / dwell_s)
        self.slot_s = self.dwells_per_slot * dwell_s
        self.bins = min(bins, _MOST_BINS)
        self._slot = np.full(SLOTS, -1)
        self._state = np.zeros(SLOTS, np.uint8)
        self._levels = np.zeros((len(fields), SLOTS, self.bins), np.uint8)
        self._detections: dict[int, tuple[float, Array]] = {}

    def add(self, position: int, dwell: Dwell | None) -> None:
        """Take in a dwell, or None for a position that has none. They may come in any order."""
        slot = position // self.dwells_per_slot
        row = slot % SLOTS
        state = GAP if dwell is None else SHORT if dwell.lost_pulses else WHOLE
        if self._slot[row] != slot:
            self._slot[row], self._state[row], self._levels[:, row] = slot, state, 0
        elif state != GAP and self._state[row] != SHORT:
            self._state[row] = state
        if dwell is None:
            return
        weather = StoredMap.of_dwell(dwell)
        for field, kept in zip(self._fields, self._levels[:, row], strict=True):
            np.maximum(kept, pooled(field.range_levels(weather), self.bins), out=kept)
        if len(dwell.detections):
            self._detections[position] = dwell.time, strongest(dwell.detections, _KEPT_DETECTIONS)

    def forget_far_from(self, position: int) -> None:
        """Drop the detections of all but the dwells nearest to a position."""
        if len(self._detections) > 2 * _KEPT_DWELLS:
            nearest = sorted(self._detections, key=lambda other: abs(other - position))[:_KEPT_DWELLS]
            self._detections = {other: self._detections[other] for other in nearest}

    def columns(self, field: int, position: int, count: int, slots_each: int) -> tuple[Array, Array]:
        """Return the levels (column, bin) and states (column,) of the RTI columns that end at `position`."""
        last = position // self.dwells_per_slot
        slots = (last // slots_each + 1 - count) * slots_each + np.arange(count * slots_each)
        rows = slots % SLOTS
        known = (self._slot[rows] == slots) & (slots >= 0) & (slots <= last)
        levels = (self._levels[field, rows] * known[:, None]).reshape(count, slots_each, -1).max(axis=1)
        states = (self._state[rows] * known).reshape(count, slots_each)
        seen = np.where(states == GAP, UNSEEN, states).max(axis=1)
        return levels, np.where(seen == UNSEEN, states.max(axis=1), seen)

    def detections(self, position: int) -> Iterator[tuple[int, float, Array]]:
        """Yield the position, time and detections of the dwells up to `position`, latest first."""
        for other in sorted(self._detections, reverse=True):
            if other <= position:
                yield other, *self._detections[other]


def strongest(detections: Array, count: int) -> Array:
    """Return the `count` strongest detections, in their original order."""
    return detections[strongest_rows(detections, count)]


def strongest_rows(detections: Array, count: int) -> Array:
    """Return the rows of the `count` strongest detections, in rising order."""
    return np.sort(np.argsort(-detections["snr_db"], kind="stable")[:count])
