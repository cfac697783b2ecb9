"""The tiles of a CPI that go first. They give the noise floor, and show other transmitters."""

import numpy as np

from dsp.arrays import Complexes, Integers
from dsp.carriers import STEP_BINS, Carrier, clearest_carrier
from dsp.cells import STRIP_BINS
from dsp.cpi_plan import CpiPlan
from dsp.kernels.survey import Blocks, Layout, survey_tiles
from dsp.sharing import in_shares
from dsp.tiles import Notch, Tiles

_CARRIER_CHANNELS = 3


class Survey:
    """The `spectra` of the tiles of these `numbers`, and what the last `take` found in them."""

    def __init__(self, plan: CpiPlan, tiles: Tiles) -> None:
        self._tiles, looks, own = tiles, plan.looks, tiles.own
        self.numbers: Integers = plan.surveyed_tiles
        self.spectra = tiles.spectra_buffer(len(self.numbers))
        (groups, channels), bins = looks.group_stream.shape, self.numbers[:, None] * own + np.arange(own)
        usable = np.pad(plan.usable, ((0, 0), (0, tiles.count * own - plan.bins)))[:, bins]
        self._strips = int(np.sum(bins[:, STRIP_BINS - 1 :: STRIP_BINS] < plan.matched.width))
        self._layout = Layout(
            tiles.to,
            looks.group_stream,
            looks.group_start,
            plan.bands.floor_edges,
            bins + looks.margin,
            np.ascontiguousarray(usable, float),
            self._strips * plan.emitters,
            min(channels, _CARRIER_CHANNELS),
        )
        self._independent = self._strips * STEP_BINS / plan.bins_per_independent
        self.step_pairs = self._independent * self._layout.channels
        """The independent pairs of bins behind each of the `steps`."""
        self.steps = np.empty(plan.bands.lines, complex)
        """(line,): the mean of exp(j·Δphase) from a strip's first half to its second."""
        shape = (bins.size // STRIP_BINS, groups, len(plan.bands.floor_edges) - 1)
        self.blocks = Blocks(np.empty((*shape, channels, channels)), np.empty(shape))
        self._room = (tiles.spectra_buffer(1)[0], np.zeros((groups, channels, channels, own)))

    def take(self, notch: Notch, unit: float, threads: int) -> None:
        """Filter, transform and examine the tiles. `unit` brings a power to about 1."""
        tiles, gains = self._tiles, notch.gains
        in_shares(
            lambda some: tiles.transform(self.numbers[some], notch, self.spectra[some]),
            len(self.numbers),
            threads,
        )
        filtered = (tiles.removed.orders, gains.floor, gains.tap_lines)
        survey_tiles(self.spectra, self._layout, *filtered, unit, self.steps, self.blocks, *self._room)

    def carrier(self) -> Carrier | None:
        """Return the carrier that stands out most, if one does."""
        return clearest_carrier(self._whole_strips, self.steps, self._independent)

    def _whole_strips(self) -> Complexes:
        """Return the unshifted channels' strips that lie within the streams, (strip, channel, line, 16)."""
        channels, lines = self._layout.group_stream.shape[1], len(self.steps)
        own = self._tiles.lines(self.spectra)[:, :channels, :, : self._tiles.own]
        strips = np.moveaxis(own.reshape(len(own), channels, lines, -1, STRIP_BINS), 3, 1)
        return np.asarray(strips.reshape(-1, channels, lines, STRIP_BINS)[: self._strips])
