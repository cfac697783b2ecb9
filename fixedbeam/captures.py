"""Captures as labelled datasets whose samples are read when they are asked for."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from dsp.arrays import Array, Integers
from dsp.errors import InputError
from dsp.pulses import as_complex
from dsp.units import SPEED_OF_LIGHT_M_S, wavelength_m
from fixedbeam.arguments import one_path, usable_paths
from fixedbeam.labels import dated, event_attributes, labelled
from hil.config.load import load_config
from recordings.captures.reader import Capture
from recordings.paths import AnyPath


def open_capture(path: AnyPath) -> xr.Dataset:
    """Open a capture as a labelled dataset, without reading its samples.

    Only the samples that are used are read, so `capture.iq[:256].values` suits a capture of any size. The
    file is not kept open between reads.

    Parameters
    ----------
    path
        The capture.

    Returns
    -------
    xarray.Dataset
        `iq` is (pulse, channel, sample), complex, in units of full scale, and NaN in a damaged pulse.
        `waveform` is the transmitted pulse. The coordinate `pulse` counts pulse intervals, so a lost pulse is
        a missing number; the others are `time` (UTC), `position_m` and `range_m`. Among the attributes are
        `sample_rate_hz`, `center_frequency_hz`, `prf_hz`, `nyquist_m_s`, `zero_range` (in samples; 0 if it
        was never found), `lost_pulses`, `simulated` (1 or 0), `configuration` (TOML), `warnings` and
        `source`, the path.

    Raises
    ------
    InputError
        If the file is missing, or is not a capture.
    """
    with usable_paths(), Capture(one_path("path", path)) as capture:
        acquisition, header, pulses = capture.acquisition, capture.header, capture.pulse_indices()
        config, rate_hz = load_config(stored=header.configuration), acquisition.sample_rate_hz
        given = config.processing.zero_range
        measured = (event.data["zero_range"] for event in capture.events if event.kind == "calibration")
        zero_range = float(next(measured, given if isinstance(given, float) else 0.0))
        chirp_m = wavelength_m(acquisition.center_frequency_hz + config.waveform.offset_hz)
        attributes = {
            "sample_rate_hz": rate_hz,
            "center_frequency_hz": acquisition.center_frequency_hz,
            "prf_hz": acquisition.prf_hz,
            "nyquist_m_s": chirp_m * acquisition.prf_hz / 4,
            "zero_range": zero_range,
            "full_scale": acquisition.full_scale,
            "lost_pulses": capture.expected_pulses - len(pulses),
            "simulated": int(header.simulated),
            "source": str(capture.path.absolute()),
            "software_version": capture.software_version,
            "configuration": header.configuration,
        } | event_attributes(capture.events)
        samples = indexing.LazilyIndexedArray(_StoredSamples(capture, pulses))
    range_m = (np.arange(acquisition.samples_per_pulse) - zero_range) * SPEED_OF_LIGHT_M_S / (2 * rate_hz)
    positions_m = np.array(config.geometry(acquisition.channels).positions_m)
    variables = {
        "iq": labelled(("pulse", "channel", "sample"), samples, "1", "raw samples re full scale"),
        "waveform": labelled("waveform_sample", acquisition.waveform, "1", "the transmitted pulse"),
    }
    coordinates = {
        "pulse": labelled("pulse", pulses, "1", "pulse intervals since the run began"),
        "time": dated("pulse", acquisition.utc_s(0) + pulses / acquisition.prf_hz, "start of the pulse, UTC"),
        "position_m": labelled("channel", positions_m, "m", "antenna's position along the baseline"),
        "range_m": labelled("sample", range_m, "m", "range of an echo that starts at the sample"),
    }
    return xr.Dataset(variables, coordinates, attributes)


class _StoredSamples(BackendArray):
    """A capture's samples as xarray's lazy indexing takes them."""

    def __init__(self, capture: Capture, pulses: Integers) -> None:
        acquisition = capture.acquisition
        self._path: Path = capture.path.absolute()
        self._run_id, self._pulses = capture.header.run_id, pulses
        self.shape = (len(pulses), acquisition.channels, acquisition.samples_per_pulse)
        self.dtype = np.dtype(np.complex64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Return the samples at an index of each axis. xarray makes those of the pulses rise."""
        indices = [np.arange(size)[own] for size, own in zip(self.shape[1:], key[1:], strict=True)]
        wanted = self._pulses[key[0]]
        pulses, channels, samples = map(np.atleast_1d, (wanted, *indices))
        found = np.full((len(pulses), len(channels), len(samples)), np.nan, np.complex64)
        with Capture(self._path) as capture:
            if capture.header.run_id != self._run_id:
                raise InputError(f"{self._path} has been replaced since it was opened. Open it again.")
            for rows in np.split(np.arange(len(pulses)), np.flatnonzero(np.diff(pulses) > 1) + 1):
                for block in capture.blocks(pulses[rows[0]], pulses[rows[-1]] + 1) if len(rows) else ():
                    here = rows[np.isin(pulses[rows], block.pulse_index)]
                    iq = block.iq[np.ix_(np.searchsorted(block.pulse_index, pulses[here]), channels, samples)]
                    found[here] = as_complex(iq, capture.acquisition.full_scale)
        return found.reshape([size for own in (wanted, *indices) for size in np.shape(own)])
