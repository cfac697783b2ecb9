"""Files of every released format version. They are never regenerated; a new version adds one."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from hil import process
from recordings import Capture, Products
from recordings.calibration import read_calibration
from terrain import GroundMap

HERE = Path(__file__).parent
# All come from a simulated target at 2400 m and 10°, moving away at 9 m/s, in two dwells of 32 pulses,
# with the second channel 40° ahead and half a sample late.


def assert_is_the_target(detections):
    assert detections["range_m"] == pytest.approx([2400] * 2, abs=75)
    assert detections["azimuth_deg"] == pytest.approx([10] * 2, abs=1.5)
    assert detections["velocity_m_s"] == pytest.approx([9] * 2, abs=0.7)


def test_capture_version_1():
    with Capture(HERE / "capture-1.h5") as capture:
        pulses = sum(map(len, capture.blocks()))
        assert (capture.format_version, capture.stop_pulse, capture.damage) == (1, 64, [])
        assert 40 < pulses == capture.pulses < 64
        assert [event.data["text"] for event in capture.events if event.kind == "note"] == ["São Paulo"]
    assert_is_the_target(process(HERE / "capture-1.h5")["detections"])


def test_products_version_1():
    with Products(HERE / "products-1.h5") as products:
        assert (products.format_version, [dwell.detected.any() for dwell in products]) == (1, [True, True])
        assert_is_the_target(products.detections())


def test_products_version_2():
    with Products(HERE / "products-2.h5") as products:
        assert (products.format_version, [dwell.detected.any() for dwell in products]) == (2, [True, True])
        assert_is_the_target(products.detections())
        assert products.header.simulated and products.outages().size == 0
        for dwell in products:
            look, gate = np.unravel_index(np.nanargmax(dwell.cell_snr_db), dwell.cell_snr_db.shape)
            assert products.header.range_m[gate] == pytest.approx(2400, abs=75)
            assert dwell.cell_velocity_m_s[look, gate] == pytest.approx(9, abs=0.7)
    with h5py.File(HERE / "products-2.h5") as file:
        assert file["cell_snr_db"].fletcher32 and file["cell_snr_db"].attrs["units"] == "dB"


def test_products_version_3():
    with Products(HERE / "products-3.h5") as products:
        products.verify()
        assert (products.format_version, len(products), products.damage, products.closed) == (3, 2, [], True)
        assert products.header.simulated and products.array("expected_pulses").tolist() == [32, 32]
        assert_is_the_target(products.detections())


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_products_open_in_xarray(version, engine):
    path = HERE / f"products-{version}.h5"
    with xarray.open_dataset(path, engine=engine) as data:
        assert data.detected.dims == ("dwell", "look", "range") and data.sizes["dwell"] == 2
    with xarray.open_dataset(path, engine=engine, group="detections") as found:
        assert_is_the_target({name: values.to_numpy() for name, values in found.items()})


def test_calibration_version_1():
    calibration = read_calibration(HERE / "calibration-1.json")
    assert calibration.channels.phase_deg == pytest.approx([0, 40], abs=1)
    assert calibration.channels.delay_samples == pytest.approx([0, 0.5], abs=0.05)


@pytest.mark.parametrize("version", [1, 2])
def test_terrain(version):
    """A hill 4 to 5 km away at azimuth 53° stops the whole beam."""
    path = HERE / f"terrain-{version}.nc"
    cells = GroundMap.open(path, 0.6).cells(54, 1, 9000)
    assert cells.range_m[cells.dbz.argmax()] == pytest.approx(4250, abs=60)
    assert 10 * np.log10(np.sum(10 ** (cells.dbz / 10))) == pytest.approx(68.3, abs=0.1)
    with xarray.open_dataset(path) as data:
        assert (data.format_version, "echo_dbz" in data) == (version, version == 2)
