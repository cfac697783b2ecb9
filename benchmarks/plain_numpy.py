"""The whole job of `reprocess`, file to file, as one would write it in numpy and scipy.

It has every stage in its simplest form: a clutter filter of one order, a white noise floor, thresholds for
many pulses, no search for other transmitters and no list of detections.
"""

from pathlib import Path

import h5py
import numpy as np
import scipy.fft
import xxhash
from scipy.signal import fftconvolve
from scipy.special import gammainccinv, ndtri

from dsp.arrays import Array

_CPI, _BANDS, _TERMS, _PFA = 256, 64, 3, 1e-5
_GROUND = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, _CPI), _TERMS - 1))[0]


def _cpi(iq: Array, taps: Array, steering: Array) -> list[Array]:
    """Return the sums of one CPI: power, covariance, the beams' spectra, and their lag-one products."""
    samples = iq.astype(np.float32).view(np.complex64)[..., 0] / 32768
    change = np.sum(np.abs(np.diff(samples, axis=0, prepend=samples[1:2])) ** 2, axis=(1, 2))
    samples[(change > 2 * np.median(change)) | (np.abs(iq).max(axis=(1, 2, 3)) == 32767)] = 0
    cells = fftconvolve(samples, taps[None, None], mode="valid", axes=-1)
    power, flat, ground = (
        np.sum(np.abs(cells) ** 2, axis=(0, 1)),
        cells.reshape(_CPI, -1),
        _GROUND.astype("F"),
    )
    cells = (flat - ground @ (ground.T @ flat)).reshape(cells.shape)
    lines = scipy.fft.fft(cells, axis=0, norm="ortho")
    beams = np.abs(steering.conj() @ lines) ** 2
    spectra = beams.reshape(_BANDS, -1, *beams.shape[1:]).sum(axis=1)
    lagged = np.tensordot(np.exp(2j * np.pi * np.arange(_CPI) / _CPI).astype("F"), beams, 1)
    return [power, np.einsum("par,pbr->rab", lines, lines.conj()), spectra, lagged]


def _decide(sums: list[Array], steering: Array, pulses: int, kind: str) -> dict[str, Array]:
    power, covariance, spectra, lagged = sums
    noise, channels = np.median(spectra) * _BANDS, steering.shape[1]
    if kind == "optimal":
        steered = np.einsum("la,rab,lb->lr", steering.conj(), covariance, steering).real
        statistic = steered / np.einsum("raa->r", covariance).real * channels - 1
        detected = statistic > -ndtri(_PFA) * np.sqrt((channels - 1) / channels / pulses)
    else:
        windows, statistic = spectra / noise, np.zeros(spectra.shape[1:])
        for width in 2 ** np.arange(7):
            level = gammainccinv(pulses * width / _BANDS, _PFA / (4 * _BANDS)) / pulses
            statistic = np.maximum(statistic, windows.max(axis=0) / level)
            windows = windows + np.roll(windows, width, axis=0)
        detected = statistic > 1
    signal = np.maximum(spectra.sum(axis=0) - noise, 1e-3 * noise)
    return {
        "power_db": 10 * np.log10(power / pulses / channels),
        "correlation": np.abs(covariance[:, 0, 1]) / np.sqrt(covariance[:, 0, 0] * covariance[:, 1, 1]).real,
        "statistic": statistic,
        "detected": detected,
        "snr_db": 10 * np.log10(signal / noise),
        "velocity": np.angle(lagged),
        "width": np.sqrt(np.abs(np.log(signal / np.abs(lagged)))),
    }


def plain_job(
    capture: Path, out: Path, taps: Array, steering: Array, dwells: int, length: int, kind: str
) -> None:
    """Process the first `dwells`, of `length` pulses each. `steering` is (look, channel), of unit norm."""
    with h5py.File(capture) as source, h5py.File(out, "w") as products:
        for dwell in range(dwells):
            sums: list[Array] = []
            for first in range(dwell * length, (dwell + 1) * length, _CPI):
                iq, index, checks = (
                    source[name][first : first + _CPI] for name in ("iq", "pulse_index", "checksum")
                )
                found = [
                    xxhash.xxh3_64_intdigest(row, int(k)) % 2**32 for row, k in zip(iq, index, strict=True)
                ]
                iq[found != checks[:, 0]] = 0
                new = _cpi(iq, taps, steering)
                sums = [a + b for a, b in zip(sums, new, strict=True)] if sums else new
            for name, values in _decide(sums, steering, length, kind).items():
                products.create_dataset(f"{dwell}/{name}", data=values, compression="gzip", fletcher32=True)
