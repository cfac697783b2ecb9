"""The layout of a products file."""

import uuid
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from dsp.arrays import Array, Booleans, Floats, Integers
from recordings.events import Event
from recordings.formats import Field

HEADER_NUMBERS = ("channels", "prf_hz", "wavelength_m", "look_half_width_deg")

# The most that is read or written at once.
BATCH_BYTES = 8_000_000
BATCH_DWELLS = 256

BRIDGED_S = 5.0
"""Dwells stand for a gap between them up to this long. Rain hardly changes so fast, and skipped dwells would
otherwise lower its total."""

CHECKS = Field(
    ("dwell", "check"),
    "uint32",
    "1",
    "first and number of the dwell's detections; checksums of those, of its arrays, and of all else",
)


DETECTION_FIELDS = {
    name: Field(("detection",), dtype, units, meaning)
    for name, dtype, units, meaning in (
        ("dwell_row", "int64", "1", "position of the detection's dwell in this file"),
        ("range_m", "float32", "m", "range of the strongest cell"),
        ("azimuth_deg", "float32", "degrees", "its azimuth from boresight, between the looks"),
        ("near_m", "float32", "m", "range of the nearest cell within 17 dB of the peak"),
        ("far_m", "float32", "m", "range of the farthest such cell"),
        ("left_deg", "float32", "degrees", "left edge: the looks within 3 dB of the peak, and the azimuth"),
        ("right_deg", "float32", "degrees", "right edge of the same"),
        ("cells", "int32", "1", "detected cells in the group"),
        ("snr_db", "float32", "dB", "signal-to-noise ratio at the peak"),
        ("correlation", "float32", "1", "mean size of the correlation between channels at the peak"),
        ("velocity_m_s", "float32", "m s-1", "radial velocity at the peak, positive away"),
        ("width_m_s", "float32", "m s-1", "spectrum width at the peak"),
        ("reflectivity_dbz", "float32", "dBZ", "reflectivity at the peak; see the calibrated attribute"),
        ("rain_rate_mm_h", "float32", "mm h-1", "rain rate at the peak; NaN if uncalibrated"),
        ("ground_expected", "int8", "1", "1 if the terrain result expects ground in the peak's cell"),
    )
}
DETECTION = np.dtype([(name, column.dtype) for name, column in DETECTION_FIELDS.items()])

AXIS_FIELDS = {
    "range_m": Field(("range",), "float64", "m", "range from the first antenna"),
    "azimuth_deg": Field(("look",), "float64", "degrees", "look direction from boresight, clockwise"),
    "ground_expected": Field(("look", "range"), "bool", "1", "where the terrain result expects ground"),
}


def _stored(dimensions: str, dtype: str, units: str, meaning: str) -> dict[str, Field]:
    return {"stored": Field(("dwell", *dimensions.split()), dtype, units, meaning)}


@dataclass(frozen=True, eq=False)
class Dwell:
    """The results of one dwell. Each array is one row of the dataset of its name, or None if absent."""

    time: float = field(
        metadata=_stored("", "float64", "seconds since 1970-01-01", "middle of the dwell, UTC")
    )
    dwell_index: int = field(
        metadata=_stored("", "int64", "1", "dwells since the run began; gaps skip numbers")
    )
    pulses: int = field(metadata=_stored("", "int32", "1", "pulses received"))
    blanked_pulses: int = field(metadata=_stored("", "int32", "1", "of those, left out of the sums"))
    level_dbfs: Floats = field(metadata=_stored("channel", "float32", "dB", "raw power re full scale"))
    clipped_pulses: Integers = field(
        metadata=_stored("channel", "int32", "1", "pulses with a clipped sample")
    )
    power_db: Floats = field(
        metadata=_stored(
            "range", "float32", "dB", "power re full scale, mean over channels, before the clutter filter"
        )
    )
    noise_db: Floats = field(metadata=_stored("range", "float32", "dB", "noise power on the same scale"))
    snr_db: Floats = field(
        metadata=_stored(
            "range", "float32", "dB", "signal-to-noise ratio of one pulse, after the clutter filter"
        )
    )
    velocity_m_s: Floats = field(
        metadata=_stored("range", "float32", "m s-1", "radial velocity, positive away")
    )
    width_m_s: Floats = field(metadata=_stored("range", "float32", "m s-1", "Doppler spectrum width"))
    reflectivity_dbz: Floats = field(
        metadata=_stored(
            "range",
            "float32",
            "dBZ",
            "equivalent reflectivity factor; NaN in clear air; see the calibrated attribute",
        )
    )
    run: int = field(
        default=0,
        metadata=_stored("", "int32", "1", "position of its run among the runs of the attribute header"),
    )
    expected_pulses: int = field(
        default=0,
        metadata=_stored("", "int32", "1", "pulses sent while the run lasted; those not received are lost"),
    )
    duration_s: float = field(
        default=0.0, metadata=_stored("", "float64", "s", "length of the dwell, or of the mean of dwells")
    )
    rain_rate_mm_h: Floats | None = field(
        default=None,
        metadata=_stored("range", "float32", "mm h-1", "rain rate; NaN in clear air; only if calibrated"),
    )
    cell_snr_db: Floats | None = field(
        default=None,
        metadata=_stored(
            "look range",
            "float32",
            "dB",
            "echo from that look over one channel's noise, in one pulse; NaN without a significant echo",
        ),
    )
    cell_velocity_m_s: Floats | None = field(
        default=None, metadata=_stored("look range", "float32", "m s-1", "its radial velocity, positive away")
    )
    cell_width_m_s: Floats | None = field(
        default=None, metadata=_stored("look range", "float32", "m s-1", "its Doppler spectrum width")
    )
    cell_reflectivity_dbz: Floats | None = field(
        default=None,
        metadata=_stored(
            "look range", "float32", "dBZ", "its equivalent reflectivity factor; see the calibrated attribute"
        ),
    )
    cell_rain_rate_mm_h: Floats | None = field(
        default=None,
        metadata=_stored(
            "look range", "float32", "mm h-1", "mean of its rain rate; only in calibrated means"
        ),
    )
    cell_flags: Integers | None = field(
        default=None,
        metadata=_stored("look range", "uint8", "1", "what was done to the cell, or why it was left out"),
    )
    clutter_db: Floats | None = field(
        default=None,
        metadata=_stored(
            "look range", "float32", "dB", "power that the clutter filter removed; only with the filter on"
        ),
    )
    statistic: Floats | None = field(
        default=None, metadata=_stored("look range", "float32", "1", "the detector's decision variable")
    )
    threshold: Floats | None = field(
        default=None,
        metadata=_stored("look range", "float32", "1", "its threshold; NaN where no decision is sound"),
    )
    detected: Booleans | None = field(
        default=None, metadata=_stored("look range", "bool", "1", "statistic > threshold")
    )
    effective_pulses: Floats | None = field(
        default=None, metadata=_stored("look range", "float32", "1", "independent pulses in the cell")
    )
    cross_power_db: Floats | None = field(
        default=None,
        metadata=_stored(
            "look range", "float32", "dB", "power common to the channels from that look, over the noise"
        ),
    )
    correlation: Floats | None = field(
        default=None,
        metadata=_stored(
            "channel range",
            "float32",
            "1",
            "size of the correlation with the first channel, at the look nearest boresight",
        ),
    )
    phase_deg: Floats | None = field(
        default=None, metadata=_stored("channel range", "float32", "degrees", "its phase, not steered")
    )
    detector: int | None = field(
        default=None,
        metadata=_stored(
            "", "int8", "1", "0 optimal, 1 majority, 2 fusion, 3 coherence, 4 doppler, 5 custom"
        ),
    )
    pfa: float | None = field(
        default=None, metadata=_stored("", "float64", "1", "false-alarm probability set, per cell")
    )
    detections: Array = field(default_factory=lambda: np.zeros(0, DETECTION))
    """Records with the columns of `DETECTION_FIELDS`, nearest first."""
    warnings: tuple[str, ...] = ()
    """What the operator should know about this dwell. A file keeps them as events."""

    @property
    def lost_pulses(self) -> int:
        """Return the pulses that were sent and not received."""
        return max(self.expected_pulses - self.pulses, 0)


DWELL_FIELDS: dict[str, Field] = {f.name: f.metadata["stored"] for f in fields(Dwell) if f.metadata}
ALWAYS_STORED = tuple(f.name for f in fields(Dwell) if f.metadata and f.default is not None)
PACKED = frozenset(name for name, stored in DWELL_FIELDS.items() if "range" in stored.dimensions)
"""The datasets that are compressed."""


def as_labelled(stored: Field, *, calibrated: bool) -> Field:
    """Return a field with the unit that its values have. Without a radar constant, that is never dBZ."""
    if calibrated or stored.units != "dBZ":
        return stored
    meaning = "uncalibrated: reflectivity less an unknown constant, since there is no radar constant"
    return replace(stored, units="dB", meaning=meaning)


def warnings_of(events: Iterable[Event]) -> list[str]:
    """Return the distinct texts of the warnings and errors among some events, less the housekeeping."""
    logged = (event.data for event in events if event.kind == "log" and "housekeeping" not in event.data)
    return list(dict.fromkeys(data["text"] for data in logged if data.get("level") in ("warning", "error")))


def data_warnings(events: Iterable[Event]) -> list[str]:
    """Return the distinct warnings among some events, and the notes of their calibrations."""
    events = list(events)
    notes = (note for event in events if event.kind == "calibration" for note in event.data.get("notes", ()))
    return list(dict.fromkeys([*warnings_of(events), *notes]))


@dataclass(frozen=True)
class RunHeader:
    """What belongs to one run: its identifier, and the applied TOML with its site and its boresight."""

    run_id: str
    configuration: str
    calibrated: bool
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class ProductsHeader:
    """The axes and the settings that all dwells of a products file share.

    `configuration` is the applied TOML. `calibrated` says whether reflectivity has a radar constant behind
    it; without one it is off by an unknown constant. `captures` names the files that were processed.
    `runs` has each run's own settings, where there are several or they are identified. `configuration` is
    then the first run's, `calibrated` holds of all, and `simulated` of any.
    """

    range_m: Floats
    azimuth_deg: Floats
    channels: int
    configuration: str
    prf_hz: float
    wavelength_m: float
    look_half_width_deg: float
    calibrated: bool
    ground_expected: Booleans | None = None
    captures: tuple[str, ...] = ()
    simulated: bool = False
    runs: tuple[RunHeader, ...] = ()

    def with_runs(self) -> Self:
        """Return the header with a run that has its settings, unless it lists several."""
        if len(self.runs) > 1:
            return self
        run_id = self.runs[0].run_id if self.runs else uuid.uuid4().hex
        run = RunHeader(run_id, self.configuration, self.calibrated, self.simulated)
        return self if self.runs == (run,) else replace(self, runs=(run,))

    def texts(self) -> dict[str, Any]:
        """Return the captures and the runs, as JSON holds them."""
        return {"captures": list(self.captures), "runs": [asdict(run) for run in self.runs]}

    @property
    def sizes(self) -> dict[str, int]:
        """Return the length of each dimension that does not grow."""
        return {"look": len(self.azimuth_deg), "range": len(self.range_m), "channel": self.channels}

    def blank(self, name: str, dwells: int) -> Array:
        """Return rows of a dataset that hold no value: NaN, or zero where the type has no NaN."""
        stored = DWELL_FIELDS[name]
        shape = (dwells, *(self.sizes[dimension] for dimension in stored.dimensions[1:]))
        return np.full(shape, np.nan if stored.dtype.startswith("float") else 0, stored.dtype)

    @property
    def nyquist_m_s(self) -> float:
        """Return the Nyquist velocity, beyond which velocity aliases."""
        return self.wavelength_m * self.prf_hz / 4
