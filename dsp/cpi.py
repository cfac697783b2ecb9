"""From raw pulses to the sums that a dwell is decided on.

A dwell is cut into coherent processing intervals (CPIs). Each is compressed, filtered, transformed over its
pulses and summed on its own, so CPIs can go to any thread, and memory does not grow with the dwell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, Integers
from dsp.bands import DopplerBands, NoiseGains
from dsp.beams import nulling_weights
from dsp.blanking import flag_pulses
from dsp.carriers import MOST_CARRIERS, STEP_BINS, clearest_carrier
from dsp.cells import STRIP_BINS, LookLags
from dsp.clutter import ClutterFilter
from dsp.compression import Compressor, MatchedFilter
from dsp.floor import may_hold_emitter, noise_floor
from dsp.kernels.survey import Blocks, add_blocks
from dsp.pulses import PulseBlock
from dsp.sharing import in_shares
from dsp.sums import Sums
from dsp.tiles import Notch, Tiles, tile_bins

_SURVEYED_STRIPS = 32
_CARRIER_CHANNELS = 3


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


class CpiIntegrator:
    """Sums CPIs. It owns its buffers, so each thread needs its own.

    Some tiles from all over the range go first, as a survey. They give the noise floor, and show other
    transmitters in time for all tiles to be rid of them.
    """

    def __init__(self, plan: CpiPlan) -> None:
        self._plan = plan
        self._tiles = tiles = Tiles(len(plan.matched.spectra), plan.matched.width, plan.looks, plan.bands)
        self._surveyed = plan.surveyed_tiles
        self._numbers = np.append(self._surveyed, np.delete(np.arange(tiles.count), self._surveyed))
        self._survey, self._strips = (
            tiles.spectra_buffer(len(self._surveyed)),
            tiles.whole_strips(self._surveyed),
        )
        usable = np.pad(plan.usable, ((0, 0), (0, tiles.count * tiles.own - plan.bins)))
        self._usable = usable.reshape(len(usable), tiles.count, -1)[:, self._surveyed].astype(float)
        self._bins = self._surveyed[:, None] * tiles.own + np.arange(tiles.own) + plan.looks.margin
        groups, channels = plan.looks.group_stream.shape
        shape = (self._bins.size // STRIP_BINS, groups, len(plan.bands.floor_edges) - 1)
        self._blocks = Blocks(np.empty((*shape, channels, channels)), np.empty(shape))
        self._plain_weights = np.array(
            np.zeros((0, channels)) if plan.weights is None else plan.weights, "c8"
        )
        self._plain: Notch | None = None

    def sum(self, pieces: Sequence[PulseBlock], threads: int = 1, onto: Sums | None = None) -> Sums:
        """Return the sums of one CPI. They depend neither on its `pieces` nor on the number of `threads`.

        Adding them `onto` others gives the same as `+=`, in less time.
        """
        plan, tiles, sums = self._plan, self._tiles, onto or self._no_sums()
        found = flag_pulses([piece.iq for piece in pieces], plan.matched.samples, plan.full_scale)
        pulses = (~(found.unfit if plan.blanking else found.invalid)).nonzero()[0]
        index = np.concatenate([piece.pulse_index for piece in pieces])
        rows = (index - index[0])[pulses]
        present = np.zeros(plan.bands.lines, bool)
        present[rows] = True
        neighbours = len(rows)
        if len(rows) < len(present):
            tiles.clear(np.flatnonzero(~present))
            neighbours = int(np.sum(present & np.roll(present, 1)))
        in_shares(lambda some: self._compress(pieces, pulses[some], rows[some]), len(rows), threads)

        unit = 1 / max(*found.power.tolist(), 1e-30)
        notch = self._surveyed_notch(present, unit, threads, sums)
        weights = self._floor_weights(notch, sums)

        def add(some: slice) -> None:
            tiles.add(self._numbers[some], notch, weights, unit, sums.of_tiles, self._survey[some])

        in_shares(add, tiles.count, threads)
        sums.share += notch.gains.share
        sums.coupling += notch.gains.coupling
        sums.level += found.power * len(index)
        sums.clipped += found.clipped_channels.sum(axis=0)
        sums.cpis += 1
        sums.received += len(index)
        sums.invalid += int(np.count_nonzero(found.invalid))
        sums.pulses += len(pulses)
        sums.neighbours += neighbours
        return sums

    def _no_sums(self) -> Sums:
        bands, (looks, channels) = self._plan.bands, self._plain_weights.shape
        return Sums(
            **self._tiles.new_sums(looks)._asdict(),
            blocks=np.zeros(self._blocks.covariance.shape),
            block_gains=np.zeros(self._blocks.gains.shape),
            beam_blocks=np.zeros((looks, *self._blocks.gains.shape[::2])),
            steps=np.zeros(bands.count, complex),
            carriers=np.zeros((channels, channels), complex),
            coupling=np.zeros(bands.lines),
            level=np.zeros(channels),
            clipped=np.zeros(channels, np.int64),
        )

    def _compress(self, pieces: Sequence[PulseBlock], pulses: Integers, rows: Integers) -> None:
        """Compress some `pulses`, counted through all the `pieces`, into their `rows`."""
        first = 0
        for piece in pieces:
            own = slice(*pulses.searchsorted((first, first + len(piece))))
            self._plan.compressor.compress(piece.iq, pulses[own] - first, rows[own], self._tiles.columns)
            first += len(piece)

    def _surveyed_notch(self, present: Booleans, unit: float, threads: int, sums: Sums) -> Notch:
        """Transform the survey, again for each carrier that it shows, and return the filter.

        The carriers, and the `phase_steps` that are left, are added to the `sums`.
        """
        plan, channels = self._plan, len(self._plan.matched.whole)
        if self._plain is None or self._plain.present.tobytes() != present.tobytes():
            self._plain = self._notch(present, np.zeros((0, len(present))))  # most CPIs are like the last
        notch, vectors = self._plain, np.zeros((0, len(present)))
        tiles, used = self._tiles, min(channels, _CARRIER_CHANNELS)
        independent = self._strips * STEP_BINS / plan.bins_per_independent

        def transform(some: slice) -> None:
            tiles.transform(self._surveyed[some], notch, self._survey[some])

        while True:
            in_shares(transform, len(self._surveyed), threads)
            steps = tiles.phase_steps(self._survey, self._strips * plan.emitters, used, unit)
            room = len(vectors) < min(2 * MOST_CARRIERS, int(np.count_nonzero(present)) // 4)
            strips = partial(tiles.strips, self._survey, self._strips)
            carrier = clearest_carrier(strips, steps, independent) if room else None
            if carrier is None:
                pairs = independent * used * notch.gains.share
                sums.steps += steps.reshape(plan.bands.count, -1).sum(axis=1) * pairs
                sums.step_pairs += pairs * plan.bands.width
                return notch
            sums.carriers += carrier.covariance * (len(vectors) == 0)
            vectors = np.vstack([vectors, carrier.vectors])
            notch = self._notch(present, vectors)

    def _notch(self, present: Booleans, carriers: Floats) -> Notch:
        clutter = self._plan.clutter.fitted_to(present)
        basis = clutter.basis(present, carriers)
        return Notch.of(
            present, basis, len(carriers), clutter.rule, NoiseGains.of(self._plan.bands, present, basis)
        )

    def _floor_weights(self, notch: Notch, sums: Sums) -> Complexes:
        """Return the beams' weights, (look, channel), with a null on each emitter that the survey shows.

        The survey's blocks are added to the `sums`.
        """
        plan, looks, weights = self._plan, self._plan.looks, self._plain_weights
        self._tiles.floor_blocks(self._survey, self._bins, notch, self._usable, self._blocks)
        blocks, gains = self._blocks
        samples = notch.gains.windowed_pulses / blocks.shape[2] * STRIP_BINS / plan.bins_per_independent
        nulling = plan.emitters and len(weights) and blocks.shape[-1] > 1
        for group in range(blocks.shape[1] if nulling else 0):
            if not may_hold_emitter(blocks, group):
                continue
            floor = noise_floor(blocks[:, group], gains[:, group], samples)
            if floor and floor.emitter_share:
                weights, members = weights.copy(), looks.look_group == group
                weights[members] = nulling_weights(
                    weights[members], looks.steering[members], floor.covariance
                )
        total = Blocks(sums.blocks, sums.block_gains)
        add_blocks(self._blocks, weights, looks.look_group, total, sums.beam_blocks)
        sums.block_samples += samples
        return weights
