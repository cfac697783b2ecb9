"""Time and peak memory of `reprocess` as the capture, the dwell and the array grow."""

import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.work import DWELL, SAMPLES, seconds, write_capture
from hil.reprocessing import reprocess_to_file


def _measure(warm_up: Path, capture: Path) -> tuple[float, float]:
    """Seconds, start-up aside, and megabytes at the peak; in a process of its own."""
    out = capture.with_name("products.h5")
    reprocess_to_file([warm_up], out)
    taken = seconds(lambda: reprocess_to_file([capture], out))
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return taken, int(peak[1]) * 1024 / 1e6 if peak else float("nan")


def grow(folder: Path) -> None:
    """Print a row for each size."""
    print(
        "| channels | MS/s | 10 × the pulses take | peak MB | at 10 × the pulses | in one dwell |\n"
        + "|---" * 6
        + "|"
    )
    for channels in (2, 4, 8, 16):
        pulses, results = 16 * DWELL // channels // 2, []
        write_capture(folder / "warm.h5", channels, 256)
        for count, dwell in ((pulses, DWELL), (10 * pulses, DWELL), (10 * pulses, 10 * pulses)):
            write_capture(folder / "capture.h5", channels, count, dwell)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                results.append(process.submit(_measure, folder / "warm.h5", folder / "capture.h5").result())
        (short_s, short_mb), (long_s, long_mb), (_, dwell_mb) = results
        rate = 10 * pulses * channels * SAMPLES / long_s / 1e6
        memory = " | ".join(f"{peak:.0f}" for peak in (short_mb, long_mb, dwell_mb))
        print(f"| {channels} | {rate:.0f} | {long_s / short_s:.1f} × | {memory} |", flush=True)
