"""The thread that reads the radio: it calibrates, then feeds the recorder and the processing."""

import logging
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from drivers.radio import RadioStatus
from dsp.pulses import PulseBlock
from hil.config.load import changed
from hil.config.root import Config
from hil.live.journal import Journal
from hil.live.outputs import Outputs, Request
from hil.live.station import Station, Stopped
from hil.live.status import Phase
from hil.live.watch import drift_deg, fix_data, utc_now_s
from hil.processing.chain import Chains
from hil.processing.layout import Layout
from recordings.calibration import Calibration

log = logging.getLogger("fixedbeam")

_GPS_EVERY_S = 10.0


class Acquirer:
    """The acquisition thread's work, from calibration to closing the files.

    Other threads read its public attributes, most of which start as None.
    """

    def __init__(self, station: Station, request: Request, journal: Journal, outputs: Outputs) -> None:
        self._station, self._request, self._journal, self._outputs = station, request, journal, outputs
        self._config, self._acquisition = station.config, station.acquisition
        self._fix_due = 0.0
        self.phase: Phase = "starting"
        self.error: BaseException | None = None
        self.calibration: Calibration | None = None
        self.calibrated_at = 0.0
        self.drift_deg: float | None = None
        self.radio_before = RadioStatus()
        """The radio's counters at pulse 0."""

    def run(self) -> None:
        """Acquire until the request is met, the station is stopped or something fails; then close all."""
        try:
            self._acquire()
        except Stopped:
            pass
        except BaseException as error:
            self.error = error
        finally:
            self.phase = "stopping"
            try:
                self._station.radio.close()
            finally:
                failure = self._outputs.close()
                self.error = self.error or failure
                self.phase = "finished"

    @property
    def ranged(self) -> bool:
        """Return whether zero range is known."""
        return self.calibration is not None and self.calibration.zero_range_source != "unknown"

    def faults(self, radio: RadioStatus) -> Iterator[str]:
        """Yield what is wrong with the calibration now."""
        if radio.transmitting and self.calibration and not self.ranged:
            yield "Zero range is not calibrated, so every range is off. Let some leakage into channel 0."
        if (self.drift_deg or 0) > self._config.calibration.drift_limit_deg:
            yield drift_warning(self._config)

    def _calibrate(self) -> tuple[Calibration, int]:
        self.phase = "calibrating"
        calibration, epoch = self._station.calibrate()
        self.calibration, self.calibrated_at, self.drift_deg = calibration, time.monotonic(), None
        self._journal.post("calibration", calibration.as_json())
        log.info("%s", "\n".join(calibration.lines()))
        for note in calibration.notes:
            log.warning("%s", note)
        return calibration, epoch

    def _acquire(self) -> None:
        station, request, dwell = self._station, self._request, self._config.processing.pulses_per_dwell
        station.start()
        calibration, epoch = self._calibrate()
        layout = Layout.of(self._config, self._acquisition, calibration.zero_range)
        layout.warn_if_short(self._config)
        chains = Chains(partial(changed, self._config), self._acquisition, calibration, layout)
        station.while_draining(lambda: chains.current().warm_up(chains.current().threads))
        self.radio_before = station.radio.status()
        block = station.read()
        origin = int(block.pulse_index[0])
        router, processor = self._outputs.open(
            chains, layout, utc_now_s(self._journal.gps) - len(block) / self._acquisition.prf_hz
        )
        self._post_fix()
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
            self.phase = "running"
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

    def _watch(self, block: PulseBlock, calibration: Calibration) -> None:
        if block.transmitted:
            limit_deg, before = self._config.calibration.drift_limit_deg, self.drift_deg or 0
            self.drift_deg = drift_deg(block, self._acquisition, calibration)
            if (self.drift_deg or 0) > limit_deg >= before:
                log.warning("%s", drift_warning(self._config))
        if time.monotonic() >= self._fix_due:
            self._post_fix()

    def _post_fix(self) -> None:
        fix = self._journal.gps.latest() if self._journal.gps else None
        self._fix_due = time.monotonic() + (_GPS_EVERY_S if fix else 0)
        if fix:
            self._journal.post("gps", fix_data(fix))


def drift_warning(config: Config) -> str:
    """Return the warning for a phase drift beyond the configured limit."""
    return (
        f"A channel's phase has drifted more than {config.calibration.drift_limit_deg:g}° since "
        "calibration, so azimuth is off. Restart the run to calibrate again."
    )
