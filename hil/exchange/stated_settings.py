"""The user's settings, completed and corrected by what a recording says of itself."""

from dataclasses import replace

from dsp.errors import InputError
from hil.config.load import Overlay, merged
from hil.config.root import Config
from recordings.interchange.sources import Source

_SAME_HZ = 1.0  # most headers hold whole hertz


def as_recorded(source: Source, overlay: Overlay) -> tuple[Config, list[str]]:
    """Return the settings with the file's tuning over them and its place under them, and any warnings."""
    stated, given, table, warnings = source.stated, overlay.on("").radio, overlay.table, []
    if stated.sample_rate_hz is None and not overlay.gives("radio", "sample_rate_hz"):
        if source.has_header:
            raise InputError(f"{source.name} does not state its sample rate. Set radio.sample_rate_hz.")
        if not overlay.table:
            raise InputError(
                f"{source.name} does not say how it was recorded. Give the rate and the chirp with --config."
            )
        warnings.append(
            f"The sample rate is taken as {given.sample_rate_hz:.10g}. Ranges are wrong if it was another: "
            "set radio.sample_rate_hz."
        )
    for key, recorded, is_guessed, limit in (
        ("sample_rate_hz", stated.sample_rate_hz, stated.rate_is_guessed, float("inf")),
        (
            "center_frequency_hz",
            stated.center_frequency_hz,
            stated.frequency_is_guessed,
            stated.frequency_limit_hz,
        ),
    ):
        own, is_given = getattr(given, key), overlay.gives("radio", key)
        if recorded is None:
            if key == "center_frequency_hz" and source.has_header and not is_given:
                warnings.append(
                    f"The metadata has no frequency, so {own:.10g} Hz is assumed. Set radio.{key}."
                )
        elif not is_given:
            table = merged(table, {"radio": {key: float(recorded)}})
            if is_guessed:
                warnings.append(f"radio.{key} is taken as {recorded:.10g}, going by a name in {source.name}.")
        elif abs(own % limit - recorded) < _SAME_HZ:
            continue
        elif is_guessed or own >= limit:
            warnings.append(
                f"radio.{key} is {own:.10g}, which is used, but {source.name} suggests {recorded:.10g}."
            )
        else:
            table = merged(table, {"radio": {key: float(recorded)}})
            warnings.append(
                f"radio.{key} is {own:.10g}, but the metadata says {recorded:.10g}, which is used. Correct "
                "the configuration before you give it to `reprocess`."
            )
    if place := stated.place_deg:
        table = merged({"site": {"latitude_deg": place[0], "longitude_deg": place[1]}}, table)
    return replace(overlay, table=table).on(""), warnings
