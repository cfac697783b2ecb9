"""What users type, made ready for the sections: values that follow from others."""

from typing import Any

_OVERSAMPLING = 1.25


def with_derived(given: Any) -> Any:
    """Return the table with a sample rate that follows the bandwidth, or the other way round."""
    radio, waveform = given.get("radio", {}), given.get("waveform", {})
    if not (isinstance(radio, dict) and isinstance(waveform, dict)):
        return given
    rate, bandwidth = radio.get("sample_rate_hz"), waveform.get("bandwidth_hz")
    if rate is None and isinstance(bandwidth, int | float) and bandwidth > 0:
        return given | {"radio": radio | {"sample_rate_hz": bandwidth * _OVERSAMPLING}}
    if bandwidth is None and isinstance(rate, int | float) and rate > 0:
        return given | {"waveform": waveform | {"bandwidth_hz": rate / _OVERSAMPLING}}
    return given
