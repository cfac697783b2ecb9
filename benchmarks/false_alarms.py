"""The false-alarm rate under each field effect, for every detector, over the rate that was set.

    python -m benchmarks.false_alarms [--detector FILE.py:NAME]

The simulated radio feeds the real processing, with default settings. Three antennas stand 20 wavelengths
apart, so rain that fills the beam is uncorrelated between them, and to the papers' tests every detection in
it is false. `doppler` is meant to find that rain, and is not counted there.

`--detector` puts a function or a `fixedbeam.CustomDetector` of your own beside the optimal detector.
"""

import argparse
import runpy
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from detectors.custom import CustomDetector, as_custom_detector
from dsp.calibration import ChannelResponse
from dsp.detector_kinds import DETECTOR_KINDS
from dsp.errors import InputError
from dsp.pulses import joined
from hil.config.load import changed, merged, validated
from hil.live.station import Station
from hil.processing.chain import Chain
from hil.processing.layout import Layout

TESTED_M = (1600, 13400)
TARGET_M = (15000, 15030)
_WIDE = {"range_m": (1500, 13500), "azimuth_deg": (-30, 30)}
_RAIN = _WIDE | {"snr_db": 10, "width_m_s": 0.775 * 2}  # 0.03 of the PRF
_TARGET = {"range_m": TARGET_M, "azimuth_deg": (0, 0), "snr_db": 6, "width_m_s": 6}
_RADAR = {
    "array": {"positions_m": [0, 1.034, 2.068]},
    "processing": {"max_range_m": 16500, "looks_deg": [0]},
    "scene": {"pace": "free", "leakage_dbfs": -30, "rain": [_TARGET], "seed": 1},
}
_UNMITIGATED = {"clutter_filter": False, "effective_pulses": False, "whitening": "off", "blanking": False}


@dataclass(frozen=True)
class Effect:
    """What is added to the scene, and the dwell that it is tried with."""

    scene: dict[str, Any] = field(default_factory=dict)
    pulses: int = 256


_GAINS = {"gain_errors_db": [-3, 0, 3], "phase_errors_deg": [0, 40, -70]}
_MOVING = {"rain": [_TARGET, _RAIN | {"velocity_m_s": 8}]}
_LOST = {"drop_probability": 0.02, "drop_pulses": 5}
_BURSTS = {"interference_probability": 0.05, "interference_db": 15}
EFFECTS = {
    "none": Effect(),
    "gains of −3, 0 and +3 dB": Effect(_GAINS),
    "rain, 10 dB, width 0.03 PRF": Effect(_MOVING),
    "the same at rest": Effect({"rain": [_TARGET, _RAIN | {"velocity_m_s": 0}]}),
    "ground, −10 dB": Effect({"ground": [_WIDE | {"snr_db": -10}]}),
    "ground, +30 dB, and DC": Effect({"ground": [_WIDE | {"snr_db": 30}], "dc_dbfs": -30}),
    "crosstalk, −30 dB": Effect({"crosstalk_db": -30}),
    "the same, 8691 pulses": Effect({"crosstalk_db": -30}, 8691),
    "16 pulses": Effect(pulses=16),
    "a tenth of the pulses lost": Effect(_LOST),
    "interference in 5% of pulses": Effect(_BURSTS),
    "clipping in 5% of pulses": Effect(_BURSTS | {"interference_db": 55}),
    "all together": Effect(
        _GAINS
        | _MOVING
        | _LOST
        | _BURSTS
        | {"ground": [_WIDE | {"snr_db": 10}], "crosstalk_db": -30, "dc_dbfs": -30}
    ),
}


@dataclass
class Count:
    """One way of processing, and what it has found."""

    false_alarms: int = 0
    cells: int = 0
    found: int = 0
    dwells: int = 0

    def ratio(self, pfa: float) -> float:
        """Return the measured false-alarm rate over the set one."""
        return self.false_alarms / self.cells / pfa


def _kinds(custom: CustomDetector | None) -> tuple[str, ...]:
    return ("optimal", "custom") if custom else DETECTOR_KINDS


@cache
def load_detector(name: str) -> CustomDetector:
    """Return the detector that "FILE.py:NAME" names."""
    file, _, variable = name.rpartition(":")
    names = runpy.run_path(file) if Path(file).is_file() else {}
    if variable not in names:
        raise InputError(f"{name} is not found. Give a Python file and a name in it, as FILE.py:NAME.")
    return as_custom_detector(names[variable])


def measure(
    effect: Effect, pfa: float, dwells: int, custom: CustomDetector | None = None
) -> dict[tuple[str, str], Count]:
    """Counts by (how, detector). How is "live", "imported" (with no noise record) or "unmitigated"."""
    settings = {
        "scene": effect.scene,
        "processing": {"pulses_per_dwell": effect.pulses},
        "detector": {"pfa": pfa},
    }
    with Station(validated(merged(_RADAR, settings), Path()), arm=False, stop=threading.Event()) as station:
        station.start()
        live, _ = station.calibrate()
        config, acquisition = station.config, station.acquisition
        layout = Layout.of(config, acquisition, live.zero_range)
        # Unknown phases would hide the target from all but `coherence`, so the import is told those.
        phases = ChannelResponse(np.zeros(3), np.exp(1j * np.angle(live.channels.gain)))
        imported = replace(live, noise=None, channels=phases)
        ways = {"live": (live, {}), "imported": (imported, {}), "unmitigated": (imported, _UNMITIGATED)}
        chains = {
            (how, kind): Chain(
                changed(
                    config,
                    {"detector": {"kind": kind.replace("custom", "optimal")}, "processing": processing},
                ),
                acquisition,
                calibration,
                layout,
                custom if kind == "custom" else None,
            )
            for how, (calibration, processing) in ways.items()
            for kind in _kinds(custom)[: 1 if processing else None]
            if kind != "doppler" or "rain" not in effect.scene
        }
        counts = {key: Count() for key in chains}
        range_m = layout.bins.range_m
        tested = (range_m > TESTED_M[0]) & (range_m < TESTED_M[1])
        target = (range_m > TARGET_M[0] - 10) & (range_m < TARGET_M[1] + 10)
        waiting = station.read()
        for index in range(dwells):
            sums = {}
            for length in np.diff(chains["live", "optimal"].edges):
                stop = int(waiting.pulse_index[0] + length)
                while waiting.pulse_index[-1] < stop:
                    waiting = joined([waiting, station.read()])
                cpi, waiting = waiting.between(0, stop), waiting.between(stop, 2**62)
                for how in ways:
                    sums[how] = chains[how, "optimal"].sum([cpi], onto=sums.get(how))
            for (how, kind), chain in chains.items():
                dwell, count = chain.finish(sums[how], index), counts[how, kind]
                count.false_alarms += int(dwell.detected[0, tested].sum())
                count.cells += int(tested.sum())
                count.found += bool(dwell.detected[0, target].any())
                count.dwells += 1
    return counts


def _row(name: str, pfa: float, dwells: int, detector: str | None) -> str:
    custom = load_detector(detector) if detector else None
    # A long dwell is tried at a higher rate, to get as many false alarms in as much time.
    rarer = 10 if EFFECTS[name].pulses > 256 else 1
    pfa *= rarer
    with threadpool_limits(1):
        counts = measure(EFFECTS[name], pfa, max(dwells // rarer, 1), custom)
    ratios = [
        " / ".join(f"{counts[how, kind].ratio(pfa):.2f}" for how in ("live", "imported"))
        if ("live", kind) in counts
        else "finds the rain"
        for kind in _kinds(custom)
    ]
    found = min(count.found / count.dwells for (how, _), count in counts.items() if how != "unmitigated")
    first = [
        name + (f" (at {pfa:g})" if rarer > 1 else ""),
        f"{counts['unmitigated', 'optimal'].ratio(pfa):.3g}",
    ]
    return f"| {' | '.join([*first, *ratios, f'{found:.0%}'])} |"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pfa", type=float, default=1e-3)
    parser.add_argument("--dwells", type=int, default=400)
    parser.add_argument("--detector", metavar="FILE.py:NAME", help="a detector of your own")
    parser.add_argument("--effect", action="append", choices=EFFECTS, metavar="NAME", help="only this row")
    options = parser.parse_args()
    try:
        kinds = _kinds(load_detector(options.detector) if options.detector else None)
    except InputError as error:
        parser.error(str(error))
    row_of = partial(_row, pfa=options.pfa, dwells=options.dwells, detector=options.detector)
    print(f"| effect | unmitigated | {' | '.join(kinds)} | target found |\n{'|---' * (len(kinds) + 3)}|")
    with ProcessPoolExecutor() as pool:
        for row in pool.map(row_of, options.effect or EFFECTS):
            print(row, flush=True)


if __name__ == "__main__":
    main()
