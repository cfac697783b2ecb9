"""A quantity's cells, and which of them a pixel shows where it covers several."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from dsp.arrays import Array, Booleans, Floats
from hil.exchange.quantities import FLAGS, Quantity
from hil.pictures.pixels import strongest_bins
from hil.pictures.plot_data import PlotData
from hil.pictures.style import UNDECIDED, signed
from recordings.products.format import ProductsHeader
from recordings.products.weather_map import StoredMap, strongest_look

_UNDECIDED_STRENGTH = np.float32(-1e30)  # under any echo, and over clear air


@dataclass(frozen=True, eq=False)
class Cells:
    """Two arrays of one shape, NaN where a cell is empty. A pixel shows its cell of highest `strength`."""

    values: Floats
    strength: Floats

    @classmethod
    def of(cls, data: PlotData, weather: StoredMap, quantity: Quantity, run: int = 0) -> Self:
        """Return (..., look, range) of one run, with a single look for a quantity of the whole beam."""
        if quantity is FLAGS:
            classes = np.where(weather.classes > 0, weather.classes, np.float32(np.nan))
            return cls(classes, classes)
        if not quantity.mapped:
            values = weather.dataset(quantity.dataset)
            values = values if quantity.by_look else values[..., None, :]
            return cls(values, values)
        if quantity.dataset == "rain_rate_mm_h":
            values = weather.rain_rate_mm_h(partial(data.rain_rate, run), (...,))
        else:
            values = weather.moment(quantity.dataset)
        return cls(values, np.where(weather.undecided, _UNDECIDED_STRENGTH, weather.snr_db))

    @property
    def undecided(self) -> Booleans:
        """Return the cells that are empty without being known as clear air."""
        return np.asarray(self.strength == _UNDECIDED_STRENGTH)

    def in_look(self, look: int | None) -> "Cells":
        """Return (..., range): one look's cells, or with None the strongest at each range."""
        if look is not None:
            return Cells(self.values[..., look, :], self.strength[..., look, :])
        return Cells(strongest_look(self.values, self.strength), strongest_look(self.strength, self.strength))

    def in_pixels(self) -> "Cells":
        """Return the cells with the range bins pooled into pixels."""
        bins = strongest_bins(self.strength)
        return Cells(*(np.take_along_axis(each, bins, axis=-1) for each in (self.values, self.strength)))


def draw_undecided(axes: Axes, edges: tuple[Array, Array], undecided: Booleans) -> list[Patch]:
    """Draw undecided cells in grey, and return a legend's entry if there are any."""
    if not undecided.any():
        return []
    axes.pcolormesh(*edges, np.where(undecided, 1, np.nan), cmap=ListedColormap([UNDECIDED]), rasterized=True)
    return [Patch(color=UNDECIDED, label="undecided")]


def look_text(quantity: Quantity, header: ProductsHeader, look: int | None) -> str:
    """Return which look is shown, if there is a choice. None is the strongest at each range."""
    if len(header.azimuth_deg) == 1 or not quantity.by_look:
        return ""
    if look is None:
        return "all looks" if quantity is FLAGS else "strongest look"
    return f"look {signed(header.azimuth_deg[look], 1)}°"
