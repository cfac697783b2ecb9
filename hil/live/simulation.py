"""The simulated radio that a configuration describes."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.simulator.radio import SimulatedRadio
from drivers.simulator.scene import Emitter, Jitter, ReceiverFaults, Scene
from dsp.arrays import Floats
from dsp.errors import InputError
from hil.config.root import Config
from hil.live.simulated_echoes import SceneEchoes
from hil.processing.link import leakage_over_noise_db
from hil.processing.model import antenna_pattern

_NOISE_DBFS, _LEAKAGE_DBFS, _BITS = -50.0, -20.0, 12
_LEAKAGE_DB = _LEAKAGE_DBFS - _NOISE_DBFS


def simulated_radio(config: Config) -> SimulatedRadio:
    """Return a radio that sees the [scene] through the [array]."""
    section, offsets_m = config.scene, config.geometry().offsets_m

    def each(name: str) -> Floats:
        values: Sequence[float] = getattr(section, name) or np.zeros(len(offsets_m)).tolist()
        if len(values) != len(offsets_m):
            raise InputError(
                f"scene.{name} has {len(values)} values. Give one for each of {len(offsets_m)} channels."
            )
        return np.array(values, float)

    apart = config.geometry().is_long or config.array.tx_position_m is not None
    echoes, (noise_dbfs, bits) = SceneEchoes(config), _converter(config)
    leakage_dbfs, tx_noise_dbc = _leakage(config, noise_dbfs)
    usual_deg = config.link.phase_jitter_deg if config.link else 0.0
    scene = Scene(
        offsets_m,
        points=echoes.points(),
        clouds=echoes.clouds(),
        storms=echoes.storms(),
        leakage_dbfs=leakage_dbfs,
        tx_offset_m=config.geometry().tx_offset_m,
        leakage_is_direct=section.leakage_path == "direct" if section.leakage_path else apart,
        leakage_phases_deg=each("leakage_phases_deg"),
        tx_noise_dbc=tx_noise_dbc,
        gain=antenna_pattern(config).gain,
        emitters=_emitters(config),
        jitter=Jitter(
            usual_deg if section.phase_jitter_deg is None else section.phase_jitter_deg,
            section.amplitude_jitter_db,
        ),
    )
    echoes.warn_of_unseen()

    same = {"crosstalk_db", "dc_dbfs", "drift_deg_s", "drop_probability", "drop_pulses"}
    receiver = ReceiverFaults(
        gain_db=each("gain_errors_db"),
        phase_deg=each("phase_errors_deg"),
        delay_samples=section.latency_samples + each("delay_errors_samples"),
        noise_dbfs=noise_dbfs,
        bits=bits,
        **section.model_dump(include=same | {"interference_probability", "interference_db"}),
    )
    return SimulatedRadio(scene, receiver, seed=section.seed, real_time=section.pace != "free")


def _converter(config: Config) -> tuple[float, int | None]:
    """Return the noise re full scale, and the converter's bits."""
    section, noise_dbfs, bits = config.scene, _NOISE_DBFS, _BITS
    if section.noise_dbfs is not None:
        noise_dbfs = section.noise_dbfs
    elif config.link:  # at a low rate, a radio's decimation gives it more bits than its converter has
        noise_dbfs, bits = -config.link.dynamic_range_db, 16
    return noise_dbfs, None if section.bits == "off" else section.bits or bits


def _leakage(config: Config, noise_dbfs: float) -> tuple[float | None, float | None]:
    """Return the leakage re full scale, and the transmitter's noise re the leakage."""
    given, over_db = config.scene.leakage_dbfs, leakage_over_noise_db(config)
    if given is not None:
        return None if given == "off" else given, None
    if config.link is None or over_db is None:
        return noise_dbfs + _LEAKAGE_DB if config.scene.noise_dbfs is None else _LEAKAGE_DBFS, None
    return noise_dbfs + over_db, config.link.tx_noise_dbc


def _emitters(config: Config) -> tuple[Emitter, ...]:
    edge_hz = config.radio.sample_rate_hz / 2
    for k, emitter in enumerate(config.scene.emitters):
        if abs(emitter.offset_hz) > edge_hz:
            raise InputError(
                f"scene.emitters[{k}].offset_hz = {emitter.offset_hz:g} is outside the receiver's band. "
                f"Give its distance from the radar's frequency, within ±{edge_hz:g}."
            )
    return tuple(
        Emitter(
            **emitter.model_dump(exclude={"kind", "bandwidth_hz"}),
            bandwidth_hz=0.0 if emitter.kind == "carrier" else emitter.bandwidth_hz or math.inf,
        )
        for emitter in config.scene.emitters
    )
