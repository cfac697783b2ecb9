"""The state that the views draw from: the data so far, and the operator's choices."""

import string
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Array
from hil.console.fields import DisplayField, fields_of
from hil.console.history import History, strongest_rows
from recordings.events import Event
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.weather_map import StoredMap

_LEAST_BINS = 16
_MOST_SLOTS_PER_COLUMN = 64


class ViewState:
    """The run's dwells as they are shown. `dwell` is the one at `position`, or the last before a gap."""

    def __init__(self, header: ProductsHeader, pulses_per_dwell: int, position: int, dwell: Dwell) -> None:
        self.header, self.position, self.dwell = header, position, dwell
        self.dwell_position = position
        self.dwell_s = pulses_per_dwell / header.prf_hz
        self.fields = fields_of(header, dwell)
        self.history = History(self.fields, len(header.range_m), self.dwell_s)
        self._names = [own.name for own in self.fields]
        # One channel that decides nothing, as with single pulses, is a look at raw echoes.
        raw = header.channels == 1 and (dwell.detected is None or StoredMap.of_dwell(dwell).undecided.all())
        self.field_index = self._before_flags = self._names.index("power" if raw else "SNR")
        self.look: int | None = None
        """The look that the A-scope shows, or None for the best at each range."""
        self.bins = slice(0, len(header.range_m))
        self.slots_per_column = 1
        self.limits: dict[str, tuple[float, float]] = {}
        """The limits of the charts' axes, which are kept so that they do not jitter."""

    def keep_choices(self, before: "ViewState") -> None:
        """Take over the field and the time span that were chosen for another run."""
        if before.field.name in self._names:
            self.field_index = self._names.index(before.field.name)
        if before.header.range_m.shape == self.header.range_m.shape:
            self.bins = before.bins
        self.slots_per_column = before.slots_per_column

    def show(self, position: int, dwell: Dwell | None) -> None:
        """Move to a position, and to its dwell if it has one."""
        self.position = position
        if dwell:
            self.dwell_position, self.dwell = position, dwell
        self.history.forget_far_from(position)

    @property
    def field(self) -> DisplayField:
        """Return the field that the PPI and the RTI show."""
        return self.fields[self.field_index]

    @property
    def window_m(self) -> tuple[float, float]:
        """Return the near edge of the first bin shown, and the far edge of the last."""
        range_m = self.header.range_m
        half_m = (range_m[1] - range_m[0]) / 2 if len(range_m) > 1 else 1.0
        return float(range_m[self.bins.start] - half_m), float(range_m[self.bins.stop - 1] + half_m)

    def next_field(self) -> None:
        """Show the next field, or after the last the first."""
        self.field_index = (self.field_index + 1) % len(self.fields)

    def toggle_flags(self) -> bool:
        """Go to the flags, or back to the field shown before them. Return whether there are flags."""
        if "flags" not in self._names:
            return False
        if self.field.name == "flags":
            self.field_index = self._before_flags
        else:
            self._before_flags, self.field_index = self.field_index, self._names.index("flags")
        return True

    def next_look(self) -> None:
        """Show the next look, or after the last the best at each range."""
        following = 0 if self.look is None else self.look + 1
        self.look = following if following < len(self.header.azimuth_deg) else None

    def zoom(self, factor: float) -> None:
        """Show `factor` times as much range, about the same middle."""
        total = len(self.header.range_m)
        count = min(max(round((self.bins.stop - self.bins.start) * factor), _LEAST_BINS), total)
        count = total if count > 0.9 * total else count
        self._place((self.bins.start + self.bins.stop - count) // 2, count)

    def pan(self, windows: float) -> None:
        """Move the range window outward by `windows` times its length."""
        count = self.bins.stop - self.bins.start
        self._place(self.bins.start + round(windows * count), count)

    def stretch_time(self, factor: float) -> None:
        """Put `factor` times as much time in each column."""
        self.slots_per_column = int(np.clip(self.slots_per_column * factor, 1, _MOST_SLOTS_PER_COLUMN))

    def _place(self, start: int, count: int) -> None:
        start = max(0, min(start, len(self.header.range_m) - count))
        self.bins = slice(start, start + count)


@dataclass
class Display:
    """The console's state, which exists before the first dwell. `events` are (position, event)."""

    state: ViewState | None = None
    events: list[tuple[int, Event]] = field(default_factory=list)
    position: int | None = None
    """A replay's position, after which events are still to come. It is None in a live run."""
    in_gap: bool = False
    """Whether a replay stands where there is no dwell."""
    shades: bool = False
    """Whether pictures are drawn with characters in place of colours."""
    scroll: int = 0
    """The number of a table's rows that lie above the view."""


def letters(detections: Array) -> dict[int, str]:
    """Return the letters that name a dwell's strongest detections, by row, nearest first."""
    rows = strongest_rows(detections, len(string.ascii_uppercase))
    return dict(zip(rows.tolist(), string.ascii_uppercase, strict=False))
