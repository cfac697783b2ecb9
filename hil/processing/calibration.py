"""A calibration from a configuration, a saved file, and the mean of some pulses."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dsp.arrays import Complexes
from dsp.calibration import MIN_SNR_DB, ChannelResponse, MeanPulse, Reference
from dsp.errors import CalibrationError, InputError
from dsp.geometry import echo_paths_m
from dsp.pulses import Acquisition, PulseBlock, as_complex
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.root import Config
from recordings.calibration import Calibration, read_calibration

MAX_DELAY_SAMPLES = 128.0
MAX_GAIN_DB = 20.0
MAX_RESIDUAL_DB = -10.0
_COUPLING_DB = 6.0  # leakage that differs more between channels says nothing of their gains


def mean_pulse(blocks: Iterable[PulseBlock], acquisition: Acquisition, pulses: int) -> Complexes | None:
    """Return the mean of the first `pulses` pulses that hold numbers, (channel, sample); None if there are
    none.
    """
    total, count = np.zeros(acquisition.pulse_shape[:2], complex), 0
    for block in blocks:
        samples = as_complex(block.iq[: pulses - count], acquisition.full_scale)
        samples = samples[np.isfinite(samples).all(axis=(1, 2))]
        total += samples.sum(axis=0, dtype=complex)
        count += len(samples)
        if count >= pulses:
            break
    return np.asarray(total / count, complex) if count else None


def settings_key(config: Config, acquisition: Acquisition, device: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that a calibration holds for."""
    return {
        "center_frequency_hz": acquisition.center_frequency_hz,
        "sample_rate_hz": acquisition.sample_rate_hz,
        "channels": acquisition.channels,
        "bandwidth_hz": config.waveform.bandwidth_hz,
        "offset_hz": config.waveform.offset_hz,
        **device,
    }


def uncalibrated(
    config: Config, acquisition: Acquisition, settings: Mapping[str, Any], utc_s: float
) -> Calibration:
    """Return what is known without measuring: any saved calibration file, and a given zero range."""
    known = Calibration(0.0, "unknown", ChannelResponse.matched(acquisition.channels), "none", utc_s)
    if path := config.calibration.file:
        saved = read_calibration(path)
        for name in sorted(saved.settings.keys() & settings.keys()):
            if not _same(saved.settings[name], settings[name]):
                raise InputError(
                    f"{path} was measured with {name} = {saved.settings[name]}, and it is now "
                    f"{settings[name]}. Run `fixedbeam calibrate` again, or go back to those settings."
                )
        source = "unknown" if saved.zero_range_source == "unknown" else "file"
        known = replace(saved, zero_range_source=source, utc_s=utc_s, file_utc_s=saved.utc_s, notes=())
    if isinstance(config.processing.zero_range, float):
        known = replace(known, zero_range=config.processing.zero_range, zero_range_source="given")
    return replace(known, settings=settings)


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9)
    if isinstance(old, list | tuple) and isinstance(new, list | tuple):
        return len(old) == len(new) and all(map(_same, old, new))
    return bool(old == new)


def calibrated(
    config: Config, acquisition: Acquisition, known: Calibration, mean: Complexes | None
) -> Calibration:
    """Return `known`, with all that the `mean` pulse shows; `mean` is None if nothing was transmitted.

    A source that the user named and that gives an implausible result is an error. What else cannot be
    measured becomes a note.
    """
    pulse = None if mean is None else MeanPulse(mean, acquisition.waveform)
    known = _with_zero_range(known, pulse)
    if acquisition.channels == 1:
        return known
    leakage, problem = None, "Nothing was transmitted."
    if pulse:
        try:
            leakage = pulse.reference(np.array([pulse.earliest(k) for k in range(acquisition.channels)]))
        except CalibrationError as error:
            problem = str(error)
    if known.file_utc_s is not None:
        return _carried_over(known, leakage)
    source = config.calibration.source
    if source == "none":
        return replace(known, leakage=leakage.response if leakage else None)
    try:
        if pulse and source == "target":
            return _on_target(config, acquisition, known, pulse, leakage)
        if leakage is None:
            raise CalibrationError(problem)
        if source == "splitter":
            return _matched(known, "splitter", leakage, leakage.response)
        return _on_leakage(config, acquisition, known, leakage)
    except CalibrationError as error:
        if source is not None and pulse:
            raise CalibrationError(f"Calibration on the {source} failed. {error}") from None
        return _noted(known, f"The channels are not calibrated, so azimuth may be wrong. {error}")


def _noted(calibration: Calibration, note: str) -> Calibration:
    return replace(calibration, notes=(*calibration.notes, note))


def _with_zero_range(known: Calibration, pulse: MeanPulse | None) -> Calibration:
    if known.zero_range_source == "given":
        return known
    if pulse and pulse.snr_db(0, sample := pulse.earliest(0)) >= MIN_SNR_DB:
        return replace(known, zero_range=sample, zero_range_source="measured")
    cause = "no leakage stands out in the first channel" if pulse else "nothing was transmitted"
    used = "The saved one is used" if known.zero_range_source == "file" else "Ranges count from sample 0"
    return _noted(
        known, f"Zero range is not calibrated: {cause}. {used}; processing.zero_range sets another."
    )


def _carried_over(saved: Calibration, leakage: Reference | None) -> Calibration:
    """Return the saved calibration, moved by as much as the leakage has moved since it was measured."""
    now = leakage.response if leakage else None
    if saved.leakage is None or now is None:
        return _noted(
            replace(saved, leakage=now),
            "The saved channel calibration is used as it is: there is no leakage to compare between then and "
            "now. It holds only if this radio's channels keep their phases from one start to the next.",
        )
    return replace(saved, channels=saved.channels * (now / saved.leakage), leakage=now)


def _on_leakage(
    config: Config, acquisition: Acquisition, known: Calibration, leakage: Reference
) -> Calibration:
    geometry, channels = config.geometry(acquisition.channels), leakage.response
    simulated = config.radio.driver == "sim" and known.settings.get("device") == "simulator"
    if (
        config.calibration.leakage_path
        or ("direct" if config.array.tx_position_m is not None or geometry.is_long else "equal")
    ) == "direct":
        paths_m = np.abs(geometry.offsets_m)
        channels /= ChannelResponse.of_paths(
            paths_m, acquisition.center_frequency_hz, acquisition.sample_rate_hz
        )
    if not simulated:
        known = _noted(
            known,
            "Azimuth is not calibrated: the channels are matched on the leakage, whose own phases "
            "are assumed. Run `fixedbeam calibrate` on a splitter or a target, and set calibration.file.",
        )
        if np.abs(channels.gain_db).max() > _COUPLING_DB:
            channels = ChannelResponse(channels.delay_samples, channels.gain / np.abs(channels.gain))
            known = _noted(
                known, "Channel gains are not calibrated: the leakage differs too much between them."
            )
    return replace(_matched(known, "leakage", leakage, channels), leakage=leakage.response)


def _on_target(
    config: Config, acquisition: Acquisition, known: Calibration, pulse: MeanPulse, leakage: Reference | None
) -> Calibration:
    section, rate_hz = config.calibration, acquisition.sample_rate_hz
    offsets_m = config.geometry(acquisition.channels).offsets_m
    paths_m = echo_paths_m(offsets_m, section.target_range_m or 0.0, section.target_azimuth_deg)
    expected = known.zero_range + paths_m / SPEED_OF_LIGHT_M_S * rate_hz
    reach = 4 * rate_hz / config.waveform.bandwidth_hz
    if leakage:  # which shows roughly how late each channel is
        expected = (
            expected + leakage.response.delay_samples - np.abs(offsets_m) / SPEED_OF_LIGHT_M_S * rate_hz
        )
    target = pulse.reference(
        np.array([pulse.strongest(k, sample, reach) for k, sample in enumerate(expected)])
    )
    channels = target.response / ChannelResponse.of_paths(paths_m, acquisition.center_frequency_hz, rate_hz)
    return replace(_matched(known, "target", target, channels), leakage=leakage.response if leakage else None)


def _matched(known: Calibration, source: str, reference: Reference, channels: ChannelResponse) -> Calibration:
    """Return `known` with these channels, if they are plausible."""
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
    if reference.residual_db > MAX_RESIDUAL_DB:
        raise CalibrationError(
            f"The channels' pulses still differ by {reference.residual_db:.0f} dB once matched, and "
            f"{MAX_RESIDUAL_DB:g} dB is the most that is plausible. Look for clipping, or for other "
            "echoes close by."
        )
    return replace(
        known, source=source, channels=channels, snr_db=reference.snr_db, residual_db=reference.residual_db
    )
