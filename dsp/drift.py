"""How far the leakage has moved since the calibration, in phase and in delay."""

import math

import numpy as np

from dsp.arrays import Array, Complexes, Floats
from dsp.calibration import MIN_SNR_DB, ChannelResponse, MeanPulse
from dsp.chirp import reference_pulse
from dsp.errors import CalibrationError
from dsp.pulses import Acquisition, as_complex

_GATE_SNR = 1000.0
_MOST_GATE_PULSES = 512
_GATE_LAGS = np.arange(-3, 4)
_GATE_SPACING = 0.6  # in 1 / bandwidth
_GATE_MISFIT = 0.01  # what a shift of about 0.08 / bandwidth gives
_LEAST_MOVE = 0.15  # in 1 / bandwidth: a seventh of the range resolution
_DELAY_NOISE = 0.6  # σ of a tapered pulse's delay, in 1 / bandwidth, times √SNR
_SAME_PULSE_DB = 10.0
_MOST_DISTURBED = 0.01  # of the peak's power
_FAR = 3.0  # in 1 / bandwidth: no echo under the leakage pulls its peak this far
_MOST_DISTURBED_FAR = 0.25
_SHAPE_LAGS = np.arange(-4, 13)  # more of them after the peak, where the ground is
_FADING = 0.9  # of the largest misfit so far, at each thorough test
_DISTURBANCE_MARGIN = 8.0  # it is estimated from few samples, and the calibration had as much


def leakage_drift_deg(pulse: MeanPulse, starts: Floats, leakage: ChannelResponse) -> float | None:
    """Return the largest change of a channel's phase in the leakage, or None if no leakage stands out.

    `starts` and `leakage` are those of the calibration.
    """
    try:
        now = pulse.reference(starts).response
    except CalibrationError:
        return None
    return float(np.abs((now / leakage).phase_deg).max())


def disturbance(earlier: Complexes, later: Complexes, waveform: Complexes, cell_samples: float) -> float:
    """Return the power of moving echoes under the first channel's leakage in the mean of two mean pulses.

    It is a share of the leakage's own power: 0 where it is no more than the noise, and NaN if no leakage
    stands out.
    """
    pulse, change = (MeanPulse((earlier[:1] + sign * later[:1]) / 2, waveform) for sign in (1, -1))
    start = pulse.earliest(0)
    if not (snr_db := pulse.snr_db(0, start)) >= MIN_SNR_DB:
        return math.nan
    samples = start + _GATE_LAGS * _GATE_SPACING * cell_samples
    shape, moving = pulse.at(0, samples), change.at(0, samples)
    moving -= shape * np.vdot(shape, moving) / np.vdot(shape, shape)  # a drift of phase or gain does no harm
    share = float(np.mean(np.abs(moving) ** 2) / abs(pulse.at(0, start)) ** 2)
    return share if share > 10 ** (1 - snr_db / 10) else 0.0


class DelayMonitor:
    """The leakage's place in each channel that hears it, with a quick test and a thorough one for a move."""

    def __init__(self, mean: Complexes, averaged: int, acquisition: Acquisition, bandwidth_hz: float) -> None:
        """Start from the `mean` of so many `averaged` pulses, in whose first channel leakage stands out."""
        self._acquisition, self._cell = acquisition, acquisition.sample_rate_hz / bandwidth_hz
        pulse = MeanPulse(mean, acquisition.waveform)
        self.starts = np.array([pulse.earliest(channel) for channel in range(len(mean))])
        snr_db = np.array([pulse.snr_db(channel, start) for channel, start in enumerate(self.starts)])
        self._channels = np.flatnonzero(snr_db >= MIN_SNR_DB).tolist()
        self._snr = 10 ** (snr_db / 10)
        self._power = [abs(pulse.at(channel, start)) ** 2 for channel, start in enumerate(self.starts)]
        weakest = float(self._snr[self._channels].min())
        self.pulses = min(math.ceil(averaged * _GATE_SNR / weakest), averaged, _MOST_GATE_PULSES)
        """How many pulses a test needs."""
        self._misfit = _GATE_MISFIT + 10 * averaged / (weakest * self.pulses)
        self._taps = reference_pulse(acquisition.waveform, "auto").conj().astype(np.complex64)
        self._lags = _GATE_LAGS * max(1, round(_GATE_SPACING * self._cell))
        self.stop = math.ceil(self.starts[self._channels].max()) + int(self._lags[-1]) + len(self._taps) + 1
        """The quick test needs only the samples before this."""
        self._shape = self._gate(mean)
        self._calibrated = [self._around(pulse, channel, 0) for channel in range(len(mean))]
        self._sway = np.zeros(len(mean))
        """How much the shape has lately differed from the calibration's, beyond what a move explains."""
        self._postponed = False
        """Whether a move may have been hidden. The quick test then keeps its shape, and so asks again."""

    def unchanged(self, iq: Array) -> bool:
        """Return whether the compressed leakage in raw pulses looks as it did. This takes microseconds."""
        now = self._gate(as_complex(iq[:, :, : self.stop], self._acquisition.full_scale).mean(axis=0))
        power, before = (np.sum(np.abs(shape) ** 2, axis=1) for shape in (now, self._shape))
        alike = np.abs(np.sum(now * self._shape.conj(), axis=1)) ** 2 > (1 - self._misfit) * power * before
        return bool(np.all(alike & (power > before / 4)))

    def moves(self, earlier: Complexes, later: Complexes) -> Floats:
        """Return by how many samples the leakage has moved in each channel, given two means of pulses.

        That is 0 where the move is within the limit or the noise, and NaN where the leakage has gone. What
        differs between the two means counts as noise, so rain that falls on the radar moves nothing. Nor do
        trees that sway beside it, since they change the peak's shape and a move does not.
        """
        waveform, mean = self._acquisition.waveform, (earlier + later) / 2
        pulse, change = MeanPulse(mean, waveform), MeanPulse((earlier - later) / 2, waveform)
        moves, self._postponed = np.zeros(len(mean)), False
        for channel in self._channels:
            moves[channel] = self._move(channel, pulse, change)
        if not (moves.any() or self._postponed):
            self._shape = self._gate(mean)
        return moves

    def phase_doubt_deg(self, pulse: MeanPulse) -> float:
        """Return by how much noise, rain or swaying ground may have turned the leakage in some channel."""
        misfit = max(self._misfit_at(pulse, channel, 0) for channel in self._channels)
        return math.degrees(3 * math.sqrt(misfit / max(1 - misfit, 1e-9)))

    def _move(self, channel: int, pulse: MeanPulse, change: MeanPulse) -> float:
        was, least = self.starts[channel], self._power[channel] * 10 ** (-_SAME_PULSE_DB / 10)

        def unsteady(sample: float) -> float:
            return float(np.mean(np.abs(change.at(channel, sample + self._lags)) ** 2))

        start = pulse.earliest(channel)
        power, snr_db = abs(pulse.at(channel, start)) ** 2, pulse.snr_db(channel, start)
        vacated = max(float(abs(pulse.at(channel, was))) ** 2, unsteady(was)) < least
        # Without the leakage, the first peak is some echo, which is told by its strength.
        if not snr_db >= MIN_SNR_DB - 3 or (power < least and abs(start - was) > self._cell):
            self._postponed = True
            return math.nan if vacated else 0.0
        disturbed, move = max(unsteady(start), unsteady(was)) / power, float(start - was)
        self._postponed |= bool(_DISTURBANCE_MARGIN * disturbed > _GATE_MISFIT)
        if abs(move) > _FAR * self._cell and vacated and disturbed < _MOST_DISTURBED_FAR:
            return move
        if disturbed > (_MOST_DISTURBED_FAR if move < -_FAR * self._cell else _MOST_DISTURBED):
            return 0.0
        variance = 10 ** (-snr_db / 10) + 1 / self._snr[channel] + _DISTURBANCE_MARGIN * disturbed
        unmoved, moved = (self._misfit_at(pulse, channel, shift) for shift in (0, move))
        sway = self._sway[channel] = max(min(moved, unmoved), _FADING * self._sway[channel])
        if moved > unmoved / 2 or abs(move) <= self._limit(0):
            return 0.0
        if abs(move) <= self._limit(variance + sway):  # noise or swaying ground can look like it for a moment
            self._postponed = True
            return 0.0
        return move

    def _limit(self, variance: float) -> float:
        return self._cell * max(_LEAST_MOVE, 5 * _DELAY_NOISE * math.sqrt(variance))

    def _around(self, pulse: MeanPulse, channel: int, shift: float) -> Complexes:
        return pulse.at(channel, self.starts[channel] + shift + _SHAPE_LAGS * _GATE_SPACING * self._cell)

    def _misfit_at(self, pulse: MeanPulse, channel: int, shift: float) -> float:
        """Return the share of the power around the leakage that the calibration's, so shifted, leaves."""
        old, new = self._calibrated[channel], self._around(pulse, channel, shift)
        powers = float(np.vdot(old, old).real * np.vdot(new, new).real)
        return max(1 - float(abs(np.vdot(old, new))) ** 2 / powers, 0.0) if powers else 1.0

    def _gate(self, mean: Complexes) -> Complexes:
        """Return the compressed pulse at some lags around the leakage, (channel, lag)."""
        shape = np.zeros((len(self._channels), len(self._lags)), complex)
        for row, channel in enumerate(self._channels):
            for column, first in enumerate((round(self.starts[channel]) + self._lags).tolist()):
                heard = mean[channel, max(first, 0) : max(first + len(self._taps), 0)]
                shape[row, column] = heard @ self._taps[max(-first, 0) :][: len(heard)]
        return shape
