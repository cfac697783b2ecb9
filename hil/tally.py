"""The totals that a run or a reprocessing reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from recordings.products_format import Dwell


@dataclass
class Tally:
    """Totals over dwells."""

    dwells: int = 0
    pulses: int = 0
    blanked_pulses: int = 0
    detections: int = 0
    detected_cells: int = 0
    warnings: list[str] = field(default_factory=list)

    def add(self, dwell: Dwell) -> list[str]:
        """Count a dwell, and give those of its warnings that are new."""
        self.dwells += 1
        self.pulses += dwell.pulses
        self.blanked_pulses += dwell.blanked_pulses
        self.detections += len(dwell.detections)
        self.detected_cells += 0 if dwell.detected is None else int(dwell.detected.sum())
        new = [warning for warning in dwell.warnings if warning not in self.warnings]
        self.warnings += new
        return new


def counted(count: int, noun: str) -> str:
    """Such as "1 dwell" and "2,048 pulses"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def summary_lines(summary: Mapping[str, Any]) -> list[str]:
    """A summary for a person."""
    causes = ", ".join(f"{cause} {count:,}" for cause, count in summary.get("lost_by_cause", {}).items())
    lines = [
        f"{counted(summary['dwells'], 'dwell')}, {counted(summary['pulses'], 'pulse')}, "
        f"{summary['lost_pulses']:,} lost"
        + (f" ({causes})" if causes else "")
        + f", {counted(summary['detections'], 'detection')}"
    ]
    for name, text in (
        ("blanked_pulses", "pulses were blanked as clipped, interfered or invalid"),
        ("unprocessed_pulses", "pulses were not processed, since the processing fell behind"),
        ("restarts", "restarts of the stream"),
    ):
        if summary.get(name):
            lines.append(f"{summary[name]:,} {text}")
    return lines + [f"Wrote {path}" for path in summary["files"]]
