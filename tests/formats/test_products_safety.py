"""Products through kills, power cuts, damage and a full disk. The judges are plain h5py, netCDF and zlib."""

import errno
import shutil
import zlib
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import xarray

from dsp.errors import InputError
from hil.exchange.runs import run_sites
from hil.live import products_output
from hil.live.products_output import ProductsOutput
from recordings import Products
from recordings.events import Event
from recordings.products.encoding import packed
from recordings.products.record import Record
from recordings.products.staged_file import StagedFile
from recordings.products.writer import ProductsWriter, writing_products
from tests.pictures.maps import HEADER, two_showers
from tests.support import configured, simulate

PAGE = 4096


def noisy(index):
    power_db = np.random.default_rng(index).normal(-60, 3, 100).astype("f4")
    return replace(two_showers(index), power_db=power_db, duration_s=0.125)


def assert_holds(products, indices):
    assert products.array("dwell_index").tolist() == list(indices)
    np.testing.assert_array_equal(products.array("power_db"), [noisy(k).power_db for k in indices])
    assert products.detections()["range_m"].tolist() == [5500, 8000] * len(indices)


@pytest.fixture
def writer(tmp_path):
    """A growing file of 18 dwells. Its index of chunks needs a new block within the next four."""
    writer = ProductsWriter(tmp_path / "p.h5", HEADER, growing=True)
    for index in range(18):
        writer.write(noisy(index))
    writer.flush()
    yield writer
    writer.abandon()


def write_four_more(writer):
    writer.add_events([Event("note", 0, 0.0, {"text": "hail"})])
    for index in range(18, 22):
        writer.write(noisy(index))
    writer.flush()


@pytest.mark.parametrize("count", [1, 100, 30_000])
def test_a_chunk_is_a_zlib_stream_of_the_shuffled_bytes(count):
    noise = np.random.default_rng(0).normal(size=count).astype("f4")
    for values in (noise, np.where(noise > 1, noise, np.float32("nan")), noise > 0):
        assert zlib.decompress(packed(values)) == values.view("u1").reshape(count, -1).T.tobytes()


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_a_growing_file_opens_in_xarray(writer, tmp_path, engine):
    with xarray.open_dataset(tmp_path / "p.h5", engine=engine) as data:
        np.testing.assert_array_equal(data.power_db, [noisy(k).power_db for k in range(18)])
        assert np.isnan(data.cell_snr_db[:, 1]).all() and data.cell_snr_db[17, 0, 45] == 25
    with Record(tmp_path / "p.h5") as record:
        write_four_more(writer)
        assert (len(record), record.closed, record.refresh()) == (18, False, 4)
        assert_holds(record, range(22))


def test_a_kill_between_any_two_writes_keeps_what_was_flushed(writer, tmp_path, monkeypatch):
    states, put = [], StagedFile._put

    def put_and_look(self, offset, data):
        put(self, offset, data)
        states.append((tmp_path / "p.h5").read_bytes())

    monkeypatch.setattr(StagedFile, "_put", put_and_look)
    write_four_more(writer)
    assert len(states) > 50
    for number, state in enumerate(states):
        (killed := tmp_path / "killed.h5").write_bytes(state)
        with h5py.File(killed) as file:
            np.testing.assert_array_equal(file["power_db"][-1], noisy(len(file["power_db"]) - 1).power_db)
        if number % 16 == 0:
            with Products(killed) as products:
                assert_holds(products, range(max(len(products), 18)))


def test_a_power_cut_that_keeps_any_of_the_changed_pages_keeps_what_was_synced(writer, tmp_path):
    before = (tmp_path / "p.h5").read_bytes()
    write_four_more(writer)
    after = np.frombuffer((tmp_path / "p.h5").read_bytes(), "u1")
    before = np.frombuffer(before.ljust(len(after), b"\0"), "u1")
    for seed in range(12):
        reached = np.random.default_rng(seed).random(len(after) // PAGE + 1) < (0.5 if seed % 2 else 0.9)
        np.where(reached.repeat(PAGE)[: len(after)], after, before).tofile(tmp_path / "cut.h5")
        with Products(tmp_path / "cut.h5") as products:
            kept = products.array("dwell_index").tolist()
            assert kept[:18] == list(range(18))
            assert_holds(products, kept)


@pytest.mark.parametrize("name", ["power_db", "cell_flags", "time", "level_dbfs", "detections/snr_db"])
def test_damage_anywhere_is_found_and_repair_keeps_the_rest(writer, tmp_path, cli, name):
    writer.close()
    with h5py.File(path := tmp_path / "p.h5") as file:
        chunk = file[name].id.get_chunk_info(0)
    data = bytearray(path.read_bytes())
    data[chunk.byte_offset + (chunk.size - 1 if name in ("power_db", "cell_flags") else 1)] ^= 1
    path.write_bytes(data)
    with Products(path) as products:
        if len(products) == 18:
            with pytest.raises(InputError, match="repair"):
                list(products)
    assert "1 dwells are damaged" in cli("info", path).out
    assert cli("repair", path, "--json").json["dwells"] == 17
    with Products(tmp_path / "p.repaired.h5") as products:
        assert_holds(products, range(1, 18))
        assert "1 dwells are damaged" in products.warnings[0]


def test_a_file_that_is_cut_short_keeps_its_first_dwells(tmp_path):
    writer = ProductsWriter(path := tmp_path / "p.h5", HEADER, growing=True)
    sizes = []
    for index in range(12):
        writer.write(noisy(index))
        writer.flush()
        sizes.append(writer.size)
    writer.close()
    path.write_bytes(path.read_bytes()[: sizes[7] + 100])
    with Products(path) as products:
        assert_holds(products, range(8))
        assert products.damage


def test_an_unknown_radar_constant_gives_no_dbz_and_clear_air_takes_no_room(tmp_path):
    with writing_products(tmp_path / "p.h5", replace(HEADER, calibrated=False)) as writer:
        writer.write(two_showers(clear=True))
    with h5py.File(tmp_path / "p.h5") as file:
        units = []
        file.visititems(lambda _, item: units.append(item.attrs["units"]) if hasattr(item, "shape") else None)
        assert "dBZ" not in units and file["cell_snr_db"].id.get_storage_size() == 0


def test_each_rotated_file_stands_alone(tmp_path):
    output = ProductsOutput(
        tmp_path / "p.h5", HEADER.with_runs(), configured({"products": {"rotate_s": 0.5}})
    )
    output.add_event(Event("log", 0, 0.0, {"level": "warning", "text": "Zero range is not calibrated"}))
    for index in range(10):
        output.write(noisy(index))
    output.close([])
    assert [path.name for path in output.files] == ["p.h5", "p.0001.h5", "p.0002.h5"]
    with Products(output.files[2]) as last:
        assert (len(last), last.closed, last.warnings) == (2, True, ["Zero range is not calibrated"])
    with Record(sorted(tmp_path.iterdir())) as record:
        assert_holds(record, range(10))
        assert (len(record.runs), len(record.events), record.outages().size) == (1, 1, 0)


def test_a_fix_after_the_first_dwell_gives_the_site_of_a_run_that_is_killed(tmp_path):
    header = replace(HEADER, configuration="").with_runs()
    output = ProductsOutput(tmp_path / "p.h5", header, configured())
    output.write(noisy(0))
    output.add_event(Event("gps", 0, 0.0, {"latitude_deg": -23.5, "longitude_deg": -48.0, "altitude_m": 700}))
    output.flush()
    with Products(tmp_path / "p.h5") as products:
        assert [(site.latitude_deg, site.altitude_m) for site in run_sites(products)] == [(-23.5, 700)]
    output.close([])


def test_writing_resumes_after_a_disk_that_filled_in_the_middle_of_a_write(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(products_output, "_RETRY_S", 0)
    output = ProductsOutput(
        tmp_path / "p.h5", HEADER.with_runs(), configured({"products": {"rotate_s": 0.5}})
    )
    put = StagedFile._put

    def put_half(self, offset, data):
        put(self, offset, data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    for index in range(10):
        monkeypatch.setattr(StagedFile, "_put", put_half if index in (4, 5, 6) else put)
        output.write(noisy(index))
        assert bool(output.failure) == (index in (4, 5, 6))
    output.close([])
    assert caplog.text.count("disk is full") == 1 and len(list(tmp_path.iterdir())) == 2
    with Record(tmp_path) as record:
        kept = record.array("dwell_index").tolist()
        assert kept[0] == 0 and kept[-3:] == [7, 8, 9] and len(record.outages()) == 1
        assert_holds(record, kept)


def test_detection_goes_on_when_the_disk_is_full(tmp_path, monkeypatch):
    usage = shutil.disk_usage

    def full_once_written(path):
        return SimpleNamespace(free=0) if (tmp_path / "live.h5").exists() else usage(path)

    monkeypatch.setattr(shutil, "disk_usage", full_once_written)
    summary = simulate(tmp_path, dwells=6)
    assert summary["dwells"] == 6 and any("disk is full" in text for text in summary["warnings"])
    with Products(tmp_path / "live.h5") as products:
        assert products.closed and 0 < len(products) < 6
