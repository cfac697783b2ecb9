"""A corner reflector of known size, which measures what the link budget only assumes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.link import trihedral_cross_section_m2
from dsp.units import decibels
from hil.config.load import changed, load_config
from hil.config.root import Config
from hil.design.budget import received_m
from hil.design.sensitivity import PulseBudget
from hil.exchange.text import SIMULATED
from hil.processing.layout import chirp_wavelength_m
from hil.processing.link import link_of
from hil.processing.model import antenna_pattern
from recordings.products.reader import Products

_SMALLEST_WAVELENGTHS = 5  # of an edge; under that the optical formula is out by over 1 dB
_SEARCHED_BINS = 3
_MOST_DWELLS = 256
_LEAST_SNR_DB = 10.0
_LEVEL_BEAMS = 0.1  # a tilt that costs 0.25 dB toward the horizon
_OF_THE_RUN = {
    "radio": ("center_frequency_hz", "sample_rate_hz"),
    "waveform": ("bandwidth_hz", "pulse_width_s", "prf_hz", "offset_hz", "shape"),
    "processing": ("filter", "taper"),
}


@dataclass(frozen=True)
class ReflectorCheck:
    """`measured_snr_db` and `losses_db` are None without a measurement."""

    cross_section_m2: float
    expected_snr_db: float
    measured_snr_db: float | None
    losses_db: float | None
    simulated: bool
    warnings: list[str]


def check_reflector(config: Config, edge_m: float, range_m: float, products: Path | None) -> ReflectorCheck:
    """Return the SNR that a reflector should give, and the `link.losses_db` that explains what it gave.

    A measured echo is compared with what its own run's pulse and filter should give under the present link.
    """
    link, measured_db, simulated = link_of(config, "A reflector's echo"), None, False
    if not 0 < range_m < 1e6:
        raise InputError("--range-m must be a positive number of metres.")
    radar = config
    if products is not None:
        with Products(products) as file:
            radar, simulated = _as_run(config, file), file.header.simulated
            measured_db = _peak_snr_db(file, range_m)
    wavelength_m = chirp_wavelength_m(radar)
    if not _SMALLEST_WAVELENGTHS * wavelength_m <= edge_m <= 100:
        raise InputError(
            f"--edge-m is in metres, and must lie between {_SMALLEST_WAVELENGTHS * wavelength_m:.2g} and "
            "100: the cross-section of a smaller corner is not known well at this wavelength."
        )
    cross_section_m2 = trihedral_cross_section_m2(edge_m, wavelength_m)
    expected_db = float(PulseBudget(radar).point_snr_db(cross_section_m2, range_m))
    losses_db = None if measured_db is None else link.losses_db + expected_db - measured_db
    warnings = list(_warnings(radar, edge_m, range_m, measured=products is not None))
    return ReflectorCheck(cross_section_m2, expected_db, measured_db, losses_db, simulated, warnings)


def reflector_lines(check: ReflectorCheck) -> Iterator[str]:
    """Yield the result of `design reflector` as lines of text."""
    yield f"Cross-section: {check.cross_section_m2:.3g} m²"
    yield f"Expected SNR in one pulse and one channel: {check.expected_snr_db:.1f} dB"
    if check.losses_db is not None:
        yield f"Measured: {check.measured_snr_db:.1f} dB"
        yield f"Set link.losses_db = {check.losses_db:.1f}, and keep the radio's gains as they are."
    yield from (f"Warning: {warning}" for warning in check.warnings)
    yield from [SIMULATED] * check.simulated


def _as_run(config: Config, products: Products) -> Config:
    """Return the configuration with the carrier, the pulse and the filter that made these products."""
    runs = [load_config(stored=run.configuration).as_table() for run in products.runs]
    first, *others = (
        {section: {key: run[section][key] for key in keys} for section, keys in _OF_THE_RUN.items()}
        for run in runs
    )
    if any(other != first for other in others):
        raise InputError(f"{products.path} holds runs with different pulses. Give the products of one run.")
    return changed(config, first)


def _warnings(config: Config, edge_m: float, range_m: float, *, measured: bool) -> Iterator[str]:
    if not measured:
        near_m, far_m = received_m(config)
        if not near_m < range_m < far_m:
            yield f"The radar measures from {near_m:,.0f} to {far_m:,.0f} m. Put the reflector there."
    if range_m < (far_field_m := 2 * edge_m**2 / chirp_wavelength_m(config)):
        yield f"This reflector has its full cross-section only beyond {far_field_m:,.0f} m."
    tilt_deg = config.array.elevation_deg
    if abs(tilt_deg) > _LEVEL_BEAMS * antenna_pattern(config, "elevation").beamwidth_deg:
        yield (
            f"The beam is tilted by {tilt_deg:g}°. Aim the antennas at the reflector while you measure, or "
            "what they lose toward it is taken for losses."
        )
    if config.reflectivity.radar_constant_db is not None:
        yield "reflectivity.radar_constant_db goes before [link]. Remove it, for the losses to count in dBZ."


def _peak_snr_db(products: Products, range_m: float) -> float:
    """Return the SNR of the steady echo nearest a range, between the bins."""
    path, rows, ranges_m = products.path, slice(_MOST_DWELLS), products.header.range_m
    if "power_db" not in products or "noise_db" not in products:
        raise InputError(f'{path} keeps no echo power. Run again with --set products.contents="all".')
    over_db = products.array("power_db", rows) - products.array("noise_db", rows)
    over_db = over_db[np.isfinite(over_db).all(axis=1)]
    if not len(over_db):
        raise InputError(f"{path} holds no dwell with a known noise. Run the radar for longer.")
    snr = np.mean(10 ** (over_db / 10), axis=0) - 1
    nearest = int(np.argmin(np.abs(ranges_m - range_m)))
    low, high = max(nearest - _SEARCHED_BINS, 0), min(nearest + _SEARCHED_BINS + 1, len(snr))
    peak = low + int(np.argmax(snr[low:high]))
    if not ranges_m[0] < range_m < ranges_m[-1]:
        raise InputError(f"{path} covers {ranges_m[0]:.0f} to {ranges_m[-1]:.0f} m, not {range_m:g} m.")
    if peak in (low, high - 1) or snr[peak] < 10 ** (_LEAST_SNR_DB / 10):
        raise InputError(
            f"{path} has no peak {_LEAST_SNR_DB:g} dB over the noise near {range_m:g} m. Check the "
            "reflector's range and aim, and the radar's zero range."
        )
    return _top_db(decibels(np.maximum(snr[peak - 1 : peak + 2], snr[peak] / 100)))


def _top_db(levels_db: Floats) -> float:
    """Return the top of the parabola through three levels."""
    before, middle, after = levels_db.tolist()
    return float(middle + (before - after) ** 2 / (8 * (2 * middle - before - after)))
