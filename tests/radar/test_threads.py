"""However threads share the work, and the file is stored, the products are those of the live run."""

import multiprocessing
import os
import shutil
import signal
import threading

import h5py
import numpy as np
import pytest

from detectors.custom import CustomDetector
from hil.config.load import Overlay
from hil.reprocessing import reprocess_to_file
from recordings.products.staged_file import StagedFile
from tests.support import assert_same_products, config_file, simulate, start_command


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("threads")
    settings = {"processing": {"pulses_per_cpi": 32}, "scene": {"seed": 3, "drop_probability": 0.01}}
    simulate(folder, settings, dwells=40, record=True)
    return folder / "capture.h5"


@pytest.fixture(params=[True, False], ids=["forks", "threads"])
def either_workers(request, monkeypatch):
    """Tests that run side by side have a second thread, which holds no lock that a fork needs."""
    monkeypatch.setattr("hil.reprocessing.working.may_fork", lambda: request.param)


def on(threads):
    return Overlay(table={"processing": {"threads": threads}})


every_sharing = pytest.mark.parametrize(
    ("threads", "memory"),
    [(1, 1e9), (32, 1e9), (3, 1)],
    ids=["one", "whole CPIs", "shared CPIs"],
)


@every_sharing
def test_replay_equals_live(capture, tmp_path, monkeypatch, threads, memory):
    monkeypatch.setattr("hil.processing.chain._CPIS_BYTES", int(memory))
    reprocess_to_file(capture, tmp_path / "p.h5", on(threads))
    assert_same_products(tmp_path / "p.h5", capture.with_name("live.h5"))


@pytest.mark.parametrize("workers", [2, 3])
def test_replay_by_whole_parts_equals_live(capture, tmp_path, either_workers, workers):
    reprocess_to_file(capture, tmp_path / "p.h5", on(workers))
    assert_same_products(tmp_path / "p.h5", capture.with_name("live.h5"))


def test_threads_stand_in_for_the_forks_that_the_system_refuses(capture, tmp_path, monkeypatch):
    allowed = [os.fork]

    def fork():
        if not allowed:
            raise BlockingIOError("Resource temporarily unavailable")
        return allowed.pop()()

    monkeypatch.setattr("hil.reprocessing.working.may_fork", lambda: True)
    monkeypatch.setattr(os, "fork", fork)
    reprocess_to_file(capture, tmp_path / "p.h5", on(3))
    assert not allowed
    assert_same_products(tmp_path / "p.h5", capture.with_name("live.h5"))


def test_more_threads_than_tiles_share_a_cpi_of_a_large_prime_length(tmp_path, monkeypatch):
    processing = {"pulses_per_dwell": 524, "pulses_per_cpi": 524, "min_range_m": 4000, "max_range_m": 4500}
    simulate(tmp_path, {"processing": processing}, dwells=1, record=True)
    monkeypatch.setattr("hil.processing.chain._CPIS_BYTES", 1)
    reprocess_to_file(tmp_path / "capture.h5", tmp_path / "p.h5", on(4))
    assert_same_products(tmp_path / "p.h5", tmp_path / "live.h5")


def test_a_custom_detector_is_called_by_the_callers_thread_alone(capture, tmp_path):
    callers = set()

    def power(cells):
        callers.add(threading.current_thread())
        return cells[:, 0, 0].real

    reprocess_to_file(capture, tmp_path / "p.h5", on(2), detector=CustomDetector(power, threshold=3.0))
    assert callers == {threading.current_thread()}


def test_damage_is_reported_alike_by_any_number_of_threads(capture, tmp_path, either_workers):
    damaged = shutil.copy(capture, tmp_path / "damaged.h5")
    with damaged.open("rb+") as file:
        for tenths in (3, 7):
            file.seek(damaged.stat().st_size * tenths // 10)
            file.write(bytes(30_000))
    one, three = (reprocess_to_file(damaged, tmp_path / f"{n}.h5", on(n))["warnings"] for n in (1, 3))
    assert one == three and sum("damaged or cut off" in text for text in one) == 2
    assert_same_products(tmp_path / "1.h5", tmp_path / "3.h5")


@every_sharing
@pytest.mark.parametrize("seed", range(3))
def test_damage_that_is_met_in_mid_dwell_gives_what_h5py_gives(
    capture, tmp_path, monkeypatch, seed, threads, memory
):
    """The stretches are from a byte to several dwells long. The last seed also hits the table of indices."""
    damaged, random = shutil.copy(capture, tmp_path / "damaged.h5"), np.random.default_rng(seed)
    with h5py.File(damaged) as file:
        table = file["pulse_index"].id.get_chunk_info(2).byte_offset
    size = damaged.stat().st_size
    places = [*random.integers(size // 20, size * 9 // 10, 3), *[table - 50_000] * (seed == 2)]
    with damaged.open("rb+") as file:
        for place, length in zip(places, [1, 30_000, size // 15, 51_000], strict=False):
            file.seek(place)
            file.write(b"\x5a" * length)
    monkeypatch.setattr("hil.processing.chain._CPIS_BYTES", int(memory))
    ours = reprocess_to_file(damaged, tmp_path / "ours.h5", on(threads))
    monkeypatch.setattr("recordings.captures.direct._functions", lambda: None)
    theirs = reprocess_to_file(damaged, tmp_path / "theirs.h5", on(1))
    assert ours | {"files": []} == theirs | {"files": []}
    assert any("damaged or cut off" in text for text in ours["warnings"])
    assert_same_products(tmp_path / "ours.h5", tmp_path / "theirs.h5")


def test_an_interruption_leaves_nothing_at_work_and_the_rest_is_done_later(capture, tmp_path, either_workers):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reprocess_to_file(capture, tmp_path / "p.h5", on(2), progress=interrupt)
    assert not [
        thread for thread in threading.enumerate() if thread.name.startswith(("part", "cpi", "share"))
    ]
    assert not multiprocessing.active_children()
    assert not list(tmp_path.glob("p.h5.parts/.partial*"))
    assert reprocess_to_file(capture, tmp_path / "p.h5", on(2))["resumed_parts"] >= 1
    assert_same_products(tmp_path / "p.h5", capture.with_name("live.h5"))


@pytest.mark.parametrize("at", [b"\x89HDF", b"OHDR"], ids=["the superblock", "a header"])
def test_ctrl_c_while_hdf5_writes_is_a_plain_interruption(capture, tmp_path, monkeypatch, request, at):
    write, before = StagedFile.write, signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupted(self, buffer):
        if bytes(buffer).startswith(at):
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)
        return write(self, buffer)

    monkeypatch.setattr(StagedFile, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        reprocess_to_file(capture, tmp_path / "p.h5", on(2))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert reprocess_to_file(capture, tmp_path / "p.h5", on(2))["resumed_parts"] >= 1
    assert_same_products(tmp_path / "p.h5", capture.with_name("live.h5"))


@pytest.mark.parametrize(
    "storage",
    [
        {"compression": "gzip", "compression_opts": 1},
        {"chunks": None},
        {"chunks": True},
        {"fletcher32": True},
    ],
    ids=["gzip", "contiguous", "chunks across pulses", "fletcher32"],
)
def test_a_capture_that_another_program_repacked_gives_the_same(capture, tmp_path, storage):
    with h5py.File(capture) as old, h5py.File(tmp_path / "repacked.h5", "w") as new:
        new.attrs.update(old.attrs)
        for name, item in old.items():
            if name in ("iq", "pulse_index", "checksum"):
                rows = {"chunks": (50, *item.shape[1:])}
                new.create_dataset(name, data=item[:], **(rows | storage))
            else:
                old.copy(name, new)
    reprocess_to_file(tmp_path / "repacked.h5", tmp_path / "p.h5")
    assert_same_products(tmp_path / "p.h5", capture.with_name("live.h5"))


def test_replay_equals_live_where_blas_would_share_out_its_products(tmp_path, monkeypatch):
    """It does with 16 channels, and then rounds differently."""
    settings = {
        "array": {"positions_m": [0.026 * k for k in range(16)]},
        "processing": {"max_range_m": 7000, "pulses_per_dwell": 16},
        "detector": {"kind": "doppler"},
    }
    capture, live = tmp_path / "capture.h5", tmp_path / "live.h5"
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    config = config_file(tmp_path, settings)
    with start_command("run", config, "--duration", 0.02, "--record", capture, "--out", live) as run:
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 0, errors
    reprocess_to_file(capture, tmp_path / "p.h5")
    assert_same_products(tmp_path / "p.h5", live)
