"""The loopback check: does this radio keep time, phase and a clean pulse?"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complexes
from dsp.blanking import flag_pulses
from dsp.calibration import MIN_SNR_DB, MeanPulse
from dsp.errors import CalibrationError
from dsp.noise import largest_correlation
from dsp.pulses import Acquisition, PulseBlock, as_complex, joined
from hil.bench.sidelobes import designed_sidelobes, measured_sidelobes
from hil.config.root import Config
from hil.exchange.tables import table_lines
from hil.live.losses import loss_remedy
from hil.live.station import Station
from hil.processing.channel_matching import MAX_DELAY_SAMPLES, MAX_GAIN_DB
from hil.processing.leakage_faults import SHARED_CLOCK, leakage_faults, wandering

_BURSTS = 8
_BURST_PULSES = 16
_LEAST_S = 1.0

_NAMED_CHECKS = {
    "spectrum": "the chirp sweeps the way that it was sent",
    "radio delay": "the chirp comes back after it was sent, and no later than a radio delays it",
    "steady delay": "the chirp comes back at one place in neighbouring pulses",
    "whole chirp": "neither end of the chirp is cut off",
}
_NO_LOOPBACK = "Check the cable from the transmitter to every receiver, and the gains."


@dataclass(frozen=True)
class Check:
    """One figure against its limit. `value` is NaN where it could not be measured, which fails."""

    name: str
    value: float
    limit: float
    unit: str
    meaning: str
    remedy: str
    at_least: bool = False

    @property
    def passed(self) -> bool:
        """Return whether the value meets its limit."""
        return bool(self.value >= self.limit if self.at_least else self.value <= self.limit)


def check_lines(checks: Iterable[Check]) -> list[str]:
    """Return the checks as a table, with the remedy under each that failed."""
    rows = []
    for check in checks:
        figure = "not measured" if np.isnan(check.value) else f"{check.value:.3g} {check.unit}".strip()
        limit = f"{'at least' if check.at_least else 'at most'} {check.limit:.3g}"
        rows.append(("PASS" if check.passed else "FAIL", check.name, f"{figure} ({limit}): {check.meaning}"))
        if not check.passed:
            rows.append(("", "", check.remedy))
    return table_lines(rows, left=(0, 1, 2))


def run_checks(station: Station) -> list[Check]:
    """Listen, then transmit for a second or so, and judge what came back."""
    noise = station.measure_noise()
    station.transmit(wanted=True)
    before = Counter(station.radio.status().lost_pulses)
    bursts, lost, restarts = _observe(station)
    radio = station.radio.status()
    station.transmit(wanted=False)
    station.radio.close()
    acquisition = station.acquisition
    flagged = [
        flag_pulses(b.iq, slice(0, acquisition.samples_per_pulse), acquisition.full_scale) for b in bursts
    ]
    clipped = float(np.mean([found.clipped_channels.any(axis=1).mean() for found in flagged]))
    checks = [
        *_chirp_checks(bursts, station.config, acquisition),
        Check(
            "clipping", 100 * clipped, 0, "%", "pulses with a sample at full scale",
            "Add attenuation, or lower the gains.",
        ),
        Check(
            "drops", lost + restarts, 0, "", "pulses lost and restarts of the stream",
            radio.fault or loss_remedy(Counter(radio.lost_pulses) - before),
        ),
    ]  # fmt: skip
    if noise is not None and acquisition.channels > 1:
        with np.errstate(invalid="ignore"):
            rho = largest_correlation(noise[len(noise) // 2])
        remedy = "Separate and shield the channels, and look for an interferer or a dead channel."
        checks.append(
            Check("noise correlation", rho, 0.1, "", "largest between two channels, transmitter off", remedy)
        )
    return checks


def _observe(station: Station) -> tuple[list[PulseBlock], int, int]:
    """Return short bursts of pulses spread over the test, the pulses lost meanwhile, and the restarts."""
    spacing = max(_BURST_PULSES, round(_LEAST_S * station.acquisition.prf_hz / _BURSTS))
    bursts: list[PulseBlock] = []
    first, received, pieces = None, 0, []
    for block in station.blocks(transmitted=True):
        first = first or block
        received += len(block)
        if block.pulse_index[0] >= first.pulse_index[0] + len(bursts) * spacing:
            pieces.append(block)
        if sum(map(len, pieces)) >= _BURST_PULSES:
            bursts.append(joined(pieces)[:_BURST_PULSES])
            pieces = []
        if len(bursts) == _BURSTS:
            break
    assert first
    return bursts, int(block.pulse_index[-1] - first.pulse_index[0]) + 1 - received, block.epoch - first.epoch


def _chirp_checks(bursts: list[PulseBlock], config: Config, acquisition: Acquisition) -> list[Check]:
    """Return the checks of the looped-back chirp. Where a fault explains a failure, it is named there too."""
    mean = as_complex(bursts[0].iq, acquisition.full_scale).mean(axis=0)
    faults = leakage_faults(config, acquisition, mean)
    if not faults:  # one may have come during the test
        mean = as_complex(bursts[-1].iq, acquisition.full_scale).mean(axis=0)
        faults = leakage_faults(config, acquisition, mean)
    unsteady = wandering(config, acquisition, bursts[0])
    if unsteady and not any(fault.fatal for fault in faults):
        faults = [unsteady]
    measured = list(_pulse_checks(bursts, config, acquisition))
    texts, heard = {fault.check: fault.text for fault in faults}, measured[0].value >= MIN_SNR_DB
    named = [
        Check(name, float(name in texts) if heard or name in texts else np.nan, 0, "faults", meaning,
              texts.get(name, _NO_LOOPBACK))
        for name, meaning in _NAMED_CHECKS.items()
    ]  # fmt: skip
    if faults:
        follows = f"This may follow from the {faults[0].check} check's fault. Mend that first."
        measured = [replace(check, remedy=follows) for check in measured]
    elif not measured[1].passed:  # the timing, without which the mean pulse is smeared
        follows = "This may follow from the timing check's fault. Mend that first."
        measured[2:] = [replace(check, remedy=follows) for check in measured[2:]] if heard else measured[2:]
    return [*named, *measured]


def _pulse_checks(bursts: list[PulseBlock], config: Config, acquisition: Acquisition) -> Iterator[Check]:
    samples = [as_complex(burst.iq, acquisition.full_scale) for burst in bursts]
    means = [burst.mean(axis=0) for burst in samples]
    pulse = MeanPulse(np.mean(means, axis=0), acquisition.waveform)
    starts = np.array([pulse.earliest(channel) for channel in range(acquisition.channels)])
    snr_db = max(min(pulse.snr_db(channel, start) for channel, start in enumerate(starts)), 0.0)
    meaning = f"SNR of the looped-back pulse in the weakest channel; zero range is sample {starts[0]:.2f}"
    yield Check("zero range", snr_db, MIN_SNR_DB + 15, "dB", meaning, _NO_LOOPBACK, at_least=True)
    timing = delay = gain_db = residual_db = phase_deg = sidelobe_db = noise_db = np.nan
    try:
        reference = pulse.reference(starts)
    except CalibrationError:
        pass
    else:
        each = [MeanPulse(mean, acquisition.waveform) for mean in means]
        timing = float(np.ptp([[one.earliest(k) for k in range(len(starts))] for one in each], axis=0).max())
        delay, gain_db = (
            float(np.abs(v).max()) for v in (reference.response.delay_samples, reference.response.gain_db)
        )
        residual_db = reference.residual_db
        phase_deg = _phase_spread_deg(np.concatenate(samples), starts, acquisition.waveform)
        sidelobe_db, noise_db = measured_sidelobes(config, acquisition, means, starts)
    shared = SHARED_CLOCK
    yield Check("timing", timing, 0.25, "samples", "how far zero range moved during the test", shared)
    if acquisition.channels > 1:
        yield Check("channel delay", delay, MAX_DELAY_SAMPLES, "samples", "largest against channel 0", shared)
        yield Check("channel gain", gain_db, MAX_GAIN_DB / 2, "dB", "largest against channel 0", _NO_LOOPBACK)
        yield Check(
            "channel match", residual_db, -25, "dB", "what differs between the pulses once calibrated",
            "Use the same filters and bandwidth in every channel, and check for clipping.",
        )  # fmt: skip
    yield Check("phase stability", phase_deg, 5, "°", "RMS from pulse to pulse in the worst channel", shared)
    own_db, limit_db = designed_sidelobes(config, acquisition)
    remedy = "Lower the transmit amplitude, narrow the chirp, and look for reflections in the cables."
    if sidelobe_db < noise_db:
        remedy = "Noise hides the sidelobes. Raise radio.tx_gain_db, or take out some attenuation."
    meaning = f"highest after the {config.processing.filter} filter; this chirp's own are at {own_db:.0f} dB"
    yield Check("range sidelobes", sidelobe_db, limit_db, "dB", meaning, remedy)


def _phase_spread_deg(samples: Complexes, starts: np.ndarray, waveform: Complexes) -> float:
    """Return the worst channel's RMS phase noise. `samples` is (pulse, channel, sample)."""
    spreads = []
    for channel, start in enumerate(np.maximum(np.rint(starts), 0).astype(int)):
        heard = samples[:, channel, start : start + len(waveform)]
        peaks = heard @ waveform[: heard.shape[1]].conj()
        spreads.append(np.sqrt(np.mean(np.angle(peaks * peaks.mean().conj(), deg=True) ** 2)))
    return float(max(spreads))
