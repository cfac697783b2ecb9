"""A dwell's Doppler spectra in units of their noise: one for each look, and one for the whole beam."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.covariance import beam_power
from dsp.cpi_plan import CpiPlan
from dsp.dwell_noise import Noise
from dsp.floor import independent_channels, lowest_level, well_filled
from dsp.sums import Sums

_CHANCE_DISAGREEMENT = 1e-3
_UNEVEN = 0.5  # rain that is worth twenty pulses fades so far in one channel once in a thousand cells


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The spectra of all range bins."""

    power: Array
    """(band, range)"""
    lines: Array
    """(band, range): the mean of `power` without an echo; zero inside the notch"""
    tilt: Array
    """(range,): the first moment of the power within the bands"""
    level: float
    """the noise that is its unit, re full scale"""
    channels: float
    """independent ones that are summed in it"""
    noise_samples: float
    removed: Floats
    """(range,): what the clutter filter took from one pulse"""
    ground: Floats
    """(range,): the most of that which jitter can spread into it"""
    blocks: Floats
    """(strip, floor band): the windowed power in the surveyed strips; NaN inside the notch"""
    block_samples: float
    """independent ones in each"""
    emitter: bool
    """whether its noise holds another transmitter"""
    loudest: Array | None = None
    """(band, range): on a long baseline, the power with the echoes that only some channels hold"""

    def strip_floors(self) -> tuple[Floats, float]:
        """Return the floor of each surveyed strip, NaN if it has none, and their standard error."""
        floor, quiet = lowest_level(self.blocks, self.block_samples**-0.5)
        counts = quiet.sum(axis=1)
        return np.where(counts > 0, floor, np.nan), float(
            (self.block_samples * max(np.median(counts), 1)) ** -0.5
        )

    def density(self, bins: Integers, power: Array | None = None) -> Array:
        """Return the power in a line of these bins, (cell, band); NaN inside the notch."""
        lines = self.lines[:, bins].T
        return np.asarray(
            (self.power if power is None else power)[:, bins].T / np.where(lines > 0, lines, np.nan)
        )


class DwellSpectra:
    """Makes the spectra of a dwell from its sums, and from each group's noise."""

    def __init__(self, plan: CpiPlan, sums: Sums, noise: Sequence[Noise], ahead: int) -> None:
        """Prepare the work. `ahead` is the group of the look nearest boresight."""
        self._plan, self._sums, self._noise, self._ahead = plan, sums, noise, ahead
        self._inner = slice(plan.looks.margin, plan.looks.margin + plan.bins)
        self._clutter = sums.clutter[..., : plan.bins] / max(sums.pulses, 1)
        self.ground: Floats = np.einsum("gaar->gr", self._clutter) / self._clutter.shape[1]
        """(group, range): what the clutter filter took from one pulse of one channel, re full scale"""

    @cached_property
    def clutter(self) -> Floats:
        """(look, range): what the filter took from one pulse in each look's beam, re full scale."""
        looks, plan = self._plan.looks, self._plan
        weights = looks.steering / looks.steering.shape[1] if plan.weights is None else plan.weights
        power = np.empty((len(weights), plan.bins))
        for group, packed in enumerate(self._clutter):
            power[looks.look_group == group] = beam_power(packed, weights[looks.look_group == group])
        return power

    def strongest(self, bins: Integers) -> tuple[Integers, Array]:
        """Return the look with the strongest beam, and its power re full scale, (cell, band) each."""
        look, power = self._strongest
        new = bins[look[bins, 0] < 0]
        beams = self._sums.beams[:, :-1, new]
        look[new], power[new] = beams.argmax(axis=0).T, beams.max(axis=0).T
        return look[bins], power[bins]

    @cached_property
    def _strongest(self) -> tuple[Integers, Array]:
        shape = (self._plan.bins, self._plan.bands.count)
        return np.full(shape, -1, np.int16), np.empty(shape, np.float32)

    @cached_property
    def whole_beam(self) -> Spectrum:
        """The mean over the channels. Far-apart antennas hold different scatterers, so then the first's."""
        noise, long = self._noise[self._ahead], self._plan.weights is None
        levels, channels = (
            (noise.levels[:1], 1.0) if long else (noise.levels, independent_channels(noise.covariance))
        )
        own = self._sums.spectra[0, :, self._inner] / np.float32(levels.sum())
        ground, level = self.ground[self._ahead] / levels.mean(), float(levels.mean())
        lines = self._sums.lines[:, self._inner]
        power = np.einsum("sbaa->sba", self._sums.blocks[:, self._ahead])[..., : len(levels)].mean(axis=2)
        survey = self._survey(self._ahead, power / level, channels)
        return Spectrum(
            own[:-1], lines, own[-1], level, channels, noise.samples * channels, ground, ground, *survey
        )

    def look(self, look: int) -> Spectrum:
        """Return the spectrum of a look's beam, or on a long baseline that of its channels lined up."""
        plan, sums = self._plan, self._sums
        group = int(plan.looks.look_group[look])
        if plan.weights is None:
            return self._lined_up(group)
        noise, weights = self._noise[group], plan.weights[look]
        if noise.quiet is None:
            level = float((weights.conj() @ noise.covariance @ weights).real)
        else:
            level = float(
                sums.beam_blocks[look][noise.quiet].sum() / sums.block_gains[:, group][noise.quiet].sum()
            )
        own = sums.beams[look, :, : plan.bins] / np.float32(level)
        removed, ground = self.clutter[look] / level, self.ground[group] / level
        lines, survey = sums.lines[:, self._inner], self._survey(group, sums.beam_blocks[look] / level, 1.0)
        return Spectrum(own[:-1], lines, own[-1], level, 1.0, noise.samples, removed, ground, *survey)

    def _survey(self, group: int, power: Floats, channels: float) -> tuple[Floats, float, bool]:
        """Return a spectrum's `blocks`, `block_samples` and `emitter`, from the sums of its blocks' power."""
        gains, noise = self._sums.block_gains[:, group], self._noise[group]
        blocks = power / np.where(well_filled(gains), gains, np.nan)
        return blocks, max(self._sums.block_samples * channels, 1.0), noise.emitter or noise.raised

    def _lined_up(self, group: int) -> Spectrum:
        """Return the spectrum of a look on a long baseline.

        An echo from another look lies in a different bin of each channel. Where the channels differ more
        than chance allows, the weakest therefore counts, and elsewhere their mean."""
        from scipy.special import betaincinv

        looks, sums, noise = self._plan.looks, self._sums, self._noise[group]
        places = [slice(start, start + self._plan.bins) for start in looks.group_start[group]]
        own = np.array(
            [sums.spectra[s, :, at] for s, at in zip(looks.group_stream[group], places, strict=True)]
        )
        own /= np.where(noise.levels > 0, noise.levels, np.nan).astype(np.float32)[:, None, None]
        each = np.array([sums.lines[:, at] for at in places])
        lines, count = each.min(axis=0), len(own)
        power = own[:, :-1] * (lines / np.where(each > 0, each, 1))
        mean, least, n = power.mean(axis=0), power.min(axis=0), max(float(lines.max()), 1.0)
        chance = count * betaincinv(n, n * (count - 1), _CHANCE_DISAGREEMENT / count)
        tilt = np.take_along_axis(own[:, -1], power.sum(axis=1).argmin(axis=0)[None], axis=0)[0]
        level, channels = float(noise.levels.mean()), independent_channels(noise.covariance)
        ground = self.ground[group] / level
        totals = power.sum(axis=1)
        agreed = np.where(
            (least < chance * mean) | (totals.min(axis=0) < _UNEVEN * totals.mean(axis=0)), least, mean
        )
        survey = self._survey(group, np.einsum("sbaa->sb", sums.blocks[:, group]) / count / level, channels)
        samples = noise.samples * channels
        return Spectrum(agreed, lines, tilt, level, channels, samples, ground, ground, *survey, mean)
