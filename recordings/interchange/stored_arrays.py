"""The arrays in NumPy's and MATLAB's files, listed by name and read a piece at a time."""

import math
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from tokenize import TokenError
from typing import Any

import h5py
import numpy as np

from dsp.arrays import Array
from dsp.errors import InputError
from dsp.limits import require_at_most
from recordings.hdf5 import READ_ERRORS

MAX_MATLAB_5_VALUES = 250_000_000

_SLAB_BYTES = 16_000_000
_NPY_ERRORS = (ValueError, EOFError, TokenError, SyntaxError)
_ZIP_ERRORS = (*_NPY_ERRORS, zipfile.BadZipFile, zlib.error, RuntimeError)

Index = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array of numbers in a file, with its axes in the order that the program which saved it shows."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Index], Array]

    @property
    def size(self) -> int:
        """Return the number of values."""
        return math.prod(self.shape)


def npy_array(path: Path) -> StoredArray:
    """Return the array of a .npy file, of any precision, byte order and memory order."""
    try:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except _NPY_ERRORS as error:
        cause = "it is shorter than its header says" if "mmap length" in str(error) else str(error)
        raise InputError(f"{path} is not a whole .npy array of numbers: {cause}") from None
    shape, is_fortran = mapped.shape, np.isfortran(mapped)
    slab = max(1, _SLAB_BYTES // max(1, mapped.itemsize * math.prod(shape[:-1])))

    def read(index: Index) -> Array:
        if not is_fortran:
            return np.array(np.load(path, mmap_mode="r")[index])
        # In Fortran order a few pulses lie all over the file, so only a slab of it is mapped at a time.
        low, high, _ = index[-1].indices(shape[-1])
        slabs = (slice(start, min(start + slab, high)) for start in range(low, high, slab))
        return np.concatenate([np.array(np.load(path, mmap_mode="r")[*index[:-1], s]) for s in slabs], -1)

    return StoredArray(shape, mapped.dtype, read)


def npz_arrays(path: Path, stack: ExitStack, scratch: Path) -> dict[str, StoredArray]:
    """Return the arrays of a .npz archive. One that is read is first unpacked into the folder `scratch`."""
    damaged = f"{path} is a damaged, encrypted or cut short zip or .npz archive"

    @cache
    def unpacked(member: str) -> StoredArray:
        scratch.mkdir(parents=True, exist_ok=True)
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".", dir=scratch))) / "array.npy"
        with _refusing(_ZIP_ERRORS, damaged), archive.open(member) as packed, copy.open("wb") as file:
            shutil.copyfileobj(packed, file)
        return npy_array(copy)

    def listed(member: str) -> StoredArray:
        with archive.open(member) as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
        return StoredArray(shape, dtype, lambda index: unpacked(member).read(index))

    with _refusing(_ZIP_ERRORS, damaged):
        archive = stack.enter_context(zipfile.ZipFile(path))
        arrays = {name[:-4]: listed(name) for name in archive.namelist() if name.endswith(".npy")}
    if not arrays:
        raise InputError(f"{path} is a zip archive. Unpack it, and import the recording in it.")
    return _numeric(arrays)


def matlab_5_arrays(path: Path) -> dict[str, StoredArray]:
    """Return the arrays of a MAT-file of version 4 to 7, which is read whole. A field is STRUCT.FIELD."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    errors = (MatReadError, OSError, ValueError, TypeError, IndexError, KeyError, zlib.error)
    damaged = f"{path} is a damaged or cut short MATLAB file"
    with _refusing(errors, damaged):
        values = sum(math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False))
    require_at_most(values, MAX_MATLAB_5_VALUES, "values", f"Save {path} with -v7.3, which has no limit.")
    with _refusing(errors, damaged):
        variables = loadmat(path, appendmat=False)

    def walk(name: str, value: Any) -> Iterator[tuple[str, StoredArray]]:
        if type(value) is not np.ndarray:
            return
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from walk(f"{name}.{field}", value[field].item())
        else:
            yield name, StoredArray(value.shape, value.dtype, value.__getitem__)

    named = ((name, value) for name, value in variables.items() if not name.startswith("__"))
    return _numeric(dict(found for name, value in named for found in walk(name, value)))


def matlab_73_arrays(path: Path, stack: ExitStack) -> dict[str, StoredArray]:
    """Return the arrays of a MAT-file of version 7.3: HDF5, with the axes reversed."""
    refusing = partial(_refusing, READ_ERRORS, f"{path} is a damaged or cut short MATLAB file")
    arrays = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        if item.attrs.get("MATLAB_class") in (b"char", b"logical") or "MATLAB_empty" in item.attrs:
            return
        has_parts = item.dtype.names == ("real", "imag")

        def read(index: Index) -> Array:
            with refusing():
                values = np.asarray(item[index[::-1]]).T
            return values["real"] + np.complex64(1j) * values["imag"] if has_parts else values

        dtype = np.dtype(np.complex64) if has_parts else item.dtype
        arrays[name.replace("/", ".")] = StoredArray(item.shape[::-1], dtype, read)

    with refusing():
        stack.enter_context(h5py.File(path, "r", locking=False)).visititems(visit)
    return _numeric(arrays)


def _numeric(arrays: dict[str, StoredArray]) -> dict[str, StoredArray]:
    return {name: array for name, array in arrays.items() if array.dtype.kind in "cfiu"}


@contextmanager
def _refusing(errors: tuple[type[Exception], ...], what: str) -> Iterator[None]:
    try:
        yield
    except errors as error:
        raise InputError(f"{what}: {str(error)[:200].rstrip('.')}. Copy or save it again.") from None
