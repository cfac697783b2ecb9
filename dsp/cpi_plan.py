"""How a dwell is cut into coherent processing intervals (CPIs), and what is done to each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Booleans, Complexes, Integers
from dsp.bands import DopplerBands
from dsp.cells import STRIP_BINS, LookLags
from dsp.clutter import ClutterFilter
from dsp.compression import Compressor, MatchedFilter
from dsp.tiles import tile_bins

_SURVEYED_STRIPS = 32


def cpi_edges(pulses_per_dwell: int, pulses_per_cpi: int) -> Integers:
    """Return where the CPIs of a dwell start, and where the last one ends, in pulses from its start."""
    count = -(-pulses_per_dwell // pulses_per_cpi)
    return np.arange(count + 1) * pulses_per_dwell // count


@dataclass(frozen=True, eq=False)
class CpiPlan:
    """What is done to each CPI."""

    matched: MatchedFilter
    looks: LookLags
    bands: DopplerBands
    clutter: ClutterFilter
    weights: Complexes | None
    """(look, channel) of the beams; None on a long baseline, where phase says nothing"""
    bins_per_independent: float
    blanking: bool
    emitters: bool
    """whether carriers are notched, and other emitters nulled"""
    full_scale: float

    @cached_property
    def compressor(self) -> Compressor:
        """The compressor that applies the matched filter."""
        return Compressor(self.matched)

    @property
    def bins(self) -> int:
        """Number of range bins."""
        return self.matched.width - 2 * self.looks.margin

    @property
    def surveyed_tiles(self) -> Integers:
        """The tiles in which the noise floor is sought, spread evenly over the range."""
        own = tile_bins(self.looks)
        with_cells = -(-self.bins // own)
        count = min(with_cells, -(-_SURVEYED_STRIPS * STRIP_BINS // own))
        return np.asarray((2 * np.arange(count) + 1) * with_cells // (2 * count))

    @property
    def surveyed_bins(self) -> Integers:
        """The middle bin of each of their strips."""
        own = tile_bins(self.looks)
        return np.add.outer(self.surveyed_tiles * own, np.arange(STRIP_BINS // 2, own, STRIP_BINS)).ravel()

    @property
    def usable(self) -> Booleans:
        """(group, range): the cells whose echo every channel received whole."""
        at = self.looks.group_start[:, :, None] + np.arange(self.bins)
        return np.asarray(self.matched.whole[np.arange(at.shape[1])[:, None], at].all(axis=1))
