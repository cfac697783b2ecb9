"""What a simulated radar ought to measure: its scene's rain, as it is and as smoothed by beam and pulse."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp.arrays import Floats
from dsp.beams import look_weights
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.root import Config
from hil.live.simulated_echoes import SceneEchoes
from hil.processing.model import antenna_pattern, compressed_pulse

_RAYS, _FEWEST_GATES, _MOST_GATES = 360, 600, 4000
_HEARD = 1e-3  # one-way gain


@dataclass(frozen=True, eq=False)
class RainMap:
    """Reflectivity as a ratio and its mean velocity, (azimuth, range) each, at the cells' centres."""

    azimuth_deg: Floats
    range_m: Floats
    z: Floats
    velocity_m_s: Floats

    @classmethod
    def of_scene(cls, config: Config, echoes: SceneEchoes, far_m: float, time_s: float) -> Self:
        """Return the rain that the scene gives in dBZ, wherever the antennas hear it out to `far_m`."""
        samples = far_m / SPEED_OF_LIGHT_M_S * 2 * config.radio.sample_rate_hz
        gates = int(np.clip(4 * samples, _FEWEST_GATES, _MOST_GATES))
        left, right = echoes.sector_deg(_HEARD)
        azimuth_deg = left + (np.arange(_RAYS) + 0.5) / _RAYS * (right - left)
        range_m = (np.arange(gates) + 0.5) / gates * far_m
        ranges, azimuths = np.meshgrid(range_m, azimuth_deg)
        parts = [weather.at(ranges, azimuths)[:2] for weather in echoes.weathers().values()]
        for cell in config.scene.rain:
            if cell.dbz is not None and cell.start_s <= time_s < (cell.end_s or np.inf):
                inside = _between(ranges, cell.range_m) * _between(azimuths, cell.azimuth_deg)
                parts.append((inside * 10 ** (cell.dbz / 10), np.full(ranges.shape, cell.velocity_m_s)))
        z = sum((own for own, _ in parts), np.zeros(ranges.shape))
        moment = sum((own * velocity for own, velocity in parts), np.zeros(ranges.shape))
        return cls(azimuth_deg, range_m, z, _mean(moment, z))

    def smoothed(self, config: Config, looks_deg: Floats, range_m: Floats) -> Self:
        """Return the rain as each look's two-way beam and the compressed pulse weigh it."""
        geometry, rate_hz = config.geometry(), config.radio.sample_rate_hz
        beams = np.tile(antenna_pattern(config).gain(self.azimuth_deg) ** 2, (len(looks_deg), 1))
        if not geometry.is_long:
            weights = look_weights(geometry, geometry.steering(looks_deg))
            beams *= np.abs(weights.conj() @ geometry.steering(self.azimuth_deg).T) ** 2
        response = compressed_pulse(config, rate_hz).response
        lags_m = (np.arange(len(response)) - len(response) // 2) * SPEED_OF_LIGHT_M_S / (2 * rate_hz)
        gates = np.interp(self.range_m[:, None] - range_m, lags_m, response, left=0, right=0)
        beams, gates = (
            np.asarray(_mean(own, own.sum(axis=axis, keepdims=True)), float)
            for own, axis in ((beams, 1), (gates, 0))
        )
        z = beams @ self.z @ gates
        return type(self)(looks_deg, range_m, z, _mean(beams @ (self.z * self.velocity_m_s) @ gates, z))


def _between(values: Floats, limits: tuple[float, float]) -> Floats:
    return np.asarray((values >= limits[0]) & (values <= limits[1]), float)


def _mean(total: Floats, weight: Floats) -> Floats:
    return np.asarray(total / np.where(weight > 0, weight, 1))
