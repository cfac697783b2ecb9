"""Reads one PPI of a scanning weather radar: CfRadial 1 and 2, ODIM, NEXRAD level 2 or GAMIC, with xradar."""

import bz2
import gzip
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from dsp.errors import InputError

Floats = NDArray[np.float64]

GROUND_MIN_DBZ = 20.0
"""Measured ground is stronger than this before the radar's clutter filter."""
GROUND_MIN_REMOVED_DB = 10.0
"""The radar's clutter filter takes more than this from measured ground."""

_READABLE = "CfRadial 1 or 2, ODIM HDF5, NEXRAD level 2 or GAMIC HDF5"
_OPENERS = {
    "CfRadial 1": "open_cfradial1_datatree",
    "CfRadial 2": "open_cfradial2_datatree",
    "ODIM": "open_odim_datatree",
    "NEXRAD level 2": "open_nexradlevel2_datatree",
    "GAMIC": "open_gamic_datatree",
}
# Each moment's names in ODIM and FM 301, in Py-ART, and in NCAR's tools; the first that is present is read.
_NAMES = {
    "dbz": (
        "DBZH",
        "DBZ",
        "corrected_reflectivity",
        "reflectivity",
        "reflectivity_horizontal",
        "REF",
        "DBZV",
    ),
    "total": ("DBTH", "TH", "total_power", "DBZ_TOT", "DBT", "DBTV", "TV"),
    "velocity": ("VRADDH", "corrected_velocity", "VRADH", "VRAD", "VEL", "velocity", "mean_doppler_velocity"),
    "width": ("WRADH", "WRAD", "WIDTH", "spectrum_width", "spectral_width", "SW"),
}
_STANDARD_NAMES = {
    "dbz": "equivalent_reflectivity_factor",
    "velocity": "radial_velocity_of_scatterers_away_from_instrument",
    "width": "doppler_spectrum_width",
}
# Offset and bytes by which the formats that are not read are known.
_REFUSED = (
    (0, b"\x1b\x00", "a Sigmet/IRIS file"),
    (4, b"UF", "a Universal Format (UF) file"),
    (0, b"UF", "a Universal Format (UF) file"),
    (0, b"<volume", "a Rainbow file"),
    (0, b"SDUS", "a NEXRAD level 3 product"),
    (4, b"\x00\x00\x37\x3e", "an MDV file"),
    (0, b"SSWB", "a DORADE sweep file"),
    (0, b"BUFR", "a BUFR message"),
    (0, b"GRIB", "a GRIB file"),
    (0, b"PK\x03\x04", "a zip archive"),
    (257, b"ustar", "a tar archive"),
)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_NEXRAD = (b"AR2V", b"ARCHIVE2")
_MAX_UNPACKED_BYTES = 1 << 30
_SAME_ELEVATION_DEG = 0.1
_IMPOSSIBLE = 900  # in dBZ or m/s: an undeclared fill value, such as -9999 or netCDF's default


@dataclass(frozen=True)
class Scan:
    """One PPI. Moments have the shape (ray, gate), with NaN where there is no echo."""

    latitude_deg: float
    longitude_deg: float
    """NEXRAD's older files give no position, and have 0 for both."""
    altitude_m: float
    """The antenna's height above sea level."""
    elevation_deg: float
    beamwidth_deg: float | None
    utc_s: float
    """The time of the first ray, in seconds since 1970."""
    azimuth_deg: Floats
    """The centre of each ray, rising from true north."""
    range_m: Floats
    """The slant range of each gate's centre."""
    dbz: Floats
    """Reflectivity after the radar's clutter filter."""
    total_dbz: Floats | None = None
    """Reflectivity before the radar's clutter filter."""
    velocity_m_s: Floats | None = None
    """Radial velocity, positive away from the radar."""
    width_m_s: Floats | None = None
    nyquist_m_s: float | None = None
    wavelength_m: float | None = None

    @property
    def ground_dbz(self) -> Floats | None:
        """Return the power that the clutter filter removed where that marks ground, and NaN elsewhere."""
        if self.total_dbz is None:
            return None
        removed_db = self.total_dbz - np.where(np.isnan(self.dbz), -np.inf, self.dbz)
        ground = (self.total_dbz > GROUND_MIN_DBZ) & (removed_db > GROUND_MIN_REMOVED_DB)
        kept = 10 ** (-np.where(ground, removed_db, np.nan) / 10)
        return np.asarray(self.total_dbz + 10 * np.log10(1 - kept))


def read_scan(path: str | Path, elevation_deg: float | None = None) -> Scan:
    """Read the PPI of a radar's file that is nearest to an elevation.

    Parameters
    ----------
    path
        A CfRadial 1 or 2, ODIM, NEXRAD level 2 or GAMIC file. Its content tells the format.
    elevation_deg
        The wanted elevation; by default the lowest.

    Returns
    -------
    Scan
        The sweep, with its rays in order of azimuth.
    """
    path = Path(path)
    kind = scan_format(path)
    try:
        with _opened(path, kind) as tree:
            return _scan(path, kind, tree, elevation_deg)
    except (InputError, ModuleNotFoundError):
        raise
    except Exception as error:  # xradar reports a damaged file with whatever its parser met first
        raise InputError(
            f"{path} begins as {kind} but cannot be read ({type(error).__name__}: {error}). "
            "If it is cut short or damaged, fetch it again."
        ) from error


def scan_format(path: Path) -> str:
    """Return the name of a radar file's format, and refuse a file that `read_scan` does not read."""
    try:
        head = _unpacked(path, 512)
        if head.startswith(_NEXRAD):
            return "NEXRAD level 2"
        if _packing(path):
            found = "compressed (unpack it first)"
        elif head.startswith(_HDF5):
            found = _hdf5_format(path)
        elif head.startswith(b"CDF"):
            found = _netcdf3_format(path)
        else:
            known = (name for at, magic, name in _REFUSED if head.startswith(magic, at))
            found = next(known, "not a radar scan in a known format")
    except (OSError, EOFError) as error:
        raise InputError(f"{path} cannot be read ({error}). Give a whole {_READABLE} file.") from error
    if found not in _OPENERS:
        raise InputError(f"{path} is {found}. A scan must be {_READABLE}.")
    return found


def _packing(path: Path) -> Any:
    with path.open("rb") as file:
        head = file.read(3)
    return {b"BZh": bz2.open, b"\x1f\x8b\x08": gzip.open}.get(head)


def _unpacked(path: Path, limit: int) -> bytes:
    with (_packing(path) or open)(path, "rb") as file:
        return bytes(file.read(limit))


def _hdf5_format(path: Path) -> str:
    with h5py.File(path, "r") as file:
        if "scan0" in file:
            return "GAMIC"
        if "dataset1" in file and "what" in file:
            holds = np.ravel(file["what"].attrs.get("object", "PVOL")).astype(str)[0]
            return "ODIM" if holds in ("PVOL", "SCAN") else f"an ODIM {holds} product, not a polar scan"
        if "sweep_start_ray_index" in file:
            return "CfRadial 1"
        if any(isinstance(group, h5py.Group) and "azimuth" in group for group in file.values()):
            return "CfRadial 2"
    return "an HDF5 or netCDF file without radar sweeps"


def _netcdf3_format(path: Path) -> str:
    import xarray

    with xarray.open_dataset(path, decode_cf=False) as file:
        return "CfRadial 1" if "sweep_start_ray_index" in file else "a netCDF file without radar sweeps"


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[Any]:
    import xradar

    source: str | bytes = str(path)
    if _packing(path):
        source = _unpacked(path, _MAX_UNPACKED_BYTES + 1)
        if len(source) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than 1 GiB, which no radar volume does.")
    # A sweep that was cut short still holds real rays.
    options = {"incomplete_sweep": "pad"} if kind == "NEXRAD level 2" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about metadata that is not used here
        with getattr(xradar.io, _OPENERS[kind])(source, **options) as tree:
            yield tree


def _scan(path: Path, kind: str, tree: Any, elevation_deg: float | None) -> Scan:
    sweeps = _nearest_ppis(path, tree, elevation_deg)
    sweep = sweeps[0]
    nexrad = kind == "NEXRAD level 2"
    total = _moment(sweep, "total", nexrad)
    dbz = _moment(sweep, "dbz", nexrad)
    if dbz is None:
        dbz, total = total, None
    if dbz is None:
        held = ", ".join(str(name) for name in sweep.data_vars if sweep[name].ndim == 2) or "no moments"
        raise InputError(f"{path} holds {held}, but no reflectivity (DBZH, DBZ or reflectivity).")
    if nexrad and "CCORH" in sweep:
        total = dbz + np.maximum(_values(sweep["CCORH"]), 0)  # negative values are status codes
    # A split cut measures velocity on a second turn at the same elevation.
    doppler = next((other for other in sweeps if _name(other, "velocity")), sweep)
    site = [_number(tree.ds, name) for name in ("latitude", "longitude", "altitude")]
    if site[0] is None or site[1] is None or site[2] is None:
        raise InputError(f"{path} does not give the radar's latitude, longitude and altitude.")
    beamwidth, wavelength, nyquist = _instrument(path, kind, doppler)
    times = sweep["time"].values
    return Scan(
        latitude_deg=site[0],
        longitude_deg=site[1],
        altitude_m=site[2],
        elevation_deg=_elevation(sweep),
        beamwidth_deg=beamwidth,
        utc_s=float((times[~np.isnat(times)].min() - np.datetime64(0, "s")) / np.timedelta64(1, "s")),
        azimuth_deg=sweep["azimuth"].values.astype(float),
        range_m=sweep["range"].values.astype(float),
        dbz=dbz,
        total_dbz=total,
        velocity_m_s=_on_grid(_moment(doppler, "velocity", nexrad), doppler, sweep),
        width_m_s=_on_grid(_moment(doppler, "width", nexrad), doppler, sweep),
        nyquist_m_s=_number(doppler, "nyquist_velocity") or nyquist,
        wavelength_m=wavelength,
    )


def _nearest_ppis(path: Path, tree: Any, elevation_deg: float | None) -> list[Any]:
    """Return the sweeps at the nearest elevation, in the file's order, each with its rays sorted."""
    groups = [node.to_dataset() for node in tree.children.values()]
    ppis = [sweep for sweep in groups if "azimuth" in sweep.variables and _is_ppi(sweep)]
    if not ppis:
        raise InputError(
            f"{path} holds no PPI: its antenna does not turn in azimuth. Give a PPI or a volume."
        )
    angles = np.array([_elevation(sweep) for sweep in ppis])
    best = angles.min() if elevation_deg is None else angles[np.abs(angles - elevation_deg).argmin()]
    return [
        sweep.assign_coords(azimuth=sweep["azimuth"] % 360).sortby("azimuth")
        for sweep, angle in zip(ppis, angles, strict=True)
        if abs(angle - best) < _SAME_ELEVATION_DEG
    ]


def _is_ppi(sweep: Any) -> bool:
    mode = str(sweep["sweep_mode"].values).lower() if "sweep_mode" in sweep else ""
    other = any(word in mode for word in ("rhi", "vertical", "elevation_surveillance"))
    return not other and np.unique(sweep["azimuth"].values).size > 1


def _elevation(sweep: Any) -> float:
    fixed = _number(sweep, "sweep_fixed_angle")
    return float(np.nanmedian(sweep["elevation"].values)) if fixed is None else fixed


def _number(group: Any, name: str) -> float | None:
    """Return the first finite value of a variable or attribute, or None."""
    try:
        values = np.ravel(np.asarray(group[name], dtype=float))
    except (KeyError, TypeError, ValueError):
        return None
    return next((float(value) for value in values if np.isfinite(value)), None)


def _name(sweep: Any, moment: str) -> str | None:
    """Return the name of the variable that holds a moment. CfRadial 1 pads a sweep with those it lacks."""
    names = {str(name).lower(): str(name) for name in sweep.data_vars if sweep[name].ndim == 2}
    found = [names[name.lower()] for name in _NAMES[moment] if name.lower() in names]
    if moment in _STANDARD_NAMES:
        found += [n for n in names.values() if sweep[n].attrs.get("standard_name") == _STANDARD_NAMES[moment]]
    held = (name for name in found if moment == "dbz" or sweep[name].notnull().any())
    return next(held, None)


def _moment(sweep: Any, moment: str, nexrad: bool) -> Floats | None:
    name = _name(sweep, moment)
    if name is None:
        return None
    variable = sweep[name]
    values = _values(variable)
    # xradar masks "nodata" only. NEXRAD's codes are "below threshold" and "range folded".
    codes = [0, 1] if nexrad else np.ravel(variable.attrs.get("_Undetect", []))
    packing = variable.encoding
    scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
    whole = np.dtype(packing.get("dtype", float)).kind in "iu"
    for code in codes:
        values[np.abs(values - (float(code) * scale + offset)) <= abs(scale) * (0.4 if whole else 1e-5)] = (
            np.nan
        )
    values[np.abs(values) > _IMPOSSIBLE] = np.nan
    return values


def _values(variable: Any) -> Floats:
    return np.array(variable.transpose(..., "range").values, dtype=float)


def _on_grid(values: Floats | None, source: Any, target: Any) -> Floats | None:
    """Move a moment from one turn of the antenna to the nearest rays and gates of another."""
    if values is None or source is target:
        return values
    turn = np.abs((target["azimuth"].values[:, None] - source["azimuth"].values + 180) % 360 - 180)
    along = np.abs(target["range"].values[:, None] - source["range"].values)
    moved: Floats = values[np.ix_(turn.argmin(axis=1), along.argmin(axis=1))]
    moved[turn.min(axis=1) > np.median(np.diff(source["azimuth"].values))] = np.nan
    moved[:, along.min(axis=1) > np.median(np.diff(source["range"].values))] = np.nan
    return moved


def _instrument(path: Path, kind: str, sweep: Any) -> tuple[float | None, float | None, float | None]:
    """Return the beamwidth, the wavelength and the Nyquist velocity, where xradar passes them over."""
    if kind == "NEXRAD level 2":
        return None, None, None
    if kind.startswith("CfRadial"):
        return (*_cfradial_instrument(path), None)
    with h5py.File(path, "r") as file:
        groups = ("how", "scan0/how", "dataset1/how")
        how = {key: value for group in groups if group in file for key, value in file[group].attrs.items()}
        overall = dict(file["how"].attrs) if "how" in file else {}
    widths = (_number(how, key) for key in ("elevation_beam", "beamwV", "beamwidth", "beamwH"))
    beamwidth = next((width for width in widths if width), None)
    if kind == "ODIM":
        centimetres = _number(how, "wavelength")
        return beamwidth, centimetres / 100 if centimetres else None, _number(overall, "NI")
    # GAMIC's velocity codes span the unambiguous interval, from code 1 upward.
    name = _name(sweep, "velocity")
    packing = sweep[name].encoding if name else {}
    nyquist = -float(packing["add_offset"] + packing["scale_factor"]) if "add_offset" in packing else None
    return beamwidth, _number(how, "radar_wave_length"), nyquist


def _cfradial_instrument(path: Path) -> tuple[float | None, float | None]:
    import xarray
    from scipy.constants import speed_of_light

    groups = xarray.open_groups(path, decode_times=False, decode_timedelta=False)
    try:
        widths = [_number(group, f"radar_beam_width_{plane}") for plane in "vh" for group in groups.values()]
        frequencies = [_number(group, "frequency") for group in groups.values()]
    finally:
        for group in groups.values():
            group.close()
    beamwidth = next((width for width in widths if width and width > 0), None)
    return beamwidth, next((speed_of_light / hz for hz in frequencies if hz and hz > 1e6), None)
