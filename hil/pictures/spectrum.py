"""One cell's Doppler spectrum, with what the weather map made of it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.units import decibels
from hil.exchange.caveats import stored_warnings
from hil.pictures.caveats import mark_simulated, warn_on_figure
from hil.pictures.figures import Choice, heading
from hil.pictures.periodograms import Spectra, cell_spectrum
from hil.pictures.plot_data import dwell_text, nearest_look
from hil.pictures.range_doppler import VELOCITY_LABEL, lost_pulses_legend
from hil.pictures.style import BLUE, GREY, VERMILION, legend_below, picture, signed
from hil.processing.header import products_header
from hil.processing.layout import Layout
from hil.reprocessing.runs import Run
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.weather_map import MOMENTS, StoredMap, flag_names

_LINES_PER_NEIGHBOUR = 64  # so that the smoothing spans about a thirtieth of the velocities
_DEPTH_UNDER_NOISE_DB = 20


def plot_spectrum(run: Run, dwell: Dwell, choice: Choice, out: Path, name: str) -> None:
    """Draw one cell's spectrum under the heading `name`."""
    title = heading(name, run.configure(), run.acquisition.channels, simulated=run.files[0].header.simulated)
    with picture(out, title, (9, 5.5)) as figure:
        draw_cell_spectrum(figure.subplots(), run, dwell, choice)
        warn_on_figure(figure, stored_warnings(run.events))


def draw_cell_spectrum(axes: Axes, run: Run, dwell: Dwell, choice: Choice) -> None:
    """Draw the cell nearest the chosen range and azimuth; with no azimuth, the strongest at that range."""
    assert choice.range_m is not None
    config, acquisition, weather = run.configure(), run.acquisition, StoredMap.of_dwell(dwell)
    layout = Layout.of(config, acquisition, run.calibration.zero_range)
    header, gate = products_header(layout, config, acquisition), _nearest_gate(layout, choice.range_m)
    if choice.azimuth_deg is None:
        look = int(np.lexsort((np.abs(header.azimuth_deg), -weather.snr_db[:, gate]))[0])
    else:
        look = nearest_look(header, choice.azimuth_deg)
    spectra = cell_spectrum(run, layout, dwell.dwell_index, look, gate)
    moments = {moment: float(weather.moment(moment)[look, gate]) for moment in MOMENTS}
    _draw_spectrum(axes, spectra, float(dwell.noise_db[gate]) + spectra.noise_gain_db)
    _draw_moments(axes, moments["velocity_m_s"], moments["width_m_s"], header.nyquist_m_s)
    axes.set(xlabel=VELOCITY_LABEL, ylabel="power in a Doppler line (dB re full scale)")
    axes.set_xlim(-header.nyquist_m_s, header.nyquist_m_s)
    axes.grid(alpha=0.3)
    which = dwell_text(dwell.dwell_index, dwell.time, spectra.pulses, spectra.pulses + spectra.lost)
    toward = f" and {signed(header.azimuth_deg[look], 1)}°" * (header.channels > 1)
    axes.set_title(
        f"Doppler spectrum at {header.range_m[gate]:,.0f} m{toward}, before the clutter filter\n"
        f"{which}\nOn the map: {_map_text(header, moments, int(weather.flags[look, gate]))}"
    )
    handles = [*axes.get_legend_handles_labels()[0], *lost_pulses_legend(spectra)]
    if run.files[0].header.simulated:
        mark_simulated(axes)
    legend_below(axes, handles, columns=3 if spectra.lost else 5)


def _nearest_gate(layout: Layout, range_m: float) -> int:
    ranges_m, step_m = layout.bins.range_m, layout.bins.step_m
    if not ranges_m[0] - step_m <= range_m <= ranges_m[-1] + step_m:
        raise InputError(
            f"--range {range_m:g} is outside the range bins. Give metres from {ranges_m[0]:.0f} to "
            f"{ranges_m[-1]:.0f}, or change processing.min_range_m or max_range_m with --set."
        )
    return int(np.abs(ranges_m - range_m).argmin())


def _draw_spectrum(axes: Axes, spectra: Spectra, noise_db: float) -> None:
    velocity_m_s, power_db = spectra.velocity_m_s, spectra.power_db[:, 0]
    reach = len(power_db) // _LINES_PER_NEIGHBOUR
    axes.plot(
        velocity_m_s, power_db, color=GREY if reach else BLUE, lw=0.7 if reach else 1.6, label="spectrum"
    )
    if reach:
        label = f"mean of {2 * reach + 1} lines"
        axes.plot(velocity_m_s, _smoothed_db(power_db, reach), color=BLUE, lw=1.6, label=label)
    if np.isfinite(noise_db):
        axes.axhline(noise_db, color="black", ls="--", lw=0.8, label="noise")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], noise_db - _DEPTH_UNDER_NOISE_DB))


def _smoothed_db(power_db: Floats, reach: int) -> Floats:
    """Return the mean power of each line and `reach` neighbours a side, round the fold."""
    power = np.pad(np.nan_to_num(10 ** (power_db / 10)), reach, "wrap")
    return decibels(np.convolve(power, np.ones(2 * reach + 1), "valid") / (2 * reach + 1))


def _draw_moments(axes: Axes, velocity_m_s: float, width_m_s: float, nyquist_m_s: float) -> None:
    if np.isfinite(velocity_m_s):
        axes.axvline(velocity_m_s, color=VERMILION, lw=1, label="mean velocity")
    if np.isfinite(velocity_m_s + width_m_s):
        for fold in (-2, 0, 2):
            middle, label = velocity_m_s + fold * nyquist_m_s, None if fold else "± spectrum width"
            axes.axvspan(
                middle - width_m_s, middle + width_m_s, color=VERMILION, alpha=0.15, lw=0, label=label
            )


def _map_text(header: ProductsHeader, moments: dict[str, float], bits: int) -> str:
    texts = {
        "snr_db": f"SNR {moments['snr_db']:.1f} dB",
        "reflectivity_dbz": f"{moments['reflectivity_dbz']:.1f} dBZ" * header.calibrated,
        "velocity_m_s": f"{signed(moments['velocity_m_s'], 1)} m/s",
        "width_m_s": f"{moments['width_m_s']:.1f} m/s wide",
    }
    echo = ", ".join(text for name, text in texts.items() if text and np.isfinite(moments[name]))
    flags = ", ".join(flag_names(bits)).replace("_", " ")
    return (echo or "no echo") + (f" ({flags})" if flags else "")
