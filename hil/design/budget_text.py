"""A link budget as tables and plain words."""

import json
from collections.abc import Iterator

from dsp.units import range_resolution_m
from hil.config.root import Config
from hil.design.budget import Budget
from hil.design.sensitivity import Sensitivity
from hil.design.suggestion import Suggestion, wanted_dbz
from hil.exchange.tables import table_lines
from hil.processing.link import gain_warning, link_of, link_parts

_NOTABLE_COST_DB, _NOTABLE_TILT_DB = 0.05, 0.5
_HEAVIEST_MM_H = 300.0


def planned_rain(config: Config) -> str:
    """Return the rain that the budget is for, in words."""
    width_deg = config.design.target_width_deg
    return "rain that fills the beam" if width_deg is None else f"a cell {width_deg:g}° wide"


def budget_lines(config: Config, budget: Budget, detector: str) -> Iterator[str]:
    """Yield the parts, the sensitivity against range, and the leakage."""
    link = link_of(config, "The link budget")
    yield f"\nThe link: {link.tx_power_w:g} W peak and {budget.mean_power_w:.3g} W mean, {link_parts(link)}."
    yield (
        f"The weakest {planned_rain(config).removeprefix('a ')} that {detector} finds in "
        f"{config.design.pd:.0%} of dwells, to about ±{budget.radar_constant_error_db:.0f} dB:"
    )
    costly = any(row.leakage_cost_db >= _NOTABLE_COST_DB for row in budget.sensitivity)
    headings = ["range (m)", "weakest (dBZ)", "weakest (mm/h)", "as strong as one pulse's noise (dBZ)"]
    headings += ["lost to leakage (dB)"] * costly
    yield from table_lines((_row(row)[: len(headings)] for row in budget.sensitivity), headings, left=())
    yield from _left_out(config, budget)
    yield from _leakage_lines(config, budget)


def _left_out(config: Config, budget: Budget) -> Iterator[str]:
    """Yield the losses that this radar has, and that the table does not count."""
    if budget.below_horizon_db >= _NOTABLE_TILT_DB:
        yield (
            f"Add {budget.below_horizon_db:.1f} dB for the part of the beam that points into the ground, or "
            "raise array.elevation_deg."
        )
    pulse_m = range_resolution_m(1 / config.waveform.pulse_width_s)
    if budget.leakage.power_dbm is None and budget.sensitivity[0].range_m < 0.999 * pulse_m:
        yield f"Ranges under {pulse_m:,.0f} m lie inside the pulse, where the leakage will cost more."


def _row(row: Sensitivity) -> list[str]:
    found = ["none", "none"]
    if row.min_dbz is not None and row.min_rain_mm_h is not None:
        found = [f"{row.min_dbz:.1f}", _rate(row.min_rain_mm_h)]
    return [f"{row.range_m:,.0f}", *found, f"{row.dbz_at_0_db_snr:.1f}", f"{row.leakage_cost_db:.1f}"]


def _rate(mm_h: float) -> str:
    if mm_h > _HEAVIEST_MM_H:
        return f"over {_HEAVIEST_MM_H:.0f}"
    return f"{mm_h:.0f}" if mm_h >= 10 else f"{mm_h:.2g}" if mm_h >= 0.001 else "under 0.001"


def _leakage_lines(config: Config, budget: Budget) -> Iterator[str]:
    leakage, link = budget.leakage, link_of(config, "The link budget")
    if leakage.power_dbm is None:
        yield "\nLeakage from the transmitter: set link.isolation_db to work it out. The isolation needed:"
    else:
        yield (
            f"\nLeakage through {link.isolation_db:g} dB of isolation: {leakage.power_dbm:.0f} dBm at the "
            f"receiver, {leakage.over_noise_db:.0f} dB over its noise. The isolation needed:"
        )
    needs = {
        "for the receiver to survive": leakage.isolation_to_survive_db,
        "for it not to clip": leakage.isolation_not_to_clip_db,
        "to lose under 3 dB inside the pulse": max(
            leakage.isolation_for_3_db_cost_db, leakage.isolation_not_to_clip_db
        ),
    }
    yield from table_lines((purpose, f"{max(db, 0):.0f} dB") for purpose, db in needs.items())


def budget_verdict(config: Config, budget: Budget) -> Iterator[str]:
    """Yield whether the wanted rain is found, and what would find it."""
    design, wanted = config.design, budget.wanted
    rain = f"{design.rain_mm_h:g} mm/h ({wanted_dbz(config):.0f} dBZ) at {design.target_range_m:,.0f} m"
    if gain_warning(config):
        yield "No antenna has this gain and this beam, so these figures are wrong: see the warnings."
    if wanted is None:
        yield f"It does not find {rain}, which lies outside the ranges that it measures."
    elif wanted.min_dbz is None:
        yield f"It does not find {rain}, nor stronger rain, with this detector and dwell."
    elif (margin_db := wanted_dbz(config) - wanted.min_dbz) >= 0:
        yield f"It finds {rain}, with {margin_db:.1f} dB to spare."
    else:
        yield f"It is {-margin_db:.1f} dB short of finding {rain}."
    if suggestion := budget.suggestion:
        yield _suggested(config, suggestion)


def _suggested(config: Config, suggestion: Suggestion) -> str:
    cell_m = range_resolution_m(suggestion.settings["waveform.bandwidth_hz"])
    how = f"cells of {cell_m:.3g} m and dwells of {suggestion.dwell_s:.3g} s"
    limit = f"a duty cycle of {config.safety.max_duty_cycle:g}"
    if not suggestion.short_db:
        return f"Within {limit}, the settings below find it, with {how}."
    power_w = link_of(config, "The link budget").tx_power_w * 10 ** (suggestion.short_db / 10)
    return (
        f"Within {limit}, the settings below come nearest, with {how}, and are {suggestion.short_db:.1f} dB "
        f"short. The rest takes {power_w:.3g} W, or antennas of more gain."
    )


def suggestion_lines(suggestion: Suggestion) -> Iterator[str]:
    """Yield the suggested settings, as they are written in a configuration."""
    yield "\nSuggested settings, for the file or for --set:"
    for key, value in suggestion.settings.items():
        yield f"  {key}={value:.10g}" if isinstance(value, float) else f"  {key}={json.dumps(value)}"
