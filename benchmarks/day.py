"""A simulated day with two showers and a restart, run fast at a low data rate.

Run it as `python -m benchmarks.day FOLDER`, which is left with the files, day.png and day.csv. It needs
Linux, for the memory in use.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from recordings import Capture

PRF_HZ, DWELL, RATE_HZ = 20, 256, 1e6
PULSE_BYTES = 2 * 128 * 4
BEFORE_S, QUIET_S, RAIN_DBZ = 60.0, 120.0, 40.0
MIDNIGHT = datetime(2026, 6, 1, tzinfo=UTC)
BLOCK_S = DWELL / PRF_HZ / 2
"""At this PRF the simulator's usual block is a single pulse, and a day would take half an hour."""
_LAUNCH = f"from drivers.simulator import radio; radio._BLOCK_S = {BLOCK_S}; from hil.cli import main; main()"


@dataclass(frozen=True)
class Day:
    """Two runs, each half of `length_s` less the restart, and each with one shower."""

    length_s: float = 86_400
    shower_s: float = 2400
    restart_s: float = 600

    @property
    def shower_on_radio_s(self) -> tuple[float, float]:
        """Return when each run's shower starts and ends, on its radio's clock."""
        return self.length_s / 4, self.length_s / 4 + self.shower_s

    @property
    def budget_bytes(self) -> int:
        """Return a budget for about one and a half showers, so that the second must delete."""
        return round(1.7 * (BEFORE_S + self.shower_s + QUIET_S) * PRF_HZ * PULSE_BYTES)

    def settings(self, run: int) -> dict[str, Any]:
        """Return a run's configuration. The rain is as slow as the PRF is, so the clutter filter is off."""
        start_s, end_s = self.shower_on_radio_s
        rain = {"range_m": [3000, 6000], "azimuth_deg": [-40, 40], "dbz": RAIN_DBZ}
        rain |= {"velocity_m_s": 0.1, "width_m_s": 0.02, "start_s": start_s, "end_s": end_s}
        recording = {"trigger": True, "before_s": BEFORE_S, "quiet_s": QUIET_S}
        return {
            "radio": {"sample_rate_hz": RATE_HZ},
            "waveform": {"bandwidth_hz": 0.8e6, "prf_hz": PRF_HZ, "samples_per_pulse": 128},
            "array": {"positions_m": [0, 0.026]},
            "processing": {"pulses_per_dwell": DWELL, "clutter_filter": False, "min_range_m": 2500},
            "link": {"tx_power_w": 100, "antenna_gain_dbi": 10},
            "recording": recording | {"budget_bytes": self.budget_bytes},
            "products": {"contents": "map", "mean_s": 60, "rotate_s": self.length_s / 4},
            "scene": {
                "pace": "free",
                "seed": run,
                "leakage_dbfs": -60,  # low enough that, with no clutter filter, its tail is not on the map
                "start_utc": MIDNIGHT + timedelta(seconds=run * (self.length_s + self.restart_s) / 2),
                "rain": [rain],
            },
        }


def live_through(day: Day, folder: Path, fixedbeam: Callable[..., object]) -> int:
    """Run both halves, then plot and export the day. Return the most bytes that the captures ever took."""
    files = ("--record", folder / "captures" / "{utc}.h5", "--out", folder / "products" / "{utc}.h5")
    with _watching(lambda: _size(folder / "captures"), 0.02) as sizes:
        for run in range(2):
            (folder / "radar.toml").write_text(tomli_w.dumps(day.settings(run)))
            fixedbeam("run", folder / "radar.toml", "--duration", (day.length_s - day.restart_s) / 2, *files)
    products = sorted((folder / "products").glob("*.h5"))
    fixedbeam("plot", *products, "--at", "4500m,0", "--out", folder / "day.png")
    fixedbeam("export", *products, "--to", "csv", "--at", "4500m,0", "--out", folder / "day.csv")
    return max(sizes)


def recorded_on_radio_s(folder: Path) -> list[tuple[float, float, float]]:
    """Return each run's first and last recorded time on its radio's clock, and the seconds recorded."""
    runs: dict[str, list[float]] = {}
    for path in sorted((folder / "captures").glob("*.h5")):
        with Capture(path) as capture:
            for block in capture.blocks():
                runs.setdefault(capture.header.run_id, []).extend(block.clock_index / RATE_HZ)
    return [(min(times), max(times), len(times) / PRF_HZ) for times in runs.values()]


def _size(folder: Path) -> int:
    """Return the size of a folder's captures. The newest go first, so that a deletion is never missed."""
    total = 0
    for path in sorted(folder.glob("*.h5"), reverse=True):
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


@contextlib.contextmanager
def _watching(measure: Callable[[], int], every_s: float) -> Iterator[list[int]]:
    values, done = [measure()], threading.Event()

    def watch() -> None:
        while not done.wait(every_s):
            with contextlib.suppress(OSError):
                values.append(measure())

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield values
    finally:
        done.set()
        thread.join()


def _measured_command(*arguments: object) -> None:
    """Run a command in a process of its own, and print a run's time and memory."""
    started = time.monotonic()
    with subprocess.Popen(
        [sys.executable, "-c", _LAUNCH, *map(str, arguments)], stdin=subprocess.DEVNULL
    ) as run:
        pages = Path(f"/proc/{run.pid}/statm")
        with _watching(lambda: int(pages.read_text().split()[1]), 0.5) as resident:
            run.wait()
    if run.returncode:
        raise SystemExit(run.returncode)
    if arguments[0] == "run":
        megabytes = [
            np.median(part) * os.sysconf("SC_PAGESIZE") / 1e6 for part in np.array_split(resident, 8)
        ]
        took = f"The run took {time.monotonic() - started:.0f} s."
        print(took, "Its resident MB in each eighth:", *(f"{size:.0f}" for size in megabytes), flush=True)


def main() -> None:
    """Live through the day, and print what it left."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    day, folder = Day(), parser.parse_args().folder
    folder.mkdir(parents=True)
    most_bytes = live_through(day, folder, _measured_command)
    print("Each shower, on its radio's clock: {:.0f} s to {:.0f} s".format(*day.shower_on_radio_s))
    for first_s, last_s, recorded_s in recorded_on_radio_s(folder):
        print(f"Recorded: {first_s:.0f} s to {last_s:.0f} s, {recorded_s:.0f} s in all")
    print(f"Captures: at most {most_bytes / 1e6:.1f} MB, of a budget of {day.budget_bytes / 1e6:.1f} MB")
    print(f"Without the trigger they would take {day.length_s * PRF_HZ * PULSE_BYTES / 1e6:.0f} MB")
    print(f"Products: {_size(folder / 'products') / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
