"""Watching the leakage during a run, so that no pulse is processed with a zero range that no longer holds."""

import math
from typing import Self

import numpy as np

from dsp.arrays import Complexes
from dsp.calibration import MIN_SNR_DB, MeanPulse
from dsp.drift import DelayMonitor, leakage_drift_deg
from dsp.pulses import Acquisition, PulseBlock, as_complex
from dsp.units import SPEED_OF_LIGHT_M_S
from hil.config.root import Config
from hil.processing.calibration import mean_pulse
from hil.processing.leakage_faults import cut_chirp
from recordings.calibration import Calibration

_MEAN_PULSES = 32
_GONE_S = 0.5
_JUDGED_PULSES = 64
_JUDGED_S = 0.03  # several times as long as rain stays correlated
_CUT_SIGHTINGS = 4


class LeakageWatch:
    """Holds blocks back until their leakage is known to be in place.

    The newest pulses get a quick test. If that fails, the pulses after them get a thorough one, so that a
    burst of interference or of rain is not taken for a move.
    """

    def __init__(self, config: Config, acquisition: Acquisition, monitor: DelayMonitor) -> None:
        self._config, self._acquisition, self._monitor = config, acquisition, monitor
        self.held: list[PulseBlock] = []
        self._suspects = 0
        """How many of the held blocks failed the quick test."""
        self._gone_since: int | None = None
        self._cut_sightings = 0
        self._judged = max(monitor.pulses, 2 * _MEAN_PULSES, math.ceil(_JUDGED_S * acquisition.prf_hz))
        self.gone = False
        """Whether the first channel has been without leakage for some time."""
        self.moved: str | None = None
        """What has moved. From then on no block is passed, and a new calibration needs a new watch."""

    @classmethod
    def of(cls, config: Config, acquisition: Acquisition, mean: Complexes | None, pulses: int) -> Self | None:
        """Return a watch on the leakage in the mean of so many pulses, or None if that has none."""
        if mean is None:
            return None
        pulse = MeanPulse(mean, acquisition.waveform)
        start = pulse.earliest(0)
        if not (pulse.snr_db(0, start) >= MIN_SNR_DB and pulse.is_one_pulse(0, start)):
            return None
        monitor = DelayMonitor(mean, pulses, acquisition, config.waveform.bandwidth_hz)
        return cls(config, acquisition, monitor)

    @property
    def start(self) -> float:
        """Return the sample at which the leakage started in the first channel."""
        return float(self._monitor.starts[0])

    def passed(self, block: PulseBlock) -> list[PulseBlock]:
        """Take the next block, and return those that may now be processed."""
        self.held.append(block)
        fresh, needed = self.held[self._suspects :], self._judged if self._suspects else self._monitor.pulses
        if block.transmitted:
            if sum(map(len, fresh)) < needed:
                return []
            if self._suspects:
                self._judge(fresh)
            elif self._monitor.unchanged(self._newest(needed)):
                self._gone_since, self.gone = None, False
            else:
                self._suspects = len(self.held)
                return []
        if self.moved:
            return []
        passed, self.held, self._suspects = self.held, [], 0
        return passed

    def inspect(self, block: PulseBlock, calibration: Calibration) -> tuple[float | None, str | None]:
        """Return the largest phase drift of a channel, if it shows, and the fault of a cut chirp, if any."""
        acquisition, starts = self._acquisition, self._monitor.starts
        stop = self._monitor.stop + 3 * len(acquisition.waveform) + 64
        mean = as_complex(block.iq[:_MEAN_PULSES, :, :stop], acquisition.full_scale).mean(axis=0)
        if not np.isfinite(mean).all():
            return None, None
        pulse = MeanPulse(mean, acquisition.waveform)
        drift_deg = leakage_drift_deg(pulse, starts, calibration.leakage) if calibration.leakage else None
        limit_deg = self._config.calibration.drift_limit_deg
        if drift_deg and limit_deg < drift_deg < self._monitor.phase_doubt_deg(pulse):
            drift_deg = None
        heard = pulse.snr_db(0, self.start) >= MIN_SNR_DB
        cut = cut_chirp(acquisition, mean, pulse, starts) if heard else None
        self._cut_sightings = self._cut_sightings + 1 if cut else 0
        return drift_deg, None if self.undecided else cut

    @property
    def undecided(self) -> bool:
        """Return whether the next block should be inspected too: rain can fade a chirp's end for a moment."""
        return 0 < self._cut_sightings < _CUT_SIGHTINGS

    def _newest(self, pulses: int) -> np.ndarray:
        return np.concatenate([block.iq[-pulses:, :, : self._monitor.stop] for block in self.held])[-pulses:]

    def _judge(self, blocks: list[PulseBlock]) -> None:
        count = min(max(self._monitor.pulses // 2, _JUDGED_PULSES), sum(map(len, blocks)) // 2)
        backward = (block[::-1] for block in reversed(blocks))
        earlier, later = (mean_pulse(some, self._acquisition, count) for some in (blocks, backward))
        if earlier is None or later is None:
            return
        moves, now = self._monitor.moves(earlier, later), int(blocks[-1].pulse_index[-1])
        self._gone_since = (self._gone_since or now) if math.isnan(moves[0]) else None
        self.gone = now - (self._gone_since or now) > _GONE_S * self._acquisition.prf_hz
        moves = np.nan_to_num(moves)
        if moves.any():
            channel = 0 if moves[0] else int(np.abs(moves).argmax())
            range_m = abs(moves[channel]) * SPEED_OF_LIGHT_M_S / (2 * self._acquisition.sample_rate_hz)
            self.moved = (
                f"The leakage's delay moved by {moves[channel]:+.2f} samples ({range_m:.0f} m of range) in "
                f"channel {channel}"
            )
