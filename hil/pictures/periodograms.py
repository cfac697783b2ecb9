"""Doppler spectra of one dwell of a capture, before the clutter filter."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.beams import look_weights
from dsp.cells import LookLags
from dsp.compression import Compressor, MatchedFilter
from dsp.cpi_plan import cpi_edges
from dsp.errors import InputError
from dsp.limits import MAX_CPI_SAMPLES, require_at_most
from dsp.periodogram import Periodogram
from dsp.units import decibels
from hil.processing.layout import Layout, chirp_wavelength_m
from hil.processing.model import calibrated_pulse
from hil.reprocessing.runs import Run
from recordings.captures.reader import Capture
from recordings.events import paused_pulses

_FEWEST_PULSES = 4


@dataclass(frozen=True, eq=False)
class Spectra:
    """`power_db` is (velocity, range); a steady echo reads its power re full scale.

    `lost` counts the pulses that were sent and not received. `noise_gain_db` is what white
    noise reads in each line, over its power in one channel.
    """

    velocity_m_s: Floats
    range_m: Floats
    power_db: Floats
    noise_gain_db: float
    pulses: int
    lost: int


def channel_spectra(run: Run, layout: Layout, number: int) -> Spectra:
    """Return the spectrum of every range bin in dwell `number`, as the mean over the channels."""
    config, channels, bins = run.configure(), run.acquisition.channels, layout.bins
    ahead = LookLags.of(config.geometry(channels), np.zeros(1), bins, config.waveform.offset_hz)
    return _spectra(run, layout, number, ahead, bins.range_m, lambda cells: cells[:, :channels, : bins.count])


def cell_spectrum(run: Run, layout: Layout, number: int, look: int, gate: int) -> Spectra:
    """Return the spectrum of one look's beam in the range bin `gate` of dwell `number`."""
    config = run.configure()
    geometry = config.geometry(run.acquisition.channels)
    lags = LookLags.of(geometry, layout.looks_deg, layout.bins, config.waveform.offset_hz)
    weights, group = look_weights(geometry, lags.steering)[look], lags.look_group[look]

    def beam(cells: Complexes) -> Complexes:
        lined_up = cells[:, lags.group_stream[group], lags.group_start[group] + gate]
        return np.asarray(lined_up @ weights.conj())[:, None, None]

    beam_noise = float(np.vdot(weights, weights).real)
    return _spectra(run, layout, number, lags, layout.bins.range_m[[gate]], beam, beam_noise)


def _spectra(
    run: Run,
    layout: Layout,
    number: int,
    lags: LookLags,
    range_m: Floats,
    series: Callable[[Complexes], Complexes],
    series_noise: float = 1.0,
) -> Spectra:
    """Return the mean periodogram of a dwell's CPIs under a Blackman window, with zeros for lost pulses.

    `series` turns compressed pulses, (pulse, stream, bin), into the (pulse, series, range) whose spectra are
    averaged. Each holds `series_noise` times one channel's noise.
    """
    config, acquisition = run.configure(), run.acquisition
    length = config.processing.pulses_per_dwell
    file = next(file for file in run.files if file.stop_pulse > number * length)
    first, stop = max(number * length, file.header.first_pulse), min((number + 1) * length, file.stop_pulse)
    calibration = run.calibration_at(first)
    matched = MatchedFilter.of(
        acquisition,
        calibrated_pulse(config, acquisition, calibration),
        layout.bins,
        lags,
        calibration.zero_range,
        calibration.channels,
    )
    edges = first + cpi_edges(stop - first, config.processing.pulses_per_cpi)
    size = int(np.diff(edges).max())
    remedy = "Lower processing.pulses_per_cpi or processing.max_range_m."
    require_at_most(
        size * acquisition.channels * len(range_m), MAX_CPI_SAMPLES, "compressed samples in a CPI", remedy
    )
    periodogram, compressor = Periodogram(size, len(range_m)), Compressor(matched)
    with Capture(file.path) as capture:
        for low, high in pairwise(edges.tolist()):
            block = capture.read(low, high)
            block = block[np.isfinite(block.iq).all(axis=tuple(range(1, block.iq.ndim)))]
            if len(block):
                cpi = np.concatenate([series(some) for some in compressor.echoes(block.iq)])
                periodogram.add(cpi, block.pulse_index - low)
    pulses = periodogram.pulses
    if pulses < _FEWEST_PULSES:
        raise InputError(
            f"A Doppler spectrum needs {_FEWEST_PULSES} pulses or more, and dwell {number} has {pulses}. "
            "Choose another --dwell, or --kind profile."
        )
    if size < _FEWEST_PULSES:
        raise InputError(
            f"A Doppler spectrum needs {_FEWEST_PULSES} pulses or more in a CPI, and these have {size}. "
            "Raise processing.pulses_per_cpi."
        )
    velocity_m_s, power_db = periodogram.by_velocity(acquisition.prf_hz, chirp_wavelength_m(config))
    noise_gain_db = float(decibels(series_noise * periodogram.noise_gain))
    lost = stop - first - pulses - paused_pulses(run.events, first, stop)
    return Spectra(velocity_m_s, range_m, power_db, noise_gain_db, pulses, lost)
