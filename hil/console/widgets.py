"""The two kinds of widget: one that shows lines, and one that asks a question."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Input

from hil.console.styled_text import ACCENT, BAD, DIM, TEXT, Line, badge, style, styled, wrapped

_LONGEST_ANSWER = 1000
_EDITING = {binding.key: binding.action for binding in Binding.make_bindings(Input.BINDINGS)}


class Lines(Widget):
    """A widget that shows what `draw` returns for its size. Only rows that change go to the terminal."""

    ALLOW_SELECT = False

    def __init__(self, name: str, draw: Callable[[int, int], list[Line]], *, fitted: bool = False) -> None:
        """Make the widget. A `fitted` one is as wide as the screen and as high as its lines."""
        super().__init__(id=name)
        self._draw, self._fitted = draw, fitted
        self._lines: list[Line] = []

    def redraw(self) -> None:
        """Draw the widget again, if it is in view."""
        width, height = self.app.size if self._fitted else self.size
        if not (self.display and width and height):
            return
        before, self._lines = self._lines, self._draw(width, height)
        if self._fitted and len(self._lines) != len(before):
            self.styles.height = len(self._lines)
        rows = [y for y, (old, new) in enumerate(zip_longest(before, self._lines)) if old != new]
        if rows:
            self.refresh(*(Region(0, y, width, 1) for y in rows))

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        line = self._lines[y] if y < len(self._lines) else []
        return Strip(line).adjust_cell_length(self.size.width, style(TEXT))


@dataclass(frozen=True)
class Question:
    """A question for the operator.

    `answer` gets the text and the choice, and raises InputError to ask again. In `prose`, x is a letter and
    does not stop the transmitter.
    """

    title: str
    hint: str
    answer: Callable[[str, str], None]
    text: str = ""
    choices: Sequence[str] = ()
    choice: str = ""
    prose: bool = False


class Prompt(Vertical):
    """The widget that asks questions, at the foot of the screen so that any fault stays in view."""

    def __init__(self) -> None:
        super().__init__()
        self.question: Question | None = None
        self.choice = self._complaint = ""
        self._entry = Input(max_length=_LONGEST_ANSWER, select_on_focus=False)
        self._entry.cursor_blink = False
        self._text = Lines("question", self._draw, fitted=True)

    def compose(self) -> ComposeResult:
        yield self._text
        yield self._entry

    def ask(self, question: Question) -> None:
        """Show a question, and take the keyboard."""
        self.question, self.choice, self.display = question, question.choice, True
        self._entry.value = question.text
        self.screen.set_focus(self._entry)
        self.complain("")

    def close(self) -> None:
        """Hide the question, and give the keyboard back."""
        self.question, self.display = None, False
        self.screen.set_focus(None)

    @property
    def answer(self) -> str:
        """Return what has been typed."""
        return self._entry.value.strip()

    async def edit(self, event: events.Key | events.Paste) -> None:
        """Apply a key or a pasted line to the answer now, without waiting in the entry's own queue."""
        entry = self._entry
        if isinstance(event, events.Paste):
            entry.replace("".join(event.text.splitlines()[:1]), *entry.selection)
        elif event.is_printable and event.character:
            entry.replace(event.character, *entry.selection)
        elif action := _EDITING.get(event.key):
            await entry.run_action(action)

    def complain(self, text: str) -> None:
        """Say what is wrong with the answer."""
        self._complaint = text
        self._entry.select_all()
        self._text.redraw()

    def choose(self, step: int) -> None:
        """Move the selection among the question's choices."""
        if self.question and (choices := self.question.choices):
            self.choice = choices[(choices.index(self.choice) + step) % len(choices)]
            self._text.redraw()

    def _draw(self, width: int, height: int) -> list[Line]:
        if self.question is None:
            return []
        lines = [[badge(self.question.title, ACCENT), styled(f" {self.question.hint}")]]
        if self.question.choices:
            lines.append(
                [
                    badge(f"● {name}", TEXT) if name == self.choice else styled(f" ○ {name} ", DIM)
                    for name in self.question.choices
                ]
            )
        return lines + [
            [styled(f" {line}", BAD, bold=True)] for line in wrapped(self._complaint, width - 2)[:3]
        ]
