"""The Radio protocol over SoapySDR, with the safety checks, and monitoring and restarts of the streams."""

import atexit
import logging
import sys
import threading
import time
from dataclasses import replace

import numpy as np

from drivers.front_end import FrontEnd
from drivers.radio import PulsePlan, RadioStatus, Tuning
from drivers.soapy.binding import ModuleLog
from drivers.soapy.burst_log import UNSENT_CAUSES
from drivers.soapy.device import OPEN_DEADLINE_S
from drivers.soapy.losses import remedy
from drivers.soapy.pool import BlockPool
from drivers.soapy.pulse_counter import PulseCounter
from drivers.soapy.rig import Locks, Rig
from drivers.soapy.settings import PAD_SAMPLES, Arming, Settings
from drivers.soapy.stream import Stream
from drivers.soapy.transmitter import Keying
from drivers.soapy.waiting import Stall, TimeoutRunner, TransmitStall
from dsp.errors import InputError, RadioError
from dsp.pulses import PulseBlock

log = logging.getLogger("fixedbeam")

_START_S = 0.1
_MOST_FAILURES = 3
_COMMAND_DEADLINE_S, _SET_UP_DEADLINE_S = 10.0, 60.0
_SENSOR_PERIOD_S = 0.25
_UNHEARD_WARNING_S, _UNHEARD_DEADLINE_S = 1.5, 2.5  # the queue can hold 1 s of earlier, silent pulses
_LOSS_WINDOW_S, _FEWEST_JUDGED, _MOST_BAD_WINDOWS = 1.0, 16, 5
_SWITCH_INTERVAL_S = 0.0002
"""After each native call a stream's thread must reacquire the GIL, which by default can take 5 ms."""


class SoapyRadio:
    """One or more SoapySDR devices as one radar. Without `arming` it never opens a transmit stream."""

    def __init__(self, settings: Settings, arming: Arming | None = None) -> None:
        self._arming = arming
        self._rig = Rig(settings, armed=arming is not None)
        self._keying = Keying(threading.Event(), None)
        self._module_log: ModuleLog | None = None
        self._stream: Stream | None = None
        self._pools: list[BlockPool] = []
        self._in_use = threading.RLock()
        self._within = TimeoutRunner().within
        self._tuned = self._closed = self._losing = False
        self._usual_switch_s = sys.getswitchinterval()
        self._counter = PulseCounter()
        self._earlier_late_bursts = self._failures = 0
        self._stall: Stall | None = None
        self._fault: str | None = None
        self._locks, self._locks_read_s = Locks(), 0.0

    def tune(self, center_frequency_hz: float, sample_rate_hz: float) -> Tuning:
        """Open and set up the devices without transmitting."""
        with self._in_use:
            if self._closed or self._module_log:
                raise RadioError("A radio can be tuned only once. Close it and open a new one.")
            self._module_log = ModuleLog()
            atexit.register(self.close)
            if self._arming and self._arming.front_end:
                self._keying = replace(self._keying, front_end=FrontEnd(self._arming.front_end))
            self._within(OPEN_DEADLINE_S, "opening", self._rig.open)
            tuning = self._within(
                _SET_UP_DEADLINE_S, "tuning", lambda: self._rig.tune(center_frequency_hz, sample_rate_hz)
            )
            if self._arming:
                for applied in self._rig.tx_states:
                    self._arming.limits.check_band(applied.frequency_hz, self._arming.chirp)
                    self._arming.limits.check_gain(applied.gain_db or 0.0)
            self._read_locks()
            self._module_log.pass_on()
            self._tuned = True
            return tuning

    def start(self, plan: PulsePlan) -> None:
        """Start receiving with the transmitter off."""
        if not self._tuned or self._closed or self._stream:
            raise RadioError("A radio can be started only once, and only after tuning has succeeded.")
        length, interval = len(plan.waveform), plan.interval_samples
        if self._arming and self._rig.tx_channels:
            peak = float(np.abs(plan.waveform).max()) * self._rig.settings.tx_amplitude
            self._arming.limits.check_pulses(length / interval, peak)
            carrier_hz = self._rig.tx_states[0].frequency_hz
            self._arming.limits.check_spectrum(carrier_hz, plan.waveform, self._rig.rate_hz)
        tail = self._rig.devices[0].module.tail_samples if self._rig.tx_channels else PAD_SAMPLES
        if PAD_SAMPLES + length + tail > interval or plan.window_samples > interval:
            raise InputError(
                f"A pulse interval of {interval} samples cannot hold a record of {plan.window_samples}, or a "
                f"chirp of {length} with {PAD_SAMPLES} zeros before it and {tail} after. "
                "Lower waveform.prf_hz."
            )
        with self._in_use:
            self._plan, self._pulse_s = plan, interval / self._rig.rate_hz
            self._counter = PulseCounter(max(_FEWEST_JUDGED, round(_LOSS_WINDOW_S / self._pulse_s)))
            sys.setswitchinterval(min(self._usual_switch_s, _SWITCH_INTERVAL_S))
            try:
                self._open_stream(0)
            except Stall as stall:
                self._restart(stall)

    def set_transmit(self, on: bool) -> None:
        """Start or stop transmitting. Pulses already queued in the radio, up to `lead_s`, still go out."""
        if on and self._rig.tx_channels:
            self._keying.wanted.set()
        else:
            self._keying.wanted.clear()

    def read(self, timeout_s: float) -> PulseBlock | None:
        """Return the next pulses, or None on a timeout. Restarting a stalled stream may add some seconds."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            with self._in_use:
                if self._closed or self._stream is None:
                    raise RadioError("The radio is not receiving.")
                try:
                    self._watch()
                    block = self._stream.take(min(deadline_s, time.monotonic() + _SENSOR_PERIOD_S))
                    if block is not None:
                        return self._deliver(block)
                except Stall as stall:
                    self._restart(stall)
            if self._closed or time.monotonic() >= deadline_s:
                return None

    def status(self) -> RadioStatus:
        """Return the radio's counters, locks and current fault."""
        stream, front_end = self._stream, self._keying.front_end
        transmitter = stream.transmitter if stream else None
        return RadioStatus(
            transmitting=bool(transmitter and transmitter.transmitting),
            lost_pulses=self._counter.lost,
            late_bursts=self._earlier_late_bursts + (transmitter.late_bursts if transmitter else 0),
            restarts=self._counter.epoch,
            clock_locked=self._locks.clock,
            lo_locked=self._locks.lo,
            fault=(front_end.fault if front_end else None) or self._fault or self._counter.recent.fault,
        )

    def close(self) -> None:
        """Turn the amplifier off, then the transmitter, and release the devices."""
        self._closed = True
        self._keying.wanted.clear()
        if stream := self._stream:
            stream.stop()
        with self._in_use:
            if self._module_log is None:
                return
            try:
                self._release()
            except RadioError as error:  # the module is stuck, and nothing more can be asked of it
                log.error("%s", error)
            finally:
                atexit.unregister(self.close)
                sys.setswitchinterval(self._usual_switch_s)
                self._module_log.close()
                self._module_log = None

    def _release(self) -> None:
        if self._keying.front_end:
            self._keying.front_end.close()
        self._within(_COMMAND_DEADLINE_S, "turning its gain down", self._rig.mute)
        self._close_stream()
        self._pools.clear()
        self._within(_COMMAND_DEADLINE_S, "closing", self._rig.close)

    def _read_locks(self) -> None:
        self._locks = self._within(_COMMAND_DEADLINE_S, "reading its sensors", self._rig.locks)

    def _open_stream(self, earlier_origin: int) -> Stream:
        self._require_interlock()
        self._stream = stream = Stream(self._rig, self._plan, self._keying, self._counter.lose)
        # After a restart, bursts that the radio still holds must not fall in the noise measurement.
        start_s = _START_S * 2**self._failures + (self._rig.settings.lead_s if self._failures else 0.0)
        self._within(
            _SET_UP_DEADLINE_S,
            "starting its streams",
            lambda: stream.open(start_s, earlier_origin, self._pools),
        )
        return stream

    def _close_stream(self) -> None:
        if stream := self._stream:
            self._within(_COMMAND_DEADLINE_S, "closing its streams", stream.close)
            self._stream = None
            self._earlier_late_bursts += stream.transmitter.late_bursts if stream.transmitter else 0

    def _require_interlock(self) -> None:
        if self._keying.front_end and self._keying.front_end.fault:
            raise RadioError(self._keying.front_end.fault)

    def _watch(self) -> None:
        """Raise if the interlock has opened, a lock is lost, or few pulses are being transmitted."""
        self._require_interlock()
        if time.monotonic() - self._locks_read_s >= _SENSOR_PERIOD_S:
            self._locks_read_s = time.monotonic()
            self._check_sensors()
        self._check_pulses_get_out()
        self._check_losses()

    def _check_sensors(self) -> None:
        if self._module_log:
            self._module_log.pass_on()
        try:
            self._read_locks()
            in_step = self._within(_COMMAND_DEADLINE_S, "reading its clock", self._rig.in_step)
        except RadioError as error:
            raise Stall(str(error)) from None
        if self._locks.unlocked:
            raise Stall(f"Lost the lock of {self._locks.unlocked}.")
        if not in_step:
            raise Stall("The radios' clocks no longer agree.")

    def _check_pulses_get_out(self) -> None:
        if not (self._keying.wanted.is_set() or self._rig.outside):
            self._counter.expect_silence()
        front_end = self._keying.front_end
        start_up_s = self._rig.settings.lead_s + (front_end.wiring.settle_s if front_end else 0.0)
        unheard_s = (self._counter.unheard - 2) * self._pulse_s - start_up_s
        if unheard_s > _UNHEARD_WARNING_S:
            self._fault = remedy(self._counter.unheard_cause)
        if unheard_s > _UNHEARD_DEADLINE_S and not self._rig.outside:
            raise TransmitStall(f"Waited {_UNHEARD_DEADLINE_S:g} s for a pulse. {self._fault}")

    def _check_losses(self) -> None:
        """Log it when most pulses begin to be lost, and raise RadioError if most bursts go on failing."""
        recent = self._counter.recent
        if recent.fault and not self._losing:
            log.warning("%s", recent.fault)
        self._losing = recent.fault is not None
        # An outside transmitter may pause, and a receiver's losses pass once the computer is idle again.
        ours = recent.cause in UNSENT_CAUSES and not self._rig.outside
        if ours and recent.bad_windows >= _MOST_BAD_WINDOWS:
            self._close_stream()
            raise RadioError(f"{recent.fault}")

    def _deliver(self, block: PulseBlock) -> PulseBlock:
        if block.transmitted:
            self._fault = None
        if self._stall and (block.transmitted or not isinstance(self._stall, TransmitStall)):
            self._stall, self._failures, self._fault = None, 0, None
        return self._counter.deliver(block, found=not self._rig.timed)

    def _restart(self, stall: Stall) -> None:
        """Close and reopen the streams until that works, or raise RadioError after too many failures."""
        earlier = self._stream
        while earlier and not self._closed:
            self._stall, self._fault = stall, f"{stall} Restarting the radio."
            self._failures += 1
            self._close_stream()
            if self._failures > _MOST_FAILURES:
                self._fault = f"{stall} {_MOST_FAILURES} restarts did not help. Check the radio and its link."
                raise RadioError(self._fault)
            log.warning("%s", self._fault)
            self._within(_SET_UP_DEADLINE_S, "locking again", self._rig.synchronise)
            try:
                stream = self._open_stream(earlier.origin)
                return self._counter.restart(earlier, stream, self._plan.interval_samples, self._pulse_s)
            except Stall as again:
                stall = again
        return None
