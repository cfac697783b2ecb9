"""A small, fast station, and what its files hold."""

import numpy as np

from hil.config.load import merged
from recordings import Capture
from tests.support import config_file

PRF_HZ, DWELL, RATE_HZ, PULSE_BYTES = 4000, 128, 1e6, 2 * 200 * 4
TINY = {
    "radio": {"sample_rate_hz": RATE_HZ},
    "waveform": {"bandwidth_hz": 0.8e6, "prf_hz": PRF_HZ, "samples_per_pulse": 200},
    "array": {"positions_m": [0, 0.026]},
    "processing": {"pulses_per_dwell": DWELL},
    "scene": {"rain": []},
}


def showers(*spans_s):
    """Rain for each (start, end) on the radio's clock, on which the run starts at about 0.7 s."""
    rain = [{"range_m": [4000, 5000], "snr_db": 20, "start_s": low, "end_s": high} for low, high in spans_s]
    return {"scene": {"rain": rain}}


def station(folder, *tables, **recording):
    settings = TINY
    for table in (*tables, {"recording": recording}):
        settings = merged(settings, table)
    return config_file(folder, settings)


def radio_times_s(path):
    with Capture(path) as capture:
        return np.concatenate([block.clock_index for block in capture.blocks()]) / RATE_HZ


def names(folder):
    return sorted(path.name for path in folder.glob("[!.]*.h5"))
