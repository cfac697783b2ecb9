"""The values of a dwell that need two channels or more: each cell's decision, and the detections."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from detectors import Detector, make_detector
from detectors.table import ThresholdTable
from dsp.arrays import Array, Booleans, Complexes, Floats, Integers
from dsp.covariance import mean_coherence, unpacked
from dsp.effective import effective_pulses
from dsp.grouping import PointSpread, azimuth_by_delay_deg, azimuth_by_phase_deg, cross_power, group_cells
from dsp.noise import whitened
from dsp.spans import SpanPlan, Sums
from dsp.units import decibels
from hil.config.radar import DetectorSection
from hil.config.root import Config
from hil.design.model import expected_correlation
from hil.processing.layout import Layout
from hil.processing.noise import Noise
from hil.processing.weather import Profile
from recordings.products_format import DETECTION, DETECTOR_KINDS

# A determinant of few independent pulses is small mostly for want of rank. Pulses that are correlated in time
# keep their full rank, so for `coherence` they are worth this much more, for each channel.
_RANK_PULSES = 0.3


@dataclass(frozen=True, eq=False)
class Decisions:
    """Named as in a products file."""

    statistic: Floats
    threshold: Floats
    detected: Booleans
    effective_pulses: Floats
    cross_power_db: Floats
    correlation: Floats
    phase_deg: Floats
    detector: int
    pfa: float
    detections: Array


def configured_detector(config: Config, channels: int) -> tuple[Detector, ThresholdTable]:
    """The detector and its thresholds. The first call for some settings may take a second or two."""
    correlation = expected_correlation(config, config.geometry(channels))
    return _detector(config.detector, tuple(correlation.ravel()), config.processing.pulses_per_dwell)


@lru_cache(maxsize=16)
def _detector(
    section: DetectorSection, correlation: tuple[complex, ...], pulses: int
) -> tuple[Detector, ThresholdTable]:
    matrix = np.reshape(correlation, (round(len(correlation) ** 0.5), -1))
    detector = make_detector(section.kind, matrix, power=section.power, method=section.method)
    return detector, ThresholdTable(detector, section.pfa, pulses)


class Decider:
    """Tests every cell of a dwell."""

    def __init__(self, config: Config, layout: Layout, plan: SpanPlan, response: Floats) -> None:
        """`response` is the pulse's `point_response`."""
        channels, bins = len(plan.matched.whole), layout.bins
        self._config, self._layout, self._plan = config, layout, plan
        self._geometry = geometry = config.geometry(channels)
        self._detector, self._thresholds = configured_detector(config, channels)
        self._spread = PointSpread.of(geometry, layout.looks_deg, response, bins.sample_rate_hz, bins.stride)
        steering = plan.looks.steering
        self._turns = steering.conj()[:, :, None] * steering[:, None, :]
        self._ahead = plan.looks.look_group[np.argmin(np.abs(layout.looks_deg))]

    def decide(
        self,
        sums: Sums,
        autocorrelation: Complexes,
        noise: Sequence[Noise],
        usable: Booleans,
        profile: Profile,
    ) -> Decisions:
        """`noise` is (group,), and `usable` (group, range) marks the cells that may be decided."""
        looks, section = self._plan.looks, self._config.detector
        shape = (len(looks.look_group), self._layout.bins.count)
        statistic, threshold, pulses, power = np.empty((4, *shape), np.float32)
        known = 10 ** (-section.known_power_db / 10) if section.power == "known" else 1.0
        for group, own in enumerate(noise):
            covariance = self._white(sums, group, own, slice(None))
            members = np.flatnonzero(looks.look_group == group)
            pulses[members] = counted = self._pulses(sums, autocorrelation, group)
            sound = usable[group] & (section.power == "estimated" or np.isfinite(own.power))
            threshold[members] = np.where(sound, self._thresholds(counted), np.nan)
            for look in members:
                steered = covariance * (self._turns[look] * known)
                repeated = section.kind == "coherence" and look != members[0]  # it ignores the steering
                statistic[look] = statistic[members[0]] if repeated else self._detector.statistic(steered)
                power[look] = cross_power(steered, use_phase=not self._geometry.is_long) / known
            if group == self._ahead:
                with_first = _normalised(covariance[:, :, 0], covariance)
        detected = statistic > threshold
        return Decisions(
            statistic=statistic,
            threshold=threshold,
            detected=detected,
            effective_pulses=pulses,
            cross_power_db=decibels(power),
            correlation=np.abs(with_first).T,
            phase_deg=np.angle(with_first, deg=True).T,
            detector=DETECTOR_KINDS.index(section.kind),
            pfa=section.pfa,
            detections=self._detections(detected, power, sums, noise, profile),
        )

    def _white(self, sums: Sums, group: int, noise: Noise, bins: slice | Integers) -> Complexes:
        """The covariance of some of a group's cells, in units of the noise."""
        return whitened(
            unpacked(sums.covariance[group][..., bins]), noise.whitener / max(sums.freedom, 1) ** 0.5
        )

    def _pulses(self, sums: Sums, autocorrelation: Complexes, group: int) -> Floats:
        bins, plan = self._layout.bins.count, self._plan
        if not self._config.processing.effective_pulses or sums.freedom == 0:
            return np.full(bins, float(sums.freedom))
        starts = plan.looks.group_start[group]
        lined_up = np.stack(
            [autocorrelation[:, k, start : start + bins] for k, start in enumerate(starts)], axis=1
        )
        pulses = effective_pulses(
            lined_up,
            mean_coherence(sums.covariance[group]),
            plan.lags,
            sums.pairs,
            sums.freedom,
            1 - sums.freedom / sums.pulses,
        )
        if self._config.detector.kind == "coherence":
            pulses = np.minimum(
                pulses + _RANK_PULSES * (len(starts) + 1) * (1 - pulses / sums.freedom), sums.freedom
            )
        return pulses

    def _detections(
        self, detected: Booleans, power: Floats, sums: Sums, noise: Sequence[Noise], profile: Profile
    ) -> Array:
        layout, geometry = self._layout, self._geometry
        range_m, bins = layout.bins.range_m, layout.bins.count
        cells, roots = group_cells(detected, power, self._spread)
        peaks, member_of, counts = np.unique(roots, return_inverse=True, return_counts=True)
        found = np.zeros(len(peaks), DETECTION)
        if len(peaks) == 0:
            return found
        look, position = np.divmod(peaks, bins)
        steered = np.empty((len(peaks), *self._turns.shape[1:]), complex)
        groups = self._plan.looks.look_group[look]
        for group in np.unique(groups):
            steered[groups == group] = self._white(sums, group, noise[group], position[groups == group])
        steered *= self._turns[look]

        found["range_m"], found["cells"] = range_m[position], counts
        found["azimuth_deg"] = (
            azimuth_by_delay_deg(power, peaks, layout.looks_deg, range_m, geometry)
            if geometry.is_long
            else azimuth_by_phase_deg(steered, layout.looks_deg[look], geometry)
        )
        own = (power.flat[cells] >= power.flat[roots] / 50) | (cells == roots)
        found["near_m"], found["far_m"] = _extent(range_m[cells[own] % bins], member_of[own], len(peaks))
        strong = (power.flat[cells] >= power.flat[roots] / 2) | (cells == roots)
        found["left_deg"], found["right_deg"] = _extent(
            layout.looks_deg[cells[strong] // bins], member_of[strong], len(peaks)
        )
        diagonal = np.einsum("kaa->ka", steered).real
        found["snr_db"] = decibels(np.maximum(diagonal.mean(axis=1) - 1, power.flat[peaks]))
        if not np.isfinite(noise[0].power):
            found["snr_db"] = np.nan
        found["correlation"] = cross_power(
            steered / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :]), use_phase=False
        )
        for name in ("velocity_m_s", "width_m_s", "reflectivity_dbz", "rain_rate_mm_h"):
            values = getattr(profile, name)
            found[name] = np.nan if values is None else values[position]
        if layout.ground_expected is not None:
            found["ground_expected"] = layout.ground_expected.flat[peaks]
        return found[np.lexsort((look, position))]


def _normalised(with_first: Complexes, covariance: Complexes) -> Complexes:
    power = np.einsum("kaa->ka", covariance).real
    scale = power * power[:, :1]
    return np.asarray(with_first * (1 / np.sqrt(np.where(scale > 0, scale, np.nan))))


def _extent(values: Floats, member_of: Integers, count: int) -> tuple[Floats, Floats]:
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, member_of, values)
    np.maximum.at(high, member_of, values)
    return low, high
