"""Opening the files that a user names as a replay source."""

import math
from collections.abc import Sequence
from pathlib import Path

from dsp.errors import InputError
from hil.config.load import Overlay
from hil.console.products_parts import products_parts
from hil.console.replay_source import Part, ReplaySource
from hil.exchange.opening import by_kind
from recordings.paths import AnyPath, as_paths
from recordings.window import Window, nothing_within


def open_reel(
    paths: AnyPath | Sequence[AnyPath], overlay: Overlay | None = None, *, window: Window | None = None
) -> ReplaySource:
    """Open files as one replay source for `view_reel`.

    Parameters
    ----------
    paths
        Products files or folders of them, or else captures, of one run or of many.
    overlay
        Settings to lay over those stored in the captures.
    window
        Keep only the dwells in this stretch of time.

    Returns
    -------
    ReplaySource
        The dwells along UTC, which can be read in any order. `view_reel` closes it.
    """
    paths, overlay = as_paths(paths), overlay or Overlay()
    captures, products = by_kind(paths)
    if captures and products:
        raise InputError(f"{captures[0]} is a capture, and {products[0]} holds products. Name one kind.")
    if captures:
        from hil.console.capture_parts import CaptureReader  # seconds to import, which products do without

        parts = CaptureReader(overlay).parts(captures)
    else:
        require_no_settings(products[0], overlay)
        parts = [part for path in products for part in products_parts(path)]
    if not parts:
        raise InputError(
            f"{paths[0]} holds no {'pulse' if captures else 'dwell'}, so there is nothing to view."
        )
    return ReplaySource(without_repeats(_within(parts, window) if window else parts))


def require_no_settings(products: Path, overlay: Overlay) -> None:
    """Refuse settings that were given for a products file."""
    if overlay.table:
        raise InputError(f"{products} is processed already, so no setting changes it. View its capture.")


def without_repeats(parts: Sequence[Part]) -> list[Part]:
    """Return the parts less the dwells that an earlier one has too, as a repaired copy does."""
    latest: dict[str, Part] = {}
    kept = []
    for part in sorted(parts, key=lambda own: (own.times_s[0], -own.times_s[1])):
        before = latest.get(part.run_id)
        repeats = before is not None and part.times_s[0] <= before.times_s[1]
        if some := part.between(before.span_s[1], math.inf) if before and repeats else part:
            kept.append(some)
            latest[part.run_id] = some
    return kept


def _within(parts: Sequence[Part], window: Window) -> list[Part]:
    extent = min(part.span_s[0] for part in parts), max(part.span_s[1] for part in parts)
    limits = window.limits(*extent)
    if kept := [some for part in parts if (some := part.between(*limits))]:
        return kept
    raise nothing_within(*extent)
