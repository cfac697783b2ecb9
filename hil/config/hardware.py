"""Sections for the radio and what is wired to it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dsp.limits import MAX_CHANNELS
from hil.config.base import Positive, Section

Channel = Annotated[int, Field(ge=0)]
Baud = Annotated[int, Field(ge=50, le=4_000_000)]


class RadioSection(Section):
    """The radio and its tuning."""

    driver: Literal["sim", "soapy"] = "sim"
    """The simulator, or a real radio through SoapySDR."""
    args: str | tuple[str, ...] = ""
    """SoapySDR device string, such as "driver=uhd"; a list for several devices, of which the first
    transmits."""
    center_frequency_hz: Positive = 5.8e9
    """The carrier."""
    sample_rate_hz: Positive = 12.5e6
    """Complex samples a second; 1.25 times the bandwidth if only that is given."""
    rx_channels: Annotated[tuple[Channel, ...], Field(min_length=1, max_length=MAX_CHANNELS)] | None = None
    """The receive channel of each antenna, numbered from 0 through the devices in order. Default: the first
    ones, shared evenly among the devices."""
    rx_gain_db: float | Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    """Receive gain, for all channels or a list with one for each. Default: as the radio starts."""
    rx_antenna: str | None = None
    """Receive port, such as "RX2". Default: as the radio starts."""
    tx_channel: Channel = 0
    """The first device's channel that transmits."""
    tx_gain_db: float | None = None
    """Transmit gain. Default: the radio's lowest."""
    tx_antenna: str | None = None
    """Transmit port, such as "TX/RX". Default: as the radio starts."""
    tx_amplitude: float = Field(default=0.7, gt=0, le=1)
    """The chirp's amplitude as a share of the converter's full scale."""
    analog_bandwidth_hz: Positive | None = None
    """Width of the radio's analogue filters. Default: the sample rate."""
    clock_source: str | None = None
    """Frequency reference, such as "external" or "gpsdo". Default: "external" for several devices."""
    time_source: str | None = None
    """Where the pulse per second comes from. Default: "external" for several devices."""
    outside_transmitter: bool = False
    """The pulses come from a transmitter that this radio does not drive. Implied if it has none."""
    reference_channel: Channel | None = None
    """The receive channel in which pulses are found when the radio cannot time them. It is recorded only if
    it is also an antenna's. Default: the first antenna's."""
    lead_s: float = Field(default=0.1, ge=0.01, le=1)
    """How far ahead bursts are handed to the radio. More rides out a busier computer, and stops later."""
    pulses_per_burst: int | None = Field(default=None, ge=1, le=1000)
    """Chirps in one timed burst, with zeros between them. Fewer load the link less and the processor more.
    Default: enough to keep to 2500 bursts a second on a USRP, and to 100 on other radios."""
    stream_args: str = ""
    """SoapySDR stream arguments, such as "WIRE=sc8", added to those that the module is known to need."""
    module: str | None = None
    """Treat the radio as one of this SoapySDR module, such as "lime" for a fork under another name.
    Default: the module that finds it."""

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        if self.rx_channels and len(set(self.rx_channels)) < len(self.rx_channels):
            raise ValueError("rx_channels names a channel twice")
        return self


class SafetySection(Section):
    """Limits on what a real radio may radiate."""

    allowed_bands_hz: tuple[tuple[Positive, Positive], ...] = ()
    """The bands that you may use, each [low, high]. Needed to transmit."""
    max_duty_cycle: float = Field(default=0.1, gt=0, le=1)
    """Largest share of the time spent transmitting."""
    max_amplitude: float = Field(default=0.9, gt=0, le=1)
    """Largest `radio.tx_amplitude`. Near full scale a radio's filters clip, which spreads the spectrum."""
    max_tx_gain_db: float | None = None
    """Largest transmit gain, as read back from the radio. Default: no limit."""

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        if any(low >= high for low, high in self.allowed_bands_hz):
            raise ValueError("each of allowed_bands_hz is [low, high], the lower frequency first")
        return self


class GpsSection(Section):
    """A GPS receiver or GPSDO that speaks NMEA."""

    port: str | None = None
    """Serial port, such as "/dev/ttyACM0". Default: no receiver."""
    baud: Baud = 9600
    """Its speed."""


class FrontEndSection(Section):
    """An amplifier keyed, and an interlock read, through a serial port."""

    port: str | None = None
    """Serial port, such as "/dev/ttyUSB0"; opened only with --arm. Default: no front end."""
    baud: Baud = 9600
    """Its speed."""
    key: Literal["rts", "dtr", "commands", "none"] | None = None
    """What turns the amplifier on: a line that is asserted, or the commands below. Default: "commands" if
    they are given, or else "rts"."""
    on_command: str = ""
    """Text that turns the amplifier on, sent as it is: include any line ending."""
    off_command: str = ""
    """Text that turns it off."""
    settle_s: float = Field(default=0.05, ge=0, le=2)
    """Wait between keying the amplifier and the first pulse."""
    interlock: bool = False
    """Transmit only while CTS is asserted. If it drops, the run ends."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        commands = [self.on_command, self.off_command]
        if (self.key == "commands" or any(commands)) and not all(commands):
            raise ValueError("keying by commands needs both on_command and off_command")
        if any(commands) and self.key not in (None, "commands"):
            raise ValueError(f'key = "{self.key}" sends no commands; remove it, or them')
        if self.port is None and (self.interlock or any(commands) or self.key not in (None, "none")):
            raise ValueError("port is missing; name the serial port that the front end is on")
        return self
