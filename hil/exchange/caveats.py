"""Which of the warnings that are stored with data matter most to someone who looks at it."""

import re
from collections.abc import Iterable

from recordings.events import Event
from recordings.products.format import data_warnings


def misplaces_echoes(warning: str) -> bool:
    """Return whether a warning says that range or azimuth is not calibrated."""
    return bool(re.search("calibrat", warning, re.I) and re.search("range|azimuth", warning, re.I))


def stored_warnings(events: Iterable[Event], more: Iterable[str] = ()) -> list[str]:
    """Return the distinct warnings among events and their calibrations, those on range or azimuth first."""
    more = list(more)
    with_runs = {text.partition(": ")[2] for text in more if text.startswith("Run")}
    texts = dict.fromkeys([*(text for text in data_warnings(events) if text not in with_runs), *more])
    return sorted(texts, key=lambda text: not misplaces_echoes(text))
