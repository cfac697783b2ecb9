"""The writer of terrain.nc: HDF5 with dimension scales, which h5py and netCDF-4 readers both open."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from terrain.classes import class_names
from terrain.estimator import Estimate
from terrain.ground import TERRAIN

_RAYS = ("azimuth_deg", "range_m")
_CELLS = ("elevation_deg", *_RAYS)
_POINTS = ("azimuth_deg", "ground_range_m")


def write_estimate(
    path: Path, result: Estimate, *, configuration: str, elevation_files: Sequence[Path] = ()
) -> None:
    """Write an estimate to `path`, with the TOML `configuration` and the files that it was made from."""
    grid, lobes = result.grid, result.lobes
    with h5py.File(path, "w", track_order=True) as file:

        def add(name: str, values: ArrayLike, units: str, meaning: str, axes: tuple[str, ...] = ()) -> None:
            packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if len(axes) > 1 else {}
            dataset = file.create_dataset(name, data=values, **packing)
            dataset.attrs.update(units=units, long_name=meaning)
            if not axes:
                dataset.make_scale(name)
            for dimension, axis in zip(dataset.dims, axes, strict=False):
                dimension.attach_scale(file[axis])

        file.attrs.update(
            TERRAIN.stamp(),
            configuration=configuration,
            latitude_deg=grid.latitude_deg,
            longitude_deg=grid.longitude_deg,
            altitude_m=result.altitude_m,
            k_factor=result.k_factor,
            azimuth_step_deg=grid.azimuth_step_deg,
            frequency_hz=result.model.frequency_hz,
            gamma_db=result.model.gamma_db,
            azimuth_beamwidth_deg=result.model.azimuth.beamwidth_deg,
            elevation_files="\n".join(map(str, elevation_files)).encode(errors="replace").decode(),
        )
        add("elevation_deg", np.array(result.elevations_deg, float), "degree", "tilt of the antenna")
        add("azimuth_deg", grid.azimuth_deg, "degree", "azimuth from true north")
        add("range_m", grid.range_m, "m", "slant range of the gate's centre")
        add("ground_range_m", grid.ground_range_m, "m", "distance along the ground")
        add("lobe", np.arange(len(lobes)), "1", "0 is the main lobe")
        add("blockage", result.blockage, "1", "cumulative blocked fraction of the main lobe", _CELLS)
        add("echo_class", result.echo_class, "1", "which lobe meets the ground", _CELLS)
        add("echo_dbz", result.echo_dbz, "dBZ", "predicted strength of the ground's echo", _CELLS)
        unsmoothed = [result.unsmoothed_dbz(row) for row in range(len(result.elevations_deg))]
        add("unsmoothed_dbz", unsmoothed, "dBZ", "the same before the pattern in azimuth spreads it", _CELLS)
        add("horizon_deg", result.horizon_deg, "degree", "highest ground up to this gate", _RAYS)
        add(
            "lowest_clear_elevation_deg",
            result.lowest_clear_elevation_deg,
            "degree",
            "lowest tilt at which the main lobe touches no ground",
            ("azimuth_deg",),
        )
        add("ground_height_m", result.survey.height_m.astype("f4"), "m", "ground above sea level", _POINTS)
        add("void", result.survey.void.astype("u1"), "1", "1 where the height fills a void", _POINTS)
        add("lobe_offset_deg", [float(x.offset_deg) for x in lobes], "degree", "above the axis", ("lobe",))
        add("lobe_width_deg", [float(x.width_deg) for x in lobes], "degree", "half-power width", ("lobe",))
        add("lobe_level_db", [float(x.level_db) for x in lobes], "dB", "one-way relative gain", ("lobe",))
        names = class_names(len(lobes))
        file["echo_class"].attrs.update(
            flag_values=np.arange(len(names), dtype="u1"), flag_meanings=" ".join(names)
        )
