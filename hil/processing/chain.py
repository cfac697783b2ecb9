"""The processing of one configuration and one calibration: CPIs in, a dwell out."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from detectors.custom import CustomDetector
from dsp.beams import look_weights
from dsp.cells import LookLags, RangeBins
from dsp.compressed_pulse import CompressedPulse
from dsp.compression import MatchedFilter
from dsp.cores import sharing_cores
from dsp.cpi import CpiIntegrator
from dsp.cpi_plan import CpiPlan, cpi_edges
from dsp.limits import MAX_COVARIANCE_ENTRIES, MAX_CPI_SAMPLES, require_at_most
from dsp.noise import bins_per_independent, compressed_noise
from dsp.pulses import Acquisition, PulseBlock
from dsp.sharing import Spares
from dsp.sidelobes import RangeSidelobes
from dsp.sums import Sums
from dsp.units import decibels
from dsp.unread import Pulses
from hil.config.root import Config
from hil.processing.dwells import DwellStage
from hil.processing.layout import FEWER_CELLS, Layout
from hil.processing.model import calibrated_pulse, doppler_dwell
from recordings.calibration import Calibration
from recordings.events import Event
from recordings.products.format import Dwell

_CPIS_BYTES = 250_000_000


class Chain:
    """`sum` and `finish` may be called from many threads at once."""

    def __init__(
        self,
        config: Config,
        acquisition: Acquisition,
        calibration: Calibration,
        layout: Layout,
        custom: CustomDetector | None = None,
    ) -> None:
        self.config, self.acquisition, self.layout = config, acquisition, layout
        processing, bins, channels = config.processing, layout.bins, acquisition.channels
        geometry, dwell = config.geometry(channels), doppler_dwell(config, channels, acquisition.prf_hz)
        looks = LookLags.of(geometry, layout.looks_deg, bins, config.waveform.offset_hz)
        remedy = "Check array.positions_m, which is in metres."
        require_at_most(looks.margin * bins.stride, acquisition.samples_per_pulse, "samples of lag", remedy)
        entries = len(looks.group_stream) * bins.count * channels**2
        require_at_most(entries, MAX_COVARIANCE_ENTRIES, "covariance entries", FEWER_CELLS)
        samples = dwell.bands.lines * len(looks.stream_channel) * (bins.count + 2 * looks.margin)
        remedy = "Lower processing.pulses_per_cpi or processing.max_range_m."
        require_at_most(samples, MAX_CPI_SAMPLES, "compressed samples in a CPI", remedy)
        pulse = calibrated_pulse(config, acquisition, calibration)
        first = _first_sample(config, pulse, bins, calibration.zero_range)
        matched = MatchedFilter.of(
            acquisition, pulse, bins, looks, calibration.zero_range, calibration.channels, first
        )
        self.edges = cpi_edges(processing.pulses_per_dwell, processing.pulses_per_cpi)
        """Where a dwell's CPIs start and end, in pulses from its start."""
        self.plan = CpiPlan(
            matched,
            looks,
            dwell.bands,
            dwell.clutter,
            None if geometry.is_long else look_weights(geometry, looks.steering),
            bins_per_independent(matched),
            processing.blanking,
            processing.whitening != "off",
            acquisition.full_scale,
        )
        self.threads = processing.threads or _cores()
        cpi_bytes = 8 * samples + dwell.bands.lines * acquisition.pulse_bytes + 16 * entries
        self.most_cpis = max(1, _CPIS_BYTES // cpi_bytes)
        """How many CPIs there is memory for at once. Further threads must share them."""
        self._integrators = Spares(partial(CpiIntegrator, self.plan))

        measured = None
        if calibration.noise is not None and processing.whitening != "quiet_cells":
            covariances = compressed_noise(calibration.noise, matched, looks, acquisition.full_scale)
            if np.all(np.einsum("gaa->g", covariances).real > 0):
                measured = list(covariances)
        sidelobes = _range_sidelobes(config, acquisition, pulse, bins, calibration.zero_range, first)
        self._stage = DwellStage(config, acquisition, layout, self.plan, pulse, sidelobes, measured, custom)

    def sum(self, pieces: Sequence[Pulses], threads: int = 1, onto: Sums | None = None) -> Sums:
        """Return the sums of one CPI's pulses, which so many `threads` share, added `onto` any others."""
        with self._integrators.lent() as integrator:
            return integrator.sum(pieces, threads, onto)

    def finish(self, sums: Sums, dwell_index: int) -> Dwell:
        """Return the dwell that all its CPIs' sums make."""
        return Dwell(
            time=self.acquisition.utc_s((dwell_index + 0.5) * self.config.processing.pulses_per_dwell),
            dwell_index=dwell_index,
            pulses=sums.received,
            blanked_pulses=sums.received - sums.pulses,
            level_dbfs=decibels(sums.level / sums.received),
            clipped_pulses=sums.clipped,
            **self._stage.products(sums),
        )

    def warm_up(self, threads: int = 1) -> None:
        """Compile the loops and touch the buffers of so many `threads`, which takes seconds the first time.

        The pulses are noise with one moving echo and one burst, so that they reach every stage.
        """
        acquisition, index = self.acquisition, np.arange(min(int(self.edges[1]), 32))
        shape = (len(index), acquisition.channels, acquisition.samples_per_pulse, 2)
        parts = np.random.default_rng(0).integers(1, 20, shape, np.uint8).astype(np.float32)
        start = self.plan.matched.samples.start
        echo = acquisition.waveform[: shape[2] - start].view(np.float32).reshape(-1, 2)
        parts[::2, :, start : start + len(echo)] += 50 * (1 + echo)
        parts[5:6] *= 5
        is_complex = acquisition.sample_type == "complex64"
        iq = parts.view(np.complex64)[..., 0] if is_complex else parts.astype(acquisition.sample_type)
        with sharing_cores(), ExitStack() as held:
            for _ in range(min(threads, self.most_cpis)):
                integrator = held.enter_context(self._integrators.lent())
                self.finish(integrator.sum([PulseBlock(iq, index, index)]), 0)


def _first_sample(config: Config, pulse: CompressedPulse, bins: RangeBins, zero_range: float) -> int:
    """Return the first sample of a record that the filter may read.

    The mismatched filter reaches back into the transmitted pulse. Without the clutter filter, the leakage's
    sidelobes would then pass for steady echoes behind it.
    """
    if config.processing.clutter_filter or bins.lags[0] < len(pulse.waveform):
        return 0
    return max(math.ceil(zero_range + bins.lags[0]), 0)


def _range_sidelobes(
    config: Config,
    acquisition: Acquisition,
    pulse: CompressedPulse,
    bins: RangeBins,
    zero_range: float,
    first: int,
) -> RangeSidelobes:
    extra_db = config.processing.sidelobe_margin_db
    if config.processing.filter == "matched" and config.waveform.shape == "linear":
        return RangeSidelobes.of(pulse.response, bins.stride, extra_db)
    # Nothing arrives before zero range, so only a record that starts after it lacks anything there.
    ends = np.array([first if first > zero_range else -np.inf, acquisition.samples_per_pulse])
    recorded, nyquist = ends[:, None] - zero_range - bins.lags, 0.5 / acquisition.interval_samples
    return RangeSidelobes.of_cancelled(pulse, bins.stride, nyquist, recorded, extra_db)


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
        custom: CustomDetector | None = None,
    ) -> None:
        """Start from a calibration.

        `configure` gives the configuration with the changes of a "settings" event.
        """
        self._configure, self._acquisition, self._layout = configure, acquisition, layout
        self._state: dict[str, Mapping[str, Any]] = {"calibration": calibration.as_json(), "settings": {}}
        self._custom = custom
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
        """Return the chain for the next dwell."""
        if self._chain is None:
            calibration = Calibration.from_json(self._state["calibration"])
            config = self._configure(self._state["settings"])
            with sharing_cores():  # how BLAS rounds depends on its threads
                self._chain = Chain(config, self._acquisition, calibration, self._layout, self._custom)
        return self._chain
