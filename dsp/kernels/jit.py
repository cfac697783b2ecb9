"""Compiling loops, and caching them for as long as their sources are the same."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Lets sums be reordered and fused, which vectorises them, while NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile a loop that releases the GIL; cache it on disk if any cache folder is writable.

    numba notices a change in the loop's own file only, not in the loops and constants that it takes from
    others. So its name in the cache holds a digest of its own folder and of this one, which are all that a
    loop may take them from.
    """
    folders = (Path(function.__code__.co_filename).parent, Path(__file__).parent)
    function.__qualname__ += "_" + "".join(map(_digest, folders))
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found nowhere to write
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a loop that only other compiled loops call, and that allocates nothing. That is far quicker."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))
