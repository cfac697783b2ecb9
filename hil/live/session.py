"""One run of the radar, from opening the radio to closing the files."""

import logging
import sys
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, Self

from drivers.gps import Gps
from drivers.radio import RadioStatus
from dsp.pulses import PulseBlock
from hil.config.load import changed, merged
from hil.config.root import Config
from hil.design.advice import warnings_for
from hil.hardware import open_gps
from hil.live.processor import Processor
from hil.live.recorder import Recorder
from hil.live.router import Router
from hil.live.station import Station, Stopped
from hil.live.status import Phase, Status
from hil.live.watch import await_fix, drift_deg, fix_data, utc_now_s
from hil.processing.chain import Chain, Chains
from hil.processing.decisions import configured_detector
from hil.processing.layout import Layout
from hil.tally import Tally
from recordings.calibration import Calibration
from recordings.capture_format import CaptureHeader
from recordings.events import Event
from recordings.products_format import Dwell, ProductsHeader

log = logging.getLogger("fixedbeam")

_DISPLAY_DWELLS = 8
_GPS_EVERY_S = 10.0
_STALE_FIX_S = 5.0


@dataclass(frozen=True)
class Request:
    """What a run is asked for. With neither `dwells` nor `duration_s` it goes on until it is stopped."""

    arm: bool = False
    dwells: int | None = None
    duration_s: float | None = None
    record: Path | None = None
    out: Path | None = None


class Session:
    """Opens the radio and checks the settings; a `with` block then runs it on threads of its own.

    Every public method may be called from any thread. A display takes from `dwells` and `events`, which drop
    their oldest when it falls behind. `header` is there from the first dwell on.
    """

    def __init__(self, config: Config, request: Request, stop: threading.Event | None = None) -> None:
        self.dwells: deque[Dwell] = deque(maxlen=_DISPLAY_DWELLS)
        self.events: deque[Event] = deque(maxlen=500)
        self.header: ProductsHeader | None = None
        self.error: BaseException | None = None
        self._request = request
        self._phase: Phase = "starting"
        self._record = request.record is not None
        self._changes: dict[str, Any] = {}
        self._early: list[Event] = []
        self._warnings: list[str] = []
        self._dwell_faults: tuple[str, ...] = ()
        self._calibration: Calibration | None = None
        self._calibrated_at = self._fix_due = 0.0
        self._drift_deg: float | None = None
        self._router: Router | None = None
        self._recorder: Recorder | None = None
        self._processor: Processor | None = None
        self._gps: Gps | None = None
        self._radio_before = RadioStatus()
        self._thread = threading.Thread(target=self._run, name="acquisition")
        with ExitStack() as stack:
            listener = _Listener(self)
            log.addHandler(listener)
            stack.callback(log.removeHandler, listener)
            self._station = stack.enter_context(
                Station(config, arm=request.arm, stop=stop or threading.Event())
            )
            self.config, self._acquisition = self._station.config, self._station.acquisition
            self._check()
            self._gps = open_gps(config)
            if self._gps:
                stack.callback(self._gps.close)
                await_fix(self._gps)
            self._resources = stack.pop_all()

    def _check(self) -> None:
        """Refuse what cannot work, and do what is slow, before anything is sent."""
        station = self._station
        layout = Layout.of(self.config, self._acquisition, station.known.zero_range)
        chain = Chain(self.config, self._acquisition, station.known, layout)
        for warning in warnings_for(self.config, self.config.geometry()):
            log.warning("%s", warning)
        if not (station.armed or station.outside_transmitter):
            log.warning("Not armed: the radio only listens. Add --arm to transmit.")
        chain.warm_up()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._thread.join()
        self._resources.close()

    def wait(self, timeout_s: float) -> bool:
        """Whether the run has ended and its files are closed."""
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def stop(self) -> None:
        """End the run."""
        self._station.stop()

    def set_transmit(self, on: bool) -> None:
        """Stop transmitting at once, or go on if the radio is armed."""
        if self._station.armed and self._phase not in ("stopping", "finished"):
            self._station.transmit(allowed=on)
            log.info("The operator %s the transmitter.", "restarted" if on else "stopped")

    def set_recording(self, on: bool) -> None:
        """Start or stop recording with the next dwell. Each start makes a new file of the run's set."""
        self._record = on
        if self._router:
            self._router.record = on

    def change_detector(self, **settings: object) -> None:
        """Change [detector] keys from the next dwell on. It may take a second, and raises InputError."""
        changes = merged(self._changes, {"detector": settings})
        if self._acquisition.channels > 1:
            configured_detector(changed(self.config, changes), self._acquisition.channels)
        self._changes = changes
        self._post("settings", changes)

    def add_note(self, text: str) -> None:
        """Keep a note with the time in the capture and the products."""
        self._post("note", {"text": text})

    def status(self) -> Status:
        """The state now."""
        station, radio, router, recorder = (
            self._station,
            self._station.radio.status(),
            self._router,
            self._recorder,
        )
        fix = self._gps.latest() if self._gps else None
        detector = self._changes.get("detector", {})
        status = Status(
            phase=self._phase,
            simulated=station.simulated,
            armed=station.armed,
            transmitting=radio.transmitting,
            detector_kind=detector.get("kind", self.config.detector.kind),
            pfa=detector.get("pfa", self.config.detector.pfa),
            clock_locked=radio.clock_locked,
            lo_locked=radio.lo_locked,
            gps_locked=bool(fix and fix.age_s < _STALE_FIX_S) if self._gps else None,
            calibration_age_s=time.monotonic() - self._calibrated_at
            if self._calibration and self._calibration.zero_range_source != "unknown"
            else None,
            drift_deg=self._drift_deg,
            faults=tuple(self._faults(radio)),
        )
        if not (router and recorder and self._processor):
            return status
        lost = (
            Counter(radio.lost_pulses) - Counter(self._radio_before.lost_pulses) + Counter(dict(router.lost))
        )
        return replace(
            status,
            elapsed_s=router.next_pulse / self._acquisition.prf_hz,
            dwells=self._processor.tally.dwells,
            detections=self._processor.tally.detections,
            pulses=router.pulses,
            lost_pulses=router.lost_pulses,
            lost_by_cause=dict(lost) if router.lost_pulses else {},
            unprocessed_pulses=router.unprocessed_pulses,
            late_bursts=radio.late_bursts - self._radio_before.late_bursts,
            restarts=radio.restarts,
            load=self._processor.load,
            recording=router.recording and not recorder.failure,
            capture=recorder.files[-1] if recorder.files else None,
            disk_left_s=recorder.disk_left_s,
        )

    def summary(self) -> dict[str, Any]:
        """The totals of a run that has ended. It has an `error` if the run or its recording failed."""
        status, recorder = self.status(), self._recorder
        names = ("pulses", "lost_pulses", "lost_by_cause", "unprocessed_pulses", "late_bursts", "restarts")
        out = self._request.out
        files = [
            *(recorder.files if recorder else []),
            *([out] if out and self._processor and out.exists() else []),
        ]
        summary = asdict(self._processor.tally if self._processor else Tally())
        summary |= {name: getattr(status, name) for name in (*names, "armed")}
        summary |= {"duration_s": status.elapsed_s, "files": files, "warnings": self._warnings}
        if self._calibration:
            summary["calibration"] = self._calibration.brief()
        if failure := self.error or (recorder and recorder.failure):
            summary["error"] = str(failure)
        return summary

    def _faults(self, radio: RadioStatus) -> Iterator[str]:
        recorder = self._recorder
        yield from filter(None, (self.error and str(self.error), radio.fault, recorder and recorder.failure))
        yield from self._dwell_faults
        if (self._drift_deg or 0) > self.config.calibration.drift_limit_deg:
            yield _drifted(self.config)
        left_s = recorder.disk_left_s if recorder and self._router and self._router.recording else None
        if (
            left_s is not None
            and left_s < min(self.config.recording.warn_disk_s, 60)
            and not (recorder and recorder.failure)
        ):
            yield "The disk is nearly full, and the recording will stop. Free some space."

    def _post(self, kind: str, data: Mapping[str, Any]) -> None:
        router = self._router
        event = Event(kind, router.next_pulse if router else 0, utc_now_s(self._gps), data)
        if kind != "gps":
            self.events.append(event)
        if router:
            router.post(event)
        else:
            self._early.append(event)

    def _logged(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno >= logging.WARNING and text not in self._warnings and len(self._warnings) < 100:
            self._warnings.append(text)
        self._post("log", {"level": record.levelname.lower(), "text": text})

    def _show(self, dwell: Dwell) -> None:
        self._dwell_faults = dwell.warnings
        self.dwells.append(dwell)

    def _run(self) -> None:
        try:
            self._acquire()
        except Stopped:
            pass
        except BaseException as error:
            self.error = error
        finally:
            self._phase = "stopping"
            try:
                self._station.radio.close()
            finally:
                self._close_files()
                self._phase = "finished"

    def _close_files(self) -> None:
        if self._router:
            self._router.finish()
        if self._recorder:
            self._recorder.close()
        if self._processor:
            self._processor.captures = self._recorder.files if self._recorder else []
            self._processor.close()
            self.error = self.error or self._processor.error

    def _calibrate(self) -> tuple[Calibration, int]:
        self._phase = "calibrating"
        calibration, epoch = self._station.calibrate()
        self._calibration, self._calibrated_at, self._drift_deg = calibration, time.monotonic(), None
        self._post("calibration", calibration.as_json())
        log.info("%s", "\n".join(calibration.lines()))
        for note in calibration.notes:
            log.warning("%s", note)
        return calibration, epoch

    def _acquire(self) -> None:
        station, request, dwell = self._station, self._request, self.config.processing.pulses_per_dwell
        station.start()
        calibration, epoch = self._calibrate()
        layout = Layout.of(self.config, self._acquisition, calibration.zero_range)
        layout.warn_if_short(self.config)
        chains = Chains(partial(changed, self.config), self._acquisition, calibration, layout)
        station.while_draining(lambda: chains.current().warm_up(chains.current().threads))
        self._radio_before = station.radio.status()
        block = station.read()
        origin = int(block.pulse_index[0])
        router, processor = self._open(
            chains, layout, utc_now_s(self._gps) - len(block) / self._acquisition.prf_hz
        )
        stop = round(request.duration_s * self._acquisition.prf_hz) if request.duration_s else sys.maxsize
        resume = watch_at = 0
        while processor.error is None:
            block = replace(block, pulse_index=block.pulse_index - origin)
            if block.epoch != epoch:
                log.warning("The radio's stream restarted, so it is calibrated again.")
                broken_at = int(block.pulse_index[0])
                calibration, epoch = self._calibrate()
                block = station.read()
                resume = -(-(int(block.pulse_index[0]) - origin) // dwell) * dwell
                router.lost["recalibration"] += min(resume, stop) - min(broken_at, stop)
                continue
            self._phase = "running"
            wanted = block.transmitted or not station.armed
            if not router.route(block.between(resume, stop), wanted=wanted, last_dwell=request.dwells):
                return
            if block.pulse_index[-1] + 1 >= stop:
                router.skip_to(stop)
                return
            if block.pulse_index[0] >= watch_at:
                self._watch(block, calibration)
                watch_at = int(block.pulse_index[0]) + max(1, round(self._acquisition.prf_hz))
            block = station.read()

    def _open(self, chains: Chains, layout: Layout, utc_s: float) -> tuple[Router, Processor]:
        """Start the recorder and the processing, for a run whose pulse 0 came at `utc_s`."""
        config, request = self.config, self._request
        acquisition = replace(self._acquisition, start_utc_ns=round(utc_s * 1e9))
        dwell = config.processing.pulses_per_dwell
        path = request.record or Path(f"capture-{datetime.fromtimestamp(utc_s, UTC):%Y%m%d-%H%M%S}.h5")
        header = CaptureHeader(acquisition, config.as_toml(), uuid.uuid4().hex)
        self._recorder = Recorder(path, header, config.recording, dwell)
        self.header = layout.header(config, acquisition)
        chains.begin(acquisition.start_utc_ns)
        self._processor = Processor(chains, self.header, request.out, self._show)
        self._router = router = Router(self._recorder, self._processor, dwell, wait=self._station.waits)
        router.record = self._record
        for event in self._early:
            router.post(event)
        self._post_fix()
        return router, self._processor

    def _watch(self, block: PulseBlock, calibration: Calibration) -> None:
        if block.transmitted:
            limit_deg, before = self.config.calibration.drift_limit_deg, self._drift_deg or 0
            self._drift_deg = drift_deg(block, self._acquisition, calibration)
            if (self._drift_deg or 0) > limit_deg >= before:
                log.warning("%s", _drifted(self.config))
        if time.monotonic() >= self._fix_due:
            self._post_fix()

    def _post_fix(self) -> None:
        fix = self._gps.latest() if self._gps else None
        self._fix_due = time.monotonic() + (_GPS_EVERY_S if fix else 0)
        if fix:
            self._post("gps", fix_data(fix))


def _drifted(config: Config) -> str:
    return (
        f"A channel's phase has drifted more than {config.calibration.drift_limit_deg:g}° since "
        "calibration, so azimuth is off. Restart the run to calibrate again."
    )


class _Listener(logging.Handler):
    """Makes the log part of the run's events."""

    def __init__(self, session: Session) -> None:
        super().__init__(logging.INFO)
        self._session = session

    def emit(self, record: logging.LogRecord) -> None:
        self._session._logged(record)
