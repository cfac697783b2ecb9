"""The weather map of some dwells, as the console, the pictures and the exports read it."""

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from dsp.arrays import Array, Booleans, Floats, Integers
from dsp.flags import CellFlag
from recordings.products.format import Dwell
from recordings.products.reader import Products

MOMENTS = ("snr_db", "velocity_m_s", "width_m_s", "reflectivity_dbz")
"""The map holds each of these as the dataset `cell_` and its name."""

HIDDEN = CellFlag.UNDECIDED | CellFlag.RANGE_SIDELOBE | CellFlag.LOOK_SIDELOBE
"""An empty cell with one of these flags may hold rain all the same."""

_ECHO_BIT = 256


class CellClass(IntEnum):
    """What a cell holds, or why it is empty. Of several in one cell or pixel, the highest wins."""

    CLEAR = 0
    INTERFERENCE = 1
    GROUND_FILTERED = 2
    LOOK_SIDELOBE = 3
    RANGE_SIDELOBE = 4
    UNDECIDED = 5
    ECHO = 6
    FILTERED_ECHO = 7
    """An echo that is left once ground or interference is removed."""

    @property
    def label(self) -> str:
        """Return the words for this class in a legend."""
        return self.name.lower().replace("_", " ")


def has_map(products: Products) -> bool:
    """Return whether a file holds the weather map, which products of version 1 do not."""
    return "cell_snr_db" in products


class StoredMap:
    """Moments and flags, each (..., look, range), read when they are asked for.

    Products of version 1 have moments for the whole beam only. There, each range's moments stand in for the
    map in its detected looks, or with one channel wherever the echo is above the noise.
    """

    def __init__(self, read: Callable[[str], Array | None]) -> None:
        """Take a function that returns the dataset of a name, or None if there is none."""
        self._read = read

    @classmethod
    def of_dwell(cls, dwell: Dwell) -> Self:
        """Return one dwell's map, whose arrays are (look, range)."""
        return cls(lambda name: getattr(dwell, name))

    @classmethod
    def of_rows(cls, products: Products, rows: slice) -> Self:
        """Return the map of some rows of a file, whose arrays are (dwell, look, range)."""
        return cls(lambda name: products.array(name, rows) if name in products else None)

    def dataset(self, name: str) -> Array:
        """Return a dataset of these dwells that they are known to have, as it is stored."""
        values = self._read(name)
        assert values is not None, name
        return values

    def moment(self, name: str) -> Floats:
        """Return one of `MOMENTS`, NaN where there is no significant echo."""
        values = self._read(f"cell_{name}")
        if values is not None:
            return values
        values = self.dataset(name)[..., None, :]
        if name == "snr_db" and (cross_power_db := self._read("cross_power_db")) is not None:
            values = np.where(np.isnan(cross_power_db), values, cross_power_db)
        return np.where(self.detected, values, np.nan)

    def rain_rate_mm_h(self, law: Callable[[Floats], Floats], cells: tuple[Any, ...]) -> Floats:
        """Return the rain rate in some cells, by a `law` from dBZ. NaN where there is no significant echo.

        A mean of dwells has its own mean rate, since that of its mean reflectivity would be too high.
        """
        rate, mean = law(self.moment("reflectivity_dbz")[cells]), self._read("cell_rain_rate_mm_h")
        return rate if mean is None else np.where(np.isnan(mean[cells]), rate, mean[cells])

    @cached_property
    def snr_db(self) -> Floats:
        """Return each cell's SNR, NaN where there is no significant echo."""
        return self.moment("snr_db")

    @cached_property
    def detected(self) -> Booleans:
        """Return the detector's decisions or, if the file has none, where the echo is above the noise."""
        detected = self._read("detected")
        return self.dataset("snr_db")[..., None, :] > 0 if detected is None else detected

    @cached_property
    def flags(self) -> Integers:
        """Return each cell's `CellFlag` bits."""
        flags = self._read("cell_flags")
        if flags is not None:
            return flags
        threshold = self._read("threshold")
        undecided = np.zeros_like(self.detected) if threshold is None else np.isnan(threshold)
        return np.asarray(undecided * np.uint8(CellFlag.UNDECIDED))

    @cached_property
    def undecided(self) -> Booleans:
        """Return the cells of which it is not known whether they hold an echo."""
        return np.asarray(self.flags & np.uint8(CellFlag.UNDECIDED) != 0)

    @cached_property
    def classes(self) -> Integers:
        """Return each cell's `CellClass`."""
        echo = np.where(np.isnan(self.snr_db), np.uint16(0), np.uint16(_ECHO_BIT))
        return np.asarray(_CLASSES[self.flags | echo])


def flag_names(bits: int) -> list[str]:
    """Return the names of the `CellFlag` bits that are set, as a products file spells them."""
    return [name.lower() for name, flag in CellFlag.__members__.items() if bits & flag]


def strongest_look(values: Array, strength: Array) -> Array:
    """Return (..., look, range) as (..., range): the value where `strength` is highest. NaN is lowest."""
    look = np.fmax(strength, -np.inf).argmax(axis=-2, keepdims=True)
    return np.take_along_axis(values, look, axis=-2)[..., 0, :]


def _class_of(bits: int) -> CellClass:
    if bits & _ECHO_BIT:
        filtered = bits & (CellFlag.GROUND_FILTERED | CellFlag.INTERFERENCE)
        return CellClass.FILTERED_ECHO if filtered else CellClass.ECHO
    return max((CellClass[name.upper()] for name in flag_names(bits)), default=CellClass.CLEAR)


_CLASSES = np.array([_class_of(bits) for bits in range(2 * _ECHO_BIT)], np.uint8)
