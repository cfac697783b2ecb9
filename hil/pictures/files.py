"""A picture of a file that may be a capture, processing no more of it than the picture needs."""

from collections.abc import Callable
from pathlib import Path

from dsp.errors import InputError
from hil.config.load import Overlay
from hil.opening import is_products, products_of, scratch_products, warn_of_unused
from hil.pictures.doppler import plot_doppler
from hil.pictures.figures import Choice, plot_products
from hil.pictures.subject import missing_dwell
from hil.reprocessing.parts import Job, run_dwells
from hil.reprocessing.runs import Run, find_runs
from recordings.capture import Capture
from recordings.output import claim_output
from recordings.products import writing_products


def plot_file(
    path: Path, out: Path, choice: Choice, overlay: Overlay, progress: Callable[[float, float], None]
) -> int | None:
    """Draw the picture, and give the number of the dwell that it shows, if it shows one."""
    claim_output(out, force=True, inputs=[path])
    if choice.kind == "range-time" and (choice.dwell, choice.run) != (None, None):
        raise InputError("range-time shows every dwell. Leave out --dwell and --run.")
    if is_products(path):
        if choice.kind == "range-doppler":
            raise InputError(f"range-doppler needs the samples, and {path} holds products. Plot its capture.")
        warn_of_unused(overlay, "products are processed already. Plot the capture instead.")
    elif choice.run:
        raise InputError(f"{path} is a capture, which is one run. Leave out --run.")
    elif choice.kind == "range-doppler":
        if choice.quantity not in (None, "power"):
            raise InputError("range-doppler shows power only. Leave out --quantity.")
        (run,) = find_runs([path], overlay)
        number = _dwell_number(run, choice.dwell)
        plot_doppler(run, number, out, path.name)
        return number
    elif choice.dwell is not None and choice.kind != "overview":
        return _plot_one_dwell(path, out, choice, overlay)
    with products_of(path, overlay, out, progress) as products:
        return plot_products(products, out, path.name, choice)


def _plot_one_dwell(path: Path, out: Path, choice: Choice, overlay: Overlay) -> int | None:
    (run,) = find_runs([path], overlay)
    number = _dwell_number(run, choice.dwell)
    with scratch_products(out) as products:
        job = Job.of([run], products)
        with writing_products(products, job.header) as writer:
            for dwell in run_dwells(run, job.chains(0), range(number, number + 1), set()):
                writer.write(dwell)
        return plot_products(products, out, path.name, choice, run.events)


def _dwell_number(run: Run, wanted: int | None) -> int:
    """The dwell asked for, if it has pulses; by default the first that has."""
    file, length = run.files[0], run.configure().processing.pulses_per_dwell
    first, stop = file.header.first_pulse // length, -(-file.stop_pulse // length)
    low, high = (first, stop) if wanted is None else (min(wanted, stop), min(wanted + 1, stop))
    with Capture(file.path) as capture:
        block = next(capture.blocks(low * length, high * length), None)
    if block is not None:
        return int(block.pulse_index[0]) // length
    if wanted is None:
        raise InputError(f"{file.path} has no intact pulse to draw.")
    raise missing_dwell(wanted, first, stop)
