"""What the descriptions of captures and of products share."""

import tomllib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from dsp.arrays import Floats
from hil.exchange.text import SIMULATED, utc_text
from recordings.calibration import Calibration
from recordings.events import Event

Description = tuple[dict[str, Any], list[str]]
Progress = Callable[[float, float], None]

_OUTAGES = 20
UNFINISHED = "It is still being written, or was not closed. `fixedbeam repair` makes a finished copy."


def add_outages(facts: dict[str, Any], lines: list[str], outages: Floats, word: str) -> None:
    """Add the gaps, (gap, 2): how long they are in all, and the longest of them."""
    lengths_s = outages[:, 1] - outages[:, 0]
    longest = outages[np.sort(np.argsort(-lengths_s)[:_OUTAGES])].tolist()
    facts["outage_s"] = lengths_s.sum()
    facts["outages"] = [{"start_utc": utc_text(start), "end_utc": utc_text(end)} for start, end in longest]
    lines += [f"{word}: {end - start:,.1f} s from {utc_text(start)}" for start, end in longest]
    if len(outages) > _OUTAGES:
        lines.append(f"With {len(outages) - _OUTAGES:,} shorter ones, that makes {lengths_s.sum():,.1f} s")


def with_events(
    facts: dict[str, Any], lines: list[str], events: Sequence[Event], configuration: str, warnings: list[str]
) -> Description:
    """Return a description with its calibration, fix, notes and warnings, and any mark of a simulation."""

    def of(kind: str) -> Iterable[Event]:
        return (event for event in events if event.kind == kind)

    calibration = next((Calibration.from_json(event.data) for event in of("calibration")), None)
    fix = next((event.data for event in of("gps")), None)
    facts |= {
        "warnings": warnings,
        "calibration": calibration.brief() if calibration else None,
        "gps": fix,
        "notes": [{"utc": utc_text(event.utc_s), **event.data} for event in of("note")],
        "changes": [{"pulse": event.pulse, **event.data} for event in of("settings")],
        "configuration": tomllib.loads(configuration),
    }
    lines += calibration.lines() if calibration else []
    if fix:
        lines.append(
            f"GPS: {fix['latitude_deg']:.6f}°, {fix['longitude_deg']:.6f}° at {fix['utc']}, "
            f"{fix['age_s']:.1f} s old"
        )
    lines += [f"Changed at pulse {event.pulse:,}: {dict(event.data)}" for event in of("settings")]
    lines += [f"Note at {note['utc']}: {note['text']}" for note in facts["notes"]]
    lines += [f"Warning: {text}" for text in warnings]
    return facts, lines + [SIMULATED] * facts["simulated"]
