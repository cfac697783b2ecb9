"""Every key, declared once for the bindings, the footer and the help."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from textual.binding import Binding

from hil.console.styled_text import ACCENT, BAR, DIM, TEXT, Line, heading, packed, spread, styled, width_of
from hil.console.view_state import Display
from hil.console.views.tables import scrolled

VIEWS = ("overview", "sector", "range_time", "profile", "channels", "detections", "log")
"""Each is shown by the digit of its place."""


@dataclass(frozen=True)
class Key:
    """Keys that belong together. `actions` maps Textual's key names to actions; `brief` is for the footer."""

    shown: str
    meaning: str
    actions: dict[str, str]
    brief: str = ""


LIVE_KEYS = (
    Key(
        "x",
        "Stop transmitting, at once. Ctrl-X does so even inside a note.",
        {"x,X,ctrl+x": "silence"},
        "stop TX",
    ),
    Key("t", "Transmit again, after a confirmation", {"t": "transmit"}),
    Key("r", "Start or stop recording", {"r": "record"}, "record"),
    Key("d", "Change the detector and its false-alarm probability", {"d": "detector"}, "detector"),
    Key("n", "Add a time-stamped note", {"n": "note"}, "note"),
    Key("space", "Hold the views still; the radar goes on", {"space": "hold"}, "hold"),
)
REPLAY_KEYS = (
    Key("space", "Pause or play", {"space": "pause"}, "pause"),
    Key("← →", "Step one dwell", {"left": "step(-1)", "right": "step(1)"}, "step"),
    Key("g", "Go to a time or a dwell", {"g": "go"}, "go to"),
    Key(
        ", .",
        "Seek by a twentieth of the record; Home and End go to its ends",
        {"comma": "skip(-1)", "full_stop": "skip(1)", "home": "skip(-20)", "end": "skip(20)"},
        "seek",
    ),
    Key("n", "Go to the next note or change", {"n": "next_note"}),
    Key(
        "< >",
        "Play slower or faster",
        {"less_than_sign": "speed(0.5)", "greater_than_sign": "speed(2)"},
        "speed",
    ),
)
VIEW_KEYS = (
    Key(
        "0–6 Tab",
        "Choose a view; 0, the overview, needs 120×36",
        {str(digit): f"view('{name}')" for digit, name in enumerate(VIEWS)}
        | {"tab": "next_view(1)", "shift+tab": "next_view(-1)"},
    ),
    Key("f", "Next field: SNR, reflectivity, velocity, width, power and more", {"f": "field"}, "field"),
    Key("w", "Show the flags, which say why cells are empty; again to go back", {"w": "flags"}, "why"),
    Key("+ -", "Zoom in range", {"plus,equals_sign": "zoom(0.5)", "minus": "zoom(2)"}, "zoom"),
    Key(
        "↑ ↓",
        "Move the zoom, or scroll a table; also PgUp and PgDn",
        {"up": "move(1)", "down": "move(-1)", "pageup": "move(10)", "pagedown": "move(-10)"},
        "move",
    ),
    Key(
        "[ ]",
        "Less or more time in range–time",
        {"left_square_bracket": "stretch(0.5)", "right_square_bracket": "stretch(2)"},
        "time span",
    ),
    Key("l", "Next look in the profile", {"l": "look"}, "look"),
    Key("m", "Pictures in characters, or in colours", {"m": "shades"}),
)
LAST_KEYS = (
    Key(
        "?",
        "This help; also h and F1. Esc closes it, or a question.",
        {"question_mark,h,f1": "help", "escape": "close"},
        "help",
    ),
    Key(
        "q",
        "Quit, and end a run with its files whole; also Ctrl-C",
        {"q": "leave", "ctrl+c,ctrl+q": "quit"},
        "quit",
    ),
)


def bindings(keys: Sequence[Key]) -> list[Binding]:
    """Return priority bindings, so that keys act in the order typed, whatever has the focus."""
    return [Binding(names, action, priority=True) for key in keys for names, action in key.actions.items()]


def footer(first: Sequence[tuple[str, str]], last: Sequence[tuple[str, str]], width: int) -> Line:
    """Return the footer: as many of the `first` keys as fit, and the `last` at the right."""

    def items(keys: Sequence[tuple[str, str]]) -> Iterator[Line]:
        for shown, brief in keys:
            if brief:
                yield [styled(f" {shown}", ACCENT, on=BAR, bold=True), styled(f" {brief}", TEXT, on=BAR)]

    right = [*packed(items(last), width, 1, BAR), styled(" ", on=BAR)]
    return spread(
        packed(items(first), width - width_of(right) - 1, 1, BAR), right, width, styled(" ", on=BAR)
    )


def help_page(display: Display, keys: Sequence[Key], width: int, height: int) -> list[Line]:
    """Return the help view, which has a line for each key."""
    rows = ([styled(f" {key.shown:>9}  ", ACCENT, bold=True), styled(key.meaning)] for key in keys)
    return [
        heading("Keys", width, [styled("↑ ↓ scroll, Esc closes", DIM)]),
        *scrolled(display, rows, height - 1),
    ]
