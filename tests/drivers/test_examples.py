"""Each file in examples/radios, changed only in its device string, on the personality of its own radio."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.constants import speed_of_light
from scipy.signal import resample
from scipy.signal.windows import hamming

import fixedbeam

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "radios"
RADIOS = {
    "b210": ["like=b210"],
    "x310": ["like=x310"],
    "n210": ["like=n210"],
    "two-usrps": ["like=b210", "like=b210"],
    "limesdr": ["like=limesdr"],
    "bladerf": ["like=bladerf"],
    "pluto": ["like=pluto"],
    # Its PRF is 0.02% low, and its carrier 731 Hz high.
    "rtlsdr": [
        "like=rtlsdr,noise=0.005,outside_interval=2400.48,outside_length=96,outside_sweep=0.75,outside_hz=731"
    ],
}
ECHO_SAMPLES = 300
FINE = 32
"""Steps in a sample, when a peak is looked for."""

each_example = pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))


def arguments(bench, name, options):
    """The example with its device string replaced, and a band allowed as its comments ask."""
    args = bench.table(*(f"{radio},{options}" for radio in RADIOS[name]))["radio"]["args"]
    bands = "safety.allowed_bands_hz=[[5.725e9, 5.875e9], [2.4e9, 2.4835e9]]"
    return EXAMPLES / f"{name}.toml", "--arm", "--set", f"radio.args={args}", "--set", bands


def assert_clean_end(bench, name):
    if name == "rtlsdr":
        return bench.log.assert_silent()
    bench.log.assert_shut_down()
    assert bench.log.totals["stray"] == 0
    assert [line for line in bench.log.lines if line.startswith("port")] == ["port 0"]
    assert bench.log.state["agc"] == 0
    return None


def outside_chirp():
    """The other transmitter's chirp, which is continuous in time, as an ideal receiver samples it."""
    time = np.arange(-128 * FINE, 128 * FINE) / FINE
    return resample(np.exp(1j * np.pi * 0.75 / 96 * time**2) * (np.abs(time) < 48), 256)


def peak_and_sidelobe(samples, chirp):
    """Where a linear chirp compresses to, and its highest sidelobe in dB, under a Hamming taper in time."""
    size = 4096
    spectrum = np.fft.fftshift(
        np.fft.fft(samples, size) * np.fft.fft(chirp * hamming(len(chirp)), size).conj()
    )
    level = np.abs(np.fft.ifft(spectrum, size * FINE))
    peak = int(level.argmax())
    away = np.abs(np.arange(-len(chirp) * FINE, len(chirp) * FINE))
    around = np.roll(level, len(chirp) * FINE - peak)[: len(away)]
    return peak / FINE, 20 * np.log10(around[away > 4 * FINE].max() / level[peak])


@pytest.mark.parametrize("name", sorted(set(RADIOS) - {"rtlsdr"}))
def test_nothing_is_sent_until_a_band_is_allowed(cli, bench, name):
    outcome = cli("run", *arguments(bench, name, "")[:-2], "--headless", "--dwells", 1)
    assert outcome.status == 2 and "allowed_bands_hz is not set" in outcome.err
    bench.log.assert_silent()


@each_example
def test_selftest_passes(cli, bench, name):
    report = bench.folder / "report.txt"
    outcome = cli("selftest", *arguments(bench, name, "echo=0"), "--out", report)
    assert outcome.status == 0, outcome.out + outcome.err
    assert "PASS: every check passed" in report.read_text()
    assert_clean_end(bench, name)


@each_example
def test_the_echo_keeps_its_range_and_its_sidelobes_through_an_overflow(cli, bench, once_running, name):
    capture, products = bench.folder / "capture.h5", bench.folder / "products.h5"
    options = f"echo_delay={ECHO_SAMPLES},echo=0.2,leakage=0.6,overflow=300,{once_running}"
    outputs = "--headless", "--record", capture, "--out", products, "--json"
    summary = cli("run", *arguments(bench, name, options), "--duration", 2.2, *outputs).json
    assert "fault overflow" in bench.log.lines
    assert summary["restarts"] == 0 and summary["lost_pulses"] > 0
    assert_clean_end(bench, name)

    recorded = fixedbeam.open_capture(capture)
    chirp, rate_hz = recorded.waveform.values, recorded.sample_rate_hz
    gap = np.flatnonzero(np.diff(recorded.pulse.values) > 1)
    assert gap[0] > 64 and gap[-1] < len(recorded.pulse) - 64
    _, designed_db = peak_and_sidelobe(outside_chirp() if name == "rtlsdr" else chirp, chirp)
    for pulses in (slice(0, 64), slice(gap[-1] + 1, gap[-1] + 65), slice(-64, None)):
        for channel in recorded.iq[pulses].values.mean(axis=0):
            past_leakage = np.arange(len(channel)) > recorded.zero_range + ECHO_SAMPLES - len(chirp) / 2
            peak, sidelobe_db = peak_and_sidelobe(channel * past_leakage, chirp)
            assert peak - recorded.zero_range == pytest.approx(ECHO_SAMPLES, abs=0.07)
            assert sidelobe_db < designed_db + 1.5

    with h5py.File(products) as stored:
        power_db, range_m = stored["power_db"][:], stored["range_m"][:]
    ranges_m = range_m[np.nanargmax(power_db[np.isfinite(power_db).any(axis=1)], axis=1)]
    sample_m = speed_of_light / 2 / rate_hz
    assert len(ranges_m) > 0  # a busy computer skips dwells, but the capture above has every pulse
    assert ranges_m == pytest.approx(ECHO_SAMPLES * sample_m, abs=sample_m / 2)
