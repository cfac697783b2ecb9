"""Sections for what a run writes to disk."""

from typing import Self

from pydantic import Field, model_validator

from hil.config.base import FileName, NonNegative, Positive, Section


class RecordingSection(Section):
    """How a run is written to disk."""

    sync_interval_s: float = Field(default=0.25, ge=0.01, le=60)
    """How often the capture is made readable and forced to the disk."""
    rotate_bytes: int | None = Field(default=None, ge=100_000)
    """Start a new capture file after this many bytes of samples."""
    rotate_s: Positive | None = None
    """Start a new capture file after this long."""
    trigger: bool = False
    """Record only while something is detected, and not the whole run."""
    trigger_dwells: int = Field(default=3, ge=2, le=50)
    """A cell counts for the trigger once it has an echo in this many of the last 2 × this − 1 dwells."""
    trigger_cells: int = Field(default=1, ge=1)
    """How many cells must count at once, to start a capture or to keep it going."""
    trigger_range_m: tuple[NonNegative, NonNegative] | None = None
    """The nearest and the farthest range of the cells that can count. Default: all."""
    before_s: NonNegative = 5.0
    """How much a triggered capture holds from before its first detection. It is kept in memory."""
    quiet_s: Positive = 60.0
    """End a triggered capture when too few cells have counted for this long."""
    budget_bytes: int | None = Field(default=None, ge=1_000_000)
    """Delete this station's oldest captures to keep them within this size. Default: delete nothing."""
    warn_disk_s: NonNegative = 600.0
    """Warn when the disk has room for less recording than this."""
    min_free_bytes: int = Field(default=200_000_000, ge=0)
    """Stop recording when no more than this is free."""
    log_file: FileName | None = None
    """Append the run's log to this file."""
    status_folder: FileName | None = None
    """Keep status.json, map.png and index.html up to date in this folder."""
    status_interval_s: float = Field(default=10.0, ge=0.1, le=3600)
    """How often the status folder is written."""
    status_late_s: Positive = 120.0
    """How overdue a report may be before the page takes the station for dead. Allow for copying it."""

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.trigger_range_m and self.trigger_range_m[0] >= self.trigger_range_m[1]:
            raise ValueError("trigger_range_m should be [nearest, farthest]")
        return self
