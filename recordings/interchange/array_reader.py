"""Arrays as a recording: which variable holds the samples, and which axis is which."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from dsp.errors import InputError
from dsp.limits import MAX_CHANNELS, require_at_most
from recordings.interchange.sources import Source, Stated, as_kept, kept_type, side_by_side
from recordings.interchange.stored_arrays import Index, StoredArray

log = logging.getLogger("fixedbeam")

AXES = ("pulse", "channel", "sample", "iq")

_OBVIOUS = 10  # an array this many times the size of any other is the recording, and not its chirp
_LISTED = 12
_RATE_NAMES = ("fs", "samplerate", "sampleratehz", "samprate", "samplingrate")
_FREQUENCY_NAMES = ("fc", "centerfrequency", "centerfrequencyhz", "centerfreq", "centrefrequency")
_LEAST_HZ = 1e5  # a smaller number is probably in kHz, MHz or GHz

Axes = tuple[str, ...]


@dataclass(frozen=True)
class Expected:
    """The sizes that the settings imply, by which an array's axes are known. None is not set."""

    antennas: int | None
    interval_samples: float
    chirp_samples: int
    record_samples: int | None


def read_arrays(
    path: Path,
    arrays: Mapping[str, StoredArray],
    expected: Expected,
    variables: Sequence[str],
    axes: Axes,
    *,
    is_numpy: bool,
) -> Source:
    """Open the variables named, or else the obvious one. Several are channels, and real ones I and Q in turn.

    A NumPy array of three axes is (pulse, channel, sample) unless `axes` says otherwise.
    """
    names = list(variables) or _obvious(path, arrays, has_iq_axis="iq" in axes)
    if missing := [name for name in names if name not in arrays]:
        raise InputError(f"{path} has no array of numbers named {missing[0]}. It has {_listing(arrays)}.")
    chosen = {f"{name} in {path}" if name else str(path): arrays[name] for name in names}
    if len(names) % 2 == 0 and "iq" not in axes and all(each.dtype.kind != "c" for each in chosen.values()):
        labels = list(chosen)
        chosen = {i: _paired(chosen[i], chosen[q], i) for i, q in zip(labels[::2], labels[1::2], strict=True)}
    if len(chosen) > 1:
        expected = replace(expected, antennas=None)
    sources = [
        _source(label, array, _axes(label, array, expected, axes, is_numpy))
        for label, array in chosen.items()
    ]
    stated = Stated(
        _number(arrays, _RATE_NAMES),
        _number(arrays, _FREQUENCY_NAMES),
        rate_is_guessed=True,
        frequency_is_guessed=True,
    )
    return replace(side_by_side(sources), stated=stated, has_header=False)


def _obvious(path: Path, arrays: Mapping[str, StoredArray], *, has_iq_axis: bool) -> list[str]:
    """Return the one large array, or else a pair named I and Q."""
    largest = max((array.size for array in arrays.values()), default=0)
    large = [name for name, array in arrays.items() if array.size * _OBVIOUS > largest]
    fitting = [name for name in large if (arrays[name].dtype.kind == "c") != has_iq_axis]
    if sorted(name.lower().split(".")[-1] for name in large) == ["i", "q"]:
        return sorted(large, key=str.lower)
    if len(arrays) == 1:
        return list(arrays)
    if len(names := fitting or large) == 1:
        log.info("The samples are taken from %s in %s.", _listing({names[0]: arrays[names[0]]}), path)
        return names
    if not names:
        raise InputError(f"{path} holds no array of numbers. Cells and objects are not read.")
    raise InputError(
        f"{path} holds {_listing(arrays)}. Say which has the samples with --variable NAME, or with "
        "--variable NAME,NAME for a variable for each channel, or for I and Q."
    )


def _listing(arrays: Mapping[str, StoredArray]) -> str:
    names = sorted(arrays, key=lambda name: -arrays[name].size)
    listed = ", ".join(f"{name} {arrays[name].shape}" for name in names[:_LISTED])
    return (listed or "none") + " and more" * (len(names) > _LISTED)


def _number(arrays: Mapping[str, StoredArray], names: Sequence[str]) -> float | None:
    for name, array in arrays.items():
        if array.size == 1 and name.lower().split(".")[-1].replace("_", "") in names:
            value = float(np.real(array.read((slice(None),) * len(array.shape))).item())
            return value if _LEAST_HZ <= value < math.inf else None
    return None


def _paired(i: StoredArray, q: StoredArray, label: str) -> StoredArray:
    if i.shape != q.shape:
        raise InputError(f"{label} has shape {i.shape} and its Q has {q.shape}. Check --variable.")

    def read(index: Index) -> Array:
        return i.read(index) + np.complex64(1j) * q.read(index)

    return StoredArray(i.shape, np.dtype(np.complex64), read)


def _axes(label: str, array: StoredArray, expected: Expected, given: Axes, is_numpy: bool) -> Axes:
    """Return the name of each axis; "" for one of length 1 that has none."""
    shape, is_complex = array.shape, array.dtype.kind == "c"
    if array.size == 0 or array.dtype.kind not in "cfiu":
        raise InputError(f"{label} holds no samples: it has shape {shape}, of {array.dtype.name}.")
    if not is_complex and "iq" not in given:
        raise InputError(
            f"{label} holds real {array.dtype.name} values, and complex samples are needed. If I and Q lie "
            f"along an axis of its shape {shape}, name the axes, such as --axes sample,iq."
        )
    if not given and is_numpy and len(shape) == 3:
        if shape[0] == round(expected.interval_samples) != shape[2]:
            log.warning(
                "%s has shape %s, which is taken as (pulse, channel, sample), though its first axis is as "
                "long as the pulse interval. If that is the samples', add --axes sample,channel,pulse.",
                label,
                shape,
            )
        return AXES[:3]
    long = [size for size in shape if size > 1] or [1]
    axes = given or _inferred(label, shape, long, expected)
    if len(axes) != len(shape):
        if len(axes) != len(long):
            raise InputError(f"{label} has shape {shape}, and --axes names {len(axes)}. Name each axis.")
        names = iter(axes)
        axes = tuple(next(names, "") if size > 1 or array.size == 1 else "" for size in shape)
    if "iq" in axes and (is_complex or shape[axes.index("iq")] != 2):
        raise InputError(f"The axis iq must be real and of length 2, and {label} is {array.dtype} {shape}.")
    return axes


def _inferred(label: str, shape: tuple[int, ...], sizes: list[int], expected: Expected) -> Axes:
    """Return the one order of the axes that fits the settings."""
    if len(sizes) == 1:
        return ("sample",)
    interval = expected.interval_samples
    orders = [order for order in permutations(AXES[:3], len(sizes)) if "sample" in order]

    def fits(order: Axes) -> bool:
        size = dict(zip(order, sizes, strict=True))
        channels = size.get("channel", 1)
        longest = math.ceil(interval) if "pulse" in size else math.inf
        in_range = expected.chirp_samples <= size["sample"] <= longest
        return in_range and channels <= MAX_CHANNELS and expected.antennas in (None, channels)

    fitting = list(filter(fits, orders))
    known = (math.floor(interval), math.ceil(interval), expected.record_samples)
    exact = [order for order in fitting if sizes[order.index("sample")] in known]
    if len(exact or fitting) == 1:
        log.info("The axes of %s %s are taken as %s.", label, shape, ",".join((exact or fitting)[0]))
        return (exact or fitting)[0]
    problem = "more than one order of its axes fits" if fitting else "no order of its axes fits"
    choices = " or ".join(f"--axes {','.join(order)}" for order in exact or fitting or orders[:1])
    raise InputError(
        f"{label} has shape {shape}, and {problem} array.positions_m and a pulse interval of "
        f"{interval:.10g} samples. Name the axes in their order, such as {choices or '--axes sample'}."
    )


def _source(label: str, array: StoredArray, axes: Axes) -> Source:
    size = dict(zip(axes, array.shape, strict=True))
    channels, is_records = size.get("channel", 1), "pulse" in size
    remedy = (
        f"{label} of shape {array.shape} is taken as {','.join(filter(None, axes))}; --axes says otherwise."
    )
    require_at_most(channels, MAX_CHANNELS, "channels", remedy)
    wanted: Axes = ("pulse", "channel", "sample") if is_records else ("sample", "channel")
    wanted += ("iq",) * ("iq" in size)
    order = [axes.index(name) for name in wanted if name in axes]
    order += [k for k, name in enumerate(axes) if not name]

    def read(start: int, count: int) -> Array:
        index = tuple(slice(start, start + count) if name == wanted[0] else slice(None) for name in axes)
        rows = array.read(index).transpose(order).reshape(count, *(size.get(name, 1) for name in wanted[1:]))
        return as_kept(rows) if "iq" in size else rows.astype(np.complex64, copy=False)

    sample_type, full_scale = kept_type(array.dtype) if "iq" in size else ("complex64", 1.0)
    record_samples = size["sample"] if is_records else None
    return Source(label, size[wanted[0]], channels, sample_type, full_scale, read, Stated(), record_samples)
