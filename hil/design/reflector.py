"""A corner reflector of known size, which measures what the link budget only assumes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.link import trihedral_cross_section_m2
from dsp.units import decibels
from hil.config.root import Config
from hil.design.sensitivity import PulseBudget
from hil.processing.layout import chirp_wavelength_m
from hil.processing.link import link_of
from recordings.products.reader import Products

_SMALLEST_WAVELENGTHS = 5  # of an edge; under that the optical formula is out by over 1 dB
_SEARCHED_BINS = 3
_MOST_DWELLS = 256
_LEAST_SNR_DB = 10.0


@dataclass(frozen=True)
class ReflectorCheck:
    """The last two are None without a measurement."""

    cross_section_m2: float
    expected_snr_db: float
    measured_snr_db: float | None
    losses_db: float | None


def check_reflector(config: Config, edge_m: float, range_m: float, products: Path | None) -> ReflectorCheck:
    """Return the SNR that a reflector should give, and the `link.losses_db` that explains what it gave."""
    link, wavelength_m = link_of(config, "A reflector's echo"), chirp_wavelength_m(config)
    if not _SMALLEST_WAVELENGTHS * wavelength_m <= edge_m <= 100:
        raise InputError(
            f"--edge-m is in metres, and must be at least {_SMALLEST_WAVELENGTHS * wavelength_m:.2g}: the "
            "cross-section of a smaller corner is not known well at this wavelength."
        )
    if not 0 < range_m < 1e6:
        raise InputError("--range-m must be a positive number of metres.")
    cross_section_m2 = trihedral_cross_section_m2(edge_m, wavelength_m)
    budget = PulseBudget(config)
    expected_db = float(budget.point_snr_db(cross_section_m2, range_m))
    if products is None:
        return ReflectorCheck(cross_section_m2, expected_db, None, None)
    measured_db = _peak_snr_db(products, range_m)
    return ReflectorCheck(
        cross_section_m2, expected_db, measured_db, link.losses_db + expected_db - measured_db
    )


def reflector_lines(check: ReflectorCheck) -> Iterator[str]:
    """Yield the result of `design reflector` as lines of text."""
    yield f"Cross-section: {check.cross_section_m2:.3g} m²"
    yield f"Expected SNR in one pulse and one channel: {check.expected_snr_db:.1f} dB"
    if check.losses_db is not None:
        yield f"Measured: {check.measured_snr_db:.1f} dB"
        yield f"Set link.losses_db = {check.losses_db:.1f}, and keep the radio's gains as they are."


def _peak_snr_db(path: Path, range_m: float) -> float:
    """Return the SNR of the steady echo nearest a range, between the bins."""
    with Products(path) as products:
        rows, ranges_m = slice(_MOST_DWELLS), products.header.range_m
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
