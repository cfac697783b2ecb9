"""Separate random streams, so that adding one effect to a scene leaves the others' samples as they were."""

from enum import IntEnum

import numpy as np


class RandomStream(IntEnum):
    """The effects that draw their own random numbers. The values are part of what a seed gives."""

    SWAYING_POINTS = 1
    SWAYING_CLOUD = 2
    JITTER = 3
    EMITTER = 4
    BURSTS = 5
    STORM = 6
    TRANSMITTER_NOISE = 7


def stream_seed(seed: int, stream: RandomStream, number: int = 0) -> list[int]:
    """Return the seed of the `number`th effect of a kind, in a scene with the given seed."""
    return [int(word) for word in np.random.SeedSequence(seed, spawn_key=(stream, number)).generate_state(4)]
