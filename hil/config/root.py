"""The whole configuration, and the values that several sections decide together."""

import math
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import model_validator

from dsp.errors import InputError
from dsp.geometry import ArrayGeometry
from dsp.units import SPEED_OF_LIGHT_M_S, wavelength_m
from hil.config.base import Section
from hil.config.calibration import CalibrationSection
from hil.config.design import DesignSection
from hil.config.hardware import FrontEndSection, GpsSection, RadioSection, SafetySection
from hil.config.link import LinkSection, ReflectivitySection
from hil.config.products import ProductsSection
from hil.config.radar import (
    ArraySection,
    DetectorSection,
    ProcessingSection,
    WaveformSection,
)
from hil.config.recording import RecordingSection
from hil.config.scene import SceneSection
from hil.config.site import SiteSection, TerrainSection
from hil.config.typed import with_derived

_LATENCY_SAMPLES = 320  # room in each record for the radio's own delay


class Config(Section):
    """The whole configuration. Every section has defaults, so a file holds only what its command needs."""

    radio: RadioSection = RadioSection()
    waveform: WaveformSection = WaveformSection()
    array: ArraySection = ArraySection()
    processing: ProcessingSection = ProcessingSection()
    detector: DetectorSection = DetectorSection()
    calibration: CalibrationSection = CalibrationSection()
    link: LinkSection | None = None
    reflectivity: ReflectivitySection = ReflectivitySection()
    recording: RecordingSection = RecordingSection()
    products: ProductsSection = ProductsSection()
    safety: SafetySection = SafetySection()
    gps: GpsSection = GpsSection()
    front_end: FrontEndSection = FrontEndSection()
    scene: SceneSection = SceneSection()
    design: DesignSection = DesignSection()
    site: SiteSection = SiteSection()
    terrain: TerrainSection = TerrainSection()

    @model_validator(mode="before")
    @classmethod
    def _derive(cls, given: Any) -> Any:
        return with_derived(given)

    def geometry(self, channels: int | None = None) -> ArrayGeometry:
        """Return the array's geometry. `channels` is the number that a file or a radio really has."""
        positions = self.array.positions_m
        if positions is None:
            count = channels or (3 if self.radio.driver == "sim" else 2)
            positions = tuple(k * wavelength_m(self.radio.center_frequency_hz) / 2 for k in range(count))
        if channels is not None and len(positions) != channels:
            raise InputError(
                f"array.positions_m lists {len(positions)} antennas, but the samples have {channels} "
                "channels. Give one position per channel."
            )
        return ArrayGeometry(
            positions,
            self.radio.center_frequency_hz,
            self.waveform.bandwidth_hz,
            self.array.beamwidth_deg,
            self.array.tx_position_m,
        )

    @property
    def has_radar_constant(self) -> bool:
        """Return whether echo power can be turned into dBZ."""
        return self.reflectivity.radar_constant_db is not None or self.link is not None

    def detector_kind(self, channels: int) -> str:
        """Return the detector that runs: the papers' tests need two channels, so one has only `doppler`."""
        return self.detector.kind if channels > 1 else "doppler"

    def interval_samples(self, rate_hz: float) -> int:
        """Return the pulse repetition interval in samples at this sample rate."""
        return max(1, round(rate_hz / self.waveform.prf_hz))

    def kept_samples(self, rate_hz: float) -> int:
        """Return how many samples of each pulse interval are kept at this sample rate."""
        waveform, processing = self.waveform, self.processing
        kept = waveform.samples_per_pulse
        if kept is None and processing.max_range_m:
            geometry = self.geometry()
            path_m = 2 * processing.max_range_m + geometry.baseline_m + abs(geometry.tx_offset_m)
            reach_s = waveform.pulse_width_s * (2 if processing.filter == "mismatched" else 1)
            latency = max(
                _LATENCY_SAMPLES, processing.zero_range if isinstance(processing.zero_range, float) else 0
            )
            kept = math.ceil((path_m / SPEED_OF_LIGHT_M_S + reach_s) * rate_hz + latency)
        return min(filter(None, (kept, self.interval_samples(rate_hz))))

    def input_files(self) -> list[Path]:
        """Return the files that the settings name to be read, which no output may replace."""
        named = (
            self.array.pattern_file,
            self.processing.ground_file,
            self.calibration.file,
            self.scene.terrain_file,
            self.scene.scan_file,
            self.terrain.pattern_file,
        )
        return [path for path in named if path is not None]

    def as_table(self) -> dict[str, Any]:
        """Return every setting that has a value, as TOML would hold it."""
        return self.model_dump(mode="json", exclude_none=True)

    def as_toml(self) -> str:
        """Return the configuration as the TOML text that captures and products store."""
        return tomli_w.dumps(self.as_table())
