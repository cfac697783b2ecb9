"""Compiling loops, and caching them for as long as their sources are the same."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., object])

# Lets sums be reordered and fused, which vectorises them, while NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:8]


class _Cache(FunctionCache):  # type: ignore[misc]
    """Loads compiled code without importing all that numba could compile, which takes a third of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile a loop that releases the GIL."""
    return _cached(function, nogil=True)


def tight(function: Function) -> Function:
    """Compile a `kernel` that allocates nothing, and so need not count the references to its views."""
    return _cached(function, nogil=True, _nrt=False)


def brief(function: Function) -> Function:
    """Compile a loop of some microseconds, which keeps the GIL: getting it back may take far longer."""
    return _cached(function, nogil=False)


def _cached(function: Function, **options: bool) -> Function:
    """Compile a loop, and cache it on disk if any cache folder is writable.

    numba notices a change in the loop's own file only, not in the loops and constants that it takes from
    others. So its name in the cache holds a digest of its own folder and of this one, which are all that a
    loop may take them from.
    """
    folders = (Path(function.__code__.co_filename).parent, Path(__file__).parent)
    function.__qualname__ += "_" + "".join(map(_digest, folders))
    compiled: Any = numba.njit(forceinline=False, **options, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # numba found nowhere to write
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile an `inner` function that is too short for a call, but that LLVM would not inline by itself."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a loop that only other compiled loops call, and that allocates nothing. That is far quicker."""
    return cast(Function, numba.njit(forceinline=False, **_INNER_OPTIONS)(function))
