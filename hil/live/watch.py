"""A run's time and position from the GPS."""

import logging
import time
from typing import Any

from drivers.gps import Fix, Gps

log = logging.getLogger("fixedbeam")

_FIRST_FIX_S = 2.5
_FRESH_S = 5.0


def await_fix(gps: Gps) -> None:
    """Wait a moment for a GPS fix, so that the run's times can come from the GPS."""
    deadline = time.monotonic() + _FIRST_FIX_S
    while gps.latest() is None and time.monotonic() < deadline:
        time.sleep(0.05)
    if gps.latest() is None:
        log.warning("The GPS has no fix yet, so times come from this computer's clock.")


def utc_now_s(gps: Gps | None) -> float:
    """Return the time by the GPS if it has a fresh fix with a credible date, and else by this computer."""
    fix = gps.latest() if gps else None
    return fix.utc.timestamp() + fix.age_s if fix and fix.credible and fix.age_s < _FRESH_S else time.time()


def fix_data(fix: Fix) -> dict[str, Any]:
    """Return a GPS fix as the data of an event."""
    names = ("latitude_deg", "longitude_deg", "altitude_m", "satellites", "age_s", "credible")
    return {"utc": fix.utc.isoformat(), **{name: getattr(fix, name) for name in names}}
