"""Means of dwells over a longer time, and dwells cut down to their map: what lets a month fit a disk."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dsp.arrays import Array, Floats
from dsp.flags import CellFlag
from recordings.products.format import BRIDGED_S, Dwell, ProductsHeader
from recordings.products.weather_map import HIDDEN

_DIAGNOSTICS = (
    "clutter_db", "statistic", "threshold", "effective_pulses", "cross_power_db", "correlation", "phase_deg",
)  # fmt: skip
_PROFILES = ("power_db", "noise_db", "snr_db", "velocity_m_s", "width_m_s", "reflectivity_dbz")
_COUNTS = ("pulses", "blanked_pulses", "expected_pulses", "clipped_pulses")
_LEVELS = ("level_dbfs", "power_db", "noise_db")
_DB = math.log(10) / 10

RainRate = Callable[[Floats], Floats]


class Reducer:
    """Turns a stream of dwells into the rows that a file keeps.

    With `mean_s`, a row is the mean of the dwells between two multiples of that time in UTC. A gap, another
    run or another detector ends a mean early. `rain_rate` turns dBZ into mm/h, if it is calibrated.
    """

    def __init__(
        self, header: ProductsHeader, mean_s: float | None, rain_rate: RainRate | None, *, map_only: bool
    ) -> None:
        self._header, self._mean_s, self._rain_rate, self._map_only = header, mean_s, rain_rate, map_only
        self._mean: _Mean | None = None
        self._key: object = None

    def add(self, dwell: Dwell) -> Iterator[Dwell]:
        """Take a dwell, and yield the rows that it completes."""
        if not self._mean_s:
            yield self._kept(dwell)
            return
        period = dwell.time // self._mean_s
        key = (period, dwell.run, dwell.detector, dwell.pfa)
        if self._mean and (
            key != self._key or dwell.time - dwell.duration_s / 2 - self._mean.end_s > BRIDGED_S
        ):
            yield from self.finish()
        if self._mean is None:
            self._mean, self._key = _Mean(dwell, self._header.nyquist_m_s, self._rain_rate), key
        self._mean.add(dwell)
        if (dwell.time + dwell.duration_s) // self._mean_s > period:
            yield from self.finish()

    def finish(self) -> Iterator[Dwell]:
        """Yield the mean that is under way, if there is one."""
        mean, self._mean = self._mean, None
        if mean:
            yield self._kept(mean.result())

    def _kept(self, dwell: Dwell) -> Dwell:
        if not self._map_only:
            return dwell
        dropped: dict[str, Any] = dict.fromkeys((*_DIAGNOSTICS, "rain_rate_mm_h"))
        return replace(dwell, **dropped, **{name: self._header.blank(name, 1)[0] for name in _PROFILES})


class _Echoes:
    """Sums of the moments of some cells. Clear air adds no power, and velocities are weighted by power."""

    def __init__(
        self, prefix: str, shape: tuple[int, ...], nyquist_m_s: float, rain_rate: RainRate | None
    ) -> None:
        self._prefix, self._shape, self._nyquist_m_s, self._rain_rate = prefix, shape, nyquist_m_s, rain_rate
        self._power, self._z, self._rate, self._variance = np.zeros((4, math.prod(shape)))
        self._phasor = np.zeros(math.prod(shape), complex)

    def add(self, dwell: Dwell) -> None:
        snr_db, velocity, width, dbz = (getattr(dwell, self._prefix + name).ravel() for name in _PROFILES[2:])
        cells = np.flatnonzero(~np.isnan(snr_db))
        power, dbz = _linear(snr_db[cells]), dbz[cells].astype(float)
        self._power[cells] += power
        self._z[cells] += _linear(dbz)
        self._variance[cells] += power * np.nan_to_num(width[cells]) ** 2
        # On a circle, so that velocities on both sides of the Nyquist velocity do not cancel.
        self._phasor[cells] += power * np.nan_to_num(np.exp(1j * np.pi / self._nyquist_m_s * velocity[cells]))
        if self._rain_rate:
            self._rate[cells] += np.nan_to_num(self._rain_rate(dbz))

    def means(self, dwells: Array | int) -> dict[str, Floats]:
        """Return the moments, where each cell was seen in this many dwells."""
        count, moving = np.maximum(np.ravel(dwells), 1), self._phasor != 0
        values = {
            "snr_db": _decibels(self._power / count),
            "reflectivity_dbz": _decibels(self._z / count),
            "velocity_m_s": np.where(moving, np.angle(self._phasor) * self._nyquist_m_s / np.pi, np.nan),
            "width_m_s": np.sqrt(self._variance / np.where(moving, self._power, np.nan)),
        }
        if self._rain_rate:
            values["rain_rate_mm_h"] = np.where(self._z > 0, self._rate / count, np.nan)
        return {self._prefix + n: v.reshape(self._shape).astype(np.float32) for n, v in values.items()}


class _Mean:
    """The sums of consecutive dwells."""

    def __init__(self, first: Dwell, nyquist_m_s: float, rain_rate: RainRate | None) -> None:
        assert first.cell_flags is not None
        self._first = self._fullest = first
        self.end_s, self._dwells = first.time, 0
        self._sums: dict[str, Any] = dict.fromkeys((*_COUNTS, *_LEVELS), 0)
        self._profile = _Echoes("", first.snr_db.shape, nyquist_m_s, rain_rate)
        self._map = _Echoes("cell_", first.cell_flags.shape, nyquist_m_s, rain_rate)
        self._flags, self._detected = np.zeros_like(first.cell_flags), np.zeros(first.cell_flags.shape, bool)
        self._hidden = np.zeros(first.cell_flags.shape, np.int32)

    def add(self, dwell: Dwell) -> None:
        assert dwell.cell_flags is not None and dwell.cell_snr_db is not None and dwell.detected is not None
        self.end_s, self._dwells = dwell.time + dwell.duration_s / 2, self._dwells + 1
        for name in _COUNTS:
            self._sums[name] += getattr(dwell, name)
        for name in _LEVELS:
            self._sums[name] += _linear(getattr(dwell, name))
        self._profile.add(dwell)
        self._map.add(dwell)
        self._flags |= dwell.cell_flags
        self._detected |= dwell.detected
        self._hidden += (dwell.cell_flags & np.uint8(HIDDEN) != 0) & np.isnan(dwell.cell_snr_db)
        self._fullest = max(self._fullest, dwell, key=lambda own: int(own.detections["cells"].sum()))

    def result(self) -> Dwell:
        start_s = self._first.time - self._first.duration_s / 2
        values: dict[str, Any] = dict.fromkeys(_DIAGNOSTICS) | {name: self._sums[name] for name in _COUNTS}
        values |= {name: _decibels(self._sums[name] / self._dwells) for name in _LEVELS}
        values |= self._profile.means(self._dwells) | self._map.means(self._dwells - self._hidden)
        unknown = (2 * self._hidden > self._dwells) & np.isnan(values["cell_snr_db"])
        mitigated = np.uint8(CellFlag.GROUND_FILTERED | CellFlag.INTERFERENCE)
        return replace(
            self._first,
            time=(start_s + self.end_s) / 2,
            duration_s=self.end_s - start_s,
            cell_flags=np.where(unknown, self._flags, self._flags & mitigated),
            detected=self._detected,
            detections=self._fullest.detections,
            **values,
        )


def _linear(decibels: Floats) -> Floats:
    """Return powers, with 0 for NaN."""
    return np.asarray(np.fmax(np.exp(_DB * np.asarray(decibels, float)), 0))


def _decibels(power: Floats) -> Floats:
    """Return decibels, with NaN for no power."""
    return np.asarray(np.log(np.where(power > 0, power, np.nan)) / _DB)
