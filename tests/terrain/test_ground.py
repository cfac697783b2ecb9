"""A stored result as the radar reads it.

The file is of format version 1: flat ground, a 30 m tower, and the hill of conftest.py at azimuth 53°. It
has rays every 2° to 9 km, a 1° beam at 0.6° and at 5°, and a -25 dB sidelobe 0.5° wide at -2°.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from dsp.errors import InputError
from terrain import GroundMap

STORED = Path(__file__).parents[1] / "formats" / "terrain-1.nc"


def test_the_nearest_elevation_is_taken_with_a_warning_if_far(caplog):
    assert GroundMap.open(STORED, 0.4).elevation_deg == 0.6
    assert not caplog.text
    assert GroundMap.open(STORED, 30).elevation_deg == 5
    assert "no elevation near 30°" in caplog.text


def test_scatterers_are_the_hill_and_the_sidelobes_ring():
    range_m, azimuth_deg, power = GroundMap.open(STORED, 0.6).scatterers(40, 60, 9000)
    assert power.max() == 1
    hill = range_m > 2000
    assert [azimuth_deg[hill].min(), azimuth_deg[hill].max()] == pytest.approx([13 - 10, 13 + 10], abs=1.5)
    assert range_m[hill].min() == pytest.approx(4130, abs=45)
    ring_m = 30 / np.tan(np.radians([1.65, 1.15]))
    assert [range_m[~hill].min(), range_m[~hill].max()] == pytest.approx(ring_m, abs=50)
    assert [azimuth_deg.min(), azimuth_deg.max()] == [-30, 30]
    # On a ray that stops both lobes, the sidelobe has half the width and is 25 dB down each way.
    ray = azimuth_deg == 14
    assert power[ray & ~hill].sum() / power[ray & hill].sum() == pytest.approx(0.5e-5, rel=1e-3)


def test_scatterers_stop_at_the_range_given():
    assert [len(part) for part in GroundMap.open(STORED, 0.6).scatterers(40, 60, 900)] == [0, 0, 0]


@pytest.mark.parametrize("bin_m", [12, 90, 500])
def test_cells_are_flagged_whatever_the_size_of_their_bins(bin_m):
    range_m = np.arange(2500, 12_000, bin_m)
    flagged = GroundMap.open(STORED, 0.6).expected(350, [-63, 0, 63], 2, range_m)
    assert flagged.shape == (3, len(range_m))
    assert not flagged[:2].any()
    assert range_m[flagged[2]][[0, -1]] == pytest.approx([4130, 4380], abs=90 + bin_m / 2)
    assert np.all(np.diff(np.flatnonzero(flagged[2])) == 1)


def test_a_look_between_two_rays_takes_the_nearest():
    assert GroundMap.open(STORED, 0.6).expected(52.9, [0], 0.01, [4250]).tolist() == [[True]]


def test_a_sector_that_faces_elsewhere_is_refused():
    ground = GroundMap(0, np.array([0.0, 1.0]), 1, np.array([90.0, 180.0]), np.ones((2, 2)))
    with pytest.raises(InputError, match="no ray toward the boresight, 180°"):
        ground.scatterers(180, 60, 1000)


def test_other_files_are_refused(tmp_path):
    path = Path(shutil.copy(STORED, tmp_path))
    for key, value, cause in (("format_version", 3, "version 3"), ("format", "x", "not a terrain result")):
        with h5py.File(path, "r+") as file:
            file.attrs[key] = value
        with pytest.raises(InputError, match=cause):
            GroundMap.open(path, 0)
    path.write_bytes(STORED.read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged"):
        GroundMap.open(path, 0)
    with pytest.raises(InputError, match="no file"):
        GroundMap.open(tmp_path / "absent.nc", 0)


def test_reading_a_result_loads_none_of_the_estimators_libraries():
    code = "import sys, terrain.ground; print(*{'rasterio', 'xarray', 'numba', 'pyproj'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
