"""Real radars' scans, as their own software and as xradar's and Py-ART's writers store them."""

import bz2
import gzip
import shutil
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from dsp.errors import InputError
from recordings.interchange.scans import read_scan

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def bonn_path(shared_data):
    return shared_data / "scans" / "2014-08-10--182000.ppi.mvol"


@pytest.fixture(scope="module")
def bonn(bonn_path):
    return read_scan(bonn_path)


@pytest.fixture(scope="module")
def pyart():
    import pyart

    return pyart


def test_the_bonn_scan_has_its_site_its_rain_and_its_ground(bonn):
    assert (bonn.latitude_deg, bonn.longitude_deg, bonn.altitude_m) == (50.73052, 7.071663, 99.5)
    assert (bonn.elevation_deg, bonn.beamwidth_deg, bonn.wavelength_m) == (1.5, 1.0, 0.03213)
    assert bonn.utc_s == pytest.approx(datetime(2014, 8, 10, 18, 23, 35, tzinfo=UTC).timestamp(), abs=1)
    assert bonn.nyquist_m_s == pytest.approx(30.5235)
    assert bonn.dbz.shape == (360, 1000)
    assert np.nanmax(bonn.dbz) == pytest.approx(63, abs=0.5)
    rays = (bonn.azimuth_deg >= 215) & (bonn.azimuth_deg <= 350)
    gates = (bonn.range_m >= 2e3) & (bonn.range_m <= 27e3)
    assert np.isfinite(bonn.ground_dbz[np.ix_(rays, gates)]).sum() == 3478


@pytest.mark.parametrize("writer", ["to_odim", "to_cfradial1", "to_cfradial2"])
def test_what_xradar_writes_reads_the_same_whatever_its_name(bonn_path, bonn, writer, tmp_path):
    import xradar

    tree = xradar.io.open_gamic_datatree(str(bonn_path))
    sweep = tree["sweep_0"].to_dataset()
    unused = [name for name in sweep.data_vars if sweep[name].ndim == 2 and name[:4] not in ("DBZH", "DBTH")]
    tree["sweep_0"] = sweep.drop_vars([*set(unused) - {"VRADH"}, "nyquist_velocity"])
    options = {"source": "NOD:debox", "optional_how": True} if writer == "to_odim" else {}
    getattr(xradar.io, writer)(tree, str(tmp_path / "scan.dat"), **options)
    scan = read_scan(tmp_path / "scan.dat")
    assert (scan.latitude_deg, scan.altitude_m, scan.elevation_deg) == (50.73052, 99.5, 1.5)
    assert scan.utc_s == pytest.approx(bonn.utc_s, abs=1)
    assert scan.width_m_s is None
    for name in ("azimuth_deg", "range_m", "dbz", "total_dbz"):
        np.testing.assert_allclose(getattr(scan, name), getattr(bonn, name), atol=0.05, err_msg=name)
    kept = bonn.velocity_m_s < 30.5  # xradar's ODIM writer declares the highest code to be "undetect"
    np.testing.assert_allclose(scan.velocity_m_s[kept], bonn.velocity_m_s[kept], atol=0.05)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_volume_from_pyart_gives_the_nearest_sweep_in_order_of_azimuth(pyart, form, tmp_path):
    radar = pyart.testing.make_empty_ppi_radar(5, 36, 3)
    radar.fixed_angle["data"] = np.array([2.5, 0.5, 1.5], "f4")
    radar.elevation["data"] = np.repeat(radar.fixed_angle["data"], 36)
    radar.azimuth["data"] = np.tile((np.arange(36.0) * 10 + 200) % 360 - 180, 3)
    values = (radar.azimuth["data"] % 360 / 10 + radar.elevation["data"])[:, None] * np.ones(5)
    field = pyart.config.get_metadata("reflectivity")
    field["data"] = np.ma.masked_where(np.broadcast_to(np.arange(5) == 3, values.shape), values)
    radar.add_field("reflectivity", field)
    radar.instrument_parameters = {
        "radar_beam_width_h": {"data": np.array([0.9])},
        "nyquist_velocity": {"data": np.full(108, 16.0)},
    }
    pyart.io.write_cfradial(str(tmp_path / "volume.nc"), radar, format=form)
    for wanted, elevation in ((None, 0.5), (1.7, 1.5), (40, 2.5)):
        scan = read_scan(tmp_path / "volume.nc", wanted)
        assert (scan.elevation_deg, scan.beamwidth_deg, scan.nyquist_m_s) == (elevation, 0.9, 16)
        np.testing.assert_allclose(scan.azimuth_deg, np.arange(36) * 10)
        np.testing.assert_allclose(scan.dbz[:, 0], np.arange(36) + elevation)
        assert np.isnan(scan.dbz[:, 3]).all()
        assert scan.ground_dbz is None


def test_nexrad_reads_as_pyart_reads_it(pyart, tmp_path):
    path = tmp_path / "level2"
    shutil.copy(pyart.testing.NEXRAD_ARCHIVE_MSG31_COMPRESSED_FILE, path)
    radar = pyart.io.read_nexrad_archive(str(path))
    expected = radar.fields["reflectivity"]["data"].filled(np.nan)[np.argsort(radar.azimuth["data"])]
    scan = read_scan(path)
    assert scan.altitude_m == radar.altitude["data"][0]
    assert np.isnan(expected).any()
    np.testing.assert_array_equal(scan.dbz[np.isfinite(scan.dbz).any(axis=1)], expected)
    (tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    np.testing.assert_array_equal(read_scan(tmp_path / "packed").dbz, scan.dbz)


def write_odim(path, sweeps):
    """Write a volume by the ODIM_H5 2.2 specification: (elevation, {quantity: codes}) for each sweep."""
    with h5py.File(path, "w") as file:
        file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_2")
        file.create_group("what").attrs.update(object=np.bytes_("PVOL"), version=np.bytes_("H5rad 2.2"))
        file.create_group("where").attrs.update(lat=-25.5, lon=-50.4, height=1016.0)
        file.create_group("how").attrs.update(beamwidth=0.95, wavelength=5.3, NI=13.0)
        for number, (elevation, moments) in enumerate(sweeps, 1):
            sweep = file.create_group(f"dataset{number}")
            times = {
                "startdate": "20200102",
                "starttime": "030405",
                "enddate": "20200102",
                "endtime": "030435",
            }
            sweep.create_group("what").attrs.update({key: np.bytes_(text) for key, text in times.items()})
            geometry = {"nrays": 360, "nbins": 4, "rscale": 500.0, "rstart": 0.0, "a1gate": 0}
            sweep.create_group("where").attrs.update(geometry, elangle=elevation)
            for index, (quantity, codes) in enumerate(moments.items(), 1):
                sweep[f"data{index}/data"] = np.tile(np.array(codes, "u1"), (360, 1))
                sweep.create_group(f"data{index}/what").attrs.update(
                    quantity=np.bytes_(quantity), gain=0.5, offset=-32.0, nodata=255.0, undetect=0.0
                )


def test_odim_codes_are_no_echo_and_a_split_cut_keeps_its_velocity(tmp_path):
    surveillance = {"DBZH": [0, 255, 1, 104], "TH": [144, 255, 1, 104]}
    write_odim(tmp_path / "v.h5", [(0.5, surveillance), (0.5, {"DBZH": [9] * 4, "VRADH": [0, 255, 60, 70]})])
    scan = read_scan(tmp_path / "v.h5")
    np.testing.assert_array_equal(scan.dbz[7], [np.nan, np.nan, -31.5, 20])
    np.testing.assert_array_equal(scan.ground_dbz[7], [40, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(scan.velocity_m_s[7], [np.nan, np.nan, -2, 3])
    np.testing.assert_array_equal(scan.range_m, [250, 750, 1250, 1750])
    assert (scan.beamwidth_deg, scan.wavelength_m, scan.nyquist_m_s) == (0.95, pytest.approx(0.053), 13)


@pytest.mark.parametrize(
    ("sample", "named"),
    [
        ("SIGMET_PPI_FILE", "Sigmet"),
        ("UF_FILE", "Universal Format"),
        ("MDV_PPI_FILE", "MDV"),
        ("NEXRAD_LEVEL3_MSG19", "level 3"),
        ("CFRADIAL_RHI_FILE", "no PPI"),
        ("SONDE_FILE", "without radar sweeps"),
    ],
)
def test_other_formats_are_refused_by_name(pyart, sample, named):
    with pytest.raises(InputError, match=named):
        read_scan(getattr(pyart.testing, sample))


def test_damaged_files_are_refused(bonn_path, tmp_path):
    cases = {
        "cannot be read": bonn_path.read_bytes()[:100_000],
        "begins as NEXRAD": b"AR2V0006.001" + bytes(50),
        "unpack it": bz2.compress(bonn_path.read_bytes()[:1000]),
        "not a radar scan": b"",
    }
    for message, content in cases.items():
        (tmp_path / "scan").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_scan(tmp_path / "scan")
    with pytest.raises(InputError, match="No such file"):
        read_scan(tmp_path / "absent")
