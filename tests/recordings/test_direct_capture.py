"""Reading past h5py, against reading through it."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from dsp.pulses import components
from dsp.unread import NotIntactError, all_components, pieces_between
from recordings import Capture
from recordings.captures.direct import DirectCapture
from recordings.captures.reader import index_of
from tests.recordings.test_capture import write

INDEX = np.delete(np.arange(700), [5, *range(300, 340)])
WINDOWS = [(0, 700), (3, 4), (5, 6), (250, 523), (699, 900), (40, 20)]


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems may lack the functions")


def samples(pieces, first=0, stop=sys.maxsize):
    return np.concatenate([all_components(piece) for piece in pieces_between(pieces, first, stop)])


def assert_read_alike(path):
    with DirectCapture(path) as direct, Capture(path) as plain:
        for window in WINDOWS:
            pieces, block = list(direct.unread_blocks(*window, multiple=1)), plain.read(*window)
            assert [pulse for piece in pieces for pulse in piece.pulse_index] == block.pulse_index.tolist()
            if pieces:
                np.testing.assert_array_equal(samples(pieces), components(block.iq), strict=True)


@on_linux
@pytest.mark.parametrize(
    ("sample_type", "channels", "length"),
    [("int8", 1, 1), ("uint8", 3, 33), ("int16", 2, 500), ("int32", 1, 5001), ("complex64", 16, 2100)],
)
def test_an_intact_capture_is_read_without_h5py(tmp_path, monkeypatch, sample_type, channels, length):
    index = INDEX[: 40 if channels == 16 else None]
    path = write(tmp_path / "a.h5", index, sample_type=sample_type, channels=channels, samples=length)
    assert_read_alike(path)
    with h5py.File(path) as file, DirectCapture(path) as direct:
        monkeypatch.setattr(Capture, "read", None)
        pieces, stored = list(direct.unread_blocks(0, 700, multiple=1)), components(file["iq"][:])
        np.testing.assert_array_equal(samples(pieces), stored, strict=True)
        np.testing.assert_array_equal(samples(pieces, 3, 38), stored[3:38])
        np.testing.assert_array_equal(samples([pieces[0].between(4, 20)]), stored[4:19])


@on_linux
@pytest.mark.parametrize("harm", ["a byte", "cut short"])
def test_damage_is_found_even_just_after_the_same_pulses_were_read_whole(tmp_path, harm):
    path = write(tmp_path / "a.h5", INDEX)
    with h5py.File(path) as file:
        last = file["iq"].id.get_chunk_info(2).byte_offset
    with DirectCapture(path) as direct:
        pieces = list(direct.unread_blocks(0, 700, multiple=1))
        assert len(samples(pieces)) == len(INDEX)
        with path.open("rb+") as file:
            file.seek(last + 10_000)
            file.write(b"\xff") if harm == "a byte" else file.truncate()
        with pytest.raises(NotIntactError):
            samples(pieces)
        direct.read(0, 700)
        assert direct.damage
        assert direct.unread_blocks(0, 700, multiple=1) is None


@on_linux
def test_unread_pulses_keep_their_file_open_for_just_as_long_as_they_last(tmp_path):
    path = write(tmp_path / "a.h5", INDEX)
    with DirectCapture(path) as direct:
        (piece,), block = direct.unread_blocks(0, 700, multiple=1), direct.read(0, 700)
    np.testing.assert_array_equal(samples([piece]), components(block.iq))
    descriptor = Path(f"/proc/self/fd/{piece.source.descriptor}")
    assert descriptor.resolve() == path.resolve()
    del piece
    assert descriptor.resolve() != path.resolve()


def test_a_known_index_serves_only_while_the_file_is_the_same(tmp_path):
    path = write(tmp_path / "a.h5", INDEX)
    with Capture(path) as capture, DirectCapture(path, index_of(capture)) as direct:
        assert index_of(direct) is index_of(capture)
    with DirectCapture(write(path, INDEX[:100]), index_of(capture)) as direct:
        np.testing.assert_array_equal(direct.pulse_indices(), INDEX[:100])


def test_a_system_without_the_functions_leaves_it_to_h5py(tmp_path, monkeypatch):
    monkeypatch.setattr("recordings.captures.direct._functions", lambda: None)
    with DirectCapture(write(tmp_path / "a.h5", INDEX)) as direct:
        assert direct.unread_blocks(0, 700, multiple=1) is None


def test_changing_a_block_does_not_change_the_next_read(tmp_path):
    with Capture(write(tmp_path / "a.h5", INDEX)) as capture:
        capture.read(0, 5).pulse_index[:] = 0
        assert capture.read(0, 5).pulse_index.tolist() == [0, 1, 2, 3, 4]
