"""`reprocess`, file to file, against a scipy script, GNU Radio, and the whole job in plain numpy."""

import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from scipy.signal import fftconvolve

from benchmarks.plain_numpy import plain_job
from benchmarks.work import (
    CHIRP,
    DWELL,
    RATE_HZ,
    SAMPLES,
    cores_busy,
    into_page_cache,
    median_text,
    noise,
    reprocess_seconds,
    seconds,
    settings,
    write_capture,
)
from dsp.arrays import Array
from dsp.chirp import reference_pulse
from dsp.cpi_plan import CpiPlan
from dsp.kernels.lanes import LANES, ROW, aligned_floats, padded
from dsp.pulses import components
from dsp.sharing import in_shares
from fixedbeam import open_products
from hil.processing.calibration import uncalibrated
from hil.processing.chain import Chain
from hil.processing.layout import Layout
from recordings.window import Window

# By channels. On a shared machine one round's ratio of two cores to one scatters by up to 0.25, so the median
# of n rounds is good to 1.25 * 0.25 / sqrt(n): 0.09 for 11, and 0.05 for 33.
_ROUNDS = {2: 33, 8: 11}
# Channels times dwells, so that every turn takes some seconds and meets the machine's moods alike.
_PEER_WORK, _PLAIN_WORK, _OUR_WORK = 48, 16, 384
_KINDS = ("optimal", "doppler")
_SYSTEM_PYTHON = "/usr/bin/python3"


def scipy_script(iq: Array, taps: Array, block: int) -> Array:
    """A dwell's covariance as one would write it in a notebook, `block` pulses at a time."""
    total = 0
    for first in range(0, len(iq), block):
        samples = iq[first : first + block].astype(np.float32).view(np.complex64)[..., 0]
        cells = fftconvolve(samples, taps[None, None], mode="valid", axes=-1)
        total = total + np.einsum("par,pbr->rab", cells, cells.conj())
    return total


def _gnuradio(folder: Path, iq: Array, taps: Array) -> Callable[[], float] | None:
    probe = [_SYSTEM_PYTHON, "-c", "import gnuradio.filter"]
    if not Path(_SYSTEM_PYTHON).exists() or subprocess.run(probe, capture_output=True).returncode:
        print("GNU Radio is skipped: apt-get install --no-install-recommends gnuradio\n")
        return None
    for channel in range(2):
        iq[:, channel].tofile(folder / f"channel{channel}.ci16")
    taps.tofile(folder / "taps.cf32")
    script = Path(__file__).with_name("gnuradio_flowgraph.py")
    command = [_SYSTEM_PYTHON, script, folder, *map(str, (SAMPLES, DWELL, _PEER_WORK // 2))]
    return lambda: float(subprocess.run(command, capture_output=True, check=True).stdout) / _PEER_WORK


def _bare_scaling(plan: CpiPlan, iq: Array) -> Callable[[], float]:
    """Return what measures two cores against one on a compiled loop alone, which is the machine's limit."""
    raw, rows = components(iq), np.arange(len(iq))
    shape = (padded(plan.matched.width) // LANES, raw.shape[1], len(iq) + 1, ROW)
    columns = [aligned_floats(shape) for _ in range(2)]

    def work(some: slice) -> None:
        for own in columns[some] * (_OUR_WORK // 4 // raw.shape[1]):
            plan.compressor.compress(raw, rows, own)

    return lambda: seconds(lambda: in_shares(work, 2, 1)) / seconds(lambda: in_shares(work, 2, 2))


def _require_same(name: str, theirs: Array, ours: Array) -> None:
    if not np.abs(theirs - ours).max() < 1e-3 * np.abs(ours).max():
        raise SystemExit(f"{name} did not compute the same result.")


def _race(folder: Path, channels: int) -> None:
    config, acquisition = settings(channels)
    calibration, layout = uncalibrated(config, acquisition, {}, 0), Layout.of(config, acquisition, 0)
    plan, iq = Chain(config, acquisition, calibration, layout).plan, noise(DWELL, channels)
    taps = reference_pulse(acquisition.waveform, "hamming")[::-1].conj().astype(np.complex64)
    steering = (plan.looks.steering / np.sqrt(channels)).astype(np.complex64)
    echoes = plan.compressor.echoes(iq)
    ours = sum(np.einsum("par,pbr->rab", some, some.conj()) for some in echoes) * acquisition.full_scale**2
    block = min((4, 8, 32, 128) * 5, key=lambda size: seconds(lambda: scipy_script(iq, taps, size)))
    _require_same("scipy", scipy_script(iq, taps, block), ours)
    capture, out, plain_out = (folder / name for name in ("capture.h5", "products.h5", "plain.h5"))
    write_capture(capture, channels, DWELL * _OUR_WORK // channels)

    # Each gives the seconds for one dwell of one channel.
    def script() -> float:
        return (
            seconds(lambda: [scipy_script(iq, taps, block) for _ in range(_PEER_WORK // channels)])
            / _PEER_WORK
        )

    def plain(kind: str) -> float:
        into_page_cache(capture)
        dwells = _PLAIN_WORK // channels
        return (
            seconds(lambda: plain_job(capture, plain_out, taps, steering, dwells, DWELL, kind)) / _PLAIN_WORK
        )

    def reprocess(kind: str, threads: int) -> float:
        return (
            reprocess_seconds(capture, out, detector={"kind": kind}, processing={"threads": threads})
            / _OUR_WORK
        )

    def short_scaling(kind: str) -> float:
        half = Window.parse(None, str(_OUR_WORK // 2 // channels * DWELL * SAMPLES / RATE_HZ))
        timed = partial(reprocess_seconds, capture, folder / "half.h5", half, detector={"kind": kind})
        return timed(processing={"threads": 1}) / timed(processing={"threads": 2})

    flowgraph = _gnuradio(folder, iq, taps) if channels == 2 else None
    contenders = {"scipy `fftconvolve` + `einsum`": script}
    contenders |= {"GNU Radio flowgraph, all cores": flowgraph} if flowgraph else {}
    for kind in _KINDS:
        contenders[f"the whole job in numpy, `{kind}`"] = partial(plain, kind)
        contenders[f"`reprocess`, `{kind}`, one core"] = partial(reprocess, kind, 1)
        contenders[f"`reprocess`, `{kind}`, two cores"] = partial(reprocess, kind, 2)
    reprocess(_KINDS[0], 2)  # compiles the loops
    scalings: dict[str, Callable[[], float]] = {
        f"Half the job, `{kind}`": partial(short_scaling, kind) for kind in _KINDS
    }
    scalings["The compression loop alone"] = _bare_scaling(plan, iq)
    turns = [*contenders.values(), *scalings.values()]
    rounds = np.array([[timed() for timed in turns] for _ in range(_ROUNDS[channels])])

    if flowgraph:
        _require_same(
            "GNU Radio", np.fromfile(folder / "cross.cf32", np.complex64)[CHIRP - 1 :], ours[:, 0, 1]
        )
    with open_products(out) as products, h5py.File(plain_out) as theirs:
        _require_same("numpy", theirs["0/power_db"][:], products["power_db"][0].values)
    print(f"{channels} channels, looks: {len(steering)}\n")
    _print_table(list(contenders), rounds, peers=2 if flowgraph else 1)
    for name, ratios in zip(scalings, rounds.T[len(contenders) :], strict=True):
        print(f"{name}, two cores against one: {median_text(ratios)}")
    for kind in _KINDS:
        busy = cores_busy(capture, out, detector={"kind": kind}, processing={"threads": 2})
        print(f"Cores kept busy, `{kind}`: {busy:.2f} of 2")
    print(flush=True)


def _print_table(names: list[str], rounds: Array, peers: int) -> None:
    """Print the medians of (round, contender) seconds. A ratio is taken within each round."""

    def ratio(other: int, own: int) -> str:
        return median_text(rounds[:, other] / rounds[:, own]) if other != own else ""

    headings = ["", "MS/s", *["× scipy", "× GNU Radio"][:peers], "× the row above"]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for own, name in enumerate(names):
        rate = SAMPLES * DWELL / np.median(rounds[:, own]) / 1e6
        ratios = [ratio(other, own) for other in (*range(peers), own - ("reprocess" in name))]
        print(f"| {name} | {rate:.0f} | {' | '.join(ratios)} |")
    print()


def compare(folder: Path) -> None:
    """Print a table for 2 channels and one for 8. The contenders take turns, so that all meet one machine."""
    for channels in _ROUNDS:
        _race(folder, channels)
