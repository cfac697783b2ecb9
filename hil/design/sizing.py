"""The third of pulses, PFA and PD, from the other two."""

from collections.abc import Iterator
from dataclasses import dataclass

from detectors import Detector
from detectors.laws import checked_probability
from detectors.simulated import SMALLEST_TAIL
from dsp.errors import InputError


@dataclass(frozen=True)
class OperatingPoint:
    """A threshold, and what it gives over this many independent pulses.

    `pfa_error` is the standard error of `pfa` as a share of it, and is zero unless it is simulated.
    """

    pulses: float
    pfa: float
    pd: float
    threshold: float
    pfa_error: float
    pd_simulated: bool


def solve(detector: Detector, pulses: float | None, pfa: float | None, pd: float | None) -> OperatingPoint:
    """The point that any two of the three fix. Pulses are rounded up, and PD is then what they reach."""
    if pulses is None and pfa is not None and pd is not None:
        pulses, pd = detector.min_pulses(pfa, pd), None
    if pulses is not None and pfa is not None and pd is None:
        threshold = detector.threshold(pulses, pfa)
        pd = detector.target_law(pulses).tail(threshold)
    elif pulses is not None and pfa is None and pd is not None:
        threshold = detector.target_law(pulses).threshold(checked_probability(pd, "pd"))
        pfa = detector.noise_law(pulses).tail(threshold)
    else:
        raise InputError("Give exactly two of --pulses, --pfa and --pd; the third is worked out.")
    count = int(pulses) if pulses == int(pulses) else pulses
    pfa_error = detector.noise_law(pulses).relative_error(pfa)
    return OperatingPoint(
        count, pfa, pd, threshold, pfa_error, detector.target_law(pulses).relative_error(0.5) > 0
    )


def detector_title(detector: Detector) -> str:
    """Its kind and its settings."""
    title = f"{detector.kind}, {detector.antennas} antennas"
    if not detector.needs_correlation:
        return title
    return f"{title}, power {detector.power}" + (
        ", Gaussian formulas" if detector.method == "gaussian" else ""
    )


def detector_lines(detector: Detector, point: OperatingPoint) -> Iterator[str]:
    """The result of `design detector`."""
    pfa = f"{point.pfa:.4g}"
    if point.pfa == 0:
        pfa = "under 1e-300"
    elif point.pfa_error and point.pfa <= SMALLEST_TAIL:
        pfa = f"under {SMALLEST_TAIL:g}, where the simulation ends"
    elif point.pfa_error:
        pfa += f" (simulated, to about {point.pfa_error:.0%})" if point.pfa_error > 0.005 else " (simulated)"
    yield f"detector   {detector_title(detector)}"
    yield f"pulses     {point.pulses}"
    yield f"pfa        {pfa}"
    yield f"pd         {point.pd:.4f} (simulated)" if point.pd_simulated else f"pd         {point.pd:.6g}"
    yield f"threshold  {point.threshold:.6g}"
