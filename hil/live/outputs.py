"""Where a run's pulses go: the recorder and the processing, from opening their files to closing them."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from hil.config.kept_files import files_to_keep
from hil.live.journal import Journal
from hil.live.processor import Processor
from hil.live.recorder import Recorder
from hil.live.router import Router
from hil.live.station import Station
from hil.processing.chain import Chains
from hil.processing.header import products_header
from hil.processing.layout import Layout
from recordings.captures.format import CaptureHeader
from recordings.products.format import Dwell, ProductsHeader


@dataclass(frozen=True)
class Request:
    """A run's limits and output files. Without `dwells` or `duration_s` it goes on until it is stopped."""

    arm: bool = False
    dwells: int | None = None
    duration_s: float | None = None
    record: Path | None = None
    out: Path | None = None


class Outputs:
    """Other threads read its public attributes, which are None until `open`, and may set `record`."""

    def __init__(
        self, station: Station, request: Request, journal: Journal, show: Callable[[Dwell], None]
    ) -> None:
        self._station, self._request, self._journal, self._show = station, request, journal, show
        self._config, self._acquisition = station.config, station.acquisition
        self._kept = files_to_keep(self._config)
        self.record = request.record is not None
        self.header: ProductsHeader | None = None
        self.router: Router | None = None
        self.recorder: Recorder | None = None
        self.processor: Processor | None = None

    def open(self, chains: Chains, layout: Layout, utc_s: float) -> tuple[Router, Processor]:
        """Start the recorder and the processing, for a run whose pulse 0 came at `utc_s`."""
        config, request = self._config, self._request
        acquisition = replace(self._acquisition, start_utc_ns=round(utc_s * 1e9))
        dwell = config.processing.pulses_per_dwell
        path = request.record or Path(f"capture-{datetime.fromtimestamp(utc_s, UTC):%Y%m%d-%H%M%S}.h5")
        header = CaptureHeader(
            acquisition,
            config.as_toml(),
            uuid.uuid4().hex,
            simulated=self._station.simulated,
            files=self._kept,
        )
        self.recorder = Recorder(path, header, config.recording, dwell)
        self.header = products_header(layout, config, acquisition, simulated=self._station.simulated)
        chains.begin(acquisition.start_utc_ns)
        self.processor = Processor(chains, self.header, request.out, self._show)
        self.router = router = Router(self.recorder, self.processor, dwell, wait=self._station.waits)
        router.record = self.record
        self._journal.connect(router)
        return router, self.processor

    def close(self) -> BaseException | None:
        """Finish the files, and return the error that ended the processing, if any."""
        if self.router:
            self.router.finish()
        if self.recorder:
            self.recorder.close()
        if self.processor:
            self.processor.captures = self.recorder.files if self.recorder else []
            self.processor.close()
        return self.processor.error if self.processor else None
