"""Range against Doppler: the spectrum of each range bin over one dwell, before the clutter filter."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.patches import Patch

from dsp.arrays import Floats
from dsp.cells import LookLags
from dsp.compression import Compressor, MatchedFilter
from dsp.errors import InputError
from dsp.pulses import PulseBlock
from dsp.spans import span_edges
from dsp.units import decibels
from hil.pictures.figures import heading
from hil.pictures.pixels import pixel_edges_m, range_unit, strongest_bins
from hil.pictures.quantities import level_colours
from hil.pictures.style import VERMILION, draw_mesh, legend_below, picture
from hil.pictures.subject import dwell_text, is_simulated
from hil.processing.layout import Layout, chirp_wavelength_m
from hil.reprocessing.runs import Run
from recordings.calibration import Calibration
from recordings.capture import Capture

_FEWEST_PULSES = 4


@dataclass(frozen=True, eq=False)
class Spectra:
    """`power_db` is (velocity, range), the mean over channels; a steady echo reads its power re full scale.

    `lost` counts the pulses that are missing between those that were used.
    """

    velocity_m_s: Floats
    range_m: Floats
    power_db: Floats
    pulses: int
    lost: int


def doppler_spectra(run: Run, number: int) -> Spectra:
    """The mean periodogram of a dwell's spans under a Blackman window, with zeros for lost pulses."""
    config, acquisition, file = run.configure(), run.acquisition, run.files[0]
    length = config.processing.pulses_per_dwell
    first, stop = max(number * length, file.header.first_pulse), min((number + 1) * length, file.stop_pulse)
    events = [event for event in run.events if event.kind == "calibration" and event.pulse <= first]
    calibration = Calibration.from_json(events[-1].data) if events else run.calibration
    bins = Layout.of(config, acquisition, run.calibration.zero_range).bins
    ahead = LookLags.of(config.geometry(acquisition.channels), np.zeros(1), bins, config.waveform.offset_hz)
    matched = MatchedFilter.of(
        acquisition, config.processing.taper, bins, ahead, calibration.zero_range, calibration.channels
    )
    edges = first + span_edges(
        stop - first, max(8 * acquisition.channels * bins.count, acquisition.pulse_bytes)
    )
    size = int(np.diff(edges).max())
    window, compressor = np.blackman(size + 2)[1:-1].astype(np.float32), Compressor(matched)
    power, gain, pulses = np.zeros((size, bins.count)), 0.0, 0
    with Capture(file.path) as capture:
        for low, high in pairwise(edges.tolist()):
            block = capture.read(low, high)
            block = block[np.isfinite(block.iq).all(axis=tuple(range(1, block.iq.ndim)))]
            power += _periodogram(compressor, block, low, window, bins.count)
            gain += float(window[block.pulse_index - low].sum()) ** 2
            pulses += len(block)
    if pulses < _FEWEST_PULSES:
        raise InputError(
            f"A Doppler spectrum needs {_FEWEST_PULSES} pulses or more, and dwell {number} has {pulses}. "
            "Choose another --dwell, or --kind profile."
        )
    # An echo that moves away has a negative Doppler shift.
    velocity_m_s = -np.fft.fftfreq(size) * acquisition.prf_hz * chirp_wavelength_m(config) / 2
    order = np.argsort(velocity_m_s)
    return Spectra(
        velocity_m_s[order], bins.range_m, decibels(power[order] / gain), pulses, stop - first - pulses
    )


def _periodogram(compressor: Compressor, block: PulseBlock, first: int, window: Floats, bins: int) -> Floats:
    """(frequency, range) of the span that starts at pulse `first`."""
    channels, rows = block.iq.shape[1], block.pulse_index - first
    cells = np.zeros((len(window), channels, bins), np.complex64)
    for some in compressor.batches(block.iq, np.arange(len(block))):
        cells[rows[: len(some)]], rows = some[:, :channels, :bins], rows[len(some) :]
    power = np.zeros((len(window), bins))
    for channel in range(channels):
        power += np.abs(np.fft.fft(cells[:, channel] * window[:, None], axis=0)) ** 2
    return np.asarray(power / channels)


def plot_doppler(run: Run, number: int, out: Path, name: str) -> None:
    """The picture of one dwell of a capture."""
    config, acquisition, spectra = run.configure(), run.acquisition, doppler_spectra(run, number)
    length, (unit, unit_m) = config.processing.pulses_per_dwell, range_unit(spectra.range_m)
    shown = np.take_along_axis(spectra.power_db, strongest_bins(spectra.power_db), axis=1)
    velocity, step = spectra.velocity_m_s, spectra.velocity_m_s[1] - spectra.velocity_m_s[0]
    edges = np.append(velocity, velocity[-1] + step) - step / 2, pixel_edges_m(spectra.range_m) / unit_m
    colours = level_colours(shown, lowest_percent=30)
    title = heading(name, config, acquisition.channels, simulated=is_simulated(run.events))
    with picture(out, title, (9, 6)) as figure:
        axes = figure.subplots()
        draw_mesh(axes, edges, shown.T, colours, "power (dB re full scale)")
        axes.set(xlabel="velocity away from the radar (m/s)", ylabel=f"range ({unit})")
        which = dwell_text(number, acquisition.utc_s((number + 0.5) * length), spectra.pulses, length)
        axes.set_title(f"Range against Doppler, before the clutter filter\n{which}")
        if spectra.lost:
            label = f"pulses missing: {spectra.lost:,}, which smears strong echoes over all velocities"
            legend_below(axes, [Patch(color=VERMILION, label=label)])
