"""Measured antenna patterns, in whichever units their file gives the angles and the levels."""

import contextlib
import math
import re
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.patterns import MeasuredPattern
from recordings.interchange.pattern_tables import Columns, Cut, read_columns

_FLOOR_DB = -200.0
_SAME_DB = 1.0  # a turntable's two readings of one direction, such as 0° and 360°, differ a little
_SAME_WIDTH = 1.18  # under 2^¼, since power and field ratios read as each other differ by √2 in width
_DEGREES, _RADIANS = "degrees", "radians"
_GAINS, _LOSSES, _POWERS, _FIELDS = "gains in dB", "losses in dB", "power ratios", "field ratios"
_NAMES = {
    _DEGREES: "angle_deg",
    _RADIANS: "angle_rad",
    _GAINS: "gain_db",
    _LOSSES: "loss_db",
    _POWERS: "gain_linear",
    _FIELDS: "field",
}


def read_pattern(path: Path, cut: Cut = "azimuth", beamwidth_deg: float | None = None) -> MeasuredPattern:
    """Read one cut of a CSV, MSI or SPLAT! file, with azimuth positive clockwise and elevation upward.

    A table with one column of gains serves for both cuts. Where the file leaves its units open, the reading
    that has about the width `beamwidth_deg` is taken.
    """
    return _read(path, cut, beamwidth_deg)[0]


def pattern_warnings(path: Path, cut: Cut, beamwidth_deg: float | None, setting: str) -> list[str]:
    """Return what was assumed in reading a pattern, and whether its width disagrees with that `setting`."""
    pattern, assumed = _read(path, cut, beamwidth_deg)
    warnings = []
    if assumed:
        warnings.append(
            f"{path} does not give its units, and is read as {' and '.join(assumed)}. To say so, name the "
            f"column{'s' * (len(assumed) > 1)} {' and '.join(_NAMES[unit] for unit in assumed)}."
        )
    if beamwidth_deg is not None and not _agrees(pattern, beamwidth_deg):
        warnings.append(
            f"The {cut} pattern in {path} is {pattern.beamwidth_deg:.3g}° wide at half power, but {setting} "
            f"is {beamwidth_deg:g}. Set that to the measured width. If the file is misread, give its units "
            f"in a header: {', '.join(_NAMES.values())}."
        )
    return warnings


def _agrees(pattern: MeasuredPattern, beamwidth_deg: float) -> bool:
    return 1 / _SAME_WIDTH <= pattern.beamwidth_deg / beamwidth_deg <= _SAME_WIDTH


def _read(path: Path, cut: Cut, beamwidth_deg: float | None) -> tuple[MeasuredPattern, list[str]]:
    """Return the pattern, and the units that had to be assumed."""
    columns = read_columns(path, cut)
    try:
        angle_units, level_units = _angle_units(columns), _level_units(columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    fitting = {}
    if beamwidth_deg and len(angle_units) * len(level_units) > 1:
        for units in ((angle, level) for angle in angle_units for level in level_units):
            with contextlib.suppress(InputError):  # a reading that gives no pattern is not the one
                if _agrees(pattern := _in_units(columns, *units), beamwidth_deg):
                    fitting[units] = pattern
    if len(fitting) != 1 and len(level_units) > 1:
        raise InputError(
            f"{path}: no level is negative and no unit is given, so they may not be gains in dB. Name their "
            "column gain_db, loss_db, gain_linear for a power ratio, or field for a voltage ratio."
        )
    angle, level = next(iter(fitting)) if len(fitting) == 1 else (angle_units[0], level_units[0])
    assumed = [angle] * (len(angle_units) > 1 and angle == _RADIANS) + [level] * (len(level_units) > 1)
    try:
        return _in_units(columns, angle, level), assumed
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _angle_units(columns: Columns) -> list[str]:
    """Return the units that the angles may be in, the likeliest first."""
    reach = np.abs(columns.angles).max()
    if re.search(r"mrad|millirad|arc ?min", columns.angle_name):
        raise InputError(f"the column {columns.angle_name!r} is in neither degrees nor radians. Convert it.")
    if re.search(r"(\b|_)rad(ians?|s)?\b", columns.angle_name):
        return [_RADIANS]
    if re.search("deg|°", columns.angle_name) or reach > 2 * math.pi + 0.01:
        return [_DEGREES]
    # A sweep in radians ends on a round number of degrees, and one in degrees on a round number.
    is_round = abs(reach - round(reach, 1)) < 1e-6
    ends_in_radians = not is_round and abs(math.degrees(reach) - round(math.degrees(reach))) < 0.1
    return [_RADIANS, _DEGREES] if ends_in_radians and reach > 0.5 else [_DEGREES, _RADIANS]


def _level_units(columns: Columns) -> list[str]:
    """Return the units that the levels may be in."""
    name, is_negative = columns.level_name, columns.levels.min() < 0
    if re.search("loss|atten|db ?down", name):
        return [_GAINS if columns.levels.max() <= 0 else _LOSSES]
    if "db" in name:
        return [_GAINS]
    if re.search(r"field|volt|\[m?v(/m)?\]", name) and not is_negative:
        return [_FIELDS]
    # HFSS writes a gain that is not in dB with an empty unit.
    is_ratio = re.search(r"linear|ratio\b|(gain|dir)\w* ?\[\]", name)
    if is_ratio and not re.search("ampl|mag", name):
        return [_POWERS] if is_negative or re.search("gain|dir|pow", name) else [_POWERS, _FIELDS]
    return [_GAINS] if is_negative and not is_ratio else [_GAINS, _LOSSES, _POWERS, _FIELDS]


def _in_units(columns: Columns, angle_unit: str, level_unit: str) -> MeasuredPattern:
    levels = columns.levels
    if level_unit in (_POWERS, _FIELDS):
        if levels.min() < 0 or levels.max() == 0:
            raise InputError(f"the column {columns.level_name!r} cannot be {level_unit}. Is it in dB?")
        powers = (levels / levels.max()) ** (2 if level_unit == _FIELDS else 1)
        levels = 10 * np.log10(np.maximum(powers, 10 ** (_FLOOR_DB / 10)))
    angles = columns.angles
    if angle_unit == _RADIANS:
        angles = np.degrees(angles)
        for edge in (-360, -180, 180, 360):  # π rounded up must not pass for an angle on the other side
            angles = np.where(np.abs(angles - edge) < 0.2, edge, angles)
    return _pattern(angles, -levels if level_unit == _LOSSES else levels)


def _pattern(angles_deg: Floats, gains_db: Floats) -> MeasuredPattern:
    if np.abs(angles_deg).max() > 360:
        raise InputError(f"the angles reach {np.abs(angles_deg).max():g}. Give degrees within ±360.")
    gains_db = np.maximum(gains_db, _FLOOR_DB)
    angles, group = np.unique(np.round((angles_deg + 180) % 360 - 180, 9), return_inverse=True)
    gains = np.bincount(group, gains_db) / np.bincount(group)
    apart = (np.abs(gains_db - gains[group]) > _SAME_DB) & (gains_db > gains_db.max() - 15)
    if apart.any():
        raise InputError(
            f"the angle {angles_deg[apart][0]:g}° comes more than once, with different gains. Keep one cut "
            "at one frequency in each column."
        )
    if len(angles) < 3:
        raise InputError(f"a pattern needs at least 3 angles, and this has {len(angles)}.")
    pattern = MeasuredPattern(*_completed(angles, gains))
    looks_away = pattern.gain(np.linspace(-60, 60, 1201)).max() < 0.5 and abs(pattern.peak_deg) > 60
    # Losses taken for gains have their lowest level in the main lobe, and rise from it on both sides.
    lowest_ahead = np.interp(0, pattern.angles_deg, pattern.gains_db) < pattern.gains_db.min() + 3 < -3
    if looks_away or lowest_ahead or not pattern.gain(0.0) > 0:
        raise InputError(
            f"the pattern peaks at {pattern.peak_deg:g}°, away from boresight. Count angles from boresight; "
            "if the values are losses, name their column loss_db."
        )
    return pattern


def _completed(angles: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """Mirror a pattern that is given on one side only, and close one that goes all the way round."""
    behind = angles[0] == -180
    if behind:
        angles, gains = np.append(angles, 180.0), np.append(gains, gains[0])
    front = angles[np.abs(angles) < 180]
    if front[0] == 0 or front[-1] == 0:
        side = angles >= 0 if front[0] == 0 else angles <= 0
        order = np.argsort(np.abs(angles[side]))
        half, level = np.abs(angles[side])[order], gains[side][order]
        return np.concatenate([-half[:0:-1], half]), np.concatenate([level[:0:-1], level])
    return angles, gains
