"""A picture of files that may be captures, processing no more of them than the picture needs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from hil.config.load import Overlay
from hil.exchange.accumulation import accumulate
from hil.exchange.opening import by_kind, record_of, warn_of_unused
from hil.pictures.figures import Choice, plot_products, plot_rain
from hil.pictures.latest import dwell_data
from hil.pictures.plot_data import PlotData, missing_dwell
from hil.pictures.range_doppler import plot_range_doppler
from hil.pictures.spectrum import plot_spectrum
from hil.reprocessing.parts import Job
from hil.reprocessing.replaying import run_dwells
from hil.reprocessing.runs import Run, find_runs
from recordings.captures.reader import Capture
from recordings.output import claim_output
from recordings.products.format import Dwell
from recordings.window import Window

_SPECTRA = ("range-doppler", "spectrum")


def plot_files(
    paths: Sequence[Path],
    out: Path,
    choice: Choice,
    overlay: Overlay,
    window: Window,
    progress: Callable[[float, float], None],
) -> dict[str, Any]:
    """Draw files as one record. Return the `dwell` shown, if one is, and for rain its totals."""
    captures, products = by_kind(paths)
    claim_output(out, force=True, inputs=[*captures, *products, *overlay.files])
    if products and choice.kind in _SPECTRA:
        raise InputError(
            f"{choice.kind} needs the samples, and {products[0]} holds products. Plot its capture."
        )
    _require_fitting_options(choice)
    files = captures or products
    name = files[0].name + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
    if products:
        warn_of_unused(overlay, "products are processed already. Plot the capture instead.", used="site")
    elif choice.kind in _SPECTRA or (choice.dwell is not None and choice.kind != "overview"):
        run, number = _chosen_run(captures, choice, overlay, window)
        _plot_one_dwell(run, number, out, name, choice)
        return {"dwell": number}
    with record_of(paths, overlay, out, progress, window) as record:
        data, name = PlotData(record, overlay=overlay), record.name if products else name
        if choice.place is None:
            return {"dwell": plot_products(data, out, name, choice)}
        rain = accumulate(record, choice.place, overlay, progress)
        plot_rain(data, out, name, rain)
        return {"dwell": None, "rain_mm": float(rain.total_mm[-1]), "unknown_s": rain.unknown_s}


def _require_fitting_options(choice: Choice) -> None:
    kind = choice.kind
    if kind in ("range-time", "rain") and (choice.dwell, choice.run) != (None, None):
        raise InputError(f"{kind} shows every dwell. Leave out --dwell and --run, or use --start and --end.")
    if kind == "rain" and choice.place is None:
        raise InputError("rain is that at one place. Give --at LATITUDE,LONGITUDE, or --at 3200m,10.")
    if kind != "rain" and choice.place is not None:
        raise InputError(f"{kind} has no use for a place. Leave out --at, or use --kind rain.")
    if kind == "rain" and (choice.quantity, choice.range_m, choice.azimuth_deg) != (None, None, None):
        raise InputError("rain is that at the place of --at. Leave out --quantity, --range and --azimuth.")
    if kind in _SPECTRA and choice.quantity not in (None, "power"):
        raise InputError(f"{kind} shows power only. Leave out --quantity.")
    if kind == "spectrum" and choice.range_m is None:
        raise InputError("spectrum shows one cell. Give its --range in metres, and its --azimuth in degrees.")
    if kind != "spectrum" and choice.range_m is not None:
        raise InputError(f"{kind} shows every range. Leave out --range, or use --kind spectrum.")
    if kind in ("sector", "range-doppler") and choice.azimuth_deg is not None:
        raise InputError(f"{kind} shows the whole beam. Leave out --azimuth, or choose another --kind.")


def _chosen_run(
    captures: Sequence[Path], choice: Choice, overlay: Overlay, window: Window
) -> tuple[Run, int]:
    """Return the run that was asked for, by default the first in the window, and its dwell to show."""
    runs = sorted(find_runs(captures, overlay, window), key=lambda run: run.acquisition.utc_s(0))
    if (choice.run or 0) >= len(runs):
        raise InputError(
            f"There is no run {choice.run}. Choose from: {', '.join(map(str, range(len(runs))))}."
        )
    run = runs[choice.run or 0]
    return run, dwell_number(run, choice.dwell)


def processed_dwell(run: Run, number: int) -> Dwell:
    """Return the products of one dwell of a run, and write no file."""
    (dwell,) = run_dwells(run, Job.of([run], run.files[0].path).chains(0), range(number, number + 1), set())
    return dwell


def _plot_one_dwell(run: Run, number: int, out: Path, name: str, choice: Choice) -> None:
    if choice.kind == "range-doppler":
        plot_range_doppler(run, number, out, name)
    elif choice.kind == "spectrum":
        plot_spectrum(run, processed_dwell(run, number), choice, out, name)
    else:
        header = Job.of([run], run.files[0].path).header
        data = dwell_data(header, processed_dwell(run, number), run.events)
        plot_products(data, out, name, replace(choice, run=None))


def dwell_number(run: Run, wanted: int | None) -> int:
    """Return the dwell asked for, if it has pulses; by default the first that has."""
    length = run.configure().processing.pulses_per_dwell
    first = max(run.files[0].header.first_pulse, run.wanted.start) // length
    stop = -(-min(run.files[-1].stop_pulse, run.wanted.stop) // length)
    low, high = (first, stop) if wanted is None else (max(min(wanted, stop), first), min(wanted + 1, stop))
    for file in run.files:
        if file.header.first_pulse < high * length and low * length < file.stop_pulse:
            with Capture(file.path) as capture:
                if (block := next(capture.blocks(low * length, high * length), None)) is not None:
                    return int(block.pulse_index[0]) // length
    if wanted is None:
        raise InputError(f"{run.files[0].path} has no intact pulse to draw.")
    raise missing_dwell(wanted, first, stop)
