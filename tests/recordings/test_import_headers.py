"""Recordings with a header: WAV from libsndfile, GNU Radio's own files, SDRangel's, and unreadable kinds."""

import binascii
import bz2
import gzip
import io
import lzma
import pickle
import shutil
import struct
import tarfile
import wave
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile

from tests.recordings.radar import TOML, importer, parts, stream

ONE, TWO = stream(1, 8), stream(2, 8)
SHORTS = np.rint(parts(ONE) * 32768).astype("<i2")
UNTUNED = TOML.split("\n", 2)[2]
GNURADIO = Path(__file__).parent / "gnuradio"


@pytest.fixture
def run(cli, tmp_path):
    return importer(cli, tmp_path)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.bin"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


def sound(samples=ONE, kind="WAV", subtype="PCM_16", rate=2_000_000, **options):
    file = io.BytesIO()
    soundfile.write(file, parts(samples), rate, subtype, format=kind, **options)
    return file.getvalue()


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def wav(before=b"", after=b"", size=None):
    """The standard library's file, with other chunks around the samples."""
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((2, 2, 2_000_000, 0, "NONE", ""))
        writer.writeframes(SHORTS.tobytes())
    whole = file.getvalue()
    return (
        whole[:36]
        + before
        + b"data"
        + (whole[40:44] if size is None else struct.pack("<I", size))
        + whole[44:]
        + after
    )


def auxi(frequency_hz):
    start = struct.pack("<8H", 2026, 3, 0, 1, 12, 0, 0, 250)
    return chunk(
        b"auxi", start + bytes(16) + struct.pack("<2I", frequency_hz % 2**32, 2_000_000) + bytes(124)
    )


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize(
    ("subtype", "step"),
    [
        ("PCM_U8", 2**-7),
        ("PCM_16", 2**-15),
        ("PCM_24", 2**-23),
        ("PCM_32", 1e-8),
        ("FLOAT", 0),
        ("DOUBLE", 0),
    ],
)
def test_every_wav_is_read_whatever_its_name(run, saved, kind, subtype, step):
    result = run(saved(sound(TWO, kind, subtype), "a.cf32"), antennas=2)
    np.testing.assert_allclose(parts(result.stream), parts(TWO), rtol=0, atol=1.5 * step)
    assert not result.err


def test_a_big_endian_wav_and_one_whose_bytes_a_second_overflow(run, saved):
    np.testing.assert_allclose(run(saved(sound(subtype="PCM_24", endian="BIG"))).stream, ONE, atol=1e-6)
    fast = run(
        saved(sound(TWO, subtype="PCM_32", rate=400_000_000)), settings=["waveform.pulse_width_s=1e-7"]
    )
    assert fast.capture[0].sample_rate_hz == 400e6


def test_a_wav_gives_the_right_target_and_needs_no_format(run, saved):
    result = run(saved(sound(stream(2)), "two.wav"), "--format", "ci16", antennas=2)
    assert result.finds_the_target() and "--format is not used" in result.err


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (wav(chunk(b"JUNK", b"odd") + auxi(5_800_000_000), chunk(b"LIST", b"INFO" + bytes(3000))), ""),
        (wav(chunk(b"note", b"odd")[:-1]), ""),
        (wav(size=0), "never closed"),
        (wav(size=4000), "never closed"),
        (wav(size=2**32 - 1), "cut short"),
    ],
    ids=["chunks", "unpadded", "no length", "stale length", "streamed"],
)
def test_only_the_samples_of_a_wav_are_read_and_all_of_them(run, saved, content, warning):
    result = run(saved(content))
    assert result.capture[1].iq.tobytes() == SHORTS.tobytes()
    assert warning in result.err and bool(warning) == bool(result.err)


def test_a_wav_whose_length_overflowed_is_read_past_4_gib(tmp_path):
    from recordings.interchange.wav_reader import read_wav

    with (tmp_path / "long.wav").open("wb") as file:
        file.write(wav()[:44])
        file.seek(44 + 2**32)  # a hole, which takes no room
        file.write(SHORTS.tobytes() + chunk(b"LIST", b"INFO"))
    source = read_wav(tmp_path / "long.wav")
    assert source.rows == 2**30 + len(ONE) and source.read(2**30, len(ONE)).tobytes() == SHORTS.tobytes()


CONSOLE = (
    '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5760000000" UTCSeconds="1772366400"/>'
)


@pytest.mark.parametrize(
    ("extra", "name", "toml", "frequency_hz", "warning"),
    [
        (auxi(435_000_000), "a.wav", UNTUNED, 435e6, ""),
        (auxi(5_800_000_000), "a.wav", TOML, 5.8e9, ""),
        (auxi(5_760_000_000), "HDSDR_20260301_120000Z_5760000kHz_RF.wav", UNTUNED, 5.76e9, ""),
        (auxi(2**32 - 1), "a.wav", TOML, 5.8e9, "which is used, but"),
        (auxi(435_000_000), "a.wav", TOML.replace("5800000000.0", "433e6"), 435e6, "says 435000000"),
        (chunk(b"auxi", CONSOLE.encode("utf-16-le")), "a.wav", UNTUNED, 5.76e9, ""),
        (b"", "SDRSharp_20260301_120000Z_1296000000Hz_IQ.wav", UNTUNED, 1296e6, "going by a name"),
        (b"", "baseband_1296000000Hz_12-00-00_01-03-2026.wav", UNTUNED, 1296e6, "going by a name"),  # local
        (b"", "SDRuno_20260301_120000_1296000kHz.wav", UNTUNED, 1296e6, "going by a name"),  # local
        (b"", "chirp 1.6MHz.wav", TOML, 5.8e9, "which is used, but"),
        (b"", "a.wav", UNTUNED, 5.8e9, "no frequency"),
    ],
    ids=range(11),
)
def test_a_wav_gives_the_rate_the_frequency_and_the_time(
    run, saved, extra, name, toml, frequency_hz, warning
):
    result = run(saved(wav(extra), name), toml=toml)
    acquisition = result.capture[0]
    assert (acquisition.sample_rate_hz, acquisition.center_frequency_hz) == (2e6, frequency_hz)
    assert acquisition.start_utc_ns // 10**9 == (1_772_366_400 if extra or "120000Z" in name else 0)
    assert warning in result.err and bool(warning) == bool(result.err)


def test_gqrx_gives_the_tuning_and_the_time_in_its_name(run, saved):
    path = saved(ONE.tobytes(), "gqrx_20260301_120000_1296000000_2000000_fc.raw")
    acquisition = run(path, toml=UNTUNED).capture[0]
    assert (acquisition.sample_rate_hz, acquisition.center_frequency_hz) == (2e6, 1296e6)
    assert acquisition.start_utc_ns == 1_772_366_400 * 10**9
    tuned = run(path)
    assert tuned.capture[0].center_frequency_hz == 5.8e9 and "suggests 1296000000" in tuned.err
    assert not run(saved(ONE.tobytes(), "chirp_20260301_120000_1600kHz.raw")).err


def test_the_parts_of_a_split_recording_are_not_taken_for_channels(run, saved):
    names = (f"SDRSharp_20260301_12{minute}00Z_5800000000Hz_IQ.wav" for minute in ("00", "04"))
    assert run(*(saved(wav(), name) for name in names), antennas=2).is_refused("start 240 s apart")


def test_the_headers_rate_is_used_and_the_disagreement_is_kept(run, saved):
    result = run(saved(sound(stream())), settings=["radio.sample_rate_hz=2.4e6"])
    assert result.finds_the_target() and "2400000, but the metadata says 2000000" in result.err
    with h5py.File(result.path) as file:
        assert b"On import: radio.sample_rate_hz is 2400000" in file["events"][:].tobytes()


def sdriq(time=1_772_366_400_250, bits=16, crc=None):
    header = struct.pack("<IQQII", 2_000_000, 5_760_000_000, time, bits, 0)
    samples = SHORTS if bits == 16 else SHORTS.astype("<i4") * 256
    return header + struct.pack("<I", binascii.crc32(header) if crc is None else crc) + samples.tobytes()


@pytest.mark.parametrize(
    ("options", "start_ms"), [({}, 250), ({"bits": 24}, 250), ({"time": 1_772_366_400}, 0), ({"crc": 0}, 250)]
)
def test_sdrangels_files_old_and_new(run, saved, options, start_ms):
    result = run(saved(sdriq(**options)), toml=UNTUNED)
    acquisition = result.capture[0]
    np.testing.assert_array_equal(parts(result.stream) * 32768, SHORTS)
    assert (acquisition.sample_rate_hz, acquisition.center_frequency_hz) == (2e6, 5.76e9)
    assert acquisition.start_utc_ns == 1_772_366_400 * 10**9 + start_ms * 10**6
    assert ("no checksum" in result.err) == ("crc" in options)


def test_a_header_that_fails_its_checksum_can_be_skipped_as_advised(run, saved):
    path = saved(sdriq(crc=7), "a.sdriq")
    assert run(path).is_refused("--skip-bytes 32 --format ci16")
    assert run(path, "--skip-bytes", 32, "--format", "ci16").capture[1].iq.tobytes() == SHORTS.tobytes()
    assert run(path, "--skip-bytes", 10**30).is_refused("leaves no samples")


CUTS = "waveform = { prf_hz = 10000, pulse_width_s = 1e-5 }\n"


def assert_numbered(result, pulses):
    acquisition, block = result.capture
    number = (100 * block.pulse_index[:, None] + np.arange(100)).reshape(-1, 1)
    expected = number - number * 1j + 1000 * np.arange(acquisition.channels)
    assert block.pulse_index.tolist() == pulses
    np.testing.assert_array_equal(result.stream * acquisition.full_scale, expected)


@pytest.mark.parametrize(
    ("name", "channels"), [("inline.dat", 1), ("detached.dat", 2), ("detached.dat.hdr", 2), ("shorts.dat", 1)]
)
def test_gnu_radios_own_files_with_tags_and_an_overflow(run, name, channels):
    result = run(GNURADIO / name, toml=CUTS)
    assert_numbered(result, [0, 1, 2, 8, 9, 10, 11])
    acquisition = result.capture[0]
    assert (acquisition.channels, acquisition.sample_rate_hz) == (channels, 1e6) and not result.err
    assert (acquisition.center_frequency_hz, acquisition.start_utc_ns) == (5.8e9, 1_772_366_400_999_500_000)


def test_gnu_radios_files_of_older_versions_killed_or_cut_short(run, saved):
    whole = (GNURADIO / "inline.dat").read_bytes()
    older = whole.replace(b"\x09\x07\x02\x00", b"\x07\x07\x02\x00")  # a dictionary was a list of pairs
    at = whole.rindex(b"bytes\x0b") + 6
    for content in (older, whole[:at] + bytes(8) + whole[at + 8 :]):
        assert_numbered(run(saved(content), toml=CUTS), [0, 1, 2, 8, 9, 10, 11])
    result = run(saved(whole[:-16]), toml=CUTS)
    assert_numbered(result, [0, 1, 2, 8, 9, 10])
    assert "cut short" in result.err
    assert run(saved(whole[:100]), toml=CUTS).is_refused("header of")
    assert run(saved(whole.replace(b"cplx\x00", b"cplx\x01")), toml=CUTS).is_refused("real-valued")


def test_detached_headers_are_an_input(cli, tmp_path):
    for name in ("detached.dat", "detached.dat.hdr"):
        shutil.copy(GNURADIO / name, tmp_path)
    result = cli("import", tmp_path / "detached.dat", "--out", tmp_path / "detached.dat.hdr", "--force")
    assert result.status == 2 and "is an input" in result.err


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def packed_tar(file):
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.cf32"))


def packed_zip(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.cf32", ONE.tobytes())


def mono(file):
    soundfile.write(file, ONE.real, 48000, format="WAV")


UNREADABLE = {
    "gzip": gzip.compress(ONE.tobytes()),
    "bzip2": bz2.compress(ONE.tobytes()),
    "xz": lzma.compress(ONE.tobytes(), preset=0),
    "tar": written(packed_tar),
    "zip": written(packed_zip),
    "HDF5": written(lambda file: h5py.File(file, "w", userblock_size=512).close()),
    "pickle": pickle.dumps(ONE),
    "FLAC": sound(kind="FLAC", rate=48000),
    "AIFF": sound(kind="AIFF"),
    "Wave64": sound(kind="W64"),
    "Core Audio": sound(kind="CAF"),
    "Sun audio": sound(kind="AU"),
    "not plain integers or floats": sound(subtype="ULAW"),
    "1 real-valued channel": written(mono),
    "no data chunk": wav()[:40],
    "a text file": written(lambda file: np.savetxt(file, parts(ONE), delimiter=",", header="I,Q µV")),
    "text file": ("I;Q\r\n" + "0,25;-1\r\n" * 999).encode("utf-16"),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_a_known_container_that_is_not_read_is_refused_by_name(run, saved, name):
    assert run(saved(UNREADABLE[name], "a.cs16"), "--format", "ci16").is_refused(name)


def test_a_name_that_promises_a_header_is_not_taken_for_raw_without_a_word(run, saved):
    assert run(saved(ONE.tobytes(), "a.wav")).is_refused("no WAV header")
    np.testing.assert_array_equal(run(saved(ONE.tobytes(), "a.wav"), "--format", "cf32").stream, ONE)
