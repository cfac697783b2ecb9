"""The pulse, bandwidth and dwell that would find the wanted rain at the wanted range."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from dsp.limits import MAX_PULSES_PER_CPI, MAX_PULSES_PER_DWELL, MAX_SAMPLES_PER_PULSE
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.load import changed
from hil.config.root import Config
from hil.design.sensitivity import needed_snr_db, sensitivities

_BLIND_SHARE = 0.4  # of the wanted range
_FEWEST_INTERVALS = 3  # the unambiguous range over the wanted one, which keeps second trips weak
_DEEPEST_CELL = 0.1  # of the wanted range
_BANDWIDTHS_HZ = (40e6, 20e6, 10e6, 5e6, 2e6, 1e6, 5e5, 2e5)
_LEAST_TIME_BANDWIDTH = {"linear": 5, "nonlinear": 8}  # a shorter chirp hardly compresses
_OVERSAMPLING = 1.25
_DWELLS_S = (0.125, 0.25, 0.5, 1.0, 2.0)
_LONG_DWELLS_S = (5.0, 10.0, 30.0)
_LINE_M_S = 0.25  # so that the clutter filter's notch stays narrow


@dataclass(frozen=True)
class Suggestion:
    """Settings, by their keys, and what `doppler` finds with them. `short_db` is 0 if that is enough."""

    settings: dict[str, Any]
    dwell_s: float
    min_dbz: float
    short_db: float


def wanted_dbz(config: Config) -> float:
    """Return the reflectivity of `design.rain_mm_h`."""
    return 10 * math.log10(config.reflectivity.zr_a * config.design.rain_mm_h**config.reflectivity.zr_b)


def duty_cycle(config: Config) -> float:
    """Return the duty cycle that a radio checks: as it is set, or in whole samples if that is more."""
    waveform, rate_hz = config.waveform, config.radio.sample_rate_hz
    sampled = round(waveform.pulse_width_s * rate_hz) / config.interval_samples(rate_hz)
    return max(waveform.pulse_width_s * waveform.prf_hz, sampled)


def suggest(config: Config) -> Suggestion | None:
    """Return the finest resolution, then the shortest dwell, that finds the wanted rain; or else the nearest.

    It keeps the parts, uses `doppler`, and sends as much as the duty limit allows. It is None if nothing is
    found with any of the settings that it tries.
    """
    needed_db: dict[float, float | None] = {}

    @cache
    def tried(bandwidth_hz: float, dwell_s: float) -> Suggestion | None:
        settings = _settings(config, bandwidth_hz, dwell_s)
        trial = changed(config, _tables(settings))
        if dwell_s not in needed_db:  # the bandwidth does not change it
            needed_db[dwell_s] = needed_snr_db(trial, None)
        (row,) = sensitivities(trial, np.array([config.design.target_range_m]), needed_db[dwell_s])
        if row.min_dbz is None:
            return None
        length_s = trial.processing.pulses_per_dwell / trial.waveform.prf_hz
        return Suggestion(settings, length_s, row.min_dbz, max(row.min_dbz - wanted_dbz(config), 0))

    def enough(bandwidth_hz: float, dwell_s: float) -> bool:
        return (found := tried(bandwidth_hz, dwell_s)) is not None and not found.short_db

    bandwidths = _bandwidths_hz(config)
    bandwidth_hz = next((hz for hz in bandwidths if enough(hz, _DWELLS_S[-1])), bandwidths[-1])
    dwells_s = _DWELLS_S if enough(bandwidth_hz, _DWELLS_S[-1]) else _LONG_DWELLS_S
    shortest = bisect_left(dwells_s[:-1], True, key=partial(enough, bandwidth_hz))
    return tried(bandwidth_hz, dwells_s[shortest])


def _width_s(config: Config) -> float:
    return _rounded_down(2 * _BLIND_SHARE * config.design.target_range_m / SPEED_OF_LIGHT_M_S)


def _bandwidths_hz(config: Config) -> list[float]:
    """Return the bandwidths to try, from the configured one down."""
    least_hz = max(
        _LEAST_TIME_BANDWIDTH[config.waveform.shape] / _width_s(config),
        SPEED_OF_LIGHT_M_S / (2 * _DEEPEST_CELL * config.design.target_range_m),
    )
    widest_hz = config.waveform.bandwidth_hz
    return [
        max(widest_hz, _rounded_down(least_hz)),
        *(hz for hz in _BANDWIDTHS_HZ if least_hz <= hz < widest_hz),
    ]


def _settings(config: Config, bandwidth_hz: float, dwell_s: float) -> dict[str, Any]:
    """Return the settings that send the most toward the wanted range, with this bandwidth and dwell."""
    range_m, duty, width_s = config.design.target_range_m, config.safety.max_duty_cycle, _width_s(config)
    rate_hz = _OVERSAMPLING * (bandwidth_hz + 2 * abs(config.waveform.offset_hz))
    prf_hz = _rounded_down(min(duty / width_s, SPEED_OF_LIGHT_M_S / (2 * _FEWEST_INTERVALS * range_m)))
    while round(width_s * rate_hz) > duty * round(rate_hz / prf_hz):  # a radio counts whole samples
        prf_hz = _rounded_down(0.999 * prf_hz)
    lines = config.geometry().wavelength_m * prf_hz / 2 / _LINE_M_S
    processing, reach = config.processing, dict[str, Any]()
    if (processing.min_range_m or 0) > range_m:
        reach["processing.min_range_m"] = _BLIND_SHARE * range_m
    if (processing.max_range_m or math.inf) < range_m:
        reach["processing.max_range_m"] = 2 * range_m
    if config.waveform.samples_per_pulse:
        reach["waveform.samples_per_pulse"] = min(round(rate_hz / prf_hz), MAX_SAMPLES_PER_PULSE)
    return {
        "radio.sample_rate_hz": rate_hz,
        "waveform.bandwidth_hz": bandwidth_hz,
        "waveform.pulse_width_s": width_s,
        "waveform.prf_hz": prf_hz,
        "processing.pulses_per_dwell": min(max(int(dwell_s * prf_hz), 16), MAX_PULSES_PER_DWELL),
        "processing.pulses_per_cpi": int(np.clip(2 ** round(math.log2(lines)), 256, MAX_PULSES_PER_CPI)),
        **reach,
        "detector.kind": "doppler",
    }


def _rounded_down(value: float) -> float:
    """Return a value cut to two significant digits."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.floor(value / 10**exponent * (1 + 1e-9))}e{exponent}")


def _tables(settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {}
    for name, value in settings.items():
        section, key = name.split(".")
        tables.setdefault(section, {})[key] = value
    return tables
