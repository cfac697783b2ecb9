"""The views that are text: the detections and the event log. The latest is at the top of each."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from hil.console.styled_text import ACCENT, BAD, BRIGHT, DIM, TEXT, WARN, Line, heading, styled, wrapped
from hil.console.times import clock_text
from hil.console.view_state import Display, ViewState, letters
from recordings.events import Event

# Title, column, width, format and factor; a narrow table has the first few.
_COLUMNS = (
    ("km", "range_m", 8, ".3f", 1e-3),
    ("az°", "azimuth_deg", 6, "+z.1f", 1),
    ("SNR", "snr_db", 6, "z.1f", 1),
    ("m/s", "velocity_m_s", 6, "+z.1f", 1),
    ("dBZ", "reflectivity_dbz", 6, "z.1f", 1),
    ("width", "width_m_s", 6, "z.1f", 1),
    ("corr", "correlation", 5, ".2f", 1),
    ("mm/h", "rain_rate_mm_h", 6, "z.1f", 1),
    ("cells", "cells", 7, ".0f", 1),
    ("near km", "near_m", 9, ".3f", 1e-3),
    ("far km", "far_m", 8, ".3f", 1e-3),
)
_NEED_RADAR_CONSTANT = ("reflectivity_dbz", "rain_rate_mm_h")
_LEVELS = {"warning": ("WARNING", WARN), "error": ("ERROR", BAD), "critical": ("ERROR", BAD)}


def detections(display: Display, state: ViewState, width: int, height: int) -> list[Line]:
    """Return the table of this dwell's detections, lettered as in the PPI, and then of earlier ones."""
    if state.dwell.detected is None:
        return [heading("Detections", width), [styled(" None: version 1, one channel.", DIM)]]
    timed, flagged = width >= 48, state.header.ground_expected is not None
    room, columns = width - 3 - 11 * timed - 2 * flagged, []
    for column in _COLUMNS:
        if column[1] in _NEED_RADAR_CONSTANT and not state.header.calibrated:
            continue
        if (room := room - column[2]) >= 0:
            columns.append(column)

    def rows() -> Iterator[Line]:
        for position, utc_s, found in state.history.detections(state.position):
            now = position == state.dwell_position
            names = letters(found) if now else {}
            for row, record in enumerate(found if now or timed else ()):
                text = f" {clock_text(utc_s, 1)}" * timed + "".join(_cell(record, *c[1:]) for c in columns)
                text += " G" * int(record["ground_expected"])
                yield [
                    styled(f" {names.get(row, ' ')}", BRIGHT, bold=True),
                    styled(text, TEXT if now else DIM),
                ]

    titles = "".join(f"{title:>{size}}" for title, _, size, *_ in columns)
    details = [[styled(f"{len(state.dwell.detections)} in this dwell")]]
    details += [[styled("G: ground expected", DIM)]] * flagged
    top = [
        heading("Detections", width, *details),
        [styled("  " + " UTC       " * timed + titles, DIM, bold=True)],
    ]
    return top + scrolled(display, rows(), height - 2)


def _cell(record: Any, name: str, size: int, form: str, factor: float) -> str:
    value = float(record[name]) * factor
    return f" {format(value, form) if math.isfinite(value) else '–':>{size - 1}}"


def log(display: Display, width: int, height: int) -> list[Line]:
    """Return the list of events. In a replay, those still to come are dim."""

    def rows() -> Iterator[Line]:
        for position, event in reversed(display.events):
            label, text, colour = described(event)
            colour = DIM if display.position is not None and position > display.position else colour
            start = [styled(f" {clock_text(event.utc_s)} ", DIM), styled(f"{label:<8}", colour, bold=True)]
            for piece in wrapped(text, width - 19):
                yield [*start, styled(piece, colour)]
                start = [styled(" " * 18)]

    return [heading("Log", width), *scrolled(display, rows(), height - 1)]


def described(event: Event) -> tuple[str, str, int]:
    """Return an event's label, its text and its colour."""
    if event.kind == "note":
        return "NOTE", str(event.data.get("text", "")), ACCENT
    if event.kind == "settings":
        changes = (
            f"{name}.{key} = {value}" for name, table in event.data.items() for key, value in table.items()
        )
        return "CHANGE", ", ".join(changes), ACCENT
    if event.kind == "calibration":
        return "info", "Calibration measured.", TEXT
    if event.kind == "pause":
        return "info", f"A pause of {event.data['stop'] - event.pulse:,} pulses: {event.data['cause']}.", TEXT
    label, colour = _LEVELS.get(event.data.get("level", ""), ("info", TEXT))
    return label, str(event.data.get("text", event.kind)), colour


def scrolled(display: Display, rows: Iterator[Line], height: int) -> list[Line]:
    """Return the rows in view. Scrolling stops at the last."""
    height = max(height, 0)
    lines = list(islice(rows, display.scroll + height))
    display.scroll = max(0, len(lines) - height)
    return lines[display.scroll :]
