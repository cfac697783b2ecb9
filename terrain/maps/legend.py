"""The colour and the label of each class, and of each step of echo strength."""

from itertools import cycle, islice, pairwise

import numpy as np
from matplotlib import colormaps

from dsp.arrays import Array, Floats
from terrain.classes import CLEAR, MAIN_LOBE, SHADOW
from terrain.estimator import Estimate

OUTSIDE = 255
"""The code of a pixel that no ray reaches."""

DBZ_COLOURS = colormaps["inferno_r"]
_DBZ_STEPS = range(-20, 61, 10)

_MAIN = "#e8190f"
_SIDELOBES = ("#12a83a", "#1f4bff", "#00d0dc", "#d633d6", "#ffa200", "#8a5a2b")  # the first three: Souza's
_SHADOW_OPACITY = 150  # lets the relief show through


def lobe_colours(lobes: int) -> list[str]:
    """Return the colour of each lobe's echoes, the main lobe first."""
    return [_MAIN, *islice(cycle(_SIDELOBES), lobes - 1)]


def palette(lobes: int) -> Array:
    """Return the RGBA colour of every code, (256, 4) uint8. `CLEAR` and `OUTSIDE` are transparent."""
    table = np.zeros((256, 4), np.uint8)
    table[CLEAR] = (255, 255, 255, 0)
    table[SHADOW] = (0, 0, 0, _SHADOW_OPACITY)
    for code, colour in enumerate(lobe_colours(lobes), MAIN_LOBE):
        table[code] = (*bytes.fromhex(colour[1:]), 255)
    return table


def entries(result: Estimate) -> list[tuple[str, str]]:
    """Return the label and the colour (#rrggbbaa) of each class code, in order."""
    sidelobes = (f"Sidelobe {k} echo ({lobe.offset_deg:+.3g}°)" for k, lobe in enumerate(result.lobes[1:], 1))
    labels = ["Clear", "Shadow", "Main-lobe echo", *sidelobes]
    colours = palette(len(result.lobes))
    return [(label, "#" + colours[code].tobytes().hex()) for code, label in enumerate(labels)]


def dbz_steps(dbz: Floats) -> Array:
    """Return the code of each echo's step in `dbz_palette`, as uint8; 0 under the lowest and for NaN."""
    return np.digitize(np.nan_to_num(dbz, nan=-np.inf), _DBZ_STEPS).astype(np.uint8)


def dbz_palette() -> Array:
    """Return the RGBA colour of every code of `dbz_steps`, (256, 4) uint8."""
    table = np.zeros((256, 4), np.uint8)
    table[1 : len(_DBZ_STEPS) + 1] = DBZ_COLOURS(np.linspace(0.08, 0.95, len(_DBZ_STEPS)), bytes=True)
    return table


def dbz_entries() -> list[tuple[str, str]]:
    """Return the label and the colour (#rrggbbaa) of each step of echo strength."""
    labels = [f"{low} to {high} dBZ" for low, high in pairwise(_DBZ_STEPS)] + [
        f"{_DBZ_STEPS[-1]} dBZ or more"
    ]
    return [
        (label, "#" + colour.tobytes().hex())
        for label, colour in zip(labels, dbz_palette()[1:], strict=False)
    ]


def describe(result: Estimate) -> str:
    """Return a one-line description of the antenna and the atmosphere."""
    return (
        f"antenna {result.tower_height_m:.1f} m above the ground and "
        f"{result.altitude_m:.1f} m above sea level, {result.lobes[0].width_deg:.3g}° beam, "
        f"k = {result.k_factor:.3g}"
    )
