"""The compiled float32 path against plain float64 numpy."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from dsp import Chirp
from dsp.bands import DopplerBands, NoiseGains
from dsp.beams import look_weights
from dsp.calibration import ChannelResponse
from dsp.cells import LookLags, RangeBins
from dsp.chirp import peak_sidelobe, point_response
from dsp.clutter import ClutterFilter
from dsp.columns import as_columns
from dsp.compressed_pulse import CompressedPulse
from dsp.compression import Compressor, MatchedFilter
from dsp.covariance import beam_power, unpacked
from dsp.cpi import CpiIntegrator
from dsp.cpi_plan import CpiPlan, cpi_edges
from dsp.geometry import ArrayGeometry
from dsp.kernels.lanes import WIDE
from dsp.pulses import Acquisition, PulseBlock
from dsp.tiles import Notch, Tiles
from tests.support import ROOT, C, gaussian

RATE = 10e6
SCALES = {"complex64": 1.0, "int16": 32768.0, "int8": 128.0, "uint8": 128.0, "int32": 2.0**31}


def integrator(channels, sample_type="complex64", *, bandwidth=8e6, order=0, positions=None, looks=(0.0,)):
    waveform = Chirp(bandwidth, 5e-6).samples(RATE)
    acquisition = Acquisition(RATE, 5.8e9, channels, 700, 1000, waveform, sample_type, SCALES[sample_type])
    geometry = ArrayGeometry(positions or tuple(0.02 * np.arange(channels)), 5.8e9, bandwidth, 60)
    bins = RangeBins.covering(acquisition, bandwidth, 7, max_range_m=9000)
    lags = LookLags.of(geometry, np.array(looks), bins, 0.0)
    pulse = CompressedPulse.matched(acquisition.waveform, "hamming")
    matched = MatchedFilter.of(acquisition, pulse, bins, lags, 7, ChannelResponse.matched(channels))
    clutter, weights = ClutterFilter.of(80, 25.8, order, channels, 1), look_weights(geometry, lags.steering)
    plan = CpiPlan(
        matched, lags, DopplerBands.of(80), clutter, weights, 2.0, False, False, acquisition.full_scale
    )
    return CpiIntegrator(plan), plan, bins, waveform


def plainly_compressed(samples, waveform):
    weights = np.hamming(len(waveform))
    reference = waveform.astype(complex) * weights / weights.sum()
    return np.apply_along_axis(np.correlate, -1, samples.astype(complex), reference, "valid")


def raw(random, sample_type, *shape):
    if sample_type == "complex64":
        samples = gaussian(random, *shape)
        return samples, samples
    limits = np.iinfo(sample_type)
    iq = random.integers(limits.min, limits.max, (*shape, 2), sample_type)
    return iq, (iq - (127.5 if sample_type == "uint8" else 0)) @ [1, 1j] / SCALES[sample_type]


@pytest.mark.parametrize(
    ("channels", "sample_type", "bandwidth"),
    [
        (1, "complex64", 8e6),
        (2, "int16", 8e6),
        (3, "int8", 1e6),
        (2, "uint8", 8e6),
        (5, "int16", 8e6),
        (16, "int16", 8e6),
    ],
)
def test_covariance_is_that_of_a_plain_correlation(channels, sample_type, bandwidth):
    fast, _, bins, waveform = integrator(channels, sample_type, bandwidth=bandwidth)
    iq, samples = raw(np.random.default_rng(1), sample_type, 37, channels, 700)
    cells = plainly_compressed(samples, waveform)[..., 7 + (bins.first + np.arange(bins.count)) * bins.stride]
    expected = np.einsum("par,pbr->rab", cells, cells.conj())
    index = np.arange(37)
    packed = fast.sum([PulseBlock(iq, index, index)]).covariance[..., : bins.count]
    np.testing.assert_allclose(unpacked(packed[0]), expected, atol=2e-5 * abs(expected).max())
    assert bins.step_m <= C / (2 * bandwidth)


@pytest.mark.parametrize("bandwidth", [8e6, 1e6])
@pytest.mark.parametrize("zero_range", [7, 7.4])
def test_a_long_record_goes_through_in_segments(bandwidth, zero_range):
    waveform = Chirp(bandwidth, 30e-6).samples(RATE)
    acquisition = Acquisition(RATE, 5.8e9, 2, 15_000, 15_000, waveform, "complex64", 1.0)
    bins = RangeBins.covering(acquisition, bandwidth, zero_range, min_range_m=0)
    lags = LookLags.of(ArrayGeometry((0, 0.02), 5.8e9, bandwidth, 60), np.zeros(1), bins, 0.0)
    pulse = CompressedPulse.matched(acquisition.waveform, "hamming")
    matched = MatchedFilter.of(acquisition, pulse, bins, lags, zero_range, ChannelResponse.matched(2))
    iq = gaussian(np.random.default_rng(4), 3, 2, 15_000)
    iq[..., :7] = 0
    advance = np.exp(2j * np.pi * np.fft.fftfreq(32_768) * zero_range)
    shifted = np.fft.ifft(np.fft.fft(iq, 32_768) * advance)[..., :15_000]
    expected = plainly_compressed(shifted, waveform)[..., :: bins.stride][..., : bins.count]
    cells = np.concatenate(list(Compressor(matched).echoes(iq)))
    assert matched.spectra.shape[1] == 4096
    np.testing.assert_allclose(cells, expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize(("order", "pulses"), [(2, 61), (3, 61), (5, 61), (3, 80), (5, 80)])
def test_the_filter_is_a_least_squares_fit_across_gaps_and_the_spectra_are_of_what_it_leaves(order, pulses):
    random = np.random.default_rng(2)
    fast, plan, bins, waveform = integrator(2, order=order, looks=(-20, 10))
    index = np.sort([0, *random.choice(np.arange(1, 80), pulses - 1, replace=False)])
    ground = 1000 * gaussian(random, 2, 700) * (1 + index / 500)[:, None, None]
    iq = (gaussian(random, pulses, 2, 700) + ground).astype(np.complex64)
    sums = fast.sum([PulseBlock(iq, index + 800, index)])
    assert sums.pulses == pulses and order <= sums.removed.min() <= sums.removed.max() < 12

    cells = plainly_compressed(iq, waveform)[..., 7 + bins.first :][..., : bins.count]
    np.testing.assert_allclose(sums.energy[: bins.count], np.sum(abs(cells) ** 2, axis=(0, 1)), rtol=1e-3)
    for k in range(0, bins.count, 37):
        terms = plan.clutter.series[: int(sums.removed[k]), index].T
        removed = terms @ np.linalg.lstsq(terms, cells[..., k])[0]
        left = np.zeros((80, 2), complex)
        left[index] = cells[..., k] - removed
        for packed, values in ((sums.covariance, left), (sums.clutter, removed)):
            expected = values.T @ values.conj()
            np.testing.assert_allclose(unpacked(packed[0])[k], expected, atol=5e-3 * abs(expected).max())
        lines = np.fft.fft(left, axis=0, norm="ortho")
        assert sums.products[0, k] == pytest.approx(
            sum(np.sum(abs(lines * np.roll(lines[:, ::-1], k, axis=0)) ** 2) / 2 for k in (0, 1)), rel=0.01
        )
        beams = (abs(lines @ plan.weights.conj().T) ** 2).reshape(40, 2, 2).sum(axis=1).T
        # Far from the notch, the bands are scaled up only by the little that the gaps let the filter take.
        np.testing.assert_allclose(sums.beams[:, 10:30, k] / beams[:, 10:30], 1.05, atol=0.06)
        expected = np.sum(abs(removed @ plan.weights.conj().T) ** 2, axis=0)
        np.testing.assert_allclose(beam_power(sums.clutter[0], plan.weights)[:, k], expected, rtol=5e-3)


def test_each_look_of_a_long_baseline_pairs_its_own_bins():
    baseline_m = 10 * C / RATE  # sin θ = ±0.5 is then five whole samples
    fast, plan, bins, waveform = integrator(2, positions=(0, baseline_m), looks=(-30, 0, 30))
    iq = gaussian(np.random.default_rng(3), 9, 2, 700)
    cells, at = plainly_compressed(iq, waveform), 7 + bins.first + np.arange(bins.count)
    packed = fast.sum([PulseBlock(iq, np.arange(9), np.arange(9))]).covariance[..., : bins.count]
    for look, earlier in enumerate((-5, 0, 5)):
        expected = (cells[:, 0, at] * cells[:, 1, at - earlier].conj()).sum(axis=0)
        np.testing.assert_allclose(
            unpacked(packed[plan.looks.look_group[look]])[:, 0, 1], expected, atol=1e-5
        )


@pytest.mark.parametrize(("sweep", "offset_hz"), [("up", 0), ("down", 0), ("up", 1e6)])
def test_chirp_sweeps_the_band_asked_for(sweep, offset_hz):
    samples = Chirp(4e6, 50e-6, sweep, offset_hz).samples(RATE)
    frequency_hz = np.angle(samples[1:] * samples[:-1].conj()) * RATE / (2 * np.pi)
    edges = offset_hz + np.array([-2e6, 2e6]) * (1 if sweep == "up" else -1)
    np.testing.assert_allclose(frequency_hz[[0, -1]], edges, atol=2e4)


def test_an_untapered_chirp_has_the_sidelobes_of_a_sinc():
    response = point_response(Chirp(1e6, 400e-6).samples(RATE), "none")
    assert 10 * np.log10(peak_sidelobe(response)) == pytest.approx(-13.26, abs=0.2)


def test_cpis_are_even_and_bounded_however_long_the_dwell():
    lengths = np.diff(cpi_edges(8691, 256))
    assert lengths.sum() == 8691 and lengths.max() <= 256 and np.ptp(lengths) <= 1
    assert cpi_edges(100, 256).tolist() == [0, 100]


@pytest.mark.parametrize("margin", [0, 3])
@pytest.mark.parametrize("lines", [1, 2, 3, 4, 6, 8, 16, 24, 32, 60, 128, 244, 252, 256, 4 * 131, 2044, 2048])
def test_the_doppler_transform_is_numpys(lines, margin):
    bands, present, basis = DopplerBands(lines, 1), np.ones(lines, bool), np.zeros((0, lines))
    rule = ClutterFilter.of(lines, 25.8, 0, 3, 1).rule
    notch = Notch.of(present, basis, 0, rule, NoiseGains.of(bands, present, basis))
    tiles = Tiles(3, 90, replace(LookLags.unshifted(3), margin=margin), bands)
    values = gaussian(np.random.default_rng(5), lines, 3, 90)
    columns = as_columns(values)
    tiles.columns[: len(columns), :, :lines] = columns
    spectra = tiles.spectra_buffer(tiles.count)
    tiles.transform(np.arange(tiles.count), notch, spectra)
    found = np.concatenate(list(tiles.lines(spectra)[..., : tiles.own]), axis=2)[..., :90]
    np.testing.assert_allclose(found.swapaxes(0, 1), np.fft.fft(values, axis=0, norm="ortho"), atol=1e-5)


@pytest.mark.parametrize("samples", [51, 128, 170, 300, 360, 431, 500, 1024, 5000, 6100, 6200])
def test_a_record_of_any_length_is_compressed_as_by_a_plain_correlation(samples):
    waveform = Chirp(8e6, 5e-6).samples(RATE)
    acquisition = Acquisition(RATE, 5.8e9, 1, samples, samples, waveform, "int32", SCALES["int32"])
    bins, pulse = (
        RangeBins.covering(acquisition, 8e6, 0, min_range_m=0),
        CompressedPulse.matched(waveform, "hamming"),
    )
    matched = MatchedFilter.of(acquisition, pulse, bins, LookLags.unshifted(1), 0, ChannelResponse.matched(1))
    iq, values = raw(np.random.default_rng(6), "int32", 11, 1, samples)
    cells = np.concatenate(list(Compressor(matched).echoes(iq)))
    np.testing.assert_allclose(cells, plainly_compressed(values, waveform), atol=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_any_filter_gives_what_numpys_fft_does_whatever_its_segments_and_edges(seed):
    random = np.random.default_rng(seed)
    length, stride = int(random.choice([256, 320, 448, 896, 1536, 4096, 14336])), int(random.integers(1, 4))
    hop, segments = 16 * int(random.integers(1, length // stride // 16 + 1)), int(random.integers(1, 4))
    width, origin = hop * segments - int(random.integers(hop)), int(random.integers(-40, 40))
    low, high = int(random.integers(30)), int(random.integers(30, segments * length + 50))
    spectra, channels = gaussian(random, 3, length), np.array([0, 1, 1])
    iq, values = raw(random, "int16", int(random.integers(1, 12)), 2, high + 3)
    matched = MatchedFilter(spectra, channels, slice(low, high), origin, hop, stride, width, None)
    kept = np.pad(values[:, channels, low:high], [(0, 0), (0, 0), (40 + low, 4 * length)]) * SCALES["int16"]
    starts = 40 + origin + hop * stride * np.arange(segments)
    each = [np.fft.ifft(np.fft.fft(kept[..., at : at + length]) * spectra, norm="forward") for at in starts]
    expected = np.concatenate([own[..., : hop * stride : stride] for own in each], axis=2)[..., :width]
    cells = np.concatenate(list(Compressor(matched).echoes(iq)))
    np.testing.assert_allclose(cells, expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize("positions", [None, (0, 300.0, 410.0)])
def test_threads_that_share_a_cpi_and_pieces_that_make_it_up_change_no_bit(positions):
    random = np.random.default_rng(7)
    fast = CpiIntegrator(
        replace(integrator(3, order=2, positions=positions, looks=(-20, 0, 10))[1], blanking=True)
    )
    iq = gaussian(random, 77, 3, 700) + 30 * gaussian(random, 3, 700)
    iq[[19, 21]] += 100 * gaussian(random, 2, 3, 700)
    block = PulseBlock(iq, np.arange(77), np.arange(77))
    one = fast.sum([block])
    assert one.pulses < 77
    np.testing.assert_equal(vars(fast.sum([block], 3)), vars(one))
    scattered = replace(block, iq=np.asfortranarray(iq))
    np.testing.assert_equal(vars(fast.sum([block[:1], block[1:20], scattered[20:]], 2)), vars(one))


@pytest.mark.parametrize("positions", [None, (0, 300.0, 410.0)])
def test_adding_cpis_onto_a_total_changes_no_bit(positions):
    random, index = np.random.default_rng(8), np.arange(80)
    plan = integrator(3, order=2, positions=positions, looks=(-20, 0, 10))[1]
    fast = CpiIntegrator(replace(plan, blanking=True, emitters=True))
    carrier = np.exp(1j * np.add.outer(0.9 * index, 0.3 * np.arange(700)))[:, None].astype(np.complex64)
    total = onto = None
    for level, pulses in ((0, 80), (20, 80), (20, 71), (0, 80)):
        block = PulseBlock(gaussian(random, 80, 3, 700) + level * carrier, index, index)[:pulses]
        own, onto = fast.sum([block]), fast.sum([block], onto=onto)
        total = own if total is None else total.__iadd__(own)
    assert onto.carriers.any() and (onto.cpis, onto.pulses) == (4, 311)
    np.testing.assert_equal(vars(onto), vars(total))


def test_a_pulse_of_nan_leaves_no_trace_in_the_one_that_is_compressed_beside_it():
    fast, index = integrator(2, order=2)[0], np.arange(80)
    block = PulseBlock(gaussian(np.random.default_rng(9), 80, 2, 700), index, index)
    block.iq[10, 0, 300], block.iq[31, 1, 90] = np.nan, np.inf
    spoilt, without = fast.sum([block]), fast.sum([block[~np.isin(index, (10, 31))]])
    assert spoilt.invalid == 2
    for name in ("covariance", "clutter", "beams", "blocks"):
        np.testing.assert_array_equal(getattr(spoilt, name), getattr(without, name))


def test_the_loops_give_the_same_with_vectors_of_the_other_width():
    """They are compiled for the plainest processor: to LLVM, -avx takes back what +avx512f gave."""
    other = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "" if WIDE else "+avx512f,-avx"}
    script = f"import pytest, dsp.kernels.lanes as own; assert own.WIDE != {WIDE}; exit(pytest.main())"
    chosen = [__file__, "tests/detectors/test_doppler.py", "-k", "not other_width and not design"]
    command = [sys.executable, "-c", script, "-q", "-p", "no:cacheprovider", *chosen]
    done = subprocess.run(command, cwd=ROOT, env=other, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
