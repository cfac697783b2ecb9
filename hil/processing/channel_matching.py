"""Matching the receive channels on the leakage, a splitter, a surveyed target, or any echoes."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.calibration import ChannelResponse, MeanPulse, Reference
from dsp.echo_patches import FEWEST_PULSES, echo_patches
from dsp.errors import CalibrationError, InputError
from dsp.field_calibration import solve_channels
from dsp.geometry import echo_paths_m
from dsp.pulses import Acquisition, PulseBlock, as_complex
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.root import Config
from recordings.calibration import Calibration

MAX_DELAY_SAMPLES = 128.0
MAX_GAIN_DB = 20.0
MAX_RESIDUAL_DB = -10.0
MAX_PHASE_ERROR_DEG = 25.0
"""Random errors of this size cost a beam 0.8 dB."""
_COUPLING_DB = 6.0  # leakage that differs more between channels says nothing of their gains
_FIELD_SAMPLES = 8_000_000


def refuse_unfit(config: Config, channels: int) -> None:
    """Raise InputError if the calibration's settings cannot work with this array."""
    section = config.calibration
    stated = section.leakage_phases_deg
    if isinstance(stated, tuple) and len(stated) != channels:
        raise InputError(
            f"calibration.leakage_phases_deg has {len(stated)} values. Give one for each of {channels} "
            "channels."
        )
    if section.source == "field" and not section.file and channels > 1:
        if config.geometry(channels).is_long:
            raise InputError(
                'calibration.source = "field" needs a baseline shorter than the range resolution. A long one '
                'finds azimuth from delays, which source = "leakage" calibrates.'
            )
        if section.pulses < FEWEST_PULSES:
            raise InputError(
                f'calibration.source = "field" needs calibration.pulses of {FEWEST_PULSES} or more.'
            )


def on_splitter(known: Calibration, leakage: Reference) -> Calibration:
    """Return `known`, matched on a signal that reaches every channel alike."""
    return replace(_matched(known, "splitter", leakage, leakage.response), phased=True)


def on_leakage(
    config: Config, acquisition: Acquisition, known: Calibration, leakage: Reference
) -> Calibration:
    """Return `known`, matched on the leakage, whose own phases are stated or else assumed."""
    stated_deg = config.calibration.leakage_phases_deg
    channels = _without_leakage_path(config, acquisition, leakage)
    gain = channels.gain * np.exp(-1j * np.radians(0.0 if stated_deg is None else stated_deg))
    if np.abs(channels.gain_db).max() > _COUPLING_DB:
        if _noise_differs(known):  # then it is the receivers that differ, and not the coupling
            _plausible(channels)
        gain /= np.abs(gain)
        known = known.noted("Channel gains are not calibrated: the leakage differs too much between them.")
    matched = _matched(known, "leakage", leakage, ChannelResponse(channels.delay_samples, gain / gain[0]))
    # No coupling between real antennas is alike at all of them: one number is left over from a simulation.
    phased = isinstance(stated_deg, tuple) or (stated_deg is not None and known.simulated)
    return replace(matched, leakage=leakage.response, phased=phased)


def _noise_differs(known: Calibration) -> bool:
    if known.noise is None:
        return False
    power = known.noise[len(known.noise) // 2].diagonal().real
    return bool(power.max() > power.min() * 10 ** (MAX_GAIN_DB / 10))


def on_target(
    config: Config, acquisition: Acquisition, known: Calibration, pulse: MeanPulse, leakage: Reference | None
) -> Calibration:
    """Return `known`, matched on a fixed echo whose range and azimuth are given."""
    section, rate_hz = config.calibration, acquisition.sample_rate_hz
    geometry = config.geometry(acquisition.channels)
    paths_m = echo_paths_m(
        geometry.offsets_m, section.target_range_m or 0.0, section.target_azimuth_deg, geometry.tx_offset_m
    )
    expected = known.zero_range + paths_m / SPEED_OF_LIGHT_M_S * rate_hz
    reach = 4 * rate_hz / config.waveform.bandwidth_hz
    if leakage:  # which shows roughly how late each channel is
        expected = expected + _without_leakage_path(config, acquisition, leakage).delay_samples
    target = pulse.reference(
        np.array([pulse.strongest(k, sample, reach) for k, sample in enumerate(expected)])
    )
    matched = _matched(known, "target", target, target.response / _of_paths(acquisition, paths_m))
    return replace(matched, leakage=leakage.response if leakage else None, phased=True)


def field_pulses(config: Config, acquisition: Acquisition) -> int:
    """Return how many pulses a field calibration keeps in memory."""
    room = _FIELD_SAMPLES // (acquisition.channels * acquisition.samples_per_pulse)
    return min(config.calibration.pulses, max(room, FEWEST_PULSES))


def on_echoes(
    config: Config,
    acquisition: Acquisition,
    known: Calibration,
    blocks: Iterable[PulseBlock],
    leakage: Reference | None,
) -> Calibration:
    """Return `known`, with the phases and gains that the echoes show, and the leakage's delays."""
    delays: Floats = np.zeros(acquisition.channels)
    if leakage:
        delays = _without_leakage_path(config, acquisition, leakage).delay_samples
    else:
        known = known.noted("Channel delays are not calibrated: not every channel hears a clean leakage.")
    pulses = _first_pulses(blocks, acquisition, field_pulses(config, acquisition))
    bandwidth = config.waveform.bandwidth_hz / acquisition.sample_rate_hz
    nearest_m = config.processing.min_range_m
    nearest = None if nearest_m is None else 2 * nearest_m / SPEED_OF_LIGHT_M_S * acquisition.sample_rate_hz
    patches = echo_patches(pulses, acquisition.waveform, bandwidth, known.zero_range, delays, nearest)
    remedy = "Tilt the beam toward the ground, wait for rain, or raise calibration.pulses."
    if not patches:
        raise CalibrationError(f"No echo stands out beyond the transmitted pulse. {remedy}")
    geometry = config.geometry(acquisition.channels)
    solution = solve_channels(patches, geometry, config.calibration.target_azimuth_deg)
    channels = _plausible(ChannelResponse(delays, solution.gain))
    worst = int(solution.error_deg.argmax())
    if (error_deg := float(solution.error_deg[worst])) > MAX_PHASE_ERROR_DEG:
        within = f"only within {error_deg:.0f}°" if error_deg < 180 else "not at all"
        raise CalibrationError(
            f"The echoes fix channel {worst}'s phase {within}, and {MAX_PHASE_ERROR_DEG:g}° is needed: they "
            f"are too few, or too wide for antennas this far apart. {remedy} A narrow shower or one strong "
            "fixed echo suits any spacing."
        )
    return replace(
        known,
        source="field",
        channels=channels,
        leakage=leakage.response if leakage else None,
        phased=True,
        phase_error_deg=error_deg,
        echo_cells=sum(patch.cells for patch in patches),
        snr_db=None,
        residual_db=None,
    )


def _first_pulses(blocks: Iterable[PulseBlock], acquisition: Acquisition, count: int) -> Complexes:
    taken: list[Complexes] = []
    for block in blocks:
        samples = as_complex(block.iq[: count - sum(map(len, taken))], acquisition.full_scale)
        taken.append(samples[np.isfinite(samples).all(axis=(1, 2))])
        if sum(map(len, taken)) >= count:
            break
    if sum(map(len, taken)) < FEWEST_PULSES:
        raise CalibrationError(f"It needs {FEWEST_PULSES} pulses, and there are {sum(map(len, taken))}.")
    return np.concatenate(taken)


def _of_paths(acquisition: Acquisition, paths_m: Floats) -> ChannelResponse:
    return ChannelResponse.of_paths(paths_m, acquisition.center_frequency_hz, acquisition.sample_rate_hz)


def _without_leakage_path(config: Config, acquisition: Acquisition, leakage: Reference) -> ChannelResponse:
    geometry = config.geometry(acquisition.channels)
    apart = geometry.is_long or geometry.tx_position_m is not None
    if (config.calibration.leakage_path or ("direct" if apart else "equal")) == "equal":
        return leakage.response
    return leakage.response / _of_paths(acquisition, geometry.leakage_paths_m)


def _plausible(channels: ChannelResponse) -> ChannelResponse:
    for values, limit, what, remedy in (
        (
            channels.delay_samples,
            MAX_DELAY_SAMPLES,
            "samples late",
            "Check that all radios share one clock and PPS.",
        ),
        (channels.gain_db, MAX_GAIN_DB, "dB stronger", "Check the cables, attenuators and gains."),
    ):
        worst = int(np.argmax(np.abs(values)))
        if abs(values[worst]) > limit:
            raise CalibrationError(
                f"Channel {worst} is {values[worst]:+.1f} {what} against channel 0, and more than "
                f"±{limit:g} is implausible. {remedy}"
            )
    return channels


def _matched(known: Calibration, source: str, reference: Reference, channels: ChannelResponse) -> Calibration:
    """Return `known` with these channels, if they are plausible."""
    _plausible(channels)
    if reference.residual_db > MAX_RESIDUAL_DB:
        raise CalibrationError(
            f"The channels' pulses still differ by {reference.residual_db:.0f} dB once matched, and "
            f"{MAX_RESIDUAL_DB:g} dB is the most that is plausible. Look for clipping, or for other "
            "echoes close by."
        )
    return replace(
        known, source=source, channels=channels, snr_db=reference.snr_db, residual_db=reference.residual_db
    )
