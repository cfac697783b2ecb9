"""One HTML file that holds the result and its relief, so that it needs no network to show them."""

import base64
import io
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from dsp.arrays import Array, Floats
from terrain.dem import ElevationModel
from terrain.maps.canvas import Canvas, classes_png
from terrain.maps.legend import describe, entries

_RELIEF_PIXELS = 1200


def write_html(path: Path, canvas: Canvas, model: ElevationModel, name: str) -> None:
    """A map to pan and zoom, with a layer for each elevation."""
    result = canvas.result
    backdrop, relief = Canvas(result, canvas.reach_m, _RELIEF_PIXELS), io.BytesIO()
    Image.fromarray(_in_mercator(backdrop, backdrop.relief(model))).save(relief, "JPEG", quality=80)
    layers = [
        classes_png(_in_mercator(canvas, canvas.classes(row)), len(result.lobes))
        for row in range(len(result.elevations_deg))
    ]
    data = {
        "name": name,
        "summary": describe(result),
        "site": _world(result.grid.latitude_deg, result.grid.longitude_deg).tolist(),
        "legend": entries(result),
        "rings": [(label, _world(*ring).round(9).tolist()) for label, *ring in canvas.rings()],
        "relief": _picture(backdrop, "jpeg", relief.getvalue()),
        "layers": [
            {"label": f"{elevation_deg:g}°", **_picture(canvas, "png", layer)}
            for elevation_deg, layer in zip(result.elevations_deg, layers, strict=True)
        ],
    }
    folder = files("terrain.maps")
    page = (
        (folder / "web.html").read_text("utf-8").replace("@SCRIPT@", (folder / "web.js").read_text("utf-8"))
    )
    # Without a "<", no name can end the script element.
    path.write_text(page.replace("@DATA@", json.dumps(data).replace("<", "\\u003c")), "utf-8")


def _world(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    """Web Mercator, (..., 2): the world is the unit square, with y running south."""
    y = 0.5 - np.arcsinh(np.tan(np.radians(latitude_deg))) / (2 * np.pi)
    return np.stack(np.broadcast_arrays(np.asarray(longitude_deg) / 360 + 0.5, y), axis=-1)


def _in_mercator(canvas: Canvas, image: Array) -> Array:
    """An image of the canvas with its rows spaced as the road and satellite tiles space them."""
    rows = len(image)
    edges = _world(canvas.north_deg - np.arange(rows + 1) * canvas.pixel_deg, 0.0)[:, 1]
    count = int(np.ceil((edges[-1] - edges[0]) / np.diff(edges).min()))  # enough to lose no row
    centres = edges[0] + (np.arange(count) + 0.5) / count * (edges[-1] - edges[0])
    return image.take(np.searchsorted(edges, centres) - 1, axis=0)


def _picture(canvas: Canvas, kind: str, encoded: bytes) -> dict[str, object]:
    corners = _world([canvas.north_deg, canvas.south_deg], [canvas.west_deg, canvas.east_deg])
    return {
        "box": corners.ravel().tolist(),
        "url": f"data:image/{kind};base64,{base64.b64encode(encoded).decode()}",
    }
