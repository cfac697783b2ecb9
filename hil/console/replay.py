"""The console that replays a file."""

import threading
from typing import ClassVar

import numpy as np
from textual.binding import BindingType

from dsp.detector_kinds import STORED_KINDS
from hil.console.app import Alert, Console, drained
from hil.console.history import SLOTS
from hil.console.keys import LAST_KEYS, REPLAY_KEYS, VIEW_KEYS, bindings
from hil.console.player import Player, Read
from hil.console.seeking import EXAMPLES, position_of
from hil.console.status import detector_reading, levels, reading
from hil.console.styled_text import (
    ACCENT,
    BAD,
    DIM,
    GOOD,
    WARN,
    Line,
    badge,
    packed,
    spread,
    styled,
    width_of,
)
from hil.console.times import clock_text, duration_text, elapsed_text
from hil.console.view_state import ViewState
from hil.console.widgets import Question
from hil.exchange.text import utc_text
from recordings.events import Event

_MARKS = {"settings": "◇", "note": "◆"}
_SKIPS = 20


class ReplayConsole(Console):
    """The console that shows what a `Player` reads."""

    KEYS = (*REPLAY_KEYS, *VIEW_KEYS, *LAST_KEYS)
    BINDINGS: ClassVar[list[BindingType]] = [*bindings(KEYS)]
    CPU_SHARE = 0.6

    def __init__(self, player: Player, stop: threading.Event) -> None:
        super().__init__(stop)
        self._player, self._source = player, player.source
        self._current: Read = (0, None)
        self._early: list[Read] = []
        self._events: list[tuple[int, Event]] = []
        self.shown.position = 0
        self._marks = [(at, _MARKS[event.kind]) for at, event in self._source.events if event.kind in _MARKS]

    def collect(self) -> bool:
        player, source = self._player, self._source
        before, self._current = self._current, player.current or self._current
        self._early += drained(player.read)
        if self._events is not source.events:
            self._events = source.events
            self.shown.events = [(at, event) for at, event in self._events if event.kind != "gps"]
        self.shown.position = self._current[0]
        self.shown.in_gap = player.current is not None and self._current[1] is None
        for position, dwell in self._early:
            if dwell and self.shown.state is None:
                self.shown.state = ViewState(source.header, source.pulses_per_dwell, position, dwell)
        if state := self.shown.state:
            while self._early:
                state.history.add(*self._early.pop())
            state.show(*self._current)
            player.past = (
                min(self.size.width * state.slots_per_column, SLOTS - 1) * state.history.dwells_per_slot
            )
        return self._current is not before and not player.playing

    def status_lines(self, width: int) -> list[Line]:
        player, source, (position, dwell) = self._player, self._source, self._current
        mode = (
            badge(f"REPLAY ▶ ×{player.speed:g}", GOOD) if player.playing else badge("REPLAY ‖ PAUSED", ACCENT)
        )
        utc_s = source.utc_s(position)
        clock = [styled(f"{utc_text(utc_s)[:10]} ", DIM), styled(f"{clock_text(utc_s, 2)}Z ", bold=True)]
        facts = [reading("dwell", f"{position + 1:,}/{source.length:,}")]
        if dwell:
            lost = source.pulses_per_dwell - dwell.pulses
            facts += [
                reading("pulses", f"{dwell.pulses:,}"),
                reading("lost", f"{lost:,}", WARN if lost else DIM),
            ]
        if dwell and dwell.detector is not None and dwell.pfa is not None:
            facts.append(detector_reading(STORED_KINDS[dwell.detector], dwell.pfa))
        if calibration := self._last("calibration"):
            facts.append(reading("cal", duration_text(max(utc_s - calibration.utc_s, 0))))
        if fix := self._last("gps"):
            facts.append(reading("GPS", f"{fix.data['latitude_deg']:.5f}° {fix.data['longitude_deg']:.5f}°"))
        return [
            spread([mode, styled(f" {source.name}")], clock, width),
            self._timeline(width),
            [styled(" "), *packed(facts, width - 1)],
            levels(dwell, dwell.clipped_pulses > 0 if dwell else np.zeros(0, bool), width),
        ]

    def _last(self, kind: str) -> Event | None:
        passed = (e for at, e in reversed(self._source.events) if e.kind == kind and at <= self._current[0])
        return next(passed, None)

    def _timeline(self, width: int) -> Line:
        player, length = self._player, self._source.length
        end = elapsed_text(length * player.dwell_s)
        ends = [
            styled(f" {elapsed_text(player.position * player.dwell_s):>{len(end)}} "),
            styled(f" {end} ", DIM),
        ]
        cells = max(width - width_of(ends), 1)

        def cell(position: int) -> int:
            return position * (cells - 1) // max(length - 1, 1)

        here = cell(player.position)
        bar = ["━"] * here + ["─"] * (cells - here)
        for position, mark in self._marks:
            bar[cell(position)] = mark
        played, rest = "".join(bar[:here]), "".join(bar[here + 1 :])
        return [ends[0], styled(played, ACCENT), styled("●", bold=True), styled(rest, DIM), ends[1]]

    def alerts(self) -> list[Alert]:
        dwell, error = self._current[1], self._player.error
        if error:
            return [("FAULT", f"This dwell cannot be read. {error}", BAD)]
        return [("FAULT", text, BAD) for text in dwell.warnings] if dwell else []

    def caption(self) -> Line:
        player = self._player
        if player.current is None or (player.position != self._current[0] and not player.playing):
            return [styled("reading ", DIM)]
        return [badge("GAP", WARN)] if self.shown.in_gap else []

    def action_pause(self) -> None:
        self._player.play(not self._player.playing)
        self.redraw()

    def action_step(self, dwells: int) -> None:
        self._player.play(False)
        self._seek(self._player.position + dwells)

    def action_skip(self, steps: int) -> None:
        self._seek(self._player.position + steps * -(-self._source.length // _SKIPS))

    def action_speed(self, factor: float) -> None:
        self._player.change_speed(factor)
        self.say(f"Speed ×{self._player.speed:g}")

    def action_next_note(self) -> None:
        if not self._marks:
            self.say("This file has no notes or changes.")
            return
        self._player.play(False)
        self._seek(next((at for at, _ in self._marks if at > self._player.position), self._marks[0][0]))

    def action_go(self) -> None:
        self.ask(Question("Go to", EXAMPLES, self._go))

    def _go(self, text: str, choice: str) -> None:
        position = position_of(text, self._source, self._player.position)
        self._player.play(False)
        self._seek(position)

    def _seek(self, position: int) -> None:
        self._player.seek(position)
        self.redraw()
