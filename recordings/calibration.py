"""A calibration, as captures carry it and as `calibrate` saves it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from dsp.arrays import Complexes
from dsp.calibration import ChannelResponse
from dsp.errors import InputError
from dsp.measured_pulse import MeasuredPulse
from recordings.formats import CALIBRATION
from recordings.output import whole_file
from recordings.text import read_text


@dataclass(frozen=True, eq=False)
class Calibration:
    """The zero range and the channel errors that are removed before beamforming, and how they were found."""

    zero_range: float
    """The sample of each pulse at which an echo from zero range starts."""
    zero_range_source: str
    """Where the zero range came from: measured, given, file or unknown."""
    channels: ChannelResponse
    source: str
    """What the channels were matched on: leakage, splitter, target, field or none."""
    utc_s: float
    leakage: ChannelResponse | None = None
    """The leakage at calibration, against which the channels' drift is measured."""
    noise: Complexes | None = None
    """The noise's correlation with the transmitter off, (lag, channel, channel)."""
    snr_db: float | None = None
    residual_db: float | None = None
    file_utc_s: float | None = None
    """The time of the saved calibration that the channels come from, if they do."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The radio's settings for which the calibration holds."""
    notes: tuple[str, ...] = ()
    """Messages that say what could not be calibrated."""
    faults: tuple[str, ...] = ()
    """Those of the notes that make a run fail."""
    phased: bool = False
    """Whether the channels' phases were measured, rather than assumed."""
    phase_error_deg: float | None = None
    """A field calibration's standard error in its worst channel."""
    echo_cells: int | None = None
    """The range cells that a field calibration used."""
    slip_samples: float = 0.0
    """How far the leakage has moved since the run began, by which a given zero range has been moved too."""
    pulse: MeasuredPulse | None = None
    """The transmitted pulse as the leakage showed it, if it is distorted and was measured well."""

    @property
    def simulated(self) -> bool:
        """Return whether this was measured on the simulator."""
        return self.settings.get("device") == "simulator"

    def noted(self, note: str) -> Self:
        """Return this calibration with one more note."""
        return replace(self, notes=(*self.notes, note))

    def brief(self) -> dict[str, Any]:
        """Return the calibration's main figures, for JSON."""
        names: tuple[str, ...] = (
            "zero_range",
            "zero_range_source",
            "source",
            "snr_db",
            "residual_db",
            "notes",
        )
        names += ("faults", "phased", "phase_error_deg", "simulated")
        channels = {name: getattr(self.channels, name) for name in ("delay_samples", "phase_deg", "gain_db")}
        return (
            {name: getattr(self, name) for name in names}
            | channels
            | {"noise_measured": self.noise is not None}
        )

    def lines(self) -> list[str]:
        """Return the calibration's main figures as lines of text, without the notes."""
        simulated = ", simulated" * self.simulated
        lines = [f"Zero range: sample {self.zero_range:.2f} ({self.zero_range_source}{simulated})"]
        if self.pulse:
            lines.append(f"Pulse measured, good to {10 * math.log10(max(self.pulse.error, 1e-12)):.0f} dB")
        if self.source == "field":
            lines.append(
                f"Channels matched on the echoes in {self.echo_cells} range cells: phases within about "
                f"{self.phase_error_deg:.0f}°"
            )
        elif self.source != "none":
            stated = ", by calibration.leakage_phases_deg" * (self.source == "leakage" and self.phased)
            lines.append(
                f"Channels matched on the {self.source}{stated}: SNR {self.snr_db:.0f} dB, residual "
                f"{self.residual_db:.0f} dB"
            )
        if self.source != "none":
            rows = zip(
                self.channels.delay_samples, self.channels.phase_deg, self.channels.gain_db, strict=True
            )
            lines += [
                f"  channel {k}: {delay:+.3f} samples, {phase:+.1f}°, {gain:+.2f} dB"
                for k, (delay, phase, gain) in enumerate(rows)
                if k
            ]
        return lines

    def as_json(self) -> dict[str, Any]:
        """Return plain values from which `from_json` restores exactly this calibration."""
        values = {own.name: getattr(self, own.name) for own in fields(self)}
        values |= {"noise": _pairs(self.noise), "pulse": self.pulse and self.pulse.as_json()}
        values["settings"] = dict(self.settings)
        for name in ("channels", "leakage"):
            if values[name]:
                response = getattr(self, name)
                values[name] = {
                    "delay_samples": response.delay_samples.tolist(),
                    "gain": _pairs(response.gain),
                }
        plain: dict[str, Any] = json.loads(json.dumps(values))
        return plain

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        """Return the calibration that `as_json` turned into these values."""
        parsed: dict[str, Any] = {"notes": tuple(values["notes"]), "faults": tuple(values.get("faults", ()))}
        parsed["phased"] = bool(values.get("phased", values["source"] in ("splitter", "target")))
        parsed["pulse"] = MeasuredPulse.from_json(values["pulse"]) if values.get("pulse") else None
        parsed["settings"] = dict(values.get("settings", {}))
        parsed["noise"] = None if values["noise"] is None else _complexes(values["noise"])
        for name in ("channels", "leakage"):
            if values[name]:
                delays, gains = (
                    np.array(values[name]["delay_samples"], float),
                    _complexes(values[name]["gain"]),
                )
                if delays.shape != gains.shape or not np.all(np.isfinite(delays + gains) & (gains != 0)):
                    raise ValueError(f"the delays and gains of {name} are not usable")
                parsed[name] = ChannelResponse(delays, gains)
        return cls(**{**values, **parsed})


def _pairs(values: Complexes | None) -> Any:
    return None if values is None else np.stack([values.real, values.imag], axis=-1).tolist()


def _complexes(pairs: Any) -> Complexes:
    return np.array(pairs, float).view(complex)[..., 0]


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Save a calibration as JSON, with one key on each line."""
    values = CALIBRATION.stamp() | {"simulated": calibration.simulated} | calibration.as_json()
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in values.items())
    with whole_file(path) as partial:
        partial.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_calibration(path: Path) -> Calibration:
    """Read a calibration that `write_calibration` saved."""
    text = read_text(path)
    try:
        values = json.loads(text)
        CALIBRATION.require(values.pop("format", None), values.pop("format_version", 0), path)
        del values["software_version"]
        values.pop("simulated", None)  # for people and scripts; the settings say the same
        return Calibration.from_json(values)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, IndexError) as error:
        raise InputError(
            f"{path} is not a whole calibration file ({error}). Make one with `fixedbeam calibrate`."
        ) from None
