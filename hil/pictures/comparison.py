"""A simulated radar's maps beside the truth of its scene, with its detections and its parts."""

from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from dsp.arrays import Array, Floats
from dsp.detector_kinds import STORED_KINDS
from dsp.flags import CellFlag
from dsp.units import decibels, range_resolution_m
from hil.config.load import load_config
from hil.config.root import Config
from hil.exchange.text import printable
from hil.live.simulated_echoes import SceneEchoes
from hil.live.simulated_truth import RainMap
from hil.pictures.style import BLANK, BLUE, GREY, VERMILION, picture
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.reader import Products

_SPAN_DB = 45
_FACET_DEG = 1.0
_LEAST_HALF_WIDTH = 0.63  # of a panel, against the farthest range
_GROUND = "#009e73"
_BEYOND = 1.05  # the truth reaches past the last bin, which its pulse still hears


def has_truth(config: Config) -> bool:
    """Return whether all of a scene's rain is given in dBZ, so that it can be drawn beside the maps."""
    scene = config.scene
    rains = scene.cores or scene.scan_file or scene.rain
    return bool(config.link and rains) and all(cell.dbz is not None for cell in scene.rain)


def draw_comparison(products_path: Path, out: Path) -> None:
    """Draw the last dwell of a simulated run: the scene, that smoothed by the radar, and what it measured."""
    with Products(products_path) as products:
        header, last = products.header, int(np.argmax(products.array("pulses")[::-1]))
        (dwell,) = products.dwells(len(products) - 1 - last, len(products) - last)
    config = load_config(stored=header.configuration)
    time_s = dwell.dwell_index * config.processing.pulses_per_dwell / header.prf_hz
    truth = RainMap.of_scene(config, SceneEchoes(config), _BEYOND * header.range_m[-1], time_s)
    smoothed = truth.smoothed(config, header.azimuth_deg, header.range_m)
    high = 5 * np.ceil(float(np.nanmax(decibels(smoothed.z), initial=30)) / 5 + 1)

    with picture(out, f"Simulated: what this radar would make of {_scene(config)}", (14.5, 6.8)) as figure:
        panels = figure.subplots(2, 4)
        for axes in panels.flat[:-1]:
            _draw_frame(axes, header)
        columns: list[tuple[str, Floats, Floats, Any, Any]] = [
            ("The truth", *_shown(truth, high - _SPAN_DB)),
            ("The truth, smoothed by beam and pulse", *_shown(smoothed, high - _SPAN_DB)),
            (
                "Measured",
                header.azimuth_deg,
                header.range_m,
                dwell.cell_reflectivity_dbz,
                dwell.cell_velocity_m_s,
            ),
        ]
        fastest = float(np.nanpercentile(np.abs(np.append(columns[0][4], 1)), 99))
        rows = (
            ("reflectivity (dBZ)", {"cmap": "YlGnBu", "vmin": high - _SPAN_DB - 10, "vmax": high}),
            ("velocity, away (m/s)", {"cmap": "RdYlBu_r", "vmin": -fastest, "vmax": fastest}),
        )
        for row, (label, colours) in enumerate(rows):
            for axes, (title, azimuth_deg, range_m, *values) in zip(panels[row], columns, strict=False):
                mesh = _draw_cells(axes, header, azimuth_deg, range_m, values[row], **colours)
                axes.set_title(title if row == 0 else "")
            figure.colorbar(mesh, ax=panels[row, 2], label=label, shrink=0.8)
        _outline_ground(panels[0, 0], config, header)
        _draw_decisions(panels[0, 3], header, dwell)
        panels[1, 3].set_axis_off()
        panels[1, 3].text(0, 0.95, _parts(config, header), va="top", linespacing=1.35)


def _scene(config: Config) -> str:
    scene = config.scene
    if scene.scan_file is None:
        return "made-up weather"
    made_up = scene.cores or scene.rain or scene.ground or scene.targets
    return f"the scan {scene.scan_file.name}" + ", with made-up echoes added" * bool(made_up)


def _shown(rain: RainMap, least_dbz: float) -> tuple[Floats, Floats, Floats, Floats]:
    wet = rain.z >= 10 ** (least_dbz / 10)
    dbz, velocity_m_s = (np.where(wet, values, np.nan) for values in (decibels(rain.z), rain.velocity_m_s))
    return rain.azimuth_deg, rain.range_m, dbz, velocity_m_s


def _place(range_m: Any, azimuth_deg: Any) -> tuple[Array, Array]:
    angle, range_km = np.radians(azimuth_deg), np.asarray(range_m) / 1000
    return range_km * np.sin(angle), range_km * np.cos(angle)


def _sector_deg(header: ProductsHeader) -> tuple[float, float]:
    looks_deg = header.azimuth_deg
    half_deg = min(np.diff(looks_deg).min(initial=360) / 2, header.look_half_width_deg)
    return max(looks_deg[0] - half_deg, -90), min(looks_deg[-1] + half_deg, 90)


def _draw_frame(axes: Axes, header: ProductsHeader) -> None:
    arc, far_m = np.linspace(*_sector_deg(header), 60), header.range_m[-1]
    axes.fill(*_place(np.append(np.full(60, far_m), 0), np.append(arc, 0)), color=BLANK, zorder=0)
    for ring_m in np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, far_m))[1:]:
        if ring_m <= far_m:
            axes.plot(*_place(ring_m, arc), color=GREY, lw=0.4)
            x, y = _place(ring_m, arc[-1])
            axes.text(float(x), float(y), f" {ring_m / 1000:g} km", color=GREY, fontsize=8, va="top")
    axes.plot(0, 0, "k^", ms=5)
    # A narrow sector leaves room for its title and legend.
    axes.update_datalim([(side * _LEAST_HALF_WIDTH * far_m / 1000, 0) for side in (-1, 1)])
    axes.use_sticky_edges = False
    axes.margins(0.04)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _draw_cells(
    axes: Axes, header: ProductsHeader, azimuth_deg: Floats, range_m: Floats, values: Any, **colours: Any
) -> Any:
    """Draw (azimuth, range) values over the sector, in facets that follow its arcs."""
    left, right = _sector_deg(header)
    between_deg = (azimuth_deg[1:] + azimuth_deg[:-1]) / 2
    edges_deg = np.unique(np.clip([*between_deg, *np.arange(left, right, _FACET_DEG), right], left, right))
    ray = np.searchsorted(between_deg, (edges_deg[1:] + edges_deg[:-1]) / 2)
    step_m = np.ptp(range_m) / max(len(range_m) - 1, 1)
    edges_m = np.clip(np.append(range_m - step_m / 2, range_m[-1] + step_m / 2), 0, header.range_m[-1])
    return axes.pcolormesh(*_place(edges_m, edges_deg[:, None]), values[ray], rasterized=True, **colours)


def _outline_ground(axes: Axes, config: Config, header: ProductsHeader) -> None:
    for number, patch in enumerate(config.scene.ground):
        arc = np.clip(np.linspace(*patch.azimuth_deg, 30), *_sector_deg(header))
        outline = _place(np.minimum(patch.range_m, header.range_m[-1]).repeat(30), np.append(arc, arc[::-1]))
        label = None if number else "ground"
        axes.fill(*outline, fill=False, hatch="////", ec=_GROUND, lw=0.8, label=label)
    if config.scene.ground:
        axes.legend(loc="lower left", frameon=False, fontsize=8)


def _draw_decisions(axes: Axes, header: ProductsHeader, dwell: Dwell) -> None:
    assert dwell.detected is not None and dwell.cell_flags is not None and dwell.cell_snr_db is not None
    classes = {
        "ground or leakage": (_GROUND, (dwell.cell_flags & CellFlag.GROUND_FILTERED) > 0),
        "on the map only": (BLUE, np.isfinite(dwell.cell_snr_db)),
        "detected": (VERMILION, dwell.detected),
    }
    for label, (colour, cells) in classes.items():
        shown, colours = np.where(cells, 1, np.nan), ListedColormap([colour])
        _draw_cells(axes, header, header.azimuth_deg, header.range_m, shown, cmap=colours)
        axes.fill([], [], color=colour, label=label)
    kind = STORED_KINDS[dwell.detector or 0]
    whose = "The" if kind == "doppler" else "The papers'"
    axes.set_title(f"{whose} {kind} detector, PFA {dwell.pfa:g}")
    axes.legend(loc="lower left", frameon=False, fontsize=8, borderaxespad=-1)


def _parts(config: Config, header: ProductsHeader) -> str:
    link, waveform, array = config.link, config.waveform, config.array
    assert link is not None
    dwell_s = config.processing.pulses_per_dwell / header.prf_hz
    height_deg = array.elevation_beamwidth_deg or array.beamwidth_deg
    figures = {
        "Transmitter": f"{link.tx_power_w:g} W at {config.radio.center_frequency_hz / 1e9:g} GHz",
        "Antennas": f"{header.channels} × {link.antenna_gain_dbi:g} dBi",
        "Beam": f"{array.beamwidth_deg:g}° wide, {height_deg:g}° high",
        "Noise figure": f"{link.noise_figure_db:g} dB",
        "Losses": f"{link.losses_db:g} dB",
        "Isolation": "not given" if link.isolation_db is None else f"{link.isolation_db:g} dB",
        "Chirp": f"{waveform.bandwidth_hz / 1e6:g} MHz × {waveform.pulse_width_s * 1e6:g} µs",
        "Cells": f"{range_resolution_m(waveform.bandwidth_hz):.0f} m",
        "Dwell": f"{dwell_s:.2g} s at {header.prf_hz:.0f} pulses a second",
    }
    lines = [fill(printable(link.parts), 46), "", *(f"{name}: {text}" for name, text in figures.items())]
    return "\n".join(lines).strip()
