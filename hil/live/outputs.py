"""Where a run's pulses go: the recorder and the processing, from opening their files to closing them."""

import logging
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.errors import InputError
from hil.config.kept_files import files_to_keep
from hil.live.capture_series import check_budget
from hil.live.gate import Gate
from hil.live.journal import Journal
from hil.live.processor import Processor
from hil.live.recorder import Recorder, free_bytes
from hil.live.router import Router
from hil.live.run_files import remove_earlier_run
from hil.live.station import Station
from hil.live.trigger import Trigger, watched_bins
from hil.processing.chain import Chains
from hil.processing.header import products_header
from hil.processing.layout import Layout
from recordings.captures.budget import Budget
from recordings.captures.format import CaptureHeader
from recordings.captures.parts import dated_path
from recordings.events import HOUSEKEEPING
from recordings.products.format import Dwell, ProductsHeader

log = logging.getLogger("fixedbeam")

_UNASKED_CAPTURE = Path("capture-{utc}.h5")


@dataclass(frozen=True)
class Request:
    """A run's limits and output files. Without `dwells` or `duration_s` it goes on until it is stopped.

    With `replace`, all parts of an earlier run of the same names are deleted when the first pulse comes,
    and a budget may be far below what the station holds.
    """

    arm: bool = False
    dwells: int | None = None
    duration_s: float | None = None
    record: Path | None = None
    out: Path | None = None
    replace: bool = False


class Outputs:
    """A run's recorder and processing. Other threads read its public attributes, None until `open`."""

    def __init__(
        self, station: Station, request: Request, journal: Journal, show: Callable[[Dwell], None]
    ) -> None:
        self._station, self._request, self._journal, self._show = station, request, journal, show
        self._config = config = station.config
        self._dwell = config.processing.pulses_per_dwell
        self._capture = CaptureHeader(
            station.acquisition,
            config.as_toml(),
            uuid.uuid4().hex,
            simulated=station.simulated,
            files=files_to_keep(config),
        )
        triggered = config.recording.trigger and request.record is not None
        self._gate = Gate(config.recording, station.acquisition, self._dwell) if triggered else None
        self._record = request.record is not None and not triggered
        self._trigger: Trigger | None = None
        self.header: ProductsHeader | None = None
        self.router: Router | None = None
        self.recorder: Recorder | None = None
        self.processor: Processor | None = None
        self.budget: Budget | None = None

    def check(self, layout: Layout) -> None:
        """Refuse a trigger or a budget that cannot work, and take up the budget until `release`."""
        settings, record = self._config.recording, self._request.record
        if record is None:
            if settings.trigger:
                log.warning("recording.trigger records nothing without --record. Add it to keep the rain.")
            return
        if self._gate:
            watched_bins(settings, layout.bins.range_m)
        if settings.budget_bytes:
            check_budget(settings.budget_bytes, self._capture, self._dwell)
            self._take_up_budget(record, settings.budget_bytes)

    def _take_up_budget(self, record: Path, limit_bytes: int) -> None:
        config = self._config
        self.budget = Budget(record.parent, config.site.name, limit_bytes, simulated=self._station.simulated)
        held = self.budget.closed_bytes
        if held > 2 * limit_bytes and not self._request.replace:  # a slip such as 200e6 for 200e9
            raise InputError(
                f"This station has {held:,} bytes of captures in {record.parent}, and recording.budget_bytes "
                f"= {limit_bytes:,} would delete most of them. Raise it, or record into another folder. If "
                "they are to go, run once with --force."
            )
        if (room := free_bytes(record) + held - config.recording.min_free_bytes) < limit_bytes:
            log.warning(
                "The disk will be full before the budget deletes anything. Lower recording.budget_bytes "
                "below %.3g, less what the products will take.",
                max(room, 0),
                extra=HOUSEKEEPING,
            )

    def release(self) -> None:
        """Leave the budget to the next run."""
        if self.budget:
            self.budget.close()

    def set_recording(self, on: bool) -> None:
        """Start or stop recording with the next dwell."""
        self._record = on
        if self.router:
            self.router.set_recording(on)

    def open(self, chains: Chains, layout: Layout, utc_s: float) -> tuple[Router, Processor]:
        """Start the recorder and the processing, for a run whose pulse 0 came at `utc_s`."""
        config, request, simulated = self._config, self._request, self._station.simulated
        if simulated and config.scene.start_utc:
            utc_s = self._journal.pulse_0_utc_s = config.scene.start_utc.timestamp()
        acquisition = replace(self._capture.acquisition, start_utc_ns=round(utc_s * 1e9))
        capture = replace(self._capture, acquisition=acquisition)
        if request.replace:
            remove_earlier_run(request.record, request.out)
        if self._gate:
            self._trigger = Trigger(config.recording, layout.bins.range_m, self._dwell, acquisition.prf_hz)
        path = request.record or dated_path(_UNASKED_CAPTURE, utc_s)
        out = request.out and dated_path(request.out, utc_s)
        self.recorder = Recorder(
            path, capture, config.recording, self._dwell, gate=self._gate, budget=self.budget
        )
        self.header = products_header(layout, config, acquisition, simulated=simulated, run_id=capture.run_id)
        chains.begin(acquisition.start_utc_ns)
        self.processor = Processor(chains, self.header, out, self._take)
        self.processor.captures = self.recorder.files
        self.router = router = Router(self.recorder, self.processor, self._dwell, wait=self._station.waits)
        if self._record:
            router.set_recording(True)
        self._journal.connect(router)
        return router, self.processor

    def close(self) -> BaseException | None:
        """Finish the files, and return the error that ended the processing, if any."""
        if self.router:
            self.router.finish()
            if self._trigger and self.processor:  # its last dwells may yet start a capture
                self.processor.close()
            self.router.end_recording()
        if self.recorder:
            self.recorder.close()
        if self.processor:
            self.processor.close()
        return self.processor.error if self.processor else None

    def files(self) -> list[Path]:
        """Return the run's captures and products that are still there."""
        captures = self.recorder.files if self.recorder else []
        return [
            *filter(Path.exists, dict.fromkeys(captures)),
            *(self.processor.files if self.processor else []),
        ]

    def _take(self, dwell: Dwell) -> None:
        if self._trigger and self.recorder:
            self.recorder.backlog.put(self._trigger.judge(dwell))
        self._show(dwell)
