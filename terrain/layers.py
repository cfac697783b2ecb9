"""Tells heights from the layers that come with them, and reads their unit."""

import re
from collections.abc import Iterable

from dsp.errors import InputError

METRES_PER_UNIT = {
    "m": 1.0,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "ft": 0.3048,
    "us-ft": 1200 / 3937,
}

# Spellings, in lower case and letters only.
_METRE = "met(?:er|re|ro)s?"
_FOOT = "(?:ft|foot|feet)"
_DATUM = "(?:a?m?sl|(?:above)?(?:mean)?sealevel|navd|ngvd|egm|nhn)?"
_UNITS = {
    "m": f"m|{_METRE}",
    "dm": f"dm|deci{_METRE}",
    "cm": f"cm|centi{_METRE}",
    "mm": f"mm|milli{_METRE}",
    "km": f"km|kilo{_METRE}",
    "ft": f"(?:international|intl?)?{_FOOT}(?:international|intl?)?",
    "us-ft": f"(?:us|survey|ussurvey){_FOOT}|{_FOOT}(?:us|survey|ussurvey)",
}
_NOT_LENGTHS = r"%|°|percent|deg(?:ree)?s?|rad(?:ian)?s?|dbz?|count|class"

_HEIGHTS = re.compile(r"dem|dtm|dsm|dgm|dom|mde|mdt|mnt|elev|elevations?|heights?|altitude")
_PICTURES = re.compile(r"hill ?shad|shaded|schummerung|sombreado|ombrage|colou?r ?relief")
_LAYERS = re.compile(
    r"masks?|slopes?|aspect|curvature|roughness|ruggedness|errors?|uncertainty|accuracy|quality|stddev|count|"
    r"density|intensity|landcover|ortho|orthophoto|shade|preview|quicklook|auxfiles|ndsm|chm|ndvi|browse|"
    r"datamask|bitmask|matchtag|m(?:in|ax)date"
)
# Endings of the auxiliary layers of Copernicus, TanDEM-X, ASTER, ALOS, NASADEM, GMTED and ArcticDEM, and of
# GIS tools.
_ENDINGS = re.compile(
    r"wbm|edm|flm|hem|acm|ql|wam|lsm|cov|com|amp|num|msk|stk|swb|err|std|mad|hs|tri|tpi|twi|qa"
)

OWN_RESULT = "it is a result of Fixedbeam's"


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def names_heights(name: str) -> bool:
    """Return whether a band's description says that it holds heights."""
    return any(map(_HEIGHTS.fullmatch, _words(name))) and other_layer(name) is None


def other_layer(name: str, folders: Iterable[str] = ()) -> str | None:
    """Return the word by which a name, or a folder on the way to it, marks something other than heights.

    The last telling word counts, so north_slope_dem holds heights and dem_slope does not.
    """
    words = _words(name)
    if _PICTURES.search(" ".join(words)):
        return "hillshade"
    if words and _ENDINGS.fullmatch(words[-1]):
        return words[-1]
    for word in reversed(words):
        if _HEIGHTS.fullmatch(word):
            break
        if _LAYERS.fullmatch(word):
            return word
    named = (
        folder for folder in folders if _LAYERS.fullmatch(folder.lower()) or _PICTURES.match(folder.lower())
    )
    return next(named, None)


def metres_per(unit: str) -> float | None:
    """Return the length of a unit in metres, or None if it is not known."""
    if re.search(r"^[\s(]*[\d.]|[/^²³]|m[23]", unit):  # a multiple, an area or a speed
        return None
    letters = re.sub(r"[^a-z]", "", unit.lower())
    known = (key for key, spellings in _UNITS.items() if re.fullmatch(f"(?:{spellings}){_DATUM}", letters))
    return METRES_PER_UNIT.get(next(known, ""))


def is_other_quantity(unit: str) -> bool:
    """Return whether a unit is known to measure something other than length."""
    return re.fullmatch(_NOT_LENGTHS, unit.strip().lower()) is not None


class NotElevationError(InputError):
    """A valid TIFF holds something other than elevation data. In a folder, such a file is skipped."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(f"{path} is not elevation data: {reason}. Name the file that holds the heights.")
        self.reason = reason
