"""What many tests need: a simulated run, and echoes worked out from plain geometry."""

import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import tomli_w

from hil import process
from hil.config.load import Overlay, merged, validated
from hil.exchange.importing import import_recording
from hil.live.outputs import Request
from hil.live.session import Session

C = 299_792_458.0
ROOT = Path(__file__).resolve().parents[1]
SMALL_RADAR = {
    "radio": {"sample_rate_hz": 5e6},
    "waveform": {"bandwidth_hz": 4e6},
    "processing": {"max_range_m": 12000, "pulses_per_dwell": 64},
    "scene": {"pace": "free"},
}


def configured(*tables):
    settings = SMALL_RADAR
    for table in tables:
        settings = merged(settings, table)
    return validated(settings, ROOT)


def config_file(folder, *tables):
    path = folder / "radar.toml"
    path.write_text(configured(*tables).as_toml())
    return path


def simulate(folder, *tables, dwells=4, record=False):
    """Runs the simulator to folder/live.h5, and folder/capture.h5 if asked. Gives the summary."""
    request = Request(dwells=dwells, record=folder / "capture.h5" if record else None, out=folder / "live.h5")
    with Session(configured(*tables), request) as session:
        assert session.wait(120)
    if session.error:
        raise session.error
    return session.summary()


def datasets(path):
    with h5py.File(path) as file:
        found = {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return found | {f"detections/{name}": item[()] for name, item in file.get("detections", {}).items()}


def assert_same_products(one, other):
    one, other = datasets(one), datasets(other)
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def gaussian(random, *shape):
    return (random.standard_normal((*shape, 2), np.float32) / np.float32(np.sqrt(2))).view(np.complex64)[
        ..., 0
    ]


def chirp_echo(samples, delay_s, rate_hz, bandwidth_hz, width_s):
    """An up-chirp evaluated at the true sample times, with no interpolation."""
    time_s = np.arange(samples) / rate_hz - delay_s
    return np.exp(1j * np.pi * bandwidth_hz / width_s * (time_s - width_s / 2) ** 2) * (
        (time_s >= 0) & (time_s < width_s)
    )


def imported(folder, iq, settings):
    """Saves (pulse, channel, sample) as .npy and imports it. Gives the capture."""
    np.save(folder / "iq.npy", iq)
    (folder / "import.toml").write_text(tomli_w.dumps(settings))
    import_recording(folder / "iq.npy", folder / "imported.h5", Overlay.read(folder / "import.toml"))
    return folder / "imported.h5"


def processed(folder, iq, settings):
    return process(imported(folder, iq, settings))


def start_command(*arguments, **options):
    """The fixedbeam command in a process of its own."""
    command = [sys.executable, "-m", "hil", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=ROOT, text=True, **(pipes | options))


def printed_by(script, *arguments):
    """The words that a Python script prints in a process of its own."""
    command = [sys.executable, "-c", script, *arguments]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=90)
    assert said.returncode == 0, said.stderr
    return said.stdout.split()


def wait_until(condition, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
