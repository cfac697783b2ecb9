"""The sums that a dwell is decided on."""

from dataclasses import dataclass, fields
from typing import Self

from dsp.arrays import Array, Complexes, Floats, Integers
from dsp.kernels.tiles import TileSums


@dataclass(eq=False, kw_only=True)
class Sums:
    """Everything that is kept of some CPIs. Powers are in units of full scale.

    The last axis of most is the range bin, or the bin of a stream, and runs on to a multiple of 16.
    """

    covariance: Floats
    """(group, channel, channel, range), packed as `add_covariance` says, after the clutter filter"""
    clutter: Floats
    """the same of what the filter removed"""
    products: Floats
    """(group, range), as `add_power_products` gives them"""
    beams: Array
    """(look, band + 1, range), as `add_bands` gives them; no looks on a long baseline"""
    spectra: Array
    """(1, band + 1, bin), summed over the channels; on a long baseline, one for each stream"""
    lines: Array
    """(band, bin): the noise that a spectrum would hold if that of a pulse were 1; zero inside the notch"""
    energy: Floats
    """(bin,): before the filter, summed over the channels"""
    removed: Floats
    """(bin,): terms that the filter removed"""
    squares: Floats
    """(bin,): `NoiseGains.squares`"""
    blocks: Floats
    """(strip, group, floor band, channel, channel): windowed covariance of the surveyed strips"""
    block_gains: Floats
    """(strip, group, floor band): what noise of power 1 would give in them"""
    beam_blocks: Floats
    """(look, strip, floor band): the beams' power in them"""
    block_samples: float = 0.0
    """independent samples in a whole block"""
    steps: Complexes
    """(band,): `Survey.steps`, each times its independent pairs"""
    step_pairs: float = 0.0
    carriers: Complexes
    """(channel, channel): covariance of the carriers that were notched"""
    share: float = 0.0
    coupling: Floats
    """these two as in `NoiseGains`"""
    level: Floats
    """(channel,): raw power, summed over the pulses received"""
    clipped: Integers
    """(channel,): pulses"""
    cpis: int = 0
    received: int = 0
    invalid: int = 0
    pulses: int = 0
    """those integrated"""
    neighbours: int = 0
    """those whose next pulse was integrated too"""

    @property
    def of_tiles(self) -> TileSums:
        """The arrays that tiles are added to."""
        return TileSums(*[getattr(self, name) for name in TileSums._fields])

    @property
    def has_lines(self) -> bool:
        """Whether any bin has a band outside the notch. The band farthest from it usually tells."""
        return bool(self.lines[len(self.lines) // 2].any() or self.lines.any())

    @property
    def resolution(self) -> float:
        """The Doppler lines that a tone fills: 1, or more if CPIs are cut short."""
        return self.cpis * self.adjacent / self.share if self.neighbours else 1.0

    @property
    def adjacent(self) -> float:
        """The share of the pulses whose neighbour was integrated too."""
        return self.neighbours / max(self.pulses, 1)

    def __iadd__(self, other: Self) -> Self:
        for field in fields(self):
            total = getattr(self, field.name)
            total += getattr(other, field.name)
            setattr(self, field.name, total)
        return self
