"""The lines that are always in view: the radar's state, the channels' levels, and faults."""

import math
import time
from collections.abc import Sequence

import numpy as np
from rich.cells import set_cell_size

from dsp.arrays import Booleans
from hil.console.styled_text import (
    ACCENT,
    BAD,
    DIM,
    GOOD,
    GRID,
    MARK,
    TEXT,
    WARN,
    Line,
    badge,
    packed,
    spread,
    styled,
    width_of,
    wrapped,
)
from hil.console.times import clock_text, duration_text, elapsed_text
from hil.live.status import Status
from recordings.products.format import Dwell

_METER_FLOOR_DBFS = -70.0
_HOT_DBFS = -10.0
_HIGH_LOAD = 0.8
_ONE_ROW_COLUMNS = 150
_ALERT_ROWS = 5
_ALERT_TURN_S = 4.0


def reading(name: str, value: str, colour: int = TEXT) -> Line:
    """Return a value after its name. One that needs attention is bold as well as coloured."""
    return [styled(f"{name} ", DIM), styled(value, colour, bold=colour in (WARN, BAD))]


def simulated_mark(simulated: bool) -> Line:
    """Return the mark that keeps a simulation from being taken for a measurement."""
    return [badge("SIMULATED", MARK)] if simulated else []


def detector_reading(kind: str, pfa: float) -> Line:
    """Return the status line's entry for the detector and its PFA."""
    return [styled(f"{kind} "), *reading("PFA", pfa_text(pfa))]


def pfa_text(pfa: float) -> str:
    """Return a PFA as it would be typed, such as 1e-5."""
    return np.format_float_scientific(pfa, precision=5, trim="-", exp_digits=1)


def live_status(
    status: Status, width: int, *, record: bool, drift_limit_deg: float, warn_disk_s: float
) -> list[Line]:
    """Return a running radar's status lines. `record` is what the operator has asked for."""
    left_s = status.disk_left_s
    disk = (
        reading("disk", "–")
        if left_s is None
        else reading("disk", duration_text(left_s), _warn_if(left_s < warn_disk_s))
    )
    clock = [
        styled(f"{elapsed_text(status.elapsed_s)}  ", DIM),
        styled(f"{clock_text(time.time())}Z ", bold=True),
    ]
    capture = [styled(status.capture.name, DIM)] if status.capture and status.recording else []
    state = [_transmitter(status), _recorder(status, record), disk, capture]
    first = spread(packed(state, width - width_of(clock) - 1), clock, width)
    locks = [
        simulated_mark(status.simulated) or _lock("radio", status.lo_locked),
        _lock("clock", status.clock_locked),
        _lock("GPS", status.gps_locked),
        _calibration(status, drift_limit_deg),
        detector_reading(status.detector_kind, status.pfa),
    ]
    rows = [locks + _counts(status)] if width >= _ONE_ROW_COLUMNS else [locks, _counts(status)]
    return [first, *([styled(" "), *packed(row, width - 1)] for row in rows)]


def _transmitter(status: Status) -> Line:
    if not status.armed:
        return [badge("NOT ARMED · listening", DIM)]
    return [badge("ARMED ▲ TRANSMITTING", WARN) if status.transmitting else badge("ARMED ■ TX OFF", ACCENT)]


def _recorder(status: Status, wanted: bool) -> Line:
    recording = status.recording
    if recording != wanted:
        return [styled("◌ REC starting" if wanted else "◌ REC stopping", WARN)]
    if status.trigger == "waiting":
        return [styled("○ REC on rain", GOOD)]
    return [badge("● REC", GOOD) if recording else styled("○ not recording", DIM)]


def _lock(name: str, locked: bool | None) -> Line:
    if locked is False:
        return [badge(f"{name} NO LOCK", BAD)]
    return reading(name, "lock", GOOD) if locked else reading(name, "–")


def _calibration(status: Status, limit_deg: float) -> Line:
    if status.phase in ("starting", "calibrating"):
        return reading("cal", "measuring", WARN)
    if status.calibration_age_s is None:
        return reading("cal", "no zero range", WARN)
    drift = "" if status.drift_deg is None else f" Δ{status.drift_deg:.0f}°"
    return reading(
        "cal", duration_text(status.calibration_age_s) + drift, _warn_if((status.drift_deg or 0) > limit_deg)
    )


def _counts(status: Status) -> list[Line]:
    def trouble(name: str, count: int) -> Line:
        return reading(name, f"{count:,}", _warn_if(count > 0))

    causes = sorted(status.lost_by_cause.items(), key=lambda cause: -cause[1])
    return [
        reading("pulses", f"{status.pulses:,}"),
        trouble("lost", status.lost_pulses),
        reading("not sent", f"{status.unsent_pulses:,}") if status.unsent_pulses else [],
        trouble("late", status.late_bursts),
        reading("load", f"{status.load:.0%}", _warn_if(status.load > _HIGH_LOAD)),
        trouble("unprocessed", status.unprocessed_pulses) if status.unprocessed_pulses else [],
        trouble("restarts", status.restarts) if status.restarts else [],
        *(reading(f"{cause}:", f"{count:,}") for cause, count in causes),
        reading("dwells", f"{status.dwells:,}"),
        reading("detections", f"{status.detections:,}"),
    ]


def _warn_if(bad: bool) -> int:
    return WARN if bad else TEXT


def levels(dwell: Dwell | None, clipped: Booleans, width: int) -> Line:
    """Return every channel's level, in as much detail as fits. `clipped` is (channel,)."""
    if dwell is None:
        return [styled(" dBFS –", DIM)]
    room = (width - 6) // len(clipped)
    line = [styled(" dBFS ", DIM)]
    for channel, (level, clips) in enumerate(zip(dwell.level_dbfs.tolist(), clipped.tolist(), strict=True)):
        number = f"{max(level, -99):3.0f}" if math.isfinite(level) else "  –"
        colour = BAD if clips else WARN if level > _HOT_DBFS or not math.isfinite(level) else GOOD
        if room < 14:
            line += [styled(f"{channel}:", DIM)] * (room >= 8)
            line += [
                styled(number, colour),
                styled("!" if clips else " ", BAD, bold=True),
                styled(" " * (room >= 8)),
            ]
            continue
        size = min(room - 8, 16)
        lit = round(size * min(max(1 - level / _METER_FLOOR_DBFS, 0), 1)) if math.isfinite(level) else 0
        meter = (
            [badge("CLIP".center(size - 2), BAD)]
            if clips
            else [styled("■" * lit, colour), styled("·" * (size - lit), GRID)]
        )
        line += [styled(f"{channel} ", DIM), *meter, styled(f" {number}  ")]
    return line


def alerts(messages: Sequence[tuple[str, str, int]], width: int) -> list[Line]:
    """Return a band across the screen for each (label, text, colour).

    If there are too many, they take turns.
    """
    pages: list[list[Line]] = [[]]
    for number, (label, text, colour) in enumerate(messages, 1):
        start = f"{label} {number}/{len(messages)}  " if len(messages) > 2 else f"{label}  "
        pieces = wrapped(text, width - 2 - len(start))[:_ALERT_ROWS]
        if len(pages[-1]) + len(pieces) > _ALERT_ROWS:
            pages.append([])
        for piece in pieces:
            pages[-1].append([badge(set_cell_size(start + piece, width - 2), colour)])
            start = " " * len(start)
    return pages[int(time.monotonic() / _ALERT_TURN_S) % len(pages)]
