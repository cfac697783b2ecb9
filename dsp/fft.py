"""Measured FFTW plans on aligned buffers, with what was measured kept between runs."""

import contextlib
import os
import platform
import threading
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Complexes
from dsp.fftw import pyfftw
from dsp.kernels.jit import cache_folder
from dsp.kernels.simd import aligned_floats

_PLANNING = threading.Lock()  # FFTW's planner is not thread-safe
_PLANNING_LIMIT_S = 2.0


def fast_length(count: int) -> int:
    """Return the shortest length from `count` up that is 1, 3, 5 or 7 times a power of two."""
    return min(factor << (-(-count // factor) - 1).bit_length() for factor in (1, 3, 5, 7))


def aligned(rows: int, length: int) -> Complexes:
    """Return a complex64 buffer that FFTW can use its vector instructions on."""
    return aligned_floats((rows, 2 * length)).view(np.complex64)


def plan(source: Complexes, result: Complexes, *, inverse: bool = False, axis: int = -1) -> Any:
    """Return a plan whose `execute()` transforms along `axis`, unscaled. It may overwrite `source`."""
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
    with _PLANNING:
        _load_wisdom()
        known = len(wisdom())
        made = pyfftw().FFTW(
            source, result, (axis,), direction=direction, flags=flags, planning_timelimit=_PLANNING_LIMIT_S
        )
        if len(wisdom()) != known:
            _load_wisdom()  # keep what other processes have saved meanwhile
            _save_wisdom()
    return made


def wisdom() -> bytes:
    """Return the plans measured so far.

    Processes that share them round alike, and so agree to the last bit.
    """
    return bytes(pyfftw().export_wisdom()[1])


def adopt_wisdom(text: bytes) -> None:
    """Use another process's plans in place of this one's. FFTW ignores those of another build."""
    with _PLANNING:
        pyfftw().forget_wisdom()
        pyfftw().import_wisdom((b"", text, b""))


def _wisdom_file() -> Path:
    return cache_folder() / f"fftw-{platform.node()}.wisdom"


def _load_wisdom() -> None:
    with contextlib.suppress(OSError):
        pyfftw().import_wisdom((b"", _wisdom_file().read_bytes(), b""))


def _save_wisdom() -> None:
    path = _wisdom_file()
    partial = path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):  # without a writable cache, the next run plans again
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(wisdom())
        partial.replace(path)
