"""What users type, made ready for the sections: values that follow from others."""

from typing import Any

from pydantic import TypeAdapter, ValidationError

from hil.config.base import Positive
from hil.config.quantities import in_own_unit

_OVERSAMPLING = 1.25
_POSITIVE = TypeAdapter(Positive)


def positive_number(key: str, value: object) -> float | None:
    """Return the positive number that a section will make of a key's value, or None if it makes none."""
    try:
        return None if isinstance(value, bool) else _POSITIVE.validate_python(in_own_unit(key, value))
    except ValidationError:
        return None


def with_derived(given: Any) -> Any:
    """Return the table with a sample rate that follows the bandwidth, or the other way round."""
    radio, waveform = given.get("radio", {}), given.get("waveform", {})
    if not (isinstance(radio, dict) and isinstance(waveform, dict)):
        return given
    rate, bandwidth = radio.get("sample_rate_hz"), waveform.get("bandwidth_hz")
    if rate is None and (bandwidth_hz := positive_number("bandwidth_hz", bandwidth)):
        return given | {"radio": radio | {"sample_rate_hz": bandwidth_hz * _OVERSAMPLING}}
    if bandwidth is None and (rate_hz := positive_number("sample_rate_hz", rate)):
        return given | {"waveform": waveform | {"bandwidth_hz": rate_hz / _OVERSAMPLING}}
    return given
