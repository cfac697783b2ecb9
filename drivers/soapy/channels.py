"""The assignment of the devices' receive channels to the antennas."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.soapy.device import Device
from drivers.soapy.settings import Settings
from dsp.errors import InputError

Place = tuple[int, int]
"""A receive channel, as (device, channel of that device)."""

_ONE_CHANNEL = (
    " SoapySDR gives this radio one, whatever its board has. "
    'One channel detects with detector.kind = "doppler".'
)


@dataclass(frozen=True)
class Channels:
    """The receive channels of the antennas and of the reference, with their gains.

    `streamed` lists each device's channels in rising order, since some modules accept no other order.
    """

    antennas: tuple[Place, ...]
    reference: Place
    streamed: tuple[tuple[int, ...], ...]
    gains_db: dict[Place, float | None]

    def row(self, place: Place) -> int:
        """Return a channel's row in the array that stacks all devices' streams."""
        device, channel = place
        return sum(map(len, self.streamed[:device])) + self.streamed[device].index(channel)


def assign_channels(settings: Settings, available: Sequence[int], *, timed: bool) -> Channels:
    """Return the channel assignment for devices that have `available` receive channels each."""
    places = [(device, channel) for device, count in enumerate(available) for channel in range(count)]
    antennas = _antennas(settings, places, len(available))
    reference = antennas[0]
    if settings.reference_channel is not None and not timed:
        reference = _numbered(places, settings.reference_channel, "reference_channel")
    used = sorted({*antennas, reference})
    streamed = tuple(tuple(c for d, c in used if d == device) for device in range(len(available)))
    if not all(streamed):
        raise InputError(
            f'No antenna is on "{settings.args[streamed.index(())]}". Remove it from radio.args, or change '
            "array.positions_m or radio.rx_channels."
        )
    gains = settings.rx_gain_db
    each: Sequence[float | None] = gains if isinstance(gains, tuple) else [gains] * len(antennas)
    if len(each) != len(antennas):
        raise InputError(
            f"radio.rx_gain_db lists {len(each)} gains for {len(antennas)} channels. Give one for each, or "
            "one number for all."
        )
    return Channels(
        antennas, reference, streamed, {reference: each[0]} | dict(zip(antennas, each, strict=True))
    )


def _antennas(settings: Settings, places: list[Place], devices: int) -> tuple[Place, ...]:
    if settings.rx_channels is not None:
        if settings.antennas not in (None, len(settings.rx_channels)):
            raise InputError(
                f"radio.rx_channels lists {len(settings.rx_channels)} channels, but array.positions_m lists "
                f"{settings.antennas} antennas. Give one channel for each."
            )
        return tuple(_numbered(places, number, "rx_channels") for number in settings.rx_channels)
    count = settings.antennas or min(max(2, devices), len(places))
    if count > len(places):
        raise InputError(
            f"array.positions_m lists {count} antennas, but there are receive channels for only "
            f"{len(places)}. List fewer, or add a device to radio.args.{_ONE_CHANNEL * (len(places) == 1)}"
        )
    return tuple(sorted(sorted(places, key=lambda place: place[1])[:count]))


def _numbered(places: list[Place], number: int, key: str) -> Place:
    if number >= len(places):
        raise InputError(f"radio.{key} names channel {number}, but they run from 0 to {len(places) - 1}.")
    return places[number]


def transmit_channels(device: Device, wanted: int, receiving: tuple[int, ...]) -> tuple[int, ...]:
    """Return the transmit channels to stream: `wanted`, then any spare one that has to be sent zeros."""
    if wanted >= device.tx_channels:
        raise InputError(
            f"radio.tx_channel = {wanted}, but {device.label} has {device.tx_channels}, numbered from 0."
        )
    module = device.module
    both = (module.paired_channels and len(receiving) == 2) or (
        module.shared_slots and len({wanted, *receiving}) == 2
    )
    return (wanted, 1 - wanted) if both and device.tx_channels == 2 else (wanted,)


def require_streamable(device: Device, channels: tuple[int, ...], key: str) -> None:
    """Refuse a choice of channels that the device's module cannot stream."""
    if device.module.channels_from_zero and channels and 0 not in channels:
        raise InputError(
            f"{device.label} cannot stream its second channel without its first. Use channel 0 in "
            f"radio.{key}, or receive on both."
        )
