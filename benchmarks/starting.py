"""The time to start: a one-dwell `reprocess` against the first release, and the console."""

import os
import pty
import select
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import numpy as np

from benchmarks.work import seconds

_ROOT = Path(__file__).parents[1]
_RELEASE = "995cad8"
_ROUNDS = 15
_WRITE = "import sys; from benchmarks.work import *; write_capture(Path(sys.argv[1]), 2, DWELL)"
# Without compiled Python every start would compile it again, which no installed copy does.
_ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def _python(tree: Path, *arguments: object) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=tree, env=_ENVIRONMENT, check=True, capture_output=True)


def _first_output_s(*arguments: object) -> float:
    """Return the seconds until a command first writes to its terminal."""
    ours, theirs = pty.openpty()
    started, command = time.perf_counter(), [sys.executable, "-m", "hil", *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=_ROOT, env=_ENVIRONMENT | {"TERM": "xterm"}, stdin=theirs, stdout=theirs, stderr=theirs
    ) as process:
        select.select([ours], [], [], 60)
        taken = time.perf_counter() - started
        process.kill()
    os.close(ours)
    os.close(theirs)
    return taken


def start(folder: Path) -> None:
    """Print the median of some rounds, in which the two trees take turns. Both have their caches."""
    archive = ["git", "archive", f"--output={folder / 'release.tar'}", _RELEASE]
    if subprocess.run(archive, cwd=_ROOT).returncode:
        print(f"Starting is skipped: it needs a git clone that has commit {_RELEASE}.")
        return
    with tarfile.open(folder / "release.tar") as tar:
        tar.extractall(folder / "release", filter="data")
    trees, capture, out = (folder / "release", _ROOT), folder / "capture.h5", folder / "products.h5"
    _python(trees[0], "-c", _WRITE, capture)  # in the format that both read

    def reprocess(tree: Path) -> float:
        return seconds(lambda: _python(tree, "-m", "hil", "reprocess", capture, "--out", out, "--force"))

    rounds = np.array([[reprocess(tree) for tree in trees] for _ in range(_ROUNDS + 1)])[1:]
    (then, now), ratio = np.median(rounds, axis=0), np.median(rounds[:, 1] / rounds[:, 0])
    print(f"| | seconds | of {_RELEASE} |\n|---|---|---|")
    print(f"| `reprocess` of one dwell at commit {_RELEASE} | {then:.2f} | |")
    print(f"| the same now | {now:.2f} | {ratio:.2f} |")
    _python(_ROOT, "-m", "hil", "init", folder / "radar.toml")
    for name, *arguments in (
        ("demo", "--out", folder / "demo"),
        ("run", folder / "radar.toml"),
        ("view", out),
    ):
        taken = np.median([_first_output_s(name, *arguments) for _ in range(_ROUNDS)])
        print(f"| until `{name}` says what it is doing | {taken:.2f} | |")
