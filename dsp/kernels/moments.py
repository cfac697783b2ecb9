"""The loops over a dwell's spectra: their strongest peak, their first lag, and the edges of the notch."""

import numpy as np

from dsp.arrays import Array, Floats
from dsp.kernels.jit import brief, kernel
from dsp.kernels.lanes import Rows

_REACH = 3.0  # standard deviations of the echo's spectrum that its moments are taken over
_MOST_ROUNDS = 60
_ROUNDS_ACROSS = 3


@kernel
def fit_peaks(excess: Array, windows: Floats, removed: Floats, found: Floats, sums: Floats) -> None:
    """Leave the power seen and filled in, the mean, variance and reach in `found`, (5, cell), in bands."""
    cells, bands = excess.shape
    for cell in range(cells):
        spectrum, start, least = excess[cell], int(windows[cell, 0]), windows[cell, 2]
        mean, highest = float(start), -np.inf
        for k in range(start, start + int(windows[cell, 1])):
            if spectrum[k % bands] > highest:
                mean, highest = float(k), spectrum[k % bands]
        if least > 1:  # a faint echo's highest band may lie anywhere in it
            mean = start + (windows[cell, 1] - 1) / 2
        reach = max(least, 2.0)
        seen = filled = variance = last_shift = last_growth = 0.0
        gain = 1.0
        for done in range(_MOST_ROUNDS):
            # A peak beside the notch may be one flank of an echo that lies across it.
            for side in (-1, 1) if done < _ROUNDS_ACROSS else (0, 0):
                while side and reach < bands / 2 and np.isnan(spectrum[round(mean + side * reach) % bands]):
                    reach += 2
            reach = min(reach, bands / 2)
            sums[0, 0] = sums[0, 1] = sums[0, 2] = sums[1, 0] = sums[1, 1] = sums[1, 2] = 0
            known, model = sums[0], sums[1]
            spread = max(variance, 0.25)
            for k in range(int(np.floor(mean - reach + 0.5)), int(np.ceil(mean + reach + 0.5))):
                apart = k - mean
                weight = min(apart + 0.5, reach) - max(apart - 0.5, -reach)
                value, row = np.float64(spectrum[k % bands]), 0
                if np.isnan(value):
                    value, row = np.exp(-apart * apart / (2 * spread)) / np.sqrt(2 * np.pi * spread), 1
                sums[row, 0] += weight * value
                sums[row, 1] += weight * value * apart
                sums[row, 2] += weight * value * apart * apart
            if not known[0] > 0:
                break
            seen, before = known[0], filled
            filled = min(seen * model[0] / max(1 - model[0], 0.1), removed[cell])
            scale = filled / model[0] if model[0] > 0 else 0.0
            shift = min(max((known[1] + scale * model[1]) / (seen + filled), -reach), reach)
            variance = max((known[2] + scale * model[2]) / (seen + filled) - shift * shift, 0.0)
            growth = min(max(_REACH * np.sqrt(variance) + 0.5, least, 2.0), bands / 2) - reach
            if abs(growth) + abs(shift) < 0.01 * reach and abs(filled - before) < 0.003 * seen:
                mean += shift
                break
            # Noise at the edges of a faint echo makes whole steps overshoot, for ever and chaotically.
            if done > _ROUNDS_ACROSS and shift * last_shift + growth * last_growth < 0:
                gain /= 2
            mean, reach, last_shift, last_growth = mean + gain * shift, reach + gain * growth, shift, growth
        found[0, cell], found[1, cell], found[2, cell] = seen, filled, mean
        found[3, cell], found[4, cell] = variance, reach


@kernel
def first_lags(power: Rows, lines: Rows, lags: Array) -> None:
    """Add the transform of power / lines − 1, (band, cell), at the lags 0 and 1 to `lags`, (4, cell).

    They are the power, the real and the imaginary part, and then the number of bands that have `lines`.
    """
    bands = power.height
    for band in range(bands):
        own, usual = power.floats[band * power.step :], lines.floats[band * lines.step :]
        cosine, sine = (
            np.float32(np.cos(2 * np.pi * band / bands)),
            np.float32(np.sin(2 * np.pi * band / bands)),
        )
        for k in range(power.width):
            there = usual[k] > 0
            excess = (own[k] - usual[k]) / (usual[k] if there else np.float32(np.inf))
            lags[0, k] += excess
            lags[1, k] += excess * cosine
            lags[2, k] += excess * sine
            lags[3, k] += np.float32(there)


@brief
def edge_products(spectra: Array, lines: Array, first: int, products: Floats) -> None:
    """Put the product of the power in a line on either side of the notch into `products`, from a `first` bin.

    `spectra` and `lines` are (band, bin).
    """
    last = len(lines) - 1
    for k in range(len(products)):
        at, low, high = np.uint64(first + k), 0, last
        while low <= last and lines[low, at] <= 0:
            low += 1
        while high >= 0 and lines[high, at] <= 0:
            high -= 1
        if low > last:
            low, high = 0, last
        noise = max(np.float64(lines[low, at]), 1e-9) * max(np.float64(lines[high, at]), 1e-9)
        products[k] = np.float64(spectra[low, at]) * spectra[high, at] / noise
