"""The budget, dated names, --force, and what a capture holds besides its pulses."""

import os
import re
import shlex
import shutil
from collections import Counter
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest

import fixedbeam
from drivers.radio import RadioStatus
from hil.config.kept_files import KEPT_SETTINGS
from hil.config.load import load_config, section_of
from hil.config.root import Config
from hil.live import recorder
from hil.live.losses import by_cause
from hil.live.outputs import Request
from hil.live.session import Session
from recordings import Capture
from recordings.captures.budget import Budget
from recordings.captures.parts import files_named, later_parts
from recordings.captures.writer import CaptureWriter
from tests.station.stations import DWELL, PULSE_BYTES, names, showers, station
from tests.support import ROOT, datasets, gaussian, imported, wait_until

BUDGET = 4_000_000
FORMATS = ROOT / "tests" / "formats"


def size(paths):
    return sum(path.stat().st_size for path in paths)


def test_the_budget_holds_at_every_write_over_restarts_and_deletes_only_its_own(tmp_path, cli, monkeypatch):
    def run(name, dwells, *tables, **recording):
        options = ("--dwells", dwells, "--record", tmp_path / name, "--json")
        return list(map(Path, cli("run", station(tmp_path, *tables, **recording), *options).json["files"]))

    others = run("0-by-hand.h5", 2) + run(
        "0-mast-{utc}.h5", 2, {"site": {"name": "mast"}}, budget_bytes=BUDGET
    )
    first = run("{utc}.h5", 6, {"scene": {"start_utc": "2030-01-01T00:00:00Z"}}, budget_bytes=BUDGET)
    others += [
        first[0].rename(tmp_path / "0-renamed.h5"),
        Path(shutil.copy(first[1], tmp_path / "0-copy.h5")),
    ]
    shutil.copy(others[0], first[1])  # another run's capture, under a name on the list
    others.append(first[1])

    def own():
        return set(tmp_path.glob("*.h5")) - set(others)

    sizes, write = [], CaptureWriter.write
    monkeypatch.setattr(CaptureWriter, "write", lambda *given: write(*given) or sizes.append(size(own())))
    # The clock has been set back, so the newest captures have the earliest names.
    second = run("{utc}.h5", 40, {"scene": {"start_utc": "2020-01-01T00:00:00Z"}}, budget_bytes=BUDGET)
    assert all(path.exists() for path in others) and own() == set(second)
    assert 0.7 * BUDGET < size(second) <= BUDGET and max(sizes) <= BUDGET
    with Capture(second[0]) as oldest, Capture(second[-1]) as newest:
        assert 0 < oldest.header.first_pulse < newest.stop_pulse == 40 * DWELL
    run("{utc}.h5", 30)
    assert all(path.exists() for path in second)


def test_a_damaged_list_deletes_nothing_and_two_runs_cannot_share_a_budget(tmp_path, cli):
    config = station(tmp_path, budget_bytes=BUDGET)
    first = cli("run", config, "--dwells", 10, "--record", tmp_path / "a.h5", "--json").json["files"]
    next(tmp_path.glob(".budget-*.json")).write_text("[{")
    with Session(load_config(config), Request(dwells=25, record=tmp_path / "b.h5")) as session:
        outcome = cli("run", config, "--dwells", 1, "--record", tmp_path / "c.h5")
        assert session.wait(90)
    assert outcome.status == 2 and "Another run keeps" in outcome.err
    assert session.summary()["deleted_captures"] > 0 and all(Path(path).exists() for path in first)


def test_the_service_survives_restarts_within_one_second(tmp_path, cli, monkeypatch):
    unit = (ROOT / "examples" / "fixedbeam.service").read_text().replace("\\\n", " ")
    command = shlex.split(re.search(r"^ExecStart=(.*)", unit, re.MULTILINE)[1])
    assert not re.search(r"[%$]", " ".join(command)) and "--force" not in command  # systemd expands those two
    config = station(tmp_path, showers((0, 99)), {"scene": {"start_utc": "2026-06-01T12:00:00Z"}})
    arguments = [config if word.endswith(".toml") else word for word in command[1:]]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hil.live.outputs.free_bytes", lambda path: 10**13)
    monkeypatch.setattr("hil.commands.map_drawer.MapDrawer.draw", lambda *given: None)
    kept = {}
    for _ in range(3):
        status = f"recording.status_folder={tmp_path / 'status'}"
        files = cli(*arguments, "--set", status, "--duration", 0.2, "--json").json["files"]
        assert len(files) == 2 and not kept.keys() & set(files)
        kept |= {name: Path(name).read_bytes() for name in files}
    assert all(Path(name).read_bytes() == content for name, content in kept.items())
    record = Path(command[command.index("--record") + 1])
    assert list(map(str, files_named(record))) == list(kept)[::2]


def test_force_takes_all_parts_of_the_earlier_run_and_nothing_else(tmp_path, cli):
    config = station(tmp_path, {"products": {"rotate_s": 0.04}}, rotate_s=0.04)
    files = ("--record", tmp_path / "c.h5", "--out", tmp_path / "p.h5")
    cli("run", config, "--dwells", 5, *files)
    assert len(later_parts(tmp_path / "c.h5")) == 4 == len(later_parts(tmp_path / "p.h5"))
    (tmp_path / "c.h5").rename(tmp_path / "c.2025.h5")  # the user's own name for a year's best
    (tmp_path / "p.h5").rename(tmp_path / "p.2025.h5")
    assert cli("run", config, "--dwells", 2, "--out", tmp_path / "p.h5").status == 2
    outcome = cli("run", config, "--dwells", 2, *files, "--force")
    assert names(tmp_path) == ["c.0001.h5", "c.2025.h5", "c.h5", "p.0001.h5", "p.2025.h5", "p.h5"]
    assert "c.2025.h5 is named like a part" in outcome.err and "p.2025.h5 is named" in outcome.err
    fixedbeam.simulate(config, dwells=1, out=tmp_path / "c.h5", force=True)
    assert "c.0001.h5" not in names(tmp_path)
    assert cli("run", config, "--record", tmp_path / "d.h5", "--out", tmp_path / "d.0002.h5").status == 2


@pytest.mark.parametrize("options", [(), ("--force",)])
def test_a_rotation_steps_over_the_users_own_files(tmp_path, cli, options):
    theirs = {
        tmp_path / "c.0001.h5": b"notes",
        tmp_path / "p.0001.h5": (FORMATS / "products-3.h5").read_bytes(),
    }
    for path, content in theirs.items():
        path.write_bytes(content)
    config = station(tmp_path, {"products": {"rotate_bytes": 100_000}}, rotate_s=0.04)
    files = ("--record", tmp_path / "c.h5", "--out", tmp_path / "p.h5")
    made = cli("run", config, "--dwells", 4, *files, *options, "--json").json["files"]
    assert all(path.read_bytes() == content for path, content in theirs.items())
    products = [Path(name) for name in made if Path(name).name.startswith("p.")]
    assert [path.name for path in products[:2]] == ["p.h5", "p.0002.h5"]
    assert all(100_000 <= path.stat().st_size < 200_000 for path in products[:-1])
    assert fixedbeam.open_products(products).dwell_index.values.tolist() == [0, 1, 2, 3]


def test_a_capture_that_starts_late_spares_a_file_made_since_the_run_began(tmp_path):
    config = load_config(station(tmp_path, showers((0, 99)), trigger=True))
    session = Session(config, Request(dwells=6, record=tmp_path / "c.h5"))
    (tmp_path / "c.h5").write_text("a cut")
    with session:
        assert session.wait(90)
    assert (tmp_path / "c.h5").read_text() == "a cut" and names(tmp_path) == ["c.0001.h5", "c.h5"]


def filled_budget(folder, *names, **options):
    """Copies of one capture, as a station would have written and listed them."""
    with (
        Capture(FORMATS / "capture-2.h5") as capture,
        closing(Budget(folder, "", 10**9, **options)) as budget,
    ):
        for name in names:
            budget.begin(folder / name, capture.header)
            shutil.copyfile(capture.path, folder / name)


def test_the_budget_spares_what_is_read_only_put_back_or_measured_while_it_simulates(tmp_path):
    def empty(**options):
        with closing(Budget(tmp_path, "", 0, **options)) as budget:
            budget.make_room(1)
        return names(tmp_path)

    filled_budget(tmp_path, "a.h5", "b.h5")
    assert empty(simulated=True) == ["a.h5", "b.h5"]
    (tmp_path / "b.h5").chmod(0o444)
    (unfinished := tmp_path / ".partial-1-best-b.h5").touch()  # a cut to best-b.h5
    assert empty() == ["b.h5"] and unfinished.exists()
    shutil.copyfile(FORMATS / "capture-2.h5", tmp_path / "a.h5")
    assert empty() == ["a.h5", "b.h5"]


def test_a_budget_far_below_what_the_station_holds_needs_force(tmp_path, cli):
    filled_budget(tmp_path, "a.h5", simulated=True)
    os.truncate(tmp_path / "a.h5", 3 * BUDGET)
    run = ("run", station(tmp_path, budget_bytes=BUDGET), "--dwells", 1, "--record", tmp_path / "{utc}.h5")
    outcome = cli(*run)
    assert outcome.status == 2 and "would delete most" in outcome.err and names(tmp_path) == ["a.h5"]
    assert cli(*run, "--force").status == 0 and "a.h5" not in names(tmp_path)


def test_warnings_about_the_disk_stay_out_of_the_results(tmp_path, cli):
    files = ("--record", tmp_path / "c.h5", "--out", tmp_path / "p.h5")
    assert (
        "disk will be full" in cli("run", station(tmp_path, budget_bytes=10**17), "--dwells", 1, *files).err
    )
    for name in ("c.h5", "p.h5"):
        assert "disk" not in str(cli("info", tmp_path / name, "--json").json["warnings"])
    assert "disk" not in str(fixedbeam.open_products(tmp_path / "p.h5").warnings)


def test_a_gap_that_outlasts_the_run_counts_only_to_its_end():
    radio = RadioStatus(lost_pulses={"late burst": 3003, "overflow": 12})
    causes = by_cause(3015, Counter({"slow disk": 5}), radio, RadioStatus(lost_pulses={"overflow": 2}))
    assert causes == {"slow disk": 5, "overflow": 10, "late burst": 3000}
    assert by_cause(0, Counter(), radio, RadioStatus()) == {}


def test_without_the_clutter_filter_a_run_and_its_capture_give_the_same_datasets(tmp_path, cli):
    config = station(tmp_path, {"processing": {"clutter_filter": False}})
    (tmp_path / "raw").mkdir()
    cli("run", config, "--dwells", 1, "--record", tmp_path / "raw" / "c.h5", "--out", tmp_path / "p.h5")
    assert cli("reprocess", tmp_path / "raw", "--out", tmp_path / "again.h5").status == 0
    live, again = (datasets(tmp_path / name).keys() for name in ("p.h5", "again.h5"))
    assert live == again and "clutter_db" not in live


def test_a_folder_stands_for_its_captures_and_names_a_file_that_it_cannot_read(tmp_path, cli):
    assert "nothing to read" in cli("cut", tmp_path, "--out", tmp_path / "cut.h5").err
    shutil.copy(FORMATS / "capture-2.h5", tmp_path)
    (tmp_path / "torn.h5").write_bytes((FORMATS / "capture-2.h5").read_bytes()[:100])
    for command in (("info", tmp_path), ("cut", tmp_path, "--out", tmp_path / "cut.h5")):
        outcome = cli(*command, "--json")
        assert outcome.json["pulses"] == 64 and "torn.h5" in outcome.err


def test_parts_keep_their_order_past_9999(tmp_path):
    for name in ("c.10000.h5", "c.9999.h5", "c.00001.h5", "c.0001.repaired.h5", "c.0000.h5"):
        (tmp_path / name).touch()
    assert [path.name for path in later_parts(tmp_path / "c.h5")] == ["c.9999.h5", "c.10000.h5"]


@pytest.mark.parametrize("fault", ["no room", "no file"])
def test_a_disk_that_fills_at_a_rotation_stops_only_the_recording(tmp_path, cli, monkeypatch, fault):
    def closed():
        with Capture(tmp_path / "c.h5") as capture:
            return capture.closed

    def lay_out(writer, header, whole=CaptureWriter._lay_out):
        if header.part:
            raise OSError(28, "No space left on device")
        return whole(writer, header)

    if fault == "no room":
        monkeypatch.setattr(
            recorder, "free_bytes", lambda _: 0 if "c.h5" in names(tmp_path) and closed() else 1e12
        )
    else:
        monkeypatch.setattr(CaptureWriter, "_lay_out", lay_out)
    config = station(tmp_path, rotate_bytes=2 * DWELL * PULSE_BYTES)
    with Session(
        load_config(config), Request(dwells=12, record=tmp_path / "c.h5", out=tmp_path / "p.h5")
    ) as run:
        assert run.wait(90)
    summary = run.summary()
    assert (summary["dwells"], summary["lost_pulses"]) == (12, 0) and "recording stopped" in summary["error"]
    assert sorted(path.name for path in tmp_path.glob("*.h5")) == ["c.h5", "p.h5"] and closed()


def test_pulses_not_sent_are_not_lost_in_the_run_or_in_any_part(tmp_path, cli):
    config = load_config(station(tmp_path, {"processing": {"pulses_per_dwell": 300}}, rotate_s=0.1))
    with Session(config, Request(record=tmp_path / "c.h5")) as session:
        for on in (True, False, True, False):
            session.set_transmit(on)
            name = "pulses" if on else "unsent_pulses"
            count = getattr(session.status(), name)
            wait_until(lambda name=name, count=count: getattr(session.status(), name) > count + 500)
    summary, paused = session.summary(), 0
    assert summary["lost_pulses"] == 0 and summary["lost_by_cause"] == {}
    for path in summary["files"]:
        with Capture(path) as capture:
            paused += capture.paused_pulses
        assert (
            cli("info", path, "--json").json["lost_pulses"] == 0 == fixedbeam.open_capture(path).lost_pulses
        )
    assert paused == summary["unsent_pulses"] > 1000
    assert cli("reprocess", *summary["files"], "--out", tmp_path / "p.h5", "--json").json["lost_pulses"] == 0


@pytest.mark.parametrize("fate", ["deleted", "edited"])
def test_a_capture_needs_no_other_file(tmp_path, cli, monkeypatch, fate):
    monkeypatch.setenv("FIXEDBEAM_CACHE", str(tmp_path / "radar.toml" if fate == "edited" else tmp_path))
    angles = np.arange(-90, 91, 5)
    pattern, ground = tmp_path / "pattern.csv", Path(shutil.copy(FORMATS / "terrain-1.nc", tmp_path))
    np.savetxt(pattern, np.column_stack([angles, -12 * (angles / 30) ** 2]), delimiter=",")
    named = {"array": {"pattern_file": str(pattern)}, "processing": {"ground_file": str(ground)}}
    config = station(tmp_path, showers((0, 99)), named, {"reflectivity": {"radar_constant_db": 140}})
    assert (
        cli("run", config, "--dwells", 2, "--record", tmp_path / "c.h5", "--out", tmp_path / "p.h5").status
        == 0
    )
    ground.unlink()
    pattern.unlink()
    if fate == "edited":
        np.savetxt(pattern, np.column_stack([angles, -12 * (angles / 90) ** 2]), delimiter=",")
    assert cli("cut", tmp_path / "c.h5", "--out", tmp_path / "cut.h5").status == 0
    outcome = cli("reprocess", tmp_path / "cut.h5", "--out", tmp_path / "again.h5")
    assert outcome.status == 0, outcome.err
    live, again = (fixedbeam.open_products(tmp_path / name) for name in ("p.h5", "again.h5"))
    assert np.isfinite(live.cell_reflectivity_dbz).any()
    np.testing.assert_allclose(again.cell_reflectivity_dbz, live.cell_reflectivity_dbz, atol=0.1)
    np.testing.assert_array_equal(
        *(datasets(tmp_path / name)["ground_expected"] for name in ("p.h5", "again.h5"))
    )


def test_every_file_that_a_setting_names_is_kept_or_is_not_read_by_processing():
    named = {
        f"{title}.{key}"
        for title, declared in Config.model_fields.items()
        if (section := section_of(declared.annotation))
        for key, field in section.model_fields.items()
        if "pathlib.Path" in str(field.annotation)
    }
    unread = {"scene.terrain_file", "terrain.pattern_file", "recording.log_file", "recording.status_folder"}
    assert {name for name in named - unread if not name.startswith("scene.")} == set(KEPT_SETTINGS)


def test_capture_version_2_and_damage_to_its_kept_file(tmp_path, caplog):
    with Capture(FORMATS / "capture-2.h5") as capture:
        assert (capture.format_version, capture.header.simulated, capture.pulses) == (2, True, 64)
        assert capture.header.files["array.pattern_file"].content.startswith(b"angle_deg,gain_db")
    found = fixedbeam.process(FORMATS / "capture-2.h5")
    assert found.range_m[found.snr_db[0].argmax("range")] == pytest.approx(2400, abs=150)
    damaged = (FORMATS / "capture-2.h5").read_bytes().replace(b"angle_deg,gain_db", b"angle_deg,loss_db")
    (tmp_path / "c.h5").write_bytes(damaged)
    with Capture(tmp_path / "c.h5") as capture:
        assert (capture.header.files, capture.pulses) == ({}, 64) and "damaged" in caplog.text


def test_only_a_simulation_is_marked_as_one_in_either_version(tmp_path, cli):
    outcome = cli("run", station(tmp_path), "--dwells", 1, "--record", tmp_path / "c.h5")
    assert (
        "simulated" in outcome.out
        and cli("run", station(tmp_path), "--dwells", 1, "--json").json["simulated"]
    )
    measured = imported(tmp_path, gaussian(np.random.default_rng(0), 4, 2, 500), {"radio": {"driver": "sim"}})
    for path, simulated in ((tmp_path / "c.h5", True), (measured, False)):
        for _ in ("as stored", "as in version 1"):
            with Capture(path) as capture:
                assert capture.header.simulated is simulated
            with h5py.File(path, "r+") as file:
                file.attrs.pop("simulated", None)
    with Capture(FORMATS / "capture-1.h5") as capture:
        assert capture.header.simulated
