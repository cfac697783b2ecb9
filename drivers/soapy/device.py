"""One SoapySDR device: opening it, what it can do, and setting up a channel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.soapy.binding import RX, TX, attempting, native_format, parse_args, soapy
from drivers.soapy.modules import module_for
from dsp.arrays import Array
from dsp.errors import InputError, RadioError

OPEN_DEADLINE_S = 90.0  # a USRP loads its FPGA first
_SAMPLE_TYPES = {"CS16": "int16", "CS8": "int8", "CF32": "complex64"}
SIDE = {RX: "receive", TX: "transmit"}


@dataclass(frozen=True)
class SampleFormat:
    """A stream's sample format by SoapySDR's name, and the magnitude at which I or Q clips."""

    name: str = "CF32"
    full_scale: float = 1.0

    @property
    def sample_type(self) -> str:
        """Return the name of the format's numpy type."""
        return _SAMPLE_TYPES[self.name]

    def zeros(self, *shape: int) -> Array:
        """Return zeroed samples of this shape. Integer formats get a last axis for I and Q."""
        return np.zeros(shape if self.name == "CF32" else (*shape, 2), self.sample_type)


@dataclass(frozen=True)
class ChannelState:
    """A channel's settings, as asked for or as read back. None leaves a setting as it is."""

    frequency_hz: float
    gain_db: float | None
    antenna: str | None
    bandwidth_hz: float


def find_devices(args: str) -> list[dict[str, str]]:
    """Return the devices that SoapySDR finds for a device string."""
    with attempting("search for radios"):
        return [dict(entry) for entry in soapy().Device.enumerate(args)]


class Device:
    """An open SoapySDR device. `handle` is the binding's object, and `module` has its module's quirks."""

    def __init__(self, args: str, module: str | None = None) -> None:
        if any(re.fullmatch(r"(addr|serial|resource)[1-9]", key) for key in parse_args(args)):
            raise InputError(
                f'"{args}" joins several USRPs into one device, of which SoapySDR sets the references of the '
                "first only. List them apart in radio.args, one string for each."
            )
        found = find_devices(args)
        self.identity = (found[0] if found else {}) | parse_args(args)
        if "driver" not in parse_args(args) and len(found) > 1:
            choices = ", ".join(sorted({f'"driver={entry["driver"]}"' for entry in found}))
            raise InputError(f"Several radios answer. Choose one in radio.args: {choices}.")
        self.label = self.identity.get("label") or args
        self.handle = self._open(args, bool(found))
        try:
            with attempting(f"ask {self.label} what it can do"):
                name = module or self.identity.get("remote:driver") or self.identity["driver"]
                self.module = module_for(name, self.handle.getDriverKey())
                self.rx_channels = int(self.handle.getNumChannels(RX))
                self.tx_channels = int(self.handle.getNumChannels(TX))
                self.timestamps = self.module.timestamps and bool(self.handle.hasHardwareTime())
                self.full_duplex = not self.module.half_duplex and bool(self.handle.getFullDuplex(RX, 0))
        except BaseException:
            self.close()
            raise

    def _open(self, args: str, found: bool) -> Any:
        missing = RadioError(
            f'No radio answers to "{args}". Check the cable, that its SoapySDR module is installed, and '
            "radio.args against the list from: fixedbeam devices"
        )
        if "driver" not in self.identity:
            raise missing
        try:  # some modules open a device that they cannot search for
            with attempting(f"open {self.label}, which another program may be using"):
                return soapy().Device(args)
        except RadioError:
            if found:
                raise
            raise missing from None

    def refusal(self, *, outside_transmitter: bool) -> str | None:
        """Return the reason why this device cannot run a radar, or None if it can."""
        if self.module.refusal:
            return self.module.refusal
        if not self.rx_channels:
            return "it has no receiver"
        if self.tx_channels and not self.full_duplex and not outside_transmitter:
            return (
                "it is half duplex, so it cannot listen while it transmits; it can only receive beside "
                "another transmitter, with radio.outside_transmitter = true"
            )
        return None

    def frequency_problem(self, direction: int, channel: int, frequency_hz: float) -> str | None:
        """Return a message if the frequency is outside the channel's reported tuning range, or else None."""
        ranges = [(r.minimum(), r.maximum()) for r in self.handle.getFrequencyRange(direction, channel)]
        if not ranges or any(low <= frequency_hz <= high for low, high in ranges):
            return None
        reach = ", ".join(f"{low / 1e6:g} to {high / 1e6:g}" for low, high in ranges)
        return f"it can {SIDE[direction]} at {reach} MHz, not at {frequency_hz / 1e6:g} MHz"

    def sample_format(self, direction: int, channel: int) -> SampleFormat:
        """Return the channel's native format if that is 8-bit or 16-bit integers, or else complex floats."""
        name, full_scale = native_format(self.handle, direction, channel)
        offered = self.handle.getStreamFormats(direction, channel)
        if name in ("CS16", "CS8") and name in offered and full_scale > 1:
            return SampleFormat(name, full_scale)
        return SampleFormat()

    def set_channel(self, direction: int, channel: int, wanted: ChannelState) -> None:
        """Apply a channel's frequency, antenna port, bandwidth and gain."""
        handle, at = self.handle, (direction, channel)
        if problem := self.frequency_problem(*at, wanted.frequency_hz):
            raise InputError(f"{self.label} cannot be used: {problem}. Change radio.center_frequency_hz.")
        if direction == RX and handle.hasGainMode(*at):
            handle.setGainMode(*at, False)  # automatic gain would undo the calibration
        handle.setFrequency(*at, float(wanted.frequency_hz), parse_args(self.module.tune_args))
        if wanted.antenna is not None:
            key = "rx_antenna" if direction == RX else "tx_antenna"
            handle.setAntenna(*at, self.choice(key, wanted.antenna, handle.listAntennas(*at)))
        handle.setBandwidth(*at, float(_nearest(wanted.bandwidth_hz, handle.getBandwidthRange(*at))))
        if wanted.gain_db is not None:
            handle.setGain(*at, float(wanted.gain_db))

    def channel_state(self, direction: int, channel: int) -> ChannelState:
        """Read back the settings that a channel applied."""
        handle, at = self.handle, (direction, channel)
        return ChannelState(
            handle.getFrequency(*at), handle.getGain(*at), handle.getAntenna(*at), handle.getBandwidth(*at)
        )

    def choice(self, key: str, name: str, offered: Sequence[str]) -> str:
        """Return `name` as the device spells it in `offered`, or raise InputError if it is not there.

        SoapySDR's setters silently ignore a name that they do not know, so it has to be checked first.
        """
        for candidate in offered:
            if candidate.lower() == name.lower():
                return candidate
        remedy = f"Use one of: {', '.join(offered)}." if offered else "It offers no choice."
        raise InputError(f'radio.{key} = "{name}" is not available on {self.label}. {remedy}')

    def lowest_tx_gain_db(self, channel: int) -> float:
        """Return the lowest gain of a transmit channel."""
        return float(self.handle.getGainRange(TX, channel).minimum())

    def sensor(self, name: str, *channel: int) -> bool | None:
        """Read a boolean sensor of the board, or of a (direction, channel). Return None if it has none."""
        if name not in self.handle.listSensors(*channel):
            return None
        return str(self.handle.readSensor(*channel, name)).strip().lower() in ("true", "1", "locked")

    def close(self) -> None:
        """Release the device. Its streams must be closed first."""
        with attempting(f"release {self.label}"):
            self.handle.close()


def _nearest(value: float, ranges: Sequence[Any]) -> float:
    reachable = [min(max(value, each.minimum()), each.maximum()) for each in ranges]
    return float(min(reachable, key=lambda candidate: abs(candidate - value), default=value))
