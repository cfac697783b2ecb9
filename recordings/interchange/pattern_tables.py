"""The rows of an antenna pattern's file: Planet/MSI, SPLAT!, and the tables that people and programs save."""

import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from recordings.text import read_text

Cut = Literal["azimuth", "elevation"]

_SECTION = re.compile(r"\W*(horizontal|vertical)(?:[\s,;\"]+(\d+))?[\s,;\"]*", re.IGNORECASE)
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|-inf)\s*(?:°|deg|db[id]?)?")
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|!|%|//)")  # not a spreadsheet's #REF!
_CUT_NAMES = {"azimuth": r"\baz|horiz|\bh\b", "elevation": r"\bel\b|elev|vert|\bv\b"}
_ANGLE_NAMES = r"ang|deg|°|theta|phi|\brad"
_GAIN_NAMES = r"db|gain|loss|atten|linear|power|level|ratio\b|field|volt|ampl|\bmag|directiv"
_LOOK_ALIKES = str.maketrans("−–º", "--°")
_SPLAT_ENDINGS = {"azimuth": ".az", "elevation": ".el"}
_SPLAT_TOP_DEG = -10.0


@dataclass(frozen=True, eq=False)
class Columns:
    """One cut's angles and levels as they are written, with the names that may give their units."""

    angles: Floats
    levels: Floats
    angle_name: str = "deg"
    level_name: str = "db"


@dataclass(frozen=True)
class _Line:
    number: int
    text: str


def read_columns(path: Path, cut: Cut) -> Columns:
    """Read one cut, with azimuth positive clockwise and elevation positive upward.

    SPLAT! has a file for each cut. Either may be named, and serves for both if the other is not beside it.
    """
    if path.suffix.lower() in _SPLAT_ENDINGS.values() and path.is_file():
        ending = _SPLAT_ENDINGS[cut]
        own = path.with_suffix(ending.upper() if path.suffix.isupper() else ending)
        path = own if own.is_file() else path
    text = unicodedata.normalize("NFKC", read_text(path).translate(_LOOK_ALIKES))
    lines = [_Line(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    try:
        if any((found := _SECTION.fullmatch(line.text)) and found[2] for line in lines):
            return _read_msi(lines, cut)
        return _read_splat(lines, path.suffix.lower()) or _read_table(lines, cut)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _read_splat(lines: list[_Line], ending: str) -> Columns | None:
    """Return a SPLAT! file's pattern; None for any other file.

    Its first line is the mounting: a rotation, or a tilt and its bearing. Field ratios follow. Elevations
    count downward and start 10° above the horizon, so the rest of the upper side is mirrored from below.
    """
    bare = [_Line(line.number, text) for line in lines if (text := line.text.split(";")[0].strip())]
    rows = [[_value(cell) for cell in line.text.lower().split()] for line in bare[:4]]
    if len(rows) < 4 or any(None in row for row in rows) or [len(row) for row in rows[1:]] != [2, 2, 2]:
        return None
    is_named = ending in _SPLAT_ENDINGS.values()
    is_elevation = len(rows[0]) == 2 and (ending == ".el" or rows[1][0] == _SPLAT_TOP_DEG < (rows[0][0] or 0))
    if not (is_elevation or (len(rows[0]) == 1 and (is_named or rows[1][0] == 0))):
        return None
    angles, fields = _columns(bare[1:], " ", (0, 1), 2)
    if fields.min() < 0 or fields.max() > 1.01:
        return None
    if is_elevation:
        mirrored = 2 * angles[fields == fields.max()].mean() - angles
        above = mirrored < angles.min() - 1e-6
        angles, fields = -np.append(angles, mirrored[above]), np.append(fields, fields[above])
    return Columns(angles, fields, level_name="field")


def _read_msi(lines: list[_Line], cut: Cut) -> Columns:
    """Return an MSI cut's angles and gains. MSI lists loss in dB, and counts vertical angles downward."""
    name = "horizontal" if cut == "azimuth" else "vertical"
    titles = [(at, found) for at, line in enumerate(lines) if (found := _SECTION.fullmatch(line.text))]
    for (start, title), stop in zip(titles, [*(at for at, _ in titles[1:]), len(lines)], strict=True):
        if title[1].lower() != name:
            continue
        body = [line for line in lines[start + 1 : stop] if re.match(r'[\s"]*[-+.\d]', line.text)]
        if not body or len(body) != int(title[2] or len(body)):
            raise InputError(
                f"{name.upper()} on line {lines[start].number} announces {title[2] or 'some'} rows, but "
                f"{len(body)} follow. The file is cut short or damaged; fetch it again."
            )
        angles, losses = _columns(body, _delimiter(body), (0, 1), 2)
        if np.all(losses <= 0):  # some vendors write gains
            losses = -losses
        return Columns(angles if cut == "azimuth" else -angles, -losses)
    raise InputError(f"there is no {name.upper()} section, which the {cut} pattern is read from.")


def _read_table(lines: list[_Line], cut: Cut) -> Columns:
    content = [line for line in lines if not _COMMENT.match(line.text)]
    delimiter = _delimiter(content)
    data = _data_rows(content, delimiter)
    if not data:
        raise InputError("no rows of numbers were found. Give an angle in degrees and a gain in dB a line.")
    first, last = data[0], data[-1]
    # The first row may be the broken one, so the columns are those that most rows have.
    sample = [_cells(line.text, delimiter) for line in data[:: len(data) // 200 + 1]]
    layouts = [tuple(k for k, cell in enumerate(row) if _value(cell) is not None) for row in sample]
    numbers = Counter(layouts).most_common(1)[0][0]
    cells = sample[layouts.index(numbers)]
    names, title = _header(lines[: lines.index(first)], delimiter, numbers[-1] + 1, len(cells))
    filled = [k for k, name in enumerate(names) if k in numbers or (name and cells[k : k + 1] == [""])]
    angle, gain = _choose_columns(names, _varying(filled, names, sample), cut)

    def is_row(line: _Line) -> bool:
        """Return whether a line is a row and no title or note. A broken row counts, to be reported."""
        row = _cells(line.text, delimiter)
        if first.number <= line.number <= last.number:
            return row != names
        numeric = [_value(cell) is not None for cell in row]
        under_header = 0 < title < line.number and len(row) == len(names)
        return any(numeric[angle : angle + 1]) or (under_header and any(numeric))

    rows = [line for line in content if is_row(line)]
    return Columns(*_columns(rows, delimiter, (angle, gain), len(names)), names[angle], names[gain])


def _header(lines: list[_Line], delimiter: str, least: int, width: int) -> tuple[list[str], int]:
    """Return the columns' names and their line, which may be a comment; blanks and 0 if there is none.

    A column of notes may be empty or have spaces, so the line just above the rows needs only `least` names.
    """
    for line in reversed(lines):
        text = re.sub(r"\s+(?=[(\[])", "", line.text.lstrip("#!%/ "))  # keep "Gain (dB)" in one piece
        names = _cells(text, delimiter)
        is_above = (
            line is lines[-1] and len(names) >= least and re.search(_ANGLE_NAMES, "".join(names[:least]))
        )
        if (len(names) == width or is_above) and all(_value(name) is None for name in names):
            return names, line.number
    return [""] * width, 0


def _delimiter(lines: list[_Line]) -> str:
    """Return the separator that makes the most rows of numbers. A comma is last, as it may be decimal."""
    sample = lines[:: len(lines) // 200 + 1]
    return max(";\t| ,", key=lambda mark: len(_data_rows(sample, mark)))


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = " ".join(text.split())
    cells = [
        cell.strip().lower()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _value(cell: str) -> float | None:
    found = _NUMBER.fullmatch(cell) if len(cell) < 50 else None
    return float(found[1].replace(",", ".")) if found else None


def _data_rows(lines: list[_Line], delimiter: str) -> list[_Line]:
    """Return the lines that are mostly numbers, or that have numbers in the columns where most lines do."""
    rows = []
    for line in lines:
        cells = _cells(line.text, delimiter)
        numbers = tuple(k for k, cell in enumerate(cells) if _value(cell) is not None)
        has_commas = delimiter == " " and any(cell.endswith(",") or cell.startswith(",") for cell in cells)
        if len(numbers) >= 2 and not has_commas:
            rows.append((line, numbers, len(numbers) > sum(map(bool, cells)) / 2))
    usual = [numbers for numbers, count in Counter(row[1] for row in rows).most_common(1) if count > 1]
    return [line for line, numbers, is_mostly in rows if is_mostly or numbers in usual]


def _varying(filled: list[int], names: list[str], rows: list[list[str]]) -> list[int]:
    """Return the columns without the phase, and without the angles that stay fixed throughout the cut."""
    if len(filled) <= 2:
        return filled

    def is_other(k: int) -> bool:
        is_angle = re.search(_ANGLE_NAMES, names[k]) and not re.search(_GAIN_NAMES, names[k])
        is_fixed = len({_value(row[k]) for row in rows if k < len(row)}) == 1
        return "phase" in names[k] or bool(is_angle and is_fixed)

    return [k for k in filled if not is_other(k)]


def _choose_columns(names: list[str], filled: list[int], cut: Cut) -> tuple[int, int]:
    """Return the columns of the angle and of the gain."""

    def named(pattern: str, among: list[int]) -> list[int]:
        return [k for k in among if re.search(pattern, re.sub(r"[_\-]", " ", names[k]))]

    def for_this_cut(among: list[int]) -> list[int]:
        return among if len(among) == 1 else named(_CUT_NAMES[cut], among)

    gains = named(_GAIN_NAMES, filled)
    others = [k for k in filled if k not in gains]
    angles = named(_ANGLE_NAMES, others) or (others[:1] if len(filled) == 2 else for_this_cut(others))
    gains = gains or [k for k in filled if k not in angles]
    angles, gains = for_this_cut(angles), for_this_cut(gains)
    if len(angles) != 1 or len(gains) != 1:
        raise InputError(
            f"it is not clear which of the {len(filled)} columns hold the {cut} pattern. Name them in a "
            "header: angle_deg, and gain_db or else azimuth_db and elevation_db. With decimal commas, "
            "separate the columns with semicolons."
        )
    return angles[0], gains[0]


def _columns(
    lines: list[_Line], delimiter: str, chosen: tuple[int, int], width: int
) -> tuple[Floats, Floats]:
    rows = []
    for line in lines:
        cells = _cells(line.text, delimiter)
        row = [_value(cells[k]) if k < len(cells) else None for k in chosen]
        surplus = any(_value(cell) is not None for cell in cells[width:])
        if row[0] is None or row[1] is None or not math.isfinite(row[0]) or row[1] == math.inf or surplus:
            raise InputError(
                f"line {line.number}, {line.text.strip()[:60]!r}, is not an angle and a gain like the other "
                "rows. Correct or remove it."
            )
        rows.append(row)
    angles, gains = np.array(rows, dtype=float).T
    return angles, gains
