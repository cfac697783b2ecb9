"""The table of a dwell's detections: one row for each group of detected cells."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array, Booleans, Floats
from dsp.cpi_plan import CpiPlan
from dsp.dwell_noise import Noise
from dsp.geometry import ArrayGeometry
from dsp.grouping import PointSpread, doppler_extents, group_cells
from dsp.peaks import peak_azimuths
from dsp.sums import Sums
from dsp.units import decibels
from hil.processing.layout import Layout
from hil.processing.weather import MomentScales, WeatherMap
from recordings.products.format import DETECTION

_RANGE_EXTENT = 50.0  # 17 dB
_LOOK_EXTENT = 2.0


class DetectionStage:
    """Groups detected cells around their peaks, and describes each group by its peak cell."""

    def __init__(
        self,
        geometry: ArrayGeometry,
        layout: Layout,
        plan: CpiPlan,
        scales: MomentScales,
        spread: PointSpread,
    ) -> None:
        self._geometry, self._layout, self._plan, self._scales = geometry, layout, plan, scales
        self._spread = spread

    def detections(
        self,
        detected: Booleans,
        weather: WeatherMap,
        cross: Floats | None,
        sums: Sums,
        noise: Sequence[Noise],
        *,
        by_cross_power: bool,
    ) -> Array:
        """Return the records of `DETECTION`. `cross` is the cells' cross-power, None with one channel.

        Cells are grouped on the map's power, or `by_cross_power` where only that tells the looks apart.
        """
        if not detected.any():
            return np.zeros(0, DETECTION)
        layout, range_m, bins = self._layout, self._layout.bins.range_m, self._layout.bins.count
        power = 10 ** (weather.cell_snr_db / 10)
        power = np.where(np.isnan(power) | by_cross_power, 0 if cross is None else cross, power)
        interval_m_s = 2 * self._scales.nyquist_m_s
        blur = max(self._plan.bands.width, sums.resolution) / self._plan.bands.lines
        doppler = doppler_extents(
            weather.cell_velocity_m_s / interval_m_s, weather.cell_width_m_s / interval_m_s, blur
        )
        cells, roots = group_cells(detected, np.isfinite(weather.cell_snr_db), power, doppler, self._spread)
        peaks, member_of, counts = np.unique(roots, return_inverse=True, return_counts=True)
        look, position = np.divmod(peaks, bins)
        found = np.zeros(len(peaks), DETECTION)
        found["range_m"], found["cells"] = range_m[position], counts
        found["azimuth_deg"], found["correlation"] = layout.looks_deg[look], np.nan
        if cross is not None:
            found["azimuth_deg"], found["correlation"] = peak_azimuths(
                self._plan, sums, noise, self._geometry, layout.looks_deg, range_m, peaks, cross, doppler
            )

        def extent(values: Floats, within: float, centres: Floats) -> tuple[Floats, Floats]:
            inside = power.flat[cells] >= power.flat[roots] / within
            low, high = centres.astype(float), centres.astype(float)
            np.minimum.at(low, member_of[inside], values[inside])
            np.maximum.at(high, member_of[inside], values[inside])
            return low, high

        found["near_m"], found["far_m"] = extent(range_m[cells % bins], _RANGE_EXTENT, found["range_m"])
        looks_deg = layout.looks_deg[cells // bins]
        found["left_deg"], found["right_deg"] = extent(looks_deg, _LOOK_EXTENT, found["azimuth_deg"])
        for name in ("snr_db", "velocity_m_s", "width_m_s", "reflectivity_dbz"):
            found[name] = getattr(weather, f"cell_{name}").flat[peaks]
        if np.isfinite(noise[0].power):  # the papers' tests can find what is too faint for the map
            found["snr_db"] = np.where(
                np.isnan(found["snr_db"]), decibels(power.flat[peaks]), found["snr_db"]
            )
        rate = self._scales.rain_rate_mm_h(found["reflectivity_dbz"])
        found["rain_rate_mm_h"] = np.nan if rate is None else rate
        if layout.ground_expected is not None:
            found["ground_expected"] = layout.ground_expected.flat[peaks]
        return found[np.lexsort((look, position))]
