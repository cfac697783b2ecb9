"""`reprocess` on two cores against one in weather, where most of a dwell's time is spent in Python."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import fixedbeam
from benchmarks.work import median_text, reprocess_seconds

_ROUNDS = 11
_DWELLS = 128
_SCENES: dict[str, dict[str, Any]] = {
    "a shower and ground": {
        "rain": [{"range_m": [3400, 4800], "azimuth_deg": [-24, -10], "snr_db": 12}],
        "ground": [{"range_m": [1800, 2600], "azimuth_deg": [-28, 28], "snr_db": 25}],
    },
    "rain at every range": {"rain": [{"range_m": [1000, 15000], "azimuth_deg": [-45, 45], "snr_db": 25}]},
}


def share(folder: Path) -> None:
    """Print a row for each scene, as the default radar sees it out to 15 km."""
    capture, out = folder / "capture.h5", folder / "products.h5"

    def on(threads: int) -> float:
        return reprocess_seconds(capture, out, processing={"threads": threads})

    print("| scene | ms a dwell on one core | two processes | two threads |\n" + "|---" * 4 + "|")
    for name, scene in _SCENES.items():
        capture.unlink(missing_ok=True)
        fixedbeam.simulate(
            {"processing": {"max_range_m": 15000}, "scene": scene}, dwells=_DWELLS, out=capture
        )
        on(2)  # compiles the loops
        rounds = []
        for _ in range(_ROUNDS):
            processes, one = on(2), on(1)
            with ThreadPoolExecutor(1) as pool:
                pool.submit(int)  # leaves an idle thread, as a notebook has
                rounds.append((one, one / processes, one / on(2)))
        alone, *ratios = np.transpose(rounds)
        cells = [name, f"{1e3 * np.median(alone) / _DWELLS:.0f}", *map(median_text, ratios)]
        print(f"| {' | '.join(cells)} |", flush=True)
