"""The processing of one configuration and one calibration: spans in, a dwell out."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from dsp.arrays import Booleans
from dsp.cells import LookLags
from dsp.chirp import point_response
from dsp.compression import MatchedFilter
from dsp.covariance import beam_power
from dsp.limits import MAX_COVARIANCE_ENTRIES, require_at_most
from dsp.noise import compressed_noise, dead_channels
from dsp.pulses import Acquisition, PulseBlock
from dsp.spans import SpanPlan, SpanSummer, Sums, pulse_lags, span_edges
from dsp.units import decibels
from hil.config.root import Config
from hil.processing.decisions import Decider
from hil.processing.layout import FEWER_CELLS, Layout
from hil.processing.noise import Noise, noise_in_cells, noise_of
from hil.processing.weather import Weather
from recordings.calibration import Calibration
from recordings.events import Event
from recordings.products_format import Dwell

_THREADS_BYTES = 300_000_000


class Chain:
    """`sum` may be called from many threads at once."""

    def __init__(
        self, config: Config, acquisition: Acquisition, calibration: Calibration, layout: Layout
    ) -> None:
        self.config, self.acquisition, self.layout = config, acquisition, layout
        processing, bins, channels = config.processing, layout.bins, acquisition.channels
        geometry = config.geometry(channels)
        looks = LookLags.of(geometry, layout.looks_deg, bins, config.waveform.offset_hz)
        remedy = "Check array.positions_m, which is in metres."
        require_at_most(looks.margin * bins.stride, acquisition.samples_per_pulse, "samples of lag", remedy)
        entries = len(looks.group_stream) * bins.count * channels**2
        require_at_most(entries, MAX_COVARIANCE_ENTRIES, "covariance entries", FEWER_CELLS)
        matched = MatchedFilter.of(
            acquisition, processing.taper, bins, looks, calibration.zero_range, calibration.channels
        )
        cell_bytes = 8 * len(matched.spectra) * matched.width
        self.edges = span_edges(processing.pulses_per_dwell, max(cell_bytes, acquisition.pulse_bytes))
        """Where a dwell's spans start and end, in pulses from its start."""
        span = int(np.diff(self.edges).max())
        order = processing.clutter_order if processing.clutter_filter else 0
        self.plan = SpanPlan(
            matched, looks, span, pulse_lags(span), order, processing.blanking, acquisition.full_scale
        )
        thread_bytes = span * (cell_bytes + acquisition.pulse_bytes) + 16 * entries
        self.threads = processing.threads or max(1, min(_cores(), _THREADS_BYTES // thread_bytes))
        self._idle: SimpleQueue[SpanSummer] = SimpleQueue()

        self._inner = slice(looks.margin, looks.margin + bins.count)
        self._usable: Booleans = np.array(
            [
                np.all(
                    [matched.whole[k, start : start + bins.count] for k, start in enumerate(starts)], axis=0
                )
                for starts in looks.group_start
            ]
        )
        self._measured: list[Noise] | None = None
        if calibration.noise is not None and processing.whitening != "quiet_cells":
            covariances = compressed_noise(calibration.noise, matched, looks, acquisition.full_scale)
            if np.all(np.einsum("gaa->g", covariances).real > 0):
                self._measured = [noise_of(covariance, processing.whitening) for covariance in covariances]
        response = point_response(acquisition.waveform, processing.taper)
        self._weather = Weather(config, bins, acquisition.prf_hz, response, long=geometry.is_long)
        self._decider = Decider(config, layout, self.plan, response) if channels > 1 else None

    def sum(self, block: PulseBlock) -> Sums:
        """The sums of one span's pulses."""
        try:
            summer = self._idle.get_nowait()
        except Empty:
            summer = SpanSummer(self.plan)
        sums = summer.sum(block)
        self._idle.put(summer)
        return sums

    def finish(self, sums: Sums, dwell_index: int) -> Dwell:
        """The dwell that all its spans' sums make."""
        processing, autocorrelation = self.config.processing, sums.autocorrelation()
        noise = self._measured or [
            noise_in_cells(packed, sums.freedom, usable & (sums.freedom > 0), processing.whitening)
            for packed, usable in zip(sums.covariance, self._usable, strict=True)
        ]
        power = noise[self.plan.looks.look_group[np.argmin(np.abs(self.layout.looks_deg))]].power
        profile = self._weather.profile(sums, autocorrelation, self._inner, power)
        dead = dead_channels(sums.lagged[0, :, 0].mean(axis=1)) if sums.freedom and self._decider else []
        values: dict[str, Any] = vars(profile) | {"clutter_db": self._clutter_db(sums)}
        if self._decider:
            values |= vars(
                self._decider.decide(sums, autocorrelation, noise, self._usable & (not dead), profile)
            )
        warnings = [*(own.warning for own in noise if own.warning and not dead), *self._warnings(sums, dead)]
        return Dwell(
            time=self.acquisition.utc_s((dwell_index + 0.5) * processing.pulses_per_dwell),
            dwell_index=dwell_index,
            pulses=sums.received,
            blanked_pulses=sums.received - sums.pulses,
            level_dbfs=decibels(sums.level / sums.received),
            clipped_pulses=sums.clipped,
            warnings=tuple(dict.fromkeys(warnings)),
            **values,
        )

    def warm_up(self, threads: int = 1) -> None:
        """Compile the loops, plan the FFTs and touch the buffers, which takes seconds the first time."""
        ends = np.unique([0, self.plan.span - 1])
        block = PulseBlock(
            np.zeros((len(ends), *self.acquisition.pulse_shape), self.acquisition.sample_type), ends, ends
        )
        for _ in range(threads):
            summer = SpanSummer(self.plan)
            self.finish(summer.sum(block), 0)
            self._idle.put(summer)

    def _clutter_db(self, sums: Sums) -> Any:
        if not self.plan.clutter_order:
            return None
        looks = self.plan.looks
        power = np.empty((len(looks.look_group), self.layout.bins.count))
        for group, packed in enumerate(sums.clutter):
            members = looks.look_group == group
            power[members] = beam_power(packed, looks.steering[members])
        return decibels(power / max(sums.pulses, 1))

    def _warnings(self, sums: Sums, dead: list[int]) -> Iterator[str]:
        for channel in dead:
            yield (
                f"Channel {channel} is dead: it holds no signal or noise, so nothing is decided. Check "
                "its cable."
            )
        if sums.invalid:
            yield "Some pulses hold NaN or infinite samples, and are left out."
        for channel in np.flatnonzero(sums.clipped >= sums.received / 2).tolist():
            yield (
                f"Channel {channel} clips in most pulses. Lower the receive gain, or raise "
                "processing.min_range_m."
            )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Chains:
    """The chain in force, as a run's events change its calibration and its settings."""

    def __init__(
        self,
        configure: Callable[[Mapping[str, Any]], Config],
        acquisition: Acquisition,
        calibration: Calibration,
        layout: Layout,
    ) -> None:
        """`configure` gives the configuration with the changes of a "settings" event."""
        self._configure, self._acquisition, self._layout = configure, acquisition, layout
        self._state: dict[str, Mapping[str, Any]] = {"calibration": calibration.as_json(), "settings": {}}
        self._chain: Chain | None = None

    def begin(self, start_utc_ns: int) -> None:
        """Set the time of pulse 0, which a live run knows only once its chain is ready."""
        self._acquisition = self.current().acquisition = replace(self._acquisition, start_utc_ns=start_utc_ns)

    def apply(self, event: Event) -> bool:
        """Take in an event, and say whether it changed anything."""
        changed = event.kind in self._state and event.data != self._state[event.kind]
        if changed:
            self._state[event.kind], self._chain = event.data, None
        return changed

    def current(self) -> Chain:
        """The chain for the next dwell."""
        if self._chain is None:
            calibration = Calibration.from_json(self._state["calibration"])
            self._chain = Chain(
                self._configure(self._state["settings"]), self._acquisition, calibration, self._layout
            )
        return self._chain
