"""The pictures of `fixedbeam plot`, on matplotlib axes of your own.

Each function returns its axes, and makes a new pyplot figure if it is given none. Legends go under the axes,
so a figure with `layout="constrained"` suits them best. A `quantity` is one of "power", "snr", "cross-power",
"reflectivity", "velocity", "width", "rain-rate" and "flags". Without a radar constant, SNR stands in for
reflectivity. Simulated data are stamped, and the warnings stored with the data are written under the legend.
"""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from dsp.checks import checked_choice, checked_count, checked_number
from dsp.errors import InputError
from fixedbeam.arguments import Settings, naming_arguments
from fixedbeam.plot_sources import captured_run, plot_data
from hil.exchange.caveats import stored_warnings
from hil.exchange.quantities import QUANTITIES, Quantity
from hil.pictures.caveats import warn_on_axes
from hil.pictures.figures import Choice, chosen_quantity
from hil.pictures.files import dwell_number, processed_dwell
from hil.pictures.panels import Panels
from hil.pictures.plot_data import PlotData
from hil.pictures.profile import draw_profile
from hil.pictures.range_doppler import draw_range_doppler
from hil.pictures.range_time import draw_history
from hil.pictures.sector import draw_sector
from hil.pictures.spectrum import draw_cell_spectrum
from recordings.paths import AnyPath

__all__ = ["a_scope", "ppi", "range_doppler", "rti", "spectrum"]


@naming_arguments()
def ppi(
    products: xr.Dataset | AnyPath,
    quantity: str | None = None,
    *,
    dwell: int | None = None,
    labels: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw one dwell as a map of range and azimuth (PPI), with its detections.

    Parameters
    ----------
    products
        A dataset from `process` or `open_products`, a selection from one, or a products file.
    quantity
        What to show. By default it is the reflectivity if that is calibrated, and otherwise the SNR.
    dwell
        The `dwell_index` to show. By default it is the dwell with the most detected cells.
    labels
        Whether to label the strongest detections, at the left. That needs axes some 8 inches wide.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    data = plot_data(products)
    chosen, _ = _chosen(data, quantity, None)
    shown = data.dwell(_dwell(dwell), None)
    chosen = Panels(data, shown, chosen, None).sector_quantity()
    draw_sector(ax := _axes(ax), data, shown, chosen, labelled=labels)
    warn_on_axes(ax, data.warnings)
    return ax


@naming_arguments()
def rti(
    products: xr.Dataset | AnyPath,
    quantity: str = "snr",
    *,
    azimuth_deg: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw range against time (RTI), over all dwells.

    Parameters
    ----------
    products
        A dataset from `process` or `open_products`, a selection from one, or a products file.
    quantity
        What to show.
    azimuth_deg
        The look to show, from boresight. By default it is the strongest at each range.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    data = plot_data(products)
    chosen, look = _chosen(data, quantity or "snr", azimuth_deg)
    assert chosen is not None
    draw_history(ax := _axes(ax), data, chosen, look)
    warn_on_axes(ax, data.warnings)
    return ax


@naming_arguments()
def a_scope(
    products: xr.Dataset | AnyPath,
    quantity: str = "power",
    *,
    dwell: int | None = None,
    azimuth_deg: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one dwell's profile against range (A-scope), with the detected ranges shaded.

    Parameters
    ----------
    products
        A dataset from `process` or `open_products`, a selection from one, or a products file.
    quantity
        What to show.
    dwell
        The `dwell_index` to show. By default it is the dwell with the most detected cells.
    azimuth_deg
        The look to show, from boresight. By default it is the strongest at each range.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    data = plot_data(products)
    chosen, look = _chosen(data, quantity or "power", azimuth_deg)
    assert chosen is not None
    shown = data.dwell(_dwell(dwell), None)
    draw_profile(ax := _axes(ax), data, shown, chosen, look)
    ax.set_title(f"Profile of {data.dwell_text(shown)}")
    warn_on_axes(ax, data.warnings)
    return ax


@naming_arguments()
def range_doppler(
    capture: xr.Dataset | AnyPath,
    *,
    dwell: int | None = None,
    settings: Settings = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the Doppler spectrum of every range bin in one dwell, before the clutter filter.

    Parameters
    ----------
    capture
        A capture's path, or its dataset from `open_capture`. The samples are read from the file, so a
        selection from the dataset has no effect.
    dwell
        The number of the dwell to show. By default it is the first.
    settings
        A TOML file or a dict of sections, to lay over the capture's settings.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    run = captured_run(capture, settings)
    number = dwell_number(run, _dwell(dwell))
    draw_range_doppler(ax := _axes(ax), run, number)
    warn_on_axes(ax, stored_warnings(run.events))
    return ax


@naming_arguments()
def spectrum(
    capture: xr.Dataset | AnyPath,
    range_m: float,
    azimuth_deg: float | None = None,
    *,
    dwell: int | None = None,
    settings: Settings = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one cell's Doppler spectrum, with the noise and the moments that the weather map gives it.

    Parameters
    ----------
    capture
        A capture's path, or its dataset from `open_capture`. The samples are read from the file, so a
        selection from the dataset has no effect.
    range_m
        The range of the cell.
    azimuth_deg
        Its azimuth from boresight. By default it is the strongest look at that range.
    dwell
        The number of the dwell to show. By default it is the first.
    settings
        A TOML file or a dict of sections, to lay over the capture's settings.
    ax
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    choice = Choice(range_m=checked_number("range_m", range_m), azimuth_deg=_azimuth(azimuth_deg))
    run = captured_run(capture, settings)
    shown = processed_dwell(run, dwell_number(run, _dwell(dwell)))
    draw_cell_spectrum(ax := _axes(ax), run, shown, choice)
    warn_on_axes(ax, stored_warnings(run.events))
    return ax


def _chosen(data: PlotData, name: str | None, azimuth_deg: Any) -> tuple[Quantity | None, int | None]:
    if name is not None:
        checked_choice("quantity", name, tuple(QUANTITIES))
    return chosen_quantity(data, Choice(quantity=name, azimuth_deg=_azimuth(azimuth_deg)))


def _dwell(number: Any) -> int | None:
    return None if number is None else checked_count("dwell", number, least=0)


def _azimuth(azimuth_deg: Any) -> float | None:
    return None if azimuth_deg is None else checked_number("azimuth_deg", azimuth_deg)


def _axes(ax: object) -> Axes:
    """Return the user's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot  # chooses a backend, which a user with axes may not want

        return pyplot.figure(figsize=(8, 6), layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    if ax.name != "rectilinear":
        raise InputError(f"ax must be plain axes, not {ax.name} ones. A PPI draws its own fan.")
    return ax
