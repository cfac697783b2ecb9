"""The devices of one radar, opened and tuned together."""

import logging
import math
import time
from dataclasses import asdict, dataclass

from drivers.radio import Tuning
from drivers.soapy import timing
from drivers.soapy.binding import RX, TX, attempting, parse_args
from drivers.soapy.channels import assign_channels, require_streamable, transmit_channels
from drivers.soapy.clock import SampleClock
from drivers.soapy.device import SIDE, ChannelState, Device, SampleFormat
from drivers.soapy.settings import Settings
from drivers.soapy.waiting import wait_for
from dsp.errors import InputError, RadioError

log = logging.getLogger("fixedbeam")

_LOCK_DEADLINE_S = 5.0
_TUNE_AHEAD_S = 0.1


@dataclass(frozen=True)
class Locks:
    """The state of the reference-clock and local-oscillator locks, each None if no device has the sensor.

    `unlocked` names a lock that is lost, if any is.
    """

    clock: bool | None = None
    lo: bool | None = None
    unlocked: str | None = None


class Rig:
    """The devices of one radar: call `open`, `tune` and `close`. The transmitter is used only if `armed`."""

    def __init__(self, settings: Settings, *, armed: bool) -> None:
        self.settings = settings
        self.devices: list[Device] = []
        self.tx_channels: tuple[int, ...] = ()
        """The transmit channels, or none if unarmed. The first carries the chirp, and a second zeros."""
        self._armed = armed
        self._notes: list[str] = []
        default_source = "external" if len(settings.args) > 1 else None
        self._clock_source = settings.clock_source or default_source
        self._time_source = settings.time_source or default_source

    def open(self) -> None:
        """Open the devices, and refuse those that cannot do what is asked."""
        settings = self.settings
        for args in settings.args:
            self.devices.append(device := Device(args, settings.module))
            if device.module.opens_transmitting:
                with attempting(f"turn down the transmitter of {device.label}"):
                    for channel in range(device.tx_channels):
                        device.handle.setGain(TX, channel, device.lowest_tx_gain_db(channel))
            listens_only = settings.outside_transmitter or len(self.devices) > 1
            if reason := device.refusal(outside_transmitter=listens_only):
                raise InputError(f"{device.label} cannot run this radar: {reason}.")
        first = self.devices[0]
        self.outside = settings.outside_transmitter or not first.tx_channels
        self.timed = first.timestamps and not self.outside
        """Whether pulses are located by timestamp. Otherwise they are found from their leakage."""
        if len(self.devices) > 1:
            timing.require_common_time(self.devices)
            if self.outside:
                raise InputError("With several devices, the first in radio.args has to be the transmitter.")
        self.channels = assign_channels(settings, [d.rx_channels for d in self.devices], timed=self.timed)
        if self._armed and not self.outside:
            self.tx_channels = transmit_channels(first, settings.tx_channel, self.channels.streamed[0])
        require_streamable(first, self.channels.streamed[0], "rx_channels")
        require_streamable(first, self.tx_channels, "tx_channel")

    def tune(self, frequency_hz: float, rate_hz: float) -> Tuning:
        """Set the references, sample rate and channels, and return what the devices applied."""
        first = self.devices[0]
        for device in self.devices:
            with attempting(f"select the references of {device.label}"):
                timing.choose_sources(device, self._clock_source, self._time_source)
        self.rate_hz = self._set_rate(rate_hz)
        self.clock = SampleClock(rate_hz if first.module.stamps_at_requested_rate else self.rate_hz)
        received = self._set_channels(frequency_hz)
        with attempting("read the radio's sample format"):
            formats = {d.sample_format(RX, c) for d, side, c in self._in_use() if side == RX}
        self.rx_format = formats.pop() if len(formats) == 1 else SampleFormat()
        self.synchronise()
        self._tune_on_one_tick(frequency_hz)
        if not self.timed:
            self._notes.append(f"{first.label} does not time the pulses, so each is found from its leakage.")
        delivered = SampleFormat() if self.outside else self.rx_format  # outside pulses are resampled
        return Tuning(
            self.rate_hz,
            received[0].frequency_hz,
            len(self.channels.antennas),
            delivered.sample_type,
            delivered.full_scale,
            self._calibration_settings(received),
            tuple(dict.fromkeys(self._notes)),
            self.outside,
        )

    def _in_use(self) -> list[tuple[Device, int, int]]:
        """Return the (device, direction, channel) of every channel that streams."""
        pairs = zip(self.devices, self.channels.streamed, strict=True)
        receiving = [(device, RX, channel) for device, channels in pairs for channel in channels]
        return receiving + [(self.devices[0], TX, channel) for channel in self.tx_channels]

    def _set_rate(self, rate_hz: float) -> float:
        with attempting(f"set radio.sample_rate_hz to {rate_hz / 1e6:g} MS/s"):
            for device, *at in self._in_use():
                device.handle.setSampleRate(*at, float(rate_hz))
            for device, channels in zip(self.devices, self.channels.streamed, strict=True):
                if device.module.clock_follows_streams:  # let that happen before anything else is set
                    device.handle.closeStream(device.handle.setupStream(RX, "CS16", list(channels)))
            rates_hz = [float(device.handle.getSampleRate(*at)) for device, *at in self._in_use()]
        if not min(rates_hz) > 0 or not math.isclose(min(rates_hz), max(rates_hz), rel_tol=1e-7):
            listed = " and ".join(f"{rate / 1e6:.10g}" for rate in sorted(set(rates_hz)))
            raise RadioError(
                f"Asked for {rate_hz / 1e6:g} MS/s, the channels report {listed} MS/s. Choose a "
                "radio.sample_rate_hz that all of them can make."
            )
        self._note_change("sample rate", rate_hz / 1e6, rates_hz[0] / 1e6, "MS/s", 1e-7)
        return rates_hz[0]

    def _set_channels(self, frequency_hz: float) -> list[ChannelState]:
        """Set up every channel, and return the settings read back for each antenna.

        All are set before any is read back, since channels share oscillators.
        """
        with attempting("read the radio's gain range"):
            wanted = [self._wanted(*place, frequency_hz) for place in self._in_use()]
        for (device, side, channel), state in zip(self._in_use(), wanted, strict=True):
            with attempting(f"tune {SIDE[side]} channel {channel} of {device.label}"):
                device.set_channel(side, channel, state)
        applied = {}
        for (device, side, channel), asked in zip(self._in_use(), wanted, strict=True):
            with attempting(f"read back {SIDE[side]} channel {channel} of {device.label}"):
                state = applied[self.devices.index(device), side, channel] = device.channel_state(
                    side, channel
                )
            if not state.frequency_hz > 0:
                raise RadioError(f"{device.label} does not report its {SIDE[side]} frequency.")
            self._note_change(
                f"{SIDE[side]} frequency", frequency_hz / 1e6, state.frequency_hz / 1e6, "MHz", 1e-6
            )
            if side == TX and channel != self.tx_channels[0]:
                _require_muted(device, channel, state)
            elif asked.gain_db is not None and state.gain_db is not None:
                self._note_change(f"{SIDE[side]} gain", asked.gain_db, state.gain_db, "dB", 0.01)
        carriers_hz = [state.frequency_hz for state in applied.values()]
        if (spread_hz := max(carriers_hz) - min(carriers_hz)) > 0.1:
            self._notes.append(
                f"The channels' carriers differ by {spread_hz:.4g} Hz, so fixed echoes will seem to move. "
                "Choose a radio.center_frequency_hz that all of them can make exactly."
            )
        self.tx_states = [applied[0, TX, channel] for channel in self.tx_channels]
        return [applied[device, RX, channel] for device, channel in self.channels.antennas]

    def _tune_on_one_tick(self, frequency_hz: float) -> None:
        """Tune again at one time, so that separate oscillators take the same phases at every start."""
        devices = [device for device in self.devices if device.module.timed_tuning]
        if not devices:
            return
        with attempting("tune the channels together"):
            time_ns = int(devices[0].handle.getHardwareTime()) + round(_TUNE_AHEAD_S * 1e9)
            try:
                for device in devices:
                    device.handle.setHardwareTime(time_ns, "CMD")
                for device, *at in self._in_use():
                    if device in devices:  # the digital mixer would wait for samples to show it the time
                        device.handle.setFrequency(*at, float(frequency_hz), {"BB": "IGNORE"})
            finally:
                for device in devices:
                    device.handle.setHardwareTime(0, "CMD")
        time.sleep(_TUNE_AHEAD_S)
        self._await_locks()

    def _wanted(self, device: Device, side: int, channel: int, frequency_hz: float) -> ChannelState:
        settings = self.settings
        bandwidth_hz = settings.analog_bandwidth_hz or self.rate_hz
        if side == RX:
            gain_db = self.channels.gains_db[self.devices.index(device), channel]
            return ChannelState(frequency_hz, gain_db, settings.rx_antenna, bandwidth_hz)
        gain_db = settings.tx_gain_db if channel == self.tx_channels[0] else None
        if gain_db is None:
            gain_db = device.lowest_tx_gain_db(channel)
        if settings.tx_gain_db is None:
            self._notes.append(f"radio.tx_gain_db is not set, so it is the radio's lowest, {gain_db:g} dB.")
        return ChannelState(frequency_hz, gain_db, settings.tx_antenna, bandwidth_hz)

    def _note_change(self, what: str, asked: float, applied: float, unit: str, tolerance: float) -> None:
        if abs(asked - applied) > tolerance:
            self._notes.append(f"The {what} is {applied:.11g} {unit}, not the {asked:.11g} {unit} asked for.")

    def _calibration_settings(self, received: list[ChannelState]) -> dict[str, object]:
        """Return the settings that a calibration depends on.

        The transmitter's are left out: they affect all channels alike, and an unarmed run does not know them.
        """
        return {
            "devices": [{key: d.identity.get(key, "") for key in ("driver", "serial")} for d in self.devices],
            "channels": [
                {"device": device, "channel": channel} | asdict(state)
                for (device, channel), state in zip(self.channels.antennas, received, strict=True)
            ],
        }

    def stream_args(self, device: Device) -> dict[str, str]:
        """Return the stream arguments that the device's module needs, overridden by the user's."""
        armed = device.module.armed_stream_args if self.tx_channels else ""
        return parse_args(f"{device.module.stream_args},{armed},{self.settings.stream_args}")

    def locks(self) -> Locks:
        """Read the lock sensors. The reference lock is skipped on a radio that uses its own oscillator."""
        external = (self._clock_source or "internal").lower() != "internal"
        with attempting("read the radio's lock sensors"):
            clock = {
                f"the frequency reference of {d.label}": d.sensor("ref_locked")
                for d in self.devices
                if external
            }
            lo = {
                f"the oscillator of {SIDE[side]} channel {channel} of {device.label}": device.sensor(
                    "lo_locked", side, channel
                )
                for device, side, channel in self._in_use()
                if not (side == RX and self.tx_channels and device.module.shared_oscillator)
            }
        unlocked = next((name for name, locked in (clock | lo).items() if locked is False), None)
        return Locks(_all_locked(clock), _all_locked(lo), unlocked)

    def _await_locks(self) -> None:
        if unlocked := self.locks().unlocked:
            wait_for(
                f"{unlocked} to lock",
                lambda: self.locks().unlocked is None,
                _LOCK_DEADLINE_S,
                "Check the 10 MHz cable and its level, radio.clock_source and radio.center_frequency_hz.",
            )

    def synchronise(self) -> None:
        """Wait for the locks and, if there are several devices, set their clocks to a common time."""
        self._await_locks()
        if len(self.devices) > 1:
            with attempting("set the radios' clocks"):
                if (self._time_source or "").lower() == "gpsdo":
                    timing.require_gps_lock(self.devices)
                timing.set_common_time(self.devices, self.rate_hz)

    def in_step(self) -> bool:
        """Return whether the devices' clocks still agree. In a stream, a jump looks like lost samples."""
        with attempting("compare the radios' clocks"):
            return len(self.devices) == 1 or timing.in_step(self.devices, self.rate_hz)

    def now(self) -> int:
        """Return the time on the first device's clock, in samples."""
        return self.clock.ticks(self.devices[0].handle.getHardwareTime())

    def mute(self) -> None:
        """Set the transmit gain to its lowest, which also weakens the bursts already queued in the radio."""
        for channel in self.tx_channels:
            device = self.devices[0]
            try:
                with attempting(f"turn down the transmitter of {device.label}"):
                    device.handle.setGain(TX, channel, device.lowest_tx_gain_db(channel))
            except RadioError as error:
                log.error("%s", error)

    def close(self) -> None:
        """Release every device, even if some of them fail to close."""
        self.tx_channels = ()
        while self.devices:
            try:
                self.devices.pop().close()
            except RadioError as error:
                log.error("%s", error)


def _require_muted(device: Device, channel: int, state: ChannelState) -> None:
    """Refuse a spare transmitter that is not at its lowest gain, as far as whole decibels allow."""
    if not (state.gain_db or 0.0) < device.lowest_tx_gain_db(channel) + 1:
        raise RadioError(
            f"Not transmitting: spare transmit channel {channel} of {device.label} stays at a gain of "
            f"{state.gain_db:g} dB. Receive on one channel, so that it is not needed."
        )


def _all_locked(sensors: dict[str, bool | None]) -> bool | None:
    readings = [locked for locked in sensors.values() if locked is not None]
    return all(readings) if readings else None
