"""What a picture must say about its data: that it is simulated, and the warnings that were stored with it."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.exchange.text import printable

_RED = "#a63603"
_WARNING: dict[str, Any] = {"fontsize": 8, "color": _RED, "multialignment": "left", "parse_math": False}
_CHARACTERS_PER_INCH = 15  # of plain English at that size, with a margin
_MOST_WARNINGS = 5
_LONGEST_WARNING = 400


def mark_simulated(axes: Axes) -> None:
    """Stamp the axes themselves, so that the mark stays with a panel that is cut out of its picture."""
    axes.annotate(
        "SIMULATED",
        (1, 1),
        (-5, -5),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        va="top",
        fontsize=8,
        fontweight="bold",
        color=_RED,
        bbox={"boxstyle": "square,pad=0.25", "fc": "white", "ec": _RED, "lw": 0.8, "alpha": 0.85},
        zorder=10,
    ).set_in_layout(False)


def warn_on_figure(figure: Figure, warnings: Sequence[str]) -> None:
    """Write warnings along the foot of a figure, which grows to make room."""
    if warnings:
        width_in, height_in = figure.get_size_inches()
        lines = _lines(warnings, width_in)
        figure.set_size_inches(width_in, height_in + 1.2 * len(lines) * _WARNING["fontsize"] / 72)
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", **_WARNING)


def warn_on_axes(axes: Axes, warnings: Sequence[str]) -> None:
    """Write warnings under the axes and their legend."""
    if warnings:
        above = axes.get_legend() or (axes.xaxis.label if axes.axison else axes)
        axes.annotate(
            "\n".join(_lines(warnings, axes.bbox.width / axes.figure.dpi)),
            (0.5, 0),
            (0, -4),
            xycoords=above,
            textcoords="offset points",
            ha="center",
            va="top",
            annotation_clip=False,
            **_WARNING,
        )


def _lines(warnings: Sequence[str], width_in: float) -> list[str]:
    shown = [textwrap.shorten(f"Warning: {printable(text)}", _LONGEST_WARNING) for text in warnings]
    if len(shown) > _MOST_WARNINGS:
        more = len(shown) - _MOST_WARNINGS + 1
        shown[_MOST_WARNINGS - 1 :] = [f"{more:,} more warnings: `fixedbeam info` lists them."]
    width = max(int(width_in * _CHARACTERS_PER_INCH), 20)
    return [line for text in shown for line in textwrap.wrap(text, width, subsequent_indent="    ")]
