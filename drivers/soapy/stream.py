"""The receive and transmit streams, from their start until they stall or are closed."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from drivers.radio import PulsePlan
from drivers.soapy.binding import HAS_TIME, NOT_SUPPORTED, RX, TIME_ERROR, TX, attempting
from drivers.soapy.burst_log import SENT, TX_OFF
from drivers.soapy.cutter import PulseCutter
from drivers.soapy.device import SIDE, Device
from drivers.soapy.finder import PulseFinder
from drivers.soapy.pool import BlockPool
from drivers.soapy.preflight import require_true_stamps
from drivers.soapy.reader import Reader
from drivers.soapy.receiver import Joiner, ReceiveThread
from drivers.soapy.rig import Rig
from drivers.soapy.scheduler import TimedTransmitter
from drivers.soapy.transmitter import Keying, Transmitter, UntimedTransmitter
from drivers.soapy.waiting import Stall, TransmitStall, await_end, wait_for
from dsp.errors import RadioError
from dsp.pulses import PulseBlock

log = logging.getLogger("fixedbeam")

_BLOCK_S, _BLOCK_BYTES = 0.02, 8e6
_QUEUE_S, _QUEUE_BYTES = 1.0, 96e6
_POOL_S, _POOL_BYTES = 1.0, 400e6
_SETTLE_DEADLINE_S = _CLOCK_DEADLINE_S = 3.0


class Stream:
    """One uninterrupted run of the devices' streams, whose pulses are numbered from 0 at tick `origin`.

    `lose(cause, pulses)` is called for the pulses that are lost.
    """

    def __init__(self, rig: Rig, plan: PulsePlan, keying: Keying, lose: Callable[[str, int], None]) -> None:
        self.transmitter: Transmitter | None = None
        self.origin, self.origin_monotonic_s = 0, time.monotonic()
        self._rig, self._plan, self._keying, self._lose = rig, plan, keying, lose
        self._streams: list[tuple[Device, Any]] = []
        self._receivers: list[ReceiveThread] = []
        self._held: PulseBlock | None = None
        self._held_s = 0.0
        self._sample_bytes = rig.rx_format.zeros(sum(map(len, rig.channels.streamed))).nbytes
        self._block_samples = int(min(_BLOCK_S * rig.rate_hz, _BLOCK_BYTES / self._sample_bytes))
        self._block_pulses = max(1, self._block_samples // plan.interval_samples)
        self._finds_pulses = rig.outside or (bool(rig.tx_channels) and not rig.timed)

    def open(self, start_s: float, earlier_origin: int, pools: list[BlockPool]) -> None:
        """Start receiving `start_s` from now, a whole number of intervals after `earlier_origin`.

        A radio's first stream makes the `pools`, which can take a second. Its later ones take them over.
        """
        rig = self._rig
        if not pools:
            pools += [self._pool(len(channels)) for channels in rig.channels.streamed]
        receiving = [
            (device, self._set_up(device, RX, rig.rx_format.name, channels))
            for device, channels in zip(rig.devices, rig.channels.streamed, strict=True)
        ]
        if rig.tx_channels:
            self._open_transmitter()  # first, since some radios calibrate and reset their clock here
        with attempting("start receiving"):
            self._activate(receiving, start_s, earlier_origin)
        for (device, stream), channels, pool in zip(receiving, rig.channels.streamed, pools, strict=True):
            self._receivers.append(self._receiver(device, stream, len(channels), start_s, pool))
            self._receivers[-1].start()
        rows = [rig.channels.row(place) for place in rig.channels.antennas]
        self._joiner = Joiner(self._receivers, rows, self._lose)
        if isinstance(self.transmitter, TimedTransmitter):
            self.transmitter.origin = self.origin
        if self.transmitter:
            self.transmitter.start()

    def _set_up(self, device: Device, direction: int, form: str, channels: tuple[int, ...]) -> Any:
        with attempting(f"set up the {SIDE[direction]} stream of {device.label}"):
            stream = device.handle.setupStream(
                direction, form, sorted(channels), self._rig.stream_args(device)
            )
        self._streams.append((device, stream))
        return stream

    def _open_transmitter(self) -> None:
        rig, device = self._rig, self._rig.devices[0]
        with attempting(f"start the transmitter of {device.label}"):
            stream = self._set_up(
                device, TX, device.sample_format(TX, min(rig.tx_channels)).name, rig.tx_channels
            )
            kind = TimedTransmitter if rig.timed else UntimedTransmitter
            self.transmitter = kind(rig, stream, self._plan, self._keying)
            _require_started(device, TX, device.handle.activateStream(stream))
        require_true_stamps(rig, stream)

    def _activate(self, receiving: list[tuple[Device, Any]], start_s: float, earlier_origin: int) -> None:
        rig, (first, first_stream) = self._rig, receiving[0]
        timed_start = first.timestamps and first.module.timed_start
        if not timed_start:
            _require_started(first, RX, first.handle.activateStream(first_stream))
            if first.timestamps:  # a LimeSDR's clock reads 0 until its first samples have arrived
                remedy = "Check the radio and its link."
                wait_for(
                    f"the clock of {first.label} to run", lambda: rig.now() > 0, _CLOCK_DEADLINE_S, remedy
                )
        self.origin_monotonic_s = time.monotonic()
        if first.timestamps:
            self.origin = rig.now() + rig.clock.samples_in(start_s)
            self.origin += (earlier_origin - self.origin) % self._plan.interval_samples
            self.origin_monotonic_s += start_s
        for device, stream in receiving if timed_start else []:
            code = device.handle.activateStream(stream, HAS_TIME, rig.clock.time_ns(self.origin))
            if code == NOT_SUPPORTED:  # its timestamps will still say where the pulses are
                code = device.handle.activateStream(stream)
            _require_started(device, RX, code)

    def _blocks_in(self, seconds: float, most_bytes: float) -> int:
        """Return the blocks of each device that last so long, or that fill so many bytes over all devices."""
        in_time = seconds * self._rig.rate_hz / self._plan.interval_samples
        return int(
            min(in_time, most_bytes / self._sample_bytes / self._plan.window_samples) / self._block_pulses
        )

    def _pool(self, channels: int) -> BlockPool:
        size = self._block_pulses * self._plan.window_samples * self._rig.rx_format.zeros(channels).nbytes
        return BlockPool(0 if self._finds_pulses else self._blocks_in(_POOL_S, _POOL_BYTES), size)

    def _receiver(
        self, device: Device, stream: Any, channels: int, start_s: float, pool: BlockPool
    ) -> ReceiveThread:
        rig, plan, block_pulses = self._rig, self._plan, self._block_pulses
        with attempting(f"ask {device.label} for its packet size"):
            read_samples = max(self._block_samples, int(device.handle.getStreamMTU(stream)))
        reader = Reader(device, stream, rig.clock, rig.rx_format.zeros(2, channels, read_samples), start_s)
        cutter: PulseCutter | PulseFinder
        if self._finds_pulses:
            reference = rig.channels.row(rig.channels.reference)
            cutter = PulseFinder(plan, block_pulses, reference, rig.rx_format.full_scale, outside=rig.outside)
        else:
            cutter = PulseCutter(self.origin, plan.interval_samples, plan.window_samples, block_pulses, pool)
        return ReceiveThread(device.label, reader, cutter, max(2, self._blocks_in(_QUEUE_S, _QUEUE_BYTES)))

    def take(self, deadline_s: float) -> PulseBlock | None:
        """Return the next pulses, or None if they were lost or the monotonic clock reached `deadline_s`."""
        transmitter = self.transmitter
        if transmitter and transmitter.failure:
            raise transmitter.failure
        block = self._held or self._joiner.take(deadline_s)
        if block is None or not isinstance(transmitter, TimedTransmitter):
            return block
        first, timeout_s = int(block.pulse_index[0]), max(0.0, deadline_s - time.monotonic())
        settled = transmitter.burst_log.outcome(first, first + len(block), timeout_s)
        if settled is None:
            self._held, self._held_s = block, self._held_s + timeout_s
            if self._held_s > _SETTLE_DEADLINE_S + transmitter.train_s:
                raise TransmitStall(f"Waited {_SETTLE_DEADLINE_S:g} s to learn whether pulses were sent.")
            return None
        outcome, stop = settled
        self._held, self._held_s = block[stop - first :], 0.0
        if outcome in (SENT, TX_OFF):
            return replace(block[: stop - first], transmitted=outcome == SENT)
        self._lose(outcome, stop - first)
        return None

    def stop(self) -> None:
        """Ask the transmit and receive threads to end, without waiting for them."""
        if self.transmitter:
            self.transmitter.stop()
        for receiver in self._receivers:
            receiver.stop()

    def close(self) -> None:
        """Close the streams, the transmitter's first. Raise RadioError if a thread is stuck in SoapySDR."""
        self.stop()
        if self.transmitter:
            await_end(self.transmitter)
        if len(self._streams) > len(self._rig.devices):
            _close(*self._streams.pop())
        for receiver in self._receivers:
            await_end(receiver)
        while self._streams:
            _close(*self._streams.pop())


def _close(device: Device, stream: Any) -> None:
    for step in (device.handle.deactivateStream, device.handle.closeStream):
        try:
            with attempting(f"stop a stream of {device.label}"):
                step(stream)
        except RadioError as error:
            log.warning("%s", error)


def _require_started(device: Device, direction: int, code: int) -> None:
    if code == TIME_ERROR:
        raise Stall(f"{device.label} missed the time at which it was to start receiving.")
    if code:
        raise Stall(f"{device.label} would not start to {SIDE[direction]} (SoapySDR error {code}).")
