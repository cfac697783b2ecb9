"""The stretches of a run in which no pulse was due, so that none of them counts as lost."""

import sys

from recordings.events import Event


class Idle:
    """Stretches of pulse indices, given in order: the transmitter was off, or nothing was recorded."""

    def __init__(self) -> None:
        self._stretches: list[tuple[int, int]] = []

    def begin(self, pulse: int) -> None:
        """Start a stretch at a pulse, unless one is open."""
        if not self._stretches or self._stretches[-1][1] != sys.maxsize:
            self._stretches.append(
                (max(pulse, self._stretches[-1][1] if self._stretches else 0), sys.maxsize)
            )

    def end(self, pulse: int) -> None:
        """End the open stretch, if there is one, before a pulse."""
        if self._stretches and self._stretches[-1][1] == sys.maxsize:
            first = self._stretches[-1][0]
            self._stretches[-1] = (first, max(first, pulse))

    def take(self, event: Event) -> None:
        """Follow an event, if it says that the transmitter went off or on."""
        if event.kind == "transmitter":
            (self.end if event.data["on"] else self.begin)(event.pulse)

    def expected(self, first: int, stop: int) -> int:
        """Return how many of the pulses from `first` up to `stop` were due."""
        idle = sum(max(min(high, stop) - max(low, first), 0) for low, high in self._stretches)
        return stop - first - idle
