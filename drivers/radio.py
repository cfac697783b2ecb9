"""The one interface between the radar and any radio, simulated or real."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from dsp.arrays import Complexes
from dsp.pulses import PulseBlock


@dataclass(frozen=True)
class Tuning:
    """What the radio applied, which may differ from what was asked.

    `sample_type` and `full_scale` describe the blocks to come, as in `dsp.pulses.Acquisition`.
    `settings` holds, as JSON values, everything else that a calibration depends on: device identity, gains,
    antenna ports. `notes` are sentences for the operator, such as a rate that differs from the request.
    `outside_transmitter` is true where the pulses come from a transmitter that this radio cannot key.
    """

    sample_rate_hz: float
    center_frequency_hz: float
    channels: int
    sample_type: str
    full_scale: float
    settings: Mapping[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    outside_transmitter: bool = False


@dataclass(frozen=True, eq=False)
class PulsePlan:
    """The pulse train, in samples at the applied rate.

    `waveform` is (sample,) complex64 at unit magnitude; the radio scales it to its transmit amplitude.
    Each pulse's record is `window_samples` long and starts at, or a fixed time before, the chirp.
    """

    waveform: Complexes
    interval_samples: int
    window_samples: int


@dataclass(frozen=True)
class RadioStatus:
    """A snapshot that is cheap to take and safe to take from any thread.

    `lost_pulses` counts pulses by the cause of their loss: "overflow", "late burst" and so on.
    A lock is None where the radio has no such sensor. `fault` says what is wrong now and what to do.
    """

    transmitting: bool = False
    lost_pulses: Mapping[str, int] = field(default_factory=dict)
    late_bursts: int = 0
    restarts: int = 0
    clock_locked: bool | None = None
    lo_locked: bool | None = None
    fault: str | None = None


class Radio(Protocol):
    """Used in the order `tune`, `start`, `read` again and again, `close`. Failures raise `RadioError`."""

    def tune(self, center_frequency_hz: float, sample_rate_hz: float) -> Tuning:
        """Open and set up the radio without transmitting."""

    def start(self, plan: PulsePlan) -> None:
        """Start receiving with the transmitter off. Pulse numbers start near 0 and only ever rise."""

    def set_transmit(self, on: bool) -> None:
        """Send the chirp, or stop, as soon as possible; each block says which it holds. Any thread."""

    def read(self, timeout_s: float) -> PulseBlock | None:
        """The next pulses, at most some tens of milliseconds of them, or None if none came in time."""

    def status(self) -> RadioStatus:
        """Counters and locks."""

    def close(self) -> None:
        """Turn the transmitter off and release the radio. Safe at any stage, and more than once."""
