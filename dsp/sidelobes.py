"""The sidelobes that strong echoes lay over their neighbours in range and in azimuth, band by band."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.compressed_pulse import CompressedPulse
from dsp.kernels.sidelobes import add_leaks

_MAIN_LOBE = 0.01  # what lies over this share of the peak, without a break, is the echo's own cell
_MARGIN = 2.0  # for Doppler shifts and a pulse that is not quite the one designed
_MOST_OF_EVEN_RAIN = 0.25
_SLOWEST = 0.5  # of the Nyquist velocity: an echo that looks slower may be an alias of a fast one
_HIGHEST_LOOK_SIDELOBE = 0.08  # four antennas without a taper have 0.074
_WIDE_ECHO = 1.5  # an echo wider than the beam has more power than its strongest look shows
_REAL_ARRAY = 4.0  # errors of gain and phase lift a tapered array's sidelobes


@dataclass(frozen=True, eq=False)
class RangeSidelobes:
    """`leak`, (bins apart,), bounds what a bin's power adds there; it is `margin` times the likely value."""

    leak: Array
    margin: float
    moving: Array | None = None
    """(bins apart,): what an echo at the Nyquist velocity adds to `leak`; it grows as the velocity squared"""
    cut_off: Array | None = None
    """(2, bin): what echoes beyond the first and the last bin add, because the record ends within them"""

    @classmethod
    def of(cls, response: Floats, stride: int, extra_db: float = 0.0) -> Self:
        """Return the sidelobes of a pulse whose `point_response` is `response`, at bins `stride` apart.

        `extra_db` raises the bound, for a transmitter that distorts the pulse.
        """
        side = response[len(response) // 2 :]
        ends = np.flatnonzero((side < _MAIN_LOBE) | (np.diff(side, append=np.inf) > 0))
        lobe = max(int(ends[0]), 1)
        lobes = np.where(np.arange(len(side)) < lobe, 0, side)
        # An echo between samples moves the nulls, so each lag takes the highest value near it.
        highest = np.lib.stride_tricks.sliding_window_view(np.pad(lobes, (lobe, 2 * lobe)), 2 * lobe + 1)
        envelope = highest.max(axis=1)
        envelope[:lobe] = 0
        leak = envelope[::stride] * stride / response.sum()
        margin = min(_MARGIN, _MOST_OF_EVEN_RAIN / max(2 * leak.sum(), 1e-30)) * 10 ** (extra_db / 10)
        return cls(
            (margin * leak).astype(np.float32),
            margin * leak.sum() / max(lobes.sum() / response.sum(), 1e-30) or 1.0,
        )

    @classmethod
    def of_cancelled(
        cls, pulse: CompressedPulse, stride: int, nyquist: float, recorded: Floats, extra_db: float = 0.0
    ) -> Self:
        """Return sidelobes that are low only for a whole echo at rest, as all but a tapered linear chirp's.

        `nyquist` is half the PRF in cycles a sample. `recorded`, (2, bin), is where the record starts and
        ends, in samples from the start of each bin's echo.
        """
        still, fast = (cls.of(pulse.worst_response(shift), stride, extra_db) for shift in (0.0, nyquist))
        # An extended echo's raw power is its compressed power times this, and lies within the sweep.
        raw = pulse.energy / pulse.response.sum() * np.sum(np.abs(pulse.reference) ** 2) / pulse.bandwidth
        missed = np.array([pulse.weight_before(recorded[0]), 1 - pulse.weight_before(recorded[1])])
        cut_off = _MARGIN * raw * np.maximum(missed, 0) if pulse.lead else None
        moving = fast.leak.copy()  # their lengths differ as their main lobes do
        moving[: len(still.leak)] -= still.leak[: len(moving)]
        return replace(still, moving=np.maximum(moving, 0), cut_off=cut_off)

    def harmless(self, error: float) -> float:
        """Return the power of an echo whose bound stays under half the `error` of a band of noise.

        Leaving so much out keeps faint, wide rain from being held against its own sidelobes.
        """
        return error / max(4 * float(self.leak.sum()), 1e-30)

    def over(self, cells: Integers, sources: Integers, power: Array, bins: int) -> Array:
        """Return the bound at the bins `cells`, (cell, band), from `power`, (source, band), at `sources`.

        Both lists rise. An echo in the first or last of the `bins` is taken to go on beyond it.
        """
        total = _leaked(self.leak, cells, sources, power, bins)
        if self.moving is not None:
            speed = np.maximum(2 * np.abs(np.fft.fftfreq(power.shape[1])), _SLOWEST).astype(np.float32)
            total += _leaked(self.moving, cells, sources, power, bins) * speed**2
        for index, edge in ((0, 0), (-1, bins - 1)):
            if self.cut_off is not None and len(sources) and sources[index] == edge:
                total += self.cut_off[index, cells, None] * power[index]
        return total


def _leaked(leak: Array, cells: Integers, sources: Integers, power: Array, bins: int) -> Array:
    total = np.zeros((len(cells), power.shape[1]), np.float32)
    add_leaks(cells, sources, power, leak, total)
    beyond = np.append(np.cumsum(leak[::-1])[::-1], 0)
    for index, edge in ((0, 0), (-1, bins - 1)):
        if len(sources) and sources[index] == edge:
            total += beyond[np.minimum(np.abs(cells - edge) + 1, len(leak)), None] * power[index]
    return total


def look_sidelobes(across: Floats, designed: float | None) -> Floats:
    """Return a bound on what an echo that is strongest in one look adds to each, (look, strongest look).

    `across` is the most that a point does, and `designed` the sidelobe level of a tapered array. The main
    lobe and grating lobes count for nothing, since even rain is as strong there.
    """
    bound = np.where(across < _HIGHEST_LOOK_SIDELOBE, _WIDE_ECHO * across, 0)
    return np.asarray(np.maximum(bound, _REAL_ARRAY * (designed or 0)), np.float32)
