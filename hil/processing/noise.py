"""Which noise each dwell's cells are measured against."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats
from dsp.covariance import unpacked
from dsp.noise import FEWEST_QUIET_CELLS, largest_correlation, quiet_cells, whitener

_MOST_CROSSTALK = 0.25  # as |ρ|, which −18 dB of coupling gives

_TOO_FEW = (
    f"The noise is unknown: there are under {FEWEST_QUIET_CELLS} range bins to find it in. SNR is "
    "missing, and crosstalk is not removed. Widen processing.min_range_m and max_range_m."
)
_ALL_CORRELATED = (
    "Even the quietest cells are strongly correlated between channels. That is taken for an echo that fills "
    'the range. If it is crosstalk, set processing.whitening = "quiet_cells".'
)


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise in one group's cells: its mean `power`, NaN if unknown, and the matrix that whitens it."""

    power: float
    whitener: Complexes
    warning: str | None = None


def noise_of(covariance: Complexes, whitening: str) -> Noise:
    """From a known noise covariance, (channel, channel)."""
    power = np.diagonal(covariance).real
    matrix = None if whitening == "off" else whitener(covariance)
    return Noise(float(power.mean()), _scaling(power, whitening) if matrix is None else matrix)


def noise_in_cells(packed: Floats, freedom: int, usable: Booleans, whitening: str) -> Noise:
    """From the quiet cells of one group's packed sums."""
    quiet = quiet_cells(packed, usable)
    if not quiet.any():
        return Noise(np.nan, np.eye(len(packed), dtype=complex), _TOO_FEW if freedom else None)
    covariance = unpacked((packed @ quiet / (quiet.sum() * freedom))[..., None])[0]
    if whitening == "auto" and largest_correlation(covariance) > _MOST_CROSSTALK:
        most = max(float(np.linalg.eigvalsh(covariance)[0]), 1e-30)
        return Noise(most, _scaling(np.diagonal(covariance).real, whitening, most), _ALL_CORRELATED)
    return noise_of(covariance, whitening)


def _scaling(power: Floats, whitening: str, noise: float | None = None) -> Complexes:
    """A matrix that only equalises the channels, or with whitening off only sets their common scale."""
    mean = float(power.mean())
    shares = np.ones(len(power)) if whitening == "off" else np.maximum(power / mean, 1e-12)
    return np.diag((shares * (noise or mean)) ** -0.5).astype(complex)
