"""The stages that work across the antennas: beamforming, the covariance, whitening and steering."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array, Complexes, Floats
from dsp.beams import look_weights
from dsp.checks import broadcast, checked_array, checked_number
from dsp.covariance import add_echo_covariance, unpacked
from dsp.errors import InputError
from dsp.geometry import ArrayGeometry
from dsp.kernels.lanes import STRIP, padded
from dsp.limits import MAX_CHANNELS, require_at_most
from dsp.noise import whitened, whitener
from dsp.stages.doppler import present_pulses

_BLOCK_PULSES = 32  # summed in float32
_NARROWBAND_HZ = 1.0  # so that every baseline counts as short


def short_array(positions_m: ArrayLike, center_frequency_hz: float, channels: int | None) -> ArrayGeometry:
    """Return the antennas that a user gave, one for each of `channels`, to be steered by phase alone."""
    positions = checked_array("positions_m", positions_m, "channel", real=True, finite=True)
    if channels not in (None, len(positions)):
        raise InputError(f"positions_m lists {len(positions)} antennas, but there are {channels} channels.")
    carrier_hz = checked_number("center_frequency_hz", center_frequency_hz, positive=True)
    return ArrayGeometry(tuple(positions.tolist()), carrier_hz, _NARROWBAND_HZ, 180.0)


def checked_looks(looks_deg: ArrayLike) -> Floats:
    """Return the look directions that a user gave, (look,)."""
    looks = np.atleast_1d(checked_array("looks_deg", looks_deg, "...", real=True, finite=True))
    if looks.ndim > 1 or np.abs(looks).max() > 90:
        raise InputError("looks_deg must be a list of azimuths from boresight, from -90 to 90.")
    return looks.astype(float)


def checked_covariances(name: str, values: ArrayLike) -> Array:
    """Return the square matrices that a user gave, (..., channel, channel)."""
    matrices = checked_array(name, values, "..., channel, channel")
    if matrices.shape[-1] != matrices.shape[-2]:
        raise InputError(f"{name} must have the shape (..., channel, channel), but is {matrices.shape}.")
    return matrices


def beamform(
    echoes: ArrayLike, positions_m: ArrayLike, center_frequency_hz: float, looks_deg: ArrayLike
) -> Complexes:
    """Sum the channels into a beam for each look, Σ conj(w)·x, with unit gain toward that look.

    The weights are exp(2πj·x·sin θ / λ), under Dolph and Chebyshev's taper for six evenly spaced antennas or
    more. They steer by phase alone, which suits a baseline shorter than the range resolution.

    Parameters
    ----------
    echoes
        The compressed pulses, (pulse, channel, range).
    positions_m
        The antennas' positions along the baseline, (channel,).
    center_frequency_hz
        The carrier.
    looks_deg
        The azimuths from boresight, positive toward increasing position, (look,).

    Returns
    -------
    numpy.ndarray
        The beams, (pulse, look, range) complex.
    """
    series = checked_array("echoes", echoes, "pulse, channel, range")
    geometry = short_array(positions_m, center_frequency_hz, series.shape[1])
    weights = look_weights(geometry, geometry.steering(checked_looks(looks_deg)))
    return np.asarray(weights.conj().astype(np.result_type(series, np.complex64)) @ series)


def covariance(echoes: ArrayLike, *, pulses: ArrayLike | None = None) -> Complexes:
    """Return each range bin's sample covariance between the channels, S[a, b] = mean(x_a·conj(x_b)).

    Parameters
    ----------
    echoes
        The compressed pulses, (pulse, channel, range). A pulse that holds a NaN is left out.
    pulses
        What the sums are divided by: a number or (range,). By default it is the number of pulses. After
        `remove_clutter`, give its `pulses`.

    Returns
    -------
    numpy.ndarray
        The Hermitian matrices, (range, channel, channel), in the echoes' units of power.
    """
    series = checked_array("echoes", echoes, "pulse, channel, range")
    _, channels, bins = series.shape
    require_at_most(channels, MAX_CHANNELS, "channels", "Give echoes the shape (pulse, channel, range).")
    rows = np.flatnonzero(present_pulses("echoes", series))
    counts = checked_array("pulses", len(rows) if pulses is None else pulses, "...", real=True)
    counts = broadcast("pulses", np.where(counts > 0, counts, np.nan), (bins,))
    packed = np.zeros((1, channels, channels, padded(bins, STRIP)))
    for first in range(0, len(rows), _BLOCK_PULSES):
        add_echo_covariance(series[rows[first : first + _BLOCK_PULSES]], packed)
    return unpacked(packed[0, ..., :bins] / counts)


def whiten(covariances: ArrayLike, noise: ArrayLike) -> Complexes:
    """Return R^(−1/2)·S·R^(−1/2), which undoes crosstalk and unequal gains, and makes noise the identity.

    Parameters
    ----------
    covariances
        The covariances S, (..., channel, channel).
    noise
        The noise's covariance R, (channel, channel), such as the mean of S over range bins of clear air.

    Returns
    -------
    numpy.ndarray
        The covariances in units of the noise, (..., channel, channel).
    """
    matrices = checked_covariances("covariances", covariances)
    quiet = checked_array("noise", noise, "channel, channel", finite=True)
    if quiet.shape != matrices.shape[-2:]:
        raise InputError(f"noise must have the shape {matrices.shape[-2:]}, but is {quiet.shape}.")
    matrix = whitener(quiet)
    if matrix is None:
        raise InputError("noise is singular, as with a dead channel, so it cannot be whitened.")
    return whitened(matrices.reshape(-1, *quiet.shape), matrix).reshape(matrices.shape)


def steer(
    covariances: ArrayLike, positions_m: ArrayLike, center_frequency_hz: float, looks_deg: ArrayLike
) -> Complexes:
    """Take each look's phases out of the covariances, so that an echo from that look is real and positive.

    It steers by phase alone, which suits a baseline shorter than the range resolution.

    Parameters
    ----------
    covariances
        The covariances, (..., channel, channel).
    positions_m
        The antennas' positions along the baseline, (channel,).
    center_frequency_hz
        The carrier.
    looks_deg
        The azimuths from boresight, positive toward increasing position, (look,).

    Returns
    -------
    numpy.ndarray
        The steered covariances, (look, ..., channel, channel).
    """
    matrices = checked_covariances("covariances", covariances)
    geometry = short_array(positions_m, center_frequency_hz, matrices.shape[-1])
    steering = geometry.steering(checked_looks(looks_deg))
    return np.asarray(np.einsum("la,...ab,lb->l...ab", steering.conj(), matrices, steering))
