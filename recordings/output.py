"""Outputs that never replace a file by accident, and appear whole or not at all."""

import glob
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dsp.errors import InputError

_ORPHAN_AGE_S = 86_400


def refuse_inputs(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, also through a link or under another spelling."""
    target = _target(path)
    if target.exists() and any(
        source.exists() and target.samefile(source) for source in map(_target, inputs)
    ):
        raise InputError(f"{path} is an input too, and writing would destroy it. Choose another output.")


def _target(path: Path) -> Path:
    """Return the file that a path names once its folders are made: new/../a.h5 will be a.h5."""
    return Path(os.path.realpath(path))


def claim_output(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Check, before any work, that `path` may be written, and make its folder.

    `force` allows an existing file to be replaced, unless it is one of the `inputs`.
    """
    if _target(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    refuse_inputs(path, inputs)
    if _target(path).exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or add --force to replace it.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {path.parent} cannot be made: {error.strerror}.") from None
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} is not writable. Choose another.")


@contextmanager
def whole_file(path: Path, *, scratch: bool = False) -> Iterator[Path]:
    """Yield a hidden path with the same ending, which becomes `path` if the block ends without error.

    A power cut may leave a `scratch` file damaged, and its caller clears away what killed writers left.
    """
    if not scratch:
        _remove_orphans(path)
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield partial
        if not scratch:
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def partial_files(path: Path) -> list[Path]:
    """Return the hidden files that writers of `path` are working on, or have left behind."""
    found = path.parent.glob(f".partial-*-{glob.escape(path.name)}")
    return [partial for partial in found if partial.name.split("-", 2)[2] == path.name]


def _remove_orphans(path: Path) -> None:
    """Delete what killed writers of `path` left behind a while ago."""
    for orphan in partial_files(path):
        with suppress(OSError):
            if time.time() - orphan.stat().st_mtime > _ORPHAN_AGE_S:
                orphan.unlink()
