"""The files that processing reads: kept in a capture, and got back once they have moved or changed."""

import contextlib
import os
import tempfile
import tomllib
from functools import cache
from pathlib import Path

import platformdirs
import tomli_w

from dsp.errors import InputError
from hil.config.root import Config
from recordings.captures.format import CaptureHeader
from recordings.captures.kept_files import KeptFile
from recordings.output import whole_file

KEPT_SETTINGS = ("array.pattern_file", "processing.ground_file", "calibration.file")


def files_to_keep(config: Config) -> dict[str, KeptFile]:
    """Return the files that a capture with these settings must hold, for `CaptureHeader.files`."""
    kept = {}
    for setting in KEPT_SETTINGS:
        section, key = setting.split(".")
        if path := getattr(getattr(config, section), key):
            try:
                kept[setting] = KeptFile.of(path.read_bytes())
            except OSError as error:
                raise InputError(
                    f"{setting}: {path} cannot be read: {error.strerror}. Correct the name."
                ) from None
    return kept


def usable_configuration(header: CaptureHeader) -> str:
    """Return a capture's TOML, in which each kept file's setting names a file with the recorded contents.

    That is the original while it is unchanged, and otherwise the capture's copy, unpacked into the cache.
    """
    if not header.files:
        return header.configuration
    table = tomllib.loads(header.configuration)
    for setting in header.files.keys() & KEPT_SETTINGS:
        section, key = setting.split(".")
        named = table.get(section, {}).get(key)
        if named and not _holds(Path(named), header.files[setting]):
            table[section][key] = str(_unpacked(header.files[setting], Path(named).name))
    return tomli_w.dumps(table)


def _holds(path: Path, kept: KeptFile) -> bool:
    try:
        return path.stat().st_size == len(kept.content) and path.read_bytes() == kept.content
    except OSError:
        return False


def _unpacked(kept: KeptFile, name: str) -> Path:
    folder = Path(os.environ.get("FIXEDBEAM_CACHE") or platformdirs.user_cache_dir("fixedbeam"))
    with contextlib.suppress(OSError):  # the cache may be read-only
        return _unpack(kept, folder.absolute() / "kept" / kept.sha256[:16] / name)
    return _unpack(kept, Path(_scratch().name) / kept.sha256[:16] / name)


def _unpack(kept: KeptFile, path: Path) -> Path:
    if not _holds(path, kept):
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as partial:
            partial.write_bytes(kept.content)
    return path


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="fixedbeam-")
