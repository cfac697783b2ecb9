"""The labels that the datasets of captures and of products share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from dsp.arrays import Array, Floats
from recordings.events import Event, encode_events
from recordings.products.format import warnings_of


def labelled(dimensions: str | tuple[str, ...], values: Any, units: str, meaning: str) -> xr.Variable:
    """Return a variable with CF's attributes for its units and its meaning."""
    return xr.Variable(dimensions, values, {"units": units, "long_name": meaning})


def dated(dimension: str, utc_s: Floats, meaning: str) -> xr.Variable:
    """Return seconds since 1970 as a variable of datetimes, rounded to the microsecond."""
    times = np.rint(utc_s * 1e6).astype("datetime64[us]").astype("datetime64[ns]")
    return xr.Variable(dimension, times, {"long_name": meaning})


def seconds(times: Array) -> Floats:
    """Return datetimes as seconds since 1970."""
    return np.asarray(times.astype("datetime64[ns]").astype(np.int64) / 1e9)


def event_attributes(events: Iterable[Event]) -> dict[str, Any]:
    """Return the attributes `events`, as lines of JSON, and `warnings`, as a list of distinct texts."""
    events = list(events)
    return {"warnings": warnings_of(events), "events": encode_events(events).tobytes().decode()}
