"""Deciding from the detections when a recording starts and stops."""

import logging
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, pdtrc

from dsp.arrays import Booleans, Floats
from dsp.errors import InputError
from hil.config.recording import RecordingSection
from recordings.products.format import Dwell

log = logging.getLogger("fixedbeam")

_DAY_S = 86_400
_RARE_A_DAY = 0.1


@dataclass(frozen=True)
class Verdict:
    """Whether to record now. No pulse before `pulse` is wanted, for this capture or a later one."""

    record: bool
    pulse: int


def window_dwells(needed: int) -> int:
    """Return the number of dwells of which `needed` are the majority."""
    return 2 * needed - 1


def false_starts(pfa: float, cells: int, needed_dwells: int, needed_cells: int) -> float:
    """Return the chance that noise alone confirms enough independent cells in one dwell."""
    confirmed = pfa * bdtrc(needed_dwells - 2, window_dwells(needed_dwells) - 1, pfa)
    return float(pdtrc(needed_cells - 1, cells * confirmed))


def watched_bins(settings: RecordingSection, range_m: Floats) -> Booleans:
    """Return which range bins can start a recording, (range,)."""
    near_m, far_m = settings.trigger_range_m or (-math.inf, math.inf)
    watched = (range_m >= near_m) & (range_m <= far_m)
    if not watched.any():
        raise InputError(
            f"recording.trigger_range_m holds none of the radar's ranges, which are {range_m[0]:.0f} m to "
            f"{range_m[-1]:.0f} m, so nothing would be recorded. Widen it."
        )
    return watched


class Trigger:
    """An M-of-N detector (binary integration) on each cell.

    False alarms fall in a new cell each dwell, and rain stays where it is. So they neither start a recording
    nor keep one going, even where every dwell has one.
    """

    def __init__(
        self, settings: RecordingSection, range_m: Floats, pulses_per_dwell: int, prf_hz: float
    ) -> None:
        self._settings, self._dwell, self._prf_hz = settings, pulses_per_dwell, prf_hz
        self._watched = watched_bins(settings, range_m)
        self._recent: deque[tuple[int, Booleans]] = deque(maxlen=window_dwells(settings.trigger_dwells))
        self._quiet_at = 0.0
        self._pfa: float | None = None

    def judge(self, dwell: Dwell) -> Verdict:
        """Take the next dwell, and return what the recorder should do."""
        settings, first = self._settings, dwell.dwell_index * self._dwell
        tests = [] if dwell.detected is None else [dwell.detected]
        if dwell.cell_snr_db is not None:  # the map shows wide rain that the papers' detectors can miss
            tests.append(np.isfinite(dwell.cell_snr_db))
        detected = self._watched[None] & np.any(tests, axis=0)
        self._check_pfa(dwell.pfa, len(tests), len(detected) * int(self._watched.sum()))
        self._recent.append((first, detected))
        cells = np.nonzero(detected)
        hits = np.array([earlier[cells] for _, earlier in self._recent])
        confirmed = hits.sum(axis=0) >= settings.trigger_dwells
        onset = self._recent[0][0]
        if confirmed.sum() >= settings.trigger_cells:
            self._quiet_at = first + self._dwell + settings.quiet_s * self._prf_hz
            onset = self._recent[int(np.argmax(hits[:, confirmed].any(axis=1)))][0]
        wanted = math.floor(onset - settings.before_s * self._prf_hz) // self._dwell * self._dwell
        return Verdict(first + self._dwell < self._quiet_at, max(wanted, 0))

    def _check_pfa(self, pfa: float | None, tests: int, cells: int) -> None:
        if pfa is None or pfa == self._pfa:
            return
        self._pfa, settings = pfa, self._settings

        def a_day(needed: int) -> float:
            return (
                false_starts(min(tests * pfa, 1), cells, needed, settings.trigger_cells)
                * _DAY_S
                * self._prf_hz
                / self._dwell
            )

        if a_day(settings.trigger_dwells) > _RARE_A_DAY:
            enough = next((n for n in range(settings.trigger_dwells, 51) if a_day(n) <= _RARE_A_DAY), None)
            log.warning(
                "At a PFA of %g, noise alone will set the trigger off up to %.2g times a day. Lower "
                "detector.pfa%s.",
                pfa,
                a_day(settings.trigger_dwells),
                f", or set recording.trigger_dwells = {enough}" if enough else "",
            )
