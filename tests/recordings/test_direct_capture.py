"""Reading past h5py, against reading through it."""

import sys

import h5py
import numpy as np
import pytest

from recordings import Capture
from recordings.captures.direct import DirectCapture
from tests.recordings.test_capture import write

INDEX = np.delete(np.arange(700), [5, *range(300, 340)])
WINDOWS = [(0, 700), (3, 4), (5, 6), (250, 523), (699, 900), (40, 20)]


def assert_read_alike(path):
    with DirectCapture(path) as direct, Capture(path) as plain:
        for window in WINDOWS:
            np.testing.assert_equal(vars(direct.read(*window)), vars(plain.read(*window)))
        assert direct.damage == plain.damage
        return direct.damage


@pytest.mark.skipif(sys.platform != "linux", reason="other systems may lack the functions")
@pytest.mark.parametrize(
    ("sample_type", "channels", "samples"),
    [("int8", 1, 1), ("uint8", 3, 33), ("int16", 2, 500), ("int32", 1, 5001), ("complex64", 16, 2100)],
)
def test_an_intact_capture_is_read_without_h5py(tmp_path, monkeypatch, sample_type, channels, samples):
    index = INDEX[: 40 if channels == 16 else None]
    path = write(tmp_path / "a.h5", index, sample_type=sample_type, channels=channels, samples=samples)
    assert assert_read_alike(path) == []
    with h5py.File(path) as file, DirectCapture(path) as direct:
        monkeypatch.delattr(Capture, "_samples")
        np.testing.assert_array_equal(direct.read(0, 700).iq, file["iq"][:], strict=True)


@pytest.mark.parametrize("harm", ["a byte", "cut short"])
def test_damage_is_found_even_just_after_the_same_pulses_were_read_whole(tmp_path, harm):
    path = write(tmp_path / "a.h5", INDEX)
    assert assert_read_alike(path) == []
    with h5py.File(path) as file:
        last = file["iq"].id.get_chunk_info(2).byte_offset
    with path.open("rb+") as file:
        file.seek(last + 10_000)
        file.write(b"\xff") if harm == "a byte" else file.truncate()
    assert assert_read_alike(path)


def test_a_system_without_the_functions_reads_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("recordings.captures.direct._functions", lambda: None)
    assert assert_read_alike(write(tmp_path / "a.h5", INDEX)) == []


def test_changing_a_block_does_not_change_the_next_read(tmp_path):
    with Capture(write(tmp_path / "a.h5", INDEX)) as capture:
        capture.read(0, 5).pulse_index[:] = 0
        assert capture.read(0, 5).pulse_index.tolist() == [0, 1, 2, 3, 4]
