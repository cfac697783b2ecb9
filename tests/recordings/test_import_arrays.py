"""MATLAB and NumPy files: which variable holds the samples, and which axis is which."""

import re
import shlex

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from hil.reprocessing import reprocess_to_file
from tests.recordings.radar import TOML, importer, stream
from tests.support import ROOT, datasets

TWO = stream(2, 48)
CUBE = TWO.reshape(48, 400, 2).swapaxes(1, 2)


def save_73(path, variables):
    """HDF5 behind MATLAB's header, with the axes reversed and complex numbers as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            for key, array in (value if isinstance(value, dict) else {"": value}).items():
                array = np.ascontiguousarray(np.atleast_2d(array).T)
                if array.dtype.kind == "c":
                    array = array.view([("real", array.real.dtype), ("imag", array.real.dtype)])
                file[f"{name}/{key}".rstrip("/")] = array
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM")


def save_npz(path, variables, save=np.savez):
    with path.open("wb") as file:
        save(file, **variables)


WRITERS = {
    "MATLAB 5": lambda path, variables: savemat(path, variables, appendmat=False),
    "MATLAB 7": lambda path, variables: savemat(path, variables, appendmat=False, do_compression=True),
    "MATLAB 7.3": save_73,
    "npz": save_npz,
    "compressed npz": lambda path, variables: save_npz(path, variables, np.savez_compressed),
}


@pytest.fixture
def run(cli, tmp_path):
    def save_and_import(variables, *options, writer="MATLAB 5", **settings):
        WRITERS[writer](tmp_path / "ensaio", variables)
        return importer(cli, tmp_path)(tmp_path / "ensaio", *options, **settings)

    return save_and_import


@pytest.mark.parametrize("writer", WRITERS)
def test_one_obvious_array_needs_no_flag(run, tmp_path, writer):
    others = {"chirp": TWO[:40, 0], "time": np.arange(len(TWO)), "gain": 30.0}
    np.testing.assert_array_equal(run({"rx": TWO.astype(complex)} | others, writer=writer).stream, TWO)
    np.testing.assert_array_equal(run({"rx": CUBE}, writer=writer, antennas=2).stream, TWO)
    assert {path.name for path in tmp_path.iterdir()} == {"ensaio", "radar.toml", "capture.h5"}


@pytest.mark.parametrize("writer", ["MATLAB 5", "MATLAB 7.3"])
@pytest.mark.parametrize(
    ("variables", "options", "antennas"),
    [
        ({"x": TWO[:, 0]}, [], 1),
        ({"x": TWO.T}, [], 2),
        ({"x": CUBE[:, 0]}, [], 1),
        ({"x": CUBE[:, 0].T}, [], 1),
        ({"x": CUBE.T}, [], 2),
        ({"x": CUBE.transpose(2, 0, 1)}, [], 2),
        ({"trial": {"iq": TWO, "fs": 2e6}}, [], 2),
        ({"I": TWO.real, "Q": TWO.imag}, [], 2),
        ({"a": TWO[:, 1], "b": TWO[:, 0]}, ["--variable", "b,a"], 2),
        ({"a": TWO[::-1], "b": TWO}, ["--variable", "b"], 2),
        ({"x": np.stack([CUBE.real, CUBE.imag])}, ["--axes", "IQ,pulses,channels,samples"], 2),
        ({"x": CUBE[:, None, 0].T}, ["--axes", "sample,pulse"], 1),
    ],
)
def test_every_layout_gives_the_same_samples(run, writer, variables, options, antennas):
    result = run(variables, *options, writer=writer, antennas=antennas)
    np.testing.assert_array_equal(result.stream, TWO[:, :antennas])
    assert "warning" not in result.err


def test_axes_that_the_settings_leave_open_are_settled_by_the_flag(run):
    cube = {"x": CUBE[:, :, :300].T}
    assert run(cube, antennas=2).is_refused("--axes pulse,channel,sample or --axes sample,channel,pulse")
    for settled in (
        run(cube, "--axes", "sample,channel,pulse", antennas=2),
        run(cube, antennas=2, settings=["waveform.samples_per_pulse=300"]),
    ):
        np.testing.assert_array_equal(settled.capture[1].iq, CUBE[:, :, :300])
    assert "--axes sample,channel,pulse" in run({"x": CUBE.T}, writer="npz").err


@pytest.mark.parametrize(
    ("variables", "options", "cause"),
    [
        ({"a": TWO, "b": TWO}, [], "--variable NAME"),
        ({"a": TWO}, ["--variable", "b"], "no array of numbers named b. It has a (19200, 2)"),
        ({"a": TWO.real}, [], "real float32"),
        ({"a": "text"}, [], "no array of numbers"),
        ({"a": np.zeros((0, 0), complex)}, [], "no samples"),
        ({"a": TWO}, ["--axes", "sample"], "Name each axis"),
        ({"a": TWO}, ["--axes", "range,channel"], "name the array's axes"),
        ({"a": TWO}, ["--axes", "sample,iq"], "must be real"),
        ({"a": TWO}, ["--axes", "channel,sample"], "19,200 channels is over the limit"),
        ({"a": CUBE}, ["--record-samples", "400"], "Leave out --record-samples"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_remedy(run, variables, options, cause):
    assert run(variables, *options).is_refused(cause)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_that_is_cut_short_is_refused(cli, tmp_path, writer):
    WRITERS[writer](tmp_path / "a", {"x": TWO})
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:100_000])
    assert importer(cli, tmp_path)(tmp_path / "a").is_refused("cut short")


def test_variables_fill_in_the_tuning_but_do_not_override_it(run):
    variables = {"x": TWO, "Fs": 2e6, "fc": 2.4e9}
    untuned = run(variables, toml=TOML.split("\n", 2)[2]).capture[0]
    assert (untuned.sample_rate_hz, untuned.center_frequency_hz) == (2e6, 2.4e9)
    tuned = run(variables)
    assert tuned.capture[0].center_frequency_hz == 5.8e9 and "suggests 2400000000" in tuned.err


def test_a_real_14_channel_radar_imports_by_the_manual_and_shows_its_echoes(
    cli, tmp_path, shared_data, monkeypatch
):
    """The authors put the target at 152 km and +14°, and plain tapered beams at 151.5 km and +12°.

    The mountain is a ridge from 139 km and −8° to 157 km and −24°, whose peaks are all within 1 or 2 dB.
    """
    section = (ROOT / "docs" / "field.md").read_text(encoding="utf-8").split("## A real 14-channel radar")[1]
    (tmp_path / "rster.toml").write_text(re.search(r"```toml\n(.*?)```", section, re.S)[1], encoding="utf-8")
    command = shlex.split(re.search(r"^fixedbeam (import .*)", section, re.M)[1])
    (tmp_path / command[1]).symlink_to(shared_data / "array" / "t38pre01v1_cpi_6.mat")
    monkeypatch.chdir(tmp_path)
    at = command.index("--record-samples")
    assert "add --record-samples 403" in cli(*command[:at], *command[at + 2 :]).err
    imported = cli(*command, "--force", "--json").json
    assert (imported["pulses"], imported["channels"], imported["warnings"]) == (16, 14, [])

    summary = reprocess_to_file(imported["files"], tmp_path / "products.h5")
    assert not any("clip" in warning for warning in summary["warnings"])
    products = datasets(tmp_path / "products.h5")
    range_m, azimuth_deg, snr_db = (products[f"detections/{k}"] for k in ("range_m", "azimuth_deg", "snr_db"))
    assert 138_000 < range_m[snr_db.argmax()] < 158_000
    assert -27 < azimuth_deg[snr_db.argmax()] < -5
    ridge = 0, abs(products["azimuth_deg"] + 17).argmin(), abs(products["range_m"] - 152_300).argmin()
    assert products["detected"][ridge]
    assert products["cell_snr_db"][ridge] > 20
    assert any(
        np.any((abs(range_m - target_m) <= 1000) & (abs(azimuth_deg - target_deg) <= 3))
        for target_m, target_deg in ((152_000, 14), (151_500, 12))
    )
