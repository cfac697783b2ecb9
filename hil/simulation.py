"""The simulated radio that a configuration describes."""

from collections.abc import Sequence

import numpy as np

from drivers.simulator.radio import SimulatedRadio
from drivers.simulator.scene import Cloud, Points, Receiver, Scene
from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.units import SPEED_OF_LIGHT_M_S, decibels
from hil.config.root import Config
from hil.design.model import antenna_pattern


def simulated_radio(config: Config) -> SimulatedRadio:
    """A radio that sees the [scene] through the [array]."""
    section, offsets_m = config.scene, config.geometry().offsets_m
    points = [
        Points(np.array([t.range_m]), np.array([t.azimuth_deg]), np.array([t.snr_db]), t.velocity_m_s)
        for t in section.targets
    ]
    scene = Scene(
        offsets_m,
        points=(*points, *_terrain(config)),
        clouds=tuple(Cloud(**cloud.model_dump()) for cloud in (*section.rain, *section.ground)),
        leakage_dbfs=None if section.leakage_dbfs == "off" else section.leakage_dbfs,
        gain=antenna_pattern(config).gain,
    )

    def each(name: str) -> Floats:
        values: Sequence[float] = getattr(section, name) or np.zeros(len(offsets_m)).tolist()
        if len(values) != len(offsets_m):
            raise InputError(
                f"scene.{name} has {len(values)} values. Give one for each of {len(offsets_m)} channels."
            )
        return np.array(values, float)

    same = {"noise_dbfs", "crosstalk_db", "dc_dbfs", "drift_deg_s", "drop_probability", "drop_pulses"}
    receiver = Receiver(
        gain_db=each("gain_errors_db"),
        phase_deg=each("phase_errors_deg"),
        delay_samples=section.latency_samples + each("delay_errors_samples"),
        bits=None if section.bits == "off" else section.bits,
        **section.model_dump(include=same | {"interference_probability", "interference_db"}),
    )
    return SimulatedRadio(scene, receiver, seed=section.seed, real_time=section.pace != "free")


def _terrain(config: Config) -> list[Points]:
    section = config.scene
    if section.terrain_file is None:
        return []
    from terrain.ground import GroundMap

    ground = GroundMap.open(section.terrain_file, config.array.elevation_deg)
    reach_m = config.processing.max_range_m or SPEED_OF_LIGHT_M_S / (2 * config.waveform.prf_hz)
    range_m, azimuth_deg, power = ground.scatterers(
        config.site.boresight_deg, config.array.beamwidth_deg, reach_m
    )
    # Ground under the transmitted pulse is part of the leakage, which the scene has a setting for.
    beyond = range_m > SPEED_OF_LIGHT_M_S * config.waveform.pulse_width_s / 2
    range_m, azimuth_deg, power = range_m[beyond], azimuth_deg[beyond], power[beyond]
    # Ground fills its gate. Left on the gates' centres, it would echo in phase, as from a mirror.
    pieces = int(
        np.clip(np.ceil(ground.range_m[0] * 4 * config.waveform.bandwidth_hz / SPEED_OF_LIGHT_M_S), 1, 16)
    )
    within = (
        np.random.default_rng(section.seed).uniform(-0.5, 0.5, (len(range_m), pieces)) * ground.range_m[0]
    )
    snr_db = section.terrain_snr_db + decibels(power)
    return [Points((range_m[:, None] + within).ravel(), azimuth_deg.repeat(pieces), snr_db.repeat(pieces))]
