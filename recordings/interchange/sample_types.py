"""Signs that raw integers are of another type than the one that they are read as."""

import numpy as np

from dsp.arrays import Array

_RAILS = 100  # of 128: above the median of a tone at full scale, which is 90
_SMALLER = 4.0
_EITHER_SIGN = 0.2  # the least share of I and Q on each side of zero


def other_type(parts: Array) -> str | None:
    """Return a sentence on what these integers, in the file's order, seem to be; None if they look right."""
    parts = np.ascontiguousarray(parts).ravel()
    floats = np.frombuffer(parts.tobytes(), "<f4", parts.nbytes // 4)
    floats = floats[floats != 0]
    if _has_both_signs(floats) and np.mean((np.abs(floats) > 1e-12) & (np.abs(floats) < 1e10)) > 0.99:
        return "The samples look like 32-bit floats, not integers. Import them with --format cf32."
    if parts.itemsize == 1:
        is_signed = parts.dtype.kind == "i"
        centred = parts.astype(float) - (0 if is_signed else 127.5)
        if _has_both_signs(centred) and np.median(np.abs(centred)) > _RAILS:
            kind, flag = ("unsigned", "cu8") if is_signed else ("signed", "ci8")
            return (
                f"Most samples lie near full scale, as {kind} bytes do when read this way. Unless the "
                f"receiver was overloaded, import them with --format {flag}."
            )
        return None
    turned = parts.byteswap().astype(float)
    if _has_both_signs(turned) and _SMALLER * np.abs(turned).mean() < np.abs(parts.astype(float)).mean():
        return (
            "The samples look big-endian, and raw files are read as little-endian. Swap their bytes, or "
            f"describe them in SigMF as ci{8 * parts.itemsize}_be."
        )
    return None


def _has_both_signs(values: Array) -> bool:
    return bool(min(np.sum(values < 0), np.sum(values > 0)) > _EITHER_SIGN * len(values))
