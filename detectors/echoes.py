"""Which cells of a spectrum hold an echo of their own, and its moments.

Every cell is first tested against the noise. Those that pass are tested again against all that is known to
lie over the noise there: the sidelobes of stronger echoes, ground spread by jitter, other transmitters,
and the noise of the radar's own.
"""

from dataclasses import dataclass

import numpy as np

from detectors.backgrounds import NEGLIGIBLE, Backgrounds
from detectors.doppler import DopplerBank
from detectors.leakage import transmitter_noise
from dsp.arrays import Booleans, Floats, Integers
from dsp.bands import independent_share
from dsp.cpi_plan import CpiPlan
from dsp.flags import CellFlag
from dsp.look_spectra import DwellSpectra, Spectrum
from dsp.moments import spectral_moments
from dsp.sidelobes import RangeSidelobes
from dsp.sums import Sums

_SURE_OF_SIDELOBES = 4.0  # times their own margin, an exponential variable passes it once in 10⁴
_NOTCH_OVER_REMOVED = 2.5  # the notch includes bands of which the filter took only two fifths


@dataclass(frozen=True, eq=False)
class Echoes:
    """(range,) each. The moments are NaN unless the cell is `significant`."""

    score: Floats
    significant: Booleans
    explained: Booleans
    """not significant, and there is more than noise to explain what another detector may find"""
    flags: Integers
    power: Floats
    """in one pulse, re full scale"""
    band: Floats
    width_lines: Floats


@dataclass(frozen=True, eq=False)
class EchoTest:
    """What is the same for every dwell."""

    plan: CpiPlan
    bank: DopplerBank
    threshold: float
    range_sidelobes: RangeSidelobes
    look_sidelobes: Floats
    inside: int = 0
    """the nearest bins, whose filter overlaps the transmitted pulse"""


class EchoFinder:
    """Examines the spectra of one dwell."""

    def __init__(self, test: EchoTest, sums: Sums, spectra: DwellSpectra, common: float = 0.0) -> None:
        """Prepare the work. `common` is the correlation that whitening leaves in the noise's floor."""
        self._test, self._sums, self._common = test, sums, common
        lines = test.bank.widths * test.plan.bands.width
        self._independent = (
            independent_share(sums.coupling, sums.share, lines) if sums.pulses else 0.0 * lines
        )
        self._backgrounds = Backgrounds(test.plan, sums, spectra, test.range_sidelobes, test.look_sidelobes)

    def examine(self, spectrum: Spectrum, suspects: Booleans, look: int | None) -> Echoes:
        """Return the echoes of a `look`, or of the whole beam. `suspects` are what another detector found."""
        test, count = self._test, spectrum.power.shape[1]
        independent = self._independent * spectrum.channels
        samples = min(spectrum.noise_samples, 1e15)
        score, window = test.bank.scores(spectrum.power, spectrum.lines, independent, samples)
        plain = score > test.threshold
        explained, flags = np.zeros(count, bool), np.zeros(count, np.uint8)
        power, band, width = np.full((3, count), np.nan)
        bins = np.flatnonzero((plain | suspects) & np.isfinite(score))
        if len(bins) == 0:
            return Echoes(score, plain, explained, flags, power, band, width)

        density, lines = spectrum.density(bins), spectrum.lines[:, bins].T
        error = float((spectrum.lines.max() * independent[0]) ** -0.5)
        backgrounds = self._backgrounds.of(spectrum, look, bins, density, error)
        backgrounds += transmitter_noise(
            spectrum,
            bins,
            backgrounds,
            inside=test.inside,
            bins_per_independent=test.plan.bins_per_independent,
            error=error,
            common=self._common,
        )
        bound = sum((each.bound for each in backgrounds), np.ones_like(lines))
        likely = sum((each.likely for each in backgrounds), np.ones_like(lines))
        if backgrounds:
            raised = density / bound
            for leak in (each.bound for each in backgrounds if each.flag == CellFlag.RANGE_SIDELOBE):
                # The test would ask one line to be 15 times its sidelobes, and fading rain often is not.
                beyond = np.square(np.maximum(np.sqrt(density) - np.sqrt(_SURE_OF_SIDELOBES * leak), 0))
                raised = np.maximum(raised, beyond / np.maximum(bound - leak, 1))
            raised = np.nan_to_num(raised * lines).T
            score[bins], window[bins] = test.bank.scores(raised, lines.T, independent, samples)
            sizes = np.array([np.sum(lines * np.square(each.correlated), axis=1) for each in backgrounds])
            explained[bins] = ~(score[bins] > test.threshold) & (sizes.sum(axis=0) > NEGLIGIBLE**2)
            flags[bins] = (
                np.array([each.flag for each in backgrounds])[sizes.argmax(axis=0)] * explained[bins]
            )
        significant = score > test.threshold

        own, cells = significant[bins], np.flatnonzero(significant)
        windows = test.bank.peak_windows(score[cells], window[cells])
        bands, weights = test.plan.bands, 1 / np.where(lines[own] > 0, lines[own], np.inf)
        doubt = [
            np.sum((bound - likely)[own] * (weights > 0), axis=1) / bands.count,
            np.sqrt(np.sum(np.square(bound[own], dtype=float) * weights, axis=1) / spectrum.channels)
            / bands.count,
        ]
        moments = spectral_moments(
            (density - likely)[own],
            np.array(doubt),
            windows,
            spectrum.tilt[cells] / self._sums.pulses,
            _NOTCH_OVER_REMOVED * spectrum.removed[cells],
            bands.width,
            self._sums.share / self._sums.cpis,
            self._sums.adjacent,
        )
        found = moments.power > 0
        power[cells[found]] = moments.power[found] * spectrum.level
        band[cells[found]], width[cells[found]] = moments.band[found], moments.width[found]
        return Echoes(score, significant, explained, flags, power, band, width)
