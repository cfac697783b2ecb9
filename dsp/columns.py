"""Echoes as the compiled loops take them: in columns of `LANES` range bins, (column, stream, row, `ROW`)."""

import numpy as np

from dsp.arrays import Array, Complexes
from dsp.kernels.lanes import LANES, padded


def as_columns(echoes: Array) -> Array:
    """Return (pulse, stream, bin) as columns with a row for each pulse. Zeros fill the last."""
    pulses, streams, bins = echoes.shape
    cells = np.zeros((pulses, streams, padded(bins)), np.complex64)
    cells[..., :bins] = echoes
    rows = cells.reshape(pulses, streams, -1, LANES).transpose(2, 1, 0, 3)
    return np.ascontiguousarray(np.concatenate([rows.real, rows.imag], axis=3))


def from_columns(columns: Array) -> Complexes:
    """Return columns as (row, stream, bin) complex64."""
    values = columns.transpose(2, 1, 0, 3)
    cells = np.empty((*values.shape[:3], LANES), np.complex64)
    cells.real, cells.imag = values[..., :LANES], values[..., LANES:]
    return cells.reshape(*cells.shape[:2], -1)
