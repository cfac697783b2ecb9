"""Time and peak memory of `reprocess` as the capture, the dwell and the array grow."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.work import DWELL, SAMPLES, reprocess_seconds, write_capture

_ROUNDS = 5
_LOOK_S = 0.01
_PEAK = """
import re, sys
from hil.cli import main
try:
    main()
finally:
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def _peak_mb(capture: Path, out: Path) -> float:
    """Return the most resident memory that the command takes, with either detector."""
    command = [sys.executable, "-c", _PEAK, "reprocess", capture, "--out", out, "--force", "--set"]
    return max(_peak_bytes([*command, f"detector.kind={kind}"]) for kind in ("optimal", "doppler")) / 1e6


def _peak_bytes(command: list[str | Path]) -> int:
    """Return a command's own peak, plus the most that each of its forks was seen to have for itself."""
    forks: dict[int, int] = {}
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):
                for fork in run.children():
                    forks[fork.pid] = max(forks.get(fork.pid, 0), fork.memory_full_info().uss)
            time.sleep(_LOOK_S)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command)
        return int(run.stdout.read().split()[-1]) * 1024 + sum(forks.values())


def grow(folder: Path) -> None:
    """Print a row for each number of channels."""
    print("| channels | MS/s | 10 × the pulses take | peak MB | at 10 × the pulses | in one dwell |")
    print("|---" * 6 + "|")
    short, long, whole, out = (folder / f"{name}.h5" for name in ("short", "long", "whole", "products"))
    for channels in (2, 4, 8, 16):
        pulses = 16 * DWELL // channels
        write_capture(short, channels, pulses)
        write_capture(long, channels, 10 * pulses)
        write_capture(whole, channels, 10 * pulses, 10 * pulses)
        rounds = np.array([[reprocess_seconds(each, out) for each in (short, long)] for _ in range(_ROUNDS)])
        rate = 10 * pulses * channels * SAMPLES / np.median(rounds[:, 1]) / 1e6
        growth = np.median(rounds[:, 1] / rounds[:, 0])
        memory = " | ".join(f"{_peak_mb(each, out):.0f}" for each in (short, long, whole))
        print(f"| {channels} | {rate:.0f} | {growth:.1f} × | {memory} |", flush=True)
