"""The compressed pulse, the antenna pattern, the correlation and the dwell that a configuration describes."""

import math
from typing import Literal

import numpy as np

from detectors import correlation_matrix
from detectors.doppler_sizing import DopplerDwell
from dsp.arrays import Complexes, Floats
from dsp.compressed_pulse import CompressedPulse
from dsp.correlation import Spread, echo_correlation, with_noise
from dsp.geometry import ArrayGeometry
from dsp.measured_pulse import LONGEST_SAMPLES, MeasuredPulse, measure_pulse
from dsp.patterns import SHAPES, Pattern
from dsp.pulses import Acquisition
from dsp.units import wavelength_m
from hil.config.root import Config
from recordings.calibration import Calibration
from recordings.interchange.antenna_patterns import read_pattern


def compressed_pulse(
    config: Config,
    sample_rate_hz: float,
    waveform: Complexes | None = None,
    measured: MeasuredPulse | None = None,
) -> CompressedPulse:
    """Return the pulse with the filter that the settings choose.

    `waveform` is what a run really sent, if that is known, and `measured` is its calibration's pulse.
    """
    chirp, processing = config.waveform.chirp(), config.processing
    waveform = chirp.samples(sample_rate_hz) if waveform is None else waveform
    bandwidth, offset = chirp.bandwidth_hz / sample_rate_hz, chirp.offset_hz / sample_rate_hz
    if processing.filter == "matched":
        untapered = processing.taper == "auto" and chirp.shape == "nonlinear"
        return CompressedPulse.matched(waveform, "none" if untapered else processing.taper, bandwidth)
    if measured and processing.measured_pulse and measured.fits(waveform):
        return CompressedPulse.mismatched(waveform, bandwidth, offset, measured.samples, measured.error)
    return CompressedPulse.mismatched(waveform, bandwidth, offset)


def calibrated_pulse(config: Config, acquisition: Acquisition, calibration: Calibration) -> CompressedPulse:
    """Return the pulse and the filter of a run under one calibration."""
    return compressed_pulse(config, acquisition.sample_rate_hz, acquisition.waveform, calibration.pulse)


def leakage_pulse(
    config: Config, acquisition: Acquisition, mean: Complexes, starts: Floats, saved: MeasuredPulse | None
) -> MeasuredPulse | None:
    """Return the better of a `saved` pulse and the one in the leakage; None if neither is good.

    `mean` is the mean pulse, (channel, sample), and `starts` is where the leakage starts in each channel. The
    pulse is measured whichever filter is set, so that a capture can be processed again with the other.
    """
    waveform, rate_hz, section = acquisition.waveform, acquisition.sample_rate_hz, config.waveform
    if len(waveform) > LONGEST_SAMPLES:
        return None
    designed = CompressedPulse.mismatched(
        waveform, section.bandwidth_hz / rate_hz, section.offset_hz / rate_hz
    )
    pulses = (saved, measure_pulse(mean, starts, designed))
    good = [pulse for pulse in pulses if pulse and pulse.fits(waveform)]
    return min(good, key=lambda pulse: pulse.error, default=None)


def antenna_pattern(config: Config, cut: Literal["azimuth", "elevation"] = "azimuth") -> Pattern:
    """Return one antenna's pattern.

    A stated elevation beamwidth goes before the file, which may lack that cut.
    """
    array = config.array
    if cut == "elevation" and array.elevation_beamwidth_deg is not None:
        return SHAPES[array.pattern](array.elevation_beamwidth_deg)
    if array.pattern_file is not None:
        return read_pattern(array.pattern_file, cut, array.beamwidth_deg)
    return SHAPES[array.pattern](array.beamwidth_deg)


def target_spread(config: Config) -> Spread:
    """Return where the scatterers of the [design] section lie."""
    design = config.design
    if design.target_width_deg is None:
        return Spread(azimuth_deg=design.target_azimuth_deg)
    return Spread(design.target_width_deg, design.target_azimuth_deg, design.target_shape)


def modelled_echo(config: Config, geometry: ArrayGeometry, spread: Spread) -> Complexes:
    """Return the correlation of these scatterers' echo without noise, (antenna, antenna)."""
    chirp, processing = config.waveform.chirp(), config.processing
    return echo_correlation(
        geometry, antenna_pattern(config), spread, chirp, processing.taper, processing.filter
    )


def expected_correlation(config: Config, geometry: ArrayGeometry) -> Complexes:
    """Return `detector.rho` as a matrix, (antenna, antenna), for covariances steered at the target."""
    antennas = len(geometry.positions_m)
    if antennas == 1:
        return np.ones((1, 1), dtype=complex)
    if config.detector.rho == "model":
        return with_noise(modelled_echo(config, geometry, target_spread(config)), config.design.snr_db)
    return correlation_matrix(config.detector.rho, antennas)


def doppler_dwell(config: Config, channels: int, prf_hz: float) -> DopplerDwell:
    """Return the dwell as the detector sees it."""
    processing = config.processing
    return DopplerDwell(
        pulses=processing.pulses_per_dwell,
        pulses_per_cpi=processing.pulses_per_cpi,
        nyquist_m_s=wavelength_m(config.radio.center_frequency_hz + config.waveform.offset_hz) * prf_hz / 4,
        clutter_order=processing.clutter_order if processing.clutter_filter else 0,
        channels=channels,
        coherent=not config.geometry(channels).is_long,
    )


def longest_dwell_s(config: Config, geometry: ArrayGeometry) -> float:
    """Return how long a compact target in the planned crosswind takes to turn the baseline's phase half
    round.
    """
    radians_per_s = config.design.crosswind_m_s / config.design.target_range_m
    turns_per_s = geometry.baseline_m / geometry.wavelength_m * radians_per_s
    return 0.5 / turns_per_s if turns_per_s else math.inf
