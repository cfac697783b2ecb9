"""Products from files that may be captures, for the commands that take either."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dsp.errors import InputError
from hil.config.load import Overlay
from recordings.formats import CAPTURE, PRODUCTS
from recordings.hdf5 import format_of
from recordings.products.record import Record, files_in, products_files
from recordings.window import Window

log = logging.getLogger("fixedbeam")


def is_products(path: Path) -> bool:
    """Return whether a file holds products. Any other is taken for a capture, whose reader checks it."""
    return format_of(path) == PRODUCTS.name


def by_kind(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Return the captures and the products files among some paths.

    A folder stands for its products files, or for its captures if it has none.
    """
    files = [file for path in paths for file in products_files([path]) or capture_files([path])]
    products = dict.fromkeys(filter(is_products, files))
    return [file for file in files if file not in products], list(products)


def capture_files(paths: Sequence[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by the captures in it."""
    files = []
    for path in paths:
        if not (found := files_in(path, CAPTURE) if path.is_dir() else [path]):
            raise InputError(
                f"There is nothing to read in the folder {path}. Name the files, or their folder."
            )
        files += found
    return files


def warn_of_unused(overlay: Overlay, why: str, used: str | None = None) -> None:
    """Warn if the user gave settings outside the section `used`."""
    if unused := [f"[{section}]" for section in overlay.table if section != used]:
        log.warning("The settings in %s are not used: %s", ", ".join(unused), why)


@contextmanager
def scratch_products(beside: Path) -> Iterator[Path]:
    """Yield a path for temporary products next to `beside`, as the system's folder may be too small."""
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=beside.parent) as folder:
        yield Path(folder) / "products.h5"


@contextmanager
def record_of(
    paths: Sequence[Path],
    overlay: Overlay,
    beside: Path,
    progress: Callable[[float, float], None],
    window: Window | None = None,
) -> Iterator[Record]:
    """Yield products files as one record, or captures as their temporary products, made next to `beside`."""
    captures, products = by_kind(paths)
    if captures and products:
        raise InputError(f"{captures[0]} is a capture, and {products[0]} holds products. Name one kind.")
    if products:
        with Record(products, window) as record:
            if record.repeated_dwells:
                log.warning("%d dwells are in more than one file, and count once.", record.repeated_dwells)
            yield record
        return
    from hil.reprocessing import reprocess_to_file  # a second to import, which products need not wait for

    with scratch_products(beside) as made:
        reprocess_to_file(captures, made, overlay, progress=progress, window=window)
        with Record(made) as record:
            yield record
