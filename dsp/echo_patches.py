"""The echoes in some pulses, as patches of range cells with their covariance between antennas."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load when first used

from dsp.arrays import Booleans, Complexes, Floats
from dsp.chirp import reference_pulse
from dsp.fft import fast_length

FEWEST_PULSES = 16

_CELL_WIDTHS = 1.3  # in 1 / bandwidth: the tapered pulse's width, so that cells are nearly independent
_NOISE_QUANTILE = 0.25  # of all Doppler lines, which holds while rain fills less than most of them
_LINE_OVER_NOISE = 5.0
_RAISED, _LINE_OVER_RAISED = 3.5, 20.0  # noise alone gives up to 3, as the mean of many channels
_CELL_OVER_NOISE = 30.0
_HANN_LINES = 2.0  # neighbouring lines that make one independent sample
_SIDELOBES_DB = {1: -28.0, 2: -45.0}
"""A cell is left out if it is this far under an echo within so many pulse lengths."""
_MOVING_CELLS, _STEADY_CELLS = 16, 64
_GAP_CELLS = 3


@dataclass(frozen=True, eq=False)
class Patch:
    """Neighbouring range cells that hold an echo."""

    covariance: Complexes
    """(channel, channel), without the noise, and with every cell counted alike"""
    cells: int
    samples: float
    """the independent ones that the covariance is the mean of"""
    steady: bool


def echo_patches(
    pulses: Complexes,
    waveform: Complexes,
    bandwidth: float,
    zero_range: float,
    delay_samples: Floats,
    nearest: float | None = None,
) -> list[Patch]:
    """Return the steady and the moving echoes beyond the transmitted pulse.

    `pulses` is (pulse, channel, sample), `bandwidth` is in cycles a sample, and `delay_samples` is how late
    each channel is. A radar that hears during its pulse gives `nearest`, in samples from zero range. Moving
    echoes count from there on, while steady ones are hidden by the leakage's sidelobes.
    """
    step = math.ceil(_CELL_WIDTHS / bandwidth)
    echoes = _compressed(pulses, waveform, delay_samples, step)
    lags = np.arange(echoes.shape[2]) * step - zero_range
    beyond = lags >= len(waveform) + 2 * step
    heard = beyond if nearest is None else beyond | (lags >= max(nearest, 2 * step))
    if not heard.any():
        return []
    window = np.hanning(len(echoes) + 1)[:-1].astype(np.float32)
    lines = scipy.fft.fft(echoes * window[:, None, None], axis=0)
    steady, moving = lines[0], lines[2:-1]  # the window spreads the steady line over its neighbours
    power = np.abs(moving) ** 2
    noise = _floor(power[:, :, beyond if beyond.any() else heard], axis=(0, 2))
    # Samples without noise still have their rounding.
    noise = np.maximum(noise, 1e-12 * float(np.abs(lines).max()) ** 2 + 1e-30)
    reach = len(waveform) // step + 1

    level = np.mean(np.abs(steady) ** 2 / noise[:, None], axis=0)
    covariance = np.einsum("ak,bk->kab", steady, steady.conj())
    kept = beyond & _stands_out(level, reach)
    patches = list(_patches(covariance, np.ones(len(level)), kept, steady=True))

    over = np.mean(power / noise[:, None], axis=1)
    # The transmitter's noise and jitter raise a cell's whole spectrum, with the phases of the leakage.
    raised = _floor(over, axis=(0,))
    over = np.where(
        raised > _RAISED, over * (over > _LINE_OVER_RAISED * raised), over * (over > _LINE_OVER_NOISE)
    )
    kept = heard & _stands_out(over.sum(axis=0), reach)
    strong = (moving * (over > 0)[:, None]).transpose(2, 1, 0)
    counts = np.count_nonzero(over, axis=0)
    covariance = strong @ strong.conj().swapaxes(1, 2) - counts[:, None, None] * np.diag(noise)
    samples = over.sum(axis=0) ** 2 / np.maximum(np.sum(over**2, axis=0), 1) / _HANN_LINES
    return patches + list(_patches(covariance, np.maximum(samples, 1), kept, steady=False))


def _floor(power: Floats, axis: tuple[int, ...]) -> Floats:
    """Return the mean power of the noise among these Doppler lines."""
    return np.asarray(np.quantile(power, _NOISE_QUANTILE, axis=axis) / -math.log(1 - _NOISE_QUANTILE))


def _compressed(pulses: Complexes, waveform: Complexes, delay_samples: Floats, step: int) -> Complexes:
    """Return every `step`th sample of the whole echoes, lined up and without DC, (pulse, channel, cell)."""
    length, whole = fast_length(pulses.shape[2] + len(waveform)), pulses.shape[2] - len(waveform) + 1
    reference = np.fft.fft(reference_pulse(waveform, "auto"), length).conj()
    channels = []
    for own, delay in zip(pulses.swapaxes(0, 1), delay_samples, strict=True):
        mean = own.mean(axis=0)
        dc = np.complex64(np.median(mean.real) + 1j * np.median(mean.imag))
        matched = (reference * np.exp(2j * np.pi * np.fft.fftfreq(length) * delay)).astype(np.complex64)
        echoes = scipy.fft.ifft(scipy.fft.fft(own - dc, length) * matched, overwrite_x=True)
        channels.append(echoes[:, : max(whole, 0) : step].copy())
    return np.stack(channels, axis=1)


def _stands_out(level: Floats, reach: int) -> Booleans:
    """Return the cells that are over the noise, and are no range sidelobe of an echo or of the leakage."""
    kept = level > _CELL_OVER_NOISE
    for lengths, under_db in _SIDELOBES_DB.items():
        kept &= level > scipy.ndimage.maximum_filter1d(level, 2 * lengths * reach + 1) * 10 ** (under_db / 10)
    return kept


def _patches(covariance: Complexes, samples: Floats, kept: Booleans, *, steady: bool) -> Iterator[Patch]:
    cells = np.flatnonzero(kept)
    for run in np.split(cells, np.flatnonzero(np.diff(cells) > _GAP_CELLS) + 1) if len(cells) else ():
        for some in np.array_split(run, math.ceil(len(run) / (_STEADY_CELLS if steady else _MOVING_CELLS))):
            own = covariance[some].astype(complex)
            power = np.einsum("kaa->k", own).real / own.shape[1]
            # Capped, so that one strong cell does not stand for the patch; a weak one stays weak.
            weights = np.minimum(1, np.median(power) / power)
            shares = weights * power / (weights @ power)
            mean = np.einsum("k,kab->ab", weights, own) / (weights @ power)
            yield Patch(mean, len(some), float(1 / np.sum(shares**2 / samples[some])), steady)
