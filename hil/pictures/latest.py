"""The map of one dwell that is not in a file, as a running station shows it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.exchange.caveats import stored_warnings
from hil.pictures.figures import Choice, plot_products
from hil.pictures.plot_data import PlotData
from recordings.events import Event
from recordings.products.format import DETECTION_FIELDS, DWELL_FIELDS, Dwell, ProductsHeader
from recordings.products.memory import ProductsInMemory


def dwell_data(header: ProductsHeader, dwell: Dwell, events: Sequence[Event] = ()) -> PlotData:
    """Return one dwell as the pictures take it."""
    values = {own: getattr(dwell, own) for own in DWELL_FIELDS}
    rows = {
        own: np.asarray(value, DWELL_FIELDS[own].dtype)[None]
        for own, value in values.items()
        if value is not None
    }
    columns = {own: dwell.detections[own] for own in DETECTION_FIELDS}
    columns["dwell_row"] = np.zeros(len(dwell.detections), int)
    data = PlotData(ProductsInMemory(header, rows, columns, events))
    data.warnings = stored_warnings(events, dwell.warnings)
    return data


def draw_map(
    header: ProductsHeader, dwell: Dwell, out: Path, name: str, warnings: Sequence[str] = ()
) -> None:
    """Draw a dwell's PPI, or one channel's A-scope, under the heading `name`. `out` is replaced whole."""
    data = dwell_data(header, dwell)
    data.warnings = stored_warnings((), [*warnings, *dwell.warnings])
    plot_products(data, out, name, Choice("sector" if header.channels > 1 else "profile"))
