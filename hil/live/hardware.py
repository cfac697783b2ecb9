"""The real radio and the GPS receiver that a configuration describes."""

import math

from drivers.front_end import Wiring
from drivers.gps import Gps
from drivers.radio import Radio
from drivers.safety import TransmitLimits
from drivers.soapy.probe import Requirements
from drivers.soapy.settings import Arming, Settings
from hil.config.hardware import FrontEndSection
from hil.config.root import Config


def soapy_radio(config: Config, *, arm: bool) -> Radio:
    """Return a radio that is opened by its `tune`. Without `arm` it only listens.

    A breach of the safety limits is an InputError: here for the settings as written, and from `tune` or
    `start` for what the radio made of them.
    """
    from drivers.soapy.radio import SoapyRadio

    armed = arm and not config.radio.outside_transmitter
    return SoapyRadio(_settings(config), _arming(config) if armed else None)


def radio_needs(config: Config) -> Requirements:
    """Return what the configured radar asks of each of its devices."""
    radio, settings = config.radio, _settings(config)
    channels = math.ceil((settings.antennas or 1) / len(settings.args))
    return Requirements(radio.center_frequency_hz, radio.sample_rate_hz, channels, radio.outside_transmitter)


def open_gps(config: Config) -> Gps | None:
    """Return the configured GPS receiver, already listening, or None. An unplugged one is waited for."""
    return Gps(config.gps.port, config.gps.baud) if config.gps.port else None


def _settings(config: Config) -> Settings:
    radio, positions = config.radio, config.array.positions_m
    return Settings(
        args=(radio.args,) if isinstance(radio.args, str) else radio.args or ("",),
        antennas=len(positions) if positions else None,
        **radio.model_dump(exclude={"driver", "args", "center_frequency_hz", "sample_rate_hz"}),
    )


def _arming(config: Config) -> Arming:
    safety, waveform, radio = config.safety, config.waveform, config.radio
    limits = TransmitLimits(
        safety.allowed_bands_hz, safety.max_duty_cycle, safety.max_amplitude, safety.max_tx_gain_db
    )
    limits.check_band(radio.center_frequency_hz, waveform.chirp())
    rate_hz = radio.sample_rate_hz
    limits.check_spectrum(radio.center_frequency_hz, waveform.chirp().samples(rate_hz), rate_hz)
    limits.check_pulses(waveform.pulse_width_s * waveform.prf_hz, radio.tx_amplitude)
    if radio.tx_gain_db is not None:
        limits.check_gain(radio.tx_gain_db)
    return Arming(waveform.chirp(), limits, _wiring(config.front_end))


def _wiring(section: FrontEndSection) -> Wiring | None:
    if section.port is None:
        return None
    return Wiring(
        section.port,
        section.baud,
        section.key or ("commands" if section.on_command else "rts"),
        section.on_command.encode(),
        section.off_command.encode(),
        section.settle_s,
        section.interlock,
    )
