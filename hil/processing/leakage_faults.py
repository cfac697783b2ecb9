"""Faults of a radio that its leakage shows, each with its cause and its remedy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.calibration import MIN_SNR_DB, MeanPulse
from dsp.chirp_faults import mirrored_channels, missing_samples
from dsp.pulses import Acquisition, PulseBlock, as_complex
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.root import Config

SHARED_CLOCK = "Check that transmitter and receivers share one locked clock, and update the radio's library."

_EARLIEST_SAMPLE = -1.0
_SINGLE_PULSES = 12
_SINGLE_SNR_DB = 25.0
_STEADY_DB = 1.0


@dataclass(frozen=True)
class Fault:
    """Something wrong with the leakage. If it is `fatal`, no range can be right."""

    check: str
    """The self-test's check that it fails."""
    text: str
    fatal: bool = False


def leakage_faults(config: Config, acquisition: Acquisition, mean: Complexes) -> list[Fault]:
    """Return what is wrong with the leakage in a radio's mean pulse, (channel, sample).

    A cause comes alone, without the faults that follow from it.
    """
    if mirrored := mirrored_channels(mean, acquisition.waveform):
        return [Fault("spectrum", _mirrored(config, mirrored), fatal=True)]
    pulse = MeanPulse(mean, acquisition.waveform)
    starts = np.array([pulse.earliest(channel) for channel in range(len(mean))])
    if not pulse.snr_db(0, starts[0]) >= MIN_SNR_DB:
        return []
    faults = list(_misplaced(config, acquisition, pulse, float(starts[0])))
    if not pulse.is_one_pulse(0, starts[0]):  # the first peak of a deeply cut chirp may be a shoulder
        starts = np.array([pulse.strongest(k, at, len(acquisition.waveform)) for k, at in enumerate(starts)])
    elif faults:
        return faults
    cut = cut_chirp(acquisition, mean, pulse, starts)
    return [Fault("whole chirp", cut)] if cut and not any(fault.fatal for fault in faults) else faults


def wandering(config: Config, acquisition: Acquisition, block: PulseBlock) -> Fault | None:
    """Return a fault if the leakage is not in one place in these pulses, which voids their mean."""
    starts, levels_db = [], []
    # Neighbours and distant pulses both, since a radio may err within each burst or from one to the next.
    rows = np.union1d(
        np.arange(4) % len(block), np.linspace(0, len(block) - 1, _SINGLE_PULSES - 3).astype(int)
    )
    for samples in as_complex(block.iq[rows, :1], acquisition.full_scale):
        pulse = MeanPulse(samples, acquisition.waveform)
        start = pulse.earliest(0)
        if pulse.snr_db(0, start) >= _SINGLE_SNR_DB and pulse.is_one_pulse(0, start):
            starts.append(start)
            levels_db.append(20 * np.log10(abs(pulse.at(0, start))))
    # Rain on the radar moves the first peak too, but changes its level as well.
    if len(starts) < 0.75 * len(rows) or np.std(levels_db) > _STEADY_DB:
        return None
    away = (
        np.abs(np.array(starts) - np.median(starts))
        > 0.5 * acquisition.sample_rate_hz / config.waveform.bandwidth_hz
    )
    if away.mean() < 0.25:
        return None
    return Fault(
        "steady delay",
        f"Zero range does not hold: the leakage moves between samples {min(starts):.1f} and "
        f"{max(starts):.1f} from pulse to pulse. {SHARED_CLOCK}",
        fatal=True,
    )


def _mirrored(config: Config, channels: list[int]) -> str:
    which = f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"
    cause = "I and Q are swapped, or a mixer's oscillator lies above the signal. Mend that in the radio"
    if config.radio.outside_transmitter:
        cause = "The transmitter sweeps the other way, or I and Q are swapped. Check waveform.sweep"
    return (
        f"The chirp comes back with its spectrum mirrored in {which}, so no echo is compressed and "
        f"velocities have the wrong sign. {cause}."
    )


def _misplaced(config: Config, acquisition: Acquisition, pulse: MeanPulse, start: float) -> Iterator[Fault]:
    given = config.processing.zero_range if isinstance(config.processing.zero_range, float) else None
    if start < _EARLIEST_SAMPLE and not (given is not None and given < 0):
        yield Fault(
            "radio delay",
            f"Zero range is impossible: the chirp is heard at sample {start:.1f}, before it was sent. The "
            "radio's transmit and receive timestamps disagree. Update its library and firmware.",
            fatal=True,
        )
    if given is not None or start < _EARLIEST_SAMPLE:
        return
    path_m = config.geometry(acquisition.channels).leakage_paths_m[0]
    latest = config.calibration.max_latency_samples
    remedy = "Let more leakage into channel 0, or set processing.zero_range."
    if start - path_m / SPEED_OF_LIGHT_M_S * acquisition.sample_rate_hz > latest:
        yield Fault(
            "radio delay",
            f"Zero range is in doubt: the first strong pulse is at sample {start:.1f}, later than a radio's "
            f"own delay, so it may be an echo and every range short. {remedy} If the radio is that slow, "
            f"raise calibration.max_latency_samples from {latest:g}.",
        )
    elif not pulse.is_one_pulse(0, start):
        yield Fault(
            "radio delay",
            f"Zero range is in doubt: what starts at sample {start:.1f} is no clean copy of the chirp. It "
            f"may be the ground's echo, or a chirp other than that of [waveform]. {remedy}",
        )


def cut_chirp(acquisition: Acquisition, mean: Complexes, pulse: MeanPulse, starts: Floats) -> str | None:
    """Return the fault's text if the chirp lacks an end in the channel that hears it best."""
    channel = int(np.argmax([pulse.snr_db(channel, start) for channel, start in enumerate(starts)]))
    head, tail = missing_samples(mean[channel], float(starts[channel]), acquisition.waveform)
    if not (head or tail):
        return None
    if head and tail:
        what, cause = f"first {head} and last {tail}", "A filter is narrower than the sweep"
        remedy = "Raise radio.analog_bandwidth_hz, or lower waveform.bandwidth_hz."
    else:
        what = f"first {head}" if head else f"last {tail}"
        cause = f"The transmitter or its amplifier is switched {'on too late' if head else 'off too early'}"
        remedy = "Check its keying, and that radio.module names this radio's module."
    return (
        f"The chirp comes back cut: the {what} of its {len(acquisition.waveform)} samples are missing, so "
        f"strong echoes have false ones beside them. {cause}. {remedy}"
    )
