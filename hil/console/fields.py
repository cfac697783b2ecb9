"""The quantities that the pictures show, and the levels that stand for their values.

A level is a small number. Where cells share a pixel the highest level wins, so a detection is never hidden.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Array, Booleans, Floats
from hil.console.canvas import Canvas
from hil.console.ink import DIM, PAPER, TEXT, Line, ink
from recordings.products_format import Dwell, ProductsHeader

OUTSIDE, QUIET, RING, ECHO, FIRST_VALUE = range(5)
"""ECHO is power above the noise that the detector did not accept."""

_STEPS = 12
# Lightness rises all along the first, and toward the middle of the second; neither sets red against green.
_RISING = (54, 25, 26, 32, 37, 38, 43, 78, 113, 149, 221, 229)
_DIVERGING = (26, 32, 33, 75, 117, 153, 223, 222, 215, 208, 202, 160)
_QUIET_COLOUR, _RING_COLOUR, _ECHO_COLOUR = 235, 237, 243
_RISING_SHADES, _DIVERGING_SHADES = "░░░▒▒▒▓▓▓███", "▼▼▼vvv^^^▲▲▲"


@dataclass(frozen=True)
class Field:
    """`values` gives (look, range) or (range,). A `gated` field is shown only in detected cells."""

    name: str
    unit: str
    low: float
    high: float
    values: Callable[[Dwell], Floats]
    gated: bool = True

    @cached_property
    def _diverging(self) -> bool:
        return self.low == -self.high

    @cached_property
    def _step_levels(self) -> Array:
        """The level of each step of the scale. Of velocities, the fastest is the highest."""
        steps = np.arange(_STEPS)
        rank = np.abs(steps - (_STEPS - 1) / 2).argsort().argsort() if self._diverging else steps
        return (FIRST_VALUE + rank).astype(np.uint8)

    def levels(self, values: Floats, detected: Booleans, echo: Booleans) -> Array:
        """The levels of cells. The arguments are broadcast together."""
        step = (values - self.low) * (_STEPS / (self.high - self.low))
        levels = self._step_levels[np.fmin(np.fmax(step, 0), _STEPS - 1).astype(np.intp)]
        if not self.gated:
            return np.where(step >= 0, levels, np.uint8(QUIET))
        return np.where(detected & ~np.isnan(step), levels, np.where(detected | echo, ECHO, QUIET)).astype(
            np.uint8
        )

    def paint(self, canvas: Canvas, row: int, column: int, levels: Array, *, shades: bool) -> None:
        """Draw a picture with two rows of levels to each row of cells, in colours or in `shades`."""
        if shades:
            cells = np.maximum(levels[0::2], levels[1::2])
            glyphs = self._table([ord(glyph) for glyph in " ·-:" + self._shades])[cells]
            canvas.glyphs(row, column, glyphs, DIM, cells > OUTSIDE)
            canvas.glyphs(row, column, glyphs, TEXT, cells >= FIRST_VALUE)
        else:
            canvas.pixels(
                row,
                column,
                self._table([PAPER, _QUIET_COLOUR, _RING_COLOUR, _ECHO_COLOUR, *self._colours])[levels],
            )

    def legend(self, *, shades: bool) -> Line:
        """The scale, with its ends and its unit."""
        bar = [ink(self._shades)] if shades else [ink("▆", colour) for colour in self._colours]
        low, high = (f"{end:+.3g}" if self._diverging else f"{end:.3g}" for end in (self.low, self.high))
        return [ink(f"{self.name} ", bold=True), ink(f"{low} ", DIM), *bar, ink(f" {high} {self.unit}", DIM)]

    def echo_legend(self, *, shades: bool) -> Line:
        """What the one level off the scale means."""
        return [ink(":", DIM) if shades else ink("▆", _ECHO_COLOUR), ink(" undetected", DIM)] * self.gated

    @property
    def _colours(self) -> tuple[int, ...]:
        return _DIVERGING if self._diverging else _RISING

    @property
    def _shades(self) -> str:
        return _DIVERGING_SHADES if self._diverging else _RISING_SHADES

    def _table(self, in_scale_order: list[int]) -> Array:
        table = np.array(in_scale_order)
        table[self._step_levels] = in_scale_order[FIRST_VALUE:]
        return table


def fields_of(header: ProductsHeader, dwell: Dwell) -> list[Field]:
    """The fields that a run has. Scales with no natural place are set by this dwell, and then stay."""
    nyquist_m_s, power_db = header.nyquist_m_s, _tens_below(dwell.power_db)
    if header.calibrated:
        dbz = Field("reflectivity", "dBZ", 0, 60, lambda d: d.reflectivity_dbz)
    else:
        low = _tens_below(dwell.reflectivity_dbz - dwell.snr_db) - 10
        dbz = Field("reflectivity", "dB uncal.", low, low + 60, lambda d: d.reflectivity_dbz)
    fields = [
        Field("SNR", "dB", -6, 30, _snr_db),
        dbz,
        Field("velocity", "m/s away", -nyquist_m_s, nyquist_m_s, lambda d: d.velocity_m_s),
        Field("width", "m/s", 0, nyquist_m_s / 4, lambda d: d.width_m_s),
        Field("power", "dBFS", power_db, power_db + 60, lambda d: d.power_db, gated=False),
    ]
    if dwell.clutter_db is not None:
        fields.append(Field("clutter", "dB over noise", 0, 48, _clutter_db, gated=False))
    return fields


def detected_cells(dwell: Dwell) -> Booleans:
    """(look, range). One channel has no detector, so there it is whatever stands above the noise."""
    return dwell.snr_db[None] > 0 if dwell.detected is None else dwell.detected


def echo_bins(dwell: Dwell) -> Booleans:
    """(range,): where an echo is stronger than the noise, and yet no look detects it."""
    return (dwell.snr_db > 0) & ~detected_cells(dwell).any(axis=0)


def _snr_db(dwell: Dwell) -> Floats:
    # A cell can be detected on a cross-power too small to have a logarithm.
    return dwell.snr_db if dwell.cross_power_db is None else np.fmax(dwell.cross_power_db, -99)


def _clutter_db(dwell: Dwell) -> Floats:
    return dwell.noise_db * np.nan if dwell.clutter_db is None else dwell.clutter_db - dwell.noise_db


def _tens_below(values_db: Floats) -> float:
    finite = values_db[np.isfinite(values_db)]
    return float(np.median(finite) // 10 * 10) if len(finite) else -100.0
