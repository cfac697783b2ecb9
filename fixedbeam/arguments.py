"""The paths and settings that the library's functions take, checked and converted."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dsp.errors import InputError
from hil.config.load import Overlay
from recordings.paths import AnyPath, as_paths

Settings = AnyPath | Mapping[str, Any] | None

_ARGUMENTS = {"force": "force=True", "azimuth": "azimuth_deg", "range": "range_m", "set": "settings"}
_OPTION = re.compile(r"(?<!\S)--(force|azimuth|range|set|dwell|run|quantity)\b")


def one_path(name: str, value: object) -> Path:
    """Return the argument `name` as a path, with a leading ~ expanded."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        given = repr(text) if isinstance(text, str) else type(value).__name__
        raise InputError(f"{name} must be a path, as a string or a Path, not {given}.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 - Path.expanduser raises for a name like ~old.h5


def many_paths(name: str, value: object) -> list[Path]:
    """Return the argument `name`, which is one path or several, as a list of paths."""
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    listed: Any = value if several else [value]
    return as_paths([one_path(name, path) for path in listed])


def overlay_of(settings: Settings) -> Overlay:
    """Return the settings in a TOML file or a dict of sections, ready to be laid over others."""
    if settings is None or isinstance(settings, Mapping):
        return Overlay.typed(_plain(settings or {}), Path.cwd())
    if not isinstance(settings, str | os.PathLike):
        raise InputError(
            "settings must be the path of a TOML file, or a dict of sections such as "
            f'{{"detector": {{"pfa": 1e-6}}}}, not {type(settings).__name__}.'
        )
    with usable_paths():
        return Overlay.read(one_path("settings", settings))


def _plain(value: Any) -> Any:
    """Return a copy of nested settings in the types that TOML gives."""
    if isinstance(value, Mapping):
        if unnamed := [key for key in value if not isinstance(key, str)]:
            raise InputError(f"The keys of settings must be strings, not {unnamed[0]!r}.")
        return {key.lower(): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


@contextmanager
def naming_arguments() -> Iterator[None]:
    """Make an `InputError` name the function's arguments where it would name the command's options."""
    try:
        yield
    except InputError as error:
        error.args = (_OPTION.sub(lambda option: _ARGUMENTS.get(option[1], option[1]), str(error)),)
        raise


@contextmanager
def usable_paths() -> Iterator[None]:
    """Turn the system's refusal of a path into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename} cannot be used: {error.strerror}.") from None
