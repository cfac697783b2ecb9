"""The picture of a scanning radar's ground echoes beside the prediction."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dsp.arrays import Floats
from hil.exchange.text import utc_text
from hil.siting.scan_compare import ScanComparison
from recordings.interchange.scans import GROUND_MIN_DBZ
from terrain.maps.figures import save
from terrain.maps.legend import DBZ_COLOURS

_SCALE_DBZ = (-30, 60)
_RAIN, _NO_ECHO = "#a9c8e8", "#f2f2f2"


def draw_scan_comparison(path: Path, comparison: ScanComparison, name: str) -> None:
    """Draw the measured ground and the predicted on one scale, and the prediction's ROC curve."""
    measured, scores = comparison.measured, comparison.scores()
    scan = measured.scan
    figure = Figure(figsize=(14, 6.4), dpi=100, layout="constrained")
    figure.suptitle(
        f"{name}: ground echoes, {utc_text(scan.utc_s)[:16].replace('T', ' ')} UTC", parse_math=False
    )
    left, middle, right = figure.subplots(1, 3, width_ratios=(3, 3, 2))
    ground_dbz = np.where(measured.ground & measured.dry, measured.total_dbz, np.nan)
    _ppi(
        left,
        comparison,
        ground_dbz,
        f"Measured at {scan.elevation_deg:.3g}°: ground over {GROUND_MIN_DBZ:g} dBZ",
    )
    predicted_dbz = np.where(
        measured.dry & (comparison.predicted_dbz >= _SCALE_DBZ[0]), comparison.predicted_dbz, np.nan
    )
    _ppi(middle, comparison, predicted_dbz, f"Predicted at {comparison.elevation_deg:g}°")
    left.set_ylabel("North (km)")
    figure.colorbar(
        middle.collections[-1], ax=(left, middle), label="Reflectivity (dBZ)", shrink=0.8, extend="max"
    )
    right.plot(*comparison.roc(), color="#1f4bff")
    right.plot([0, 1], [0, 1], color="grey", linestyle=":")
    right.set(xlim=(0, 1), ylim=(0, 1), aspect=1, title=f"Area under the ROC curve: {scores['roc_area']:.3f}")
    right.set(xlabel="Share of the other dry cells marked", ylabel="Share of the measured ground marked")
    shades = {"Dry, with no ground echo on the scale": _NO_ECHO, "Rain, left out": _RAIN}
    save(
        figure,
        path,
        [Patch(facecolor=colour, edgecolor="grey", label=label) for label, colour in shades.items()],
    )


def _ppi(axes: Axes, comparison: ScanComparison, dbz: Floats, title: str) -> None:
    measured = comparison.measured
    scan = measured.scan
    rays, gates = measured.covered.any(axis=1), measured.covered.any(axis=0)
    # Each ray is drawn as a wedge of its own, with a masked one after it, so that gaps stay empty.
    half_deg, half_m = (np.median(np.diff(axis)) / 2 for axis in (scan.azimuth_deg, scan.range_m))
    azimuth = np.radians(scan.azimuth_deg[rays, None] + [-half_deg, half_deg]).reshape(-1, 1)
    range_km = np.append(scan.range_m[gates] - half_m, scan.range_m[gates][-1] + half_m) / 1000

    def draw(values: Floats, **style: object) -> None:
        wedges = np.full((len(azimuth) - 1, len(range_km) - 1), np.nan)
        wedges[::2] = values[np.ix_(rays, gates)]
        axes.pcolormesh(range_km * np.sin(azimuth), range_km * np.cos(azimuth), wedges, **style)  # type: ignore[arg-type]

    draw(measured.rain.astype(float), cmap=ListedColormap([_NO_ECHO, _RAIN]), vmin=0, vmax=1)
    draw(dbz, cmap=DBZ_COLOURS, vmin=_SCALE_DBZ[0], vmax=_SCALE_DBZ[1])
    axes.plot(0, 0, "^", color="yellow", mec="black", clip_on=False)
    axes.set(aspect=1, title=title, xlabel="East (km)")
