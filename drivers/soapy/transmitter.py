"""The thread that writes the pulse train: the base class, and the transmitter for untimed radios."""

import math
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.front_end import FrontEnd
from drivers.radio import PulsePlan
from drivers.soapy.binding import END_BURST, HAS_TIME, TIMEOUT, TX
from drivers.soapy.rig import Rig
from drivers.soapy.settings import PAD_SAMPLES
from drivers.soapy.waiting import TransmitStall
from dsp.arrays import Array
from dsp.limits import require_at_most

POLL_S = 0.01
_WRITE_TIMEOUT_US = 50_000
_WRITE_DEADLINE_S = 1.0
_MOST_BURST_SAMPLES = 2**24


@dataclass(frozen=True)
class Keying:
    """The transmit state that survives a restart: whether pulses are `wanted`, and the amplifier's port."""

    wanted: threading.Event
    front_end: FrontEnd | None


class Transmitter(threading.Thread, ABC):
    """A thread that sends pulses while they are wanted. However it ends, the amplifier is off afterwards."""

    def __init__(self, rig: Rig, stream: Any, plan: PulsePlan, keying: Keying) -> None:
        super().__init__(name="transmitting", daemon=True)
        self.transmitting = False
        self.late_bursts = 0
        self.failure: Exception | None = None
        self._rig, self._device, self._stream, self._keying = rig, rig.devices[0], stream, keying
        self._interval = plan.interval_samples
        prf_hz = rig.rate_hz / plan.interval_samples
        self._pulses = rig.settings.pulses_per_burst or math.ceil(prf_hz / self._device.module.bursts_per_s)
        if self._device.module.failed_write:
            # A write returns the room left in an even buffer. After even writes that is never the odd code.
            self._pulses += self._pulses * self._interval % 2
        self.train_s = self._pulses / prf_hz
        self._train = _pulse_train(rig, plan, self._pulses)
        self._stopping = threading.Event()
        self._in_burst = False

    @abstractmethod
    def _transmit(self) -> None:
        """Send while `_allowed` and pulses are wanted, and return once the last has left the radio."""

    def run(self) -> None:
        front_end = self._keying.front_end
        try:
            while self._allowed():
                if not self._keying.wanted.wait(POLL_S):
                    continue
                self.transmitting = True
                if front_end:
                    front_end.key(True)
                    self._stopping.wait(front_end.wiring.settle_s)
                self._transmit()
                self._end_burst()
                if front_end:
                    front_end.key(False)
                self.transmitting = False
        except (RuntimeError, SystemError) as error:
            self.failure = TransmitStall(f"Could not transmit on {self._device.label}: {error}.")
        except Exception as error:
            self.failure = error
        finally:
            if front_end and self.transmitting:
                front_end.turn_off()
            if front_end and front_end.fault:
                self._rig.mute()
            self.transmitting = False

    def stop(self) -> None:
        """Ask the thread to end without waiting for what is queued."""
        self._stopping.set()

    def _allowed(self) -> bool:
        front_end = self._keying.front_end
        return not self._stopping.is_set() and not (front_end and front_end.fault)

    def _write(self, samples: Array, time_ns: int | None, *, end: bool) -> int:
        """Write (channel, sample[, 2]) in as many pieces as the radio needs. Return 0 or an error code."""
        handle, module, done, count = self._device.handle, self._device.module, 0, samples.shape[1]
        patience_s = self._rig.settings.lead_s + _WRITE_DEADLINE_S
        deadline_s = time.monotonic() + patience_s + self.train_s
        timeout_us = int(patience_s * 1e6) if module.timeout_takes_samples else _WRITE_TIMEOUT_US
        while done < count:
            flags = (HAS_TIME if time_ns is not None and not done else 0) | (END_BURST if end else 0)
            overdue = time.monotonic() > deadline_s
            taken: int = handle.writeStream(
                self._stream, list(samples[:, done:]), count - done, flags, time_ns or 0, timeout_us
            ).ret
            if taken in (0, TIMEOUT):
                if overdue or module.timeout_takes_samples or not self._allowed():
                    return TIMEOUT
                time.sleep(0.001)
            elif taken < 0 or taken == module.failed_write:
                return taken
            else:
                done += taken
                self._in_burst = done < count or not end
                if done < count and not self._allowed():
                    return TIMEOUT
        return 0

    def _end_burst(self) -> None:
        """Close a burst with zeros: an empty write is refused, and some radios hold their last sample."""
        if self._in_burst:
            self._write(self._train[:, :PAD_SAMPLES], None, end=True)
            self._in_burst = False


class UntimedTransmitter(Transmitter):
    """Sends a continuous pulse train on a radio without timestamps. `PulseFinder` locates the pulses."""

    def _transmit(self) -> None:
        lead_s, train_s = self._rig.settings.lead_s, self.train_s
        queued_until_s = time.monotonic()
        while self._allowed() and self._keying.wanted.is_set():
            if self._write(self._train, None, end=False):
                self.late_bursts += 1
                self._stopping.wait(train_s)  # so that starting the train again cannot raise the duty cycle
            # Most radios set the pace by blocking the write. This wait avoids flooding one that does not.
            queued_until_s = max(queued_until_s, time.monotonic()) + 0.99 * train_s
            self._stopping.wait(queued_until_s - lead_s - time.monotonic())
        self._end_burst()
        if self._allowed():
            self._stopping.wait(lead_s)


def _pulse_train(rig: Rig, plan: PulsePlan, pulses: int) -> Array:
    """Return a burst's samples in the radio's format, (channel, sample[, 2]).

    It holds `pulses` whole intervals, each with zeros before its chirp.
    """
    channels = sorted(rig.tx_channels)
    form = rig.devices[0].sample_format(TX, channels[0])
    remedy = "Raise waveform.prf_hz or lower radio.pulses_per_burst."
    require_at_most(pulses * plan.interval_samples, _MOST_BURST_SAMPLES, "samples in a burst", remedy)
    train = form.zeros(len(channels), pulses, plan.interval_samples)
    # Full scale itself is one step more than a 12-bit converter holds.
    chirp = plan.waveform * np.float32(rig.settings.tx_amplitude * form.full_scale * (1 - 1 / 2048))
    values = chirp if form.name == "CF32" else np.trunc(np.stack([chirp.real, chirp.imag], axis=-1))
    train[channels.index(rig.tx_channels[0]), :, PAD_SAMPLES : PAD_SAMPLES + len(chirp)] = values
    return train.reshape(len(channels), pulses * plan.interval_samples, *train.shape[3:])
