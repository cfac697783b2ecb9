"""The link budget: the rain that a radar finds, its leakage, and the settings that would find more."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from detectors import Detector
from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.units import SPEED_OF_LIGHT_M_S, range_resolution_m
from hil.config.root import Config
from hil.design.sensitivity import Sensitivity, needed_snr_db, sensitivities
from hil.design.suggestion import Suggestion, duty_cycle, suggest, wanted_dbz
from hil.processing.link import (
    CONSTANT_ERROR_DB,
    gain_warning,
    leakage_over_noise_db,
    link_of,
    radar_equation,
)
from hil.processing.model import antenna_pattern

_ROUND_STEPS = (1, 2, 3, 5, 7)
_NEAREST_CELLS = 2


@dataclass(frozen=True)
class Leakage:
    """The isolations that the receiver needs, and with a known isolation, what arrives there."""

    isolation_to_survive_db: float
    isolation_not_to_clip_db: float
    isolation_for_3_db_cost_db: float
    """At which the transmitter's noise, early in the pulse, equals the receiver's."""
    power_dbm: float | None
    over_noise_db: float | None
    clips: bool


@dataclass(frozen=True)
class Budget:
    """`wanted` is the sensitivity at `design.target_range_m`, or None if that range is not received."""

    mean_power_w: float
    needed_snr_db: float | None
    sensitivity: list[Sensitivity]
    wanted: Sensitivity | None
    leakage: Leakage
    suggestion: Suggestion | None
    radar_constant_error_db: float
    below_horizon_db: float
    """What the part of the beam that points into the ground would take. The sensitivity leaves it out."""


def link_budget(config: Config, detector: Detector | None) -> Budget:
    """Return the budget for one of the papers' detectors, or without one, for `doppler`."""
    needed_db, leakage, waveform = needed_snr_db(config, detector), _leakage(config), config.waveform
    rows = sensitivities(config, _ranges_m(config), needed_db)
    wanted = next((row for row in rows if row.range_m == config.design.target_range_m), None)
    enough = wanted is not None and wanted.min_dbz is not None and wanted.min_dbz <= wanted_dbz(config)
    envelope = np.mean(np.abs(waveform.chirp().samples(config.radio.sample_rate_hz)) ** 2)
    return Budget(
        radar_equation(config).power_w * waveform.pulse_width_s * waveform.prf_hz * float(envelope),
        needed_db,
        rows,
        wanted,
        leakage,
        None if enough and _within_duty(config) else suggest(config),
        CONSTANT_ERROR_DB,
        _below_horizon_db(config),
    )


def _below_horizon_db(config: Config) -> float:
    """Return the loss of a Gaussian beam, counted both ways, whose lower part finds no rain."""
    sigma_deg = antenna_pattern(config, "elevation").beamwidth_deg / (4 * math.sqrt(math.log(2)))
    above = math.erfc(-config.array.elevation_deg / sigma_deg / math.sqrt(2)) / 2
    return -10 * math.log10(max(above, 1e-10))


def _within_duty(config: Config) -> bool:
    return duty_cycle(config) <= config.safety.max_duty_cycle * (1 + 1e-6)


def _leakage(config: Config) -> Leakage:
    link, over_db = link_of(config, "The link budget"), leakage_over_noise_db(config)
    sent_dbm = 10 * math.log10(link.tx_power_w) + 30
    noise_dbm = 10 * math.log10(radar_equation(config).noise_w_hz * config.radio.sample_rate_hz) + 30
    return Leakage(
        sent_dbm - link.max_input_dbm,
        sent_dbm - noise_dbm - link.dynamic_range_db,
        sent_dbm - noise_dbm + link.tx_noise_dbc,
        None if over_db is None else noise_dbm + over_db,
        over_db,
        over_db is not None and over_db > link.dynamic_range_db,
    )


def blind_range_m(config: Config) -> float:
    """Return the length of the pulse in range, or with a separate antenna, that of the compressed leakage."""
    if config.array.tx_position_m is None or (config.link and _leakage(config).clips):
        return SPEED_OF_LIGHT_M_S * config.waveform.pulse_width_s / 2
    return _NEAREST_CELLS * range_resolution_m(config.waveform.bandwidth_hz)


def received_m(config: Config) -> tuple[float, float]:
    """Return the nearest and the farthest range that the radar measures."""
    waveform, processing, rate_hz = config.waveform, config.processing, config.radio.sample_rate_hz
    pulse_m = SPEED_OF_LIGHT_M_S * waveform.pulse_width_s / 2
    near_m = max(blind_range_m(config), processing.min_range_m or 0)
    record_m = config.kept_samples(rate_hz) * range_resolution_m(rate_hz)
    far_m = min(record_m - pulse_m, processing.max_range_m or math.inf)
    return near_m, max(far_m, near_m)


def _ranges_m(config: Config) -> Floats:
    """Return both ends of what is received, the wanted range, and round numbers between."""
    near_m, far_m = received_m(config)
    if far_m == near_m:
        raise InputError(
            f"No range is measured: the nearest would be {near_m:,.0f} m, and the record or "
            "processing.max_range_m ends before that. Shorten waveform.pulse_width_s, lower "
            "processing.min_range_m, or let the record reach farther."
        )
    round_m = np.outer(10.0 ** np.arange(7), _ROUND_STEPS).ravel()
    ranges_m = np.array([near_m, far_m, config.design.target_range_m])
    ranges_m = np.append(ranges_m, round_m[(round_m > 1.1 * near_m) & (round_m < far_m / 1.1)])
    return np.unique(ranges_m[(ranges_m >= near_m) & (ranges_m <= far_m)])


def budget_warnings(config: Config, budget: Budget) -> Iterator[str]:
    """Yield what makes the budget doubtful, or the radar unsafe."""
    link, leakage = link_of(config, "The link budget"), budget.leakage
    if warning := gain_warning(config):
        yield warning
    if not _within_duty(config):
        yield (
            f"The duty cycle is {duty_cycle(config):.4g}, over "
            f"safety.max_duty_cycle = {config.safety.max_duty_cycle:g}, so a radio would not transmit."
        )
    if leakage.power_dbm is not None and leakage.power_dbm > link.max_input_dbm:
        yield (
            f"The leakage of {leakage.power_dbm:.0f} dBm would damage a receiver that stands "
            f"{link.max_input_dbm:g} dBm. Raise the isolation to {leakage.isolation_to_survive_db:.0f} dB or "
            "more, or put a limiter in front of it."
        )
    elif leakage.clips:
        yield (
            "The leakage clips the receiver, so nothing inside the pulse is measured, and the channels "
            f"cannot be matched on it. That takes {leakage.isolation_not_to_clip_db:.0f} dB of isolation."
        )
