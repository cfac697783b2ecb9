"""Each stage of the signal chain as a function of plain arrays.

The stages run the arithmetic that `process` runs, on one CPI and a short baseline. `process` adds what a
radar needs in the field: calibration, blanking, nulls on other transmitters, effective pulse counts, the
censoring of sidelobes, and the delays of a long baseline. Bad input raises `InputError`.
"""

from detectors.stages import detect, detect_doppler, moments
from dsp.stages.antennas import beamform, covariance, steer, whiten
from dsp.stages.doppler import doppler_spectrum, noise_level, remove_clutter
from dsp.stages.pulses import chirp, compress, mismatched_filter
from dsp.stages.weather import rain_rate_mm_h, reflectivity_dbz

__all__ = [  # noqa: RUF022 - in the order of the chain
    "chirp",
    "mismatched_filter",
    "compress",
    "remove_clutter",
    "beamform",
    "doppler_spectrum",
    "noise_level",
    "covariance",
    "whiten",
    "steer",
    "detect",
    "detect_doppler",
    "moments",
    "reflectivity_dbz",
    "rain_rate_mm_h",
]
