"""The range sidelobes of a looped-back chirp, after the kind of filter that a run would use."""

import math

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.chirp import peak_sidelobe
from dsp.compressed_pulse import MAIN_LOBE_WIDTHS, CompressedPulse
from dsp.fft import fast_length
from dsp.pulses import Acquisition
from hil.config.root import Config
from hil.processing.model import compressed_pulse, leakage_pulse

_MARGIN_DB = 6.0
_LOWEST_DB = {"matched": -40.0, "mismatched": -50.0}
"""No radio is asked to come within the margin of a design lower than this."""
_NOISE_PEAKS = 16.0  # 12 dB: noise exceeds its mean by this much once in ten million samples


def designed_sidelobes(config: Config, acquisition: Acquisition) -> tuple[float, float]:
    """Return the chirp's own highest sidelobe, and the highest that a radio may give it, both in dB."""
    pulse = _filter(config, acquisition)
    side = pulse.response[len(pulse.response) // 2 + _main_lobe(pulse) :]
    own_db = 10 * math.log10(max(side.max(initial=0), 1e-9))
    return own_db, max(own_db, _LOWEST_DB[config.processing.filter]) + _MARGIN_DB


def measured_sidelobes(
    config: Config, acquisition: Acquisition, means: list[Complexes], starts: Floats
) -> tuple[float, float]:
    """Return the worst channel's highest sidelobe, and how high its noise alone may peak, both in dB.

    `means` are mean pulses, (channel, sample) each, whose chirp starts at `starts`, (channel,). Only the lags
    before the peak count, where no echo can be. Distortion shows there too.
    """
    pulse = _filter(config, acquisition)
    if config.processing.filter == "mismatched":
        # A filter made for the very pulses that it is judged on would flatter the radio.
        first, means = np.mean(means[: len(means) // 2], axis=0), means[len(means) // 2 :]
        measured = leakage_pulse(config, acquisition, first, starts, None)
        pulse = compressed_pulse(config, acquisition.sample_rate_hz, acquisition.waveform, measured)
    main_lobe, found = _main_lobe(pulse), []
    lags = np.arange(main_lobe, max(len(pulse.waveform), main_lobe + 1))
    for samples, start in zip(np.mean(means, axis=0), starts, strict=True):
        power = _compressed_power(samples, pulse, float(start))
        after = power[: max(len(samples) - len(pulse.waveform) - round(start), 1)]
        noise = np.median(after) / math.log(2) if len(after) > 4 * len(pulse.waveform) else 0.0
        found.append((power[-lags].max() / power[0], _NOISE_PEAKS * noise / power[0]))
    sidelobe_db, noise_db = 10 * np.log10(np.maximum(max(found), 1e-18))
    return float(sidelobe_db), float(noise_db)


def _filter(config: Config, acquisition: Acquisition) -> CompressedPulse:
    """Return the designed filter. A matched one is always tapered, lest its own sidelobes hide a fault."""
    if config.processing.filter == "matched":
        return CompressedPulse.matched(acquisition.waveform, "auto")
    return compressed_pulse(config, acquisition.sample_rate_hz, acquisition.waveform)


def _main_lobe(pulse: CompressedPulse) -> int:
    """Return the first lag, in samples, that counts as a sidelobe."""
    if pulse.lead:
        return math.floor(MAIN_LOBE_WIDTHS / pulse.bandwidth) + 1
    falling = pulse.response[len(pulse.response) // 2 :]
    return int(np.argmax(falling < 1.5 * peak_sidelobe(pulse.response))) + 1


def _compressed_power(samples: Complexes, pulse: CompressedPulse, start: float) -> Floats:
    """Return one channel's compressed power at whole lags from `start`; negative lags are at the end."""
    if len(samples) >= 3 * len(pulse.waveform):  # otherwise the median would be the pulse's, and not DC
        samples = samples - complex(np.median(samples.real), np.median(samples.imag))
    size = fast_length(len(samples) + 2 * len(pulse.reference))
    shift = np.exp(2j * np.pi * np.fft.fftfreq(size) * (start - pulse.lead))
    spectrum = np.fft.fft(samples, size) * np.fft.fft(pulse.reference, size).conj()
    return np.asarray(np.abs(np.fft.ifft(spectrum * shift)) ** 2)
