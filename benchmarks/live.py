"""A live run, recording and detecting, through libSoapySDR and a loopback module that does not wait."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from tests.soapy_module.build import DRIVER, build_module

RATES_HZ = (40.96e6, 61.44e6)
_SETTINGS = f"""
radio = {{ driver = "soapy", args = "driver={DRIVER},realtime=1" }}
waveform.bandwidth_hz = 20e6
safety.allowed_bands_hz = [[5.725e9, 5.875e9]]
"""


def _run(folder: Path, rate_hz: float, kind: str, seconds: float) -> dict[str, Any]:
    (folder / "live.toml").write_text(_SETTINGS)
    command = [sys.executable, "-m", "hil", "run", folder / "live.toml", "--arm", "--json", "--force"]
    command += ["--duration", str(seconds), "--set", f"radio.sample_rate_hz={rate_hz}"]
    command += ["--set", f"detector.kind={kind}"]
    command += ["--record", folder / "live.h5", "--out", folder / "live-products.h5"]
    environment = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(build_module())}
    summary: dict[str, Any] = json.loads(subprocess.run(command, env=environment, capture_output=True).stdout)
    (folder / "live.h5").unlink(missing_ok=True)
    return summary


def hold(folder: Path, seconds: float = 60) -> None:
    """Print what each rate loses of two whole streams of int16."""
    if not shutil.which("g++") or not Path("/usr/include/SoapySDR").exists():
        print("The live run is skipped: it needs g++, libsoapysdr-dev and python3-soapysdr.")
        return
    print("| MS/s a channel | MB/s to disk | detector | pulses | lost | not processed |\n" + "|---" * 6 + "|")
    for rate_hz, kind in itertools.product(RATES_HZ, ("optimal", "doppler")):
        summary = _run(folder, rate_hz, kind, seconds)
        if "error" in summary:
            raise SystemExit(summary["error"])
        lost = f"{summary['lost_pulses']} {', '.join(summary['lost_by_cause'])}".strip()
        cells = (
            f"{rate_hz / 1e6:g}",
            f"{8 * rate_hz / 1e6:.0f}",
            f"`{kind}`",
            summary["pulses"],
            lost,
            summary["unprocessed_pulses"],
        )
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
