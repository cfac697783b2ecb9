"""A tuned radio with its waveform: reading pulses from it, and calibrating it."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np

from drivers.radio import PulsePlan, Radio
from dsp.arrays import Complexes
from dsp.drift import disturbance
from dsp.errors import CalibrationError, InputError, RadioError
from dsp.limits import MAX_SAMPLES_PER_PULSE, require_at_most
from dsp.noise import NoiseMeter
from dsp.pulses import Acquisition, PulseBlock, joined
from hil.config.load import changed
from hil.config.root import Config
from hil.live.leakage_watch import LeakageWatch
from hil.processing.calibration import calibrated, mean_pulse, settings_key, uncalibrated, unphased_note
from hil.processing.channel_matching import field_pulses
from hil.processing.leakage_faults import Fault, leakage_faults, wandering
from recordings.calibration import Calibration

log = logging.getLogger("fixedbeam")

Result = TypeVar("Result")

_POLL_S = 0.05
_DEADLINE_S = 30.0  # longer than a driver takes to restart a stalled stream, or to give up
_KEYING_S = 5.0
_NOISE_SAMPLES = 1500  # for each pulse of a dwell: the estimate's error then moves the PFA by about a tenth
_BATCH_BYTES = 16_000_000
_ATTEMPTS = 3
_UNDISTURBED, _MOST_DISTURBED = 3e-4, 1e-2  # they move zero range by about 1% and 6% of the resolution
_LONGEST_MEAN_S = 0.5


class Stopped(Exception):
    """The operator stopped the radar while it waited for the radio."""


@dataclass(frozen=True, eq=False)
class _Heard:
    """The pulses of one epoch that a calibration is made from."""

    mean: Complexes | None
    blocks: list[PulseBlock]
    """the first of them, as many as a field calibration needs"""
    epoch: int
    pulses: int
    disturbance: float
    """the power of moving echoes under the mean's leakage, against its own; NaN without leakage"""


class Station:
    """An open, tuned radio, for use in a `with` block. `config` holds the settings that it applied."""

    def __init__(self, config: Config, *, arm: bool, stop: threading.Event) -> None:
        self.simulated = config.radio.driver == "sim"
        self.waits = self.simulated and config.scene.pace != "strict"
        """Whether the radio loses nothing by being left unread."""
        self._stop, self._stopped = stop, False
        self._keying = threading.Lock()
        self._allowed, self._wanted = True, False
        self.watch: LeakageWatch | None = None
        """The watch on the leakage of the latest calibration, if it had any."""
        self._latest: Calibration | None = None
        self._first_start: float | None = None
        self.radio = _radio(config, arm)
        try:
            self._tune(config, arm)
        except BaseException:
            self.radio.close()
            raise

    def _tune(self, config: Config, arm: bool) -> None:
        tuning = self.radio.tune(config.radio.center_frequency_hz, config.radio.sample_rate_hz)
        for note in tuning.notes:
            log.warning("%s", note)
        rate_hz = tuning.sample_rate_hz
        self.outside_transmitter = tuning.outside_transmitter
        self.armed = (arm or self.simulated) and not tuning.outside_transmitter
        """Whether this radio may send the chirp."""
        interval, window = config.interval_samples(rate_hz), config.kept_samples(rate_hz)
        if config.waveform.pulse_width_s * rate_hz >= interval:
            raise InputError(
                "The pulse is as long as its interval. Lower waveform.pulse_width_s or waveform.prf_hz."
            )
        require_at_most(
            window, MAX_SAMPLES_PER_PULSE, "samples a pulse", "Set processing.max_range_m, or lower it."
        )
        self._plan = PulsePlan(config.waveform.chirp().samples(rate_hz), interval, window)
        self.acquisition = Acquisition(
            rate_hz, tuning.center_frequency_hz, tuning.channels, window, interval, self._plan.waveform,
            tuning.sample_type, tuning.full_scale,
        )  # fmt: skip
        applied = {
            "radio": {"sample_rate_hz": rate_hz, "center_frequency_hz": tuning.center_frequency_hz},
            "waveform": {"prf_hz": self.acquisition.prf_hz, "samples_per_pulse": window},
            "array": {"positions_m": config.geometry(tuning.channels).positions_m},
        }
        self.config = changed(config, applied)
        device = json.loads(json.dumps(dict(tuning.settings), default=str))
        self.known = uncalibrated(
            self.config, self.acquisition, settings_key(config, self.acquisition, device), 0.0
        )
        """The calibration before anything is measured."""

    def start(self) -> None:
        """Start receiving, with the transmitter off."""
        self.radio.start(self._plan)

    def stop(self) -> None:
        """Make `read` raise `Stopped`, as setting the `stop` event does."""
        self._stopped = True

    def transmit(self, *, wanted: bool | None = None, allowed: bool | None = None) -> None:
        """Set whether the run wants the chirp and the operator allows it. It is sent while both do."""
        with self._keying:
            self._wanted = self._wanted if wanted is None else wanted
            self._allowed = self._allowed if allowed is None else allowed
            self.radio.set_transmit(self._wanted and self._allowed)

    def read(self) -> PulseBlock:
        """Return the next block of pulses from the radio."""
        deadline = time.monotonic() + _DEADLINE_S + 2 / self.acquisition.prf_hz
        while not (self._stopped or self._stop.is_set()):
            if block := self.radio.read(_POLL_S):
                return block
            if time.monotonic() > deadline:
                raise self._failure(f"The radio gave no pulse for {_DEADLINE_S:g} s.")
        raise Stopped

    def blocks(self, *, transmitted: bool) -> Iterator[PulseBlock]:
        """Yield, without end, the blocks received with the transmitter on, or those with it off."""
        deadline = time.monotonic() + _KEYING_S
        while True:
            block = self.read()
            if block.transmitted == transmitted:
                yield block
            if block.transmitted == transmitted or not self._allowed:
                deadline = time.monotonic() + _KEYING_S
            elif time.monotonic() > deadline:
                raise self._failure(
                    f"The transmitter did not turn {'on' if transmitted else 'off'} in {_KEYING_S:g} s."
                )

    def take(self, pulses: int, *, transmitted: bool) -> PulseBlock:
        """Return this many pulses from one unbroken stream."""
        taken: list[PulseBlock] = []
        for block in self.blocks(transmitted=transmitted):
            taken = [*taken, block] if taken and taken[0].epoch == block.epoch else [block]
            if sum(map(len, taken)) >= pulses:
                break
        return joined(taken)[:pulses]

    def while_draining(self, work: Callable[[], Result]) -> Result:
        """Do slow work while reading and dropping pulses, so that the radio does not overflow."""
        if self.waits:
            return work()
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(work)
            while not result.done():
                self.read()
            return result.result()

    def measure_noise(self) -> Complexes | None:
        """Return the noise's correlation with the transmitter off, or None if it cannot be turned off."""
        if self.outside_transmitter:
            return None
        self.transmit(wanted=False)
        acquisition, dwell = self.acquisition, self.config.processing.pulses_per_dwell
        wanted = (
            _NOISE_SAMPLES * max(dwell, 256) * acquisition.sample_rate_hz / self.config.waveform.bandwidth_hz
        )
        pulses = max(16, min(math.ceil(wanted / acquisition.samples_per_pulse), max(3 * dwell, 4096)))
        meter = NoiseMeter(acquisition.full_scale)
        for count in self._batches(pulses):
            self.while_draining(partial(meter.add, self.take(count, transmitted=False).iq))
        return meter.correlation() if meter.samples else None

    def calibrate(self) -> tuple[Calibration, int]:
        """Measure all that can be measured, and leave the transmitter on if it may be.

        Also gives the epoch of the stream that the calibration holds for. A fault that leaves no range right
        is a CalibrationError, and a lesser one is among the calibration's `faults`.
        """
        noise = self.measure_noise()
        known = replace(self._kept(), utc_s=time.time(), noise=self.known.noise if noise is None else noise)
        if not (self.armed or self.outside_transmitter):
            return calibrated(self.config, self.acquisition, known, None), self.read().epoch
        self.transmit(wanted=True)
        for _ in range(_ATTEMPTS):  # one jump may fall among the pulses
            heard = self._listen()
            unsteady = self.while_draining(partial(wandering, self.config, self.acquisition, heard.blocks[0]))
            if not unsteady:
                break
        self._latest = self.while_draining(lambda: self._calibrated(known, heard, unsteady))
        return self._latest, heard.epoch

    def _kept(self) -> Calibration:
        """Return what a calibration starts from. A field calibration is kept, lest azimuth jump."""
        latest = self._latest
        if not (latest and latest.source == "field" and latest.leakage and latest.file_utc_s is None):
            return self.known
        names = ("source", "channels", "leakage", "phased", "phase_error_deg", "echo_cells")
        return replace(self.known, **{name: getattr(latest, name) for name in names})

    def _calibrated(self, known: Calibration, heard: _Heard, unsteady: Fault | None) -> Calibration:
        config, acquisition = self.config, self.acquisition
        faults = [] if heard.mean is None else leakage_faults(config, acquisition, heard.mean)
        if fatal := next((fault for fault in (*faults, unsteady) if fault and fault.fatal), None):
            raise CalibrationError(fatal.text)
        self.watch = LeakageWatch.of(config, acquisition, heard.mean, heard.pulses)
        if self.watch and known.zero_range_source == "given":
            self._first_start = self.watch.start if self._first_start is None else self._first_start
            slip = self.watch.start - self._first_start
            known = replace(known, zero_range=known.zero_range + slip, slip_samples=slip)
        calibration = calibrated(config, acquisition, known, heard.mean, heard.blocks)
        if config.calibration.source == "none" and not config.calibration.file and acquisition.channels > 1:
            calibration = calibration.noted(unphased_note(config, "none"))
        texts = tuple(fault.text for fault in faults)
        if heard.disturbance > _MOST_DISTURBED and calibration.zero_range_source == "measured" and not texts:
            texts += (
                "Zero range is in doubt: a moving echo, such as rain on the radar, hides the leakage. Raise "
                "calibration.pulses, let more leakage into channel 0, or set processing.zero_range.",
            )
        if calibration.zero_range_source in ("unknown", "file"):
            effect = "is off" if calibration.zero_range_source == "unknown" else "may be off"
            texts += (
                f"Zero range is not calibrated, so every range {effect}. Let some leakage into channel 0, or "
                "set processing.zero_range.",
            )
        return replace(calibration, notes=calibration.notes + texts, faults=texts)

    def _listen(self) -> _Heard:
        """Return the pulses of one epoch: `calibration.pulses`, or more while the leakage is hidden."""
        config, acquisition, pulses = self.config, self.acquisition, self.config.calibration.pulses
        wanted = field_pulses(config, acquisition) if config.calibration.source == "field" else 1
        cell = acquisition.sample_rate_hz / config.waveform.bandwidth_hz
        while True:
            means: list[Complexes] = []
            kept: list[PulseBlock] = []
            epochs = set()
            for count in self._batches(pulses):
                block = self.take(count, transmitted=True)
                epochs.add(block.epoch)
                means += self.while_draining(partial(_means_of_halves, block, acquisition))
                kept += [block] if sum(map(len, kept)) < wanted else []
            if len(epochs) > 1:
                continue
            if len(means) < 2:
                return _Heard(means[0] if means else None, kept, epochs.pop(), pulses, 0.0)
            earlier, later = (
                np.mean(means[: len(means) // 2], axis=0),
                np.mean(means[len(means) // 2 :], axis=0),
            )
            share = self.while_draining(partial(disturbance, earlier, later, acquisition.waveform, cell))
            # NaN waits too: interference may bury a weak leakage, which a longer mean brings out.
            if share <= _UNDISTURBED or pulses > _LONGEST_MEAN_S * acquisition.prf_hz:
                return _Heard((earlier + later) / 2, kept, epochs.pop(), pulses, share)
            pulses *= 4

    def _batches(self, pulses: int) -> list[int]:
        """Return the sizes of equal batches that fit in memory and add up to at least `pulses`."""
        count = math.ceil(pulses / max(8, _BATCH_BYTES // self.acquisition.pulse_bytes))
        return [math.ceil(pulses / count)] * count

    def _failure(self, what: str) -> RadioError:
        return RadioError(f"{what} {self.radio.status().fault or 'Check its cables and its power.'}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.radio.close()


def _means_of_halves(block: PulseBlock, acquisition: Acquisition) -> list[Complexes]:
    halves = (block[: len(block) // 2], block[len(block) // 2 :])
    return [mean for half in halves if (mean := mean_pulse([half], acquisition, len(block))) is not None]


def _radio(config: Config, arm: bool) -> Radio:
    if config.radio.driver == "sim":
        from hil.live.simulation import simulated_radio

        if any(config.radio.args):
            raise InputError(
                'radio.args names a radio, but radio.driver is "sim", which is the default and would run the '
                'simulator. Set radio.driver = "soapy" for the radio, or remove radio.args to simulate.'
            )
        if arm:
            log.warning('--arm does nothing here: radio.driver is "sim", so all that follows is simulated.')
        return simulated_radio(config)
    from hil.live.hardware import soapy_radio

    return soapy_radio(config, arm=arm)
