"""The pulse, bandwidth and dwell that would find the wanted rain at the wanted range."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.limits import MAX_PULSES_PER_CPI, MAX_PULSES_PER_DWELL
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.load import changed
from hil.config.root import Config
from hil.design.sensitivity import needed_snr_db, sensitivities

_BLIND_SHARE = 0.4  # of the wanted range
_FEWEST_INTERVALS = 3  # the unambiguous range over the wanted one, which keeps second trips weak
_DEEPEST_CELL = 0.1  # of the wanted range
_BANDWIDTHS_HZ = (40e6, 20e6, 10e6, 5e6, 2e6, 1e6, 5e5, 2e5)
_LEAST_TIME_BANDWIDTH = 5  # a shorter chirp hardly compresses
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


def suggest(config: Config) -> Suggestion | None:
    """Return the finest resolution, then the shortest dwell, that finds the wanted rain; or else the nearest.

    It keeps the parts, uses `doppler`, and sends as much as the duty limit allows. It is None if nothing is
    found with any of the settings that it tries.
    """
    best, needed_db = None, {}
    for settings, dwell_s in _candidates(config):
        trial = changed(config, _tables(settings))
        if dwell_s not in needed_db:  # the bandwidth does not change it
            needed_db[dwell_s] = needed_snr_db(trial, None)
        (row,) = sensitivities(trial, np.array([config.design.target_range_m]), needed_db[dwell_s])
        if row.min_dbz is not None:
            best = Suggestion(settings, dwell_s, row.min_dbz, max(row.min_dbz - wanted_dbz(config), 0))
            if not best.short_db:
                break
    return best


def _candidates(config: Config) -> Iterator[tuple[dict[str, Any], float]]:
    """Yield settings with their dwell's length, from the most to the least wanted."""
    range_m, duty = config.design.target_range_m, config.safety.max_duty_cycle
    width_s = _rounded_down(2 * _BLIND_SHARE * range_m / SPEED_OF_LIGHT_M_S)
    prf_hz = _rounded_down(min(duty / width_s, SPEED_OF_LIGHT_M_S / (2 * _FEWEST_INTERVALS * range_m)))
    least_hz = max(_LEAST_TIME_BANDWIDTH / width_s, SPEED_OF_LIGHT_M_S / (2 * _DEEPEST_CELL * range_m))
    widest_hz = config.waveform.bandwidth_hz
    bandwidths = [hz for hz in _BANDWIDTHS_HZ if least_hz <= hz < widest_hz]
    bandwidths = [max(widest_hz, _rounded_down(least_hz)), *bandwidths]
    lines = config.geometry().wavelength_m * prf_hz / 2 / _LINE_M_S
    cpi = int(np.clip(2 ** round(math.log2(lines)), 256, MAX_PULSES_PER_CPI))
    nearest_m, farthest_m = config.processing.min_range_m, config.processing.max_range_m
    reach = {"processing.min_range_m": _BLIND_SHARE * range_m} if (nearest_m or 0) > range_m else {}
    reach |= {"processing.max_range_m": 2 * range_m} if (farthest_m or math.inf) < range_m else {}
    pairs = [(hz, dwell_s) for hz in bandwidths for dwell_s in _DWELLS_S]
    for bandwidth_hz, dwell_s in [*pairs, *((bandwidths[-1], dwell_s) for dwell_s in _LONG_DWELLS_S)]:
        yield (
            {
                "radio.sample_rate_hz": _OVERSAMPLING * (bandwidth_hz + 2 * abs(config.waveform.offset_hz)),
                "waveform.bandwidth_hz": bandwidth_hz,
                "waveform.pulse_width_s": width_s,
                "waveform.prf_hz": prf_hz,
                "processing.pulses_per_dwell": min(max(int(dwell_s * prf_hz), 16), MAX_PULSES_PER_DWELL),
                "processing.pulses_per_cpi": cpi,
                **reach,
                "detector.kind": "doppler",
            },
            dwell_s,
        )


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
