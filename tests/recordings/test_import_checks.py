"""Streams that are not as their settings say: channels, intervals, sweeps, late starts and gaps."""

import json

import numpy as np
import pytest
import soundfile

from hil.config.load import Overlay, load_config
from hil.reprocessing.parts import Job
from hil.reprocessing.runs import find_runs
from recordings.interchange.sample_types import other_type
from tests.recordings.radar import importer, parts, stream
from tests.support import gaussian

AUTO = 'processing.zero_range="auto"'


@pytest.fixture
def run(cli, tmp_path):
    def save_and_import(samples, *options, **settings):
        samples.astype(np.complex64).tofile(tmp_path / "a.cf32")
        settings.setdefault("antennas", samples.shape[1])
        return importer(cli, tmp_path)(tmp_path / "a.cf32", *options, **settings)

    return save_and_import


def test_a_file_for_each_channel(cli, tmp_path):
    samples, run = stream(2), importer(cli, tmp_path)
    first, second = tmp_path / "ch0.cf32", tmp_path / "ch1.cf32"
    samples[:, 0].tofile(first)
    np.append(samples[:, 1], samples[:7, 1]).tofile(second)
    result = run(first, second, antennas=2)
    assert result.finds_the_target() and "up to 7 samples are left out" in result.err
    assert run(first, second, antennas=3).is_refused("3 antennas, but the samples have 2")
    assert run(first, first).is_refused("twice")
    for path, rate_hz in ((tmp_path / "a.wav", 2_000_000), (tmp_path / "b.wav", 2_400_000)):
        soundfile.write(path, parts(samples[:, :1]), rate_hz)
    assert run(tmp_path / "a.wav", tmp_path / "b.wav").is_refused("differ in sample rate")
    assert run(first, tmp_path / "a.wav").is_refused("differ in sample type")
    first.rename(tmp_path / "ch10.cf32")
    second.rename(tmp_path / "ch2.cf32")
    assert "not by number" in run(*sorted(tmp_path.glob("ch*"))).err


@pytest.mark.parametrize(("channels", "antennas"), [(1, 2), (2, 1), (3, 2), (2, 3), (8, 1), (1, 4)])
def test_a_wrong_number_of_channels_is_named(run, channels, antennas):
    assert f"fits {channels} channel" in run(stream(channels, 24), antennas=antennas).err


@pytest.mark.parametrize("interval", [200, 333.3333, 399, 400.05, 800, 1250])
def test_a_wrong_interval_is_named_with_the_right_prf(run, interval):
    advised = float(run(stream(1, 48, interval=interval)).err.split("prf_hz = ")[1].split(",")[0])
    assert advised == pytest.approx(2e6 / interval, rel=3e-5)
    assert "repeat" not in run(stream(1, 48, interval=interval), settings=[f"waveform.prf_hz={advised}"]).err


def test_records_back_to_back(run):
    records = stream(2).reshape(64, 400, 2)[:, :250].reshape(-1, 2)
    assert "add --record-samples 250" in run(records).err
    assert "Check --record-samples" in run(records, "--record-samples", 256).err
    result = run(records, "--record-samples", 250)
    assert result.finds_the_target() and not result.err


def test_samples_that_were_dropped_without_a_trace_are_noticed(run):
    samples = stream(1, 600)
    assert (
        "moves from sample 0 of its interval to 277" in run(np.delete(samples, np.s_[170_000:170_123], 0)).err
    )


@pytest.mark.parametrize("offset_hz", [0, 300e3])
def test_swapped_i_and_q_are_named_and_mended(run, offset_hz):
    samples = stream(2, offset_hz=offset_hz)
    swapped = samples.imag + 1j * samples.real
    chirp = [f"waveform.offset_hz={offset_hz}", f"waveform.bandwidth_hz={1.6e6 - 2 * offset_hz}"]
    assert "import it with --swap-iq" in run(swapped, settings=chirp).err
    assert "leave out --swap-iq" in run(samples, "--swap-iq", settings=chirp).err
    mended = run(swapped, "--swap-iq", settings=chirp)
    assert mended.finds_the_target() and not mended.err


def test_integers_are_swapped_too_and_an_arrays_sweep_is_checked(cli, tmp_path):
    shorts, run = np.rint(parts(stream(1, 8)) * 32768).astype("<i2"), importer(cli, tmp_path)
    shorts[:, ::-1].tofile(tmp_path / "a.cs16")
    assert run(tmp_path / "a.cs16", "--swap-iq").capture[1].iq.tobytes() == shorts.tobytes()
    np.save(tmp_path / "a.npy", stream(1, 8, sweep=-1).reshape(8, 1, 400))
    assert 'waveform.sweep = "down"' in run(tmp_path / "a.npy").err
    assert not run(tmp_path / "a.npy", settings=['waveform.sweep="down"']).err


@pytest.mark.parametrize(
    ("sweep", "offset_hz", "remedy"), [(-1, 300e3, 'sweep = "down"'), (1, -300e3, "offset_hz = -300000")]
)
def test_an_offset_chirp_tells_a_wrong_sweep_from_swapped_i_and_q(run, sweep, offset_hz, remedy):
    chirp = ["waveform.offset_hz=300e3", "waveform.bandwidth_hz=1e6"]
    warned = run(stream(1, 8, sweep=sweep, offset_hz=offset_hz), settings=chirp).err
    assert remedy in warned and "--swap-iq" not in warned


def test_a_nonlinear_chirp_is_checked_as_it_is(run):
    shape = ['waveform.shape="nonlinear"', "waveform.pulse_width_s=50e-6"]
    pulse = load_config(None, [*shape, "radio.sample_rate_hz=2e6"]).waveform.chirp().samples(2e6)
    samples = np.tile(np.pad(pulse, (0, 300)), 8)[:, None] + 0.1 * gaussian(np.random.default_rng(0), 3200, 1)
    assert not run(samples, settings=shape).err and "--swap-iq" in run(samples.conj(), settings=shape).err


@pytest.mark.parametrize("start", [1, 10, 39, 70, 120, 301, 390])
def test_a_stream_may_start_anywhere(run, start):
    result = run(stream(2, 65, start=start), "--start", "2026-03-01T12:00:00Z", settings=[AUTO])
    assert result.finds_the_target()
    acquisition, block = result.capture
    skipped = round((acquisition.start_utc_ns - 1_772_366_400 * 10**9) / 500)
    np.testing.assert_array_equal(block.iq[0], stream(2, 65, start=start)[skipped : skipped + 400].T)


def test_a_late_start_with_a_given_zero_range_or_with_none(run):
    samples = stream(2, 65, start=70)
    assert run(samples, settings=["processing.zero_range=330"]).finds_the_target()
    assert "starts at sample 330" in run(samples).err


def test_the_pulse_is_found_before_a_stronger_echo_and_after_a_silent_start(run):
    samples = stream(1, 600, start=20) + 3 * stream(1, 600, start=-10, seed=1)
    samples[:80_000] = 0.004 * gaussian(np.random.default_rng(2), 80_000, 1)
    assert "leaves at sample 380" in run(samples, settings=[AUTO]).err


def unrelated(kind, random):
    noise, time = gaussian(random, 25_600, 1), np.arange(25_600)[:, None]
    return {
        "noise": noise,
        "zeros": 0 * noise,
        "NaN": np.where(random.random(noise.shape) < 0.01, np.nan, noise),
        "DC and a carrier": noise + 30 + 10 * np.exp(0.3j * time),
        "two carriers": noise + 10 * np.exp(0.3j * time) + 10 * np.exp(0.35j * time),
        "bursts": noise * (1 + 30 * (random.random(256) < 0.2).repeat(100)[:, None]),
        "a target alone": stream(leakage=0),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["noise", "zeros", "NaN", "DC and a carrier", "two carriers", "bursts", "a target alone"]
)
def test_what_shows_nothing_wrong_draws_no_warning(run, kind):
    for seed in range(3):
        result = run(unrelated(kind, np.random.default_rng(seed)), settings=["processing.zero_range=0"])
        assert (result.status, result.err) == (0, "")


def test_a_gap_of_a_month_costs_nothing(cli, tmp_path):
    month = 30 * 86_400 * 2_000_000
    stream(2, 130, start=120).tofile(tmp_path / "a.sigmf-data")
    segments = [{"core:frequency": 5.8e9}, {"core:sample_start": 26_000, "core:global_index": 26_000 + month}]
    described = {"core:datatype": "cf32_le", "core:sample_rate": 2e6, "core:num_channels": 2}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": described, "captures": segments}))
    result = importer(cli, tmp_path)(tmp_path / "a", antennas=2, settings=[AUTO])
    assert np.diff(result.capture[1].pulse_index).max() == month // 400 + 2
    assert len(Job.of(find_runs([result.path], Overlay()), tmp_path / "p.h5").parts()) <= 3
    assert result.finds_the_target()


@pytest.mark.parametrize(
    ("part", "scale", "zero", "read_as", "said"),
    [
        ("u1", 127, 127.5, "ci8", "--format cu8"),
        ("i1", 127, 0, "cu8", "--format ci8"),
        (">i2", 32767, 0, "ci16", "ci16_be"),
        (">i2", 2047, 0, "ci16", "ci16_be"),
        ("<f4", 1, 0, "ci16", "--format cf32"),
        ("<f4", 32767, 0, "ci32", "--format cf32"),
    ],
)
def test_integers_of_another_type_are_told(cli, tmp_path, part, scale, zero, read_as, said):
    (5 * scale * parts(stream()) + zero).astype(part).tofile(tmp_path / "a.bin")
    for swap in ((), ("--swap-iq",)):
        assert said in importer(cli, tmp_path)(tmp_path / "a.bin", "--format", read_as, *swap).err


@pytest.mark.parametrize("bits", [8, 12, 16])
@pytest.mark.parametrize("level", [0.02, 0.3, 1.0])
def test_noise_of_any_level_and_a_converter_of_any_width_pass_for_their_type(bits, level):
    noise = np.clip(level * np.random.default_rng(bits).normal(size=20_000), -1, 0.99)
    counts = np.round(noise * 2 ** (bits - 1)).astype(np.int64)
    kept = [
        counts.astype("<i2"),
        (counts << (16 - bits)).astype("<i2"),
        (counts << (32 - bits)).astype("<i4"),
    ]
    kept += [counts.astype("i1"), (counts + 128).astype("u1")] * (bits == 8)
    assert [other_type(each) for each in kept] == [None] * len(kept)


def test_pulses_that_came_cut_are_checked_for_their_zero_range(cli, tmp_path, run):
    late, said = stream(start=300), "steady echo starts at sample 100"
    assert said in run(late, "--record-samples", 400).err
    np.save(path := tmp_path / "a.npy", late.reshape(64, 1, 400))
    assert said in importer(cli, tmp_path)(path).err
    found = importer(cli, tmp_path)(path, settings=[AUTO])
    assert found.finds_the_target() and not found.err


def test_a_start_that_no_clock_holds_is_refused(run):
    assert run(stream(), "--start", "9999-01-01").is_refused("the year must be")
