"""Compression and covariance, and whole reprocessing, against scipy, GNU Radio and the FFTs alone."""

import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyfftw
from scipy.signal import fftconvolve

from benchmarks.work import CHIRP, DWELL, SAMPLES, noise, seconds, settings, write_capture
from dsp.arrays import Array
from dsp.chirp import reference_pulse
from dsp.covariance import unpacked
from dsp.cpi import CpiIntegrator
from hil.processing.calibration import uncalibrated
from hil.processing.chain import Chain
from hil.processing.layout import Layout
from hil.reprocessing import reprocess_to_file

_ROUNDS = 7
_DWELLS = 8
_CAPTURE_DWELLS = 48
_SYSTEM_PYTHON = "/usr/bin/python3"


def scipy_script(iq: Array, taps: Array, block: int) -> Array:
    """A dwell's covariance as one would write it in a notebook, `block` pulses at a time."""
    total = 0
    for first in range(0, len(iq), block):
        samples = iq[first : first + block].astype(np.float32).view(np.complex64)[..., 0]
        cells = fftconvolve(samples, taps[None, None], mode="valid", axes=-1)
        total = total + np.einsum("par,pbr->rab", cells, cells.conj())
    return total


def _ffts_alone(forward: pyfftw.FFTW, inverse: pyfftw.FFTW) -> float:
    """Seconds for the forward and the inverse FFT of every record, with nothing read or written between."""
    forward.input_array[:] = 0  # so that nothing overflows
    plans = [forward.execute, inverse.execute] * (2 * DWELL * _DWELLS // len(forward.input_array))
    return seconds(lambda: [execute() for execute in plans])


def _gnuradio(folder: Path, iq: Array, taps: Array) -> Callable[[], float] | None:
    probe = [_SYSTEM_PYTHON, "-c", "import gnuradio.filter"]
    if not Path(_SYSTEM_PYTHON).exists() or subprocess.run(probe, capture_output=True).returncode:
        print("GNU Radio is skipped: apt-get install --no-install-recommends gnuradio\n")
        return None
    for channel in range(2):
        iq[:, channel].tofile(folder / f"channel{channel}.ci16")
    taps.tofile(folder / "taps.cf32")
    script = Path(__file__).with_name("gnuradio_flowgraph.py")
    command = [_SYSTEM_PYTHON, script, folder, *map(str, (SAMPLES, DWELL, _DWELLS))]
    return lambda: float(subprocess.run(command, capture_output=True, check=True).stdout)


def _require_same(name: str, theirs: Array, ours: Array) -> None:
    if np.abs(theirs - ours).max() > 1e-3 * np.abs(ours).max():
        raise SystemExit(f"{name} did not compute the same covariance.")


def compare(folder: Path) -> None:
    """Print each contender's best of some rounds, taken in turn so that all meet the same machine."""
    config, acquisition = settings(2)
    chain = Chain(
        config, acquisition, uncalibrated(config, acquisition, {}, 0), Layout.of(config, acquisition, 0)
    )
    iq, integrators = noise(DWELL, 2), [CpiIntegrator(chain.plan) for _ in range(2)]
    taps = reference_pulse(acquisition.waveform, "hamming")[::-1].conj().astype(np.complex64)
    ours = unpacked(integrators[0].covariance(iq)[0]) * acquisition.full_scale**2
    block = min((8, 32, 128, DWELL), key=lambda size: seconds(lambda: scipy_script(iq, taps, size)))
    _require_same("scipy", scipy_script(iq, taps, block), ours)
    write_capture(folder / "capture.h5", 2, DWELL * _CAPTURE_DWELLS)

    def dwells(integrator: CpiIntegrator, count: int) -> None:
        for _ in range(count):
            integrator.covariance(iq)

    def on_two_threads() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(dwells, integrators, [_DWELLS // 2] * 2))

    def reprocess() -> None:
        reprocess_to_file([folder / "capture.h5"], folder / "products.h5")

    a, b, compressor = fft.aligned(2, SAMPLES), fft.aligned(2, SAMPLES), integrators[0].compressor
    single = fft.plan(a, b), fft.plan(b, a, inverse=True)
    flowgraph = _gnuradio(folder, iq, taps)
    contenders = {  # each gives the seconds for _DWELLS dwells
        "scipy `fftconvolve` + `einsum`": lambda: seconds(lambda: scipy_script(iq, taps, block)) * _DWELLS,
        **({"GNU Radio flowgraph, all cores": flowgraph} if flowgraph else {}),
        "the two FFTs of a single pulse, again and again": lambda: _ffts_alone(*single),
        "the two FFTs alone, one thread": lambda: _ffts_alone(compressor.forward, compressor.inverse),
        "Fixedbeam, one thread": lambda: seconds(lambda: dwells(integrators[0], _DWELLS)),
        "Fixedbeam, two threads": lambda: seconds(on_two_threads),
        "`reprocess`, file to file, everything on": lambda: seconds(reprocess) * _DWELLS / _CAPTURE_DWELLS,
    }
    rounds = np.array([[timed() for timed in contenders.values()] for _ in range(_ROUNDS)])
    if flowgraph:
        _require_same(
            "GNU Radio", np.fromfile(folder / "cross.cf32", np.complex64)[CHIRP - 1 :], ours[:, 0, 1]
        )
    rates = 2 * SAMPLES * DWELL * _DWELLS / rounds.min(axis=0) / 1e6
    print("| | MS/s | × scipy | × GNU Radio | of the FFT limit |\n|---|---|---|---|---|")
    for name, rate in zip(contenders, rates, strict=True):
        peer = f"{rate / rates[1]:.1f}" if flowgraph else ""
        share = f"{rate / rates[-4]:.0%}" if "one thread" in name or "single" in name else ""
        print(f"| {name} | {rate:.0f} | {rate / rates[0]:.1f} | {peer} | {share} |")
