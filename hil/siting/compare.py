"""The steady echoes of a dry-weather recording beside the prediction, which is how the thesis checks it."""

import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dsp.arrays import Booleans, Floats
from dsp.errors import InputError
from dsp.units import decibels
from hil.config.load import load_config
from hil.config.root import Config
from recordings.formats import CAPTURE
from recordings.hdf5 import format_of
from recordings.products.reader import Products
from terrain.grid import WGS84
from terrain.ground import GroundMap

_DWELLS_AT_ONCE = 16
_OUTCOMES = {"Neither": "#f4f4f4", "Predicted only": "#1f6fd6", "Measured only": "#f0a000", "Both": "#222222"}

_log = logging.getLogger("fixedbeam")


@dataclass(frozen=True, eq=False)
class Measurement:
    """Steady power over the noise, (look, range), averaged over a recording."""

    boresight_deg: float
    looks_deg: Floats
    half_width_deg: float
    range_m: Floats
    over_noise_db: Floats
    margin_db: float
    min_range_m: float


def measure(path: Path, config: Config, *, scratch: Path) -> Measurement:
    """Read a products file, or a capture after processing it in the folder `scratch`."""
    if format_of(path) == CAPTURE.name:
        from hil.reprocessing import reprocess_to_file  # slow to import

        with tempfile.TemporaryDirectory(dir=scratch, prefix=".partial-") as folder:
            reprocess_to_file([path], processed := Path(folder) / "products.h5")
            return measure(processed, config, scratch=scratch)
    with Products(path) as products:
        header, radar = products.header, load_config(stored=products.header.configuration)
        if len(products) == 0:
            raise InputError("The recording holds no whole dwell. Compare with a longer one.")
        if "clutter_db" in products:
            looks_deg, half_width_deg = header.azimuth_deg, header.look_half_width_deg
            steady_db = _mean_db(products, "clutter_db")
        else:
            _log.warning("The recording was processed without the clutter filter: comparing by range alone.")
            looks_deg, half_width_deg = np.zeros(1), radar.array.beamwidth_deg / 2
            steady_db = _mean_db(products, "power_db")[None]
        over_noise_db = steady_db - _mean_db(products, "noise_db")
    boresight_deg, margin_db = _boresight_deg(radar, config), config.terrain.compare_margin_db
    return Measurement(
        boresight_deg,
        looks_deg,
        half_width_deg,
        header.range_m,
        over_noise_db,
        margin_db,
        config.terrain.compare_min_range_m,
    )


def _mean_db(products: Products, name: str) -> Floats:
    """Return the mean power over the dwells, without NaN. It reads a few dwells at a time."""
    total = count = 0
    for first in range(0, len(products), _DWELLS_AT_ONCE):
        power = 10 ** (products.array(name, slice(first, first + _DWELLS_AT_ONCE)).astype(float) / 10)
        total += np.nansum(power, axis=0)
        count += np.sum(~np.isnan(power), axis=0)
    return decibels(total / np.maximum(count, 1))


def _boresight_deg(radar: Config, config: Config) -> float:
    """Return the boresight that the radar recorded, or the configured one if it knew nothing of its site."""
    there, here = radar.site, config.site
    if there.latitude_deg is None or there.longitude_deg is None:
        return there.boresight_deg or here.boresight_deg
    apart_m = WGS84.inv(there.longitude_deg, there.latitude_deg, here.longitude_deg, here.latitude_deg)[2]
    if apart_m > config.terrain.step_m:
        _log.warning("The recording was made %.0f m from the site that is estimated.", apart_m)
    return there.boresight_deg


@dataclass(frozen=True, eq=False)
class Comparison:
    """The cells, (look, range), with a predicted and a measured echo. Both are False off the terrain grid."""

    measurement: Measurement
    elevation_deg: float
    predicted: Booleans
    measured: Booleans
    covered: Booleans

    @classmethod
    def of(cls, seen: Measurement, ground: GroundMap) -> Self:
        """Compare a measurement with a prediction, in the cells that both cover."""
        cells = (seen.boresight_deg, seen.looks_deg, seen.half_width_deg, seen.range_m)
        covered = ground.covered(*cells)
        if not covered.any():
            raise InputError(
                f"The recording starts at {seen.range_m[0]:.0f} m, beyond the rays. "
                "Raise terrain.max_range_m."
            )
        covered = covered & (seen.range_m >= seen.min_range_m)
        if not covered.any():
            raise InputError("No cell lies beyond terrain.compare_min_range_m. Lower it.")
        measured = seen.over_noise_db > seen.margin_db
        return cls(seen, ground.elevation_deg, ground.expected(*cells) & covered, measured & covered, covered)

    def scores(self) -> dict[str, Any]:
        """Return counts of cells, and the agreement: echoes in both over echoes in either, or NaN if none.

        `range_agreement` ignores azimuth, as a few antennas see a strong echo in every look.
        """
        predicted, measured = self.predicted, self.measured
        return {
            "elevation_deg": self.elevation_deg,
            "both": int(np.sum(predicted & measured)),
            "predicted_only": int(np.sum(predicted & ~measured)),
            "measured_only": int(np.sum(~predicted & measured)),
            "neither": int(np.sum(self.covered & ~predicted & ~measured)),
            "agreement": _overlap(predicted, measured),
            "range_agreement": _overlap(predicted.max(axis=0), measured.max(axis=0)),
        }

    def merit(self) -> float:
        """Return the agreement, taking no echo on either side as perfect."""
        return float(np.nan_to_num(_overlap(self.predicted, self.measured), nan=1.0))


def _overlap(first: Booleans, second: Booleans) -> float:
    either = int(np.sum(first | second))
    return int(np.sum(first & second)) / either if either else float("nan")


def draw_comparison(path: Path, comparison: Comparison, name: str) -> None:
    """Draw the measured power, above the cells where it agrees with the prediction and where it does not."""
    seen = comparison.measurement
    figure = Figure(figsize=(11, 6.5), dpi=100, layout="constrained")
    figure.suptitle(f"{name}: measured, and predicted at {comparison.elevation_deg:g}°", parse_math=False)
    above, below = figure.subplots(2, sharex=True, sharey=True)
    order = np.argsort(seen.looks_deg)
    edges = _edges(seen.range_m, 1.0) / 1000, _edges(seen.looks_deg[order], seen.half_width_deg)
    power = above.pcolormesh(*edges, np.nan_to_num(seen.over_noise_db[order]).clip(min=0), vmin=0)
    figure.colorbar(power, label="Steady power over the noise (dB)")
    outcome = np.ma.masked_where(~comparison.covered, comparison.predicted + 2 * comparison.measured)
    below.pcolormesh(*edges, outcome[order], cmap=ListedColormap(list(_OUTCOMES.values())), vmin=0, vmax=3)
    legend = [Patch(facecolor=colour, edgecolor="grey", label=label) for label, colour in _OUTCOMES.items()]
    figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False)
    figure.supylabel("Azimuth from boresight (°)", size="medium")
    below.set_xlabel("Range (km)")
    figure.savefig(path, format="png")


def _edges(centres: Floats, lone_half_width: float) -> Floats:
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([lone_half_width])
    return np.concatenate([centres[:1] - halves[0], centres + np.append(halves, halves[-1])[: len(centres)]])
