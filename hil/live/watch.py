"""What is looked at once a second during a run: the channels' drift, and the GPS."""

import logging
import math
import time
from typing import Any

import numpy as np

from drivers.gps import Fix, Gps
from dsp.calibration import MeanPulse
from dsp.errors import CalibrationError
from dsp.pulses import Acquisition, PulseBlock, as_complex
from recordings.calibration import Calibration

log = logging.getLogger("fixedbeam")

_DRIFT_PULSES = 32
_FIRST_FIX_S = 2.5
_FRESH_S = 5.0


def drift_deg(block: PulseBlock, acquisition: Acquisition, calibration: Calibration) -> float | None:
    """The largest change of a channel's phase in the leakage since calibration; None if it cannot be seen."""
    then = calibration.leakage
    if then is None or calibration.zero_range_source == "unknown":
        return None
    starts = calibration.zero_range + then.delay_samples
    stop = math.ceil(max(starts.max(), 0)) + 4 * len(acquisition.waveform) + 64
    mean = as_complex(block.iq[:_DRIFT_PULSES, :, :stop], acquisition.full_scale).mean(axis=0)
    try:
        now = MeanPulse(mean, acquisition.waveform).reference(starts).response
    except CalibrationError:
        return None
    return float(np.abs((now / then).phase_deg).max())


def await_fix(gps: Gps) -> None:
    """Give the receiver a moment to speak, so that the run's times can be its own."""
    deadline = time.monotonic() + _FIRST_FIX_S
    while gps.latest() is None and time.monotonic() < deadline:
        time.sleep(0.05)
    if gps.latest() is None:
        log.warning("The GPS has no fix yet, so times come from this computer's clock.")


def utc_now_s(gps: Gps | None) -> float:
    """The time by the GPS if it has a fresh fix, and else by this computer."""
    fix = gps.latest() if gps else None
    return fix.utc.timestamp() + fix.age_s if fix and fix.age_s < _FRESH_S else time.time()


def fix_data(fix: Fix) -> dict[str, Any]:
    """A fix as an event holds it."""
    names = ("latitude_deg", "longitude_deg", "altitude_m", "satellites", "age_s")
    return {"utc": fix.utc.isoformat(), **{name: getattr(fix, name) for name in names}}
