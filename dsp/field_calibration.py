"""The channels' phases and gains from echoes whose directions nobody has surveyed.

Independent scatterers give the covariance R[a, b] = g[a]·conj(g[b])·C(x[a] − x[b]). The channel errors g are
the same at every range, while C depends on the spacing alone. Each patch is first fitted as one sector of
unknown direction and width, which works for any spacing. Pairs of antennas with equal spacing must then agree
whatever the echo's shape.

A phase that grows evenly along the baseline only turns the whole picture, so no echo can show it. It is
chosen so that the echoes lie, on the whole, in a given direction.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.echo_patches import Patch
from dsp.geometry import ArrayGeometry

_MOST_PATCHES = 48
_STARTS = 4
_ROUNDS, _REDUNDANT_ROUNDS = 12, 60
_STEPS_IN_A_LOOK, _MOST_DIRECTIONS = 12, 256  # to each side
_WIDTHS = (0.0, 0.03, 0.07, 0.13, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0, 1.15)  # of the beam
_LEAST_VARIANCE = 0.005  # of a correlation: no real echo is a perfect plane wave
_LEAST_CORRELATION = 0.15  # under it, the sign of a correlation hangs on the antenna's pattern
_SAME_SPACING = 0.02  # wavelengths
_NARROW_WEIGHT = 0.1  # in the pointing, against an echo that fills the beam


@dataclass(frozen=True, eq=False)
class FieldSolution:
    """The channels' errors, and how well the echoes fix them."""

    gain: Complexes
    """(channel,), against the first"""
    error_deg: Floats
    """(channel,): the standard error of each phase; many turns if no echo ties it to the others"""


class _Sectors:
    """The correlations of each pair of antennas for echoes of every direction and width."""

    def __init__(self, geometry: ArrayGeometry) -> None:
        self.turns = geometry.offsets_m / geometry.wavelength_m
        self.first, self.second = np.triu_indices(len(self.turns), 1)
        self.spacing = self.turns[self.first] - self.turns[self.second]
        beam = 2 * math.sin(math.radians(geometry.beamwidth_deg / 2))
        step = min(geometry.look_step, 1) / _STEPS_IN_A_LOOK
        # Directions count from one of the echoes, and another may be a whole beam away from it.
        side = min(math.ceil(beam / step), _MOST_DIRECTIONS)
        self.sines = np.arange(-side, side + 1) * step
        across = np.multiply.outer(np.array(_WIDTHS) * beam, self.spacing)
        flat, gaussian = np.sinc(across), np.exp(-((np.pi * across) ** 2) / 6)  # of equal variance
        self.shapes, self.widths = np.vstack([flat, gaussian]), np.tile(_WIDTHS, 2)
        self._ramps = np.exp(2j * np.pi * np.multiply.outer(self.sines, self.spacing))

    def of(self, phases: Complexes) -> Complexes:
        """Return what the channels' phasors make of each pair's correlation."""
        return np.asarray(phases[self.first] * phases[self.second].conj())

    def fit(self, pairs: Complexes) -> tuple[Complexes, Floats, Floats]:
        """Return the nearest sector to each patch's (patch, pair) correlations, its sine and its width."""
        turned = (pairs[:, None] * self._ramps.conj()).real
        score = 2 * turned @ self.shapes.T - np.sum(self.shapes**2, axis=1)
        score -= 1e-3 * self.sines[:, None] ** 2  # of two grating lobes, the nearer
        sine, shape = np.unravel_index(score.reshape(len(pairs), -1).argmax(axis=1), score.shape[1:])
        return self._ramps[sine] * self.shapes[shape], self.sines[sine], self.widths[shape]

    def phases(self, products: Complexes) -> Complexes:
        """Return the channels' phasors that best explain each pair's measured × conj(expected)."""
        matrix = np.zeros((len(self.turns),) * 2, complex)
        matrix[self.first, self.second] = products
        return np.asarray(np.exp(1j * np.angle(np.linalg.eigh(matrix, "U")[1][:, -1])))


def solve_channels(patches: Sequence[Patch], geometry: ArrayGeometry, middle_deg: float) -> FieldSolution:
    """Return the channel errors in at least one patch, given that the echoes centre on `middle_deg`."""
    patches = sorted(patches, key=lambda patch: -patch.samples)[:_MOST_PATCHES]
    sectors, samples = _Sectors(geometry), np.array([patch.samples for patch in patches])
    covariance = np.array([patch.covariance for patch in patches])
    power = np.maximum(np.einsum("kaa->ka", covariance).real, 1e-12)
    size = np.sqrt(np.average(power, axis=0, weights=samples))
    power /= size**2
    pairs = (covariance / np.outer(size, size))[:, sectors.first, sectors.second] / power.mean(axis=1)[
        :, None
    ]
    uneven = np.var(power / power.mean(axis=1)[:, None], axis=1)

    fits = [_alternate(sectors, pairs, samples, start) for start in _starts(sectors, pairs, samples)]
    phases = min(fits, key=lambda phases: float(samples @ _misfit(sectors, pairs, phases)))
    expected = sectors.fit(pairs * sectors.of(phases).conj())[0]
    scatter = (1 - np.mean(np.abs(expected) ** 2, axis=1)) / samples
    weights = 1 / np.maximum(np.maximum(_misfit(sectors, pairs, phases), uneven), scatter + _LEAST_VARIANCE)
    phases = _redundant(sectors, pairs, weights, _alternate(sectors, pairs, weights, phases))

    expected, sines, widths = sectors.fit(pairs * sectors.of(phases).conj())
    cells = np.array([patch.cells for patch in patches])
    turn = np.average(sines, weights=cells * (_NARROW_WEIGHT + widths**2)) - math.sin(
        math.radians(middle_deg)
    )
    gain = size * phases * np.exp(2j * np.pi * sectors.turns * turn)
    correlation = np.minimum(np.abs(pairs), np.abs(expected))
    information = 2 * weights @ np.where(correlation >= _LEAST_CORRELATION, correlation**2, 0)
    return FieldSolution(gain / gain[0], _errors_deg(sectors, information))


def _misfit(sectors: _Sectors, pairs: Complexes, phases: Complexes) -> Floats:
    """Return each patch's mean square distance from its nearest sector, once the phases are removed."""
    corrected = pairs * sectors.of(phases).conj()
    return np.asarray(np.mean(np.abs(corrected - sectors.fit(corrected)[0]) ** 2, axis=1))


def _starts(sectors: _Sectors, pairs: Complexes, samples: Floats) -> list[Complexes]:
    """Return the phases that make a sector at boresight of each of the most telling patches."""
    starts = []
    for own in pairs[np.argsort(-samples * np.mean(np.abs(pairs) ** 2, axis=1))[:_STARTS]]:
        tried = [sectors.phases(own * shape) for shape in sectors.shapes]
        misfits = np.sum(np.abs(own - sectors.shapes * [sectors.of(each) for each in tried]) ** 2, axis=1)
        starts.append(tried[int(misfits.argmin())])
    return starts


def _alternate(sectors: _Sectors, pairs: Complexes, weights: Floats, phases: Complexes) -> Complexes:
    """Return the phases after fitting, in turn, the sectors to the patches and the phases to the sectors."""
    for _ in range(_ROUNDS):
        expected = sectors.fit(pairs * sectors.of(phases).conj())[0]
        phases = sectors.phases(weights @ (pairs * expected.conj()))
    return phases


def _redundant(sectors: _Sectors, pairs: Complexes, weights: Floats, phases: Complexes) -> Complexes:
    """Return the nearby phases at which pairs of equal spacing agree best."""
    same, opposite = (
        np.abs(sectors.spacing[:, None] - sign * sectors.spacing) < _SAME_SPACING for sign in (1, -1)
    )
    for _ in range(_REDUNDANT_ROUNDS):
        corrected = pairs * sectors.of(phases).conj()
        expected = (corrected @ same + corrected.conj() @ opposite) / (
            same.sum(axis=0) + opposite.sum(axis=0)
        )
        phases = sectors.phases(weights @ (pairs * expected.conj()))
    return phases


def _errors_deg(sectors: _Sectors, information: Floats) -> Floats:
    """Return each phase's standard error about their mean, given 1 / variance of each pair's difference."""
    count = len(sectors.turns)
    links = np.zeros((count, count))
    links[sectors.first, sectors.second] = links[sectors.second, sectors.first] = information
    # Adding a constant pins the mean phase, which no pair shows.
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links + 1e9 / count)
    variance = vectors**2 @ (1 / np.maximum(values, 1e-4))
    return np.asarray(np.degrees(np.sqrt(variance)))
