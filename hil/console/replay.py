"""The console that replays files, or follows those of a running station."""

import threading
import tomllib
from bisect import bisect_right
from collections.abc import Hashable, Iterator
from functools import lru_cache
from operator import itemgetter
from typing import Any, ClassVar

import numpy as np
from rich.segment import Segment
from textual.binding import BindingType

from dsp.detector_kinds import STORED_KINDS
from hil.console.app import Alert, Console, drained
from hil.console.history import SLOTS
from hil.console.keys import LAST_KEYS, REPLAY_KEYS, VIEW_KEYS, bindings
from hil.console.player import Player, Read
from hil.console.replay_source import Part
from hil.console.seeking import EXAMPLES, position_of
from hil.console.status import detector_reading, levels, reading, simulated_mark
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
from hil.exchange.caveats import misplaces_echoes
from hil.exchange.text import utc_text
from recordings.events import Event
from recordings.products.format import Dwell

_MARKS = {"settings": "◇", "note": "◆"}
_SKIPS = 20
_QUIET_S = 5.0  # a station writes its files out about once a second


class ReplayConsole(Console):
    """The console that shows what a `Player` reads. It has no key that acts on a radar."""

    KEYS = (*REPLAY_KEYS, *VIEW_KEYS, *LAST_KEYS)
    BINDINGS: ClassVar[list[BindingType]] = [*bindings(KEYS)]
    CPU_SHARE = 0.6

    def __init__(self, player: Player, stop: threading.Event) -> None:
        super().__init__(stop)
        self._player = player
        self._current = Read(player.source, 0, player.position, None)
        self._cells: Hashable = None
        self._events: list[tuple[int, Event]] = []
        self._marks: list[tuple[int, str]] = []
        self._was_quiet = False
        self.shown.position = player.position

    def collect(self) -> bool:
        player, read = self._player, list(drained(self._player.read))
        before, self._current = self._current, player.current or self._current
        source, epoch, position, dwell = self._current
        if self._events is not source.events:
            self._events = source.events
            self.shown.events = [(at, event) for at, event in self._events if event.kind != "gps"]
            self._marks = [(at, _MARKS[event.kind]) for at, event in self._events if event.kind in _MARKS]
        self.shown.position, self.shown.in_gap = position, player.current is not None and dwell is None
        part = source.place(position)[0]
        if dwell and self._cells != (epoch, part.cells):
            self._begin(part, dwell)
        if state := self.shown.state:
            for one in read:
                if one.epoch == epoch:
                    fits = (epoch, one.source.place(one.position)[0].cells) == self._cells
                    state.history.add(one.position, one.dwell if fits else None)
            state.show(position, dwell)
            columns = min(self.size.width * state.slots_per_column, SLOTS - 1)
            player.past = columns * state.history.dwells_per_slot
        was_quiet, self._was_quiet = self._was_quiet, self._quiet
        if self._was_quiet and not was_quiet:
            self.bell()
        return self._current is not before and not player.playing

    def _begin(self, part: Part, dwell: Dwell) -> None:
        """Start the views anew, for a run whose cells or scales are not those shown so far."""
        before, (_, epoch, position, _) = self.shown.state, self._current
        pulses = round(part.step_s * part.header.prf_hz)
        self._cells, self.shown.state = (epoch, part.cells), ViewState(part.header, pulses, position, dwell)
        if before:
            self.shown.state.keep_choices(before)
        self._player.read_past_again()

    @property
    def _quiet(self) -> bool:
        """Return whether a station that is followed is overdue with its next dwell."""
        follower, step_s = self._player.follower, self._player.source.parts[-1].step_s
        return follower is not None and follower.quiet_s > 2 * step_s + _QUIET_S

    def status_lines(self, width: int) -> list[Line]:
        source, _, position, dwell = self._current
        part, slot = source.place(position)
        utc_s = dwell.time if dwell else source.utc_s(position)
        clock = [styled(f"{utc_text(utc_s)[:10]} ", DIM), styled(f"{clock_text(utc_s, 2)}Z ", bold=True)]
        state = [[self._mode()], simulated_mark(part.header.simulated), [styled(part.name(slot))]]
        return [
            spread(packed(state, width - width_of(clock) - 1, 1), clock, width),
            self._timeline(width),
            [styled(" "), *packed(self._facts(part, utc_s), width - 1)],
            levels(dwell, dwell.clipped_pulses > 0 if dwell else np.zeros(0, bool), width),
        ]

    def _mode(self) -> Segment:
        player = self._player
        if player.live:
            return badge("FOLLOWING ■ QUIET", WARN) if self._quiet else badge("FOLLOWING ●", GOOD)
        return (
            badge(f"REPLAY ▶ ×{player.speed:g}", GOOD) if player.playing else badge("REPLAY ‖ PAUSED", ACCENT)
        )

    def _facts(self, part: Part, utc_s: float) -> Iterator[Line]:
        source, _, position, dwell = self._current
        if len(source.run_numbers) > 1:
            yield reading("run", str(source.run_numbers[part.run_id]))
        if dwell:
            numbers = source.dwell_numbers(position)
            yield [*reading("dwell", str(dwell.dwell_index)), styled(f" of {numbers[0]}–{numbers[-1]}", DIM)]
            if part.mean_s:
                length_s = dwell.duration_s
                text = duration_text(round(length_s)) if length_s >= 1 else f"{length_s:.1g} s"
                yield reading("mean of", text)
            yield reading("pulses", f"{dwell.pulses:,}")
            yield reading("lost", f"{dwell.lost_pulses:,}", WARN if dwell.lost_pulses else DIM)
        if dwell and dwell.detector is not None and dwell.pfa is not None:
            yield detector_reading(STORED_KINDS[dwell.detector], dwell.pfa)
        if warnings := source.warnings(position):
            yield reading("warnings", f"{len(warnings)} (key 6)", WARN)
        if calibration := self._last("calibration"):
            yield reading("cal", duration_text(max(utc_s - calibration.utc_s, 0)))
        yield self._site(part)

    def _site(self, part: Part) -> Line:
        """Return where the run stood, by its GPS or else its settings, and its boresight."""
        site, fix = _stored_site(part.header.configuration), self._last("gps")
        name, place = ("GPS", fix.data) if fix else ("site", site)
        if place.get("latitude_deg") is None:
            return []
        text = f"{place['latitude_deg']:.5f}° {place['longitude_deg']:.5f}°"
        return [*reading(name, text), *reading("  boresight", f"{site.get('boresight_deg', 0):g}°")]

    def _last(self, kind: str) -> Event | None:
        """Return the latest event of a kind in the run that is shown."""
        source, _, position, _ = self._current
        passed = source.events[: bisect_right(source.events, position, key=itemgetter(0))]
        at, event = next((pair for pair in reversed(passed) if pair[1].kind == kind), (position, None))
        return event if source.place(at)[0].run_id == source.place(position)[0].run_id else None

    def _timeline(self, width: int) -> Line:
        source = self._player.source
        length, position = source.length, min(self._player.position, source.length - 1)
        end = elapsed_text(source.elapsed_s(length))
        ends = [styled(f" {elapsed_text(source.elapsed_s(position)):>{len(end)}} "), styled(f" {end} ", DIM)]
        cells = max(width - width_of(ends), 1)

        def cell(position: int) -> int:
            return min(position * (cells - 1) // max(length - 1, 1), cells - 1)

        here, firsts = cell(position), -(-np.arange(cells) * (length - 1) // max(cells - 1, 1))
        covered = source.has_data(np.append(firsts, length))
        bar = ["╱" if not own else "━" if index < here else "─" for index, own in enumerate(covered)]
        for at, mark in self._marks:
            bar[cell(at)] = mark
        played, rest = "".join(bar[:here]), "".join(bar[here + 1 :])
        return [ends[0], styled(played, ACCENT), styled("●", bold=True), styled(rest, DIM), ends[1]]

    def alerts(self) -> list[Alert]:
        (source, _, position, dwell), player = self._current, self._player
        faults = [f"This dwell cannot be read. {player.error}"] if player.error else []
        faults += dwell.warnings if dwell else ()
        # These stay for the whole run, so only their first sentence takes room from the views.
        warnings = [text.partition(". ")[0] for text in filter(misplaces_echoes, source.warnings(position))]
        warnings += player.follower.failures if player.follower else ()
        return [
            *self._quiet_alert(),
            *(("FAULT", text, BAD) for text in faults),
            *(("WARNING", text, WARN) for text in warnings),
        ]

    def _quiet_alert(self) -> list[Alert]:
        if not (self._quiet and self._player.follower):
            return []
        why = (
            "Its last file is closed: it has stopped, or its trigger waits for rain."
            if self._player.source.parts[-1].closed
            else "Its file is unfinished: check the station, its transmitter and the link to it."
        )
        since = duration_text(self._player.follower.quiet_s)
        return [("QUIET", f"The station has added no dwell for {since}. {why}", WARN)]

    def caption(self) -> Line:
        player = self._player
        if player.current is None or (player.position != self._current.position and not player.playing):
            return [styled("reading ", DIM)]
        if self.shown.in_gap:
            source, _, position, _ = self._current
            gap = source.gap_at(position)
            gap_s = source.elapsed_s(gap.stop) - source.elapsed_s(gap.start)
            return [badge(f"GAP {duration_text(gap_s)}" if gap_s >= 1 else "GAP", WARN)]
        return [styled("End: latest ", DIM)] if player.follower and not player.live else []

    def action_pause(self) -> None:
        self._player.play(not self._player.playing)
        self.redraw()

    def action_step(self, dwells: int) -> None:
        self._player.step(dwells)
        self.redraw()

    def action_skip(self, steps: int) -> None:
        player = self._player
        position = player.position + steps * -(-player.source.length // _SKIPS)
        if player.follower and position >= player.source.length - 1:
            player.go_live()
        else:
            player.seek(position)
        self.redraw()

    def action_speed(self, factor: float) -> None:
        self._player.change_speed(factor)
        self.say(f"Speed ×{self._player.speed:g}")

    def action_next_note(self) -> None:
        if not self._marks:
            self.say("There are no notes or changes.")
            return
        self._pause_at(next((at for at, _ in self._marks if at > self._player.position), self._marks[0][0]))

    def action_go(self) -> None:
        self.ask(Question("Go to", EXAMPLES, self._go))

    def _go(self, text: str, choice: str) -> None:
        self._pause_at(position_of(text, self._player.source, self._player.position))

    def _pause_at(self, position: int) -> None:
        self._player.play(False)
        self._player.seek(position)
        self.redraw()


@lru_cache(maxsize=8)
def _stored_site(configuration: str) -> dict[str, Any]:
    return dict(tomllib.loads(configuration).get("site", {}))
