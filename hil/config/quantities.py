"""Quantities as people type them: "5.8GHz", "10 us", "1h30min"."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from dsp.errors import InputError

NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"({NUMBER})\s*([^\d\s.,].*)?")
_LONGEST_TEXT = 80

Conversion = str | Callable[[float], float]
"""A factor, as text so that "10 us" is exactly 10e-6; or a function, where no factor does."""


@dataclass(frozen=True)
class Unit:
    """The unit that ends a key's name, and the others that its value may be typed in."""

    symbol: str
    example: str
    others: dict[str, Conversion]

    def parse(self, text: str) -> float | None:
        """Return the value of a number with or without a unit, or None if the text is no such thing."""
        match = _QUANTITY.fullmatch(text.strip().replace("−", "-")) if len(text) <= _LONGEST_TEXT else None
        conversion = match and self._conversion(match[2] or self.symbol)
        if not (match and conversion):
            return None
        number = Decimal(match[1].replace("_", ""))
        try:
            return conversion(float(number)) if callable(conversion) else float(number * Decimal(conversion))
        except OverflowError:
            return math.inf

    def _conversion(self, symbol: str) -> Conversion | None:
        known: dict[str, Conversion] = {self.symbol: "1", **self.others}
        # Letter case is ignored unless it tells two units apart, as it does mW and MW.
        alike = [name for name in known if name.casefold() == symbol.casefold()]
        return known.get(alike[0] if len(alike) == 1 else symbol)


_SECONDS: dict[str, Conversion] = {
    name: factor
    for factor, names in (
        ("1e-9", "ns"),
        ("1e-6", "us µs"),
        ("1e-3", "ms"),
        ("1", "sec secs second seconds"),
        ("60", "min mins minute minutes"),
        ("3600", "h hr hrs hour hours"),
        ("86400", "d day days"),
    )
    for name in names.split()
}
_HERTZ: dict[str, Conversion] = {
    prefix + name: factor
    for prefix, factor in (("", "1"), ("k", "1e3"), ("M", "1e6"), ("G", "1e9"))
    for name in ("Hz", "S/s", "sps", "")
    if prefix + name
}
_BYTES: dict[str, Conversion] = {
    prefix + name: str(base**power)
    for power, prefix in enumerate("kMGT", 1)
    for name, base in (("B", 1000), ("iB", 1024))
}
_BYTES["bytes"] = "1"
_WATTS: dict[str, Conversion] = {
    "uW": "1e-6", "µW": "1e-6", "mW": "1e-3", "kW": "1e3", "MW": "1e6",
    "dBW": lambda level: 10 ** (level / 10), "dBm": lambda level: 10 ** (level / 10 - 3),
}  # fmt: skip
_KNOT_M_S = str(1852 / 3600)
_DIPOLE_DBI = 2.15

# A key has the first of these endings that fits, so "_m_s" comes before "_s".
_UNITS = {
    "_m_s": Unit(
        "m/s", "36 km/h", {"km/h": lambda v: v / 3.6, "mph": "0.44704", "kn": _KNOT_M_S, "kt": _KNOT_M_S}
    ),
    "_deg_s": Unit("deg/s", "2 deg/s", {"°/s": "1", "rad/s": math.degrees}),
    "_s_m": Unit("s/m", "8 s/m", {}),
    "_mm_h": Unit("mm/h", "5 mm/h", {"in/h": "25.4"}),
    "_n_km": Unit("N/km", "-40 N/km", {}),
    "_hz": Unit("Hz", "5.8 GHz", _HERTZ),
    "_s": Unit("s", "10 us", _SECONDS),
    "_m": Unit("m", "20 km", {"mm": "1e-3", "cm": "1e-2", "km": "1e3", "in": "0.0254", "ft": "0.3048"}),
    "_deg": Unit("deg", "30 deg", {"°": "1", "degree": "1", "degrees": "1", "rad": math.degrees}),
    "_db": Unit("dB", "30 dB", {}),
    "_dbfs": Unit("dBFS", "-20 dBFS", {"dB": "1"}),
    "_dbz": Unit("dBZ", "30 dBZ", {}),
    "_dbi": Unit("dBi", "17 dBi", {"dB": "1", "dBd": lambda gain: gain + _DIPOLE_DBI}),
    "_w": Unit("W", "30 dBm", _WATTS),
    "_bytes": Unit("B", "2 GB", _BYTES),
    "_samples": Unit("samples", "37 samples", {}),
    "_hpa": Unit("hPa", "101.3 kPa", {"mbar": "1", "Pa": "0.01", "kPa": "10"}),
    "_c": Unit("°C", "15 °C", {"C": "1", "K": lambda kelvin: kelvin - 273.15}),
    "_percent": Unit("%", "60 %", {}),
}


@lru_cache(maxsize=1024)
def unit_of(key: str) -> Unit | None:
    """Return the unit that a key's name ends in, if any."""
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), None)


def in_own_unit(key: str, value: object) -> object:
    """Return a key's value with each quantity in it as a number. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return [in_own_unit(key, item) for item in value]
    unit = unit_of(key)
    number = unit.parse(value) if unit and isinstance(value, str) else None
    return value if number is None else number


def has_unit(value: object) -> bool:
    """Return whether a value was typed with a unit."""
    match = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    return bool(match and match[2] and not re.fullmatch(NUMBER, match[0]))


def parse_duration_s(text: str, name: str = "--duration") -> float:
    """Return the seconds in "90", "90min", "8h" or "1h30m". `name` is the option, for the message."""
    unit = Unit("s", "8h", _SECONDS | {"m": "60"})
    terms = re.findall(rf"{NUMBER}\s*[^\d\s.,+-]*\s*", text.strip()[:_LONGEST_TEXT])
    seconds = [unit.parse(term) for term in terms]
    whole = "".join(terms) == text.strip() and (len(terms) == 1 or all(map(has_unit, terms)))
    if not (terms and whole and all(part is not None and part >= 0 for part in seconds)):
        raise InputError(
            f"{name} {text[:_LONGEST_TEXT]} is not a length of time. Give a positive number of seconds, or "
            "a time such as 90min, 8h or 1h30min."
        )
    total_s = sum(filter(None, seconds))
    if not 0 < total_s < 1e10:
        raise InputError(f"{name} must be a positive number of seconds, under 1e10.")
    return total_s
