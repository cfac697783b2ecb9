"""Reading one device's receive stream as contiguous samples with verified timestamps."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.soapy.binding import HAS_TIME, OVERFLOW, STREAM_ERROR, TIME_ERROR, TIMEOUT
from drivers.soapy.clock import SampleClock
from drivers.soapy.device import Device
from drivers.soapy.waiting import Stall
from dsp.arrays import Array

STALL_S = 1.0
_TIMEOUT_S = 0.1
_FEWEST_TRIES = 5  # so that a process that was merely suspended does not blame the radio
_MOST_UNSTAMPED_BUFFERS = 4
_GRID_TOLERANCE = 0.02
"""The share of a sample by which a timestamp may miss the grid, besides its rounding to nanoseconds."""
_ROUNDING_NS = 2
_RESUME_S = 0.05
_SILENT_READS = 3


@dataclass(frozen=True, eq=False)
class ContiguousSamples:
    """Consecutive samples from `tick` on, (channel, sample[, 2]), which are valid until the next read.

    If samples were lost just before them, `gap` is the cause.
    """

    tick: int
    samples: Array
    gap: str | None = None

    @property
    def stop(self) -> int:
        """Return the tick after the last sample."""
        return self.tick + int(self.samples.shape[1])


class Reader:
    """Reads a receive stream, and holds each read back until the next timestamp follows on from it.

    Some radios drop samples inside a buffer without reporting it, which only the next timestamp reveals.
    After an overflow a USRP resumes on any tick of its master clock, which would shift every range by part
    of a sample, or does not resume at all. It is then started again on the old grid, while the transmitter
    runs on, so that the calibration still holds.
    """

    def __init__(
        self, device: Device, stream: Any, clock: SampleClock, buffer: Array, start_s: float
    ) -> None:
        """Read into `buffer`, (2, channel, sample[, 2]). The first samples are due in `start_s`."""
        self._device, self._stream, self._clock = device, stream, clock
        self._buffers = [(half, list(half)) for half in buffer]
        self._capacity = int(buffer.shape[2])
        self._start_s = start_s
        self._held: ContiguousSamples | None = None
        self._gap: str | None = None
        self._delivered: int | None = None
        self._phase_ns: int | None = None
        self._resume_tick: int | None = None
        """The tick at which receiving was told to start again, until samples from then on arrive."""
        self._count = self._silent_reads = 0
        self._first_read_s: float | None = None
        self._waited_s, self._tries = -start_s, 0

    def read(self) -> ContiguousSamples | None:
        """Read once, and return the previous read's samples if this one shows that they are complete.

        Raise Stall if there have been no usable samples for `STALL_S`.
        """
        began_s = time.monotonic()
        run = self._read()
        if run is not None:
            self._waited_s, self._tries = 0.0, 0
            return run
        self._waited_s += time.monotonic() - began_s
        self._tries += 1
        if self._waited_s > STALL_S and self._tries >= _FEWEST_TRIES:
            seen = f" (last fault: {self._gap})" if self._gap else ""
            raise Stall(f"Waited {STALL_S:g} s for usable samples from {self._device.label}{seen}.")
        return None

    def _read(self) -> ContiguousSamples | None:
        buffer, rows = self._buffers[0]
        # A bladeRF forgets its start time if the first read times out.
        timeout_s = _TIMEOUT_S + (self._start_s if self._first_read_s is None and not self._tries else 0.0)
        result = self._device.handle.readStream(self._stream, rows, self._capacity, 0, int(timeout_s * 1e6))
        count = result.ret
        if count <= 0:
            self._failed(count)
            return None
        self._buffers.reverse()
        self._silent_reads = 0
        if self._first_read_s is None:
            self._first_read_s = time.monotonic() - count / self._clock.rate_hz
        if not self._device.timestamps:
            self._count += count
            return self._follow(ContiguousSamples(self._count - count, buffer[:, :count]))
        if result.flags & HAS_TIME:
            tick = self._tick(result.timeNs)
            return None if tick is None else self._follow(ContiguousSamples(tick, buffer[:, :count]))
        self._extend(buffer[:, :count])
        return None

    def _tick(self, time_ns: int) -> int | None:
        """Return a timestamp's tick, or None if its samples are off the grid on which the stream began."""
        clock = self._clock
        if self._phase_ns is None:
            self._phase_ns = time_ns - clock.time_ns(clock.ticks(time_ns))
        tick = clock.ticks(time_ns - self._phase_ns)
        if self._resume_tick is not None and tick < self._resume_tick:
            return None  # these were on their way when receiving was stopped
        self._resume_tick = None
        miss_ns = abs(time_ns - self._phase_ns - clock.time_ns(tick))
        if miss_ns <= _ROUNDING_NS + _GRID_TOLERANCE * 1e9 / clock.rate_hz:
            return tick
        self._held, self._gap = None, self._gap or "timestamp jump"
        self._resume()
        return None

    def _resume(self) -> None:
        """Stop receiving and start again on the grid, or raise Stall if the radio cannot time a start."""
        device, clock = self._device, self._clock
        if device.module.timed_start:
            device.handle.deactivateStream(self._stream)
            self._resume_tick = clock.ticks(device.handle.getHardwareTime()) + clock.samples_in(_RESUME_S)
            if not device.handle.activateStream(self._stream, HAS_TIME, clock.time_ns(self._resume_tick)):
                self._silent_reads = 0
                return
        raise Stall(f"The samples of {device.label} have left their grid in time, or stopped.")

    def _follow(self, run: ContiguousSamples) -> ContiguousSamples | None:
        held, self._held = self._held, run
        if held is None:
            return None
        if run.tick != held.stop:
            self._gap = self._gap or ("timestamp jump" if run.tick > held.stop else "frozen timestamp")
            return None
        if self._delivered is not None and held.tick < self._delivered:
            raise Stall(f"The clock of {self._device.label} has been set back.")
        gap, self._gap, self._delivered = self._gap, None, held.stop
        return ContiguousSamples(held.tick, held.samples, gap)

    def _extend(self, samples: Array) -> None:
        """Append samples that have no timestamp to the previous read. The next timestamp checks both."""
        held = self._held
        if held is None or held.samples.shape[1] > _MOST_UNSTAMPED_BUFFERS * self._capacity:
            self._held, self._gap = None, self._gap or "missing timestamp"
        else:
            self._held = ContiguousSamples(held.tick, np.concatenate([held.samples, samples], axis=1))

    def _failed(self, code: int) -> None:
        if code in (STREAM_ERROR, TIME_ERROR) and self._first_read_s is None:
            raise Stall(f"{self._device.label} missed the time at which it was to start receiving.")
        if code != OVERFLOW:
            time.sleep(0.001)  # some modules fail at once, whatever the timeout
        if code in (STREAM_ERROR, TIME_ERROR) and self._resume_tick is not None:
            self._resume()  # the command came too late
            return
        if code in (0, TIMEOUT):
            self._silent_reads += 1
            can_resume = self._device.timestamps and self._device.module.timed_start
            if can_resume and self._gap == "overflow" and self._silent_reads >= _SILENT_READS:
                self._resume()
            return
        self._held, self._gap = None, self._gap or ("overflow" if code == OVERFLOW else "stream error")
        if self._first_read_s is not None:  # without timestamps, the computer's clock measures the gap
            self._count = max(self._count + 1, self._clock.samples_in(time.monotonic() - self._first_read_s))
