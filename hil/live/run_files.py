"""Claiming the names that a run writes to, and clearing away the run that it replaces."""

import logging
from collections.abc import Sequence
from pathlib import Path

from dsp.errors import InputError
from recordings.captures.parts import UTC_FIELD, dated_path, is_dated, later_parts, part_number
from recordings.captures.reader import stated_part
from recordings.formats import PRODUCTS
from recordings.hdf5 import format_of
from recordings.output import claim_output

log = logging.getLogger("fixedbeam")


def claim_run_files(record: Path | None, out: Path | None, *, force: bool, inputs: Sequence[Path]) -> None:
    """Check, before any work, that a run may write its captures and its products, with all their parts."""
    if record and out and _collide(record.resolve(), out.resolve()):
        raise InputError("--record and --out name the same file, or a part of it. Give each its own.")
    for name in filter(None, (record, out)):
        if UTC_FIELD in str(name.parent):
            raise InputError(f"{name}: {UTC_FIELD} can stand in a file's name only, not in its folder's.")
        for path in [dated_path(name, 0)] if is_dated(name) else [name, *later_parts(name)]:
            claim_output(path, force=force, inputs=inputs)


def _collide(one: Path, other: Path) -> bool:
    return one.parent == other.parent and (part_number(one, other), part_number(other, one)) != (None, None)


def remove_earlier_run(record: Path | None, out: Path | None) -> None:
    """Delete the parts of the run that is being replaced, which would otherwise pass for this one's."""
    if record and not is_dated(record):
        record.unlink(missing_ok=True)  # under a trigger, nothing may ever take its place
        for path in later_parts(record):
            stated = stated_part(path)
            _remove_if(stated is not None and stated[1] == part_number(record, path), path)
    if out and not is_dated(out):
        out.unlink(missing_ok=True)
        for path in later_parts(out):
            _remove_if(_is_products(path), path)


def _is_products(path: Path) -> bool:
    try:
        return format_of(path) == PRODUCTS.name
    except InputError:
        return False


def _remove_if(is_part: bool, path: Path) -> None:
    if is_part:
        path.unlink()
    else:
        log.warning("%s is named like a part of this run, but is none. It is left as it is.", path)
