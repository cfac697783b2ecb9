"""Processing captures into arrays in memory."""

import tempfile
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsp.arrays import Array


def process(
    captures: str | PathLike[str] | Sequence[str | PathLike[str]],
    settings: Mapping[str, Mapping[str, Any]] | None = None,
) -> dict[str, "Array"]:
    """Process captures as `fixedbeam reprocess` does, and return the products as arrays in memory.

    Parameters
    ----------
    captures
        A capture, or several.
    settings
        Sections to lay over the settings stored in the captures, such as `{"detector": {"pfa": 1e-6}}`.

    Returns
    -------
    dict
        The datasets of a products file by name, such as "range_m" (range,) and "detected" (dwell, look,
        range). "detections" holds records with named columns.

    Raises
    ------
    InputError
        If a capture or a setting cannot be used.
    """
    # Imported here because every command passes through this package, and most need none of them.
    from dsp.errors import InputError
    from hil.config.load import Overlay, merged
    from hil.reprocessing import reprocess_to_file
    from recordings.products.format import AXIS_FIELDS, DWELL_FIELDS
    from recordings.products.reader import Products

    if not isinstance(settings or {}, Mapping):
        raise InputError("settings must be a dict of sections. fixedbeam.process also takes a TOML file.")
    overlay = Overlay.typed(merged({}, settings or {}), Path.cwd())
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "products.h5"
        reprocess_to_file(captures, out, overlay)
        with Products(out) as products:
            axes = {name: getattr(products.header, name) for name in AXIS_FIELDS}
            arrays = {name: values for name, values in axes.items() if values is not None}
            arrays |= {name: products.array(name) for name in DWELL_FIELDS if name in products}
            return arrays | {"detections": products.detections()}
