"""The summary that is printed after a run or a reprocessing."""

from collections.abc import Mapping
from typing import Any

from hil.exchange.text import counted


def summary_lines(summary: Mapping[str, Any]) -> list[str]:
    """Return the summary of a run or a reprocessing as lines of text."""
    causes = ", ".join(f"{cause} {count:,}" for cause, count in summary.get("lost_by_cause", {}).items())
    lines = [
        f"{counted(summary['dwells'], 'dwell')}, {counted(summary['pulses'], 'pulse')}, "
        f"{summary['lost_pulses']:,} lost"
        + (f" ({causes})" if causes else "")
        + f", {counted(summary['detections'], 'detection')}"
    ]
    for name, noun, text in (
        ("blanked_pulses", "pulse", "{were} blanked as clipped, interfered or invalid"),
        ("unprocessed_pulses", "pulse", "{were} not processed, since the processing fell behind"),
        ("unsent_pulses", "pulse", "{were} not sent, since the transmitter was stopped"),
        ("deleted_captures", "old capture", "{were} deleted, to stay within recording.budget_bytes"),
        ("restarts", "restart", "of the stream"),
    ):
        if count := summary.get(name):
            lines.append(f"{counted(count, noun)} {text.format(were='was' if count == 1 else 'were')}")
    if summary.get("simulated"):
        lines.append("These data are simulated: no radio measured them.")
    return lines + [f"Wrote {path}" for path in summary["files"]]
