"""Warnings about settings that run, but do not suit the geometry."""

from collections.abc import Iterator

import numpy as np

from detectors import make_detector
from detectors.correlation import is_correlated
from detectors.table import fewest_cell_pulses
from dsp.geometry import ArrayGeometry
from dsp.limits import MAX_LOOKS
from dsp.units import range_resolution_m
from hil.config.root import Config
from hil.processing.model import doppler_dwell, expected_correlation, longest_dwell_s
from recordings.interchange.antenna_patterns import pattern_warnings

_POOR_PD = 0.5


def warnings_for(config: Config, geometry: ArrayGeometry) -> list[str]:
    """Return what the user should know before running this array with these settings, with the remedies."""
    checks = [_short_dwell]
    if len(geometry.positions_m) > 1 and config.detector.kind == "doppler":
        checks += [_grating_lobes, _looks, _coarse_azimuth]
    elif len(geometry.positions_m) > 1:
        checks = [_grating_lobes, _phase, _even_rain, _looks, _short_dwell, _long_dwell]
    return [warning for check in (_pattern, *checks) for warning in check(config, geometry)]


def _pattern(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    if path := config.array.pattern_file:
        yield from pattern_warnings(path, "azimuth", config.array.beamwidth_deg, "array.beamwidth_deg")


def _grating_lobes(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    angle_deg = geometry.grating_lobe_deg()
    if angle_deg is not None:
        spacing_m = geometry.wavelength_m / (2 * np.sin(np.radians(geometry.beamwidth_deg / 2)))
        yield (
            f"Grating lobes: directions {angle_deg:.3g}° apart give the same phases within the "
            f"{geometry.beamwidth_deg:g}° beam, so azimuth is ambiguous. Put two antennas less than "
            f"{spacing_m:.3g} m apart, space them unevenly, or narrow the beam."
        )


def _phase(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    kind = config.detector.kind
    if kind == "coherence":
        return
    remedy = 'Set detector.kind = "coherence", which ignores phase.'
    # Looks are steered for plane waves. Nearer than this, the last antenna is a quarter turn from that.
    near_m = 2 * float(np.abs(geometry.offsets_m).max()) ** 2 / geometry.wavelength_m
    nearest_m = config.processing.min_range_m or range_resolution_m(1 / config.waveform.pulse_width_s)
    if geometry.is_long:
        yield (
            f"The {geometry.baseline_m:g} m baseline is longer than the "
            f"{range_resolution_m(geometry.bandwidth_hz):.3g} m range resolution, so the phase turns many "
            f"times across a cell and the {kind} detector will miss targets. {remedy}"
        )
    elif near_m > max(nearest_m, range_resolution_m(geometry.bandwidth_hz)):
        yield (
            f"Targets nearer than {near_m:.0f} m are in the near field of the {geometry.baseline_m:g} m "
            f"baseline, where the {kind} detector expects the wrong phase. {remedy}"
        )


def _even_rain(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    spacing_m = float(np.diff(np.sort(geometry.offsets_m)).min())
    if spacing_m / geometry.wavelength_m * np.radians(geometry.beamwidth_deg) > 1:
        yield (
            f"Rain that fills the {geometry.beamwidth_deg:g}° beam is barely correlated between antennas "
            f"{spacing_m:.3g} m apart: expect to see only targets narrower than about "
            f"{np.degrees(geometry.wavelength_m / spacing_m):.2g}°. For wide rain, set detector.kind = "
            '"doppler", move two antennas closer, or narrow the beam.'
        )


def _coarse_azimuth(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    if geometry.is_long:
        yield (
            f"On a {geometry.baseline_m:g} m baseline the doppler detector adds the antennas' powers, so a "
            'weak echo shows in every look. For a finer azimuth, set detector.kind = "coherence".'
        )


def _looks(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    if geometry.baseline_m == 0:
        yield "All antennas are at one position, so azimuth cannot be measured. Check array.positions_m."
    if config.processing.looks_deg is not None:
        return
    needed = 2 * np.sin(np.radians(geometry.beamwidth_deg / 2)) / geometry.look_step
    if needed > MAX_LOOKS and (geometry.is_long or config.detector.kind != "coherence"):
        yield (
            f"Tiling the beam takes {needed:.0f} looks, over the limit of {MAX_LOOKS}, so targets between "
            "looks may be missed. Choose a sector with processing.looks_deg, or shorten the baseline."
        )


def _short_dwell(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    dwell, pfa = config.processing.pulses_per_dwell, config.detector.pfa
    antennas = len(geometry.positions_m)
    planned = doppler_dwell(config, antennas, config.waveform.prf_hz)
    if config.detector_kind(antennas) == "doppler":
        if not planned.lines.any():
            yield (
                f"The clutter filter leaves nothing of {dwell} pulses, so no cell will be decided. "
                "Raise processing.pulses_per_dwell, or set processing.clutter_filter = false."
            )
        return
    pulses, fewest = planned.filtered_pulses, fewest_cell_pulses(antennas)
    if pulses < fewest:
        yield (
            f"A dwell of {dwell} pulses leaves {pulses} to decide on, and {len(geometry.positions_m)} "
            f"antennas need {fewest}: no cell will be decided. Raise processing.pulses_per_dwell, or set "
            'detector.kind = "doppler".'
        )
        return
    correlation = expected_correlation(config, geometry)
    if not is_correlated(correlation):
        return
    # No detector does better than the optimal one, and its PD takes no simulation.
    best_pd = make_detector("optimal", correlation, power=config.detector.power).pd(pulses, pfa)
    if best_pd < _POOR_PD:
        yield (
            f"A dwell of {dwell} pulses finds a target of the expected correlation (detector.rho) with "
            f"probability {best_pd:.2g} at best, at a PFA of {pfa:g}. Raise processing.pulses_per_dwell; "
            "`fixedbeam design detector` says how far."
        )


def _long_dwell(config: Config, geometry: ArrayGeometry) -> Iterator[str]:
    design = config.design
    dwell_s = config.processing.pulses_per_dwell / config.waveform.prf_hz
    longest_s = longest_dwell_s(config, geometry)
    if dwell_s > longest_s:
        yield (
            f"In a dwell of {dwell_s:.3g} s, a target crossing at {design.crosswind_m_s:g} m/s and "
            f"{design.target_range_m:g} m turns the phase across the baseline by "
            f"{180 * dwell_s / longest_s:.0f}°, which averages its correlation away. Keep "
            f"processing.pulses_per_dwell under {longest_s * config.waveform.prf_hz:.0f}, or "
            "shorten the baseline."
        )
