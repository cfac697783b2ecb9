"""Copies, inside a capture, of the files that its processing reads."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self
from weakref import WeakValueDictionary

import h5py
import numpy as np

from recordings.formats import Field, fixed_length
from recordings.hdf5 import READ_ERRORS

log = logging.getLogger("fixedbeam")

KEPT_FILE = Field(("byte",), "uint8", "1", "a copy of the file that the setting of this name gave")

_GROUP = "files"


@dataclass(frozen=True)
class KeptFile:
    """A file's bytes, and their SHA-256 in hexadecimal."""

    content: bytes
    sha256: str

    @classmethod
    def of(cls, content: bytes) -> Self:
        """Return these bytes as a kept file."""
        return cls(content, hashlib.sha256(content).hexdigest())


# The thousand parts of a campaign hold the same terrain result, which is then in memory once.
_in_memory: WeakValueDictionary[str, KeptFile] = WeakValueDictionary()


def write_kept_files(file: h5py.File, kept: Mapping[str, KeptFile]) -> None:
    """Store each file as the dataset files/SETTING."""
    for setting, one in kept.items():
        data = np.frombuffer(one.content, np.uint8)
        dataset = KEPT_FILE.create(file.require_group(_GROUP), setting, data=data)
        dataset.attrs["sha256"] = fixed_length(one.sha256)


def read_kept_files(file: h5py.File) -> dict[str, KeptFile]:
    """Return the intact files by their setting. Damage to one does not lock the pulses away."""
    kept = {}
    try:
        for setting, dataset in file.get(_GROUP, {}).items():
            one = KeptFile.of(dataset[:].tobytes())
            if one.sha256.encode() == dataset.attrs["sha256"]:
                kept[setting] = _in_memory.setdefault(one.sha256, one)
            else:
                log.warning("A capture's copy of %s is damaged, so the file itself is needed.", setting)
    except (*READ_ERRORS, TypeError):
        log.warning("A capture's copies of other files are damaged, so the files themselves are needed.")
    return kept
