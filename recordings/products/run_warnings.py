"""Which runs a stored warning is about, so that one bad day does not cast doubt on a season."""

import tomllib
from collections.abc import Sequence

import numpy as np

from recordings.products.format import data_warnings
from recordings.products.reader import Products

_CALIBRATING_S = 60.0  # a run's first calibration is made before its pulse 0
_NAMED_RUNS = 8


def warned_runs(products: Products) -> dict[str, set[str]]:
    """Return the `run_id`s that each of a file's warnings is about.

    An event does not name its run. In a file of several, a calibration's notes go to the run whose clock it
    was made on, and any other warning to all the runs.
    """
    everyone = {run.run_id for run in products.runs}
    starts_s = _starts_s(products) if len(everyone) > 1 else {}
    noted: dict[str, set[str]] = {}
    for event in products.events:
        if event.kind == "calibration":
            start_s = event.utc_s - event.pulse / products.header.prf_hz
            off_s = {run_id: abs(own_s - start_s) for run_id, own_s in starts_s.items()}
            reach_s = min(2 * min(off_s.values(), default=0) + 1, _CALIBRATING_S)
            near = {run_id for run_id in off_s if off_s[run_id] <= reach_s}
            for note in event.data.get("notes", ()):
                noted.setdefault(note, set()).update(near or everyone)
    return {text: noted.get(text, everyone) for text in data_warnings(products.events)}


def of_runs(text: str, numbers: Sequence[int], count: int) -> str:
    """Return a warning with the numbers of its runs in front, unless it is about all `count` of them."""
    if len(numbers) == count:
        return text
    more = f" and {len(numbers) - _NAMED_RUNS} more" if len(numbers) > _NAMED_RUNS else ""
    return f"Run{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_NAMED_RUNS]))}{more}: {text}"


def _starts_s(products: Products) -> dict[str, float]:
    """Return the time of each run's pulse 0, or nothing if a run does not state its dwell."""
    starts_s = {}
    for number, row in zip(*np.unique(products.array("run"), return_index=True), strict=True):
        run, rows = products.runs[number], slice(row, row + 1)
        length = tomllib.loads(run.configuration).get("processing", {}).get("pulses_per_dwell")
        if not length:
            return {}
        time, duration_s, dwell = (products.array(n, rows)[0] for n in ("time", "duration_s", "dwell_index"))
        starts_s[run.run_id] = float(time - duration_s / 2 - int(dwell) * length / products.header.prf_hz)
    return starts_s
