"""Processing captures, or an array of samples, into a labelled dataset."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from detectors.custom import CustomDetector, Statistic, as_custom_detector
from dsp.arrays import Array
from dsp.checks import checked_array
from dsp.errors import InputError
from fixedbeam.arguments import Settings, many_paths, naming_arguments, one_path, overlay_of, usable_paths
from fixedbeam.products import open_products
from hil.config.load import Overlay
from hil.exchange.importing import import_recording
from hil.reprocessing import reprocess_to_file
from hil.reprocessing.warnings import logged_warnings
from recordings.output import claim_output
from recordings.paths import AnyPath
from recordings.text import require_file


def process(
    captures: AnyPath | Sequence[AnyPath] | Array | xr.DataArray,
    settings: Settings = None,
    *,
    detector: CustomDetector | Statistic | None = None,
    out: AnyPath | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Run the whole signal chain on captures, as `fixedbeam reprocess` does.

    Parameters
    ----------
    captures
        The path of a capture, or several. An array of complex samples, (pulse, channel, sample), is taken as
        `fixedbeam import` takes it: `settings` must then describe the radio, the waveform and the array.
    settings
        The path of a TOML file, or a dict of sections such as `{"detector": {"pfa": 1e-6}}`. They are laid
        over the settings stored in the captures.
    detector
        A `CustomDetector`, or just its statistic, to decide in place of `detector.kind`.
    out
        A products file to write as well.
    force
        Whether an existing `out` may be replaced. An input never is.

    Returns
    -------
    xarray.Dataset
        The products, in memory, as `open_products` describes them.

    Raises
    ------
    InputError
        If a capture, a setting or the detector cannot be used, or `out` cannot be written.
    """
    if isinstance(captures, xr.Dataset) or (isinstance(captures, xr.DataArray) and "time" in captures.coords):
        raise InputError(
            'Give process the path of the capture, which is in its attrs["source"]. Its samples alone lack '
            "its zero range, calibration and lost pulses."
        )
    custom = None if detector is None else as_custom_detector(detector)
    with naming_arguments(), tempfile.TemporaryDirectory() as folder, logged_warnings() as warnings:
        overlay = overlay_of(settings)
        if isinstance(captures, np.ndarray | xr.DataArray) and captures.dtype.kind not in "UO":
            paths = [_imported(captures, overlay, Path(folder))]
        else:
            paths = many_paths("captures", captures)
        path = Path(folder, "products.h5") if out is None else one_path("out", out)
        with usable_paths():
            for capture in paths:
                require_file(capture)
            claim_output(path, force=force, inputs=[*paths, *overlay.files])
        reprocess_to_file(paths, path, overlay, detector=custom)
        products = open_products(path)
    if paths[0].parent == Path(folder):
        products.attrs["captures"] = []
    products.attrs["warnings"] = list(dict.fromkeys([*warnings, *products.attrs["warnings"]]))
    return products


def _imported(samples: Array | xr.DataArray, overlay: Overlay, folder: Path) -> Path:
    """Return a capture in `folder` that holds the samples."""
    array = checked_array("The samples", samples, "pulse, channel, sample")
    if not np.iscomplexobj(array):
        raise InputError("The samples must be complex, I + jQ.")
    if not (overlay.gives("radio", "sample_rate_hz") or overlay.gives("waveform", "bandwidth_hz")):
        raise InputError(
            "An array does not say how it was recorded. Give radio.sample_rate_hz and the [waveform] section "
            "in settings."
        )
    np.save(folder / "samples.npy", array)
    import_recording(folder / "samples.npy", folder / "capture.h5", overlay)
    return folder / "capture.h5"
