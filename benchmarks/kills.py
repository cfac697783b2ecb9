"""Kill a triggered, rotating station at random moments, and see what its files lack.

Run it as `python -m benchmarks.kills [--kills N]`. It needs a system with fork and SIGKILL.
"""

import argparse
import contextlib
import io
import json
import os
import random
import signal
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tomli_w

from dsp.arrays import Floats, Integers
from hil.cli import main as fixedbeam
from hil.live.router import Router
from hil.live.session import Session
from recordings import Capture, Products

PRF_HZ, DWELL, RATE_HZ = 4000, 256, 1e6
BEFORE_S, BUDGET_BYTES = 0.3, 16_000_000
SHOWERS_S = ((1.2, 1.9), (3.0, 3.7), (4.8, 5.5))
"""On the radio's clock, which starts about 0.7 s before the run's first pulse."""
LONGEST_S = 4.8
_SETTINGS = {
    "radio": {"sample_rate_hz": RATE_HZ},
    "waveform": {"bandwidth_hz": 0.8e6, "prf_hz": PRF_HZ, "samples_per_pulse": 200},
    "array": {"positions_m": [0, 0.026]},
    "processing": {"pulses_per_dwell": DWELL},
    "recording": {
        "trigger": True,
        "before_s": BEFORE_S,
        "quiet_s": 0.4,
        "rotate_s": 0.3,
        "budget_bytes": BUDGET_BYTES,
    },
    "products": {"rotate_s": 0.7},
    "scene": {"rain": [{"range_m": [4000, 5000], "start_s": low, "end_s": high} for low, high in SHOWERS_S]},
}


@dataclass(frozen=True)
class Outcome:
    """What one kill left. A file lacks the time from the kill back to the oldest pulse missing in it."""

    after_s: float
    captures: int
    unclosed_captures: int
    products: int
    capture_lacks_s: float
    products_lack_s: float
    processing_lag_s: float
    """How far the processing was behind the radio. Neither the products nor a trigger can be ahead of it."""
    faults: list[str]


def _run(folder: Path, *options: str) -> None:
    files = ["--record", f"{folder}/captures/{{utc}}.h5", "--out", f"{folder}/products/live.h5"]
    (folder / "radar.toml").write_text(tomli_w.dumps(_SETTINGS))
    quiet = io.StringIO()
    with (
        contextlib.redirect_stdout(quiet),
        contextlib.redirect_stderr(quiet),
        contextlib.suppress(SystemExit),
    ):
        fixedbeam(["run", f"{folder}/radar.toml", "--headless", *files, *options])


def _run_telling(folder: Path) -> None:
    """Run the station, and note when each block of pulses came from the radio, and each dwell."""
    route, told = Router.route, (folder / "arrivals").open("ab", buffering=0)

    def telling(router: Router, block: Any, **options: Any) -> bool:
        if block:
            row = [time.monotonic(), block.pulse_index[-1] + 1, block.clock_index[-1] / RATE_HZ + 1 / PRF_HZ]
            told.write(np.array(row).tobytes())
        return route(router, block, **options)

    def showing(session: Session, dwell: Any, show: Any = Session._show) -> None:
        decided.write(b".")
        show(session, dwell)

    decided = (folder / "decided").open("ab", buffering=0)
    Router.route = telling  # type: ignore[method-assign, assignment]
    Session._show = showing  # type: ignore[method-assign]
    _run(folder)


def kill_once(folder: Path, after_s: float) -> Outcome:
    """Start a station, kill it this long after its first pulse, and check its files."""
    if (child := os.fork()) == 0:
        try:
            _run_telling(folder)
        finally:
            os._exit(1)
    arrivals = folder / "arrivals"
    while not (arrivals.exists() and arrivals.stat().st_size):
        if os.waitpid(child, os.WNOHANG)[0]:
            raise SystemExit("The station ended before its first pulse.")
        time.sleep(0.005)
    time.sleep(after_s)
    os.kill(child, signal.SIGKILL)
    killed_at = time.monotonic()
    os.waitpid(child, 0)
    return _inspect(folder, after_s, killed_at, np.fromfile(arrivals).reshape(-1, 3))


def _inspect(folder: Path, after_s: float, killed_at: float, arrivals: Floats) -> Outcome:
    arrived_at, stops, radio_s = arrivals.T
    faults: list[str] = []
    captures, products = (sorted((folder / name).glob("[!.]*.h5")) for name in ("captures", "products"))
    pulses, unclosed = _recorded(captures, faults)
    dwells = _processed(products, faults)
    if sum(path.stat().st_size for path in captures) > BUDGET_BYTES:
        faults.append("the captures exceed the budget")

    def lacks_s(pulse: int) -> float:
        block = np.searchsorted(stops, pulse, side="right")
        return float(killed_at - arrived_at[block]) if block < len(stops) else 0.0

    # What should be recorded comes from the scene, not from the trigger. The budget takes only the oldest.
    pulse_0_s, missing_s = radio_s[0] - stops[0] / PRF_HZ, 0.0
    oldest = pulses[0] if len(captures) > 4 else 0
    for start_s, end_s in SHOWERS_S:
        onset, stop = (round((at_s - pulse_0_s) * PRF_HZ) for at_s in (start_s, end_s))
        due = np.arange(max(onset + DWELL - round(BEFORE_S * PRF_HZ), oldest), min(stop, stops[-1]))
        missing = np.setdiff1d(due, pulses)
        if len(missing) and len(pulses) and missing[0] < pulses[-1]:
            faults.append(f"pulse {missing[0]:.0f} is missing, though later ones were recorded")
        if len(missing):  # nothing is owed before the rain has begun
            missing_s = max(missing_s, lacks_s(max(int(missing[0]), onset)))
    lacks = missing_s, lacks_s(dwells * DWELL), lacks_s((folder / "decided").stat().st_size * DWELL)
    return Outcome(after_s, len(captures), unclosed, len(products), *lacks, faults)


def _recorded(paths: list[Path], faults: list[str]) -> tuple[Integers, int]:
    """Return the indices of all pulses that pass their checksums, and how many files were not closed."""
    pulses, unclosed = [np.zeros(0, np.int64)], 0
    for path in paths:
        with Capture(path) as capture:
            pulses += [block.pulse_index for block in capture.blocks()]
            unclosed += not capture.closed
            faults += [f"{path.name}: {damage}" for damage in capture.damage]
            if not any(event.kind == "calibration" for event in capture.events):
                faults.append(f"{path.name} has no calibration")
    return np.sort(np.concatenate(pulses)), unclosed


def _processed(paths: list[Path], faults: list[str]) -> int:
    """Return the number of dwells in the products, which must be all from the first on."""
    indices: list[int] = []
    for path in paths:
        with Products(path) as products, h5py.File(path) as plain:
            products.verify()
            indices += products.array("dwell_index").tolist()
            if products.damage or len(plain["time"]) != len(products):
                faults.append(f"{path.name} is damaged")
    if sorted(indices) != list(range(len(indices))):
        faults.append("the products skip or repeat dwells")
    return len(indices)


def main() -> None:
    """Print the worst of all kills, and exit with status 1 if a file is faulty."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", action="store_true", help="print each kill as a line of JSON")
    options = parser.parse_args()
    draw, outcomes = random.Random(options.seed), []
    with tempfile.TemporaryDirectory() as folder:  # compile once, so that each forked station starts at once
        _run(Path(folder), "--dwells", "24", "--set", "scene.pace=free")
    for _ in range(options.kills):
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(kill_once(Path(folder), draw.uniform(0, LONGEST_S)))
        if options.json or outcomes[-1].faults:
            print(json.dumps(asdict(outcomes[-1])), flush=True)
    faulty = sum(bool(outcome.faults) for outcome in outcomes)
    if not options.json:
        print(f"{len(outcomes)} kills, {sum(o.unclosed_captures for o in outcomes)} of them while recording")
        print(f"{sum(o.captures for o in outcomes)} captures, {sum(o.products for o in outcomes)} products")
        print(f"kills that left a faulty file: {faulty}")
        lags_s = np.array([outcome.processing_lag_s for outcome in outcomes])
        print(f"processing_lag_s: median {np.median(lags_s):.2f}, most {lags_s.max():.2f}")
        for name in ("capture_lacks_s", "products_lack_s"):
            lacks_s = np.array([getattr(outcome, name) for outcome in outcomes])
            beyond = f"at most {(lacks_s - lags_s).max():.2f} beyond the lag"
            print(f"{name}: median {np.median(lacks_s):.2f}, most {lacks_s.max():.2f}, {beyond}")
    raise SystemExit(bool(faulty))


if __name__ == "__main__":
    main()
