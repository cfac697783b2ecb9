"""The RTI: range against time, the latest dwell at the right."""

import numpy as np

from hil.console.axes import km_text, pooled, ticks
from hil.console.canvas import Canvas
from hil.console.history import GAP, SHORT
from hil.console.scales import QUIET
from hil.console.styled_text import DIM, GRID, WARN, Line, styled
from hil.console.view_state import ViewState

_LEFT = 7
_TIME_UNITS = (("d", 86_400), ("h", 3600), ("min", 60))


def range_time(state: ViewState, width: int, height: int, *, shades: bool) -> list[Line]:
    """Draw the strongest look at each range. Gaps are hatched, and lost pulses marked on the time axis."""
    history, field, columns = state.history, state.field, width - _LEFT - 1
    levels, states = history.columns(state.field_index, state.position, columns, state.slots_per_column)
    losses = [
        [styled(text, WARN)] for kind, text in ((GAP, "╱ gap"), (SHORT, "! lost pulses")) if kind in states
    ]
    headings = field.headings("Range–time", width, height, *losses, shades=shades)
    canvas, rows = Canvas(width, height - len(headings)), height - len(headings) - 2
    kept = (np.arange(len(state.header.range_m))[state.bins] + 1) * history.bins - 1
    picture = pooled(levels[:, kept // len(state.header.range_m)], 2 * rows).T[::-1]
    field.scale.paint(canvas, 0, _LEFT, picture if shades else np.maximum(picture, QUIET), shades=shades)
    canvas.glyphs(0, _LEFT, np.array(ord("╱")), DIM, np.broadcast_to(states == GAP, (rows, columns)))

    near_m, far_m = state.window_m
    for row in range(rows):
        canvas.write(row, _LEFT - 1, "│", GRID)
    for range_m in ticks(near_m, far_m, rows / 2):
        row = min(int((far_m - range_m) / (far_m - near_m) * rows), rows - 1)
        canvas.write(row, 0, f"{km_text(range_m):>{_LEFT - 1}}┤")
    canvas.write(rows, _LEFT - 1, "└" + "─" * columns, GRID)
    canvas.write(rows, _LEFT - 4, "km")
    column_s = history.slot_s * state.slots_per_column
    unit, unit_s = next((own for own in _TIME_UNITS if columns * column_s > 5 * own[1]), ("s", 1))
    for ago in ticks(0, (columns - 1) * column_s / unit_s, columns / 10):
        column = _LEFT + columns - 1 - round(ago * unit_s / column_s)
        text = f"-{ago:g} {unit}" if ago else "now"
        canvas.write(rows, column, "┬", GRID)
        canvas.write(rows + 1, column - len(text) // 2, text)
    canvas.glyphs(rows, _LEFT, np.array(ord("!")), WARN, states[None] == SHORT)
    return [*headings, *canvas.lines()]
