"""From a dwell's sums to its products: noise, spectra, the weather map, decisions and detections."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from detectors.custom import CustomDetector
from detectors.doppler import DopplerBank
from detectors.echoes import Echoes, EchoFinder, EchoTest
from dsp.arrays import Booleans, Complexes, Floats, Integers
from dsp.beams import sidelobe_level
from dsp.cells import STRIP_BINS
from dsp.compressed_pulse import CompressedPulse
from dsp.cpi_plan import CpiPlan
from dsp.detector_kinds import STORED_KINDS
from dsp.dwell_covariance import filtered_pulses
from dsp.dwell_noise import Noise, dwell_noise
from dsp.flags import CellFlag
from dsp.floor import gamma_bound, noise_floor
from dsp.grouping import PointSpread
from dsp.jitter import WORST_JITTER
from dsp.look_spectra import DwellSpectra, Spectrum
from dsp.noise import dead_channels, largest_correlation, whitened
from dsp.pulses import Acquisition
from dsp.sidelobes import RangeSidelobes, look_sidelobes
from dsp.sums import Sums
from dsp.units import decibels
from hil.config.root import Config
from hil.processing.decisions import Correlations, CorrelationStage
from hil.processing.detections import DetectionStage
from hil.processing.layout import Layout
from hil.processing.model import doppler_dwell
from hil.processing.warnings import emitter_warnings, missed_echo_warnings, receiver_warnings
from hil.processing.weather import MomentScales

_LEAST_POWER = 1e-30
_GROUND_SCORE = 4.0
_CORRELATION_SCORE = 3.0
_LEAST_GROUND = 0.1  # of the echo that is left
_RAISED_BY_EMITTER = 1.25  # 1 dB
_LEAST_OVERLAP = 1e-5
_INSIDE, _MOSTLY = 0.01, 0.5  # of the filter's weight, and of the bins


def _correlation_left(noise: Noise) -> float:
    """Return the largest correlation in the dwell's floor once it is whitened; 0 if chance explains it."""
    if len(noise.covariance) < 2 or not np.isfinite(noise.covariance).all():
        return 0.0
    rho = largest_correlation(whitened(noise.covariance[None], noise.whitener)[0])
    return rho if rho**2 * noise.samples > _CORRELATION_SCORE**2 else 0.0


class DwellStage:
    """Everything that follows the sums. It keeps nothing from one dwell to the next."""

    def __init__(
        self,
        config: Config,
        acquisition: Acquisition,
        layout: Layout,
        plan: CpiPlan,
        pulse: CompressedPulse,
        range_sidelobes: RangeSidelobes,
        measured: Sequence[Complexes] | None,
        custom: CustomDetector | None = None,
    ) -> None:
        """Prepare the stages. `measured` is each group's noise covariance with the transmitter off."""
        channels, looks = acquisition.channels, plan.looks
        self._config, self._plan, self._measured, self._usable = config, plan, measured, plan.usable
        fixed = custom and not (custom.threshold is None or callable(custom.threshold))
        self._pfa = np.nan if fixed else config.detector.pfa  # a fixed threshold's is unknown
        self._kind = "custom" if custom else config.detector_kind(channels)
        self._geometry = config.geometry(channels)
        self._ahead = int(looks.look_group[np.argmin(np.abs(layout.looks_deg))])
        self._group_looks_deg = layout.looks_deg[np.unique(looks.look_group, return_index=True)[1]]
        response, bins = pulse.response, layout.bins
        spread = PointSpread.of(self._geometry, layout.looks_deg, response, bins.sample_rate_hz, bins.stride)
        overlap = pulse.overlap(bins.lags)
        self._mostly_inside = np.mean(overlap > _INSIDE) > _MOSTLY
        self._test = EchoTest(
            plan,
            DopplerBank(plan.bands.count),
            doppler_dwell(config, channels, acquisition.prf_hz).threshold(config.detector.pfa),
            range_sidelobes,
            look_sidelobes(spread.across, sidelobe_level(self._geometry)),
            int(np.flatnonzero(overlap > _LEAST_OVERLAP).max(initial=-1)) + 1,
        )
        self._scales = MomentScales(config, self._geometry, layout, plan.bands, acquisition, pulse)
        self._correlation = (
            CorrelationStage(config, plan, self._ahead, custom) if channels > 1 or custom else None
        )
        self._detection = DetectionStage(self._geometry, layout, plan, self._scales, spread)

    def products(self, sums: Sums) -> dict[str, Any]:
        """Return the fields of a `Dwell` that the sums decide."""
        plan, groups, bins = self._plan, self._plan.looks.look_group, self._plan.bins
        noise = self._noise(sums)
        spectra = DwellSpectra(plan, sums, noise, self._ahead)
        common = _correlation_left(noise[self._ahead]) if self._mostly_inside else 0.0
        finder = EchoFinder(self._test, sums, spectra, common)
        power = np.einsum("aar->a", sums.covariance[self._ahead, :, :, :bins])
        dead = dead_channels(power) if sums.has_lines else []
        decided = self._usable[groups] & (not dead)

        papers = self._correlation.correlate(sums, noise) if self._correlation else None
        suspects = np.zeros(decided.shape, bool)
        if self._correlation and papers and self._kind != "doppler":
            suspects = papers.statistic > self._correlation.thresholds(
                papers.effective_pulses, noise, decided
            )
        looks, flags = [], np.zeros(decided.shape, np.uint8)
        for look, group in enumerate(groups):
            spectrum = spectra.look(look)
            if not decided[look].all():
                spectrum = replace(spectrum, lines=spectrum.lines * decided[look])
            looks.append(finder.examine(spectrum, suspects[look], look))
            flags[look] = looks[-1].flags | self._mitigated(sums, look, spectrum, noise[group])
        statistic, threshold, pulses = self._decisions(sums, looks, papers, noise, decided)
        detected = statistic > threshold
        flags[np.isnan(threshold)] |= np.uint8(CellFlag.UNDECIDED)

        weather = self._scales.map(looks, np.array([noise[group].power for group in groups]), flags)
        whole = looks[0]  # in clear air, it has no echo either
        if any(echoes.significant.any() for echoes in looks):
            whole = finder.examine(spectra.whole_beam, np.zeros(bins, bool), None)
        profile = self._scales.profile(spectra.whole_beam, whole, looks, noise[self._ahead].power)
        cross, by_delay = (
            papers.cross_power if papers else None,
            self._geometry.is_long and self._kind != "doppler",
        )
        energy = sums.energy[plan.looks.margin :][:bins] / len(power)
        warnings = [
            *receiver_warnings(sums, dead, noise[self._ahead]),
            *self._floor_warnings(sums, noise),
            *missed_echo_warnings(self._kind, weather.cell_snr_db, detected),
        ]
        values = vars(profile) | vars(weather)
        values |= {
            "power_db": decibels(
                np.maximum(energy / sums.pulses, _LEAST_POWER) if sums.pulses else energy * 0
            ),
            "clutter_db": decibels(spectra.clutter) if len(plan.clutter.series) else None,
            "statistic": statistic,
            "threshold": threshold,
            "detected": detected,
            "effective_pulses": pulses,
            "detector": STORED_KINDS.index(self._kind),
            "pfa": self._pfa,
            "detections": self._detection.detections(
                detected, weather, cross, sums, noise, by_cross_power=by_delay
            ),
            "warnings": tuple(warnings),
        }
        if papers:
            values |= {
                "cross_power_db": decibels(papers.cross_power),
                "correlation": np.abs(papers.with_first),
                "phase_deg": np.angle(papers.with_first, deg=True),
            }
        return values

    def _floor_warnings(self, sums: Sums, noise: Sequence[Noise]) -> Iterator[str]:
        """Yield what raises the noise. With most bins inside the pulse, that is likely the radar itself."""
        if self._mostly_inside and any(own.emitter or own.raised for own in noise):
            yield (
                "The noise floor is raised, and most range bins lie inside the transmitted pulse, where the "
                "transmitter's own noise arrives with the leakage. It hides weak echoes. Isolate the "
                "antennas better, or shorten waveform.pulse_width_s."
            )
            noise = [replace(own, emitter=False, raised=False) for own in noise]
        yield from emitter_warnings(sums, noise, self._geometry, self._group_looks_deg)

    def _noise(self, sums: Sums) -> list[Noise]:
        """Return each group's noise."""
        found, channels = [], sums.blocks.shape[-1]
        unsurveyed = max(1 - len(sums.blocks) * STRIP_BINS / self._plan.bins, 0)
        for group, clutter in enumerate(sums.clutter):
            floor = noise_floor(sums.blocks[:, group], sums.block_gains[:, group], sums.block_samples)
            measured = self._measured[group] if self._measured else None
            noise = dwell_noise(floor, measured, self._config.processing.whitening, channels, unsurveyed)
            if noise.emitter:  # jitter on ground at every range raises the floor as an emitter does
                ground = np.quantile(np.einsum("aar->r", clutter[..., : self._plan.bins]), 0.25) / sums.pulses
                noise = replace(
                    noise, emitter=ground * WORST_JITTER < noise.levels.sum() - channels * noise.power
                )
            found.append(noise)
        return found

    def _mitigated(self, sums: Sums, look: int, spectrum: Spectrum, noise: Noise) -> Integers:
        """Return the flags for what was done to a look's cells."""
        plan, level = self._plan, spectrum.level
        terms = np.maximum(sums.removed[plan.looks.margin :][: plan.bins], 1)
        removed = spectrum.removed * sums.pulses
        # What was removed is known for the beam without nulls, whose noise holds the emitters.
        weights = None if plan.weights is None else plan.weights[look]
        unit = 1.0 if weights is None else (weights.conj() @ noise.covariance @ weights).real / level
        ground = removed > unit * terms * gamma_bound(terms**-0.5, _GROUND_SCORE)
        if ground.any():  # the filter takes a little of every echo
            left = spectrum.power[:, ground] - spectrum.lines[:, ground]
            ground[ground] = removed[ground] > _LEAST_GROUND * left.sum(axis=0)
        flags = ground * CellFlag.GROUND_FILTERED
        quiet = noise.power * (1.0 if weights is None else float(np.sum(np.abs(weights) ** 2)))
        if sums.carriers.any() or ((noise.emitter or noise.raised) and level > _RAISED_BY_EMITTER * quiet):
            flags |= CellFlag.INTERFERENCE
        return np.asarray(flags, np.uint8)

    def _decisions(
        self,
        sums: Sums,
        looks: Sequence[Echoes],
        papers: Correlations | None,
        noise: Sequence[Noise],
        decided: Booleans,
    ) -> tuple[Floats, Floats, Floats]:
        """Return each cell's statistic, its threshold, and the pulses that it is worth."""
        if self._correlation is None or papers is None or self._kind == "doppler":
            score = np.array([echoes.score for echoes in looks])
            pulses = (
                papers.pulses if papers else np.tile(filtered_pulses(self._plan, sums, 0), (len(score), 1))
            )
            return score, np.where(np.isnan(score), np.nan, self._test.threshold).astype(np.float32), pulses
        # A pure tone is a hard target. As one Doppler line it would count as one pulse, and never be found.
        hard = np.array([echoes.width_lines for echoes in looks]) <= max(
            self._plan.bands.width / 2, sums.resolution
        )
        pulses = np.where(hard, papers.pulses, papers.effective_pulses)
        decided = decided & (papers.pulses >= self._correlation.fewest_pulses) & np.isfinite(papers.statistic)
        threshold = self._correlation.thresholds(pulses, noise, decided).astype(np.float32)
        # Sidelobes and jitter are truly correlated between channels, so only the spectrum can rule them out.
        explained = np.array([echoes.explained for echoes in looks])
        return (
            papers.statistic,
            np.where(explained, np.maximum(threshold, papers.statistic), threshold),
            pulses,
        )
