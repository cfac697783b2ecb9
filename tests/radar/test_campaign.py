"""Many captures, interruptions, and a real Dask cluster on loopback."""

import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from hil.reprocessing import reprocess_to_file
from tests.support import ROOT, assert_same_products, datasets, simulate, start_command, wait_until


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Two captures with their live products, and the products of both from one process."""
    folders = [tmp_path_factory.mktemp("day") for _ in range(2)]
    for seed, folder in enumerate(folders):
        scene = {"seed": seed, "drop_probability": 0.01, "latency_samples": 30.2 + 9.5 * seed}
        simulate(folder, {"scene": scene}, dwells=50, record=True)
    captures = [folder / "capture.h5" for folder in folders]
    reprocess_to_file(captures, folders[0] / "both.h5")
    return captures, folders[0] / "both.h5"


def test_each_capture_keeps_its_own_calibration_and_times(campaign):
    captures, both = campaign
    together = datasets(both)
    for number, capture in enumerate(captures):
        live = datasets(capture.with_name("live.h5"))
        for name in ("time", "statistic", "power_db"):
            np.testing.assert_array_equal(together[name][together["run"] == number], live[name])


def test_captures_that_differ_are_refused_with_the_difference(tmp_path, campaign, cli):
    simulate(tmp_path, {"array": {"positions_m": [0, 0.02]}}, dwells=1, record=True)
    outcome = cli("reprocess", campaign[0][0], tmp_path / "capture.h5", "--out", tmp_path / "p.h5")
    assert outcome.status == 2 and "differ in channels" in outcome.err and not list(tmp_path.glob("p.h5*"))


def interrupt(captures, out):
    def progress(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reprocess_to_file(captures, out, progress=progress)


def test_an_interrupted_job_resumes(tmp_path, campaign, cli):
    captures, both = campaign
    interrupt(captures, tmp_path / "p.h5")
    assert not (tmp_path / "p.h5").exists()
    sorted((tmp_path / "p.h5.parts").iterdir())[1].unlink()
    assert cli("reprocess", *captures, "--out", tmp_path / "p.h5", "--json").json["resumed_parts"] > 2
    assert_same_products(tmp_path / "p.h5", both)
    assert [path.name for path in tmp_path.iterdir()] == ["p.h5"]


def test_parts_that_a_power_cut_damaged_are_done_again_on_any_number_of_threads(tmp_path, campaign, cli):
    captures, both = campaign
    interrupt(captures, tmp_path / "p.h5")
    emptied, cut, holed, *whole = (tmp_path / "p.h5.parts").iterdir()
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-1])
    with holed.open("rb+") as file:
        file.seek(8192)
        file.write(bytes(4096))
    summary = cli(
        "reprocess", *captures, "--out", tmp_path / "p.h5", "--set", "processing.threads=3", "--json"
    )
    assert summary.json["resumed_parts"] == len(whole) > 0
    assert_same_products(tmp_path / "p.h5", both)


def test_other_settings_do_not_resume(tmp_path, campaign, cli):
    interrupt(campaign[0], tmp_path / "p.h5")
    summary = cli(
        "reprocess", *campaign[0], "--out", tmp_path / "p.h5", "--set", "detector.pfa=1e-3", "--json"
    ).json
    assert summary["resumed_parts"] == 0 and set(datasets(tmp_path / "p.h5")["pfa"]) == {1e-3}


def test_damage_is_named_and_skipped(tmp_path, campaign, cli):
    damaged = shutil.copy(campaign[0][0], tmp_path / "damaged.h5")
    with damaged.open("rb+") as file:
        file.seek(damaged.stat().st_size // 2)
        file.write(bytes(30_000))
    outcome = cli("reprocess", damaged, "--out", tmp_path / "p.h5", "--json")
    assert outcome.err.count("damaged.h5: pulses") == 1
    whole, left = datasets(campaign[0][0].with_name("live.h5")), datasets(tmp_path / "p.h5")
    same = whole["pulses"] == left["pulses"]
    assert 1 <= np.sum(~same) <= 2 and np.array_equal(whole["statistic"][same], left["statistic"][same])


@contextmanager
def dask(folder, *arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    with (folder / "dask.log").open("a") as log:
        process = subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], cwd=ROOT, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def test_a_cluster_that_loses_a_worker_gives_the_same_products(tmp_path, campaign):
    captures, both = campaign
    address, out = free_address(), tmp_path / "p.h5"
    with ExitStack() as stack:
        stack.enter_context(dask(tmp_path, "scheduler", "--port", address.rpartition(":")[2]))
        options = ("worker", address, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
        first = stack.enter_context(dask(tmp_path, *options))
        wait_until(lambda: "Registered to" in (tmp_path / "dask.log").read_text())
        with start_command("reprocess", *captures, "--out", out, "--scheduler", address) as job:
            wait_until(lambda: len(list(tmp_path.glob("p.h5.parts/[!.]*"))) >= 2 or job.poll() is not None)
            first.kill()
            assert not out.exists()
            stack.enter_context(dask(tmp_path, *options))
            stack.enter_context(dask(tmp_path, *options))
            _, err = job.communicate(timeout=120)
    assert job.returncode == 0, err
    assert_same_products(out, both)


def test_a_scheduler_that_is_not_there_is_named(tmp_path, campaign, cli, monkeypatch):
    monkeypatch.setattr("hil.reprocessing.cluster._CONNECT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        outcome = cli("reprocess", campaign[0][0], "--out", tmp_path / "p.h5", "--scheduler", address)
    assert outcome.status == 1 and f"No Dask scheduler answers at {address}" in outcome.err
