"""The base of the live console and the replay: the layout, the views and their keys, and the frame rate."""

import threading
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import ClassVar, TypeVar

import numpy as np
from textual import events
from textual.app import App, ComposeResult
from textual.containers import Horizontal, Vertical

from dsp.errors import InputError
from hil.console.keys import LAST_KEYS, VIEWS, Key, bindings, footer, help_page
from hil.console.status import alerts
from hil.console.styled_text import ACCENT, DIM, TEXT, WARN, Line, badge, heading, spread, styled
from hil.console.times import clock_text
from hil.console.view_state import Display
from hil.console.views.channels import channels
from hil.console.views.profile import profile
from hil.console.views.range_time import range_time
from hil.console.views.sector import sector
from hil.console.views.tables import described, detections, log
from hil.console.widgets import Lines, Prompt, Question
from recordings.products.format import Dwell

Item = TypeVar("Item")
Alert = tuple[str, str, int]
"""A label, a text and a colour."""

_TICK_S = 1 / 16
_FRAME_S = (0.25, 2.0)
_MESSAGE_S = 5.0
_OVERVIEW_SIZE = (120, 36)
_LEAST_PICTURE = (28, 8)
_PICTURES = {"sector": sector, "range_time": range_time, "profile": profile, "channels": channels}
_PANELS = {
    "overview": ("sector", "detections", "range_time", "profile", "log"),
    "sector": ("sector", "detections"),
}
_COLUMNS = {"left": ("sector", "detections"), "right": ("range_time", "profile", "channels", "log", "help")}
_WHILE_ASKING = ("silence", "quit", "close", "move")


class Console(App[None]):
    """The base of both consoles.

    A subclass adds the data, the status and its keys. Setting `stop` ends it.
    """

    CSS_PATH = "console.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = None
    TITLE = "Fixedbeam"
    KEYS: ClassVar[tuple[Key, ...]]
    CPU_SHARE: ClassVar[float]
    """Frames are spaced out to keep the console to this share of one core."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__(ansi_color=True)
        self.stop = stop
        self.is_behind: Callable[[], bool] = lambda: False
        """Whether the terminal has yet to take the last frame."""
        self.shown = Display(shades=self.no_color or self.console.color_system not in ("256", "truecolor"))
        self.prompt = Prompt()
        self._chosen, self._helping = "overview", False
        self._message, self._message_until = styled(""), 0.0
        self._frame_due = self._cpu_s = 0.0
        self._panels = {
            name: Lines(name, partial(self._draw_panel, name))
            for names in _COLUMNS.values()
            for name in names
        }
        self._bars = [
            Lines("status", lambda width, _: self.status_lines(width), fitted=True),
            Lines("alerts", lambda width, _: alerts(self.alerts(), width), fitted=True),
            Lines("tabs", self._draw_tabs, fitted=True),
            Lines("message", self._draw_message, fitted=True),
            Lines("footer", self._draw_footer, fitted=True),
        ]

    @abstractmethod
    def collect(self) -> bool:
        """Take in new dwells and events, and return whether to draw a frame at once."""

    @abstractmethod
    def status_lines(self, width: int) -> list[Line]:
        """Return the status lines at the top of the screen."""

    @abstractmethod
    def alerts(self) -> Sequence[Alert]:
        """Return the faults and warnings that stay in view."""

    @abstractmethod
    def caption(self) -> Line:
        """Return a note on the dwell shown, such as that it is held or old."""

    def compose(self) -> ComposeResult:
        yield from self._bars[:3]
        columns = (
            Vertical(*(self._panels[name] for name in names), id=side) for side, names in _COLUMNS.items()
        )
        yield Horizontal(*columns, id="views")
        yield self.prompt
        yield from self._bars[3:]

    def on_mount(self) -> None:
        self.collect()
        self._arrange()
        self.set_interval(_TICK_S, self._tick)

    def on_resize(self) -> None:
        self.call_after_refresh(self._arrange)

    def _tick(self) -> None:
        if self.stop.is_set():
            self.exit()
            return
        urgent, now = self.collect(), time.monotonic()
        if (urgent or now >= self._frame_due) and not self.is_behind():
            # All that this thread did since the last frame decides how long the next must wait.
            used_s, self._cpu_s = time.thread_time() - self._cpu_s, time.thread_time()
            wait_s = min(max(used_s / self.CPU_SHARE, _FRAME_S[0]), _FRAME_S[1]) if self._frame_due else 0.0
            self._frame_due = now + wait_s - _TICK_S / 2
            self.redraw()

    def redraw(self) -> None:
        """Draw all that is in view."""
        for widget in (*self._bars, *self._panels.values()):
            widget.redraw()

    def say(self, text: str, colour: int = TEXT) -> None:
        """Show a message for a few seconds, in answer to a key."""
        self._message, self._message_until = (
            styled(f" {text}", colour, bold=True),
            time.monotonic() + _MESSAGE_S,
        )
        self.redraw()

    def ask(self, question: Question) -> None:
        """Open a question at the foot of the screen."""
        self.prompt.ask(question)
        self.redraw()

    async def on_event(self, event: events.Event) -> None:
        # Textual would pass a question's keys through the entry's queue, and later keys would overtake them.
        question = self.prompt.question
        if not (question and isinstance(event, events.Key | events.Paste)) or event.is_forwarded:
            await super().on_event(event)
        elif isinstance(event, events.Paste):
            await self.prompt.edit(event)
        elif event.key == "enter":
            self._submit(question)
        elif action := self._action_while_asking(event, question):
            await self.run_action(action)
        else:
            await self.prompt.edit(event)

    def _action_while_asking(self, key: events.Key, question: Question) -> str | None:
        if (
            key.is_printable and question.prose
        ):  # only prose needs an x, which elsewhere stops the transmitter
            return None
        actions = (binding.action for binding in bindings(self.KEYS) if key.key in binding.key.split(","))
        return next((action for action in actions if action.startswith(_WHILE_ASKING)), None)

    def _submit(self, question: Question) -> None:
        try:
            question.answer(self.prompt.answer, self.prompt.choice)
        except InputError as error:
            self.prompt.complain(str(error))
        else:
            self.prompt.close()
        self.redraw()

    @property
    def view(self) -> str:
        """Return the name of the view that is on the screen."""
        return "help" if self._helping else self._chosen if self._chosen in self._views() else "sector"

    def _views(self) -> tuple[str, ...]:
        roomy = self.size.width >= _OVERVIEW_SIZE[0] and self.size.height >= _OVERVIEW_SIZE[1]
        return VIEWS if roomy else VIEWS[1:]

    def _arrange(self) -> None:
        wanted = _PANELS.get(self.view, (self.view,))
        for side, names in _COLUMNS.items():
            self.query_one(f"#{side}").display = any(name in wanted for name in names)
        for name, panel in self._panels.items():
            panel.display = name in wanted
        self.screen.set_classes(self.view)
        self.redraw()

    def _draw_panel(self, name: str, width: int, height: int) -> list[Line]:
        try:
            return self._panel_lines(name, width, height)
        except Exception as error:  # no picture is worth the end of a trial
            return [[styled(f" This view cannot be drawn: {error!r}", WARN)]]

    def _panel_lines(self, name: str, width: int, height: int) -> list[Line]:
        shown, state = self.shown, self.shown.state
        if name == "help":
            return help_page(shown, self.KEYS, width, height)
        if name == "log":
            return log(shown, width, height)
        if state is None or (shown.in_gap and name != "range_time"):
            why = "  A gap: there is no dwell here." if shown.in_gap else "  Waiting for the first dwell…"
            return [[], [styled(why, DIM)]] * (name == "sector" or name == self.view)
        if name == "detections":
            return detections(shown, state, width, height)
        if width < _LEAST_PICTURE[0] or height < _LEAST_PICTURE[1]:
            return [[styled(" No room to draw this.", DIM)]]
        if lacking := _lacking(name, state.dwell):
            return [heading(name.capitalize(), width), [styled(f" These products keep no {lacking}.", DIM)]]
        return _PICTURES[name](state, width, height, shades=shown.shades)

    def _draw_tabs(self, width: int, height: int) -> list[Line]:
        tabs: Line = []
        for name in self._views():
            digit, title = VIEWS.index(name), name.replace("_", "–").capitalize()
            if name == self.view:
                tabs.append(badge(f"{digit} {title}", ACCENT))
            else:
                tabs += [styled(f" {digit}", ACCENT), styled(f" {title} ", DIM)]
        return [spread(tabs, self.caption(), width)]

    def _draw_message(self, width: int, height: int) -> list[Line]:
        if self.prompt.question:
            return []
        if time.monotonic() < self._message_until:
            return [[self._message]]
        now = self.shown.position
        for position, event in reversed(self.shown.events):
            if now is None or position <= now:
                label, text, colour = described(event)
                return [
                    [
                        styled(f" {clock_text(event.utc_s)} {label} ", DIM),
                        styled(text.partition("\n")[0], colour),
                    ]
                ]
        return [[]]

    def _draw_footer(self, width: int, height: int) -> list[Line]:
        if self.prompt.question:
            stop = [("Ctrl-X", "stop TX")] * hasattr(self, "action_silence")
            return [footer([*stop, ("Enter", "accept"), ("Esc", "cancel")], [("Ctrl-C", "quit")], width)]
        first = [(key.shown, key.brief) for key in self.KEYS if key not in LAST_KEYS]
        last = [("Esc", "close")] if self._helping else [(key.shown, key.brief) for key in LAST_KEYS]
        return [footer(first, last, width)]

    def action_view(self, name: str) -> None:
        if name not in self._views():
            self.say("The overview needs a terminal of {}×{} or more.".format(*_OVERVIEW_SIZE), WARN)
            return
        self._chosen, self._helping, self.shown.scroll = name, False, 0
        self._arrange()

    def action_next_view(self, step: int) -> None:
        views, self._helping = self._views(), False
        self.action_view(views[(views.index(self.view) + step) % len(views)])

    def action_help(self) -> None:
        self._helping, self.shown.scroll = not self._helping, 0
        self._arrange()

    def action_close(self) -> None:
        if self.prompt.question:
            self.prompt.close()
            self.redraw()
        elif self._helping:
            self.action_help()

    async def action_leave(self) -> None:
        # Many a pager closes on q, and that habit must not end a trial.
        if self._helping:
            self.action_help()
        else:
            await self.action_quit()

    def action_shades(self) -> None:
        self.shown.shades = not self.shown.shades
        self.redraw()

    def action_field(self) -> None:
        if state := self.shown.state:
            state.next_field()
            self.redraw()

    def action_flags(self) -> None:
        if (state := self.shown.state) and not state.toggle_flags():
            self.say("These products are of version 1, which has no flags. View their capture.", WARN)
        self.redraw()

    def action_look(self) -> None:
        if state := self.shown.state:
            state.next_look()
            self.redraw()

    def action_zoom(self, factor: float) -> None:
        if state := self.shown.state:
            state.zoom(factor)
            self.redraw()

    def action_stretch(self, factor: float) -> None:
        if state := self.shown.state:
            state.stretch_time(factor)
            self.redraw()

    def action_move(self, up: int) -> None:
        if self.prompt.question:
            self.prompt.choose(-1 if up > 0 else 1)
        elif self.view in ("detections", "log", "help"):
            self.shown.scroll = max(0, self.shown.scroll - up)
        elif state := self.shown.state:
            state.pan(max(-1, min(up / 4, 1)))
        self.redraw()


def _lacking(view: str, dwell: Dwell) -> str | None:
    """Return what a view needs and a dwell lacks, as means and products of the map alone do."""
    if view == "profile" and dwell.statistic is None and np.isnan(dwell.power_db).all():
        return "profiles"
    return (
        "correlations"
        if view == "channels" and dwell.correlation is None and len(dwell.level_dbfs) > 1
        else None
    )


def drained(queue: deque[Item]) -> Iterator[Item]:
    """Take and yield the items that a queue holds now. Another thread may go on adding."""
    for _ in range(len(queue)):
        yield queue.popleft()
