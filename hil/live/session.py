"""One run of the radar, from opening the radio to closing the files."""

import gc
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any, Self

from drivers.radio import RadioStatus
from hil.config.load import changed, merged
from hil.config.root import Config
from hil.live.acquirer import Acquirer
from hil.live.hardware import open_gps
from hil.live.journal import Journal
from hil.live.losses import by_cause
from hil.live.outputs import Outputs, Request
from hil.live.station import Station
from hil.live.status import Status
from hil.live.watch import await_fix
from hil.processing.advice import warnings_for
from hil.processing.chain import Chain
from hil.processing.decisions import configured_detector
from hil.processing.layout import Layout
from hil.processing.link import constant_note
from hil.processing.totals import Totals
from recordings.products.format import Dwell, ProductsHeader

log = logging.getLogger("fixedbeam")

_DISPLAY_DWELLS = 8
_STALE_FIX_S = 5.0
_LAST_DISK_S = 60.0


class Session:
    """One run of the radar.

    Making it opens the radio and checks the settings. A `with` block then runs it on threads of its own.

    Every public method may be called from any thread. A display takes from `dwells` and `events`, which drop
    their oldest when it falls behind.
    """

    def __init__(self, config: Config, request: Request, stop: threading.Event | None = None) -> None:
        self._request, self._journal = request, Journal()
        self.dwells: deque[Dwell] = deque(maxlen=_DISPLAY_DWELLS)
        self.latest: Dwell | None = None
        self.events, self.warnings = self._journal.events, self._journal.warnings
        self._changes: dict[str, Any] = {}
        self._dwell_faults: tuple[str, ...] = ()
        with ExitStack() as stack:
            log.addHandler(self._journal)
            stack.callback(log.removeHandler, self._journal)
            self._station = stack.enter_context(
                Station(config, arm=request.arm, stop=stop or threading.Event())
            )
            self.config, self._acquisition = self._station.config, self._station.acquisition
            self._outputs = Outputs(self._station, request, self._journal, self._show)
            stack.callback(self._outputs.release)
            self._check()
            if gps := open_gps(config):
                stack.callback(gps.close)
                await_fix(gps)
                self._journal.gps = gps
            self._resources = stack.pop_all()
        self._acquirer = Acquirer(self._station, request, self._journal, self._outputs)
        self._thread = threading.Thread(target=self._acquirer.run, name="acquisition")

    @property
    def header(self) -> ProductsHeader | None:
        """Return the header that the dwells share. It is set before the first dwell, and None until then."""
        return self._outputs.header

    @property
    def error(self) -> BaseException | None:
        """Return the error that ended the run, if it failed."""
        return self._acquirer.error

    @property
    def recording_failure(self) -> str | None:
        """Return why the recording stopped before its time, if it did."""
        return self._outputs.recorder.failure if self._outputs.recorder else None

    def _check(self) -> None:
        """Refuse what cannot work, and do what is slow, before anything is sent."""
        station = self._station
        layout = Layout.of(self.config, self._acquisition, station.known.zero_range)
        self._outputs.check(layout)
        chain = Chain(self.config, self._acquisition, station.known, layout)
        for warning in warnings_for(self.config, self.config.geometry()):
            log.warning("%s", warning)
        if note := constant_note(self.config):
            log.info("%s", note)
        if not (station.armed or station.outside_transmitter):
            log.warning("Not armed: the radio only listens. Add --arm to transmit.")
        chain.warm_up()

    def __enter__(self) -> Self:
        # A search of the libraries' objects for garbage stops every thread for longer than a radio can wait.
        gc.freeze()
        self._resources.callback(gc.unfreeze)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._thread.join()
        self._resources.close()

    def wait(self, timeout_s: float) -> bool:
        """Wait up to `timeout_s`, and return whether the run has ended and its files are closed."""
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def stop(self) -> None:
        """End the run."""
        self._station.stop()

    def set_transmit(self, on: bool) -> None:
        """Stop transmitting at once, or go on if the radio is armed."""
        if self._station.armed and self._acquirer.phase not in ("stopping", "finished"):
            self._station.transmit(allowed=on)
            log.info("The operator %s the transmitter.", "restarted" if on else "stopped")

    def set_recording(self, on: bool) -> None:
        """Start or stop recording with the next dwell. Each start makes a new file of the run's set.

        Starting overrules a trigger. Stopping ends the capture, and the trigger waits for the next rain.
        """
        self._outputs.set_recording(on)

    def change_detector(self, **settings: object) -> None:
        """Change [detector] keys from the next dwell on. It may take a second, and raises InputError."""
        changes = merged(self._changes, {"detector": settings})
        configured_detector(changed(self.config, changes), self._acquisition.channels)
        self._changes = changes
        self._journal.post("settings", changes)

    def add_note(self, text: str) -> None:
        """Keep a note with the time in the capture and the products."""
        self._journal.post("note", {"text": text})

    def status(self) -> Status:
        """Return the radar's present state."""
        station, acquirer, gps = self._station, self._acquirer, self._journal.gps
        radio, fix, detector = station.radio.status(), gps and gps.latest(), self._changes.get("detector", {})
        status = Status(
            phase=acquirer.phase,
            simulated=station.simulated,
            armed=station.armed,
            transmitting=radio.transmitting,
            detector_kind=detector.get("kind", self.config.detector.kind)
            if self._acquisition.channels > 1
            else "doppler",
            pfa=detector.get("pfa", self.config.detector.pfa),
            clock_locked=radio.clock_locked,
            lo_locked=radio.lo_locked,
            gps_locked=bool(fix and fix.age_s < _STALE_FIX_S) if gps else None,
            calibration_age_s=time.monotonic() - acquirer.calibrated_at if acquirer.ranged else None,
            drift_deg=acquirer.drift_deg,
            faults=tuple(filter(None, self._faults(radio))),
        )
        router, recorder, processor = self._outputs.router, self._outputs.recorder, self._outputs.processor
        if not (router and recorder and processor):
            return status
        lost_pulses = router.lost_pulses
        return replace(
            status,
            elapsed_s=router.next_pulse / self._acquisition.prf_hz,
            dwells=processor.totals.dwells,
            detections=processor.totals.detections,
            pulses=router.pulses,
            lost_pulses=lost_pulses,
            lost_by_cause=by_cause(lost_pulses, router.lost.copy(), radio, acquirer.radio_before),
            unsent_pulses=router.unsent_pulses,
            unprocessed_pulses=router.unprocessed_pulses,
            late_bursts=radio.late_bursts - acquirer.radio_before.late_bursts,
            restarts=radio.restarts,
            load=processor.load,
            recording=router.recording,
            trigger=("recording" if router.recording else "waiting") if recorder.gate else None,
            capture=recorder.files[-1] if recorder.files else None,
            disk_left_s=recorder.disk_left_s,
        )

    def summary(self) -> dict[str, Any]:
        """Return the totals of a run that has ended. It has an `error` if it or its files failed."""
        status, acquirer, files = self.status(), self._acquirer, self._outputs.files()
        recorder, processor = self._outputs.recorder, self._outputs.processor
        names = ("pulses", "lost_pulses", "lost_by_cause", "unprocessed_pulses", "late_bursts", "restarts")
        summary = asdict(processor.totals if processor else Totals())
        summary |= {name: getattr(status, name) for name in (*names, "unsent_pulses", "armed", "simulated")}
        summary |= {"duration_s": status.elapsed_s, "files": files, "warnings": self._journal.warnings}
        if budget := self._outputs.budget:
            summary["deleted_captures"] = budget.deleted
        if acquirer.calibration:
            summary["calibration"] = acquirer.calibration.brief()
        failures = (
            self.error,
            recorder and recorder.failure,
            processor and processor.failure,
            acquirer.failure,
        )
        if failure := next(filter(None, failures), None):
            summary["error"] = str(failure)
        return summary

    def _faults(self, radio: RadioStatus) -> Iterator[str | None]:
        yield from (str(self.error) if self.error else None, radio.fault, *self._dwell_faults)
        yield from self._acquirer.faults(radio)
        if processor := self._outputs.processor:
            yield processor.failure
        if (recorder := self._outputs.recorder) and (router := self._outputs.router):
            least_s = min(self.config.recording.warn_disk_s, _LAST_DISK_S)
            if recorder.failure:
                yield recorder.failure
            elif router.recording and (recorder.disk_left_s or least_s) < least_s:
                yield "The disk is nearly full, and the recording will stop. Free some space."

    def _show(self, dwell: Dwell) -> None:
        self._dwell_faults = dwell.warnings
        self.latest = dwell
        self.dwells.append(dwell)
