"""A stream of a radar with leakage at 0 m and one target, worked out from plain geometry, and its import."""

from dataclasses import dataclass

import numpy as np

from dsp.pulses import as_complex
from hil import process
from recordings.captures.reader import Capture
from tests.support import C, gaussian

RATE_HZ, CARRIER_HZ, INTERVAL, WIDTH_S, BANDWIDTH_HZ = 2e6, 5.8e9, 400, 20e-6, 1.6e6
RANGE_M, VELOCITY_M_S, AZIMUTH_DEG, SPACING_M = 7495, 10, 15, 0.02584
TOML = f"""
radio = {{ sample_rate_hz = {RATE_HZ}, center_frequency_hz = {CARRIER_HZ} }}
waveform = {{ bandwidth_hz = {BANDWIDTH_HZ}, pulse_width_s = {WIDTH_S}, prf_hz = {RATE_HZ / INTERVAL} }}
detector.rho = 0.8
processing.pulses_per_dwell = 64
"""


def stream(channels=1, pulses=64, *, start=0, interval=INTERVAL, sweep=1, offset_hz=0, leakage=0.1, seed=0):
    """Gives (sample, channel). The first sample is `start` samples after a pulse left."""
    time_s = (start + np.arange(round(pulses * interval))) / RATE_HZ
    bandwidth_hz = BANDWIDTH_HZ - 2 * abs(offset_hz)

    def pulse(delay_s):
        since_s = (time_s - delay_s + 1e-12) % (interval / RATE_HZ) - WIDTH_S / 2
        cycles = offset_hz * since_s + sweep * bandwidth_hz / WIDTH_S * since_s**2 / 2
        return (np.exp(2j * np.pi * cycles) * (since_s < WIDTH_S / 2))[:, None]

    shortening_m = SPACING_M * np.arange(channels) * np.sin(np.radians(AZIMUTH_DEG))
    path_m = 2 * VELOCITY_M_S * time_s[:, None] - shortening_m
    echo = 0.005 * pulse(2 * RANGE_M / C) * np.exp(-2j * np.pi * CARRIER_HZ * path_m / C)
    noise = 0.004 * gaussian(np.random.default_rng(seed), len(time_s), channels)
    return (leakage * pulse(0) + echo + noise).astype(np.complex64)


def parts(samples):
    """Gives (sample, 2 × channel) floats: I and Q in turn."""
    return np.ascontiguousarray(samples).view(np.float32)


@dataclass
class Imported:
    status: int
    err: str
    path: object

    @property
    def capture(self):
        assert self.status == 0, self.err
        with Capture(self.path) as capture:
            return capture.header.acquisition, capture.read(0, capture.stop_pulse)

    @property
    def stream(self):
        acquisition, block = self.capture
        iq = as_complex(block.iq, acquisition.full_scale)
        return iq.swapaxes(1, 2).reshape(-1, acquisition.channels)

    def is_refused(self, cause):
        assert self.status == 2 and cause in self.err and not self.path.exists(), self.err
        return True

    def finds_the_target(self):
        assert self.status == 0, self.err
        found = process(self.path)["detections"]
        best = found[np.nanargmax(found["snr_db"])]
        assert abs(best["range_m"] - RANGE_M) < 40 and abs(best["velocity_m_s"] - VELOCITY_M_S) < 0.5
        return self.capture[0].channels == 1 or abs(best["azimuth_deg"] - AZIMUTH_DEG) < 2


def importer(cli, folder):
    """Gives a function that imports with the radar's configuration, and `section.key=value` settings."""

    def run(*arguments, antennas=None, toml=TOML, settings=()):
        positions = f"array.positions_m = {[SPACING_M * k for k in range(antennas)]}" if antennas else ""
        (folder / "radar.toml").write_text(toml + positions)
        out = folder / "capture.h5"
        out.unlink(missing_ok=True)
        overrides = [part for setting in settings for part in ("--set", setting)]
        result = cli("import", *arguments, "--config", folder / "radar.toml", "--out", out, *overrides)
        return Imported(result.status, result.err, out)

    return run
