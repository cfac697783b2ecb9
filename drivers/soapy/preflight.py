"""A check of the transmit stream, made with zeros before any chirp is sent."""

from typing import Any

from drivers.soapy.binding import END_BURST, HAS_TIME, TIME_ERROR, TX, attempting
from drivers.soapy.rig import Rig
from dsp.errors import InputError

_SAMPLES = 1016
"""Four of a bladeRF's two-channel packets."""
_AHEAD_S = 0.005
_TIMEOUT_US = 1_000_000


def require_true_stamps(rig: Rig, stream: Any) -> None:
    """Refuse a library that counts the samples of both transmit channels as time.

    SoapySDR does not tell libbladeRF's version, and the version numbers do not show the repair. But a write
    that is stamped to follow on from the one before is refused as too early by a faulty library only.
    """
    device = rig.devices[0]
    if not device.module.stamps_may_double or len(rig.tx_channels) < 2:
        return
    with attempting(f"try the transmit stream of {device.label}"):
        zeros = list(device.sample_format(TX, 0).zeros(2, _SAMPLES))

        def write(flags: int, tick: int) -> int:
            time_ns = rig.clock.time_ns(tick)
            return int(device.handle.writeStream(stream, zeros, _SAMPLES, flags, time_ns, _TIMEOUT_US).ret)

        start = rig.now() + rig.clock.samples_in(_AHEAD_S)
        taken = write(HAS_TIME, start)
        doubled = taken > 0 and write(HAS_TIME, start + taken) == TIME_ERROR
        write(END_BURST, 0)
    if doubled:
        raise InputError(
            f"{device.label} cannot run this radar: on two channels, this libbladeRF spreads each chirp over "
            "twice its length, so every range would be wrong. Install libbladeRF 2024.05 or later (Debian 12 "
            "has 2022.11), or list one antenna in array.positions_m."
        )
