"""What the operator should know about a dwell. The texts do not vary from dwell to dwell without cause."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsp.arrays import Booleans, Floats
from dsp.beams import bearing_deg
from dsp.dwell_noise import Noise
from dsp.geometry import ArrayGeometry
from dsp.noise import largest_correlation
from dsp.sums import Sums

_PLAIN_SNR_DB = 3.0
_FEWEST_PLAIN_BINS = 8
_MOST_MISSED = 1 / 3


def receiver_warnings(sums: Sums, dead: Sequence[int], noise: Noise) -> Iterator[str]:
    """Yield the faults of the channels and their samples."""
    for channel in dead:
        yield (
            f"Channel {channel} is dead: it holds no signal or noise, so nothing is decided. Check its cable."
        )
    if sums.invalid:
        yield "Some pulses hold NaN or infinite samples, and are left out."
    for channel in np.flatnonzero(sums.clipped >= sums.received / 2).tolist():
        yield (
            f"Channel {channel} clips in most pulses. Lower the receive gain, or raise "
            "processing.min_range_m."
        )
    if sums.pulses and sums.pulses == sums.received and not sums.has_lines:
        yield (
            "A dwell has so few pulses that the clutter filter leaves nothing to decide on. For single "
            "pulses, set processing.clutter_filter = false."
        )
    if np.isnan(noise.power) and sums.has_lines and not dead:
        yield (
            "The noise is unknown: there are too few range bins and pulses to find it in. There is no SNR "
            "and no map, and crosstalk is not removed. Widen processing.min_range_m and max_range_m."
        )


def emitter_warnings(
    sums: Sums, noise: Sequence[Noise], geometry: ArrayGeometry, group_looks_deg: Floats
) -> Iterator[str]:
    """Yield the other transmitters that are heard. `group_looks_deg` has a look of each group."""
    remedy = "To be rid of it, change radio.center_frequency_hz."
    heard = [group for group, own in enumerate(noise) if own.emitter]
    if heard:
        group = max(heard, key=lambda group: largest_correlation(noise[group].covariance))
        bearing = (
            group_looks_deg[group] if geometry.is_long else bearing_deg(noise[group].covariance, geometry)
        )
        yield (
            f"A noise-like emitter is heard{_from(bearing, geometry)}, unless it is strong crosstalk. It is "
            f"not detected, but hides weak echoes near that bearing. {remedy}"
        )
    elif any(own.raised for own in noise):
        yield (
            "The noise floor is more than 3 dB over that measured with the transmitter off, which hides weak "
            f"echoes. Another transmitter may be on. {remedy}"
        )
    if sums.carriers.any():
        known = geometry.baseline_m > 0 and not geometry.is_long
        where = _from(bearing_deg(sums.carriers, geometry), geometry) if known else ""
        yield f"Another transmitter's carrier is heard{where}, and is notched out of the spectra. {remedy}"


def _from(bearing: float, geometry: ArrayGeometry) -> str:
    alias = ", or from a grating lobe of that" if geometry.grating_lobe_deg() else ""
    return f" from {round(bearing):+d}° off boresight{alias}"


def missed_echo_warnings(kind: str, snr_db: Floats, detected: Booleans) -> Iterator[str]:
    """Yield a warning if the detector misses many range bins of a plain echo on the (look, range) map."""
    plain = (snr_db > _PLAIN_SNR_DB).any(axis=0)
    missed = int(np.sum(plain & ~detected.any(axis=0)))
    if kind != "doppler" and missed >= max(_FEWEST_PLAIN_BINS, _MOST_MISSED * plain.sum()):
        phases = "" if kind == "coherence" else ", or comes through channels whose phases are not calibrated"
        yield (
            f"The {kind} detector misses much of a plain echo, which is too little correlated between the "
            f"antennas, as wide rain is{phases}. The map shows it, and "
            'detector.kind = "doppler" would find it.'
        )
