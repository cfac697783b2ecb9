"""Thresholds for every cell of a dwell, each with its own effective number of pulses."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from detectors.detector import Detector
from detectors.distributions import checked_probability
from detectors.numerics import cubic_spline
from dsp.arrays import Floats

_FIRST_SPACING = 16.0  # ratio of pulse counts
_TOLERANCE = 0.01  # in PFA at a new node, before it is added; adding it leaves several times less
_STANDARD_ERRORS = 3.0  # a simulated node is not refined for what may be its own noise
_FINEST_RATIO = 1.02
_LOOKUP_POINTS = 16_384


def fewest_cell_pulses(antennas: int) -> int:
    """Return the smallest effective pulse count at which a cell is decided."""
    return max(4, antennas + 1)


class ThresholdTable:
    """The thresholds of one detector and PFA, interpolated between nodes that are added until it is right.

    The table is deterministic, and holds only arrays, so it can be sent to other processes.
    """

    def __init__(self, detector: Detector, pfa: float, max_pulses: float) -> None:
        self.fewest_pulses = fewest_cell_pulses(detector.antennas)
        self._limit = float(np.nan_to_num(detector.statistic(np.eye(detector.antennas))))
        self._convergence = detector.convergence
        self._span = math.log(max(max_pulses / self.fewest_pulses, _FINEST_RATIO))
        nodes = self._refined_nodes(detector, checked_probability(pfa, "pfa"))
        self._excess = _spline(nodes, np.linspace(0, self._span, _LOOKUP_POINTS))
        self._slope = np.append(np.diff(self._excess), 0.0)

    def __call__(self, pulses: ArrayLike) -> Floats:
        """Return the thresholds in the shape of `pulses`: NaN under `fewest_pulses`, the last one over
        `max_pulses`.
        """
        counts = np.asarray(pulses, dtype=float)
        usable = counts >= self.fewest_pulses
        position = np.minimum(np.log(np.where(usable, counts / self.fewest_pulses, 1.0)), self._span)
        place = position * ((_LOOKUP_POINTS - 1) / self._span)
        index = place.astype(np.intp)
        excess = self._excess[index] + (place - index) * self._slope[index]
        return np.where(usable, self._limit + excess * np.exp(-self._convergence * position), np.nan)

    def _refined_nodes(self, detector: Detector, pfa: float) -> dict[float, float]:
        """Return the threshold's distance from its limit, with its decay in n taken out, against ln(n /
        fewest).
        """
        nodes: dict[float, float] = {}

        def add(position: float, *, check: bool) -> bool:
            """Add a node, and say whether the others had foretold it."""
            distribution = detector.noise_distribution(self.fewest_pulses * math.exp(position))
            decay = math.exp(-self._convergence * position)
            got = (
                distribution.survival(self._limit + float(_spline(nodes, position)) * decay) if check else pfa
            )
            nodes[position] = (distribution.threshold(pfa) - self._limit) / decay
            return abs(got / pfa - 1) <= _TOLERANCE + _STANDARD_ERRORS * distribution.relative_error(pfa)

        count = max(math.ceil(self._span / math.log(_FIRST_SPACING)), 2)
        first = np.linspace(0, self._span, count + 1).tolist()
        for position in first:
            add(position, check=False)
        doubtful = list(pairwise(first))
        while doubtful:
            low, high = doubtful.pop(0)
            middle = (low + high) / 2
            if not add(middle, check=True) and high - low > math.log(_FINEST_RATIO):
                doubtful += [(low, middle), (middle, high)]
        return nodes


def _spline(nodes: dict[float, float], positions: ArrayLike) -> Floats:
    x, y = np.array(sorted(nodes.items())).T
    return cubic_spline(x, y, positions)
