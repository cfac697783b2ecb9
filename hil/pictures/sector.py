"""The PPI: one dwell as a map of range and azimuth, with its detections."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from dsp.arrays import Array, Floats
from hil.exchange.quantities import FLAGS, Quantity
from hil.pictures.caveats import mark_simulated
from hil.pictures.cells import Cells, draw_undecided
from hil.pictures.colour_scales import quantity_colours
from hil.pictures.pixels import pixel_edges_m, range_unit
from hil.pictures.plot_data import PlotData
from hil.pictures.style import BLANK, GREY, VERMILION, draw_mesh, legend_below, signed
from recordings.products.format import Dwell
from recordings.products.weather_map import StoredMap

_NARROWEST_FAN_DEG = 24
_FACET_DEG = 1.0
_LABELLED = 6
_HALO: Any = [withStroke(linewidth=2.5, foreground="white")]
_DETECTION: dict[str, Any] = {"marker": "o", "ls": "", "ms": 7, "mfc": VERMILION, "mec": "white", "zorder": 5}
_TARGET: dict[str, Any] = {"marker": "s", "ls": "", "ms": 13, "mfc": "none", "mec": "black", "zorder": 4}


@dataclass(frozen=True)
class _View:
    """The sector as a fan seen from above, or as a rectangle if a fan would be a sliver."""

    left_deg: float
    right_deg: float
    far_m: float
    unit: str
    unit_m: float

    @property
    def is_fan(self) -> bool:
        return self.right_deg - self.left_deg >= _NARROWEST_FAN_DEG

    def place(self, range_m: ArrayLike, azimuth_deg: ArrayLike) -> tuple[Any, Any]:
        distance, angle = np.broadcast_arrays(np.clip(range_m, 0, self.far_m) / self.unit_m, azimuth_deg)
        if not self.is_fan:
            return angle, distance
        return distance * np.sin(np.radians(angle)), distance * np.cos(np.radians(angle))

    def outline(self, range_m: tuple[float, float], azimuth_deg: tuple[float, float]) -> tuple[Any, Any]:
        arc = np.linspace(*azimuth_deg, 40)
        return self.place(np.repeat([*range_m, range_m[0]], [40, 40, 1]), np.r_[arc, arc[::-1], arc[0]])


def draw_sector(
    axes: Axes,
    data: PlotData,
    dwell: Dwell,
    quantity: Quantity,
    *,
    titled: bool = True,
    labelled: bool = True,
) -> None:
    """Draw the quantity and mark the detections. Add the verdict as a title, and label the strongest."""
    header = data.header
    edges_deg, edges_m = (
        _look_edges_deg(header.azimuth_deg, header.look_half_width_deg),
        pixel_edges_m(header.range_m),
    )
    view = _View(edges_deg[0], edges_deg[-1], max(edges_m[-1], 1.0), *range_unit(header.range_m))
    cells = _cells(data, dwell, quantity)
    colours = quantity_colours(quantity, cells.values)

    # A mesh has straight edges, so each look is cut into facets that follow the arc.
    facets_deg = np.union1d(edges_deg, np.arange(view.left_deg, view.right_deg, _FACET_DEG))
    look = np.searchsorted(edges_deg, facets_deg[:-1], side="right") - 1
    axes.fill(
        *view.outline((edges_m[0], edges_m[-1]), (view.left_deg, view.right_deg)), color=BLANK, zorder=0
    )
    mesh = view.place(edges_m, facets_deg[:, None])
    draw_mesh(
        axes,
        mesh,
        cells.values[look],
        colours,
        quantity.label(calibrated=header.calibrated),
        shrink=0.6 if view.is_fan else 1,
    )
    handles: list[Any] = draw_undecided(axes, mesh, cells.undecided[look])
    _draw_grid(axes, view)
    if data.is_simulated(dwell.run):
        mark_simulated(axes)

    if dwell.detected is not None:
        blank = "clear air" if quantity is FLAGS else "no echo" if quantity.mapped else "nothing detected"
        handles += [
            Line2D([], [], label="detection", **_DETECTION),
            Patch(fc=BLANK, ec=GREY, lw=0.5, label=blank if data.has_map else "nothing detected"),
        ]
        axes.plot(*view.place(dwell.detections["range_m"], dwell.detections["azimuth_deg"]), **_DETECTION)
    if titled and labelled:
        _label_detections(axes, view, dwell.detections, calibrated=header.calibrated)
    if titled:
        axes.set_title(f"{_verdict(dwell)}\n{data.dwell_text(dwell)}{_site_text(data, dwell)}")
    legend_below(axes, handles + _draw_scene(axes, view, data, dwell), columns=3)


def _site_text(data: PlotData, dwell: Dwell) -> str:
    """Return a title's line on where the dwell's run stood, if that is known."""
    site = data.configs[dwell.run].site
    if site.latitude_deg is None or site.longitude_deg is None:
        return ""
    place = f"{site.latitude_deg:.4f}°, {site.longitude_deg:.4f}°".replace("-", "−")
    return f"\nfrom {place}, boresight {site.boresight_deg:g}° from true north"


def _verdict(dwell: Dwell) -> str:
    if dwell.detected is None:
        return "One channel: no azimuth and no decisions"
    if (
        StoredMap.of_dwell(dwell).undecided.all()
        if dwell.threshold is None
        else np.isnan(dwell.threshold).all()
    ):
        return "Nothing could be decided: too few pulses, or a dead channel"
    count = len(dwell.detections)
    rate = (
        "a fixed threshold" if np.isnan(dwell.pfa or 0) else f"false-alarm probability {dwell.pfa:g} a cell"
    )
    return f"{count or 'No'} detection{'s' * (count != 1)} ({rate})"


def _look_edges_deg(looks_deg: Floats, half_width_deg: float) -> Array:
    """Return the edges between the looks, where neighbours meet halfway."""
    halves = np.minimum(np.diff(looks_deg) / 2, half_width_deg) if len(looks_deg) > 1 else [half_width_deg]
    inner = (looks_deg[1:] + looks_deg[:-1]) / 2
    return np.asarray(np.clip(np.r_[looks_deg[0] - halves[0], inner, looks_deg[-1] + halves[-1]], -90, 90))


def _cells(data: PlotData, dwell: Dwell, quantity: Quantity) -> Cells:
    """Return (look, pixel). With several channels, what is not of the map shows in detected cells only."""
    cells = Cells.of(data, StoredMap.of_dwell(dwell), quantity, dwell.run)
    if not quantity.mapped:
        everywhere = np.ones((len(data.header.azimuth_deg), 1), bool)
        shown = everywhere if dwell.detected is None or data.header.channels == 1 else dwell.detected
        values = np.where(shown, cells.values, np.nan)
        cells = Cells(values, values)
    return cells.in_pixels()


def _draw_grid(axes: Axes, view: _View) -> None:
    if not view.is_fan:
        axes.set(xlabel="azimuth from boresight (°)", ylabel=f"range ({view.unit})")
        axes.set(xlim=(view.left_deg, view.right_deg), ylim=(0, view.far_m / view.unit_m))
        axes.grid(alpha=0.3)
        return
    line: dict[str, Any] = {"color": GREY, "lw": 0.4, "alpha": 0.7}
    text: dict[str, Any] = {
        "textcoords": "offset points",
        "color": GREY,
        "fontsize": 8,
        "va": "center",
        "annotation_clip": False,
    }
    rings = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, view.far_m))
    for ring_m in rings[(rings > 0) & (rings <= view.far_m)]:
        axes.plot(*view.place(ring_m, np.linspace(view.left_deg, view.right_deg, 90)), **line)
        lean = np.radians(view.right_deg)
        offset = (20 * np.cos(lean), -10 * np.sin(lean))
        label = f"{ring_m / view.unit_m:g} {view.unit}"
        axes.annotate(label, view.place(ring_m, view.right_deg), offset, ha="center", **text)
    spokes = np.asarray(MaxNLocator(7, steps=[1, 1.5, 3, 5, 10]).tick_values(view.left_deg, view.right_deg))
    for spoke_deg in spokes[(spokes >= view.left_deg) & (spokes <= view.right_deg)]:
        axes.plot(*view.place([0, view.far_m], spoke_deg), **line)
        offset = (14 * np.sin(np.radians(spoke_deg)), 8 * np.cos(np.radians(spoke_deg)))
        label = f"{signed(spoke_deg, 0)}°" if spoke_deg else "boresight"
        axes.annotate(label, view.place(view.far_m, spoke_deg), offset, ha="center", **text)
    axes.plot(0, 0, "k^", ms=6)
    axes.annotate("radar", (0, 0), (0, -10), ha="center", **text)
    axes.use_sticky_edges = False
    axes.margins(0.05)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _label_detections(axes: Axes, view: _View, found: Array, *, calibrated: bool) -> None:
    """Label the strongest in a column at the left, as far as the labels keep clear of each other."""
    heights: list[float] = []
    clearance = 0.065 * max(view.far_m / view.unit_m, axes.dataLim.width * view.is_fan)
    for one in found[np.argsort(-found["snr_db"], kind="stable")]:
        x, y = view.place(one["range_m"], one["azimuth_deg"])
        if len(heights) == _LABELLED or any(abs(y - height) < clearance for height in heights):
            continue
        heights.append(y)
        axes.annotate(
            _label(one, view, calibrated=calibrated),
            (x, y),
            (0.02, y),
            textcoords=("axes fraction", "data"),
            va="center",
            bbox={"boxstyle": "round,pad=0.3", "fc": "white", "ec": VERMILION, "lw": 0.8},
            arrowprops={"arrowstyle": "-", "color": VERMILION, "lw": 0.8, "relpos": (1, 0.5)},
            zorder=6,
        ).set_in_layout(False)


def _label(detection: Any, view: _View, *, calibrated: bool) -> str:
    """Return a detection's label. One that is much deeper than the label's last digit shows both its ends."""
    decimals = 1 if view.unit == "km" else 0
    near, peak, far = (detection[name] / view.unit_m for name in ("near_m", "range_m", "far_m"))
    deep = far - near > max(3 * 10**-decimals, 0.02 * view.far_m / view.unit_m)
    distance = f"{near:.{decimals}f}–{far:.{decimals}f}" if deep else f"{peak:.{decimals}f}"
    place = f"{distance} {view.unit}, {signed(detection['azimuth_deg'], 0 if view.is_fan else 1)}°"
    if np.isnan(detection["snr_db"]):
        return f"{place}\nno measurable echo"
    strength = (
        f"{detection['reflectivity_dbz']:.0f} dBZ" if calibrated else f"SNR {detection['snr_db']:.0f} dB"
    )
    velocity_m_s = detection["velocity_m_s"]
    return f"{place}\n{strength}" + (f", {signed(velocity_m_s, 1)} m/s" if np.isfinite(velocity_m_s) else "")


def _draw_scene(axes: Axes, view: _View, data: PlotData, dwell: Dwell) -> list[Any]:
    """Outline where the simulator put its echoes, and return a legend's entry for each kind."""
    scene, handles = data.scene(dwell.run), {}
    if scene is None:
        return []
    for name, clouds, dashes in (("rain", scene.rain, "--"), ("ground", scene.ground, ":")):
        for cloud in clouds:
            if cloud.range_m[0] < view.far_m:
                outline = view.outline(cloud.range_m, cloud.azimuth_deg)
                (handles[name],) = axes.plot(
                    *outline, "k", ls=dashes, lw=1.2, path_effects=_HALO, label=f"simulated {name}"
                )
    elapsed_s = (dwell.dwell_index + 0.5) * data.stretches[dwell.run].dwell_s
    for target in scene.targets:
        if (range_m := target.range_m + target.velocity_m_s * elapsed_s) < view.far_m:
            (handles["target"],) = axes.plot(
                *view.place(range_m, target.azimuth_deg), label="simulated target", **_TARGET
            )
    if "ground" in handles and data.configs[dwell.run].processing.clutter_filter:
        handles["ground"].set_label("simulated ground (filtered out)")
    return list(handles.values())
