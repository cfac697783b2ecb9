"""The quantities that the console's PPI and RTI show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array, Booleans, Floats
from hil.console.scales import GREY, ClassScale, LinearScale, Scale
from hil.console.styled_text import DIM, Line, heading, styled
from hil.exchange.quantities import FLAGS, QUANTITIES, Quantity
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.weather_map import StoredMap, strongest_look

_SPAN_DB = 60
_LEAST_PICTURE_ROWS = 5


@dataclass(frozen=True)
class Grey:
    """The cells, (look, range), that a field draws grey where it has no value, and the word for them."""

    meaning: str
    cells: Callable[[StoredMap], Booleans]


@dataclass(frozen=True)
class DisplayField:
    """A quantity with its scale. `values` returns (look, range) or (range,), NaN where a cell is empty.

    Among the looks at a range, a `moment` is that of the strongest echo, and any other field its highest.
    """

    name: str
    scale: Scale
    values: Callable[[StoredMap], Array]
    grey: Grey | None = None
    moment: bool = False

    def cell_levels(self, weather: StoredMap, bins: slice) -> Array:
        """Return the levels of a dwell's cells in some range bins, (look, range) or (1, range)."""
        return self.scale.levels(np.atleast_2d(self.values(weather))[:, bins], self._grey(weather)[:, bins])

    def range_levels(self, weather: StoredMap) -> Array:
        """Return one level for each range of a dwell, (range,)."""
        values = np.atleast_2d(self.values(weather))
        values = strongest_look(values, weather.snr_db) if self.moment else np.fmax.reduce(values)
        return self.scale.levels(values, np.asarray(self._grey(weather).any(axis=0)))

    def headings(self, title: str, width: int, height: int, *notes: Line, shades: bool) -> list[Line]:
        """Return the lines above a picture: its title, the scale, and as many `notes` as fit."""
        legend = [styled(f"{self.name} ", bold=True), *self.scale.legend(shades=shades)]
        if self.grey:
            notes = (*notes, [*self.scale.swatch(GREY, shades=shades), styled(f" {self.grey.meaning}", DIM)])
        key = self.scale.key(width, shades=shades)[: max(height - 1 - _LEAST_PICTURE_ROWS, 0)]
        return [heading(title, width, legend, *notes), *key]

    def _grey(self, weather: StoredMap) -> Booleans:
        return self.grey.cells(weather) if self.grey else np.zeros((1, weather.snr_db.shape[1]), bool)


def fields_of(header: ProductsHeader, dwell: Dwell) -> list[DisplayField]:
    """Return the fields that a run has: reflectivity only with a radar constant.

    This dwell places the scale of power, which then stays.
    """
    nyquist_m_s, power_db = header.nyquist_m_s, _tens_below(dwell.power_db)
    undecided = Grey("undecided", lambda weather: weather.undecided)
    snr, dbz, velocity, width, power = (
        QUANTITIES[name] for name in ("snr", "reflectivity", "velocity", "width", "power")
    )

    def moment(quantity: Quantity, low: float, high: float, *, diverging: bool = False) -> DisplayField:
        scale = LinearScale(low, high, quantity.unit, diverging=diverging)
        return DisplayField(
            quantity.short_name,
            scale,
            lambda weather: weather.moment(quantity.dataset),
            undecided,
            moment=True,
        )

    snr_scale = LinearScale(-6, 30, snr.unit)
    power_scale = LinearScale(power_db, power_db + _SPAN_DB, power.unit, floored=True)
    fields = [
        DisplayField(snr.short_name, snr_scale, lambda weather: weather.snr_db, undecided),
        *([moment(dbz, 0, _SPAN_DB)] if header.calibrated else []),
        moment(velocity, -nyquist_m_s, nyquist_m_s, diverging=True),
        moment(width, 0, nyquist_m_s / 4),
        DisplayField(power.short_name, power_scale, lambda weather: weather.dataset(power.dataset)),
    ]
    if dwell.clutter_db is not None:
        fields.append(DisplayField("clutter", LinearScale(0, 48, "dB over noise", floored=True), _clutter_db))
    if dwell.detected is not None:
        missed = _missed_ranges if dwell.cell_snr_db is None else _echo_cells
        fields.append(DisplayField("detected", snr_scale, _detected_snr_db, Grey("undetected", missed)))
    if dwell.cell_flags is not None:
        fields.append(DisplayField(FLAGS.short_name, ClassScale(), lambda weather: weather.classes))
    return fields


def _clutter_db(weather: StoredMap) -> Floats:
    return np.asarray(weather.dataset("clutter_db") - weather.dataset("noise_db"))


def _detected_snr_db(weather: StoredMap) -> Floats:
    # A false alarm has no SNR, and must show all the same.
    return np.where(weather.detected, np.fmax(weather.snr_db, -np.inf), np.nan)


def _echo_cells(weather: StoredMap) -> Booleans:
    return np.asarray(~np.isnan(weather.snr_db))


def _missed_ranges(weather: StoredMap) -> Booleans:
    """Return where the whole beam's echo is above the noise and yet no look detects it, (1, range)."""
    return np.asarray((weather.dataset("snr_db") > 0) & ~weather.detected.any(axis=0, keepdims=True))


def _tens_below(values_db: Floats) -> float:
    finite = values_db[np.isfinite(values_db)]
    return float(np.median(finite) // 10 * 10) if len(finite) else -100.0
