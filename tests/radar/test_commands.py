"""The command line as a new user meets it."""

import json
import subprocess
import sys

import pytest

from hil.config.load import load_config
from tests.support import config_file


def test_what_init_writes_runs_as_it_is(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init").status == 0 and cli("init").status == 2
    summary = cli("run", "radar.toml", "--duration", 0.2, "--json").json
    assert (summary["dwells"], summary["pulses"], summary["warnings"]) == (2, 400, [])
    assert summary["detections"] >= 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[detector]\npfaa = 1e-3", "detector.pfaa: unknown key. Did you mean pfa?"),
        ("[radio]\nprf_hz = 1000", "It belongs under [waveform]"),
        ("[detektor]", "Did you mean detector?"),
        ("[detector]\npfa = 2", "detector.pfa = 2: should be less than 1"),
        ("[detector]\npfa = 0,001", "decimal point"),
        ("[detector]\nkind = optimal", "Put text in quotes"),
        ("[detector]\nrho = [0.3, 0.9, 0.99]", "correlation matrix"),
        ("[waveform]\nbandwidth_hz = nan", "waveform.bandwidth_hz"),
        ("radio.sample_rate_hz = 1e6\nwaveform.bandwidth_hz = 5e6", "Raise radio.sample_rate_hz"),
        ("waveform.pulse_width_s = 1e-3", "as long as its interval"),
        ("processing.min_range_m = 9e5", "No range bin is left"),
        ("scene.phase_errors_deg = [1, 2]", "one for each of 3 channels"),
        (f"array.positions_m = {list(range(17))}", "at most 16"),
        (f"processing.looks_deg = {[k / 10 for k in range(362)]}", "at most 361"),
        ("waveform.prf_hz = 0.001", "samples a pulse is over the limit"),
        ("array.positions_m = [0, 1e9]", "array.positions_m"),
        ("radio.sample_rate_hz = 5e8\narray.positions_m = [0, 1000]", "cells is over the limit"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(tmp_path, cli, text, message):
    (tmp_path / "radar.toml").write_text(text)
    outcome = cli("run", tmp_path / "radar.toml", "--dwells", 1, "--record", tmp_path / "c.h5", "--json")
    assert outcome.status == 2 and message in outcome.err and message in json.loads(outcome.out)["error"]
    assert not (tmp_path / "c.h5").exists()


CLEAN = '# Radar de São Paulo, 5 µs\n[detector]\nkind = "fusion"\n\n[site]\nname = "Araucária"\n'


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("[detector]\nkind", "[Detector]\nKIND").replace("fusion", "Fusion").encode(),
    ],
)
def test_a_configuration_as_people_save_it(tmp_path, saved):
    (tmp_path / "radar.toml").write_bytes(saved)
    assert load_config(tmp_path / "radar.toml") == load_config(stored=CLEAN)


def test_set_takes_toml_values_and_nothing_for_the_default():
    overrides = ["processing.looks_deg=[-5, 5]", "detector.kind=coherence", "processing.max_range_m="]
    config = load_config(None, overrides, stored="processing.max_range_m = 9000")
    assert (config.processing.looks_deg, config.detector.kind) == ((-5, 5), "coherence")
    assert config.processing.max_range_m is None


def test_mistakes_give_status_2_and_overwrite_nothing(tmp_path, cli):
    config, kept = config_file(tmp_path), tmp_path / "kept.h5"
    kept.write_text("mine")
    for arguments, message in [
        (("run", config, "--dwells", 1, "--out", kept), "--force"),
        (("run", config, "--dwells", 1, "--out", config, "--force"), "is an input"),
        (("run", config, "--dwells", 1, "--duration", 1), "not both"),
        (("run", tmp_path / "none.toml"), "does not exist"),
        (("run", config, "--set", "pfa"), "section.key=value"),
        (("reprocess", kept, "--out", kept, "--force"), "is an input"),
        (("info", kept), "not an HDF5 file"),
        (("info", tmp_path), "nothing to read in the folder"),
    ]:
        outcome = cli(*arguments)
        assert outcome.status == 2 and message in outcome.err, arguments
    assert kept.read_text() == "mine"


def test_help_loads_no_heavy_library():
    probe = (
        "import sys, hil.commands.app as app; app.build_app(); print(*{m.split('.')[0] for m in sys.modules})"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", probe], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in loaded and not {"numpy", "scipy", "numba", "h5py", "pydantic", "textual"} & set(loaded)
