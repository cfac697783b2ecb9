"""The weakest rain that a radar finds at each range."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri

from detectors import Detector
from detectors.table import fewest_cell_pulses
from dsp.arrays import Floats
from dsp.correlation import Spread, with_noise
from dsp.link import backscatter_m2_m3
from dsp.moments import rain_rate_mm_h
from dsp.units import SPEED_OF_LIGHT_M_S, decibels
from hil.config.load import changed
from hil.config.root import Config
from hil.design.doppler import doppler_echo
from hil.design.dwell import independent_pulses
from hil.processing.link import beam_sr, leakage_over_noise_db, link_of, radar_equation
from hil.processing.model import (
    antenna_pattern,
    compressed_pulse,
    doppler_dwell,
    modelled_echo,
    target_spread,
)

_WEAKEST_SNR_DB, _STRONGEST_SNR_DB = -50.0, 30.0
_STEP_DB, _WITHIN_DB = 4.0, 0.05
_SUREST = 1e-12


@dataclass(frozen=True)
class Sensitivity:
    """At one range. The weakest rain is None where the detector finds none at the planned PD."""

    range_m: float
    dbz_at_0_db_snr: float
    leakage_cost_db: float
    min_dbz: float | None
    min_rain_mm_h: float | None


class PulseBudget:
    """What one compressed pulse gives in one channel."""

    def __init__(self, config: Config) -> None:
        self._config, self._rate_hz = config, config.radio.sample_rate_hz
        self._equation, self._sample_m = radar_equation(config), SPEED_OF_LIGHT_M_S / (2 * self._rate_hz)
        self.pulse = compressed_pulse(config, self._rate_hz)

    def point_snr_db(self, cross_section_m2: ArrayLike, range_m: ArrayLike) -> Floats:
        """Return the SNR of a point on boresight, after the configured filter."""
        matched = self._equation.snr(cross_section_m2, range_m, self.pulse.energy / self._rate_hz)
        return np.asarray(decibels(matched) - self.pulse.loss_db)

    def dbz_at_0_db_snr(self, range_m: Floats) -> Floats:
        """Return the reflectivity of rain that fills the beam and echoes as strongly as the noise."""
        config = self._config
        volume_m3 = beam_sr(config) * range_m**2 * float(self.pulse.response.sum()) * self._sample_m
        per_z = backscatter_m2_m3(0, self._equation.wavelength_m, config.reflectivity.dielectric_factor)
        return -self.point_snr_db(per_z * volume_m3, range_m)

    def leakage_cost_db(self, range_m: Floats) -> Floats:
        """Return how far the leakage raises the floor of the Doppler spectrum; 0 if it is not known.

        The transmitter's noise counts as far as the filter still overlaps the pulse, and the jitter on the
        leakage's range sidelobes.
        """
        over_db, link = leakage_over_noise_db(self._config), link_of(self._config, "The link budget")
        if over_db is None:
            return np.zeros(len(range_m))
        pulse, lags = self.pulse, range_m / self._sample_m
        overlap = pulse.overlap(lags)
        beyond = pulse.response[len(pulse.response) // 2 :]
        envelope = np.maximum.accumulate(beyond[::-1])[::-1]
        sidelobes = np.interp(lags, np.arange(len(envelope)), envelope, right=0)
        gain = self.pulse.energy / 10 ** (pulse.loss_db / 10)
        jitter = math.radians(link.phase_jitter_deg) ** 2 * gain * sidelobes
        return decibels(1 + 10 ** (over_db / 10) * (10 ** (link.tx_noise_dbc / 10) * overlap + jitter))


def sensitivities(config: Config, range_m: Floats, needed_db: float | None) -> list[Sensitivity]:
    """Return the sensitivity at each range, given the `needed_snr_db`."""
    budget, law = PulseBudget(config), config.reflectivity
    rows, filled_db = [], float(decibels(filled_share(config, target_spread(config))))
    for at_m, unit_dbz, cost_db in zip(
        range_m.tolist(),
        budget.dbz_at_0_db_snr(range_m).tolist(),
        budget.leakage_cost_db(range_m).tolist(),
        strict=True,
    ):
        dbz = None if needed_db is None else unit_dbz + needed_db + cost_db - filled_db
        rate = None if dbz is None else float(rain_rate_mm_h(np.array(dbz), law.zr_a, law.zr_b))
        rows.append(Sensitivity(at_m, unit_dbz, cost_db, dbz, rate))
    return rows


def filled_share(config: Config, spread: Spread) -> float:
    """Return the echo of these scatterers over that of the same rain filling the beam."""
    pattern = antenna_pattern(config)
    edges = pattern.grid_deg(*spread.limits_deg())
    middles = (edges[1:] + edges[:-1]) / 2
    collected = (pattern.gain(middles) ** 2 * spread.density(middles)) @ np.radians(np.diff(edges))
    return float(collected / pattern.two_way_width_rad)


def needed_snr_db(config: Config, detector: Detector | None) -> float | None:
    """Return the SNR in one pulse and one channel at which the [design] rain is found with the planned PD.

    `detector` is one of the papers', or None for `doppler`. The result is None if no SNR is enough.
    """
    pd, wanted = _pd_of(config, detector), ndtri(config.design.pd)

    @cache
    def excess(snr_db: float) -> float:  # in the normal law's quantiles, the PD rises almost straight
        return float(ndtri(np.clip(pd(snr_db), _SUREST, 1 - _SUREST)) - wanted)

    # A strong echo is worth fewer independent pulses, so the papers' PD may fall again: seek from below.
    high = -5 * math.log10(config.processing.pulses_per_dwell)
    while excess(high) < 0:
        if (high := high + _STEP_DB) > _STRONGEST_SNR_DB:
            return None
    while excess(high - _STEP_DB) >= 0:
        if (high := high - _STEP_DB) < _WEAKEST_SNR_DB:
            return high
    return float(brentq(excess, high - _STEP_DB, high, xtol=_WITHIN_DB))


def _pd_of(config: Config, detector: Detector | None) -> Callable[[float], float]:
    geometry, spread, pfa = config.geometry(), target_spread(config), config.detector.pfa
    if detector is None:
        dwell = doppler_dwell(config, len(geometry.positions_m), config.waveform.prf_hz)
        unit = doppler_echo(changed(config, {"design": {"snr_db": 0}}), geometry, spread)
        return lambda snr_db: dwell.pd(replace(unit, snr=unit.snr * 10 ** (snr_db / 10)), pfa)
    echo = modelled_echo(config, geometry, spread)

    def pd(snr_db: float) -> float:
        pulses = independent_pulses(changed(config, {"design": {"snr_db": snr_db}}))
        if pulses < fewest_cell_pulses(detector.antennas):
            return 0.0
        return detector.pd(pulses, pfa, actual=with_noise(echo, snr_db))

    return pd
