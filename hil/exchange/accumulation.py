"""The rain that fell at one place, to hold against a gauge."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.geodesy import EARTH_RADIUS_M, STANDARD_K, Site
from hil.config.load import Overlay
from hil.exchange.rain_rate import zr_law
from hil.exchange.runs import run_configs
from hil.processing.site import site_of
from recordings.products.format import BRIDGED_S, ProductsHeader
from recordings.products.reader import Products
from recordings.products.weather_map import HIDDEN, StoredMap

log = logging.getLogger("fixedbeam")

_BATCH_CELLS = 2_000_000
_MAX_STEPS = 10_000_000
_SAME_SITE_DEG = 0.001  # about 100 m, which is more than a GPS fix wanders
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+))"
_PLACE = re.compile(rf"{_NUMBER}\s*(km|m|°|deg|)\s*[,;\s]\s*{_NUMBER}\s*(?:°|deg)?")


@dataclass(frozen=True)
class Place:
    """A latitude and a longitude, or else a range and an azimuth from boresight."""

    latitude_deg: float | None = None
    longitude_deg: float | None = None
    range_m: float | None = None
    azimuth_deg: float = 0.0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "-25.51,-50.36" as a latitude and a longitude, and "3200m,10" as a range and an azimuth."""
        if found := _PLACE.fullmatch(text.strip().lower().replace("−", "-")):
            first, unit, second = float(found[1]), found[2], float(found[3])
            if unit in ("m", "km"):
                return cls(range_m=first * (1000 if unit == "km" else 1), azimuth_deg=second)
            if abs(first) <= 90 and abs(second) <= 180:
                return cls(first, second)
        raise InputError(
            f"--at {text[:60]!r} is not a place. Give latitude and longitude in degrees, as -25.51,-50.36, "
            "or the range with its unit and the azimuth from boresight, as 3200m,10."
        )

    def __str__(self) -> str:
        if self.range_m is None:
            return f"{self.latitude_deg:.5f}°, {self.longitude_deg:.5f}°"
        return f"{self.range_m:.0f} m, {self.azimuth_deg:g}° from boresight"

    def seen_from(self, site: Site) -> tuple[float, float]:
        """Return the slant range, and the azimuth from boresight, of the beam above this place."""
        if self.range_m is not None:
            return self.range_m, self.azimuth_deg
        if not site.is_known:
            raise InputError(
                "The radar's site is not known. Give the place as a range and an azimuth, as 3200m,10, or "
                "add --set site.latitude_deg=… --set site.longitude_deg=… --set site.boresight_deg=…"
            )
        from pyproj import Geod  # slow to import

        bearing_deg, _, ground_m = Geod(ellps="WGS84").inv(
            site.longitude_deg, site.latitude_deg, self.longitude_deg, self.latitude_deg
        )
        angle = ground_m / (STANDARD_K * EARTH_RADIUS_M)
        slant_m = STANDARD_K * EARTH_RADIUS_M * np.sin(angle) / np.cos(np.radians(site.elevation_deg) + angle)
        return float(slant_m), (bearing_deg - site.boresight_deg + 180) % 360 - 180


@dataclass(frozen=True, eq=False)
class Accumulation:
    """The rain at a place. Each array is (interval,), and the intervals follow one another without a gap.

    An interval is a dwell or an outage. Its rate is 0 where it was dry, and NaN where that is not known: in
    an outage, or where the cell was undecided or hidden by a stronger echo's sidelobes.
    """

    place: Place
    start_s: Floats
    end_s: Floats
    rate_mm_h: Floats

    @property
    def rain_mm(self) -> Floats:
        """Return the rain in each interval, NaN where it is not known."""
        return self.rate_mm_h * (self.end_s - self.start_s) / 3600

    @property
    def total_mm(self) -> Floats:
        """Return the rain seen up to the end of each interval. More may have fallen in the unknown ones."""
        return np.nancumsum(self.rain_mm)

    @property
    def unknown_s(self) -> float:
        """Return the time for which it is not known whether it rained."""
        return float((self.end_s - self.start_s)[np.isnan(self.rate_mm_h)].sum())

    def in_steps(self, step_s: float | None) -> tuple[Floats, Floats, Floats]:
        """Return the edges of intervals, and the time observed and the rain seen in each.

        The edges are the multiples of `step_s` in UTC, or by default those of the dwells and the outages.
        """
        own = np.append(self.start_s, self.end_s[-1])
        observed_s = np.diff(own) * ~np.isnan(self.rate_mm_h)
        if not step_s:
            return own, observed_s, self.rain_mm
        first, stop = own[0] // step_s, np.ceil(own[-1] / step_s)
        if stop - first > _MAX_STEPS:
            raise InputError(f"--every would give more than {_MAX_STEPS:,} rows. Choose a longer time.")
        edges = np.arange(first, stop + 1) * step_s
        observed_s, rain_mm = (
            np.diff(np.interp(edges, own, np.append(0, sums)))
            for sums in (np.cumsum(observed_s), self.total_mm)
        )
        return edges, observed_s, np.where(observed_s > 0, rain_mm, np.nan)


def accumulate(
    products: Products,
    place: Place,
    overlay: Overlay | None = None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Accumulation:
    """Return the rain in the cell above a place, by each run's own site and Z-R law.

    A run that has no radar constant, or that does not see the place, counts as an outage.
    """
    header, configs = products.header, run_configs(products, overlay)
    if not len(products):
        raise InputError(f"{products.path} holds no dwells, so there is no rain to add up.")
    if not any(run.calibrated for run in products.runs):
        raise InputError(
            "Rain needs calibrated reflectivity, and these products have no radar constant. Reprocess the "
            "captures with a [link] section or reflectivity.radar_constant_db."
        )
    cells = _cells(header, place, [site_of(config) for config in configs])
    for which, why in (
        ([not run.calibrated for run in products.runs], "no radar constant"),
        ([cell is None for cell in cells], "no view of the place, or no site"),
    ):
        if any(which):
            log.warning("The rain is not known in %d of %d runs, with %s.", sum(which), len(which), why)
    rate_mm_h = np.full(len(products), np.nan)
    step = max(_BATCH_CELLS // (len(header.azimuth_deg) * len(header.range_m)), 1)
    for rows, run in products.batches(step):
        if (cell := cells[run]) and (law := zr_law(products.runs[run], configs[run])):
            rate_mm_h[rows] = _rates(StoredMap.of_rows(products, rows), cell, law)
        progress(rows.stop, len(products))
    return Accumulation(place, *_intervals(products.array("time"), products.array("duration_s"), rate_mm_h))


def _cells(header: ProductsHeader, place: Place, sites: list[Site]) -> list[tuple[int, int] | None]:
    """Return the look and the range bin above a place from each site, or None where it is out of sight."""
    known = [site for site in sites if site.is_known or place.range_m is not None] or sites[:1]
    if place.range_m is not None and not all(_same_view(site, known[0]) for site in known):
        raise InputError(
            "The runs differ in site or boresight, so a range and an azimuth are not one place. Give its "
            "latitude and longitude."
        )
    seen = {site: place.seen_from(site) for site in known}
    cells = [_cell(header, *seen[site]) if site in seen else None for site in sites]
    if not any(cells):
        (range_m, azimuth_deg), half_deg = seen[known[0]], header.look_half_width_deg
        raise InputError(
            f"The place lies at {range_m:.0f} m and {azimuth_deg:.1f}° from boresight, outside the map. "
            f"That covers {header.range_m[0]:.0f} to {header.range_m[-1]:.0f} m and "
            f"{header.azimuth_deg.min() - half_deg:.1f}° to {header.azimuth_deg.max() + half_deg:.1f}°."
        )
    return cells


def _same_view(one: Site, other: Site) -> bool:
    pairs = ((one.latitude_deg, other.latitude_deg), (one.longitude_deg, other.longitude_deg))
    near = all(a is None or b is None or abs(a - b) < _SAME_SITE_DEG for a, b in pairs)
    return near and one.boresight_deg == other.boresight_deg


def _cell(header: ProductsHeader, range_m: float, azimuth_deg: float) -> tuple[int, int] | None:
    off_deg, off_m = np.abs(header.azimuth_deg - azimuth_deg), np.abs(header.range_m - range_m)
    bin_m = np.ptp(header.range_m) / max(len(header.range_m) - 1, 1)
    among_looks = header.azimuth_deg.min() <= azimuth_deg <= header.azimuth_deg.max()
    reach_deg = header.look_half_width_deg * (2 if among_looks else 1)
    inside = off_deg.min() <= reach_deg and off_m.min() <= max(bin_m, 1)
    return (int(off_deg.argmin()), int(off_m.argmin())) if inside else None


def _rates(weather: StoredMap, cell: tuple[int, int], law: Callable[[Floats], Floats]) -> Floats:
    at = (slice(None), *cell)
    rate_mm_h = weather.rain_rate_mm_h(law, at)
    hidden = weather.flags[at] & np.uint8(HIDDEN) != 0
    return np.where(np.isnan(rate_mm_h) & ~hidden, 0.0, rate_mm_h)


def _intervals(time: Floats, duration_s: Floats, rate_mm_h: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the start, end and rate of intervals that cover the whole time once."""
    order = np.argsort(time - duration_s / 2, kind="stable")
    start_s, end_s = (time - duration_s / 2)[order], (time + duration_s / 2)[order]
    first_s, last_s, known = start_s[0], end_s.max(), ~np.isnan(rate_mm_h[order])
    start_s, end_s, rate_mm_h = start_s[known], np.maximum.accumulate(end_s[known]), rate_mm_h[order][known]
    next_s = np.append(start_s[1:], last_s)[: len(start_s)]
    end_s = np.where(next_s - end_s <= BRIDGED_S, next_s, end_s)
    edges = np.concatenate([[first_s], np.column_stack([start_s, end_s]).ravel(), [last_s]])
    rates = np.full(len(edges) - 1, np.nan)
    rates[1::2] = rate_mm_h
    lasting = np.diff(edges) > 0
    return edges[:-1][lasting], edges[1:][lasting], rates[lasting]
