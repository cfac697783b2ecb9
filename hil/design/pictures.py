"""The design tools' pictures."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detectors import Detector
from dsp.arrays import Floats
from dsp.correlation import echo_share, pair_correlations
from dsp.errors import InputError
from hil.config.root import Config
from hil.design.array import ArrayPlan
from hil.design.budget import Budget
from hil.design.budget_text import planned_rain
from hil.design.sensitivity import sensitivities
from hil.design.sizing import DopplerSizing, OperatingPoint, detector_title
from hil.design.suggestion import wanted_dbz
from hil.processing.model import antenna_pattern, target_spread
from recordings.output import claim_output, whole_file

Advance = Callable[[float, float | None], None]

_LOWEST_PLOTTED_PFA = 1e-12


def roc(detector: Detector, pulses: float, pfas: Floats) -> Floats:
    """Return the receiver operating characteristic: the PD at each PFA."""
    noise, target = detector.noise_distribution(pulses), detector.target_distribution(pulses)
    return np.array([target.survival(noise.threshold(pfa)) for pfa in pfas])


def claim_picture(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Check, before any work, that a picture can be written there."""
    if path.suffix[1:].lower() not in {"png", "svg", "pdf", "jpg", "jpeg"}:
        raise InputError(f"{path} is not a picture's name. End it with .png, .svg, .pdf or .jpg.")
    claim_output(path, force=force, inputs=inputs)


def plot_detector(detector: Detector, point: OperatingPoint, path: Path, advance: Advance) -> None:
    """Draw the ROC at this point's pulses, and the pulses that its PFA and PD need as ρ is scaled."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(detector_title(detector))
    left, right = figure.subplots(1, 2)
    lowest = float(np.clip(point.pfa / 100, _LOWEST_PLOTTED_PFA, 1e-6))
    pfas = np.geomspace(lowest, 0.9, 60)
    left.semilogx(pfas, roc(detector, point.pulses, pfas))
    if point.pfa >= lowest:
        left.plot(point.pfa, point.pd, "o")
    left.set(xlabel="PFA", ylabel="PD", ylim=(0, 1.02), title=f"{point.pulses:g} pulses")
    _draw_pulses(right, detector, point, advance)
    _save(figure, path)


def plot_doppler(sizing: DopplerSizing, point: OperatingPoint, path: Path, advance: Advance) -> None:
    """Draw the `doppler` detector's ROC at this point's pulses, and its PD against the SNR."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(sizing.title)
    left, right = figure.subplots(1, 2)
    dwell, pfa = sizing.dwell(point.pulses), float(np.clip(point.pfa, _LOWEST_PLOTTED_PFA, 0.1))
    pfas, scores = np.geomspace(min(pfa / 100, 1e-6), 0.1, 12), dwell.scores(sizing.echo)
    left.semilogx(pfas, [np.mean(scores > dwell.threshold(each)) for each in pfas])
    left.set(xlabel="PFA", ylabel="PD", ylim=(0, 1.02), title=f"{point.pulses:g} pulses")
    levels_db = sizing.snr_db + np.linspace(-15, 10, 26)
    pds: list[float] = []
    for level_db in levels_db:
        advance(len(pds), len(levels_db))
        pds.append(dwell.pd(replace(sizing, snr_db=float(level_db)).echo, pfa))
    right.plot(levels_db, pds)
    right.set(
        xlabel="SNR in one pulse and one channel (dB)", ylabel="PD", ylim=(0, 1.02), title=f"PFA {pfa:.3g}"
    )
    if pfa == point.pfa:
        left.plot(point.pfa, point.pd, "o")
        right.plot(sizing.snr_db, point.pd, "o")
    _save(figure, path)


def _draw_pulses(axes: Axes, detector: Detector, point: OperatingPoint, advance: Advance) -> None:
    # A PD of 1 or a PFA of 0, as rounding gives them, would need endless pulses.
    pfa = float(np.clip(point.pfa, _LOWEST_PLOTTED_PFA, 0.1))
    pd = float(np.clip(point.pd, 2 * pfa, 0.9999))
    identity = np.eye(detector.antennas)
    strongest = float(np.abs(detector.correlation - identity).max())
    shape = (detector.correlation - identity) / strongest if strongest else 1 - identity
    top = max(0.9 / -np.linalg.eigvalsh(shape)[0], strongest)  # stay a correlation matrix
    rhos = np.geomspace(float(np.clip(strongest / 2, 1e-3, 0.02)), top, 8 if point.pd_simulated else 24)
    pulses = []
    for done, rho in enumerate(rhos):
        advance(done, len(rhos))
        pulses.append(replace(detector, correlation=identity + rho * shape).min_pulses(pfa, pd))
    axes.loglog(rhos, pulses)
    if (pfa, pd) == (point.pfa, point.pd):
        axes.plot(strongest, point.pulses, "o")
    axes.set(xlabel="largest |ρ|", ylabel="independent pulses", title=f"PFA {pfa:.3g}, PD {pd:.4g}")


def plot_array(config: Config, plan: ArrayPlan, path: Path) -> None:
    """Draw any sensitivity, the antenna's pattern, and |ρ| against the baseline with this array's pairs."""
    figure = Figure(figsize=(10, 8 if plan.budget else 4), layout="constrained")
    panels = figure.subplot_mosaic("SS;LR" if plan.budget else "LR")
    left, right = panels["L"], panels["R"]
    if plan.budget:
        _draw_sensitivity(panels["S"], config, plan.budget, plan.detector)
    pattern, spread = antenna_pattern(config), target_spread(config)
    angles = pattern.grid_deg(-min(90, 4 * plan.beamwidth_deg), min(90, 4 * plan.beamwidth_deg))
    left.plot(angles, 10 * np.log10(np.maximum(pattern.gain(angles), 1e-6)))
    left.set(xlabel="azimuth (°)", ylabel="one-way gain (dB)", ylim=(-45, 2), title="Antenna pattern")
    longest_m = max(3 * plan.baseline_m, 3 * plan.wavelength_m / np.radians(plan.beamwidth_deg))
    baselines_m = np.geomspace(plan.wavelength_m / 10, longest_m, 400)
    pulse = config.waveform.chirp(), config.processing.taper, config.processing.filter
    rho = pair_correlations(baselines_m, config.radio.center_frequency_hz, pattern, spread, *pulse)
    right.semilogx(baselines_m, np.abs(rho) * echo_share(config.design.snr_db))
    pairs = [pair for pair in plan.pairs if pair.baseline_m]
    right.plot(
        [pair.baseline_m for pair in pairs], [abs(pair.rho) for pair in pairs], "o", label="this array"
    )
    target = plan.prospects[0].target
    right.set(xlabel="baseline (m)", ylabel="|ρ|", ylim=(-0.02, 1))
    right.set_title(f"{target.capitalize()}, {config.design.snr_db:g} dB SNR")
    right.legend()
    _save(figure, path)


def _draw_sensitivity(axes: Axes, config: Config, budget: Budget, detector: str) -> None:
    law, design = config.reflectivity, config.design
    range_m = np.geomspace(budget.sensitivity[0].range_m, budget.sensitivity[-1].range_m, 200)
    rows, error_db = sensitivities(config, range_m, budget.needed_snr_db), budget.radar_constant_error_db
    weakest = np.array([row.min_dbz for row in rows], float)
    axes.plot(
        range_m / 1000, weakest, label=f"found by {detector} in {design.pd:.0%} of dwells, ±{error_db:.0f} dB"
    )
    axes.fill_between(range_m / 1000, weakest - error_db, weakest + error_db, alpha=0.2, lw=0)
    unit_dbz = [row.dbz_at_0_db_snr for row in rows]
    axes.plot(range_m / 1000, unit_dbz, "--", color="grey", label="as strong as one pulse's noise")
    axes.plot(
        design.target_range_m / 1000, wanted_dbz(config), "o", label=f"wanted: {design.rain_mm_h:g} mm/h"
    )
    axes.set(xlabel="range (km)", ylabel="reflectivity (dBZ)", xlim=(0, None))
    axes.set_title(f"The weakest {planned_rain(config).removeprefix('a ')}")
    rates = np.array([0.01, 0.1, 0.3, 1, 3, 10, 30, 100])
    rain = axes.secondary_yaxis("right")
    rain.set_yticks(10 * np.log10(law.zr_a * rates**law.zr_b), [f"{rate:g}" for rate in rates])
    rain.set_ylabel("rain rate (mm/h)")
    axes.legend()


def _save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    with whole_file(path) as partial:
        figure.savefig(partial, dpi=100)
