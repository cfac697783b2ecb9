"""A capture through SigMF and back."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import sigmf
from sigmf import validate

from recordings.captures.kept_files import KeptFile
from recordings.captures.reader import Capture
from recordings.events import Event

EVENTS = [
    Event("gps", 3, 1.0, {"latitude_deg": 44.5, "longitude_deg": -121.25, "altitude_m": 1147.2}),
    Event("settings", 4, 2.0, {"detector": {"pfa": 1e-3}}),
    Event("note", 8, 3.0, {"text": 'chuva "forte"\né'}),
    Event("log", 9, 4.0, {"level": "info", "text": "", "snr_db": float("inf")}),
]
PULSES = [4, 5, 6, 10, 11, 12, 13]
CLOCKS = [-7, 93, 194, 595, 696, 700, 801]  # a slip, a gap, and a restart of the clock


def contents(path, ignored=("software_version",)):
    with h5py.File(path) as file:
        arrays = {name: item[...] for name, item in file.items() if isinstance(item, h5py.Dataset)}
        attributes = {name: value for name, value in file.attrs.items() if name not in ignored}
        return arrays | attributes | {"types": {name: array.dtype for name, array in arrays.items()}}


def there_and_back(cli, capture, out):
    assert cli("export", capture, "--to", "sigmf", "--out", out).status == 0
    result = cli("import", out, "--out", out.with_name("back.h5"), "--json")
    return out.with_name("back.h5"), result.json


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["v1.2 ré", "a.sigmf", "a.sigmf-meta", "a.sigmf-data"])
def test_a_run_comes_back_unchanged_and_valid(cli, trial, tmp_path, name):
    back, summary = there_and_back(cli, trial / "capture.h5", tmp_path / name)
    np.testing.assert_equal(contents(back), contents(trial / "capture.h5"))
    assert summary["lost_pulses"] == contents(back)["gaps"][:, 1].sum() > 0
    written = next(path for path in tmp_path.iterdir() if path.suffix in (".sigmf", ".sigmf-meta"))
    validate.main((str(written),))  # exits if the schema or the checksum fails


def test_it_reprocesses_to_the_live_decisions(cli, trial, tmp_path):
    back, _ = there_and_back(cli, trial / "capture.h5", tmp_path / "a")
    assert cli("reprocess", back, "--out", tmp_path / "p.h5").status == 0
    again, live = contents(tmp_path / "p.h5"), contents(trial / "products.h5")
    assert live["detected"].any()
    for name in ("time", "statistic", "threshold", "detected"):
        np.testing.assert_array_equal(again[name], live[name])


@pytest.mark.parametrize("sample_type", ["int8", "uint8", "int16", "int32", "complex64"])
def test_every_type_with_events_slips_and_gaps_at_both_ends(cli, write_capture, tmp_path, sample_type):
    options = {"sample_type": sample_type, "interval": 100.3, "first_pulse": 2, "part": 1, "stop": 20}
    capture = write_capture(tmp_path / "c.h5", PULSES, CLOCKS, events=EVENTS, **options)
    back, summary = there_and_back(cli, capture, tmp_path / "a")
    np.testing.assert_equal(contents(back), contents(capture))
    assert summary["lost_pulses"] == 11

    theirs = sigmf.fromfile(tmp_path / "a.sigmf-meta", autoscale=False)
    theirs.validate()
    iq = contents(capture)["iq"]
    expected = iq if sample_type == "complex64" else iq @ [1, 1j]
    np.testing.assert_array_equal(theirs.read_samples(), expected.swapaxes(1, 2).reshape(-1, 2))


def test_other_tools_see_the_gaps_the_time_the_place_and_the_notes(cli, write_capture, tmp_path):
    capture = write_capture(tmp_path / "c.h5", PULSES, [100 * k for k in PULSES], events=EVENTS)
    assert cli("export", capture, "--to", "sigmf", "--out", tmp_path / "a").status == 0
    theirs = sigmf.fromfile(tmp_path / "a.sigmf-meta")
    assert [
        (s["core:sample_start"], s["core:global_index"], s["core:datetime"]) for s in theirs.get_captures()
    ] == [
        (0, 400, "2026-03-01T12:00:00.123576789Z"),  # pulses are 30 µs apart
        (120, 1000, "2026-03-01T12:00:00.123756789Z"),
    ]
    assert theirs.get_global_field("core:geolocation")["coordinates"] == [-121.25, 44.5]
    (note,) = theirs.get_annotations()
    assert (note["core:sample_start"], note["core:comment"]) == (120, EVENTS[2].data["text"])


def test_a_damaged_pulse_becomes_a_gap(cli, write_capture, tmp_path):
    capture = write_capture(tmp_path / "c.h5", range(5), range(0, 500, 100))
    with h5py.File(capture, "r+") as file:
        file["iq"][2, 0, 0, 0] = -1
    result = cli("export", capture, "--to", "sigmf", "--out", tmp_path / "a.sigmf")
    assert "pulse 2 is damaged" in result.err
    assert cli("import", tmp_path / "a.sigmf", "--out", tmp_path / "back.h5").status == 0
    assert contents(tmp_path / "back.h5")["gaps"].tolist() == [[2, 1]]


def test_settings_do_not_change_an_export_that_comes_back(cli, trial, tmp_path):
    assert cli("export", trial / "capture.h5", "--to", "sigmf", "--out", tmp_path / "a").status == 0
    result = cli("import", tmp_path / "a", "--out", tmp_path / "b.h5", "--set", "waveform.prf_hz=7")
    assert "[waveform] are not used" in result.err
    np.testing.assert_equal(contents(tmp_path / "b.h5"), contents(trial / "capture.h5"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer than this Fixedbeam"),
        ({"samples_per_pulse": 33}, "do not fit the samples"),
        ({"samples_per_pulse": 0}, "not positive"),
        ({"stop_pulse": 5}, "do not fit the samples"),
        ({"events": ["{}"]}, "fails its checksum"),
        ({"waveform": "none"}, "changed since"),
        ({"configuration": "["}, "not valid TOML"),
    ],
)
def test_an_edited_export_is_refused(cli, write_capture, tmp_path, change, cause):
    capture = write_capture(tmp_path / "c.h5", PULSES, CLOCKS)
    assert cli("export", capture, "--to", "sigmf", "--out", tmp_path / "a").status == 0
    metadata = json.loads((tmp_path / "a.sigmf-meta").read_text())
    metadata["global"]["fixedbeam:capture"] |= change
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata))
    result = cli("import", tmp_path / "a", "--out", tmp_path / "b.h5")
    assert result.status == 2 and cause in result.err and not (tmp_path / "b.h5").exists()


def test_what_cannot_be_exported(cli, trial, write_capture, tmp_path):
    empty = write_capture(tmp_path / "empty.h5", [], [])
    for source, name, cause in (
        (trial / "products.h5", "a", "no samples"),
        (trial / "capture.h5", "a.sigmf.gz", "NAME.sigmf"),
        (empty, "a", "no intact pulse"),
    ):
        result = cli("export", source, "--to", "sigmf", "--out", tmp_path / name)
        assert result.status == 2 and cause in result.err
    assert list(tmp_path.iterdir()) == [empty]


def test_version_1_keeps_importing(cli, tmp_path):
    kept = Path(__file__).parents[1] / "formats" / "sigmf-1.sigmf"
    assert cli("import", kept, "--out", tmp_path / "old.h5").status == 0
    old = contents(tmp_path / "old.h5")
    assert (old["pulse_index"].tolist(), old["clock_index"].tolist()) == (PULSES, CLOCKS)
    assert (old["iq"].shape, old["full_scale"], old["interval_samples"]) == ((7, 2, 40, 2), 100, 100.3)
    assert b"chuva" in old["events"].tobytes()


@pytest.mark.parametrize("simulated", [True, False])
def test_the_mark_the_warnings_and_the_kept_files_travel(cli, write_capture, tmp_path, simulated):
    events = [Event("log", 5, 1.0, {"level": "warning", "text": "Channel 1 clips."})]
    files = {"array.pattern_file": KeptFile.of(b"\xff-30,-12")}
    capture = write_capture(
        tmp_path / "c.h5", PULSES, CLOCKS, events=events, simulated=simulated, files=files
    )
    back, summary = there_and_back(cli, capture, tmp_path / "a")
    with Capture(back) as restored:
        assert (restored.header.simulated, summary["simulated"]) == (simulated, simulated)
        assert restored.header.files == files
    theirs = sigmf.fromfile(tmp_path / "a.sigmf-meta")
    assert theirs.get_global_field("core:description").startswith("Simulated") == simulated
    (warning,) = theirs.get_annotations()
    assert (warning["core:label"], warning["core:comment"]) == ("warning", "Channel 1 clips.")


def test_a_simulation_that_version_1_0_exported_is_marked(cli, trial, tmp_path):
    assert cli("export", trial / "capture.h5", "--to", "sigmf", "--out", tmp_path / "a").status == 0
    metadata = json.loads((tmp_path / "a.sigmf-meta").read_text())
    for key in ("simulated", "files"):
        del metadata["global"]["fixedbeam:capture"][key]
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata))
    assert ", simulated" in cli("import", tmp_path / "a", "--out", tmp_path / "b.h5").out


def test_version_1_1_keeps_importing(cli, tmp_path):
    kept = Path(__file__).parents[1] / "formats" / "sigmf-1.1.sigmf"
    assert cli("import", kept, "--out", tmp_path / "old.h5").status == 0
    with Capture(tmp_path / "old.h5") as old:
        assert old.pulse_indices().tolist() == PULSES and old.header.simulated
        assert old.header.files["array.pattern_file"].content == b"\xff-30,-12"
