"""PNG pictures: the classes and the echo strength over shaded relief, and the side profile of a ray."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dsp.arrays import Array
from terrain.classes import MAIN_LOBE, SHADOW
from terrain.dem import ElevationModel
from terrain.estimator import Estimate
from terrain.maps.canvas import MapCanvas
from terrain.maps.legend import dbz_entries, dbz_palette, dbz_steps, describe, entries, lobe_colours, palette
from terrain.refraction import beam_height_m

Panel = tuple[MapCanvas, Array]

_PANEL_PIXELS = 720
_LEGEND_ENTRIES = 24
_BLOCKED: dict[str, Any] = {"color": "black", "alpha": 0.13, "linewidth": 0}


def map_panels(result: Estimate, model: ElevationModel) -> list[Panel]:
    """Return a canvas and its relief for the whole range, and for a close-up of the sidelobe echoes."""
    canvases = [
        MapCanvas(result, reach_m, _PANEL_PIXELS) for reach_m in (result.grid.range_m[-1], _near_m(result))
    ]
    return [(canvas, canvas.relief(model)) for canvas in canvases]


def draw_map(path: Path, panels: Sequence[Panel], row: int, name: str) -> None:
    """Write a PNG map of the echo classes at the elevation in `row`."""
    result = panels[0][0].result
    figure = _figure(result, f"{name}: ground echoes at {result.elevations_deg[row]:g}° elevation", 8.0)
    _draw_panels(figure, panels, lambda canvas: palette(len(result.lobes))[canvas.classes(row)])
    save(figure, path, _patches(entries(result)))


def draw_echo_map(path: Path, panels: Sequence[Panel], row: int, name: str) -> None:
    """Write a PNG map of the echo strength at the elevation in `row`."""
    result = panels[0][0].result
    title = (
        f"{name}: predicted strength of ground echoes at {result.elevations_deg[row]:g}° elevation, "
        f"{result.model.frequency_hz / 1e9:.3g} GHz, γ = {result.model.gamma_db:g} dB"
    )
    figure = _figure(result, title, 8.0)
    _draw_panels(figure, panels, lambda canvas: dbz_palette()[dbz_steps(canvas.echo_dbz(row))])
    save(figure, path, _patches(dbz_entries()))


def _draw_panels(figure: Figure, panels: Sequence[Panel], overlay: Callable[[MapCanvas], Array]) -> None:
    result = panels[0][0].result
    for column, (canvas, relief) in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), column)
        extent = (canvas.west_deg, canvas.east_deg, canvas.south_deg, canvas.north_deg)
        for image in (relief, overlay(canvas)):
            axes.imshow(image, extent=extent, aspect=canvas.aspect)
        for label, latitude, longitude in canvas.rings():
            axes.plot(longitude, latitude, color="#333333", linewidth=0.6, linestyle=":")
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            axes.text(longitude[0], latitude[0], label, size=8, ha="center", bbox=box, clip_on=True)
        axes.plot(result.grid.longitude_deg, result.grid.latitude_deg, "^", color="yellow", mec="black")
        axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.ticklabel_format(useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def draw_profile(path: Path, result: Estimate, row: int, ray: int, name: str) -> None:
    """Write a PNG side view of the ground and the lobes along one ray, in full and close up."""
    grid, elevation_deg = result.grid, result.elevations_deg[row]
    azimuth_deg = grid.azimuth_deg[ray]
    figure = _figure(result, f"{name}: azimuth {azimuth_deg:g}°, elevation {elevation_deg:g}°", 7.0)
    for panel, reach_m in enumerate((grid.range_m[-1], _near_m(result)), 1):
        _profile(figure.add_subplot(2, 1, panel), result, row, ray, int(reach_m / grid.step_m + 1.5))
    figure.axes[-1].set_xlabel("Distance along the ground (km)")
    save(
        figure,
        path,
        [*_patches(entries(result)[SHADOW:]), Patch(label="Blocked part of the main lobe", **_BLOCKED)],
    )


def _profile(axes: Axes, result: Estimate, row: int, ray: int, points: int) -> None:
    distance_m, ground_m = result.grid.ground_range_m[:points], result.survey.height_m[ray, :points]
    distance_km = distance_m / 1000
    gate = np.minimum(result.gate_of_point[ray, :points], result.grid.gates - 1)
    codes, horizon_deg = result.echo_class[row, ray, gate], result.horizon_deg[ray, gate]

    def height_m(angle_deg: Array) -> Array:
        return beam_height_m(distance_m, np.clip(angle_deg, -89, 89), result.altitude_m, result.k_factor)

    # Show the main lobe's top, unless a wide beam would flatten the ground to a line.
    low_m, high_m = ground_m.min(), max(ground_m.max(), result.altitude_m)
    relief_m = max(high_m - low_m, 20.0)
    top_m = np.nanmax(height_m(np.array(result.lobes[0].edges_deg(result.elevations_deg[row])[1])))
    floor_m, ceiling_m = (
        low_m - 0.08 * relief_m,
        np.clip(top_m, high_m + 0.15 * relief_m, high_m + 2 * relief_m),
    )
    for lobe, colour in enumerate(lobe_colours(len(result.lobes))):
        bottom_deg, top_deg = result.lobes[lobe].edges_deg(result.elevations_deg[row])
        # The lower edge of the part of the lobe that nearer ground has not blocked.
        open_deg = np.clip(np.append(-90, horizon_deg[:-1]), bottom_deg, top_deg)
        bottom, cut, top = (height_m(np.asarray(angle)) for angle in (bottom_deg, open_deg, top_deg))
        axes.fill_between(distance_km, cut, top, color=colour, alpha=0.25, linewidth=0)
        if lobe == 0:
            axes.fill_between(distance_km, bottom, cut, **_BLOCKED)
        echoes = codes == MAIN_LOBE + lobe
        axes.plot(distance_km[echoes], ground_m[echoes], ".", color=colour, markersize=6, zorder=4)
    axes.fill_between(distance_km, floor_m, ground_m, facecolor="#d8ccb0", edgecolor="#7a6a48", zorder=2)
    axes.plot(distance_km, np.where(codes == SHADOW, ground_m, np.nan), color="#444444", lw=2.5, zorder=3)
    axes.plot([0, 0], [ground_m[0], result.altitude_m], color="black", linewidth=3, zorder=5, clip_on=False)
    axes.set(xlim=(0, distance_km[-1]), ylim=(floor_m, ceiling_m), ylabel="Height above sea level (m)")


def _near_m(result: Estimate) -> float:
    """Return the range of the close-up: one that holds most sidelobe echoes, or else a fifth of the whole."""
    range_m = result.grid.range_m
    count = np.cumsum((result.echo_class > MAIN_LOBE).sum(axis=(0, 1)))
    near_m = 1.2 * range_m[np.searchsorted(count, 0.9 * count[-1])] if count[-1] else range_m[-1] / 5
    return float(max(min(max(near_m, 20 * range_m[0]), range_m[-1] / 3), range_m[1]))


def _figure(result: Estimate, title: str, height_in: float) -> Figure:
    figure = Figure(figsize=(14, height_in), dpi=100, layout="constrained")
    figure.suptitle(f"{title}\n{describe(result)}", parse_math=False)
    return figure


def _patches(legend: Sequence[tuple[str, str]]) -> list[Patch]:
    return [Patch(facecolor=colour, edgecolor="#555555", label=label) for label, colour in legend]


def save(figure: Figure, path: Path, legend: list[Patch]) -> None:
    """Write a figure as a PNG, with a legend under it."""
    figure.legend(handles=legend[:_LEGEND_ENTRIES], loc="outside lower center", ncols=6, frameon=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(path, format="png")
