"""The thread that reads a replay source: the position asked for, then with the clock, then the past."""

import math
import threading
import time
from collections import deque
from typing import NamedTuple

from hil.console.following import POLL_S, Follower
from hil.console.replay_source import ReplaySource
from recordings.products.format import Dwell

_SPEEDS = (1 / 16, 64.0)
_BATCH_S = 0.1  # a key waits no longer than this for the reading before it
_MOST_BATCH = 64
_MOST_WAITING = 256
_POLL_S = 0.02
_GAP_S = 1.0  # for which a gap is played before the rest of it is skipped
_POLLING_SHARE = 0.25


class Read(NamedTuple):
    """A position and its dwell, which is None in a gap. Positions compare only within one `epoch`."""

    source: ReplaySource
    epoch: int
    position: int
    dwell: Dwell | None


class Player:
    """A replay's reader. A display takes `current`, and drains `read`. Its methods return at once.

    With a `follower`, it starts at the latest dwell, and stays there as the files grow.
    """

    def __init__(self, source: ReplaySource, follower: Follower | None = None) -> None:
        self.source, self.follower = source, follower
        self.position, self.playing = source.length - 1 if follower else 0, True
        self.live = follower is not None
        """Whether it keeps to the latest dwell."""
        # Means of minutes would seem to stand still at their true pace.
        self.speed = self._usual_speed = 2.0 ** max(math.floor(math.log2(source.parts[0].step_s)), 0)
        self.current: Read | None = None
        """The position and the dwell to show, which lag `position` while that is being read."""
        self.read: deque[Read] = deque()
        self.past = 0
        """How many positions before this one are wanted too."""
        self.error: Exception | None = None
        """Why the last position asked for could not be read."""
        self._covered, self._epoch = range(0), 0
        self._batch, self._clock_s, self._closed = 1, 0.0, False
        self._dwell_seen_at = self._poll_at = 0.0
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="player")
        self._thread.start()

    def seek(self, position: int) -> None:
        """Go to a position, or as near as the source reaches."""
        with self._changed:
            self.position, self.live = max(0, min(position, self.source.length - 1)), False
            self._changed.notify()

    def step(self, dwells: int) -> None:
        """Pause, and move by one dwell forward or back. A gap is one step, however long."""
        with self._changed:
            self.play(False)
            gap = self.source.gap_at(self.position)
            self.seek((gap.stop if dwells > 0 else gap.start - 1) if gap else self.position + dwells)

    def play(self, on: bool) -> None:
        """Play or pause. Playing at the end starts again, unless the files are followed."""
        with self._changed:
            if on and self.position == self.source.length - 1 and not self.follower:
                self.position = 0
            self.playing, self.live, self._clock_s = on, False, time.monotonic()

    def go_live(self) -> None:
        """Go to the latest dwell of the files that are followed, and keep to it."""
        with self._changed:
            self.position, self.playing, self.live = self.source.length - 1, True, True

    def change_speed(self, factor: float) -> None:
        """Multiply the replay's speed by `factor`, within its limits."""
        self.speed = max(_SPEEDS[0], min(self.speed * factor, _SPEEDS[1] * self._usual_speed))

    def read_past_again(self) -> None:
        """Read the positions before this one anew, for a display that has dropped them."""
        with self._changed:
            self._covered = range(self.position + 1, self.position + 1)

    def close(self) -> None:
        """Stop the thread, and close the replay source."""
        self._closed = True
        self._thread.join()
        self.source.close()

    def _run(self) -> None:
        while not self._closed:
            if self.follower and time.monotonic() >= self._poll_at:
                self._poll(self.follower)
            with self._changed:
                wanted, shown = self._next()
                if not wanted:
                    self._changed.wait(_POLL_S)
                    continue
            self._load(wanted, shown)

    def _poll(self, follower: Follower) -> None:
        started = time.monotonic()
        if source := follower.poll():
            with self._changed:
                before, self.source = self.source, source
                if not source.continues(before):  # files were replaced, removed, or came out of order
                    position = source.position_at(before.utc_s(self.position))
                    self.position = source.length - 1 if self.live else position or 0
                    self._epoch, self._covered = self._epoch + 1, range(0)
                elif self.current:
                    self.current = self.current._replace(source=source)
            before.close()
        self._poll_at = started + max(POLL_S, (time.monotonic() - started) / _POLLING_SHARE)

    def _next(self) -> tuple[range, bool]:
        """Return the positions to read now, and whether the last of them is to be shown."""
        position, last, now = self.position, self.source.length - 1, time.monotonic()
        if self.current is None or (self.current.position, self.current.epoch) != (position, self._epoch):
            self._clock_s = self._dwell_seen_at = now
            return range(position, position + 1), True
        if len(self.read) > _MOST_WAITING:
            return range(0), False
        if self.playing and position == last:
            self.playing = self.live = self.follower is not None
        if self.live and position < last:
            self.position = last
            return range(max(position + 1, last + 1 - self._batch), last + 1), True
        if self.playing and not self.live and (wanted := self._due(now)):
            self.position = wanted[-1]
            return wanted, True
        first = self._covered.start
        return range(max(0, position - self.past, first - self._batch), first), False

    def _due(self, now: float) -> range:
        """Return the positions that the clock has reached."""
        position, gap = self.position, self.source.gap_at(self.position)
        if not gap:
            self._dwell_seen_at = now
        elif now > self._dwell_seen_at + _GAP_S:
            self._clock_s = now
            return range(gap.stop, gap.stop + 1)
        step_s = self.source.place(position)[0].step_s / self.speed
        due = int((now - self._clock_s) / step_s)
        # Where reading is slower than the clock, the replay slows down and skips nothing.
        self._clock_s = self._clock_s + due * step_s if due <= self._batch else now - step_s
        return range(position + 1, min(position + 1 + min(due, self._batch), self.source.length))

    def _load(self, wanted: range, shown: bool) -> None:
        started, error, source, covered = time.monotonic(), None, self.source, self._covered
        try:
            found = dict(source.dwells(wanted.start, wanted.stop))
        except Exception as failure:  # the rest of the file may be sound
            found, error = {}, failure
        pace = len(wanted) / max(time.monotonic() - started, 1e-6)
        self._batch = max(1, min(int(pace * _BATCH_S), 2 * self._batch, _MOST_BATCH))
        with self._changed:
            if covered is self._covered:  # else the display has just asked for the past again
                self._covered = self._with(covered, wanted)
        read = [Read(source, self._epoch, position, found.get(position)) for position in wanted]
        if shown:
            self.current, self.error = read[-1], error
        self.read.extend(read)

    def _with(self, covered: range, wanted: range) -> range:
        """Return the positions that a display holds once it has these too. It keeps only so much past."""
        if wanted.start > covered.stop or covered.start > wanted.stop:
            return wanted
        first = max(min(covered.start, wanted.start), min(wanted.start, self.position - self.past))
        return range(first, max(wanted.stop, min(covered.stop, self.position + 1)))
