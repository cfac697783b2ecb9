"""The echoes of a [scene], with each strength turned into the SNR that the simulator takes."""

import logging
import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from drivers.simulator.scene import REFERENCE_M, Cloud, Points, Storm, Sway
from drivers.simulator.wind import windblown_beta_s_m, windblown_steady_share
from dsp.arrays import Floats
from dsp.link import backscatter_m2_m3
from dsp.units import decibels, range_resolution_m
from hil.config.root import Config
from hil.config.scene import CloudSection, TargetSection
from hil.live.simulated_weather import GroundCells, ScanView, Weather, storm
from hil.processing.link import beam_sr, radar_equation
from hil.processing.model import antenna_pattern

log = logging.getLogger("fixedbeam")

_CLOUD_SNR_DB, _TARGET_SNR_DB, _TERRAIN_SNR_DB = 15.0, 20.0, 30.0
_TERRAIN_TRIPS = 4
_IN_BEAM = 0.1  # one-way gain
_HEARD = 1e-3
_BREEZE_M_S = 4.0
_LEAST_RAIN_Z = 1.0  # 0 dBZ; a scan of clear air holds weaker values


class SceneEchoes:
    """The points, clouds and storms of a configuration's [scene]."""

    def __init__(self, config: Config) -> None:
        self._config, self._section, self._pattern = config, config.scene, antenna_pattern(config)
        self._scan = ScanView(config) if config.scene.scan_file else None

    def points(self) -> tuple[Points, ...]:
        """Return the targets, the terrain's ground and the scan's."""
        section = self._section
        found = list(map(self._target, section.targets))
        if section.terrain_file:
            found.append(self._terrain(section.terrain_file))
        if self._scan:
            found.append(self._ground(self._scan.ground(section.seed), "scene.scan_file", _BREEZE_M_S))
        return tuple(found)

    def clouds(self) -> tuple[Cloud, ...]:
        """Return the rain cells, then the patches of ground."""
        rain = [
            self._cloud(cell, None, (cell.start_s, cell.end_s or math.inf)) for cell in self._section.rain
        ]
        ground = [
            self._cloud(patch, self._sway(patch.wind_m_s, patch.beta_s_m, patch.steady_share), (0, math.inf))
            for patch in self._section.ground
        ]
        return (*rain, *ground)

    def storms(self) -> tuple[Storm, ...]:
        """Return the made-up storm and the scan's rain, over the directions that the antennas hear."""
        return tuple(
            Storm(weather.range_m, self.sector_deg(_HEARD), weather.at, float(self._snr_db(0, 1, name)))
            for name, weather in self.weathers().items()
        )

    def weathers(self) -> dict[str, Weather]:
        """Return the weather that differs from place to place, by the name of its setting."""
        found = {"scene.cores": storm(self._section.cores)} if self._section.cores else {}
        return found | ({"scene.scan_file": self._scan.weather()} if self._scan else {})

    def sector_deg(self, least_gain: float) -> tuple[float, float]:
        """Return the outermost directions in which the one-way gain is at least so much."""
        angles_deg = self._pattern.grid_deg()
        inside = angles_deg[self._pattern.gain(angles_deg) >= least_gain]
        return (float(inside[0]), float(inside[-1])) if len(inside) > 1 else (-90.0, 90.0)

    def warn_of_unseen(self) -> None:
        """Warn of each echo that lies outside the beam, and of a scan that shows little."""
        left, right = self.sector_deg(_IN_BEAM)
        beam = f"the beam, which covers {left:+.0f}° to {right:+.0f}° from boresight"
        for name, (low, high) in self._extents_deg():
            if high < left or low > right:
                log.warning("%s lies outside %s. Move it, or widen array.beamwidth_deg.", name, beam)
        if self._scan is None:
            return
        weather = self._scan.weather()
        far_m = self._config.processing.max_range_m or weather.range_m[1]
        z, _, _ = weather.at(*np.meshgrid(np.linspace(0, far_m, 300), np.linspace(left, right, 60)))
        if z.max() < _LEAST_RAIN_Z:
            log.warning(
                "scene.scan_file has no rain within %.0f km in %s. Check site.boresight_deg, and the "
                "site's latitude and longitude.",
                far_m / 1000,
                beam,
            )
        elif not self._scan.has_velocity:
            log.warning(
                "scene.scan_file has no velocities in this sweep, so its rain stands still and the clutter "
                "filter takes part of it. Choose a Doppler sweep with scene.scan_elevation_deg."
            )

    def _extents_deg(self) -> Iterator[tuple[str, tuple[float, float]]]:
        section = self._section
        for name, clouds in (("rain", section.rain), ("ground", section.ground)):
            yield from ((f"scene.{name}[{k}]", cloud.azimuth_deg) for k, cloud in enumerate(clouds))
        for k, target in enumerate(section.targets):
            yield f"scene.targets[{k}]", (target.azimuth_deg, target.azimuth_deg)
        for k, core in enumerate(section.cores):
            half_deg = math.degrees(math.atan2(core.radius_m, core.range_m))
            yield f"scene.cores[{k}]", (core.azimuth_deg - half_deg, core.azimuth_deg + half_deg)

    @cached_property
    def _energy_s(self) -> float:
        rate_hz = self._config.radio.sample_rate_hz
        return float(np.sum(np.abs(self._config.waveform.chirp().samples(rate_hz)) ** 2)) / rate_hz

    def _snr_db(
        self, dbz: ArrayLike, size_m_rad: ArrayLike, name: str, range_m: ArrayLike = REFERENCE_M
    ) -> Floats:
        """Return the SNR of scatterers that fill the beam in elevation, as if they were one point."""
        config = self._config
        equation = radar_equation(config, name)
        height_rad = beam_sr(config) / self._pattern.two_way_width_rad
        volume_m3 = np.asarray(size_m_rad) * height_rad * np.asarray(range_m) ** 2
        backscatter = backscatter_m2_m3(dbz, equation.wavelength_m, config.reflectivity.dielectric_factor)
        return decibels(equation.snr(backscatter * volume_m3, range_m, self._energy_s))

    def _target(self, target: TargetSection) -> Points:
        snr_db = _TARGET_SNR_DB if target.snr_db is None else target.snr_db
        if target.cross_section_m2:
            equation = radar_equation(self._config, "A target's cross_section_m2")
            snr_db = float(decibels(equation.snr(target.cross_section_m2, target.range_m, self._energy_s)))
        return Points(
            np.array([target.range_m]),
            np.array([target.azimuth_deg]),
            np.array([snr_db]),
            target.velocity_m_s,
        )

    def _cloud(self, cloud: CloudSection, sway: Sway | None, during_s: tuple[float, float]) -> Cloud:
        snr_db = _CLOUD_SNR_DB if cloud.snr_db is None else cloud.snr_db
        if cloud.dbz is not None:
            width_rad = max(math.radians(cloud.azimuth_deg[1] - cloud.azimuth_deg[0]), 1e-30)
            snr_db = float(self._snr_db(cloud.dbz, width_rad, "A scene in dBZ"))
        place = cloud.range_m, cloud.azimuth_deg
        return Cloud(
            *place, snr_db, cloud.velocity_m_s, cloud.width_m_s, sway, cloud.dbz is not None, during_s
        )

    def _ground(self, cells: GroundCells, name: str, usual_wind_m_s: float | None) -> Points:
        snr_db = self._snr_db(cells.dbz, cells.size_m_rad, name, cells.range_m)
        return Points(cells.range_m, cells.azimuth_deg, snr_db, sway=self._terrain_sway(usual_wind_m_s))

    def _terrain_sway(self, usual_wind_m_s: float | None) -> Sway | None:
        section = self._section
        wind_m_s = section.terrain_wind_m_s or (None if section.terrain_beta_s_m else usual_wind_m_s)
        return self._sway(wind_m_s, section.terrain_beta_s_m, section.terrain_steady_share)

    def _sway(self, wind_m_s: float | None, beta_s_m: float | None, share: float | None) -> Sway | None:
        if wind_m_s is not None:
            beta_s_m = windblown_beta_s_m(wind_m_s)
        if beta_s_m is None:
            return None
        if share is None:
            share = windblown_steady_share(beta_s_m, self._config.radio.center_frequency_hz)
        return Sway(beta_s_m, share)

    def _terrain(self, path: Path) -> Points:
        """Return the ground that a terrain result predicts. Without [link], only its shape is known."""
        from terrain.ground import GroundMap

        config, section = self._config, self._section
        (left, right), waveform = self.sector_deg(_HEARD), config.waveform
        reach_m = _TERRAIN_TRIPS * range_resolution_m(waveform.prf_hz)
        cells = GroundMap.open(path, config.array.elevation_deg).cells(
            config.site.boresight_deg,
            2 * max(-left, right),
            reach_m,
            frequency_hz=config.radio.center_frequency_hz,
        )
        # Ground under the transmitted pulse is part of the leakage, unless the radar listens there.
        blind_m = range_resolution_m(1 / waveform.pulse_width_s) if config.array.tx_position_m is None else 0
        kept = cells.range_m > blind_m
        # Ground fills its gate. Left on the gates' centres, it would echo in phase, as from a mirror.
        pieces = int(np.clip(np.ceil(2 * cells.depth_m / range_resolution_m(waveform.bandwidth_hz)), 1, 16))
        range_m, azimuth_deg, dbz = (
            values[kept].repeat(pieces) for values in (cells.range_m, cells.azimuth_deg, cells.dbz)
        )
        range_m = range_m + np.random.default_rng(section.seed).uniform(-0.5, 0.5, len(dbz)) * cells.depth_m
        if config.link and section.terrain_snr_db is None:
            size = np.full(len(dbz), cells.depth_m / pieces * math.radians(cells.width_deg))
            return self._ground(GroundCells(range_m, azimuth_deg, size, dbz), "scene.terrain_file", None)
        level_db = dbz - 2 * decibels(range_m)
        strongest_db = _TERRAIN_SNR_DB if section.terrain_snr_db is None else section.terrain_snr_db
        snr_db = level_db - level_db.max(initial=-np.inf) + strongest_db
        return Points(range_m, azimuth_deg, snr_db, sway=self._terrain_sway(None))
