"""Cutting a stream of samples into pulses by timestamp."""

import numpy as np

from drivers.soapy.pool import BlockPool
from dsp.arrays import Array
from dsp.pulses import PulseBlock


class PulseCutter:
    """Cuts a sample stream into pulses by timestamp, copying each sample once.

    Pulse k is the `window` samples from tick `origin` + k·`interval`. A pulse that lacks any of its samples
    is left out. Each block holds up to `block_pulses` consecutive pulses.
    """

    def __init__(
        self, origin: int, interval: int, window: int, block_pulses: int, pool: BlockPool | None = None
    ) -> None:
        self._origin, self._interval, self._window = origin, interval, window
        self._block_pulses, self._pool = block_pulses, pool or BlockPool()
        self._iq: Array | None = None
        self._first = 0
        self._rows = 0
        self._filled = 0
        """The number of samples of the next pulse that have been copied."""
        self._next_tick: int | None = None

    def feed(self, tick: int, samples: Array) -> list[PulseBlock]:
        """Take (channel, sample[, 2]) samples that start at `tick`, and return the finished blocks.

        `tick` must never go back.
        """
        blocks = self.flush() if tick != self._next_tick else []
        stop = self._next_tick = tick + samples.shape[1]
        if self._iq is None and not self._filled:
            self._first = max(0, -((self._origin - tick) // self._interval))
        while (at := self._origin + (self._first + self._rows) * self._interval + self._filled) < stop:
            self._copy(samples[:, at - tick :])
            if self._rows == self._block_pulses:
                blocks += self.flush()
        return blocks

    def _copy(self, samples: Array) -> None:
        """Copy as many whole intervals as there are, or else part of one pulse."""
        channels, count, *parts = samples.shape
        if self._iq is None:
            self._iq = self._pool.empty((self._block_pulses, channels, self._window, *parts), samples.dtype)
        whole = 0 if self._filled else min(count // self._interval, self._block_pulses - self._rows)
        if whole:
            pulses = samples[:, : whole * self._interval].reshape(channels, whole, self._interval, *parts)
            self._iq[self._rows : self._rows + whole] = pulses[:, :, : self._window].swapaxes(0, 1)
            self._rows += whole
            return
        count = min(count, self._window - self._filled)
        self._iq[self._rows, :, self._filled : self._filled + count] = samples[:, :count]
        self._filled += count
        if self._filled == self._window:
            self._rows, self._filled = self._rows + 1, 0

    def flush(self) -> list[PulseBlock]:
        """Return the complete pulses that are still held, and discard an incomplete one."""
        iq, rows, first = self._iq, self._rows, self._first
        self._iq, self._first, self._rows, self._filled = None, first + rows, 0, 0
        if iq is None or not rows:
            return []
        index = np.arange(first, first + rows, dtype=np.int64)
        return [PulseBlock(iq[:rows], index, self._origin + index * self._interval, transmitted=False)]
