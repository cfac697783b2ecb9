"""The `reprocess` command works in several processes, and whichever of them is ended, nothing is lost."""

import errno
import os
import pty
import resource
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import pytest

from tests.support import ROOT, assert_same_products, simulate, start_command, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

# Every process stalls in its second part, until it is stopped or a file says that it may go on.
_STALLING = """
import os, signal, sys, time
from pathlib import Path
from hil.cli import main
from hil.reprocessing import working

folder, process, parts = Path(sys.argv.pop(1)), working._Worker.process, []

def stalling(self, part, *arguments, stopped, **options):
    parts.append(part)
    if len(parts) == 2:
        (folder / f"{os.getpid()}.pid").touch()
        while not (stopped() or (folder / "go").exists()):
            time.sleep(0.01)
    process(self, part, *arguments, stopped=stopped, **options)

signal.signal(signal.SIGINT, signal.default_int_handler)
working._Worker.process = stalling
try:
    main()
finally:
    import numpy, scipy.linalg
    scipy.linalg.lu(numpy.eye(300))  # some versions of OpenBLAS hang here after a fork
"""


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forks")
    simulate(folder, {"scene": {"seed": 3}}, dwells=80, record=True)
    return folder / "capture.h5"


@pytest.fixture
def stalled(capture, tmp_path):
    """Return what starts the command, and gives it with the numbers of its two forks."""
    started = []

    def start(stderr=subprocess.PIPE):
        arguments = ["reprocess", capture, "--out", tmp_path / "p.h5", "--set", "processing.threads=3"]
        command = subprocess.Popen(
            [sys.executable, "-c", _STALLING, tmp_path, *arguments],
            cwd=ROOT,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "2", "TERM": "xterm"},
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            start_new_session=True,
        )
        started.append(command)
        wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 3 or command.poll() is not None)
        assert command.poll() is None, command.communicate()
        return command, {int(path.stem) for path in tmp_path.glob("*.pid")} - {command.pid}

    yield start
    for command in started:
        with command:
            command.kill()


def has_ended(number):
    try:
        return Path(f"/proc/{number}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def assert_resumes(cli, capture, folder):
    assert cli("reprocess", capture, "--out", folder / "p.h5", "--json").json["resumed_parts"] >= 3
    assert_same_products(folder / "p.h5", capture.with_name("live.h5"))
    assert not (folder / "p.h5.parts").exists()


def test_it_forks_behind_a_progress_bar_too(stalled, capture, tmp_path):
    ours, terminal = pty.openpty()
    command, forks = stalled(terminal)
    (tmp_path / "go").touch()
    assert "80 dwells" in command.communicate(timeout=90)[0] and command.returncode == 0
    assert b"Processing" in os.read(ours, 4096) and all(map(has_ended, forks))
    assert_same_products(tmp_path / "p.h5", capture.with_name("live.h5"))
    os.close(ours), os.close(terminal)


def test_ctrl_c_ends_all_with_one_message(stalled, cli, capture, tmp_path):
    command, forks = stalled()
    os.killpg(command.pid, signal.SIGINT)
    errors = command.communicate(timeout=90)[1]
    assert errors.count("Interrupted") == 1 and "Traceback" not in errors and all(map(has_ended, forks))
    assert_resumes(cli, capture, tmp_path)


def test_the_forks_end_when_the_command_is_killed(stalled, cli, capture, tmp_path):
    command, forks = stalled()
    command.kill()
    assert "Traceback" not in command.communicate(timeout=90)[1]
    wait_until(lambda: all(map(has_ended, forks)))
    assert_resumes(cli, capture, tmp_path)


def test_a_fork_that_is_killed_is_named(stalled, cli, capture, tmp_path):
    command, forks = stalled()
    os.kill(min(forks), signal.SIGKILL)
    (tmp_path / "go").touch()
    errors = command.communicate(timeout=90)[1]
    assert command.returncode == 1 and "ended by SIGKILL" in errors and "Traceback" not in errors
    assert all(map(has_ended, forks)) and not (tmp_path / "p.h5").exists()
    assert_resumes(cli, capture, tmp_path)


def test_a_limit_on_file_size_names_the_output_and_loses_no_finished_part(cli, capture, tmp_path):
    room = capture.with_name("live.h5").stat().st_size // 3  # for a part, but not for the products
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
    with start_command("reprocess", capture, "--out", tmp_path / "p.h5", preexec_fn=limit) as command:
        errors = command.communicate(timeout=90)[1]
    assert command.returncode == 1 and "p.h5 cannot be written: File too large. Write to a disk" in errors
    assert_resumes(cli, capture, tmp_path)


def test_a_full_disk_asks_for_room(cli, capture, tmp_path, monkeypatch):
    full = OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr("hil.reprocessing.joining.Joiner.add", Mock(side_effect=full))
    said = cli("reprocess", capture, "--out", tmp_path / "p.h5")
    assert said.status == 1 and "p.h5 cannot be written: No space left on device. Make room" in said.err
