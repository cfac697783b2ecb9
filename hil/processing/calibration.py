"""A calibration from a configuration, a saved file, and the mean of some pulses."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.calibration import MIN_SNR_DB, STRONG_DB, ChannelResponse, MeanPulse, Reference
from dsp.errors import CalibrationError, InputError
from dsp.pulses import Acquisition, PulseBlock, as_complex
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.root import Config
from hil.processing import channel_matching
from hil.processing.model import leakage_pulse
from recordings.calibration import Calibration, read_calibration

_PHASES_MATTER = (
    'Until then the "optimal", "majority" and "fusion" detectors may miss even strong echoes. "coherence" '
    'does not mind, and "doppler" loses some sensitivity.'
)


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
    channel_matching.refuse_unfit(config, acquisition.channels)
    known = Calibration(0.0, "unknown", ChannelResponse.matched(acquisition.channels), "none", utc_s)
    if path := config.calibration.file:
        saved = read_calibration(path)
        if saved.simulated and not replace(known, settings=settings).simulated:
            raise InputError(
                f"{path} is a calibration of the simulator, and says nothing of a radio. Run `fixedbeam "
                'calibrate` with radio.driver = "soapy", or remove calibration.file.'
            )
        for name in sorted(saved.settings.keys() & settings.keys()):
            if not _same(saved.settings[name], settings[name]):
                raise InputError(
                    f"{path} was measured with {name} = {saved.settings[name]}, and it is now "
                    f"{settings[name]}. Run `fixedbeam calibrate` again, or go back to those settings."
                )
        source = "unknown" if saved.zero_range_source == "unknown" else "file"
        known = replace(saved, zero_range_source=source, utc_s=utc_s, file_utc_s=saved.utc_s)
        known = replace(known, notes=(), faults=())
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
    config: Config,
    acquisition: Acquisition,
    known: Calibration,
    mean: Complexes | None,
    blocks: Iterable[PulseBlock] = (),
) -> Calibration:
    """Return `known`, with all that the `mean` pulse shows; `mean` is None if nothing was transmitted.

    `blocks` are the pulses themselves, which only a field calibration reads. A source that the user named and
    that gives an implausible result is an error. What else cannot be measured becomes a note.
    """
    if mean is None:
        known = _without_zero_range(known, "nothing was transmitted")
        return _with_channels(config, acquisition, known, None, None, ())
    pulse = MeanPulse(mean, acquisition.waveform)
    starts = np.array([pulse.earliest(channel) for channel in range(acquisition.channels)])
    if pulse.snr_db(0, starts[0]) >= MIN_SNR_DB:
        known = _with_zero_range(config, acquisition, known, pulse, float(starts[0]))
        known = replace(known, pulse=leakage_pulse(config, acquisition, mean, starts, known.pulse))
    else:
        known = _without_zero_range(known, "no leakage stands out in the first channel")
    return _with_channels(config, acquisition, known, pulse, starts, blocks)


def _with_zero_range(
    config: Config, acquisition: Acquisition, known: Calibration, pulse: MeanPulse, start: float
) -> Calibration:
    if known.zero_range_source == "given":
        return known
    geometry = config.geometry(acquisition.channels)
    under_db = 10 * math.log10(pulse.top_power(0) / abs(pulse.at(0, start)) ** 2)
    if under_db > STRONG_DB and geometry.tx_position_m is None:
        known = known.noted(
            f"Zero range is taken from a weak pulse at sample {start:.1f}, {under_db:.0f} dB under a later "
            "one. If the later one is the leakage, set processing.zero_range."
        )
    if config.calibration.source != "splitter":
        start -= float(geometry.leakage_paths_m[0]) / SPEED_OF_LIGHT_M_S * acquisition.sample_rate_hz
    return replace(known, zero_range=start, zero_range_source="measured")


def _without_zero_range(known: Calibration, cause: str) -> Calibration:
    if known.zero_range_source == "given":
        return known
    used = "The saved one is used" if known.zero_range_source == "file" else "Ranges count from sample 0"
    return known.noted(f"Zero range is not calibrated: {cause}. {used}; processing.zero_range sets another.")


def _with_channels(
    config: Config,
    acquisition: Acquisition,
    known: Calibration,
    pulse: MeanPulse | None,
    starts: Floats | None,
    blocks: Iterable[PulseBlock],
) -> Calibration:
    if acquisition.channels == 1:
        return known
    leakage, problem = None, "Nothing was transmitted."
    if pulse and starts is not None:
        try:
            leakage = pulse.reference(starts)
        except CalibrationError as error:
            problem = str(error)
    if known.file_utc_s is not None or known.source == "field":
        return _with_caveat(config, _carried_over(known, leakage))
    source = config.calibration.source
    if source == "none":
        return replace(known, leakage=leakage.response if leakage else None)
    try:
        if pulse and source == "target":
            known = channel_matching.on_target(config, acquisition, known, pulse, leakage)
        elif pulse and source == "field":
            clean = leakage and leakage.residual_db <= channel_matching.MAX_RESIDUAL_DB
            leakage = leakage if leakage and clean and pulse.is_one_pulse(0, leakage.sample) else None
            known = channel_matching.on_echoes(config, acquisition, known, blocks, leakage)
        elif leakage is None:
            raise CalibrationError(problem)
        elif source == "splitter":
            known = channel_matching.on_splitter(known, leakage)
        else:
            known = channel_matching.on_leakage(config, acquisition, known, leakage)
    except CalibrationError as error:
        if source is not None and pulse:
            name = "field's echoes" if source == "field" else source
            raise CalibrationError(f"Calibration on the {name} failed. {error}") from None
        consequence = f" {_PHASES_MATTER}" if pulse else ""
        return known.noted(f"The channels are not calibrated, so azimuth may be wrong. {error}{consequence}")
    return _with_caveat(config, known)


def _with_caveat(config: Config, calibration: Calibration) -> Calibration:
    """Return the calibration with a note of what its source leaves open."""
    if calibration.source == "field":
        return calibration.noted(
            "Azimuth is relative: the field calibration gives the angles between echoes, but turns the whole "
            "picture so that the echoes it used centre on calibration.target_azimuth_deg. One echo of known "
            "bearing shows by how much."
        )
    return calibration if calibration.phased else calibration.noted(unphased_note(config, calibration.source))


def unphased_note(config: Config, source: str) -> str:
    """Return the warning for channels whose phases were not measured, but matched on this source."""
    how = "matched on the leakage, whose own phases are assumed" if source == "leakage" else "taken as alike"
    if config.geometry().is_long:
        return (
            f'The phases are not calibrated: the channels are {how}. "coherence" and "doppler" do not mind '
            "on a long baseline, where azimuth comes from the delays; the other detectors may miss echoes."
        )
    return (
        f'Azimuth is not calibrated: the channels are {how}. Set calibration.source = "field", or save a '
        f"calibration on a splitter or a target. {_PHASES_MATTER}"
    )


def _carried_over(saved: Calibration, leakage: Reference | None) -> Calibration:
    """Return the saved calibration, moved by as much as the leakage has moved since it was measured."""
    now = leakage.response if leakage else None
    if saved.leakage is None or now is None:
        return replace(saved, leakage=now).noted(
            "The saved channel calibration is used as it is: there is no leakage to compare between then and "
            "now. It holds only if this radio's channels keep their phases from one start to the next.",
        )
    return replace(saved, channels=saved.channels * (now / saved.leakage), leakage=now)
