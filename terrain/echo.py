"""The strength of the ground's echo: the radar equation over the visible ground, as a reflectivity.

The ground follows the constant-γ law, σ⁰ = γ·sin ψ at the grazing angle ψ (Barton, "Land clutter models for
radar design and analysis", Proc. IEEE 73(2), 1985). Its cross-section is then γ times the area that it shows
to the radar, which the rise of the horizon within a gate measures.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Integers
from dsp.patterns import Pattern
from dsp.units import wavelength_m
from terrain.lobes import Lobe

DEFAULT_GAMMA_DB = -15.0
"""γ at 10 GHz of farmland (Nathanson, Radar Design Principles) and of woods (Long, Radar Reflectivity of Land
and Sea), as the `surfacegamma` function of MathWorks tabulates them."""
DEFAULT_FREQUENCY_HZ = 5.8e9
WEAKEST_DBZ = -100.0
"""An echo weaker than this, far under any radar's noise, counts as none."""

_GAMMA_FREQUENCY_HZ = 10e9
# F.1245 has sidelobes of 39 − 5·log(D/λ) − 25·log φ dBi. With a gain of 7.7 + 20·log(D/λ) dBi and a beamwidth
# θ of 70°·λ/D (ITU-R F.699), they lie this far under the peak, less 25·log(φ/θ).
_SIDELOBES_DB = 39 - 7.7 - 25 * math.log10(70)
_WATER = 0.93  # |K|²
_MM6_PER_M6 = 1e18
_FFT_NOISE = 1e-13  # rounding error, relative to the strongest echo at the same range


@dataclass(frozen=True)
class LobePattern(Pattern):
    """A pattern whose every lobe is a Gaussian with the lobe's half-power width and level.

    No antenna is silent between its lobes, so the average sidelobes of ITU-R F.1245 fill the rest, lowered
    until they exceed none of the sidelobes that are given.
    """

    lobes: tuple[Lobe, ...]
    beamwidth_deg: float = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "beamwidth_deg", self.lobes[0].width_deg)

    def gain(self, angle_deg: ArrayLike) -> Floats:
        angle = np.asarray(angle_deg, dtype=float)
        gain = np.zeros(angle.shape)
        for lobe in self.lobes:
            shape = np.exp2(-((2 * (angle - lobe.offset_deg) / lobe.width_deg) ** 2))
            gain = np.maximum(gain, 10 ** (lobe.level_db / 10) * shape)
        room_db = (lobe.level_db - self._average_sidelobes_db(lobe.offset_deg) for lobe in self.lobes[1:])
        between_db = self._average_sidelobes_db(angle) + min([0.0, *map(float, room_db)])
        return np.asarray(np.maximum(gain, 10 ** (between_db / 10)))

    def _average_sidelobes_db(self, angle_deg: ArrayLike) -> Floats:
        main = self.lobes[0]
        widths = np.abs(np.subtract(angle_deg, main.offset_deg)) / main.width_deg
        return np.asarray(main.level_db + _SIDELOBES_DB - 25 * np.log10(np.maximum(widths, 1)))

    def grid_deg(self, low_deg: float = -90.0, high_deg: float = 90.0) -> Floats:
        around = [lobe.offset_deg + np.linspace(-3, 3, 121) * lobe.width_deg for lobe in self.lobes]
        edges = np.concatenate([super().grid_deg(low_deg, high_deg), *around])
        return np.unique(np.clip(edges, low_deg, high_deg))

    def mirrored(self) -> "LobePattern":
        """Return the cut across a round beam: the main lobe centred, and each sidelobe on both its sides."""
        main, *sidelobes = self.lobes
        both = (
            replace(lobe, offset_deg=side * (lobe.offset_deg - main.offset_deg))
            for lobe in sidelobes
            for side in (-1, 1)
        )
        return LobePattern((replace(main, offset_deg=0.0), *both))


@dataclass(frozen=True, eq=False)
class EchoModel:
    """What the strength of a ground echo depends on, besides the shape of the ground.

    Parameters
    ----------
    elevation, azimuth : Pattern
        The antenna's one-way gain in each plane. The whole pattern is taken as their product.
    frequency_hz : float
        The carrier.
    gamma_db : float
        The ground's γ at 10 GHz. It grows as the square root of the frequency.
    """

    elevation: Pattern
    azimuth: Pattern
    frequency_hz: float = DEFAULT_FREQUENCY_HZ
    gamma_db: float = DEFAULT_GAMMA_DB

    @classmethod
    def of(
        cls,
        lobes: Sequence[Lobe],
        frequency_hz: float = DEFAULT_FREQUENCY_HZ,
        gamma_db: float = DEFAULT_GAMMA_DB,
    ) -> Self:
        """Return the model of a round beam with Gaussian lobes, and average sidelobes between them.

        Parameters
        ----------
        lobes : sequence of Lobe
            The antenna's lobes in elevation, the main lobe first.
        frequency_hz : float
            The carrier.
        gamma_db : float
            The ground's γ at 10 GHz.

        Returns
        -------
        EchoModel
            The model, with the same main lobe and sidelobes in azimuth as in elevation.
        """
        pattern = LobePattern(tuple(lobes))
        return cls(pattern, pattern.mirrored(), frequency_hz, gamma_db)

    @cached_property
    def _beam_below(self) -> tuple[Floats, Floats]:
        return _two_way_share(self.elevation)

    @cached_property
    def _beam_left(self) -> tuple[Floats, Floats]:
        return _two_way_share(self.azimuth)


def _two_way_share(pattern: Pattern) -> tuple[Floats, Floats]:
    """Return angles from the axis, and ∫g² up to each as a share of that over the front half-plane."""
    edges_deg = pattern.grid_deg(-180, 180)
    parts = pattern.gain((edges_deg[1:] + edges_deg[:-1]) / 2) ** 2 * np.diff(edges_deg)
    return edges_deg, np.append(0, np.cumsum(parts)) / math.degrees(pattern.two_way_width_rad)


def filled_beam_db(frequency_hz: float, gamma_db: float) -> float:
    """Return Z·Δr, in dB over 1 mm⁶/m², of ground that stops the whole beam: γ·λ⁴ / (π⁵·|K|²)."""
    gamma_here_db = gamma_db + 5 * math.log10(frequency_hz / _GAMMA_FREQUENCY_HZ)
    return gamma_here_db + 10 * math.log10(
        _MM6_PER_M6 * wavelength_m(frequency_hz) ** 4 / (math.pi**5 * _WATER)
    )


def ray_reflectivity(model: EchoModel, horizon_deg: Floats, step_m: float, elevation_deg: float) -> Floats:
    """Return each gate's equivalent reflectivity in mm⁶/m³, (azimuth, range), from its own ray's ground.

    Rain that fills the beam has the cross-section η·r²·Δr·∫g²dθ·∫g²dφ. Ground has γ·r²·∫g²dθ·∫g²dφ, with θ
    running only over the horizon's rise. So η = γ·s / Δr, where s is that part's share of the two-way beam.
    """
    rises = np.empty(horizon_deg.shape, bool)
    rises[:, 0] = True
    np.greater(horizon_deg[:, 1:], horizon_deg[:, :-1], out=rises[:, 1:])
    visible = np.flatnonzero(rises)
    below = np.interp(horizon_deg.ravel()[visible].astype(float) - elevation_deg, *model._beam_below)
    share = np.diff(below, prepend=0.0)
    first = visible % horizon_deg.shape[1] == 0
    share[first] = below[first] - np.interp(-90 - elevation_deg, *model._beam_below)
    reflectivity = np.zeros(horizon_deg.shape)
    reflectivity.flat[visible] = (
        share * 10 ** (filled_beam_db(model.frequency_hz, model.gamma_db) / 10) / step_m
    )
    return reflectivity


def beam_reflectivity(model: EchoModel, reflectivity: Floats, clockwise: Integers, step_deg: float) -> Floats:
    """Return the mean of the rays' reflectivity under the two-way pattern in azimuth, pointed along each ray.

    `clockwise` puts the rays in order. Each stands for the wedge around it. Beyond a sector's edge, the
    ground is taken to be like that inside.
    """
    rays = len(clockwise)
    length = max(min(math.ceil(360 / step_deg - 1e-9), 2 * rays), rays)
    offset_deg = -np.fft.fftfreq(length, 1 / length) * step_deg  # of the ground, from the beam's axis
    left, right = (np.interp(offset_deg + side * step_deg / 2, *model._beam_left) for side in (-1, 1))
    response = np.fft.rfft(right - left)

    def smoothed(values: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(values, length) * response, length)[..., :rays]

    strongest = reflectivity.max(axis=0)
    gates = np.flatnonzero(strongest > 10 ** (WEAKEST_DBZ / 10))
    summed = smoothed(reflectivity.T[gates][:, clockwise])
    summed[summed < _FFT_NOISE * strongest[gates, None]] = 0
    result = np.zeros(reflectivity.shape)
    result[clockwise[:, None], gates] = (summed / np.maximum(smoothed(np.ones(rays)), _FFT_NOISE)).T
    return result


def in_dbz(reflectivity: Floats) -> Floats:
    """Return reflectivity in dBZ as float32, with NaN where it is under `WEAKEST_DBZ`."""
    dbz = np.full(reflectivity.shape, np.nan, np.float32)
    echoes = reflectivity > 10 ** (WEAKEST_DBZ / 10)
    dbz[echoes] = 10 * np.log10(reflectivity[echoes])
    return dbz
