"""The console's colours and its lines of styled text.

Colours are numbers of the 256-colour palette, which ssh and tmux pass on unchanged. Text reaches the screen
only as segments, so nothing in it is ever read as markup.
"""

import re
import textwrap
from collections.abc import Iterable
from functools import lru_cache

from rich.cells import chop_cells
from rich.color import Color
from rich.segment import Segment
from rich.style import Style

from hil.exchange.text import printable

Line = list[Segment]

PAPER, BAR, GRID = 233, 235, 239
DIM, TEXT, BRIGHT = 246, 252, 231
ACCENT, GOOD, WARN, BAD, MARK = 81, 114, 221, 203, 177


@lru_cache(maxsize=4096)
def style(colour: int, on: int = PAPER, bold: bool = False, reverse: bool = False) -> Style:
    """Return the style of these palette numbers."""
    return Style(
        color=Color.from_ansi(colour), bgcolor=Color.from_ansi(on), bold=bold or None, reverse=reverse or None
    )


def styled(text: str, colour: int = TEXT, *, on: int = PAPER, bold: bool = False) -> Segment:
    """Return styled text on one line, without anything that could steer a terminal or reorder the line."""
    return Segment(_one_line(text), style(colour, on, bold))


def badge(text: str, colour: int) -> Segment:
    """Return text on a block of colour, in reverse video so that it stands out without colour too."""
    return Segment(f" {_one_line(text)} ", style(colour, PAPER, True, True))


def _one_line(text: str) -> str:
    return re.sub("[\t\n\u2028\u2029\u202a-\u202e\u2066-\u2069]", " ", printable(text))


def width_of(line: Line) -> int:
    """Return a line's width in terminal cells."""
    return Segment.get_line_length(line)


def packed(items: Iterable[Line], width: int, gap: int = 2, on: int = PAPER) -> Line:
    """Return the items side by side, leaving out those that no longer fit. Put the most important first."""
    line: Line = []
    for item in filter(None, items):
        longer = [*line, styled(" " * gap, on=on), *item] if line else item
        if width_of(longer) <= width or not line:
            line = longer
    return line


def spread(left: Line, right: Line, width: int, fill: Segment | None = None) -> Line:
    """Return a line with `left` and `right` at its ends. `right` is dropped if both do not fit."""
    fill = fill or styled(" ")
    right = right if width_of(left) + width_of(right) < width else []
    return [*left, Segment(fill.text * (width - width_of(left) - width_of(right)), fill.style), *right]


def heading(title: str, width: int, *details: Line) -> Line:
    """Return the rule above a view, with as many details as fit. The first detail outranks the title."""
    titled = not details or len(title) + 2 + width_of(details[0]) <= width - 3
    items = packed([[styled(title, ACCENT, bold=True)] * titled, *details], width - 3)
    return spread([styled("─ ", GRID), *items, styled(" ")], [], width, styled("─", GRID))


def wrapped(text: str, width: int) -> list[str]:
    """Return text broken into lines of at most `width` cells."""
    width = max(width, 2)
    lines = (line for paragraph in text.split("\n") for line in textwrap.wrap(_one_line(paragraph), width))
    return [piece for line in lines for piece in chop_cells(line, width)]
