"""From raw pulses to the sums that a dwell is decided on.

A dwell is cut into coherent processing intervals (CPIs). Each is compressed, filtered, transformed over its
pulses and summed on its own, so CPIs can go to any thread, and memory does not grow with the dwell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Self

import numpy as np

from dsp.arrays import Array, Booleans, Complexes, Floats, Integers
from dsp.bands import DopplerBands, NoiseGains
from dsp.beams import nulling_weights
from dsp.blanking import flag_pulses
from dsp.carriers import MOST_CARRIERS, STEP_BINS, clearest_carrier
from dsp.cells import STRIP_BINS, LookLags
from dsp.clutter import ClutterFilter
from dsp.compression import Compressor, MatchedFilter
from dsp.covariance import beam_power
from dsp.floor import may_hold_emitter, noise_floor
from dsp.pulses import PulseBlock
from dsp.sharing import in_shares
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


@dataclass(eq=False)
class Sums:
    """Everything that is kept of some CPIs. Powers are in units of full scale.

    The last axis of most is the range bin, or the bin of a stream, and runs on to a multiple of 8.
    """

    covariance: Floats
    """(group, channel, channel, range), packed as `add_covariance` says, after the clutter filter"""
    clutter: Floats
    """the same of what the filter removed"""
    products: Floats
    """(group, range), as `add_power_products` gives them"""
    beams: Array
    """(look, band + 1, range), as `store_bands` gives them; no looks on a long baseline"""
    spectra: Array
    """(1, band + 1, bin), summed over the channels; on a long baseline, one for each stream"""
    lines: Array
    """(band, bin): the noise that a spectrum would hold if that of a pulse were 1; zero inside the notch"""
    energy: Floats
    """(bin,): before the filter, summed over the channels"""
    removed: Floats
    """(bin,): terms that the filter removed"""
    squares: Floats
    """(bin,): `NoiseGains.squares`"""
    blocks: Floats
    """(strip, group, floor band, channel, channel): windowed covariance of the surveyed strips"""
    block_gains: Floats
    """(strip, group, floor band): what noise of power 1 would give in them"""
    beam_blocks: Floats
    """(look, strip, floor band): the beams' power in them"""
    block_samples: float
    """independent samples in a whole block"""
    steps: Complexes
    """(band,): `Tiles.phase_steps`, each times its independent pairs"""
    step_pairs: float
    carriers: Complexes
    """(channel, channel): covariance of the carriers that were notched"""
    share: float
    coupling: Floats
    """these two as in `NoiseGains`"""
    level: Floats
    """(channel,): raw power, summed over the pulses received"""
    clipped: Integers
    """(channel,): pulses"""
    cpis: int
    received: int
    invalid: int
    pulses: int
    """those integrated"""
    neighbours: int
    """those whose next pulse was integrated too"""

    @property
    def resolution(self) -> float:
        """The Doppler lines that a tone fills: 1, or more if CPIs are cut short."""
        return self.cpis * self.adjacent / self.share if self.neighbours else 1.0

    @property
    def adjacent(self) -> float:
        """The share of the pulses whose neighbour was integrated too."""
        return self.neighbours / max(self.pulses, 1)

    def __iadd__(self, other: Self) -> Self:
        for field in fields(self):
            total = getattr(self, field.name)
            total += getattr(other, field.name)
            setattr(self, field.name, total)
        return self


class CpiIntegrator:
    """Sums CPIs. It owns its buffers, so each thread needs its own.

    Some tiles from all over the range go first, as a survey. They give the noise floor, and show other
    transmitters in time for all tiles to be rid of them.
    """

    def __init__(self, plan: CpiPlan) -> None:
        self._plan = plan
        self._tiles = tiles = Tiles(len(plan.matched.spectra), plan.matched.width, plan.looks, plan.bands)
        self._surveyed = plan.surveyed_tiles
        self._others = np.delete(np.arange(tiles.count), self._surveyed)
        self._survey, self._strips = (
            tiles.spectra_buffer(len(self._surveyed)),
            tiles.whole_strips(self._surveyed),
        )
        usable = np.pad(plan.usable, ((0, 0), (0, tiles.count * tiles.own - plan.bins)))
        self._usable = usable.reshape(len(usable), tiles.count, -1)[:, self._surveyed].astype(float)
        self._plain: Notch | None = None

    def sum(self, pieces: Sequence[PulseBlock], threads: int = 1) -> Sums:
        """Return the sums of one CPI. They depend neither on its `pieces` nor on the number of `threads`."""
        plan, tiles = self._plan, self._tiles
        found = flag_pulses([piece.iq for piece in pieces], plan.matched.samples, plan.full_scale)
        unfit = found.invalid | found.interfered | found.clipped if plan.blanking else found.invalid
        pulses = np.flatnonzero(~unfit)
        index = np.concatenate([piece.pulse_index for piece in pieces])
        rows = (index - index[0])[pulses]
        present = np.zeros(plan.bands.lines, bool)
        present[rows] = True
        tiles.clear(np.flatnonzero(~present))
        in_shares(lambda some: self._compress(pieces, pulses[some], rows[some]), len(rows), threads)

        unit = 1 / max(float(found.power.max()), 1e-30)
        notch, steps, pairs, carriers = self._surveyed_notch(present, unit, threads)
        gains, removed = notch.gains, tiles.removed
        blocks, block_gains = tiles.floor_blocks(self._survey, self._surveyed, notch, self._usable)
        samples = gains.windowed_pulses / blocks.shape[2] * STRIP_BINS / plan.bins_per_independent
        weights = self._weights(blocks, block_gains, samples)
        summed = tiles.new_sums(len(weights))

        def add(some: slice) -> None:
            tiles.add(self._surveyed[some], notch, weights, unit, summed, self._survey[some])

        in_shares(add, len(self._surveyed), threads)
        in_shares(
            lambda some: tiles.add(self._others[some], notch, weights, unit, summed),
            len(self._others),
            threads,
        )
        summed.products[:] /= unit**2
        return Sums(
            **summed._asdict(),
            clutter=removed.clutter,
            energy=removed.energy.astype(float),
            removed=removed.orders.astype(float),
            squares=gains.squares[removed.orders],
            blocks=blocks,
            block_gains=block_gains,
            beam_blocks=self._beam_blocks(blocks, weights),
            block_samples=samples,
            steps=steps.reshape(plan.bands.count, -1).sum(axis=1) * pairs,
            step_pairs=pairs * plan.bands.width,
            carriers=carriers,
            share=gains.share,
            coupling=gains.coupling.copy(),
            level=found.power * len(index),
            clipped=found.clipped_channels.sum(axis=0),
            cpis=1,
            received=len(index),
            invalid=int(found.invalid.sum()),
            pulses=len(pulses),
            neighbours=int(np.sum(present & np.roll(present, 1))),
        )

    def _compress(self, pieces: Sequence[PulseBlock], pulses: Integers, rows: Integers) -> None:
        """Compress some `pulses`, counted through all the `pieces`, into their `rows`."""
        first = 0
        for piece in pieces:
            own = slice(*np.searchsorted(pulses, [first, first + len(piece)]))
            self._plan.compressor.compress(piece.iq, pulses[own] - first, rows[own], self._tiles.columns)
            first += len(piece)

    def _surveyed_notch(
        self, present: Booleans, unit: float, threads: int
    ) -> tuple[Notch, Complexes, float, Complexes]:
        """Transform the survey, again for each carrier that it shows.

        Returns the filter, the `phase_steps` that are left with their independent pairs, and the carriers'
        covariance.
        """
        plan, channels = self._plan, len(self._plan.matched.whole)
        if self._plain is None or not np.array_equal(self._plain.present, present):
            self._plain = self._notch(present, np.zeros((0, len(present))))  # most CPIs are like the last
        notch, vectors = self._plain, np.zeros((0, len(present)))
        covariance = np.zeros((channels, channels), complex)
        tiles, used = self._tiles, min(channels, _CARRIER_CHANNELS)
        independent = self._strips * STEP_BINS / plan.bins_per_independent

        def transform(some: slice) -> None:
            tiles.transform(self._surveyed[some], notch, self._survey[some])

        while True:
            tiles.restart()
            in_shares(transform, len(self._surveyed), threads)
            steps = tiles.phase_steps(self._survey, self._strips * plan.emitters, used, unit)
            room = len(vectors) < min(2 * MOST_CARRIERS, present.sum() // 4)
            strips = partial(tiles.strips, self._survey, self._strips)
            carrier = clearest_carrier(strips, steps, independent) if room else None
            if carrier is None:
                return notch, steps, independent * used * notch.gains.share, covariance
            covariance += carrier.covariance * (len(vectors) == 0)
            vectors = np.vstack([vectors, carrier.vectors])
            notch = self._notch(present, vectors)

    def _notch(self, present: Booleans, carriers: Floats) -> Notch:
        clutter = self._plan.clutter.fitted_to(present)
        basis = clutter.basis(present, carriers)
        return Notch.of(
            present, basis, len(carriers), clutter.rule, NoiseGains.of(self._plan.bands, present, basis)
        )

    def _weights(self, blocks: Floats, gains: Floats, samples: float) -> Complexes:
        """Return the beams' weights, (look, channel), with a null on each emitter that the survey shows."""
        plan, looks = self._plan, self._plan.looks
        if plan.weights is None:
            return np.zeros((0, blocks.shape[-1]), np.complex64)
        weights = plan.weights.astype(np.complex64)
        for group in range(blocks.shape[1]) if plan.emitters and blocks.shape[-1] > 1 else ():
            if not may_hold_emitter(blocks[:, group]):
                continue
            floor, members = (
                noise_floor(blocks[:, group], gains[:, group], samples),
                looks.look_group == group,
            )
            if floor and floor.emitter_share:
                weights[members] = nulling_weights(
                    weights[members], looks.steering[members], floor.covariance
                )
        return weights

    def _beam_blocks(self, blocks: Floats, weights: Complexes) -> Floats:
        power = np.empty((len(weights), blocks.shape[0], blocks.shape[2]))
        for group in range(blocks.shape[1]) if len(weights) else ():
            members = self._plan.looks.look_group == group
            packed = blocks[:, group].transpose(2, 3, 0, 1)
            power[members] = beam_power(packed, weights[members]).reshape(-1, *power.shape[1:])
        return power
