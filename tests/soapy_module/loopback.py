"""The loopback module as tests use it: a configuration for it, its log, and where its echo really is."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.radio import PulsePlan
from dsp.pulses import as_complex
from hil.config.load import merged, validated
from hil.live.hardware import soapy_radio
from tests.soapy_module.build import DRIVER

RATE_HZ, PRF_HZ, INTERVAL, CHIRP_SAMPLES = 2e6, 2000, 1000, 80
LEAKAGE_AT = 32 + 50
"""The driver's leading zeros, and the module's delay."""
ECHO_DELAY = 400
SETTINGS = {
    "radio": {"driver": "soapy", "center_frequency_hz": 5.8e9, "sample_rate_hz": RATE_HZ, "tx_gain_db": 40},
    "waveform": {"bandwidth_hz": 1.6e6, "pulse_width_s": CHIRP_SAMPLES / RATE_HZ, "prf_hz": PRF_HZ},
    "safety": {"allowed_bands_hz": [[5.725e9, 5.875e9]]},
}


@dataclass(frozen=True)
class Log:
    """What one device of the module wrote down."""

    path: Path

    @property
    def lines(self):
        return self.path.read_text().splitlines() if self.path.exists() else []

    @property
    def totals(self):
        """The figures that the device gave as it was released."""
        word, *pairs = self.lines[-1].split()
        assert word == "close", "the device was not released"
        return {key: float(value) for key, value in (pair.split("=") for pair in pairs)}

    @property
    def state(self):
        """The bandwidth, automatic gain and transmit gains over their lowest, when receiving last began."""
        pairs = [line for line in self.lines if line.startswith("receiving")][-1].split()[1:]
        return {key: float(value) for key, value in (pair.split("=") for pair in pairs)}

    def assert_silent(self):
        assert "radiating" not in self.lines
        assert not self.lines or self.totals["radiated"] == 0

    def assert_shut_down(self):
        """It did transmit; then its gain was turned down, its streams closed, and it was released."""
        assert self.totals["radiated"] > 0
        assert (self.totals["streams"], self.totals["in_burst"]) == (0, 0)
        assert [line for line in self.lines if line in ("tx_on", "tx_off")][-1] == "tx_off"
        assert [line for line in self.lines if line.startswith("tx_gain")][-1] == "tx_gain 0"


class Bench:
    """Loopback devices that share one air, apart from every other test's."""

    def __init__(self, folder):
        self.folder = folder
        self.logs = [Log(folder / f"device{k}.log") for k in range(2)]
        self.log = self.logs[0]
        self._radios = []

    def table(self, *devices, **sections):
        """A configuration with one device for each string of the module's options."""
        args = [
            f"driver={DRIVER},serial={self.folder.name}-{k},air={self.folder},log={self.logs[k].path},"
            f"time_s={3 + 11 * k},{options}"
            for k, options in enumerate(devices or [""])
        ]
        return merged(merged(SETTINGS, {"radio": {"args": args}}), sections)

    def radio(self, *devices, arm=True, **sections):
        self.config = validated(self.table(*devices, **sections), self.folder)
        self._radios.append(soapy_radio(self.config, arm=arm))
        return self._radios[-1]

    def started(self, *devices, arm=True, window=800, **sections):
        """A radio that is receiving, and has been told to transmit."""
        radio, waveform = self.radio(*devices, arm=arm, **sections), self.config.waveform
        self.tuning = radio.tune(self.config.radio.center_frequency_hz, self.config.radio.sample_rate_hz)
        self.chirp = waveform.chirp().samples(self.tuning.sample_rate_hz)
        radio.start(PulsePlan(self.chirp, round(self.tuning.sample_rate_hz / waveform.prf_hz), window))
        radio.set_transmit(True)
        return radio

    def compressed(self, blocks):
        """(pulse, channel, lag), in which a copy of the chirp at full scale peaks at 1."""
        iq = np.concatenate([as_complex(block.iq, self.tuning.full_scale) for block in blocks])
        size = iq.shape[-1] + len(self.chirp)
        spectrum = np.fft.fft(iq, size) * np.fft.fft(self.chirp, size).conj()
        return np.fft.ifft(spectrum)[..., : iq.shape[-1]] / len(self.chirp)

    def assert_in_place(self, blocks, leakage_at=LEAKAGE_AT):
        """Each pulse of each channel has its leakage and its echo on the right samples, at full strength."""
        level = np.abs(self.compressed(blocks))
        assert np.all(level.argmax(axis=-1) == leakage_at)
        beyond = leakage_at + 2 * CHIRP_SAMPLES
        assert np.all(beyond + level[..., beyond:].argmax(axis=-1) == leakage_at + ECHO_DELAY)
        assert level[..., leakage_at + ECHO_DELAY].min() > 0.6 * 0.03 * 0.7

    def close(self):
        for radio in self._radios:
            radio.close()


def read_until(radio, enough, deadline_s=60):
    """Blocks, until `enough(blocks)`."""
    blocks, end_s = [], time.monotonic() + deadline_s
    while not enough(blocks):
        assert time.monotonic() < end_s, radio.status()
        if (block := radio.read(0.2)) is not None:
            blocks.append(block)
    return blocks


def sent(blocks):
    return [block for block in blocks if block.transmitted]


def read_sent(radio, pulses):
    """Blocks, until they hold this many transmitted pulses."""
    return read_until(radio, lambda blocks: sum(map(len, sent(blocks))) >= pulses)


def indices(blocks):
    return np.concatenate([block.pulse_index for block in blocks])


def missing_pulses(blocks):
    """How many numbers are skipped. They must only rise."""
    steps = np.diff(indices(blocks))
    assert steps.min() >= 1
    return int((steps - 1).sum())
