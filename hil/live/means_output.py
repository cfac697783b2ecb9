"""Products that are means, with a tail beside them so that a kill does not cost the mean under way."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hil.config.root import Config
from hil.live.products_output import ProductsOutput
from recordings.events import Event
from recordings.output import whole_file
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.tails import TAIL_PART, hold, tail_path, uncover_tails

_RENEW_S = 10.0  # making a file takes a tenth of a second, so short means share a tail


def products_output(path: Path, header: ProductsHeader, config: Config) -> ProductsOutput:
    """Return the output that `[products]` asks for, after uncovering what killed runs left in its folder."""
    uncover_tails(path.parent)
    long_means = (config.products.mean_s or 0) > config.products.sync_interval_s
    return (MeansOutput if long_means else ProductsOutput)(path, header, config)


class MeansOutput(ProductsOutput):
    """The products files of a run, and a tail with means of `sync_interval_s` since their last row."""

    def __init__(self, path: Path, header: ProductsHeader, config: Config) -> None:
        super().__init__(path, header, config)
        interval_s = config.products.sync_interval_s
        # Each row is flushed as it comes, since it has waited for the whole interval already.
        short = config.products.model_copy(update={"mean_s": interval_s, "sync_interval_s": interval_s / 10})
        self._tail = _Tail(tail_path(path), header, config.model_copy(update={"products": short}))

    def write(self, dwell: Dwell) -> None:
        """Take a dwell, with its warnings."""
        super().write(dwell)
        self._tail.write(dwell)

    def add_event(self, event: Event) -> None:
        """Take an event."""
        super().add_event(event)
        self._tail.add_event(event)

    def tick(self) -> None:
        """Flush, if it is time to."""
        super().tick()
        self._tail.tick()

    def close(self, captures: list[Path]) -> None:
        """Finish the file, and remove the tail unless it has dwells that the file could not take."""
        try:
            super().close(captures)
            self._tail.close(captures)
            if self._tail.files and not self.failure:
                tail_path(self._path).unlink(missing_ok=True)
        finally:
            self._tail.release()

    def _store(self, row: Dwell) -> None:
        super()._store(row)
        if time.monotonic() - self._tail.begun_at < _RENEW_S:
            return
        self.flush()
        if self._writer:
            try:
                os.fsync(self._writer.fileno())  # the tail may go only once a power cut would spare the mean
                self._tail.spent = True
            except OSError as error:
                self._give_up(error)


class _Tail(ProductsOutput):
    """One file, which the next row replaces once it is `spent`. If it fails, the run's own files say why."""

    spent = False
    begun_at = float("inf")
    _lock: int | None = None

    def release(self) -> None:
        """Let readers take the file."""
        lock, self._lock = self._lock, None
        if lock is not None:
            os.close(lock)

    def _is_full(self, size: int, row: Dwell) -> bool:
        return self.spent

    def _next_file(self) -> tuple[Path, int]:
        del self.files[:-1]
        return self._path, TAIL_PART

    @contextmanager
    def _new_file(self, path: Path) -> Iterator[Path]:
        """Lock the new file before it has its name, and release the old one after, so neither looks left."""
        with ExitStack() as undo:
            with whole_file(path) as partial:
                yield partial
                undo.callback(os.close, lock := hold(partial))
            undo.pop_all()
        self.release()
        self._lock, self.spent, self.begun_at = lock, False, time.monotonic()

    def _say(self, level: int, text: str) -> None:
        pass
