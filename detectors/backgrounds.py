"""What is known to lie over the noise in a dwell's cells: sidelobes, jitter, and other transmitters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.carriers import faint_carriers
from dsp.cpi_plan import CpiPlan
from dsp.flags import CellFlag
from dsp.floor import gamma_bound, lowest_level
from dsp.jitter import WORST_JITTER, jitter_bound
from dsp.look_spectra import DwellSpectra, Spectrum
from dsp.sidelobes import RangeSidelobes
from dsp.sums import Sums

NEGLIGIBLE = 0.2
"""A background of fewer standard deviations than this does not move a test."""

_MARGIN = 4.0  # for the bearing of a faint carrier, and in standard errors of a floor
_SOURCE_SCORE = 5.0  # noise, and echoes little over it, have no sidelobes to speak of
_RARE_FADE = 8.0  # times the sidelobes' own margin, an exponential variable passes it once in 10⁷
_FAR_STRONGER = 10.0
_JITTER_BINS = 256
_UNSTEADY = 1.5  # a floor that comes and goes within the dwell has some half of the degrees of freedom
_MOST_BURSTS = 3.0  # times the noise; more than that is blanked
_MOST_SLOPE = 1.0  # 3 dB
_SMOOTHED_STRIPS = 7


@dataclass(frozen=True, eq=False)
class Background:
    """Power over the noise, in units of it. The arrays broadcast to (cell, band)."""

    flag: CellFlag
    bound: Array
    """what a cell is tested against"""
    likely: Array | float
    """what its moments are corrected by"""
    correlated: Array | float
    """the most that may be common to the channels, and so fire the papers' detectors"""


class Backgrounds:
    """Predicts the backgrounds of one dwell. `look_sidelobes` is (look, strongest look)."""

    def __init__(
        self,
        plan: CpiPlan,
        sums: Sums,
        spectra: DwellSpectra,
        sidelobes: RangeSidelobes,
        look_sidelobes: Floats,
    ) -> None:
        self._plan, self._sums, self._spectra = plan, sums, spectra
        self._sidelobes, self._look_sidelobes = sidelobes, look_sidelobes

    def of(
        self, spectrum: Spectrum, look: int | None, bins: Integers, density: Array, error: float
    ) -> list[Background]:
        """Return the backgrounds in some `bins` of a look, or of the whole beam.

        `density` is the power in their lines, and `error` the relative spread of a band of noise.
        """
        return [
            *self._of_other_echoes(spectrum, look, bins, density, error),
            *self._floors(spectrum, bins, density, error),
        ]

    def _of_other_echoes(
        self, spectrum: Spectrum, look: int | None, bins: Integers, density: Array, error: float
    ) -> Iterator[Background]:
        least = 1 + self._sidelobes.harmless(error)
        loudest = spectrum.power if spectrum.loudest is None else spectrum.loudest
        gate = max(least, float(gamma_bound(error, _SOURCE_SCORE)))
        sources = np.flatnonzero((loudest > gate * spectrum.lines).any(axis=0))
        if len(sources):
            power = np.fmax(spectrum.density(sources, loudest) - np.float32(least), 0) @ self._skirts
            leak = self._sidelobes.over(bins, sources, power, self._plan.bins)
            yield Background(CellFlag.RANGE_SIDELOBE, leak, leak / self._sidelobes.margin, leak)
        if spectrum.loudest is not None:  # echoes from two other looks can meet here by their skirts
            others = np.fmax(spectrum.density(bins, loudest) - _FAR_STRONGER * density - np.float32(least), 0)
            leak = others @ self._skirts - others
            yield Background(CellFlag.LOOK_SIDELOBE, leak, 0.0, leak)
        elif look is not None and self._look_sidelobes[look].any():
            strongest, power = self._spectra.strongest(bins)
            lines = spectrum.lines[:, bins].T
            excess = power / np.float32(spectrum.level) / np.where(lines > 0, lines, np.inf) - 1 - 2 * error
            leak = self._look_sidelobes[look][strongest] * np.maximum(excess, 0)
            yield Background(CellFlag.LOOK_SIDELOBE, leak, 0.0, leak)
        if (carriers := self._carriers).any():
            leak = (_MARGIN * carriers * self._spectra.whole_beam.level / spectrum.level).astype(np.float32)
            yield Background(CellFlag.INTERFERENCE, leak, 0.0, leak)

    def _floors(
        self, spectrum: Spectrum, bins: Integers, density: Array, error: float
    ) -> Iterator[Background]:
        """Yield what raises a cell's whole spectrum: jitter, bursts, or noise that changes with range."""
        strips, strip_error = spectrum.strip_floors()
        known = np.isfinite(strips)
        strips, strip_bins = strips[known] - 1, self._plan.surveyed_bins[known]
        disturbed = self._sums.received > self._sums.pulses + self._sums.invalid or spectrum.emitter
        bursts = disturbed and len(strips) and np.quantile(strips, 0.8) > _MARGIN / 2 * strip_error
        most = self._jitter(spectrum, error) * spectrum.ground[bins, None] + _MOST_BURSTS * bool(bursts)
        if most.any():
            floor, quiet = lowest_level(density, error)
            doubt = _MARGIN * floor * error / np.sqrt(np.maximum(quiet.sum(axis=1), 1))
            rises = (_UNSTEADY * (floor - 1) + doubt, floor - 1)
            bound, likely = (np.clip(rise[:, None], 0, most).astype(np.float32) for rise in rises)
            yield Background(
                CellFlag.INTERFERENCE if bursts else CellFlag.GROUND_FILTERED, bound, likely, most
            )
        if len(strips) >= _SMOOTHED_STRIPS and not bursts:
            around = np.pad(strips, _SMOOTHED_STRIPS // 2, "reflect", reflect_type="odd")
            smooth = np.median(np.lib.stride_tricks.sliding_window_view(around, _SMOOTHED_STRIPS), axis=1)
            if smooth.max() > _MARGIN * strip_error:
                rise = np.clip(np.interp(bins, strip_bins, smooth), 0, _MOST_SLOPE).astype(np.float32)[
                    :, None
                ]
                yield Background(CellFlag(0), rise + np.float32(strip_error), rise, 0.0)

    @cached_property
    def _carriers(self) -> Floats:
        return faint_carriers(self._sums.steps / max(self._sums.step_pairs, 1), self._sums.step_pairs)

    @cached_property
    def _skirts(self) -> Array:
        """(band, band): a bound on what an echo in one band puts into each, itself included.

        A CPI's sharp ends, and each gap in it, spread an echo over all bands. What one of them spreads is a
        single random number, so the bands do not average it out, and its bound must be far over its mean.
        """
        bands, sums = self._plan.bands, self._sums
        apart = np.subtract.outer(np.arange(bands.count), np.arange(bands.count))
        sines = np.where(apart, np.sin(np.pi * apart / bands.count), np.inf)
        ends = 1 / (2 * bands.count * bands.lines * sines**2)
        nearer = np.minimum(apart % bands.count, -apart % bands.count)
        smear = sums.coupling.reshape(bands.count, -1).sum(axis=1)[nearer] / sums.share
        gaps = max(sums.pulses - sums.neighbours, 1)
        far = nearer * bands.width >= sums.resolution
        return np.asarray((apart == 0) + far * _RARE_FADE * (ends / sums.cpis + smear / gaps), np.float32)

    def _jitter(self, spectrum: Spectrum, error: float) -> float:
        """Return a bound on the share of the ground's power that jitter spreads over this spectrum."""
        overall = (self._sums.pulses * spectrum.channels) ** -0.5
        bins = np.flatnonzero(spectrum.ground * WORST_JITTER > NEGLIGIBLE * overall)
        bins = bins[np.argsort(spectrum.ground[bins])][:: -max(len(bins) // _JITTER_BINS, 1)]
        floor = lowest_level(spectrum.density(bins), error)[0]
        return jitter_bound(spectrum.ground[bins][floor > 0], floor[floor > 0], overall)
