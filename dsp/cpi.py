"""From raw pulses to the sums that a dwell is decided on.

A dwell is cut into coherent processing intervals (CPIs). Each is compressed, filtered, transformed over its
pulses and summed on its own, so CPIs can go to any thread, and memory does not grow with the dwell.
"""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Booleans, Complexes, Floats, Integers
from dsp.bands import NoiseGains
from dsp.beams import nulling_weights
from dsp.blanking import PulseFlags, PulseScreen
from dsp.carriers import MOST_CARRIERS
from dsp.cells import STRIP_BINS
from dsp.cpi_plan import CpiPlan
from dsp.floor import may_hold_emitter, noise_floor
from dsp.kernels.blanking import Meter
from dsp.kernels.survey import Blocks, add_blocks
from dsp.pulses import components
from dsp.sharing import in_shares
from dsp.sums import Sums
from dsp.survey import Survey
from dsp.tiles import Notch, Tiles
from dsp.unread import Pulses, UnreadPulses, all_components, pieces_between


class CpiIntegrator:
    """Sums CPIs. It owns its buffers, so each thread needs its own.

    Some tiles from all over the range go first, as a survey. They show other transmitters in time for all
    tiles to be rid of them.
    """

    def __init__(self, plan: CpiPlan) -> None:
        self._plan, self._screen = plan, PulseScreen(plan.matched.samples, plan.full_scale)
        self._tiles = tiles = Tiles(len(plan.matched.spectra), plan.matched.width, plan.looks, plan.bands)
        self._survey = survey = Survey(plan, tiles)
        self._numbers, self._slots = np.arange(tiles.count), np.full(tiles.count, -1)
        self._slots[survey.numbers] = np.arange(len(survey.numbers))
        weights = np.zeros((0, len(plan.matched.whole))) if plan.weights is None else plan.weights
        self._plain_weights = weights.astype(np.complex64)
        self._plain: Notch | None = None

    def sum(self, pieces: Sequence[Pulses], threads: int = 1, onto: Sums | None = None) -> Sums:
        """Return the sums of one CPI. They depend neither on its `pieces` nor on the number of `threads`.

        Adding them `onto` others gives the same as `+=`, in less time.
        """
        plan, tiles, sums = self._plan, self._tiles, onto or self._no_sums()
        rows = np.concatenate([piece.pulse_index for piece in pieces]) - pieces[0].pulse_index[0]
        found = self._compress(pieces, rows, threads)
        present = np.zeros(plan.bands.lines, bool)
        present[rows] = ~(found.unfit if plan.blanking else found.invalid)
        pulses = neighbours = int(np.count_nonzero(present))
        if pulses < len(present):
            tiles.clear(np.flatnonzero(~present))
            neighbours = int(np.sum(present & np.roll(present, 1)))

        unit = 1 / max(*found.power.tolist(), 1e-30)
        notch = self._surveyed_notch(present, unit, threads, sums)
        weights = self._floor_weights(notch, sums)

        def add(some: slice) -> None:
            numbers, slots = self._numbers[some], self._slots[some]
            tiles.add(numbers, slots, notch, weights, unit, sums.of_tiles, self._survey.spectra)

        in_shares(add, tiles.count, threads)
        sums.share += notch.gains.share
        sums.coupling += notch.gains.coupling
        sums.level += found.power * len(rows)
        if np.count_nonzero(found.clipped_channels):
            sums.clipped += found.clipped_channels.sum(axis=0)
        sums.cpis += 1
        sums.received += len(rows)
        sums.invalid += int(np.count_nonzero(found.invalid))
        sums.pulses += pulses
        sums.neighbours += neighbours
        return sums

    def _no_sums(self) -> Sums:
        bands, blocks, (looks, channels) = self._plan.bands, self._survey.blocks, self._plain_weights.shape
        return Sums(
            **self._tiles.new_sums(looks)._asdict(),
            blocks=np.zeros(blocks.covariance.shape),
            block_gains=np.zeros(blocks.gains.shape),
            beam_blocks=np.zeros((looks, *blocks.gains.shape[::2])),
            steps=np.zeros(bands.count, complex),
            carriers=np.zeros((channels, channels), complex),
            coupling=np.zeros(bands.lines),
            level=np.zeros(channels),
            clipped=np.zeros(channels, np.int64),
        )

    def _compress(self, pieces: Sequence[Pulses], rows: Integers, threads: int) -> PulseFlags:
        """Compress all pulses into their `rows`, and return what is wrong with them."""
        like = pieces[0].like if isinstance(pieces[0], UnreadPulses) else components(pieces[0].iq[:1])
        measured = self._screen.room(len(rows), like.shape[1])

        def compress(some: slice) -> None:
            at, previous = some.start, np.zeros(like.shape[1:], like.dtype)
            for before in pieces_between(pieces, at - 1, at):
                previous[:] = all_components(before)[0]
            for piece in pieces_between(pieces, at, some.stop):
                raw = piece if isinstance(piece, UnreadPulses) else components(piece.iq)
                meter = Meter(previous, self._screen.edges, measured, at)
                self._plan.compressor.compress(raw, rows[at : at + len(piece)], self._tiles.columns, meter)
                at += len(piece)

        in_shares(compress, len(rows), threads)
        return self._screen.flags(measured, floats=like.dtype.kind == "f")

    def _surveyed_notch(self, present: Booleans, unit: float, threads: int, sums: Sums) -> Notch:
        """Take the survey, again for each carrier that it shows, and return the filter.

        The carriers, and the phase steps that are left, are added to the `sums`.
        """
        bands, survey, vectors = self._plan.bands, self._survey, np.zeros((0, len(present)))
        if self._plain is None or self._plain.present.tobytes() != present.tobytes():
            self._plain = self._notch(present, vectors)  # most CPIs are like the last
        notch, most = self._plain, min(2 * MOST_CARRIERS, int(np.count_nonzero(present)) // 4)
        survey.take(notch, unit, threads)
        while len(vectors) < most and (carrier := survey.carrier()):
            sums.carriers += carrier.covariance * (len(vectors) == 0)
            vectors = np.vstack([vectors, carrier.vectors])
            notch = self._notch(present, vectors)
            survey.take(notch, unit, threads)
        pairs = survey.step_pairs * notch.gains.share
        sums.steps += survey.steps.reshape(bands.count, -1).sum(axis=1) * pairs
        sums.step_pairs += pairs * bands.width
        return notch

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
        blocks, gains = self._survey.blocks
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
        add_blocks(self._survey.blocks, weights, looks.look_group, total, sums.beam_blocks)
        sums.block_samples += samples
        return weights
