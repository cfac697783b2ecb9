"""The stages that work along one pulse: making the chirp, and compressing its echoes."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complexes, Floats
from dsp.calibration import ChannelResponse
from dsp.cells import LookLags, RangeBins
from dsp.checks import checked_array, checked_choice, checked_number
from dsp.chirp import Chirp, Shape, Taper
from dsp.compressed_pulse import CompressedPulse
from dsp.compression import Compressor, MatchedFilter
from dsp.errors import InputError
from dsp.limits import MAX_SAMPLES_PER_PULSE, require_at_most
from dsp.pulses import Acquisition

_MOST_LOSS_DB = 10.0


def chirp(
    bandwidth_hz: float,
    pulse_width_s: float,
    sample_rate_hz: float,
    *,
    sweep: Literal["up", "down"] = "up",
    offset_hz: float = 0.0,
    shape: Shape = "linear",
) -> Complexes:
    """Return the transmitted chirp. The linear one is exp(jπ·(B/T)·t²) for t from −T/2 to T/2.

    Parameters
    ----------
    bandwidth_hz
        The width B of the sweep.
    pulse_width_s
        The length T of the pulse.
    sample_rate_hz
        The complex sample rate.
    sweep
        The direction of the sweep.
    offset_hz
        The centre of the sweep in baseband.
    shape
        The course of the sweep, as `waveform.shape`.

    Returns
    -------
    numpy.ndarray
        The pulse, whose peak magnitude is 1, (sample,) complex64.

    Examples
    --------
    >>> chirp(4e6, 10e-6, 5e6).shape
    (50,)
    """
    return Chirp(
        checked_number("bandwidth_hz", bandwidth_hz, positive=True),
        checked_number("pulse_width_s", pulse_width_s, positive=True),
        checked_choice("sweep", sweep, ("up", "down")),
        checked_number("offset_hz", offset_hz),
        checked_choice("shape", shape, get_args(Shape)),
    ).samples(checked_number("sample_rate_hz", sample_rate_hz, positive=True))


def checked_waveform(waveform: ArrayLike) -> Complexes:
    """Return a transmitted pulse that a user gave, (sample,) complex64."""
    pulse = checked_array("waveform", waveform, "sample", finite=True).astype(np.complex64)
    if not pulse.any():
        raise InputError("waveform is all zeros. Give the transmitted pulse.")
    return pulse


def mismatched_filter(
    waveform: ArrayLike, bandwidth_hz: float, sample_rate_hz: float, *, offset_hz: float = 0.0
) -> CompressedPulse:
    """Return the least-squares filter, three pulses long, that compresses a pulse with the lowest sidelobes.

    Parameters
    ----------
    waveform
        The transmitted pulse, as designed or as measured, (sample,).
    bandwidth_hz
        The width of its sweep.
    sample_rate_hz
        The complex sample rate.
    offset_hz
        The centre of the sweep in baseband.

    Returns
    -------
    CompressedPulse
        The filter, for `compress` and `reflectivity_dbz`. It has the taps as `reference`, which start `lead`
        samples before the pulse, and its `loss_db`, `peak_sidelobe_db` and `integrated_sidelobe_db`.

    Examples
    --------
    >>> design = mismatched_filter(chirp(4e6, 20e-6, 5e6, shape="nonlinear"), 4e6, 5e6)
    >>> round(design.peak_sidelobe_db), round(design.loss_db, 1)
    (-68, 0.1)
    """
    pulse, rate_hz = (
        checked_waveform(waveform),
        checked_number("sample_rate_hz", sample_rate_hz, positive=True),
    )
    require_at_most(len(pulse), MAX_SAMPLES_PER_PULSE, "samples of waveform", "Give one pulse alone.")
    bandwidth = checked_number("bandwidth_hz", bandwidth_hz, positive=True) / rate_hz
    offset = checked_number("offset_hz", offset_hz) / rate_hz
    if abs(offset) + bandwidth / 2 > 0.5 + 1e-6:
        raise InputError("The sweep does not fit the sampled band. Check bandwidth_hz and offset_hz.")
    design = CompressedPulse.mismatched(pulse, bandwidth, offset)
    if not design.loss_db < _MOST_LOSS_DB:
        raise InputError(
            f"The filter would lose {design.loss_db:.0f} dB of SNR, since the waveform does not fill this "
            "band. Check bandwidth_hz and offset_hz."
        )
    return design


def checked_filter(waveform: ArrayLike, taper: Taper, design: CompressedPulse | None) -> CompressedPulse:
    """Return a pulse that a user gave with its filter: `design`, or else the matched one under `taper`."""
    pulse, taper = checked_waveform(waveform), checked_choice("taper", taper, get_args(Taper))
    if design is None:
        return CompressedPulse.matched(pulse, taper)
    if not (isinstance(design, CompressedPulse) and np.array_equal(design.waveform, pulse)):
        raise InputError("filter must be what mismatched_filter returned for this waveform, or None.")
    return design


def compress(
    iq: ArrayLike,
    waveform: ArrayLike,
    sample_rate_hz: float,
    *,
    zero_range: float = 0.0,
    min_range_m: float = 0.0,
    max_range_m: float | None = None,
    taper: Taper = "hamming",
    filter: CompressedPulse | None = None,
) -> tuple[Floats, Complexes]:
    """Correlate each pulse with the waveform's filter, so that every echo becomes a peak at its range.

    Parameters
    ----------
    iq
        Complex samples, (..., sample).
    waveform
        The transmitted pulse, (sample,).
    sample_rate_hz
        The complex sample rate.
    zero_range
        The sample, which may be fractional, at which an echo from zero range starts.
    min_range_m
        The nearest range to keep.
    max_range_m
        The farthest range to keep. By default it is that of the last echo received whole.
    taper
        The weighting that lowers the range sidelobes, as `processing.taper`. "none" is the matched filter.
        Give "auto" or "none" for a non-linear chirp, whose spectrum is tapered already.
    filter
        A `mismatched_filter` of the waveform, in place of the tapered matched one.

    Returns
    -------
    range_m : numpy.ndarray
        The range of each bin, (range,). Bins are one sample apart.
    echoes : numpy.ndarray
        The compressed pulses, (..., range) complex64. An echo of amplitude 1 peaks at 1.

    Examples
    --------
    >>> pulse = chirp(4e6, 10e-6, 5e6)
    >>> range_m, echoes = compress(np.pad(pulse, 100), pulse, 5e6)
    >>> round(float(range_m[abs(echoes).argmax()]))
    2998
    """
    samples, design = checked_array("iq", iq, "..., sample"), checked_filter(waveform, taper, filter)
    pulse = design.waveform
    rate_hz = checked_number("sample_rate_hz", sample_rate_hz, positive=True)
    zero_range, length = checked_number("zero_range", zero_range), samples.shape[-1]
    if length < len(pulse):
        raise InputError(
            f"iq has {length} samples on its last axis, fewer than the {len(pulse)} of the waveform. Give "
            "complex samples of the shape (..., sample)."
        )
    acquisition = Acquisition(rate_hz, 0.0, 1, length, length, pulse, "complex64", 1.0)
    near_m = checked_number("min_range_m", min_range_m)
    far_m = None if max_range_m is None else checked_number("max_range_m", max_range_m)
    bins = RangeBins.covering(acquisition, rate_hz, zero_range, min_range_m=near_m, max_range_m=far_m)
    matched = MatchedFilter.of(
        acquisition, design, bins, LookLags.unshifted(1), zero_range, ChannelResponse.matched(1)
    )
    records = np.require(samples, np.complex64, ["C", "W"]).reshape(-1, 1, length)
    echoes = np.concatenate(list(Compressor(matched).echoes(records)))
    return bins.range_m, echoes.reshape(*samples.shape[:-1], bins.count)
