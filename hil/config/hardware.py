"""Sections for the radio and what is wired to it."""

from typing import Literal

from pydantic import Field

from hil.config.base import Positive, Section


class RadioSection(Section):
    """The radio and its tuning."""

    driver: Literal["sim", "soapy"] = "sim"
    """The simulator, or a real radio through SoapySDR."""
    args: str | tuple[str, ...] = ""
    """SoapySDR device string, such as "driver=uhd"; a list for several devices."""
    center_frequency_hz: Positive = 5.8e9
    """The carrier."""
    sample_rate_hz: Positive = 12.5e6
    """Complex samples a second; 1.25 times the bandwidth if only that is given."""


class SafetySection(Section):
    """Limits on what a real radio may radiate."""

    allowed_bands_hz: tuple[tuple[Positive, Positive], ...] = ()
    """The bands that you may use, each [low, high]. Needed to transmit."""
    max_duty_cycle: float = Field(default=0.1, gt=0, le=1)
    """Largest share of the time spent transmitting."""


class GpsSection(Section):
    """A GPS receiver or GPSDO that speaks NMEA."""


class FrontEndSection(Section):
    """An amplifier keyed, and an interlock read, through a serial port."""
