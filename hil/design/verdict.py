"""An array's plan in plain words, as a table, and for scripts."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from textwrap import fill
from typing import Any

import numpy as np

from dsp.limits import MAX_PULSES_PER_DWELL
from hil.config.root import Config
from hil.design.array import ArrayPlan, Prospect
from hil.design.budget_text import budget_lines, budget_verdict, suggestion_lines
from hil.exchange.tables import table_lines

_STEADY_WEATHER_S = 60.0
_HOPELESS_RHO = 0.02
_MUCH_BETTER = 0.1  # in PD


def array_summary(config: Config, plan: ArrayPlan) -> dict[str, Any]:
    """Return the result of `design array` for JSON, with each correlation in two real parts."""
    summary = asdict(plan)
    for pair in summary["pairs"]:
        for name in ("rho", "rho_without_noise", "rho_paper"):
            pair[name], pair[f"{name}_imag"] = pair[name].real, pair[name].imag
    budget = summary.pop("budget") or {}
    return summary | budget | {"verdict": verdict(config, plan)}


def array_lines(config: Config, plan: ArrayPlan) -> Iterator[str]:
    """Yield the result of `design array` as lines of text."""
    yield from table_lines(_figures(config, plan).items(), left=(0, 1))
    if plan.budget:
        yield from budget_lines(config, plan.budget, plan.detector)
    else:
        yield "\nFor the weakest rain in dBZ and mm/h, add a [link] with the power, gain and noise figure."
    if _shows_prospects(plan):
        yield from _pair_table(config, plan) if plan.pairs else ()
        yield from _prospect_table(config, plan)
    for title, sentences in (("Verdict", verdict(config, plan)), ("Warnings", plan.warnings)):
        if sentences:
            yield f"\n{title}:"
            yield from (fill(text, 100, initial_indent="- ", subsequent_indent="  ") for text in sentences)
    if plan.budget and plan.budget.suggestion:
        yield from suggestion_lines(plan.budget.suggestion)


def verdict(config: Config, plan: ArrayPlan) -> list[str]:
    """Return what this array can see: the wanted rain, and then each kind of target."""
    wanted = budget_verdict(config, plan.budget) if plan.budget else ()
    return [*wanted, *_targets_verdict(config, plan)]


def _shows_prospects(plan: ArrayPlan) -> bool:
    """Return whether the correlation and `design.snr_db` add anything to the link budget."""
    return plan.budget is None or plan.detector != "doppler"


def _targets_verdict(config: Config, plan: ArrayPlan) -> list[str]:
    sentences = [_sentence(config, plan, prospect) + _remedy(config, prospect) for prospect in plan.prospects]
    if not _shows_prospects(plan):
        sentences = []
    if plan.antennas == 1:
        return ["One antenna tells no azimuth, and detects with doppler.", *sentences]
    if plan.detector != config.detector.kind:
        sentences.insert(0, f'This array needs detector.kind = "{plan.detector}". With that:')
    times_s = (prospect.time_needed_s or 0 for prospect in plan.prospects if _is_practical(prospect))
    if plan.detector != "doppler" and max([plan.dwell_s, *times_s]) > plan.longest_dwell_s:
        sentences.append(
            f"A cell that crosses at {config.design.crosswind_m_s:g} m/s and "
            f"{config.design.target_range_m:g} m fades in dwells over {plan.longest_dwell_s:.3g} s."
        )
    return sentences


def _is_practical(prospect: Prospect) -> bool:
    pulses, time_s = prospect.pulses_needed or math.inf, prospect.time_needed_s or math.inf
    return time_s <= _STEADY_WEATHER_S and pulses <= MAX_PULSES_PER_DWELL


def _remedy(config: Config, prospect: Prospect) -> str:
    if prospect.pd >= config.design.pd or prospect.doppler_pd < prospect.pd + _MUCH_BETTER:
        return ""
    return f' With detector.kind = "doppler", this dwell finds it with probability {prospect.doppler_pd:.2f}.'


def _sentence(config: Config, plan: ArrayPlan, prospect: Prospect) -> str:
    target = f"{prospect.target} at {config.design.snr_db:g} dB SNR"
    if prospect.pd >= config.design.pd:
        return f"It sees {target} in one dwell."
    if _is_practical(prospect):
        return (
            f"It sees {target} only with a longer dwell: processing.pulses_per_dwell = "
            f"{prospect.pulses_needed} ({prospect.time_needed_s:.3g} s)."
        )
    if plan.detector == "doppler":
        cause = "it is too weak for any dwell in which weather stays the same"
    elif prospect.strongest_rho < _HOPELESS_RHO:
        cause = f"the antennas' signals are correlated by at most {prospect.strongest_rho:.2g}"
    elif prospect.time_needed_s is None:
        cause = 'its correlation is unlike detector.rho. Try "model" there, or the coherence detector'
    else:
        cause = f"that would take a dwell of {prospect.time_needed_s:,.0f} s"
    return f"It cannot see {target}: {cause}."


def _figures(config: Config, plan: ArrayPlan) -> dict[str, str]:
    wavelengths, hourly_gb = plan.baseline_m / plan.wavelength_m, plan.recording_bytes_s * 3600 / 1e9
    daily_gb = max(plan.products_bytes_s * 86_400 / 1e9, 0.1)
    return {
        "Receiving antennas": f"{plan.antennas}"
        + f" over {plan.baseline_m:.4g} m ({wavelengths:.4g} λ)" * bool(wavelengths),
        "Beamwidth": f"{plan.beamwidth_deg:.3g}°",
        "Range resolution": f"{plan.range_resolution_m:.4g} m",
        "Azimuth resolution": f"±{plan.azimuth_resolution_deg:.3g}°; looks: {plan.looks}",
        "Blind range": f"{plan.blind_range_m:,.0f} m",
        "Unambiguous range": f"{plan.unambiguous_range_m:,.0f} m",
        "Unambiguous velocity": f"±{plan.unambiguous_velocity_m_s:.3g} m/s",
        "Dwell": f"{config.processing.pulses_per_dwell} pulses, {plan.dwell_s:.3g} s",
        "From the radio": f"{plan.stream_bytes_s / 1e6:.4g} MB/s at 16 bits",
        "Disk for captures": f"{plan.recording_bytes_s / 1e6:.4g} MB/s, {hourly_gb:,.1f} GB an hour",
        "Disk for products": f"up to {daily_gb:,.1f} GB a day, with rain everywhere",
    }


def _pair_table(config: Config, plan: ArrayPlan) -> Iterator[str]:
    yield f"\nHow alike two antennas hear {plan.prospects[0].target} (ρ: 1 is the same, 0 unrelated):"
    headings = (
        "antennas",
        "apart (m)",
        f"ρ at {config.design.snr_db:g} dB SNR",
        "ρ without noise",
        "as published",
    )
    spacings = {f"{pair.baseline_m:.4g}": pair for pair in reversed(plan.pairs)}.values()
    rows = (
        (
            "{}–{}".format(*pair.antennas),
            f"{pair.baseline_m:.4g}",
            *map(_rho, (pair.rho, pair.rho_without_noise, pair.rho_paper)),
        )
        for pair in plan.pairs
        if pair in spacings
    )
    yield from table_lines(rows, headings)
    if len(spacings) < len(plan.pairs):
        yield "The other pairs are as far apart as one of these."


def _prospect_table(config: Config, plan: ArrayPlan) -> Iterator[str]:
    pfa, pd = config.detector.pfa, config.design.pd
    yield (
        f"\nThe chance that {plan.detector} finds an echo of {config.design.snr_db:g} dB SNR (PD), at "
        f"{pfa:g} false alarms a cell, and the dwell for PD {pd:g}:"
    )
    headings = ["echo", "PD now", "pulses needed", "dwell (s)"]
    if plan.detector != "doppler":  # which needs no correlation, and counts no independent pulses
        headings += ["independent pulses", "largest |ρ|"]
    rows = []
    for each in plan.prospects:
        needs = ["out of reach", "", ""]
        if each.time_needed_s is not None:
            independent = each.independent_pulses_needed or 0
            needs = [f"{each.pulses_needed:,}", f"{each.time_needed_s:.3g}", f"{independent:,}"]
        rows.append([each.target, f"{each.pd:.3f}", *needs, f"{each.strongest_rho:.3f}"][: len(headings)])
    yield from table_lines(rows, headings)


def _rho(rho: complex) -> str:
    rounded = complex(np.round(rho, 3)) + 0  # adding zero turns −0.000 into 0.000
    return f"{rounded.real:.3f}" if rounded.imag == 0 else f"{rounded:.3f}"
