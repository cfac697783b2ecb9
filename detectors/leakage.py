"""The transmitter's own noise, which arrives with the leakage and raises the floor inside the pulse.

It is white in Doppler and common to the channels, and fades with range as less of the filter overlaps the
pulse. Nothing says how strong it is, so it is taken from the floors of those bins' own spectra.
"""

from collections.abc import Sequence

import numpy as np

from detectors.backgrounds import Background
from dsp.arrays import Integers
from dsp.flags import CellFlag
from dsp.floor import lowest_level
from dsp.look_spectra import Spectrum

_NEIGHBOURS = 7  # on each side: more than the main lobe of one echo
_MOST_BINS = 256
_SIGNIFICANT = 3.0  # standard errors
_MARGIN = 2.0  # standard errors
_MEDIAN_ERROR = 1.2533  # √(π/2) times a mean's
_SIDELOBES = CellFlag.RANGE_SIDELOBE | CellFlag.LOOK_SIDELOBE


def transmitter_noise(
    spectrum: Spectrum,
    bins: Integers,
    others: Sequence[Background],
    *,
    inside: int,
    bins_per_independent: float,
    error: float,
    common: float,
) -> list[Background]:
    """Return what the transmitter's noise adds to the `others` in these `bins`; nothing if it does not show.

    The filter overlaps the pulse in the first `inside` bins. `error` is the relative spread of a band of
    noise, and `common` the share of the dwell's noise that is common to the channels even once whitened.
    """
    if not len(bins) or bins[0] >= inside:
        return []
    step = -(-inside // _MOST_BINS)
    at = np.arange(0, min(inside + _NEIGHBOURS * step, spectrum.power.shape[1]), step)
    floor, quiet = lowest_level(spectrum.density(at), error)
    known = quiet.any(axis=1) & (floor > 0)
    if not known.any():
        return []
    at, floor = at[known], floor[known]
    # One bin's floor is worth its quiet bands, and neighbouring bins share their noise.
    spread = error * np.sqrt(max(bins_per_independent / step, 1) / np.median(quiet[known].sum(axis=1)))
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(floor, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1
    )
    # The floor only falls with range, so the nearest bins are at least as high as the median behind them.
    smooth = np.median(around, axis=1)
    doubt = _MEDIAN_ERROR * spread / np.sqrt(min(around.shape[1], len(floor)))
    nearer = floor[: max(len(floor) // 2, 1)]
    if not (np.median(nearer) - 1 > _SIGNIFICANT * _MEDIAN_ERROR * spread / np.sqrt(len(nearer)) or common):
        return []
    level, within = np.interp(bins, at, smooth)[:, None], bins[:, None] < inside
    floors = [each for each in others if not each.flag & _SIDELOBES]
    bound = level * (1 + _MARGIN * doubt) - 1
    rises = (bound - sum(each.bound for each in floors), level - 1 - sum(each.likely for each in floors))
    more, likely = (np.asarray(np.maximum(rise, 0) * within, np.float32) for rise in rises)
    return [Background(CellFlag.INTERFERENCE, more, likely, (np.maximum(bound, 0) + common) * within)]
