"""The stages that work from pulse to pulse: the clutter filter, the Doppler spectrum and its noise floor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array, Booleans, Complexes, Floats, Integers
from dsp.bands import DopplerBands, NoiseGains
from dsp.cells import LookLags
from dsp.checks import broadcast, checked_array, checked_count, checked_number
from dsp.clutter import ClutterFilter
from dsp.columns import as_columns
from dsp.errors import InputError
from dsp.floor import lowest_level
from dsp.limits import MAX_CHANNELS, MAX_PULSES_PER_CPI, require_at_most
from dsp.tiles import Notch, Tiles

_BLOCK_LINES = 16


class FilteredEchoes(NamedTuple):
    """What the clutter filter leaves."""

    echoes: Complexes
    """The echoes without the ground, (pulse, channel, range); NaN in a lost pulse."""
    pulses: Integers
    """The degrees of freedom that are left in each range bin, (range,)."""
    gain: Floats
    """The share of white noise that each Doppler line keeps, (velocity, 1, range); 0 inside the notch."""


def present_pulses(name: str, series: Array) -> Booleans:
    """Return which pulses of (pulse, ...) are there. One that holds a NaN is lost."""
    present = np.isfinite(series).reshape(len(series), -1).all(axis=1)
    if not present.any():
        raise InputError(f"Every pulse of {name} holds NaN or infinity.")
    return np.asarray(present)


def velocity_order(lines: int) -> Integers:
    """Return the lines of an FFT over the pulses in the order of rising velocity."""
    return np.argsort(DopplerBands(lines, 1).velocity_m_s(np.arange(lines, dtype=float), 1.0))


def remove_clutter(echoes: ArrayLike, nyquist_m_s: float, *, order: int = 3) -> FilteredEchoes:
    """Remove ground clutter from one CPI with a regression filter whose order adapts to each range bin.

    Parameters
    ----------
    echoes
        The compressed pulses, (pulse, channel, range). A pulse that holds a NaN counts as lost.
    nyquist_m_s
        The speed at which velocity folds, λ·PRF / 4. It sets how wide a notch wind-blown trees need.
    order
        The polynomial terms that are always removed, as `processing.clutter_order`.

    Returns
    -------
    FilteredEchoes
        `echoes` is (pulse, channel, range). `pulses`, (range,), is the degrees of freedom that are left, for
        `covariance` and `detect`. `gain`, (velocity, 1, range), is the filter's response, for
        `doppler_spectrum`.

    References
    ----------
    Hubbert and others (2021) for regression filters; Billingsley, Low-Angle Radar Land Clutter, for trees.
    """
    series = checked_array("echoes", echoes, "pulse, channel, range")
    pulses, channels, bins = series.shape
    require_at_most(pulses, MAX_PULSES_PER_CPI, "pulses in a CPI", "Filter fewer at a time.")
    require_at_most(channels, MAX_CHANNELS, "channels", "Give echoes the shape (pulse, channel, range).")
    bands, there = DopplerBands.of(pulses), present_pulses("echoes", series)
    present, rows = np.pad(there, (0, bands.lines - pulses)), np.flatnonzero(there)
    nyquist_m_s = checked_number("nyquist_m_s", nyquist_m_s, positive=True)
    design = ClutterFilter.of(bands.lines, nyquist_m_s, checked_count("order", order), channels, 1)
    clutter = design.fitted_to(present)
    basis = clutter.basis(present, np.zeros((0, bands.lines)))
    notch = Notch.of(present, basis, 0, clutter.rule, NoiseGains.of(bands, present, basis))

    tiles = Tiles(channels, bins, LookLags.unshifted(channels), bands)
    columns = as_columns(series[rows])
    tiles.columns[: len(columns), :, rows] = columns
    spectra = tiles.spectra_buffer(tiles.count)
    tiles.transform(np.arange(tiles.count), notch, spectra)
    lines = tiles.lines(spectra).transpose(2, 1, 0, 3).reshape(bands.lines, channels, -1)
    filtered = np.fft.ifft(lines[..., :bins], axis=0, norm="ortho")[:pulses]
    filtered[~there] = np.nan

    orders, gains = (
        tiles.removed.orders[:bins],
        NoiseGains.of(DopplerBands(pulses, 1), there, basis[:, :pulses]),
    )
    gain = gains.share / np.where(gains.scale > 0, gains.scale, np.inf)
    return FilteredEchoes(filtered, len(rows) - orders, gain[orders].T[velocity_order(pulses), None])


def doppler_spectrum(
    series: ArrayLike, nyquist_m_s: float, *, gain: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """Return the periodogram over the pulses, with no window, against radial velocity.

    Parameters
    ----------
    series
        Compressed pulses or beams, (pulse, ...). A pulse that holds a NaN counts as lost.
    nyquist_m_s
        The speed at which velocity folds, λ·PRF / 4.
    gain
        The `gain` from `remove_clutter`, if the series went through it. The spectrum is divided by it.

    Returns
    -------
    velocity_m_s : numpy.ndarray
        The rising velocities, positive away from the radar, (velocity,).
    spectrum : numpy.ndarray
        The power, (velocity, ...); NaN inside the clutter filter's notch. Its mean over the velocities is the
        power in one pulse, so white noise reads its own power in every line.

    Examples
    --------
    >>> velocity_m_s, spectrum = doppler_spectrum(np.exp(-2j * np.pi * np.arange(8) / 4), nyquist_m_s=20)
    >>> float(velocity_m_s[spectrum.argmax()])
    10.0
    """
    values = checked_array("series", series, "pulse, ...")
    nyquist_m_s, pulses = checked_number("nyquist_m_s", nyquist_m_s, positive=True), len(values)
    present, order = present_pulses("series", values), velocity_order(pulses)
    filled = np.where(present.reshape(-1, *[1] * (values.ndim - 1)), values, 0)
    power = np.abs(np.fft.fft(filled, axis=0, norm="ortho")[order]) ** 2
    kept = present.mean() if gain is None else checked_array("gain", gain, "...", real=True)
    kept = broadcast("gain", np.where(kept > 0, kept, np.nan), power.shape)
    return DopplerBands(pulses, 1).velocity_m_s(order.astype(float), nyquist_m_s), power / kept


def noise_level(spectrum: ArrayLike) -> float:
    """Return the noise power as the floor of Doppler spectra, which is there even where rain is.

    Parameters
    ----------
    spectrum
        Spectra from `doppler_spectrum` that share one noise level, (velocity, ...).

    Returns
    -------
    float
        The power of the noise in one pulse, in the units of the spectrum. With rain in every range bin, the
        skirts of its spectrum make it read some tenths of a decibel high.

    References
    ----------
    Hildebrand and Sekhon (1974): the lowest values are kept while they spread no more than noise does.
    """
    power = checked_array("spectrum", spectrum, "velocity, ...", real=True)
    if np.any(power < 0):
        raise InputError("spectrum has negative values. Give linear power, not decibels.")
    size = min(_BLOCK_LINES, max(len(power) // 4, 1))
    blocks = power[: len(power) // size * size].reshape(len(power) // size, size, -1).mean(axis=1)
    usable = blocks[np.isfinite(blocks) & (blocks > 0)]
    if not len(usable):
        raise InputError("spectrum holds no noise: it is all NaN or zero. Give linear power, not decibels.")
    return float(lowest_level(usable, size**-0.5)[0])
