"""The pulses and their filters, against echoes that are computed in continuous time."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import convolution_matrix, lstsq
from scipy.signal import periodogram

from benchmarks.pulse_echoes import RADAR, Recording, distorted, linear, nonlinear
from benchmarks.waveforms import PULSES, designed, loss_db, measured, sidelobes_db
from drivers.safety import TransmitLimits
from dsp.calibration import ChannelResponse
from dsp.cells import LookLags, RangeBins
from dsp.chirp import Chirp, tapers_itself
from dsp.compressed_pulse import CompressedPulse
from dsp.compression import MatchedFilter
from dsp.correlation import Spread, pair_correlations
from dsp.emission import emission_band_hz
from dsp.errors import InputError
from dsp.measured_pulse import MeasuredPulse, measure_pulse
from dsp.noise import bins_per_independent, compressed_noise
from dsp.patterns import IdealPattern
from dsp.pulses import Acquisition
from dsp.stages.pulses import chirp, compress, mismatched_filter
from dsp.stages.weather import reflectivity_dbz
from tests.support import C, gaussian

SHAPES = pytest.mark.parametrize("shape", PULSES)


@pytest.mark.parametrize(("rate_hz", "width_s"), [(5e6, 20e-6), (200e6 / 3, 20.013e-6), (5e6, 200e-6)])
@pytest.mark.parametrize(("sweep", "offset_hz"), [("up", 0), ("down", 0.4e6)])
def test_the_nonlinear_chirp_is_the_continuous_pulse(rate_hz, width_s, sweep, offset_hz):
    samples = Chirp(4e6, width_s, sweep, offset_hz, "nonlinear").samples(rate_hz)
    time_s = np.arange(len(samples)) / rate_hz
    true = nonlinear(replace(RADAR, pulse_width_s=width_s))(time_s)
    true = (true if sweep == "up" else true.conj()) * np.exp(2j * np.pi * offset_hz * time_s)
    middle = len(samples) // 2
    assert np.abs(true * samples[middle] / true[middle] - samples).max() < 1e-3
    assert np.abs(samples).max() == pytest.approx(1, abs=1e-6)
    assert tapers_itself(samples)
    assert not tapers_itself(Chirp(4e6, width_s, sweep, offset_hz).samples(rate_hz))


def test_a_nonlinear_chirp_of_a_few_samples_is_refused():
    with pytest.raises(InputError, match=r"waveform\.pulse_width_s"):
        Chirp(4e6, 1e-6, shape="nonlinear").samples(5e6)


@pytest.mark.parametrize("velocity_m_s", [13, -13])
@pytest.mark.parametrize(
    ("shape", "integrated_db", "most_loss_db"), [("nonlinear", -55, 0.5), ("linear", -50, 2.5)]
)
def test_the_mismatched_filter_between_samples_and_on_a_moving_echo(
    shape, integrated_db, most_loss_db, velocity_m_s
):
    pulse, design = PULSES[shape](), designed(shape, "mismatched")
    peak, total = sidelobes_db(pulse, design.reference, velocity_m_s=velocity_m_s)
    assert peak < -60
    assert total < integrated_db
    assert loss_db(pulse, design.reference) < most_loss_db


@SHAPES
@pytest.mark.parametrize("kind", ["matched", "mismatched"])
def test_the_stated_figures_are_those_of_a_band_limited_echo(shape, kind):
    design = designed(shape, kind)

    def pulse(time_s):
        return np.sinc(time_s[:, None] * 5e6 - np.arange(100)) @ design.waveform

    stated = design.peak_sidelobe_db, design.integrated_sidelobe_db
    assert stated == pytest.approx(sidelobes_db(pulse, design.reference, velocity_m_s=0), abs=1.5)
    assert design.loss_db == pytest.approx(loss_db(pulse, design.reference), abs=0.01)
    assert np.vdot(design.reference[design.lead :][:100], design.waveform) == pytest.approx(1)
    assert design.response.argmax() == len(design.response) // 2


def test_the_matched_filter_tapers_a_linear_chirp_alone():
    assert designed("nonlinear", "matched").loss_db == pytest.approx(0, abs=1e-4)
    assert designed("linear", "matched").loss_db == pytest.approx(10 * np.log10(1.363), abs=0.05)  # Hamming's


def test_the_taps_solve_the_least_squares_problem():
    design = designed("nonlinear", "mismatched")
    matrix = convolution_matrix(design.waveform.astype(complex), 300)
    lags, width = np.arange(399) - 199, 0.8 * (1 + 0.45 / 80**0.5)
    root = np.sqrt(8.5**2 - (np.pi * width * lags) ** 2 + 0j)
    wanted = (np.sinh(root) / root).real  # the transform of Kaiser's window
    loading = np.sqrt(1e-5) * np.abs(np.fft.fft(design.waveform, 4096)).max() * np.eye(300)
    taps = lstsq(np.vstack([matrix, loading]), np.append(wanted, np.zeros(300)))[0]
    taps /= (matrix @ taps)[199]
    assert np.linalg.norm(taps[::-1].conj() - design.reference) < 2e-3 * np.linalg.norm(taps)


@SHAPES
@pytest.mark.parametrize(
    ("bandwidth_hz", "width_s", "rate_hz", "offset_hz"),
    [(1e6, 80e-6, 40e6, 7e6), (4e6, 20e-6, 5e6, -0.5e6), (4e6, 20e-6, 4e6, 0), (10e6, 400e-6, 12.5e6, 0)],
    ids=["oversampled", "at the band's edge", "critically sampled", "long"],
)
def test_the_filter_holds_at_other_rates_offsets_and_lengths(
    shape, bandwidth_hz, width_s, rate_hz, offset_hz
):
    waveform = chirp(bandwidth_hz, width_s, rate_hz, sweep="down", offset_hz=offset_hz, shape=shape)
    design, length = mismatched_filter(waveform, bandwidth_hz, rate_hz, offset_hz=offset_hz), len(waveform)
    echo = np.fft.fft(np.pad(waveform, 4 * length)) * np.exp(-0.8j * np.pi * np.fft.fftfreq(9 * length))
    power = np.abs(compress(np.fft.ifft(echo), waveform, rate_hz, filter=design)[1]) ** 2
    side = np.abs(np.arange(len(power)) - 4 * length - 0.4) > 3.5 * rate_hz / bandwidth_hz
    assert power.argmax() == 4 * length
    assert power[side].max() < 1e-6
    assert power[side].sum() < 1e-5 * power.sum()
    assert design.loss_db < (0.5 if shape == "nonlinear" else 2.5)


@pytest.mark.parametrize(("samples", "zero_range"), [(260, 0), (700, 31), (20_000, -12)])
def test_compression_is_the_correlation_with_the_taps_to_both_ends_of_the_record(samples, zero_range):
    iq, waveform = gaussian(np.random.default_rng(1), samples), chirp(4e6, 20e-6, 5e6, shape="nonlinear")
    design = mismatched_filter(waveform, 4e6, 5e6)
    range_m, echoes = compress(iq, waveform, 5e6, zero_range=zero_range, filter=design)
    direct = np.correlate(np.pad(iq, design.lead), design.reference)
    np.testing.assert_allclose(echoes, direct[max(zero_range, 0) :], atol=1e-5)
    assert range_m[0] == pytest.approx(max(-zero_range, 0) * C / 10e6)


@SHAPES
def test_the_noise_after_the_mismatched_filter_is_as_predicted(shape):
    design, iq = designed(shape, "mismatched"), gaussian(np.random.default_rng(2), 100, 2300)
    acquisition = Acquisition(5e6, 5.8e9, 1, 2300, 2300, design.waveform, "complex64", 1.0)
    bins, lags = RangeBins.covering(acquisition, 4e6, 0), LookLags.unshifted(1)
    matched = MatchedFilter.of(acquisition, design, bins, lags, 0, ChannelResponse.matched(1))
    cells = np.array([np.correlate(pulse, design.reference) for pulse in iq])
    power = np.mean(np.abs(cells) ** 2)
    assert compressed_noise(np.ones((1, 1, 1)), matched, lags, 1.0).item() == pytest.approx(power, rel=0.02)
    rho = [abs(np.mean(cells[:, lag:] * cells[:, :-lag].conj())) / power for lag in range(1, 8)]
    assert bins_per_independent(matched) == pytest.approx(1 + 2 * np.sum(np.square(rho)), rel=0.03)


@SHAPES
@pytest.mark.parametrize("kind", ["matched", "mismatched"])
def test_the_correlation_model_follows_the_filter(shape, kind):
    """Two antennas 1 km apart, and scatterers within ±6°, whose delays differ by up to 1.4 / bandwidth."""
    reference, pulse, sines = (
        designed(shape, kind).reference,
        PULSES[shape](),
        np.linspace(-0.1045, 0.1045, 21),
    )
    ticks, carrier_hz = np.arange(-250, 350), 1e5  # so low that the phase turns slowly across the beam

    def cells(delay_s):
        return np.correlate(pulse(ticks / 5e6 - delay_s), reference)

    leads_s = 1000 * sines / C
    shared = [np.vdot(cells(-s), cells(0)) * np.exp(-2j * np.pi * carrier_hz * s) for s in leads_s]
    true = (sum(shared) - (shared[0] + shared[-1]) / 2) / 20 / np.linalg.norm(cells(0)) ** 2
    sent = Chirp(4e6, 20e-6, shape=shape)
    model = pair_correlations(
        np.array([1000.0]), carrier_hz, IdealPattern(60), Spread(12), sent, "auto", kind
    )
    assert model[0] == pytest.approx(true, abs=0.005)


@SHAPES
def test_even_rain_has_one_reflectivity_under_either_filter(shape):
    recording, waveform = Recording(PULSES[shape]()), chirp(4e6, 20e-6, 5e6, shape=shape)
    iq, dbz = recording.rain(1000, 13_000, 20, 8)[:, 0], []
    for design in (None, mismatched_filter(waveform, 4e6, 5e6)):
        echoes = compress(iq, waveform, 5e6, min_range_m=6000, max_range_m=11_000, filter=design)[1]
        power = np.mean(np.abs(echoes) ** 2)
        dbz.append(
            reflectivity_dbz([power], [8000], waveform, 5e6, 5.8e9, radar_constant_db=0, filter=design)
        )
    assert dbz[0] == pytest.approx(dbz[1], abs=0.1)


def test_the_stages_refuse_a_filter_of_another_pulse_or_band():
    waveform = chirp(1e6, 80e-6, 10e6)
    with pytest.raises(InputError, match="does not fill this band"):
        mismatched_filter(waveform, 1e6, 10e6, offset_hz=3e6)
    with pytest.raises(InputError, match="does not fit the sampled band"):
        mismatched_filter(waveform, 11e6, 10e6)
    for design in ("mismatched", mismatched_filter(waveform.conj(), 1e6, 10e6)):
        with pytest.raises(InputError, match="mismatched_filter"):
            compress(np.zeros(2000, complex), waveform, 10e6, filter=design)


@pytest.mark.parametrize(("shape", "integrated_db"), [("nonlinear", -55), ("linear", -50)])
def test_a_filter_made_from_the_leakage_undoes_a_transmitters_distortion(shape, integrated_db):
    pulse = distorted(PULSES[shape]())
    assert sidelobes_db(pulse, designed(shape, "mismatched").reference)[1] > -35
    peak, total = sidelobes_db(pulse, measured(shape, pulse, leakage_db=70).reference)
    assert peak < -60
    assert total < integrated_db


def leakage_pulse(pulse, leakage_db=80, echo=None, channels=2, clipped=False):
    recording = Recording(pulse, replace(RADAR, pulses=64), tx_position_m=-0.3)
    parts = [recording.leakage(leakage_db)] + ([recording.target(*echo, azimuth_deg=10)] if echo else [])
    mean = recording.samples(*parts).mean(axis=0)[:channels]
    if clipped:
        mean = np.clip((1.2 * mean / np.abs(mean).max()).view(np.float32), -1, 1).view(np.complex64)
    return measure_pulse(mean, np.full(channels, 40.305), designed("nonlinear", "mismatched"))


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    "case",
    [{}, {"leakage_db": 30}, {"clipped": True}, *({"echo": (range_m, 55)} for range_m in (170, 300, 1500))],
    ids=str,
)
def test_noise_clipping_and_near_echoes_are_not_taken_for_distortion(case, channels):
    assert leakage_pulse(nonlinear(), channels=channels, **case) is None


def test_a_measured_pulse_is_stored_exactly_and_fits_only_its_own_waveform():
    pulse = leakage_pulse(distorted(nonlinear()))
    stored = json.loads(json.dumps(pulse.as_json()))
    np.testing.assert_array_equal(MeasuredPulse.from_json(stored).samples, pulse.samples)
    assert pulse.fits(chirp(4e6, 20e-6, 5e6, shape="nonlinear"))
    assert not pulse.fits(chirp(4e6, 20e-6, 5e6))
    assert not pulse.fits(chirp(4e6, 20.4e-6, 5e6, shape="nonlinear"))
    for damage in ({"samples": stored["samples"][:-1]}, {"length": 0}, {"error": np.nan}, {"samples": []}):
        with pytest.raises(ValueError, match="measured pulse"):
            MeasuredPulse.from_json(stored | damage)
    assert leakage_pulse(distorted(linear())) is None  # the leakage of another waveform


@SHAPES
@pytest.mark.parametrize(("bandwidth_hz", "width_s", "offset_hz"), [(4e6, 20e-6, 0), (0.2e6, 1e-6, 3e6)])
def test_the_band_holds_what_is_sent(shape, bandwidth_hz, width_s, offset_hz):
    waveform = Chirp(bandwidth_hz, width_s, "up", offset_hz, shape).samples(40e6)
    frequency_hz, power = periodogram(waveform, 40e6, nfft=1 << 16, detrend=False, return_onesided=False)
    low_hz, high_hz = emission_band_hz(waveform, 40e6)
    for beyond in (frequency_hz < low_hz, frequency_hz > high_hz):
        assert power[beyond].sum() <= 0.005 * power.sum()
        assert power[beyond].max() < 0.01 * power.max()
    assert high_hz - low_hz < 1.5 * bandwidth_hz + 40 / width_s


def test_a_sweep_inside_the_band_is_refused_for_its_skirts():
    limits = TransmitLimits(((5.7979e9, 5.8021e9),), 0.1, 0.9)
    limits.check_spectrum(5.8e9, Chirp(4e6, 20e-6, shape="nonlinear").samples(20e6), 20e6)
    for sent in (Chirp(4e6, 20e-6), Chirp(0.1e6, 0.5e-6), Chirp(4e6, 1e-6, shape="nonlinear")):
        limits.check_band(5.8e9, sent)
        with pytest.raises(InputError, match="pulse's spectrum covers"):
            limits.check_spectrum(5.8e9, sent.samples(20e6), 20e6)
    with pytest.raises(InputError):
        limits.check_spectrum(np.nan, Chirp(1e6, 20e-6).samples(20e6), 20e6)


def test_a_skirt_that_folds_round_the_sampled_band_is_refused():
    """The sweep is 1.5 to 2.5 MHz at 5 MS/s, so its upper skirt is sent at −2.5 MHz."""
    limits = TransmitLimits(((5.8e9, 5.81e9),), 0.1, 0.9)
    limits.check_spectrum(5.8e9, Chirp(1e6, 80e-6, offset_hz=2e6).samples(10e6), 10e6)
    with pytest.raises(InputError, match=r"5797\.5"):
        limits.check_spectrum(5.8e9, Chirp(1e6, 80e-6, offset_hz=2e6).samples(5e6), 5e6)


def test_a_filter_for_a_measured_pulse_keeps_the_scale():
    waveform, pulse = designed("nonlinear", "matched").waveform, leakage_pulse(distorted(nonlinear()))
    design = CompressedPulse.mismatched(waveform, 0.8, 0.0, pulse.samples, pulse.error)
    assert design.response[len(design.response) // 2] == pytest.approx(1)
    assert design.loss_db == pytest.approx(0.15, abs=0.1)
