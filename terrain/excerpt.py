"""The part of a stored terrain result that a radar reads, small enough to keep with each recording."""

import io
from pathlib import Path

import h5py
import numpy as np

from terrain.ground import GroundMap

_WHOLE = ("azimuth_deg", "range_m", "horizon_deg", "lobe_offset_deg", "lobe_width_deg", "lobe_level_db")
_BY_ELEVATION = ("elevation_deg", "echo_class", "unsmoothed_dbz")


def excerpt(path: Path, elevation_deg: float) -> bytes:
    """Return a file from which `GroundMap.open` reads the same map at this elevation as from `path`."""
    nearest_deg = GroundMap.open(path, elevation_deg).elevation_deg
    memory = io.BytesIO()
    with h5py.File(path, "r") as source, h5py.File(memory, "w") as target:
        target.attrs.update(source.attrs)
        row = int(np.argmin(np.abs(source["elevation_deg"][:] - nearest_deg)))
        for name in (*_WHOLE, *_BY_ELEVATION):
            if name in source:
                values = source[name][:] if name in _WHOLE else source[name][row : row + 1]
                dataset = target.create_dataset(name, data=values, chunks=values.shape, compression="gzip")
                dataset.attrs["units"] = source[name].attrs["units"]
    return memory.getvalue()
