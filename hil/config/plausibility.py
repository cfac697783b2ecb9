"""Bare numbers that are plainly in the wrong unit, such as a carrier of 5800.

Only what a user types is judged, never what a file has stored. A value typed with its unit is taken as meant,
so no radar is too odd to be described.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from dsp.errors import InputError
from hil.config.quantities import has_unit, in_own_unit
from hil.config.radar import WaveformSection
from hil.config.typed import positive_number

_LOWEST_CARRIER_HZ = 5e5  # ionosondes start near 1 MHz
_HIGHEST_CARRIER_HZ = 1e12
_LOWEST_RATE_HZ = 4e3  # sound cards start at 8 kS/s
_NARROWEST_HZ = 1e3
_AUDIO_RATE_HZ = 2e5
_SMALLEST_OFFSET_HZ = 100.0
_LONG_PULSE_S = 0.01
_SLOW_PRF_HZ = (0.1, 20.0)
_LOWEST_DUTY_CYCLE = 1e-4
_PREFIXES = {1e9: "G", 1e6: "M", 1e3: "k", 1.0: "", 1e-3: "m", 1e-6: "u", 1e-9: "n"}

Slip = tuple[str, object, float, float]
"""A key, what was typed for it, that as a number, and the factor that would make it likely."""


def refuse_wrong_units(table: Mapping[str, Any]) -> None:
    """Raise InputError, with the likely value, for each frequency, rate or width in the wrong unit."""
    _refuse([*_carriers(table), *_rates(table), *_pulse_width(table)])


def refuse_slow_prf(table: Mapping[str, Any]) -> None:
    """Raise InputError for a PRF in kHz. A recording of summed pulses may be this slow, but no live radar."""
    typed, prf_hz = _given(table, "waveform.prf_hz")
    width_s = _given(table, "waveform.pulse_width_s")[1] or WaveformSection().pulse_width_s
    if prf_hz and _SLOW_PRF_HZ[0] <= prf_hz < _SLOW_PRF_HZ[1] and prf_hz * width_s < _LOWEST_DUTY_CYCLE:
        _refuse([("waveform.prf_hz", typed, prf_hz, 1e3)])


def _given(table: Mapping[str, Any], key: str) -> tuple[Any, float | None]:
    """Return what was typed for `section.key`, and the positive number that it is."""
    title, name = key.split(".")
    section = table.get(title)
    typed = section.get(name) if isinstance(section, dict) else None
    return typed, positive_number(name, typed)


def _carriers(table: Mapping[str, Any]) -> Iterator[Slip]:
    carriers = [("radio.center_frequency_hz", _given(table, "radio.center_frequency_hz")[0])]
    bands = _given(table, "safety.allowed_bands_hz")[0]
    for band in bands if isinstance(bands, list) else ():
        # A band may start at next to nothing, but not end there.
        carriers += [("safety.allowed_bands_hz", band[-1])] if isinstance(band, list) and band else []
    lowest_hz = max(_LOWEST_CARRIER_HZ, _given(table, "waveform.bandwidth_hz")[1] or 0)
    for key, typed in carriers:
        hertz = positive_number(key, typed)
        if hertz and hertz < lowest_hz:
            yield key, typed, hertz, 1e9 if hertz < 100 else 1e6 if hertz < 1e5 else 1e3
        elif hertz and hertz > _HIGHEST_CARRIER_HZ:
            yield key, typed, hertz, 1e-3 if hertz < 1e14 else 1e-6 if hertz < 1e17 else 1e-9


def _rates(table: Mapping[str, Any]) -> Iterator[Slip]:
    typed, rate_hz = _given(table, "radio.sample_rate_hz")
    if rate_hz and rate_hz < _LOWEST_RATE_HZ:
        yield "radio.sample_rate_hz", typed, rate_hz, 1e6 if rate_hz < 250 else 1e3
    is_audio = rate_hz and rate_hz <= _AUDIO_RATE_HZ and (rate_hz >= _LOWEST_RATE_HZ or has_unit(typed))
    for key in ("waveform.bandwidth_hz", "radio.analog_bandwidth_hz"):
        typed, hertz = _given(table, key)
        if hertz and hertz < (rate_hz / 1000 if rate_hz and is_audio else _NARROWEST_HZ):
            yield key, typed, hertz, 1e3 if is_audio or hertz >= 200 else 1e6
    typed = _given(table, "waveform.offset_hz")[0]
    offset_hz = in_own_unit("offset_hz", typed)
    if isinstance(offset_hz, int | float) and 0 < abs(offset_hz) < _SMALLEST_OFFSET_HZ and not is_audio:
        yield "waveform.offset_hz", typed, offset_hz, 1e6


def _pulse_width(table: Mapping[str, Any]) -> Iterator[Slip]:
    typed, width_s = _given(table, "waveform.pulse_width_s")
    prf_hz = _given(table, "waveform.prf_hz")[1] or WaveformSection().prf_hz
    if width_s and width_s >= _LONG_PULSE_S and width_s * prf_hz > 1:
        yield "waveform.pulse_width_s", typed, width_s, 1e-3 if width_s < 0.1 else 1e-6


def _refuse(slips: list[Slip]) -> None:
    lines = []
    for key, typed, value, factor in slips:
        if not has_unit(typed):
            unit, likely = "Hz" if key.endswith("_hz") else "s", value * factor
            scale = next((scale for scale in _PREFIXES if abs(likely) >= scale * (1 - 1e-9)), 1e-9)
            number = f"{likely / scale:.10g}"
            exponent = f"{scale:.0e}"[1:].replace("+", "").replace("e0", "e").replace("-0", "-")
            lines.append(
                f'{key} = {value:.10g}: the unit is {unit}. Did you mean {number}{exponent}, or "{number} '
                f'{_PREFIXES[scale]}{unit}"? If it is really meant, write "{value:.10g} {unit}".'
            )
    if lines:
        raise InputError("\n".join(lines))
