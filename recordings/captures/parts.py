"""The names of the files into which a long recording is rotated."""

import glob
import re
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

UTC_FIELD = "{utc}"
"""In a file's name, this stands for the time of its start."""

_STAMP = r"(\d{8}-\d{6})(?:_(\d+))?"
_PART = r"(?:\.(\d{4,}))?"


def part_path(first: Path, part: int) -> Path:
    """Return the name of a recording's numbered part: capture.h5, then capture.0001.h5 and so on."""
    return first.with_name(f"{first.stem}.{part:04d}{first.suffix}") if part else first


def free_part(first: Path, part: int) -> int:
    """Return the first number from `part` on whose name is not taken, so that no part replaces a file."""
    return next(number for number in count(part) if not part_path(first, number).exists())


def part_number(first: Path, path: Path) -> int | None:
    """Return which part of `first` a file in its folder is named as, or None if it is named as none."""
    found = re.fullmatch(re.escape(first.stem) + _PART + re.escape(first.suffix), path.name)
    part = int(found[1] or 0) if found else None
    return part if part is not None and part_path(first, part).name == path.name else None


def later_parts(first: Path) -> list[Path]:
    """Return the existing files that are named as later parts of `first`, in order."""
    numbers = (part_number(first, path) for path in first.parent.glob(f"{glob.escape(first.stem)}.*"))
    return [part_path(first, part) for part in sorted(filter(None, numbers))]


def is_dated(name: Path) -> bool:
    """Return whether a file's name asks for the time."""
    return UTC_FIELD in name.name


def dated_path(name: Path, utc_s: float) -> Path:
    """Return a name with the time for `{utc}`, as 20260517-090010, and `_2`, `_3` … after it if it is taken.

    A clock that was set back, or a restart within a second, thus overwrites nothing.
    """
    if not is_dated(name):
        return name
    stamp = f"{datetime.fromtimestamp(utc_s, UTC):%Y%m%d-%H%M%S}"
    paths = (name.with_name(name.name.replace(UTC_FIELD, stamp + f"_{n}" * (n > 1))) for n in count(1))
    return next(path for path in paths if not (path.exists() or path.is_symlink() or later_parts(path)))


def files_named(name: Path) -> list[Path]:
    """Return the existing files of one `--record` or `--out` name, with or without `{utc}`, oldest first."""
    if not is_dated(name):
        return [name] * name.exists() + later_parts(name)
    stem, suffix = (
        re.escape(text).replace(re.escape(UTC_FIELD), _STAMP) for text in (name.stem, name.suffix)
    )
    found = (re.fullmatch(stem + _PART + suffix, path.name) for path in name.parent.glob("*"))
    in_order = sorted(filter(None, found), key=lambda one: [(part or "").zfill(20) for part in one.groups()])
    return [name.with_name(one[0]) for one in in_order]
