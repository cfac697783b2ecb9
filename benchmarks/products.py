"""The room that products take, and the time to write them against the time to compute them."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import fixedbeam
from hil.config.load import Overlay, changed
from hil.live.products_output import ProductsOutput
from hil.reprocessing.parts import Job
from hil.reprocessing.replaying import run_dwells
from hil.reprocessing.runs import find_runs

_RADAR = {"processing": {"max_range_m": 15000}, "reflectivity": {"radar_constant_db": 100}}
_SCENES = {
    "clear air": [],
    "rain at every range": [{"range_m": [1000, 15000], "azimuth_deg": [-45, 45], "snr_db": 25}],
}
_KEPT: tuple[dict[str, Any], ...] = (
    {},
    {"contents": "map"},
    {"mean_s": 60},
    {"contents": "map", "mean_s": 60},
)
_DWELLS = 8


def measure(folder: Path) -> None:
    """Print a row for each scene and choice of `[products]`. Eight simulated dwells are repeated."""
    print("| scene | `[products]` | MB a day | writing / processing |\n" + "|---" * 4 + "|")
    for scene, rain in _SCENES.items():
        capture = folder / f"{scene}.h5"
        fixedbeam.simulate(_RADAR | {"scene": {"rain": rain}}, dwells=_DWELLS, out=capture)
        (run,) = find_runs([capture], Overlay())
        job = Job.of([run], capture)
        chains = job.chains(0)
        for _ in range(2):  # the first compiles and plans
            started = time.process_time()
            dwells = list(run_dwells(run, chains, range(_DWELLS), set(), threads=1))
            processing_s = (time.process_time() - started) / _DWELLS
        dwell_s = dwells[0].duration_s
        for number, kept in enumerate(_KEPT):
            path = folder / f"{scene}, products {number}.h5"  # a live run never writes over a file
            output = ProductsOutput(path, job.header, changed(run.configure(), {"products": kept}))
            step = round(kept.get("mean_s", 0) / dwell_s) or 1
            first, stop = (2 * step, 12 * step) if step > 1 else (8, 264)
            for index in range(stop):
                if index == first:  # creating the file is left out
                    output.flush()
                    size, started = path.stat().st_size, time.process_time()
                output.write(
                    replace(dwells[index % _DWELLS], time=(index + 0.5) * dwell_s, dwell_index=index)
                )
                if index % 4 == 3:  # as often as in real time
                    output.flush()
            writing_s = (time.process_time() - started) / (stop - first)
            output.close([])
            mb_day = (path.stat().st_size - size) / (stop - first) / dwell_s * 86_400 / 1e6
            print(f"| {scene} | {kept or 'default'} | {mb_day:,.0f} | {writing_s / processing_s:.2f} |")
    print(f"{job.header.sizes}, dwells of {dwell_s:g} s, processed in {processing_s * 1e3:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
