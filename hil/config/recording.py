"""Sections for what a run writes to disk."""

from pydantic import Field

from hil.config.base import FileName, NonNegative, Positive, Section


class RecordingSection(Section):
    """How a run is written to disk."""

    sync_interval_s: float = Field(default=0.25, ge=0.01, le=60)
    """How often the capture is made readable and forced to the disk."""
    rotate_bytes: int | None = Field(default=None, ge=100_000)
    """Start a new capture file after this many bytes of samples."""
    rotate_s: Positive | None = None
    """Start a new capture file after this long."""
    warn_disk_s: NonNegative = 600.0
    """Warn when the disk has room for less recording than this."""
    min_free_bytes: int = Field(default=200_000_000, ge=0)
    """Stop recording when no more than this is free."""
    log_file: FileName | None = None
    """Append the run's log to this file."""
