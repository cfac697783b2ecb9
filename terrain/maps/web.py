"""One HTML file that holds the result and its relief, so that it needs no network to show them."""

import base64
import io
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from numpy.typing import ArrayLike
from PIL import Image

from dsp.arrays import Array, Floats
from terrain.dem import ElevationModel
from terrain.maps.canvas import MapCanvas, indexed_png
from terrain.maps.legend import dbz_entries, dbz_palette, dbz_steps, describe, entries, palette

_RELIEF_PIXELS = 1200
_BLOCKAGE_STEPS = (0.01, 0.1, 0.25, 0.5, 0.75, 0.99)


def write_html(path: Path, canvas: MapCanvas, model: ElevationModel, name: str) -> None:
    """Write an HTML map to pan and zoom, with the echoes, their strength and the blockage by elevation."""
    result = canvas.result
    backdrop = MapCanvas(result, canvas.reach_m, min(_RELIEF_PIXELS, canvas.pixels))
    relief = io.BytesIO()
    Image.fromarray(_in_mercator(backdrop, backdrop.relief(model))).save(relief, "JPEG", quality=80)
    data = {
        "name": name,
        "summary": describe(result),
        "site": _world(result.grid.latitude_deg, result.grid.longitude_deg).tolist(),
        "rings": [(label, _world(*ring).round(9).tolist()) for label, *ring in canvas.rings()],
        "relief": _picture(backdrop, "jpeg", relief.getvalue()),
        "layers": [
            layer(canvas, row)
            for layer in (_echoes, _blockage, _strength)
            for row in range(len(result.elevations_deg))
        ],
    }
    folder = files("terrain.maps")
    page = (
        (folder / "web.html").read_text("utf-8").replace("@SCRIPT@", (folder / "web.js").read_text("utf-8"))
    )
    # Without a "<", no name can end the script element.
    path.write_text(page.replace("@DATA@", json.dumps(data).replace("<", "\\u003c")), "utf-8")


def _echoes(canvas: MapCanvas, row: int) -> dict[str, object]:
    result = canvas.result
    png = indexed_png(_in_mercator(canvas, canvas.classes(row)), palette(len(result.lobes)))
    label = f"Echoes, {result.elevations_deg[row]:g}°"
    return {"label": label, "legend": entries(result), **_picture(canvas, "png", png)}


def _blockage(canvas: MapCanvas, row: int) -> dict[str, object]:
    colours = np.zeros((256, 4), np.uint8)
    colours[1 : len(_BLOCKAGE_STEPS) + 1] = colormaps["YlOrRd"](
        np.linspace(0.1, 1, len(_BLOCKAGE_STEPS)), 0.8, True
    )
    steps = np.digitize(np.nan_to_num(canvas.blockage(row)), _BLOCKAGE_STEPS).astype(np.uint8)
    legend = [
        (f"{share:.0%} of the beam or more", "#" + colours[step].tobytes().hex())
        for step, share in enumerate(_BLOCKAGE_STEPS, 1)
    ]
    png = indexed_png(_in_mercator(canvas, steps), colours)
    label = f"Blockage, {canvas.result.elevations_deg[row]:g}°"
    return {"label": label, "legend": legend, **_picture(canvas, "png", png)}


def _strength(canvas: MapCanvas, row: int) -> dict[str, object]:
    png = indexed_png(_in_mercator(canvas, dbz_steps(canvas.echo_dbz(row))), dbz_palette())
    label = f"Echo strength, {canvas.result.elevations_deg[row]:g}°"
    return {"label": label, "legend": dbz_entries(), **_picture(canvas, "png", png)}


def _world(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    """Return Web Mercator coordinates, (..., 2), in which the world is the unit square and y runs south."""
    y = 0.5 - np.arcsinh(np.tan(np.radians(latitude_deg))) / (2 * np.pi)
    return np.stack(np.broadcast_arrays(np.asarray(longitude_deg) / 360 + 0.5, y), axis=-1)


def _in_mercator(canvas: MapCanvas, image: Array) -> Array:
    """Resample an image's rows to Web Mercator, the projection of the road and satellite tiles."""
    rows = len(image)
    edges = _world(canvas.north_deg - np.arange(rows + 1) * canvas.pixel_deg, 0.0)[:, 1]
    count = int(np.ceil((edges[-1] - edges[0]) / np.diff(edges).min()))  # enough to lose no row
    centres = edges[0] + (np.arange(count) + 0.5) / count * (edges[-1] - edges[0])
    return np.asarray(image[np.searchsorted(edges, centres) - 1])


def _picture(canvas: MapCanvas, kind: str, encoded: bytes) -> dict[str, object]:
    corners = _world([canvas.north_deg, canvas.south_deg], [canvas.west_deg, canvas.east_deg])
    return {
        "box": corners.ravel().tolist(),
        "url": f"data:image/{kind};base64,{base64.b64encode(encoded).decode()}",
    }
