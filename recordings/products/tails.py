"""The tail of a run that keeps means: a small products file of the mean under way, in case of a kill.

While its run lives, a tail is hidden and locked, and no reader takes it. One that is not locked was left.
"""

import os
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from recordings.captures.parts import files_named
from recordings.captures.reader import stated_part
from recordings.formats import PRODUCTS

TAIL_PART = -1
"""The attribute `part` of a tail."""

_MARK = ".tail"


def tail_path(first: Path) -> Path:
    """Return the hidden name of the tail of the run whose first products file is `first`."""
    return first.with_name(f".{first.stem}{_MARK}{first.suffix}")


def shown_path(tail: Path, number: int = 1) -> Path:
    """Return the name under which the next run uncovers a tail: products.tail.h5, products.tail_2.h5 …"""
    path = tail.with_name(tail.name.removeprefix("."))
    return path.with_stem(f"{path.stem}_{number}") if number > 1 else path


def hold(path: Path) -> int:
    """Mark a file as a live run's tail, until the descriptor that this returns is closed."""
    descriptor = os.open(path, os.O_RDWR)
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return descriptor


def left_tails(path: Path) -> list[Path]:
    """Return the hidden tails that killed runs left, of a run's first file or of all in a folder."""
    found = sorted(path.glob(f".*{_MARK}*")) if path.is_dir() else [tail_path(path)]
    named = (tail for tail in found if tail.is_file() and not tail.name.startswith(".partial-"))
    return [tail for tail in named if _is_left(tail) and is_tail(tail)]


def tails_of(name: Path) -> list[Path]:
    """Return the tails, hidden or uncovered, that killed runs left under one `--out` name."""
    hidden = tail_path(name)
    left = [tail for tail in files_named(hidden) if _is_left(tail)]
    return list(filter(is_tail, [*left, *files_named(shown_path(hidden))]))


def is_tail(path: Path) -> bool:
    """Return whether a file is named as a tail, and says that it is one."""
    return _MARK in path.name and stated_part(path, PRODUCTS) == ("", TAIL_PART)


def uncover_tails(folder: Path) -> None:
    """Give the tails that were left in a folder names that a listing shows. No file is replaced."""
    for tail in left_tails(folder):
        names = (shown_path(tail, number) for number in count(1))
        with suppress(OSError):  # it is read under its hidden name, too
            tail.rename(next(name for name in names if not os.path.lexists(name)))


def _is_left(tail: Path) -> bool:
    try:
        with tail.open("rb") as file:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            return os.path.samestat(os.fstat(file.fileno()), tail.stat())  # or its run has just renewed it
    except OSError:
        return False
