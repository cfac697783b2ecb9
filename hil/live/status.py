"""A running radar at one moment, as its operator needs to see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Phase = Literal["starting", "calibrating", "running", "stopping", "finished"]


@dataclass(frozen=True)
class Status:
    """A running radar's state at one moment.

    A lock is None where there is nothing to lock. Each of `faults` says what is wrong and what to do.
    """

    phase: Phase
    simulated: bool
    armed: bool
    transmitting: bool
    detector_kind: str
    pfa: float
    clock_locked: bool | None = None
    lo_locked: bool | None = None
    gps_locked: bool | None = None
    calibration_age_s: float | None = None
    drift_deg: float | None = None
    elapsed_s: float = 0.0
    dwells: int = 0
    detections: int = 0
    pulses: int = 0
    lost_pulses: int = 0
    lost_by_cause: Mapping[str, int] = field(default_factory=dict)
    unsent_pulses: int = 0
    """The pulse intervals in which the operator had the transmitter off. They are not lost."""
    unprocessed_pulses: int = 0
    late_bursts: int = 0
    restarts: int = 0
    load: float = 0.0
    """The share of the processing threads' time in use."""
    recording: bool = False
    trigger: Literal["waiting", "recording"] | None = None
    """What the trigger is doing, if there is one."""
    capture: Path | None = None
    """The file being written, or the last one."""
    disk_left_s: float | None = None
    faults: tuple[str, ...] = ()
