"""Telling a recording's format by its content, and opening it with that format's reader."""

import logging
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from dsp.errors import InputError
from recordings.interchange import stored_arrays
from recordings.interchange.array_reader import AXES, Expected, read_arrays
from recordings.interchange.gnuradio_reader import DETACHED, is_gnuradio, read_gnuradio
from recordings.interchange.raw_reader import read_raw
from recordings.interchange.sdriq_reader import is_sdriq, read_sdriq
from recordings.interchange.sources import Source
from recordings.text import require_file

log = logging.getLogger("fixedbeam")

_START_BYTES = 4096
_READ = {
    rb"(RIFF|RIFX|RF64|BW64)....WAVE": "WAV",
    rb"\x93NUMPY": ".npy",
    rb"PK(\x03\x04|\x05\x06)": ".npz",
    rb"MATLAB 7\.3|.{124}\x00\x02IM.{384}\x89HDF": "MATLAB 7.3",
    rb"MATLAB 5\.0|[ -~]{4}.{120}(\x00\x01IM|\x01\x00MI)": "MATLAB",
}
_UNPACK = "Unpack it, and import the recording in it."
_CONVERT = "Save its samples as SigMF, WAV, MATLAB, .npy or raw I and Q."
_REFUSED = {
    rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n": ("an HDF5 file", "A capture goes straight to `reprocess`."),
    rb"\x1f\x8b\x08": ("a gzip file", _UNPACK),
    rb"BZh[1-9]1AY": ("a bzip2 file", _UNPACK),
    rb"\xfd7zXZ": ("an xz file", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 file", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", f"{_UNPACK} A SigMF archive's name must end in .sigmf."),
    rb"fLaC": ("a FLAC file", _CONVERT),
    rb"OggS": ("an Ogg file", _CONVERT),
    rb"ID3[\x02-\x04]\x00": ("an MP3 file", _CONVERT),
    rb"FORM....AIF": ("an AIFF file", _CONVERT),
    rb"riff\x2e\x91\xcf\x11": ("a Wave64 file", _CONVERT),
    rb"caff\x00\x01": ("a Core Audio file", _CONVERT),
    rb"\.snd\x00": ("a Sun audio file", _CONVERT),
    rb"RIFF": ("a RIFF file that is not WAV", _CONVERT),
    rb"....ftyp": ("an MP4 file", _CONVERT),
    rb"BLUE(EEEI|IEEE)": ("a Midas BLUE file", _CONVERT),
    rb"TDS[mh]": ("a LabVIEW TDMS file", _CONVERT),
    rb"ZIQ_": ("a SatDump ZIQ file", _CONVERT),
    rb"\{TYPE:": ("a Rohde & Schwarz waveform file", _CONVERT),
    rb"Octave-1-[LB]|# Created by Octave": ("a file in Octave's own format", "Save it with -v7."),
    rb"CDF[\x01\x02\x05]": ("a netCDF file", _CONVERT),
    rb"SIMPLE  =": ("a FITS file", _CONVERT),
    rb"PAR1": ("a Parquet file", _CONVERT),
    rb"\x80[\x04\x05]\x95....\x00{4}|\x80[\x02\x03]cnumpy": ("a Python pickle", "Save it with numpy.save."),
    rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\xa1\xb2\xc3\xd4|\x0a\x0d\x0d\x0a": ("a packet capture", _CONVERT),
    rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)|%PDF-": (
        "a picture or a PDF file",
        "Is it the right one?",
    ),
}
_TEXT = re.compile(r"(?=.*\d)(?=.*[\r\n,])[\t\r\n -~\xa0-\u024f\u2212]{16,}", re.S)
_ENDINGS = {".wav": "WAV", ".rf64": "RF64", ".sdriq": "SDRangel", ".npz": ".npz"}
_ARRAY_KINDS = (".npy", ".npz", "MATLAB", "MATLAB 7.3")


@dataclass(frozen=True)
class Reading:
    """What the user says of a file. `skip_bytes`, even 0, makes it raw samples whatever it looks like."""

    raw_format: str | None = None
    skip_bytes: int | None = None
    variables: tuple[str, ...] = ()
    axes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        axes = self.axes
        if axes and not ("sample" in axes and set(axes) <= set(AXES) and len(set(axes)) == len(axes)):
            raise InputError(
                f"--axes {','.join(axes)}: name the array's axes in their order, each once, from "
                f"{', '.join(AXES)}. One must be sample."
            )

    def warn_of_unused(self, path: Path, kind: str) -> None:
        """Say which flags mean nothing for a file of this kind."""
        for flag, is_unused in (
            ("--format", self.raw_format and kind != "raw"),
            ("--variable", self.variables and kind not in _ARRAY_KINDS[1:]),
            ("--axes", self.axes and kind not in _ARRAY_KINDS),
        ):
            if is_unused:
                log.warning("%s is not used: %s is a %s file.", flag, path, kind)


def companions(path: Path) -> list[Path]:
    """Return a file, with the one that would hold its detached headers or the samples that they describe."""
    is_detached = path.suffix.lower() == DETACHED
    return [path.with_suffix(""), path] if is_detached else [path, Path(f"{path}{DETACHED}")]


def open_source(path: Path, reading: Reading, expected: Expected, stack: ExitStack, scratch: Path) -> Source:
    """Open any recording but SigMF, until `stack` is closed. `scratch` is a folder with room for it."""
    require_file(path)
    kind = "raw" if reading.skip_bytes is not None else _kind(path, reading)
    reading.warn_of_unused(path, kind)
    match kind:
        case "raw":
            return read_raw(path, reading.raw_format, expected.antennas or 1, reading.skip_bytes or 0)
        case "WAV":
            from recordings.interchange.wav_reader import read_wav  # scipy.io is slow to import

            return read_wav(path)
        case "SDRangel":
            return read_sdriq(path)
        case "GNU Radio":
            return read_gnuradio(path, path)
        case "detached GNU Radio":
            data, headers = companions(path)
            require_file(data)
            return read_gnuradio(data, headers)
        case ".npy":
            arrays = {"": stored_arrays.npy_array(path)}
        case ".npz":
            arrays = stored_arrays.npz_arrays(path, stack, scratch)
        case "MATLAB":
            arrays = stored_arrays.matlab_5_arrays(path)
        case _:
            arrays = stored_arrays.matlab_73_arrays(path, stack)
    variables = () if kind == ".npy" else reading.variables
    return read_arrays(path, arrays, expected, variables, reading.axes, is_numpy=kind in (".npy", ".npz"))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def _kind(path: Path, reading: Reading) -> str:
    """Return the format's name, or refuse a file that is known to be neither readable nor raw."""
    start, ending, headers = _start(path), path.suffix.lower(), companions(path)[1]
    if headers.is_file() and is_gnuradio(_start(headers)) and (headers == path or not is_gnuradio(start)):
        return "detached GNU Radio"
    if is_gnuradio(start):
        return "GNU Radio"
    for signature, kind in _READ.items():
        if re.match(signature, start, re.S):
            return kind
    for signature, (what, remedy) in _REFUSED.items():
        if re.match(signature, start, re.S):
            raise InputError(f"{path} is {what}, not raw samples. {remedy}")
    if is_sdriq(start):
        return "SDRangel"
    if _is_text(start):
        raise InputError(f"{path} is a text file, not raw samples. {_CONVERT}")
    if reading.raw_format or not start:
        return "raw"
    if ending in _ENDINGS:
        raise InputError(
            f"{path} has no {_ENDINGS[ending]} header that can be read. If it holds raw samples, give their "
            "type with --format, and the length of any header with --skip-bytes."
        )
    return {".npy": ".npy", ".mat": "MATLAB"}.get(ending, "raw")  # MATLAB 4 has no signature


def _is_text(start: bytes) -> bool:
    encoding = "utf-16" if start.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text = start.decode(encoding, errors="replace")
    # A few characters may be of another code page, or cut in two at the end.
    return text.count("\ufffd") <= len(text) // 50 and bool(_TEXT.fullmatch(text.replace("\ufffd", "")))
