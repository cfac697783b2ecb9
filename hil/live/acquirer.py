"""The thread that reads the radio: it calibrates, then feeds the recorder and the processing."""

import logging
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from drivers.radio import RadioStatus
from dsp.errors import RadioError
from dsp.pulses import PulseBlock
from hil.config.load import changed
from hil.config.root import Config
from hil.live.journal import Journal
from hil.live.losses import most_lost
from hil.live.outputs import Outputs, Request
from hil.live.router import Router
from hil.live.station import Station, Stopped
from hil.live.status import Phase
from hil.live.watch import fix_data, utc_now_s
from hil.processing.chain import Chains
from hil.processing.layout import Layout
from hil.processing.leakage_faults import SHARED_CLOCK
from recordings.calibration import Calibration

log = logging.getLogger("fixedbeam")

_GPS_EVERY_S = 10.0
_SETTLED_S = 1.0
_MOST_MOVES = 4
_LEAKAGE_GONE = (
    "The leakage has gone from channel 0, so nothing may be going out, and range cannot be checked. Check "
    "the transmitter, its amplifier and the cables."
)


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
        self.failure: str | None = None
        """The first fault that let the run go on, but spoilt its results. The run then counts as failed."""
        self._cut: str | None = None
        self._said: set[str] = set()
        self._quick_moves = 0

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
                self._spoil(self._losses(self._station.radio.status()))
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
        """Yield what is wrong now with the calibration, the leakage or the share of pulses that arrive."""
        if radio.transmitting or self._station.outside_transmitter:
            yield from dict.fromkeys(self._leakage_faults())
        if (self.drift_deg or 0) > self._config.calibration.drift_limit_deg:
            yield drift_warning(self._config)
        if not radio.fault and (losses := self._losses(radio)):
            yield losses

    def _leakage_faults(self) -> Iterator[str]:
        faults, watch = self.calibration.faults if self.calibration else (), self._station.watch
        yield from faults or filter(None, [self._cut])
        if watch and watch.gone:
            yield _LEAKAGE_GONE

    def _losses(self, radio: RadioStatus) -> str | None:
        router = self._outputs.router
        return most_lost(router, radio, self.radio_before) if router else None

    def _spoil(self, fault: str | None) -> None:
        self.failure = self.failure or fault
        self._say(fault)

    def _say(self, warning: str | None) -> None:
        if warning and warning not in self._said:
            self._said.add(warning)
            log.warning("%s", warning)

    def _calibrate(self) -> tuple[Calibration, int]:
        self.phase = "calibrating"
        calibration, epoch = self._station.calibrate()
        self.calibration, self.calibrated_at = calibration, time.monotonic()
        self.drift_deg = self._cut = None
        self._journal.post("calibration", calibration.as_json())
        log.info("%s", "\n".join(calibration.lines()))
        for note in calibration.notes:
            self._say(note)
        for fault in calibration.faults:
            self._spoil(fault)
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
            block, watch = replace(block, pulse_index=block.pulse_index - origin), station.watch
            restarted = block.epoch != epoch
            passed = [] if restarted else watch.passed(block) if watch else [block]
            if restarted or (watch and watch.moved):
                broken_at = int((watch.held[0] if watch and watch.held else block).pulse_index[0])
                self._explain_break(None if restarted or not watch else watch.moved, broken_at - resume)
                calibration, epoch = self._calibrate()
                block = station.read()
                resume = -(-(int(block.pulse_index[0]) - origin) // dwell) * dwell
                router.lost["recalibration"] += min(resume, stop) - min(
                    max(broken_at, router.next_pulse), stop
                )
                router.skip_to(min(resume, stop))
                continue
            self.phase = "running"
            if not all(self._route(router, piece, resume, stop) for piece in passed):
                return
            if passed and (block.pulse_index[0] >= watch_at or (watch and watch.undecided)):
                self._watch(block, calibration)
                watch_at = int(block.pulse_index[0]) + max(1, round(self._acquisition.prf_hz))
            if watch and watch.gone:
                self._spoil(_LEAKAGE_GONE)
            block = station.read()

    def _route(self, router: Router, block: PulseBlock, resume: int, stop: int) -> bool:
        """Pass on a block's pulses from `resume` to `stop`, and return whether the run goes on."""
        wanted = block.transmitted or not self._station.armed
        if not router.route(block.between(resume, stop), wanted=wanted, last_dwell=self._request.dwells):
            return False
        if block.pulse_index[-1] + 1 >= stop:
            router.skip_to(stop)
            return False
        return True

    def _explain_break(self, moved: str | None, good_pulses: int) -> None:
        """Say why the radio is calibrated again, or raise RadioError if its leakage never stays in place."""
        if moved:
            settled = good_pulses > _SETTLED_S * self._acquisition.prf_hz
            self._quick_moves = 1 if settled else self._quick_moves + 1
            if self._quick_moves >= _MOST_MOVES:
                raise RadioError(
                    f"Zero range does not hold. {moved}, and it has moved within {_SETTLED_S:g} s of each of "
                    f"the last {_MOST_MOVES - 1} calibrations. {SHARED_CLOCK}"
                )
        log.warning("%s, so the radio is calibrated again.", moved or "The stream restarted")

    def _watch(self, block: PulseBlock, calibration: Calibration) -> None:
        if block.transmitted and (watch := self._station.watch):
            limit_deg, before = self._config.calibration.drift_limit_deg, self.drift_deg or 0
            self.drift_deg, cut = watch.inspect(block, calibration)
            if (self.drift_deg or 0) > limit_deg >= before:
                log.warning("%s", drift_warning(self._config))
            self._cut = cut and (self._cut or cut)  # one text while it lasts, though the count may waver
            self._spoil(None if calibration.faults else self._cut)
        self._say(self._station.radio.status().fault)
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
