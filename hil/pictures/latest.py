"""The map of one dwell that is not in a file, as a running station shows it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.pictures.caveats import warn_on_figure
from hil.pictures.figures import heading
from hil.pictures.panels import Panels
from hil.pictures.plot_data import PlotData
from hil.pictures.style import picture
from recordings.products.format import DETECTION_FIELDS, DWELL_FIELDS, Dwell, ProductsHeader
from recordings.products.memory import ProductsInMemory


def draw_map(
    header: ProductsHeader, dwell: Dwell, out: Path, name: str, warnings: Sequence[str] = ()
) -> None:
    """Draw a dwell's PPI, or one channel's A-scope, under the heading `name`. `out` is replaced whole."""
    values = {own: getattr(dwell, own) for own in DWELL_FIELDS}
    rows = {own: np.asarray(value)[None] for own, value in values.items() if value is not None}
    columns = {own: dwell.detections[own] for own in DETECTION_FIELDS}
    columns["dwell_row"] = np.zeros(len(dwell.detections), int)
    data = PlotData(ProductsInMemory(header, rows, columns, ()), ())
    panels = Panels(data, dwell, None, None)
    with picture(
        out, heading(name, data.config, header.channels, simulated=header.simulated), (9, 7)
    ) as figure:
        (panels.sector if header.channels > 1 else panels.profile)(figure)
        warn_on_figure(figure, list(dict.fromkeys([*warnings, *dwell.warnings])))
