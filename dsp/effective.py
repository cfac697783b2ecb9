"""How many independent pulses a cell's correlated ones are worth."""

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, Integers

# Both were fitted on simulated Gaussian spectra at rest, 0.01 to 0.1 of the PRF wide.
_NOTCH_TAIL = 0.75  # the part of the notch's own autocorrelation that lies beyond the lags summed
_WIDE_NOTCH = 2.0  # what is left of a spectrum little wider than the notch is two humps, narrower still


def effective_pulses(
    autocorrelation: Complexes, coherence: Floats, lags: Integers, pairs: Integers, freedom: int, notch: float
) -> Floats:
    """Bartlett's formula, n / (1 + 2·Σ r_a(l)·conj(r_b(l))), for each cell, (range,).

    `autocorrelation` is (lag, channel, range) at `lags` of 0, 1, 2, 4 and so on, each a mean over `pairs`.
    `freedom` is n, and `notch` the share of the Doppler band that the clutter filter took.
    Products are taken between different channels, whose errors are independent, so that noise adds no bias;
    what they do share, by their mean |ρ|² `coherence` (range,), is taken off.
    """
    counted = np.flatnonzero(pairs[1:]) + 1
    result = np.full(autocorrelation.shape[2], float(freedom))
    if len(counted) == 0:
        return result
    scale = 1 / np.where(autocorrelation[0].real > 0, autocorrelation[0].real, np.inf)
    # Most cells hold noise, which shows at the first lag already.
    cells = np.flatnonzero(
        _between_channels(autocorrelation[counted[:1]] * scale)[0] > (1 + coherence) / pairs[0]
    )
    r = autocorrelation[:, :, cells][counted] * scale[:, cells]
    result[cells] /= _inflation(r, coherence[cells], lags[counted], pairs[counted], int(pairs[0]), notch)
    return result


def _between_channels(r: Complexes) -> Floats:
    """Mean of r_a·conj(r_b) over the pairs of different channels of (lag, channel, range)."""
    total, channels = r.sum(axis=1), r.shape[1]
    every = total.real**2 + total.imag**2
    return np.asarray((every - (r.real**2 + r.imag**2).sum(axis=1)) / (channels * (channels - 1)))


def _inflation(
    r: Complexes, coherence: Floats, lags: Integers, pairs: Integers, pulses: int, notch: float
) -> Floats:
    """How many pulses make one independent one, from the normalised autocorrelation at lags from 1 on."""
    channels, products, mean = r.shape[1], _between_channels(r), r.mean(axis=1)
    # The trapezium rule in log(lag), which is all but exact on a Gaussian.
    weights = np.maximum(lags * np.log(2), 0.9) * pairs / pulses
    inflation, going, first = np.ones(r.shape[2]), np.ones(r.shape[2], bool), products[0]
    noise = 3 / pulses / np.sqrt(channels * (channels - 1))
    for weight, product, count in zip(weights, products, pairs, strict=True):
        shared = coherence * inflation * (1 - product) / count
        inflation += 2 * weight * (product - shared) * going
        # The first lag that is lost in the noise is the last one counted: dropping it would bias the sum.
        going &= product > inflation * noise + 3 * shared
    inflation = np.maximum(inflation, 1)

    # A notch inside the spectrum leaves a long, low tail in the autocorrelation, which the sum stopped short
    # of. Its size follows from the spectrum's height at zero velocity, taken to be that of a Gaussian.
    narrowness = 1 + (inflation - 1) / first
    at_rest = 2 * first * narrowness**2 * np.exp(-((np.angle(mean[0]) * narrowness) ** 2) / np.pi)
    tail = notch * at_rest
    inflation += _NOTCH_TAIL * tail * (1 + _WIDE_NOTCH * tail / inflation)
    sound = pairs >= pairs.max() / 3  # gaps may leave a lag with few pairs
    return np.where(_steady(np.abs(r[sound]), np.abs(mean[sound]), int(pairs[sound].min())), 1, inflation)


def _steady(size: Floats, together: Floats, fewest_pairs: int) -> Booleans:
    """Whether a cell holds a pure tone, as correlated at every lag as at the first.

    That is a hard target. Bartlett's formula would count it as a single pulse, and never let it be found.
    The mean of the channels' r, of size `together` (lag, range), may show it roughly; or any one channel's,
    of `size` (lag, channel, range), clearly.
    """
    error = np.float32(1 / np.sqrt(fewest_pairs))

    def flat(sizes: Floats, level: float, slack: float, spreads: float) -> Booleans:
        first, least = sizes[0], sizes.min(axis=0)
        spread = np.sqrt(np.maximum(first - first**2, 0)) * error
        return np.asarray((least > level * error) & (first - least < slack + spreads * spread))

    return np.asarray(flat(size, 4, 0.01, 1).any(axis=0) | flat(together, 2.8, 0.1, 2))
