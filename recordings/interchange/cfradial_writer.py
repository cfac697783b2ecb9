"""Moments as CfRadial 1.4: a ray for each look and dwell, and a sweep for each dwell.

Each ray carries its own look's moments, masked where there is no significant echo. Products of version 1
have those of the whole beam only, so there a dwell's rays all carry the same ones, unmasked.

A dwell's looks are simultaneous, but readers index and sort rays by time. So they are stamped a microsecond
apart, from left to right: in the order of time they then lie side by side, also across north.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from dsp.arrays import Array, Floats, Integers
from dsp.errors import FixedbeamError, InputError
from dsp.flags import CellFlag
from dsp.geodesy import EARTH_RADIUS_M, Site
from dsp.units import SPEED_OF_LIGHT_M_S
from dsp.versions import software_version
from recordings.output import whole_file
from recordings.products.format import ProductsHeader
from recordings.products.reader import Products
from recordings.products.weather_map import MOMENTS, has_map

_FILL = -9999.0
_RAY_STEP_S = 1e-6
_SAME_SITE_M = 30.0  # a GPS receiver's fixes at one place differ by less
_STRING_LENGTH = 32
_BATCH_CELLS = 1_000_000
_BATCH_DWELLS = 4096
_CHUNK_CELLS = 65_536
_INSTRUMENT = {"meta_group": "instrument_parameters"}

_FIELDS = {
    "DBZH": ("reflectivity_dbz", "dBZ", "equivalent reflectivity factor", "equivalent_reflectivity_factor"),
    "REFL_UNCAL": ("reflectivity_dbz", "dB", "uncalibrated reflectivity, off by an unknown constant", None),
    "VRADH": ("velocity_m_s", "m/s", "radial velocity", "radial_velocity_of_scatterers_away_from_instrument"),
    "WRADH": ("width_m_s", "m/s", "Doppler spectrum width", "doppler_spectrum_width"),
    "SNRH": ("snr_db", "dB", "signal-to-noise ratio", "signal_to_noise_ratio"),
    "RATE": ("rain_rate_mm_h", "mm/h", "rain rate", "radar_estimated_rain_rate"),
    "POWER": ("power_db", "dB", "power re full scale, before the clutter filter", None),
    "CROSS_POWER": ("cross_power_db", "dB", "power common to the antennas from this look, over noise", None),
    "DETECTED": ("detected", "1", "1 where the detector found an echo in this look", None),
    "FLAGS": ("cell_flags", "1", "what was done to the cell, or why it was left out", "status_flag"),
}
"""Each field's dataset in a products file, its unit, its long name and its standard name."""
_MAP_DATASETS = {name: f"cell_{own[0]}" for name, own in _FIELDS.items() if own[0] in MOMENTS}
_MEAN_RATE = "cell_rain_rate_mm_h"
_BYTE_FIELDS = ("DETECTED", "FLAGS")


@dataclass(frozen=True)
class Instrument:
    """The radar's parameters that CfRadial needs, and that products hold only in their configuration."""

    pulse_width_s: float
    bandwidth_hz: float
    azimuth_beamwidth_deg: float
    elevation_beamwidth_deg: float


@dataclass(frozen=True, eq=False)
class _Sites:
    """The sites of the runs, and the place in `sites` of each dwell's, (dwell,)."""

    sites: Sequence[Site]
    of_dwell: Integers

    @classmethod
    def of(cls, site: Site | Sequence[Site], runs: Integers) -> "_Sites":
        numbers, of_dwell = np.unique(runs, return_inverse=True)
        sites = [site if isinstance(site, Site) else site[number] for number in numbers]
        for other in sites:
            if not _same_place(sites[0], other):
                # The format allows a position for each ray, but xradar cannot open that, and Py-ART uses
                # only the first.
                raise InputError(
                    f"These runs are at different sites, {_place(sites[0])} and {_place(other)}, and a "
                    "CfRadial file has one. Export each site's runs apart, with --start and --end."
                )
        return cls(sites, of_dwell)

    def values(self, name: str, dwells: slice = slice(None)) -> Floats:
        """Return a field of each dwell's site."""
        return np.array([getattr(site, name) for site in self.sites])[self.of_dwell[dwells]]


def _position(site: Site) -> Floats:
    return np.array([site.latitude_deg, site.longitude_deg, site.altitude_m], float)  # NaN where not known


def _same_place(one: Site, other: Site) -> bool:
    metres = np.radians(EARTH_RADIUS_M) * np.array([1, np.cos(np.radians(one.latitude_deg or 0))])
    apart_m = (_position(one) - _position(other)) * np.append(metres, 1)
    return one.is_known == other.is_known and bool(np.nansum(apart_m**2) <= _SAME_SITE_M**2)


def _place(site: Site) -> str:
    return "{:.5f}°, {:.5f}°, {:.0f} m".format(*_position(site)) if site.is_known else "an unknown one"


def write_cfradial(
    products: Products,
    out: Path,
    site: Site | Sequence[Site],
    instrument: Instrument,
    rain_rate: Callable[[Floats], Floats] | None,
    progress: Callable[[float, float], None],
) -> int:
    """Write the dwells in the order of their times, which readers count on. Return the number of rays.

    `site` may be one for each run. `rain_rate` turns dBZ into mm/h, and is None without a radar constant.
    """
    header, times = products.header, products.array("time")
    order, looks = np.argsort(times, kind="stable"), len(header.azimuth_deg)
    sites = _Sites.of(site, products.array("run")[order])
    start_s = math.floor(times.min() - looks * _RAY_STEP_S)
    first_ray_s = _rising(times[order] - start_s, looks * _RAY_STEP_S) - (looks - 1) / 2 * _RAY_STEP_S
    end_s = start_s + math.ceil(first_ray_s[-1] + looks * _RAY_STEP_S)
    step = int(np.clip(_BATCH_CELLS // (looks * len(header.range_m)), 1, _BATCH_DWELLS))
    try:
        with whole_file(out) as partial, netCDF4.Dataset(partial, "w", format="NETCDF4") as file:
            _describe(file, products, sites, len(order) * looks, start_s, end_s)
            _add_site(file, sites.sites[0])
            _add_sweeps(file, sites, looks)
            _add_rays(file, header, instrument, start_s)
            for name in _field_values(products, order[:1], rain_rate):
                _add_field(file, name, products)
            for first in range(0, len(order), step):
                some = slice(first, first + step)
                rows = order[some]
                rays = slice(first * looks, (first + len(rows)) * looks)
                pointing = {
                    "time": first_ray_s[some, None] + _RAY_STEP_S * np.arange(looks),
                    "azimuth": (sites.values("boresight_deg", some)[:, None] + header.azimuth_deg) % 360,
                    "elevation": sites.values("elevation_deg", some)[:, None],
                }
                for name, values in (pointing | _ray_values(products, rows, instrument)).items():
                    file[name][rays] = np.broadcast_to(values, (len(rows), looks)).ravel()
                for name, values in _field_values(products, rows, rain_rate).items():
                    file[name][rays] = _as_rays(values, looks)
                progress(first + len(rows), len(order))
    except RuntimeError as error:  # all that netCDF says of a full disk
        raise FixedbeamError(f"{out} could not be written ({error}). Is the disk full?") from None
    return len(order) * looks


def _rising(times_s: Floats, least_s: float) -> Floats:
    """Return sorted times, delayed where needed to lie `least_s` apart, as runs may overlap."""
    ramp = least_s * np.arange(len(times_s))
    return np.asarray(np.maximum.accumulate(times_s - ramp) + ramp)


def _rows(products: Products, dataset: str, rows: Integers) -> Array:
    """Return a dataset's rows in the order given, reading consecutive ones together."""
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return np.concatenate([products.array(dataset, slice(some[0], some[-1] + 1)) for some in stretches])


def _field_values(
    products: Products, rows: Integers, rain_rate: Callable[[Floats], Floats] | None
) -> dict[str, Array]:
    """Return each field that these products have, as (dwell, look, range) or (dwell, range)."""
    datasets = {name: own[0] for name, own in _FIELDS.items() if own[0] in products}
    if has_map(products):
        datasets |= _MAP_DATASETS
    calibrated = products.header.calibrated
    if _MEAN_RATE in products:  # a mean of rates, which the mean reflectivity would overstate
        datasets["RATE"] = _MEAN_RATE
    for name in ("REFL_UNCAL",) if calibrated else ("RATE",):
        datasets.pop(name, None)
    values = {name: _rows(products, dataset, rows) for name, dataset in datasets.items()}
    if not calibrated:  # programs that open DBZH still find it
        values["DBZH"] = np.full_like(values["DBZH"], np.nan)
    if has_map(products) and calibrated and rain_rate and _MEAN_RATE not in products:
        values["RATE"] = rain_rate(values["DBZH"])
    return values


def _as_rays(values: Array, looks: int) -> Array:
    if values.ndim == 2:
        values = values.repeat(looks, axis=0)
    values = values.reshape(-1, values.shape[-1])
    return (
        np.where(np.isfinite(values), values, _FILL) if values.dtype.kind == "f" else values.astype(np.int8)
    )


def _ray_values(products: Products, rows: Integers, instrument: Instrument) -> dict[str, Floats | float]:
    """Return the instrument's parameters for each ray. Each broadcasts to (dwell, look)."""
    header = products.header
    pulses = _rows(products, "pulses", rows) - _rows(products, "blanked_pulses", rows)
    return {
        "n_samples": pulses[:, None],
        "pulse_width": instrument.pulse_width_s,
        "prt": 1 / header.prf_hz,
        "nyquist_velocity": header.nyquist_m_s,
        "unambiguous_range": SPEED_OF_LIGHT_M_S / (2 * header.prf_hz),
    }


def _add(
    file: Any, name: str, dtype: str, axes: tuple[str, ...], values: Any = None, **attributes: Any
) -> None:
    variable = file.createVariable(name, dtype, axes)
    variable.setncatts({"long_name": name.replace("_", " ")} | attributes)
    if values is not None:
        variable[...] = values


def _add_text(file: Any, name: str, axes: tuple[str, ...], text: str, **attributes: Any) -> None:
    characters = np.frombuffer(text.encode().ljust(_STRING_LENGTH, b"\0"), "S1")
    shape = (*(len(file.dimensions[axis]) for axis in axes), _STRING_LENGTH)
    _add(file, name, "S1", (*axes, "string_length"), np.broadcast_to(characters, shape), **attributes)


def _utc(time_s: int) -> str:
    return f"{np.datetime64(time_s, 's')}Z"


def _describe(file: Any, products: Products, sites: _Sites, rays: int, start_s: int, end_s: int) -> None:
    header = products.header
    if has_map(products):
        comment = "Each ray has its own look's moments, masked where there is no significant echo."
    else:
        comment = "The moments are those of the whole beam, repeated for each look."
        comment += " DETECTED and CROSS_POWER say which look an echo is in." * (header.channels > 1)
    comment += " A sweep's rays are simultaneous, and lie side by side in the order of their times."
    comment += " There is no radar constant, and so DBZH is empty." * (not header.calibrated)
    file.setncatts(
        {
            "Conventions": "CF/Radial instrument_parameters radar_parameters",
            "version": "1.4",
            "title": f"Moments of a {'SIMULATED ' * header.simulated}radar with fixed antennas",
            "institution": "",
            "references": "",
            "source": f"Fixedbeam {software_version()}{', simulated data' * header.simulated}",
            "history": "fixedbeam export",
            "comment": "\nWarning: ".join([comment, *products.warnings]),
            "simulated": str(header.simulated).lower(),
            "instrument_name": "Fixedbeam",
            "site_name": ", ".join(dict.fromkeys(site.name for site in sites.sites if site.name)),
            "platform_is_mobile": "false",
            "n_gates_vary": "false",
            "ray_times_increase": "true",
            "fixedbeam_configuration": header.configuration,
        }
    )
    for name, size in (("time", rays), ("range", len(header.range_m)), ("string_length", _STRING_LENGTH)):
        file.createDimension(name, size)
    _add(file, "volume_number", "i4", (), 0)
    for name, text in (
        ("platform_type", "fixed"),
        ("instrument_type", "radar"),
        ("primary_axis", "axis_z"),
        ("time_coverage_start", _utc(start_s)),
        ("time_coverage_end", _utc(end_s)),
    ):
        _add_text(file, name, (), text)


def _add_site(file: Any, site: Site) -> None:
    """Write the site. An unknown value is 0 and says so, since readers cannot place gates without one."""
    for name, value, units in (
        ("latitude", site.latitude_deg if site.is_known else None, "degrees_north"),
        ("longitude", site.longitude_deg if site.is_known else None, "degrees_east"),
        ("altitude", site.altitude_m, "meters"),
    ):
        unknown = {"comment": "not known; 0 stands in for it"} if value is None else {}
        _add(file, name, "f8", (), value or 0.0, units=units, standard_name=name, **unknown)
    if site.tower_height_m is not None:
        _add(file, "altitude_agl", "f8", (), site.tower_height_m, units="meters")


def _add_sweeps(file: Any, sites: _Sites, looks: int) -> None:
    """Write the sweep variables. A single look scans nothing, so one sweep lasts until it is turned."""
    if looks > 1:
        firsts, mode = np.arange(len(sites.of_dwell)), "sector"
    else:
        aims = np.array([sites.values("boresight_deg"), sites.values("elevation_deg")])
        firsts, mode = np.flatnonzero(np.append(True, np.diff(aims).any(axis=0))), "pointing"
    file.createDimension("sweep", len(firsts))
    _add(file, "sweep_number", "i4", ("sweep",), np.arange(len(firsts)))
    _add(file, "sweep_start_ray_index", "i4", ("sweep",), firsts * looks)
    _add(
        file, "sweep_end_ray_index", "i4", ("sweep",), np.append(firsts[1:], len(sites.of_dwell)) * looks - 1
    )
    _add(file, "fixed_angle", "f4", ("sweep",), sites.values("elevation_deg")[firsts], units="degrees")
    _add_text(file, "sweep_mode", ("sweep",), mode)
    _add_text(file, "prt_mode", ("sweep",), "fixed", **_INSTRUMENT)
    _add_text(file, "follow_mode", ("sweep",), "none", **_INSTRUMENT)


def _add_rays(file: Any, header: ProductsHeader, instrument: Instrument, start_s: int) -> None:
    range_m = header.range_m
    _add(file, "time", "f8", ("time",), standard_name="time", units=f"seconds since {_utc(start_s)}")
    _add(
        file,
        "range",
        "f4",
        ("range",),
        range_m,
        standard_name="projection_range_coordinate",
        units="meters",
        axis="radial_range_coordinate",
        spacing_is_constant="true",
        meters_to_center_of_first_gate=range_m[0],
        meters_between_gates=np.ptp(range_m) / max(len(range_m) - 1, 1),
    )
    for name in ("azimuth", "elevation"):
        names = {"standard_name": f"ray_{name}_angle", "axis": f"radial_{name}_coordinate"}
        _add(file, name, "f4", ("time",), units="degrees", **names)
    file["azimuth"].long_name = "azimuth from true north"
    for name, units in (
        ("pulse_width", "seconds"),
        ("prt", "seconds"),
        ("nyquist_velocity", "m/s"),
        ("unambiguous_range", "meters"),
    ):
        _add(file, name, "f4", ("time",), units=units, **_INSTRUMENT)
    _add(file, "n_samples", "i4", ("time",), **_INSTRUMENT)
    file.createDimension("frequency", 1)
    _add(
        file,
        "frequency",
        "f8",
        ("frequency",),
        SPEED_OF_LIGHT_M_S / header.wavelength_m,
        units="s-1",
        **_INSTRUMENT,
    )
    for name, value, units in (
        ("radar_beam_width_h", instrument.azimuth_beamwidth_deg, "degrees"),
        ("radar_beam_width_v", instrument.elevation_beamwidth_deg, "degrees"),
        ("radar_receiver_bandwidth", instrument.bandwidth_hz, "s-1"),
    ):
        _add(file, name, "f4", (), value, units=units, meta_group="radar_parameters")


def _add_field(file: Any, name: str, products: Products) -> None:
    _, units, long_name, standard_name = _FIELDS[name]
    bins, is_byte = len(products.header.range_m), name in _BYTE_FIELDS
    variable = file.createVariable(
        name,
        "i1" if is_byte else "f4",
        ("time", "range"),
        fill_value=None if is_byte else _FILL,
        compression="zlib",
        complevel=1,
        shuffle=False,  # masked and repeated rays compress best as they are
        chunksizes=(int(np.clip(_CHUNK_CELLS // bins, 1, len(file.dimensions["time"]))), bins),
        chunk_cache=16 * max(_CHUNK_CELLS, bins),
    )
    variable.setncatts({"units": units, "long_name": long_name, "coordinates": "elevation azimuth range"})
    if standard_name:
        variable.standard_name = standard_name
    if name == "FLAGS":
        variable.setncatts(CellFlag.cf_attributes())
        variable.flag_masks = variable.flag_masks.astype(np.int8)  # CF wants the variable's own type
    elif has_map(products) and name in (*_MAP_DATASETS, "RATE"):
        variable.ancillary_variables = "FLAGS"
