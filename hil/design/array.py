"""What a configured array resolves, what it costs in data, and what weather it can see."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from detectors import Detector, make_detector
from detectors.correlation import is_correlated
from detectors.detector import OutOfReachError
from detectors.table import fewest_cell_pulses
from dsp.arrays import Complexes
from dsp.correlation import Spread, paper_correlation, with_noise
from dsp.errors import InputError
from dsp.geometry import ArrayGeometry
from dsp.units import SPEED_OF_LIGHT_M_S, range_resolution_m
from hil.config.root import Config
from hil.design.budget import Budget, blind_range_m, budget_warnings, link_budget, received_m
from hil.design.doppler import doppler_echo
from hil.design.dwell import dwell_for, independent_pulses, pulses_per_independent
from hil.processing.advice import warnings_for
from hil.processing.header import products_bytes_s
from hil.processing.model import (
    antenna_pattern,
    doppler_dwell,
    expected_correlation,
    longest_dwell_s,
    modelled_echo,
    target_spread,
)

_SAMPLE_BYTES = 4  # 16-bit I and Q
_COMPACT_DEG = 1e-6


@dataclass(frozen=True)
class Pair:
    """The modelled correlation of two antennas, numbered from 1. `rho` includes the noise."""

    antennas: tuple[int, int]
    baseline_m: float
    baseline_wavelengths: float
    rho: complex
    rho_without_noise: complex
    rho_paper: complex


@dataclass(frozen=True)
class Prospect:
    """The detector's performance on one kind of target. The needs are None if no dwell is long enough."""

    target: str
    strongest_rho: float
    pd: float
    independent_pulses_needed: int | None
    pulses_needed: int | None
    time_needed_s: float | None
    doppler_pd: float
    """The PD that the `doppler` detector would reach in the configured dwell."""


@dataclass(frozen=True)
class ArrayPlan:
    """The figures of `design array`. The first prospect is for the target of the [design] section."""

    antennas: int
    baseline_m: float
    wavelength_m: float
    beamwidth_deg: float
    range_resolution_m: float
    azimuth_resolution_deg: float
    looks: int
    blind_range_m: float
    unambiguous_range_m: float
    unambiguous_velocity_m_s: float
    dwell_s: float
    longest_dwell_s: float
    stream_bytes_s: float
    recording_bytes_s: float
    products_bytes_s: float
    pairs: list[Pair]
    detector: str
    prospects: list[Prospect]
    warnings: list[str]
    budget: Budget | None


def plan_array(config: Config) -> ArrayPlan:
    """Return the figures of the configured radar that follow without running it."""
    geometry, waveform = config.geometry(), config.waveform
    antennas, rate_hz = len(geometry.positions_m), config.radio.sample_rate_hz
    if waveform.pulse_width_s * waveform.prf_hz >= 1:
        raise InputError(
            "The pulse fills its whole interval. Lower waveform.pulse_width_s or waveform.prf_hz."
        )
    waveform.chirp().samples(rate_hz)  # refuses a chirp that the radio cannot send
    beamwidth_deg = antenna_pattern(config).beamwidth_deg
    detector = None if config.detector_kind(antennas) == "doppler" else _sound_detector(config, geometry)
    budget = link_budget(config, detector) if config.link else None
    looks = len(config.processing.looks_deg or geometry.default_looks_deg())
    stream_bytes_s = antennas * rate_hz * _SAMPLE_BYTES
    return ArrayPlan(
        antennas=antennas,
        baseline_m=geometry.baseline_m,
        wavelength_m=geometry.wavelength_m,
        beamwidth_deg=beamwidth_deg,
        range_resolution_m=range_resolution_m(waveform.bandwidth_hz),
        azimuth_resolution_deg=geometry.azimuth_resolution_deg,
        looks=looks,
        blind_range_m=blind_range_m(config),
        unambiguous_range_m=SPEED_OF_LIGHT_M_S / waveform.prf_hz / 2,
        unambiguous_velocity_m_s=geometry.wavelength_m * waveform.prf_hz / 4,
        dwell_s=config.processing.pulses_per_dwell / waveform.prf_hz,
        longest_dwell_s=longest_dwell_s(config, geometry),
        stream_bytes_s=stream_bytes_s,
        recording_bytes_s=stream_bytes_s * config.kept_samples(rate_hz) / config.interval_samples(rate_hz),
        products_bytes_s=products_bytes_s(config, looks, _range_bins(config), antennas),
        pairs=_pairs(config, geometry),
        detector=detector.kind if detector else "doppler",
        prospects=_prospects(config, geometry, detector),
        warnings=[*warnings_for(config, geometry), *(budget_warnings(config, budget) if budget else ())],
        budget=budget,
    )


def _range_bins(config: Config) -> int:
    """Return about how many range bins a run keeps: they are whole samples apart, and at least two to δ."""
    rate_hz, (near_m, far_m) = config.radio.sample_rate_hz, received_m(config)
    stride = max(int(rate_hz / config.waveform.bandwidth_hz / 2), 1)
    return math.ceil((far_m - near_m) / (stride * range_resolution_m(rate_hz))) + 1


def _pairs(config: Config, geometry: ArrayGeometry) -> list[Pair]:
    if len(geometry.positions_m) < 2:
        return []
    spread, pattern = target_spread(config), antenna_pattern(config)
    echo = modelled_echo(config, geometry, spread)
    noisy = with_noise(echo, config.design.snr_db)
    pairs = []
    for a, b in combinations(range(len(echo)), 2):
        baseline_m = geometry.positions_m[b] - geometry.positions_m[a]
        wavelengths = baseline_m / geometry.wavelength_m
        paper = paper_correlation(
            wavelengths, geometry.center_frequency_hz, geometry.bandwidth_hz, pattern, spread
        )
        pairs.append(Pair((a + 1, b + 1), abs(baseline_m), abs(wavelengths), noisy[a, b], echo[a, b], paper))
    return pairs


def _sound_detector(config: Config, geometry: ArrayGeometry) -> Detector:
    """Return the configured detector, or `coherence` where there is no phase or no correlation to expect."""
    settings, expected = config.detector, expected_correlation(config, geometry)
    blind = geometry.is_long or (settings.rho == "model" and not is_correlated(expected))
    kind = "coherence" if blind else settings.kind
    return make_detector(kind, expected, power=settings.power, method=settings.method)


def _prospects(config: Config, geometry: ArrayGeometry, detector: Detector | None) -> list[Prospect]:
    """Return the prospects of one of the papers' detectors, or without one, of `doppler`."""
    design, settings = config.design, config.detector
    spread = target_spread(config)
    targets = {
        "rain that fills the beam": Spread(azimuth_deg=spread.azimuth_deg),
        "a compact cell": replace(spread, width_deg=_COMPACT_DEG),
    }
    if design.target_width_deg is not None:
        targets = {f"a cell {design.target_width_deg:g}° wide": spread} | targets
    dwell, prospects = doppler_dwell(config, len(geometry.positions_m), config.waveform.prf_hz), []
    pulses = independent_pulses(config)
    for name, scatterers in targets.items():
        actual = with_noise(modelled_echo(config, geometry, scatterers), design.snr_db)
        strongest, echo = float(np.abs(np.triu(actual, 1)).max()), doppler_echo(config, geometry, scatterers)
        doppler_pd = pd = dwell.pd(echo, settings.pfa)
        try:
            if detector:
                decided = pulses >= fewest_cell_pulses(detector.antennas)
                pd = detector.pd(pulses, settings.pfa, actual=actual) if decided else 0.0
                independent, needed = _needs(config, detector, actual)
            else:
                independent, needed = None, dwell.min_pulses(echo, settings.pfa, design.pd)
        except OutOfReachError:
            independent, needed = None, None
        time_s = needed / config.waveform.prf_hz if needed else None
        prospects.append(Prospect(name, strongest, pd, independent, needed, time_s, doppler_pd))
    return prospects


def _needs(config: Config, detector: Detector, actual: Complexes) -> tuple[int, int]:
    """Return the independent pulses that the planned PD needs, and the pulses to send for them."""
    needed = detector.min_pulses(config.detector.pfa, config.design.pd, actual=actual)
    needed = max(needed, fewest_cell_pulses(detector.antennas))
    return needed, dwell_for(config, math.ceil(needed * pulses_per_independent(config)))
