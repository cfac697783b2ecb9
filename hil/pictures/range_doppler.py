"""Range against Doppler: the spectrum of each range bin over one dwell, before the clutter filter."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from hil.exchange.caveats import stored_warnings
from hil.pictures.caveats import mark_simulated, warn_on_figure
from hil.pictures.colour_scales import level_colours
from hil.pictures.figures import heading
from hil.pictures.periodograms import Spectra, channel_spectra
from hil.pictures.pixels import pixel_edges_m, range_unit, strongest_bins
from hil.pictures.plot_data import dwell_text
from hil.pictures.style import VERMILION, draw_mesh, legend_below, picture
from hil.processing.layout import Layout
from hil.reprocessing.runs import Run

VELOCITY_LABEL = "velocity away from the radar (m/s)"


def plot_range_doppler(run: Run, number: int, out: Path, name: str) -> None:
    """Draw one dwell of a capture under the heading `name`."""
    title = heading(name, run.configure(), run.acquisition.channels, simulated=run.files[0].header.simulated)
    with picture(out, title, (9, 6)) as figure:
        draw_range_doppler(figure.subplots(), run, number)
        warn_on_figure(figure, stored_warnings(run.events))


def draw_range_doppler(axes: Axes, run: Run, number: int) -> None:
    """Draw the spectra of one dwell of a capture on the axes."""
    config, acquisition = run.configure(), run.acquisition
    spectra = channel_spectra(run, Layout.of(config, acquisition, run.calibration.zero_range), number)
    length, (unit, unit_m) = config.processing.pulses_per_dwell, range_unit(spectra.range_m)
    shown = np.take_along_axis(spectra.power_db, strongest_bins(spectra.power_db), axis=1)
    velocity, step = spectra.velocity_m_s, spectra.velocity_m_s[1] - spectra.velocity_m_s[0]
    edges = np.append(velocity, velocity[-1] + step) - step / 2, pixel_edges_m(spectra.range_m) / unit_m
    colours = level_colours(shown, lowest_percent=30)
    draw_mesh(axes, edges, shown.T, colours, "power (dB re full scale)")
    axes.set(xlabel=VELOCITY_LABEL, ylabel=f"range ({unit})")
    which = dwell_text(
        number, acquisition.utc_s((number + 0.5) * length), spectra.pulses, spectra.pulses + spectra.lost
    )
    axes.set_title(f"Range against Doppler, before the clutter filter\n{which}")
    if run.files[0].header.simulated:
        mark_simulated(axes)
    legend_below(axes, lost_pulses_legend(spectra))


def lost_pulses_legend(spectra: Spectra) -> list[Patch]:
    """Return a legend's entry that warns of lost pulses, if there are any."""
    label = f"pulses lost: {spectra.lost:,}, which smears strong echoes over all velocities"
    return [Patch(color=VERMILION, label=label)] if spectra.lost else []
