"""The settings of an import, checked against excerpts of the samples themselves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complexes
from dsp.limits import MAX_CHANNELS
from dsp.pulse_train import focus, leakage_sample, repetition_samples
from dsp.pulses import as_complex
from hil.config.load import changed
from hil.config.root import Config
from recordings.interchange.sample_types import other_type
from recordings.interchange.samples import pulse_starts
from recordings.interchange.sources import Source

_PULSES = 4 * MAX_CHANNELS  # enough for a period to repeat in a file of 16 channels that is read as one
_EXCERPT_SAMPLES = (1 << 16, 1 << 20)
_LONGEST_INTERVAL = 1 << 22
_READ_SAMPLES = 1 << 17
_BETTER = 3.0  # the power that another chirp must compress to, over that of the configured one
_OTHER_SWEEP = {"up": "down", "down": "up"}


@dataclass(frozen=True)
class Findings:
    """What the samples show. `leakage_sample` is where the pulse leaves in a stream's interval, if known."""

    warnings: tuple[str, ...] = ()
    leakage_sample: int | None = None


@dataclass(frozen=True, eq=False)
class _Excerpt:
    """An unbroken piece of the first channel, which starts at the sample `clock` of the radio."""

    clock: int
    samples: Complexes

    def records(self, interval: float, length: int) -> Complexes:
        """Return the pulses that lie whole in it, (pulse, sample)."""
        first = math.ceil((self.clock - 0.5) / interval)
        starts = pulse_starts(first, first + _PULSES, interval) - self.clock
        starts = starts[(starts >= 0) & (starts + length <= len(self.samples))]
        return np.asarray(self.samples[starts[:, None] + np.arange(length)])


def examine(source: Source, config: Config, record_samples: int | None, *, is_swapped: bool) -> Findings:
    """Check the type, the pulse interval, the channels and the chirp. A recording that shows none passes."""
    findings = _examine_pulses(source, config, record_samples, is_swapped)
    if not source.is_raw or source.sample_type == "complex64":
        return findings
    count = min(source.rows, _EXCERPT_SAMPLES[0])
    parts = source.read((source.rows - count) // 2, count)
    warning = other_type(parts[..., ::-1] if is_swapped else parts)
    return replace(findings, warnings=(warning, *findings.warnings)) if warning else findings


def _examine_pulses(source: Source, config: Config, record_samples: int | None, is_swapped: bool) -> Findings:
    rate_hz = config.radio.sample_rate_hz
    interval, waveform = rate_hz / config.waveform.prf_hz, config.waveform.chirp().samples(rate_hz)
    if source.record_samples:
        return _examine_records(_middle_records(source), config, is_swapped)
    excerpts = _excerpts(source, record_samples or interval)
    for excerpt in excerpts:
        if found := repetition_samples(excerpt.samples[: _EXCERPT_SAMPLES[1]]):
            if abs(found[0] - (record_samples or interval)) > found[1]:
                return Findings((_wrong_period(source, config, *found, record_samples),))
            break
    if record_samples:
        records = excerpts[len(excerpts) // 2].records(record_samples, record_samples)
        return _examine_records(records, config, is_swapped)
    length = math.ceil(interval) + len(waveform) - 1
    folded = [records for each in excerpts if len(records := each.records(interval, length))]
    for records in folded or [excerpts[0].samples[None]]:
        if warnings := tuple(_wrong_chirp(records, config, is_swapped)):
            return Findings(warnings)
    places = [(at, each) for each in folded if (at := leakage_sample(each, waveform)) is not None]
    points = [at for at, records in places if focus(records, waveform)[1]]  # and not slow rain
    return Findings(tuple(_wrong_start(points, config)), places[0][0] if places else None)


def _examine_records(records: Complexes, config: Config, is_swapped: bool) -> Findings:
    """Check the chirp and the zero range of pulses that came already cut, (pulse, sample)."""
    waveform = config.waveform.chirp().samples(config.radio.sample_rate_hz)
    warnings = tuple(_wrong_chirp(records, config, is_swapped))
    if warnings or len(records) == 0 or records.shape[1] < len(waveform):
        return Findings(warnings)
    at = leakage_sample(records, waveform)
    return Findings(
        tuple(_wrong_start([at] if at is not None and focus(records, waveform)[1] else [], config))
    )


def _first_channel(source: Source, start: int, count: int) -> Complexes:
    samples = as_complex(source.read(start, count)[:, 0], source.full_scale)
    return np.where(np.abs(samples) < 1e12, samples, np.complex64(0))  # neither NaN, nor overflowing later


def _middle_records(source: Source) -> Complexes:
    count = int(np.clip(_READ_SAMPLES // (source.record_samples or 1), 1, min(_PULSES, source.rows)))
    return _first_channel(source, (source.rows - count) // 2, count)


def _excerpts(source: Source, interval: float) -> list[_Excerpt]:
    """Return the start, the middle and the end of a stream, as the transmitter may not be on throughout."""
    wanted = int(np.clip(_PULSES * interval, *_EXCERPT_SAMPLES))
    wanted = max(wanted, 3 * math.ceil(interval)) if interval <= _LONGEST_INTERVAL else wanted
    rows, clocks, lengths = source.stretches()
    long = np.flatnonzero(lengths >= min(wanted, lengths.max() // 2))
    excerpts = {}
    for k, share in ((long[0], 0), (long[len(long) // 2], 0.5), (long[-1], 1)):
        count = min(wanted, int(lengths[k]))
        skipped = int(share * (lengths[k] - count))
        first = int(rows[k]) + skipped
        if first not in excerpts:
            pieces = [
                _first_channel(source, low, min(_READ_SAMPLES, first + count - low))
                for low in range(first, first + count, _READ_SAMPLES)
            ]
            excerpts[first] = _Excerpt(int(clocks[k]) + skipped, np.concatenate(pieces))
    return list(excerpts.values())


def _wrong_period(
    source: Source, config: Config, period: float, uncertainty: float, record_samples: int | None
) -> str:
    rate_hz = config.radio.sample_rate_hz
    expected = record_samples or rate_hz / config.waveform.prf_hz
    is_whole = abs(period - round(period)) <= uncertainty / 2
    period = round(period) if is_whole else period
    channels = round(source.channels * period / expected)
    remedies = []
    fits = abs(channels * expected / source.channels - period) <= uncertainty
    if source.is_raw and fits and 1 <= channels <= MAX_CHANNELS:
        remedies.append(
            f"That fits {channels} channel{'s' * (channels > 1)} in place of {source.channels}: check "
            "array.positions_m and --format, and name every file if each channel has its own."
        )
    if record_samples:
        remedies.append("Check --record-samples.")
    else:
        remedies.append(
            f"If the pulse interval is wrong, set waveform.prf_hz = {rate_hz / period:.8g}, or correct "
            "radio.sample_rate_hz."
        )
        if is_whole and period < expected and not len(source.gap_rows):
            remedies.append(f"If only a part of each interval was kept, add --record-samples {period}.")
    said = "--record-samples is" if record_samples else "the settings give a pulse interval of"
    return (
        f"The samples repeat every {period:.8g}, but {said} {expected:.8g}, so ranges will be wrong. "
        + " ".join(remedies)
    )


def _wrong_chirp(records: Complexes, config: Config, is_swapped: bool) -> Iterator[str]:
    """Warn if the chirp's mirror image in time or in frequency compresses the samples far better."""
    section, rate_hz = config.waveform, config.radio.sample_rate_hz
    waveform, other = section.chirp().samples(rate_hz), _OTHER_SWEEP[section.sweep]
    if len(records) == 0 or records.shape[1] < len(waveform):
        return
    turned = changed(config, {"waveform": {"sweep": other}}).waveform.chirp().samples(rate_hz)
    swap = "leave out --swap-iq" if is_swapped else "I and Q are swapped: import it with --swap-iq"
    sweep = f'set waveform.sweep = "{other}"'
    if section.offset_hz == 0:
        text = (
            f"sweeps {other}, not {section.sweep}. If the radar did sweep {section.sweep}, {swap}, or "
            f"velocity and azimuth will be mirrored. If not, {sweep}."
        )
        rivals = {text: turned}
    else:
        offset = f"waveform.offset_hz = {-section.offset_hz:.10g}"
        rivals = {
            f"sweeps {other}, on the other side of the carrier. Probably {swap}.": waveform.conj(),
            f"sweeps {other}: {sweep}.": turned,
            f"lies on the other side of the carrier: set {offset}.": turned.conj(),
        }
    results = {text: focus(records, pulse) for text, pulse in rivals.items()}
    text, (power, is_point) = max(results.items(), key=lambda item: item[1][0])
    if is_point and power > _BETTER * focus(records, waveform)[0]:
        yield f"The chirp in the samples {text}"


def _wrong_start(places: list[int], config: Config) -> Iterator[str]:
    """Warn if the transmitted pulse does not stay where zero range is taken to be."""
    rate_hz = config.radio.sample_rate_hz
    interval, slack = rate_hz / config.waveform.prf_hz, 1 + rate_hz / config.waveform.bandwidth_hz

    def apart(one: int, other: int) -> bool:
        return abs((one - other + interval / 2) % interval - interval / 2) > slack

    if moved := [at for at in places if apart(at, places[0])]:
        yield (
            f"The transmitted pulse moves from sample {places[0]} of its interval to {moved[-1]} during the "
            "recording, so ranges will be wrong in a part of it. Samples were dropped, or waveform.prf_hz "
            "is slightly off."
        )
    elif (
        places
        and apart(places[0], 0)
        and config.processing.zero_range is None
        and not config.calibration.file
    ):
        yield (
            f"Zero range is taken as sample 0, but the strongest steady echo starts at sample {places[0]} of "
            'each interval. If it is the transmitted pulse, import with processing.zero_range = "auto"; if '
            "not, set processing.zero_range = 0."
        )
