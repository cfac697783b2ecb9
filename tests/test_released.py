"""What each release offered keeps working.

A file in released/ is the interface at that commit, as tests/interface.py prints it. None is regenerated.
"""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import detectors
import dsp
import hil
import recordings
import terrain
from hil.config.load import load_config
from hil.pictures import quicklook
from hil.reprocessing import reprocess_to_file
from tests import interface
from tests.support import ROOT, start_command

FORMATS = ROOT / "tests" / "formats"


@pytest.fixture(
    params=sorted(Path(__file__).with_name("released").glob("*.json")), ids=lambda path: path.stem
)
def released(request):
    return json.loads(request.param.read_text())


def test_every_name_takes_the_arguments_that_it_took(released):
    now = interface.names()
    assert released["names"].keys() <= now.keys()
    for name, then in released["names"].items():
        if then is None:
            continue
        present = {parameter.split()[0]: (place, parameter) for place, parameter in enumerate(now[name])}
        for place, parameter in enumerate(then):
            word, kind, default = parameter.split(" ", 2)
            place_now, parameter_now = present.pop(word)
            _, kind_now, default_now = parameter_now.split(" ", 2)
            assert kind == "KEYWORD_ONLY" or (place, kind) == (place_now, kind_now), (name, word)
            assert default in ("required", default_now), (name, word)
        added = [parameter for _, parameter in present.values() if " VAR_" not in parameter]
        assert not any(parameter.endswith(" required") for parameter in added), name


def test_every_command_takes_the_arguments_and_flags_that_it_took(released):
    now = interface.commands()
    for command, then in released["commands"].items():
        for name, old in then.items():
            new = now[command][name]
            assert new["switch"] == old["switch"], (command, name)
            assert new["many"] >= old["many"] and new["required"] <= old["required"], (command, name)
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), (command, name)
        assert not any(facts["required"] for name, facts in now[command].items() if name not in then), command


def test_every_setting_is_there_with_its_choices(released, tmp_path):
    now = interface.settings()
    for key, choices in released["settings"].items():
        assert set(choices) <= set(now[key]), key
    (tmp_path / "radar.toml").write_text(tomli_w.dumps(released["defaults"]))
    read = load_config(tmp_path / "radar.toml").as_table()
    for section, values in released["defaults"].items():
        assert holds(read[section], values), section


def holds(now, then):
    """Whether every value of a table, and of the tables in its lists, is still there."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    return len(now) == len(then) and all(map(holds, now, then)) if isinstance(then, list) else now == then


def test_the_installed_script_and_the_module_start_without_the_heavy_libraries():
    assert start_command("--version").communicate()[0].startswith("fixedbeam ")
    program = (
        "import atexit, sys; from hil.cli import main;"
        "atexit.register(lambda: print('loaded:', *{'numpy', 'h5py', 'pydantic'} & set(sys.modules)));"
        "sys.exit(main())"
    )
    done = subprocess.run([sys.executable, "-c", program, "--help"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "reprocess" in done.stdout and done.stdout.endswith("loaded:\n")


def test_dsp():
    assert dsp.range_resolution_m(10e6) == pytest.approx(14.99, abs=0.01)
    assert np.abs(dsp.Chirp(4e6, 10e-6, "down", 0.0).samples(5e6)) == pytest.approx(np.ones(50))
    assert issubclass(dsp.RadioError, dsp.FixedbeamError) and issubclass(dsp.InputError, dsp.FixedbeamError)
    with pytest.raises(dsp.InputError):
        dsp.Chirp(4e6, 10e-6).samples(1e6)


def test_detectors():
    correlation = detectors.correlation_matrix(0.3, 2)
    detector = detectors.make_detector("optimal", correlation, power="known", method="exact")
    assert isinstance(detector, detectors.Detector) and detector.antennas == 2
    assert detector.pd(100, 1e-4) == pytest.approx(0.737432, abs=1e-6)
    assert detector.pfa(100, 0.737432) == pytest.approx(1e-4, rel=1e-3)
    assert detector.min_pulses(1e-4, 0.737) == 100
    threshold = detector.threshold(100, 1e-4)
    assert detector.noise_law(100).tail(threshold) == pytest.approx(1e-4)
    assert detector.target_law(100).tail(threshold) == pytest.approx(0.737432, abs=1e-6)
    assert detector.statistic(correlation) > detector.statistic(np.eye(2))


@pytest.mark.parametrize("path", [Path, str])
def test_a_capture_is_read_copied_processed_and_drawn(tmp_path, path):
    copy, out, picture = (path(tmp_path / name) for name in ("copy.h5", "products.h5", "picture.png"))
    with recordings.Capture(path(FORMATS / "capture-1.h5")) as capture:
        assert capture.read(0, 64).iq.shape[:2] == (capture.pulses, capture.acquisition.channels)
        assert capture.copy_intact(copy, lambda done, total: None) == capture.pulses
    assert reprocess_to_file([copy], out)["detections"] == 2
    arrays = hil.process(copy, {"detector": {"pfa": 1e-6}})
    assert arrays["detections"]["range_m"] == pytest.approx([2400] * 2, abs=75)
    with recordings.Products(out) as products:
        assert len(products.dwells(0, 2)) == products.detection_count == len(products.detections()) == 2
        np.testing.assert_allclose(products.array("power_db"), arrays["power_db"], atol=1e-3)
    quicklook(out, picture)
    assert Path(picture).read_bytes().startswith(b"\x89PNG")


def test_terrain(tmp_path):
    tile = tmp_path / "S26W051.hgt"
    np.full((1201, 1201), 100, ">i2").tofile(tile)
    survey = terrain.Survey.of(terrain.Grid(-25.5, -50.5, 5000), terrain.ElevationModel([tile]))
    result = terrain.estimate(survey, 130.0, [terrain.Lobe(0.0, 1.0)], [-1.0, 2.0], k_factor=4 / 3)
    assert isinstance(result, terrain.Estimate) and result.tower_height_m == pytest.approx(30)
    assert result.blockage[:, 0, -1] == pytest.approx([1, 0], abs=0.1)
    assert isinstance(result.ground_map(0), terrain.GroundMap)
    assert terrain.GroundMap.open(FORMATS / "terrain-1.nc", 0.0).range_m.size


CONSOLES = """
import os, sys, threading
os.login_tty(0)
from hil.config.load import Overlay
from hil.console import open_reel, run_console, view_reel
from hil.live.acquirer import Request
from hil.live.session import Session
from pathlib import Path
from tests.support import configured

def soon():
    stop = threading.Event()
    threading.Timer(1.0, stop.set).start()
    return stop

view_reel(reel=open_reel(paths=[Path(sys.argv[1])], overlay=Overlay()), stop=soon())
with Session(configured(), Request(dwells=2)) as session:
    run_console(session=session, stop=soon())
"""


def test_the_consoles_take_a_terminal_and_give_it_back():
    termios = pytest.importorskip("termios")
    master, slave = os.openpty()
    termios.tcsetwinsize(slave, (24, 80))
    command = [sys.executable, "-c", CONSOLES, FORMATS / "products-1.h5"]
    output = b""
    with subprocess.Popen(command, cwd=ROOT, stdin=slave, stdout=slave, stderr=slave) as process:
        os.close(slave)
        with contextlib.suppress(OSError):  # Linux's end of a terminal's output
            while chunk := os.read(master, 65536):
                output += chunk
    os.close(master)
    assert process.returncode == 0, output[-2000:]
    assert output.count(b"\x1b[?1049h") == output.count(b"\x1b[?1049l") == 2
