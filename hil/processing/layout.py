"""The cells that a configuration asks for."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from dsp.arrays import Booleans, Floats
from dsp.cells import RangeBins
from dsp.limits import MAX_CELLS, require_at_most
from dsp.measured_pulse import RINGING_SAMPLES
from dsp.pulses import Acquisition
from dsp.units import range_resolution_m, wavelength_m
from hil.config.root import Config

log = logging.getLogger("fixedbeam")

FEWER_CELLS = "Lower processing.max_range_m, or choose fewer processing.looks_deg."
_JUST_PAST_ZERO_M = 1e-3  # zero range itself has no reflectivity


@dataclass(frozen=True, eq=False)
class Layout:
    """Range bins and looks. They stay the same for a whole products file, whatever is recalibrated."""

    bins: RangeBins
    looks_deg: Floats
    look_half_width_deg: float
    ground_expected: Booleans | None

    @classmethod
    def of(cls, config: Config, acquisition: Acquisition, zero_range: float) -> Self:
        """Return the cells of these settings, as far as the records reach."""
        processing, geometry = config.processing, config.geometry(acquisition.channels)
        bins = RangeBins.covering(
            acquisition,
            geometry.bandwidth_hz,
            zero_range,
            min_range_m=_nearest_m(config, acquisition),
            max_range_m=processing.max_range_m,
        )
        looks_deg = np.unique(processing.looks_deg) if processing.looks_deg else geometry.default_looks_deg()
        require_at_most(len(looks_deg) * bins.count, MAX_CELLS, "cells", FEWER_CELLS)
        half_width_deg, ground = geometry.azimuth_resolution_deg, None
        if processing.ground_file:
            from terrain.ground import GroundMap

            ground_map = GroundMap.open(processing.ground_file, config.array.elevation_deg)
            ground = ground_map.expected(config.site.boresight_deg, looks_deg, half_width_deg, bins.range_m)
        return cls(bins, looks_deg, half_width_deg, ground)

    def warn_if_short(self, config: Config) -> None:
        """Say so if the records end before the range that was asked for."""
        wanted_m, reached_m = config.processing.max_range_m, self.bins.range_m[-1]
        if wanted_m and wanted_m > reached_m + self.bins.step_m:
            log.warning(
                "processing.max_range_m is %.0f m, but whole echoes are received only out to %.0f m.",
                wanted_m,
                reached_m,
            )


def _nearest_m(config: Config, acquisition: Acquisition) -> float | None:
    """Return the nearest range that is wanted; None for where the transmitted pulse ends."""
    processing = config.processing
    if processing.min_range_m is not None:
        return processing.min_range_m
    if config.array.tx_position_m is not None:
        return _JUST_PAST_ZERO_M  # the receivers hear while the pulse is sent
    if processing.filter == "mismatched" and not processing.clutter_filter:
        # The long filter would spread the leakage's ringing over a pulse's length, as steady echoes.
        return (len(acquisition.waveform) + RINGING_SAMPLES) * range_resolution_m(acquisition.sample_rate_hz)
    return None


def chirp_wavelength_m(config: Config) -> float:
    """Return λ at the middle of the sweep."""
    return wavelength_m(config.radio.center_frequency_hz + config.waveform.offset_hz)
