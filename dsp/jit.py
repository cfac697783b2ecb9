"""Compiled loops, and the folder that caches what is slow to prepare."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., object])

# Lets sums be reordered and fused, which vectorises them, while NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def cache_folder() -> Path:
    """FIXEDBEAM_CACHE, or the user's cache folder. It may be missing or read-only."""
    return Path(os.environ.get("FIXEDBEAM_CACHE") or platformdirs.user_cache_dir("fixedbeam"))


def kernel(function: Function) -> Function:
    """Compile a loop that releases the GIL; cache it on disk if any cache folder is writable."""
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found nowhere to write
        return cast(Function, numba.njit(**options)(function))
