"""Claiming the names that a run writes to, and clearing away the run that it replaces."""

import logging
from collections.abc import Sequence
from pathlib import Path

from dsp.errors import InputError
from dsp.versions import Format
from recordings.captures.parts import UTC_FIELD, dated_path, is_dated, later_parts, part_number
from recordings.captures.reader import stated_part
from recordings.events import HOUSEKEEPING
from recordings.formats import CAPTURE, PRODUCTS
from recordings.output import claim_output
from recordings.products.tails import is_tail, shown_path, tail_path

log = logging.getLogger("fixedbeam")


def claim_run_files(record: Path | None, out: Path | None, *, force: bool, inputs: Sequence[Path]) -> None:
    """Check, before any work, that a run may write its captures and its products, with all their parts."""
    if record and out and _collide(record.resolve(), out.resolve()):
        raise InputError("--record and --out name the same file, or a part of it. Give each its own.")
    for name, kind in _named(record, out):
        if UTC_FIELD in str(name.parent):
            raise InputError(f"{name}: {UTC_FIELD} can stand in a file's name only, not in its folder's.")
        for path in [dated_path(name, 0)] if is_dated(name) else [name, *_true_parts(name, kind)]:
            claim_output(path, force=force, inputs=inputs)


def _collide(one: Path, other: Path) -> bool:
    return one.parent == other.parent and (part_number(one, other), part_number(other, one)) != (None, None)


def remove_earlier_run(record: Path | None, out: Path | None) -> None:
    """Delete the parts of the run that is being replaced, which would otherwise pass for this one's."""
    for name, kind in _named(record, out):
        if is_dated(name):
            continue
        name.unlink(missing_ok=True)  # under a trigger, nothing may ever take its place
        for path in _true_parts(name, kind):
            path.unlink()
        for path in later_parts(name):
            text = "%s is named like a part of this run, but is none. It is left as it is."
            log.warning(text, path, extra=HOUSEKEEPING)
        for path in filter(is_tail, (tail_path(name), shown_path(tail_path(name)))):
            path.unlink()


def _named(record: Path | None, out: Path | None) -> list[tuple[Path, Format]]:
    return [(name, kind) for name, kind in ((record, CAPTURE), (out, PRODUCTS)) if name]


def _true_parts(first: Path, kind: Format) -> list[Path]:
    """Return the later parts that say that they are: rain.2025.h5 may be the user's own name for a year."""
    stated = ((path, stated_part(path, kind)) for path in later_parts(first))
    return [path for path, own in stated if own and own[1] == part_number(first, path)]
