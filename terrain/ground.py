"""A stored terrain result as a radar sees it: where the ground echoes, and how strongly."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array, Booleans, Floats
from dsp.errors import InputError
from dsp.versions import Format
from terrain.classes import MAIN_LOBE
from terrain.echo import DEFAULT_FREQUENCY_HZ, EchoModel, filled_beam_db, in_dbz, ray_reflectivity
from terrain.lobes import Lobe

TERRAIN = Format("fixedbeam-terrain", 2, "terrain result")

_log = logging.getLogger("fixedbeam")


def azimuth_difference_deg(azimuth_deg: ArrayLike, origin_deg: ArrayLike) -> Floats:
    """Return `azimuth_deg` less `origin_deg`, wrapped to ±180°."""
    return np.asarray((np.subtract(azimuth_deg, origin_deg) + 180.0) % 360.0 - 180.0)


def echo_power(echo_class: Array, horizon_deg: Floats, lobes: Sequence[Lobe], elevation_deg: float) -> Floats:
    """Return each gate's relative, range-corrected echo power, (azimuth, range); zero without an echo.

    It is the angle that the gate's ground fills within the lobe, times the lobe's two-way gain. This assumes
    that the ground's radar cross-section is proportional to its area projected toward the radar.
    """
    ray, gate = np.nonzero(echo_class >= MAIN_LOBE)
    met = echo_class[ray, gate] - MAIN_LOBE
    bottom_deg, top_deg = np.array([lobe.edges_deg(elevation_deg) for lobe in lobes])[met].T
    low_deg = np.maximum(np.where(gate > 0, horizon_deg[ray, gate - 1], -90.0), bottom_deg)
    high_deg = np.minimum(horizon_deg[ray, gate], top_deg)
    power = np.zeros(echo_class.shape)
    power[ray, gate] = (high_deg - low_deg) * np.array([10 ** (lobe.level_db / 5) for lobe in lobes])[met]
    return power


@dataclass(frozen=True, eq=False)
class GroundCells:
    """Cells of visible ground, (cell,), each `depth_m` deep and `width_deg` wide about its centre.

    A cell echoes as would rain of `dbz` that filled it and the whole beam in elevation. `azimuth_deg` is from
    boresight, and the pattern in azimuth is not yet applied.
    """

    range_m: Floats
    azimuth_deg: Floats
    depth_m: float
    width_deg: float
    dbz: Floats


@dataclass(frozen=True, eq=False)
class GroundMap:
    """The predicted ground echoes (a clutter map) at one elevation.

    Get one from `GroundMap.open` or `Estimate.ground_map`.

    Parameters
    ----------
    elevation_deg : float
        The tilt of the antenna.
    azimuth_deg : ndarray
        The rays' azimuths from true north, (azimuth,).
    azimuth_step_deg : float
        The spacing of the rays.
    range_m : ndarray
        The slant range of each gate's centre, (range,).
    power : ndarray
        The relative, range-corrected power of each gate's echo, (azimuth, range); zero without an echo. It
        is the angle in degrees that the ground fills within the lobe, times the lobe's two-way gain.
    unsmoothed_dbz : ndarray, optional
        The equivalent reflectivity of each gate's own ground under the whole pattern in elevation,
        (azimuth, range); NaN without an echo.
    frequency_hz : float
        The carrier at which `unsmoothed_dbz` holds.
    """

    elevation_deg: float
    azimuth_deg: Floats
    azimuth_step_deg: float
    range_m: Floats
    power: Floats
    unsmoothed_dbz: Floats | None = None
    frequency_hz: float = DEFAULT_FREQUENCY_HZ

    @classmethod
    def open(cls, path: Path | str, elevation_deg: float) -> Self:
        """Read one elevation of a stored terrain result.

        Parameters
        ----------
        path : Path or str
            A terrain.nc that `fixedbeam terrain` wrote.
        elevation_deg : float
            The tilt that is wanted.

        Returns
        -------
        GroundMap
            The nearest stored elevation. A warning is logged if that is over half a beamwidth away.

        Raises
        ------
        InputError
            If the file is missing, damaged, not a terrain result, or of a newer format version.
        """
        remedy = "Name the terrain.nc that `fixedbeam terrain` wrote."
        if not Path(path).is_file():
            raise InputError(f"There is no file {path}. {remedy}")
        try:
            with h5py.File(path, "r") as file:
                if file.attrs.get("format") != TERRAIN.name:
                    raise InputError(f"{path} is not a terrain result. {remedy}")
                TERRAIN.require_readable(file.attrs["format_version"], path)
                return cls._read(file, elevation_deg)
        except (OSError, KeyError):
            raise InputError(f"{path} is damaged, or is not a terrain result. {remedy}") from None

    @classmethod
    def _read(cls, file: h5py.File, elevation_deg: float) -> Self:
        stored_deg = file["elevation_deg"][:]
        row = int(np.argmin(np.abs(stored_deg - elevation_deg)))
        lobes = list(
            map(Lobe, file["lobe_offset_deg"][:], file["lobe_width_deg"][:], file["lobe_level_db"][:])
        )
        if abs(stored_deg[row] - elevation_deg) > lobes[0].width_deg / 2:
            _log.warning(
                "%s has no elevation near %g°; using %g°.", file.filename, elevation_deg, stored_deg[row]
            )
        tilt_deg, horizon_deg, range_m = float(stored_deg[row]), file["horizon_deg"][:], file["range_m"][:]
        power = echo_power(file["echo_class"][row], horizon_deg, lobes, tilt_deg)
        if file.attrs["format_version"] == 1:  # it holds no strengths, but all that they follow from
            dbz = in_dbz(ray_reflectivity(EchoModel.of(lobes), horizon_deg, range_m[0], tilt_deg))
            frequency_hz = DEFAULT_FREQUENCY_HZ
        else:
            dbz, frequency_hz = file["unsmoothed_dbz"][row], float(file.attrs["frequency_hz"])
        step_deg = float(file.attrs["azimuth_step_deg"])
        return cls(tilt_deg, file["azimuth_deg"][:], step_deg, range_m, power, dbz, frequency_hz)

    def cells(
        self,
        boresight_deg: float,
        sector_deg: float,
        max_range_m: float,
        *,
        frequency_hz: float | None = None,
    ) -> GroundCells:
        """Return the visible ground in a sector as cells of an equivalent reflectivity, for the simulator.

        Parameters
        ----------
        boresight_deg : float
            The direction that the antennas face, clockwise from true north.
        sector_deg : float
            The full width of the sector around the boresight.
        max_range_m : float
            The farthest range to include.
        frequency_hz : float, optional
            The radar's carrier, if it is not the one that the map was made for.

        Returns
        -------
        GroundCells
            Each cell's `range_m`, `azimuth_deg` from boresight and `dbz`, (cell,), and their common `depth_m`
            and `width_deg`. The loss with range and the pattern in azimuth are left to the caller.

        Raises
        ------
        InputError
            If no ray lies in the sector, or the map was made without `unsmoothed_dbz`.
        """
        if self.unsmoothed_dbz is None:
            raise InputError(
                "This ground map has no reflectivity. Give unsmoothed_dbz, or use GroundMap.open."
            )
        inside = self._rays_near(boresight_deg, [0.0], sector_deg / 2)[0]
        ray, gate = np.nonzero(
            np.isfinite(self.unsmoothed_dbz) & inside[:, None] & (self.range_m <= max_range_m)
        )
        change_db = filled_beam_db(frequency_hz or self.frequency_hz, 0) - filled_beam_db(
            self.frequency_hz, 0
        )
        return GroundCells(
            self.range_m[gate],
            azimuth_difference_deg(self.azimuth_deg[ray], boresight_deg),
            float(self.range_m[1] - self.range_m[0]),
            self.azimuth_step_deg,
            self.unsmoothed_dbz[ray, gate].astype(float) + change_db,
        )

    def scatterers(
        self, boresight_deg: float, beamwidth_deg: float, max_range_m: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return a point scatterer at the centre of each gate in the beam that has an echo class.

        Parameters
        ----------
        boresight_deg : float
            The direction that the antennas face, clockwise from true north.
        beamwidth_deg : float
            The full width of the beam in azimuth.
        max_range_m : float
            The farthest range to include.

        Returns
        -------
        range_m : ndarray
            The slant range of each, (scatterer,).
        azimuth_deg : ndarray
            The azimuth of each from boresight, (scatterer,).
        power : ndarray
            The power of each relative to the strongest, (scatterer,).
        """
        in_beam = self._rays_near(boresight_deg, [0.0], beamwidth_deg / 2)[0]
        ray, gate = np.nonzero((self.power > 0) & in_beam[:, None] & (self.range_m <= max_range_m))
        power = self.power[ray, gate]
        azimuth_deg = azimuth_difference_deg(self.azimuth_deg[ray], boresight_deg)
        return self.range_m[gate], azimuth_deg, power / power.max() if len(power) else power

    def expected(
        self, boresight_deg: float, looks_deg: ArrayLike, half_width_deg: float, range_m: ArrayLike
    ) -> Booleans:
        """Return which of a radar's cells are expected to hold a ground echo.

        Parameters
        ----------
        boresight_deg : float
            The direction that the antennas face, clockwise from true north.
        looks_deg : array_like
            The look directions from boresight, (look,).
        half_width_deg : float
            Half the width of a look in azimuth.
        range_m : array_like
            The centres of evenly spaced range bins, (range,).

        Returns
        -------
        ndarray of bool
            True where a cell overlaps an echoing gate, (look, range). It is False beyond the map.
        """
        echoes = self._rays_near(boresight_deg, looks_deg, half_width_deg) @ (self.power > 0)
        before = np.pad(np.cumsum(echoes, axis=1), ((0, 0), (1, 0)))
        centre_m = np.asarray(range_m, dtype=float)
        bin_m = abs(centre_m[1] - centre_m[0]) if len(centre_m) > 1 else 0.0
        reach_m = (bin_m + self.range_m[0]) / 2  # the first gate is one step out
        first = np.searchsorted(self.range_m, centre_m - reach_m, side="right")
        stop = np.searchsorted(self.range_m, centre_m + reach_m, side="left")
        return np.asarray(before[:, stop] > before[:, first])

    def covered(
        self, boresight_deg: float, looks_deg: ArrayLike, half_width_deg: float, range_m: ArrayLike
    ) -> Booleans:
        """Return which of a radar's cells lie within the map.

        Parameters
        ----------
        boresight_deg : float
            The direction that the antennas face, clockwise from true north.
        looks_deg : array_like
            The look directions from boresight, (look,).
        half_width_deg : float
            Half the width of a look in azimuth.
        range_m : array_like
            The centres of the range bins, (range,).

        Returns
        -------
        ndarray of bool
            True where a ray reaches the cell, (look, range).
        """
        seen = self._rays_near(boresight_deg, looks_deg, half_width_deg).any(axis=1, keepdims=True)
        centre_m = np.asarray(range_m, dtype=float)
        return np.asarray(seen & (centre_m > 0) & (centre_m <= self.range_m[-1]))

    def _rays_near(self, boresight_deg: float, looks_deg: ArrayLike, half_width_deg: float) -> Booleans:
        """Return which rays lie in each look, (look, azimuth). A very narrow look gets the nearest ray."""
        apart_deg = np.abs(
            azimuth_difference_deg(self.azimuth_deg - boresight_deg, np.asarray(looks_deg)[:, None])
        )
        near = apart_deg <= max(half_width_deg, self.azimuth_step_deg / 2) + 1e-9
        if not near.any():
            raise InputError(
                f"The terrain result has no ray toward the boresight, {boresight_deg:g}°. Run `fixedbeam "
                "terrain` again with this site.boresight_deg, or with a wider terrain.sector_deg."
            )
        return np.asarray(near)
