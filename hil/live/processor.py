"""The thread that processes a run's pulses and writes its products."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from dsp.pulses import PulseBlock
from hil.live.backlog import Backlog
from hil.live.means_output import products_output
from hil.processing.chain import Chains
from hil.processing.pipeline import Item, Pipeline
from hil.processing.totals import Totals
from recordings.events import Event
from recordings.products.format import Dwell, ProductsHeader

log = logging.getLogger("fixedbeam")

_BACKLOG_S = 2.0
_NICENESS = 5  # the radio and the recorder go first


class Processor:
    """The processing thread, which takes pulses and events from its `backlog`.

    It hands each dwell to `show`, which must be quick.
    """

    def __init__(
        self, chains: Chains, header: ProductsHeader, out: Path | None, show: Callable[[Dwell], None]
    ) -> None:
        self.backlog: Backlog[PulseBlock | Event] = Backlog(_BACKLOG_S, chains.current().acquisition)
        self.totals = Totals()
        self.error: BaseException | None = None
        self.load = 0.0
        """The share of its threads' time that the processing takes."""
        self.captures: list[Path] = []
        self._pipeline, self._show = Pipeline(chains), show
        self._output = products_output(out, header, chains.current().config) if out else None
        self._thread = threading.Thread(target=self._run, name="processor")
        self._thread.start()

    @property
    def files(self) -> list[Path]:
        """Return the products files written so far."""
        return list(self._output.files) if self._output else []

    @property
    def failure(self) -> str | None:
        """Return why no products are being written, if that is so. The processing goes on."""
        return self._output.failure if self._output else None

    def close(self) -> None:
        """Process what is waiting, and finish the file."""
        self.backlog.close()
        self._thread.join()

    def _run(self) -> None:
        if sys.platform == "linux":  # where this is per thread, and new threads inherit it
            os.nice(_NICENESS)
        try:
            try:
                self._process()
            except Exception as error:  # the dwells so far are still worth their file
                self.error = error
            if self._output:
                self._output.close(self.captures)
        except Exception as error:
            self.error = self.error or error
        finally:
            self.backlog.close()

    def _process(self) -> None:
        pipeline, since, busy_s = self._pipeline, time.monotonic(), 0.0
        for dwell in pipeline.run(self._items()):
            for warning in self.totals.add(dwell):
                log.warning("%s", warning)
            if self._output:
                self._output.write(dwell)
            self._show(dwell)
            if (now := time.monotonic()) - since > 0.5:
                self.load = (pipeline.busy_s - busy_s) / (now - since) / pipeline.threads
                since, busy_s = now, pipeline.busy_s

    def _items(self) -> Iterator[Item]:
        for item in self.backlog:
            if self._output:
                if isinstance(item, Event):
                    self._output.add_event(item)
                self._output.tick()
            yield item
