"""The papers' tests on each cell's covariance, and what else needs two channels or more."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from detectors import Detector, make_detector
from detectors.custom import CustomDetector, Thresholds, custom_test
from detectors.table import ThresholdTable
from dsp.arrays import Booleans, Complexes, Floats, Integers
from dsp.cpi_plan import CpiPlan
from dsp.dwell_covariance import effective_pulses_of, filtered_pulses, white_covariance
from dsp.dwell_noise import Noise
from dsp.grouping import cross_power
from dsp.sums import Sums
from hil.config.radar import DetectorSection
from hil.config.root import Config
from hil.processing.model import expected_correlation

_ENTRIES_TOGETHER = 1 << 15  # of covariance matrices, which then stay in cache


@dataclass(frozen=True, eq=False)
class Correlations:
    """(look, range) each, but for `with_first`. The statistic is NaN if the detector is `doppler`."""

    statistic: Floats
    pulses: Floats
    """those that the clutter filter left"""
    effective_pulses: Floats
    cross_power: Floats
    with_first: Complexes
    """(channel, range): each channel's correlation with the first, at the look nearest boresight"""


def configured_detector(config: Config, channels: int) -> tuple[Detector, ThresholdTable] | None:
    """Return the papers' detector and its thresholds, which may take seconds at first; None for `doppler`."""
    if config.detector_kind(channels) == "doppler":
        return None
    correlation = expected_correlation(config, config.geometry(channels))
    return _detector(config.detector, tuple(correlation.ravel()), config.processing.pulses_per_dwell)


@lru_cache(maxsize=16)
def _detector(
    section: DetectorSection, correlation: tuple[complex, ...], pulses: int
) -> tuple[Detector, ThresholdTable]:
    matrix = np.reshape(correlation, (round(len(correlation) ** 0.5), -1))
    detector = make_detector(section.kind, matrix, power=section.power, method=section.method)
    return detector, ThresholdTable(detector, section.pfa, pulses)


class CorrelationStage:
    """Works on the covariance of every cell of a dwell."""

    def __init__(
        self, config: Config, plan: CpiPlan, ahead: int, custom: CustomDetector | None = None
    ) -> None:
        """Prepare the work. `ahead` is the group of the look nearest boresight."""
        self._config, self._plan, self._ahead = config, plan, ahead
        channels, section = len(plan.matched.whole), config.detector
        self._test: tuple[Detector, Thresholds] | None
        if custom:
            self._test = custom_test(custom, channels, section.pfa, config.processing.pulses_per_dwell)
        else:
            self._test = configured_detector(config, channels)
        known = section.power == "known" and not custom
        self._scale = 10 ** (-section.known_power_db / 10) if known else 1.0
        steering = plan.looks.steering
        self._turns = steering.conj()[:, :, None] * steering[:, None, :]
        # A user's statistic may hold a cell against its neighbours.
        self._bins_together = plan.bins if custom else max(_ENTRIES_TOGETHER // channels**2, 1)

    def correlate(self, sums: Sums, noise: Sequence[Noise]) -> Correlations:
        """Return the values of all cells, given each group's `noise`."""
        plan, channels = self._plan, self._turns.shape[1]
        statistic, pulses, effective, power = np.full((4, len(self._turns), plan.bins), np.nan, np.float32)
        with_first = np.empty((channels, plan.bins), complex)
        for group, own in enumerate(noise):
            members = np.flatnonzero(plan.looks.look_group == group)
            pulses[members] = left = filtered_pulses(plan, sums, group)
            counted = self._config.processing.effective_pulses
            effective[members] = effective_pulses_of(plan, sums, group, own, left) if counted else left
            turns = None if plan.weights is None else self._turns[members]
            for first in range(0, plan.bins, self._bins_together):
                bins = slice(first, first + self._bins_together)
                covariance = white_covariance(plan, sums, group, own, bins)
                power[members, bins] = cross_power(covariance, turns)
                statistic[members, bins] = self._statistics(covariance, members, own)
                if group == self._ahead:
                    size = np.sqrt(np.maximum(np.einsum("kaa->ak", covariance).real, 0))
                    both = size * size[0]
                    with_first[:, bins] = covariance[:, :, 0].T * (1 / np.where(both > 0, both, np.nan))
        return Correlations(statistic, pulses, effective, power, with_first)

    def _statistics(self, covariance: Complexes, looks: Integers, noise: Noise) -> Floats | float:
        """Return some cells' statistics in the `looks` of one group, (look, cell) or one row for all."""
        detector = self._test[0] if self._test else None
        if detector is None or not (detector.power == "estimated" or np.isfinite(noise.power)):
            return np.nan
        if detector.kind == "coherence":  # it ignores the steering
            looks = looks[:1]
        return np.array([detector.statistic(covariance * (self._turns[k] * self._scale)) for k in looks])

    def thresholds(self, pulses: Floats, noise: Sequence[Noise], decided: Booleans) -> Floats:
        """Return the thresholds of cells worth so many `pulses`, (look, range); NaN if not `decided`.

        Whitening with an estimate adds its error to every cell, as if the cell had fewer pulses.
        """
        if self._test is None:
            return np.full(pulses.shape, np.nan)
        table = self._test[1]
        samples = np.array([own.whitener_samples for own in noise])[self._plan.looks.look_group, None]
        counted = np.maximum(pulses / (1 + pulses / samples), table.fewest_pulses)
        return np.where(decided, table(counted), np.nan)

    @property
    def fewest_pulses(self) -> int:
        """The degrees of freedom that a cell needs to be decided."""
        return self._test[1].fewest_pulses if self._test else 1
