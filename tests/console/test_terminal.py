"""The command on a pseudo-terminal that works, stalls and vanishes."""

import os
import select
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from recordings.captures.reader import Capture
from recordings.products.reader import Products
from tests.support import ROOT, config_file, simulate, wait_until

termios = pytest.importorskip("termios")

ENTERS, LEAVES = b"\x1b[?1049h", b"\x1b[?1049l"
SLOW_RADAR = {"scene": {"pace": "real_time"}, "waveform": {"prf_hz": 500}}


class Terminal:
    def __init__(self, program, arguments):
        self.master, self.slave = os.openpty()
        termios.tcsetwinsize(self.slave, (24, 80))
        start = f"import os; os.login_tty(0)\n{program}\nfrom hil.cli import main; main()"
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), self.slave)
        self.process = subprocess.Popen([sys.executable, "-c", start, *map(str, arguments)], cwd=ROOT, **ends)
        self.output = b""

    def _read(self):
        while select.select([self.master], [], [], 0)[0]:
            self.output += os.read(self.master, 65536)
        return self.output

    def sees(self, text):
        wait_until(lambda: text.encode() in self._read() or self.process.poll() is not None)
        assert text.encode() in self._read()

    def type(self, keys):
        os.write(self.master, keys)

    def ends(self):
        wait_until(lambda: self._read() and self.process.poll() is not None)
        return self.process.returncode, self._read().rpartition(LEAVES)[2].decode()

    def vanish(self):
        os.close(self.master)
        self.master = os.open(os.devnull, os.O_RDONLY)


@contextmanager
def on_terminal(*arguments, program=""):
    terminal = Terminal(program, arguments)
    try:
        yield terminal
    finally:
        terminal.process.kill()
        terminal.process.wait()
        os.close(terminal.master)
        os.close(terminal.slave)


@contextmanager
def running(folder, *tables, program=""):
    files = ("--record", folder / "capture.h5", "--out", folder / "live.h5")
    with on_terminal("run", config_file(folder, SLOW_RADAR, *tables), *files, program=program) as terminal:
        terminal.sees("in this dwell")
        yield terminal


def files_are_closed(folder):
    with Capture(folder / "capture.h5") as capture, Products(folder / "live.h5") as products:
        return capture.closed and products.closed


def events_of_whole_files(folder):
    with Capture(folder / "capture.h5") as capture, Products(folder / "live.h5") as products:
        assert capture.closed
        assert len(products)
        return [event.data.get("text") for event in capture.events]


NOISY_LIBRARY = """
from hil.live.session import Session, log
add_note = Session.add_note
def noisy(session, text):
    os.write(2, b"LLLL from a library\\n")
    log.warning("Mind the cable.")
    add_note(session, text)
Session.add_note = noisy
"""


ENDS_AT_A_SLOW_IMPORT = """
import sys
class Finder:
    def find_spec(self, name, *_):
        if name in ("scipy", "numba", "h5py", "textual"):
            os._exit(0)
sys.meta_path.insert(0, Finder())
"""


@pytest.mark.parametrize(
    ("command", "word"), [("run", "Starting"), ("demo", "Starting"), ("view", "Opening")]
)
def test_the_terminal_shows_a_word_before_the_slow_imports(tmp_path, monkeypatch, command, word):
    monkeypatch.setenv("TERM", "xterm")
    named = ["--out", tmp_path] if command == "demo" else [config_file(tmp_path)]
    with on_terminal(command, *named, program=ENDS_AT_A_SLOW_IMPORT) as terminal:
        terminal.sees(word)


def test_ctrl_c_ends_the_run_and_messages_wait_until_then(tmp_path):
    with running(tmp_path, program=NOISY_LIBRARY) as terminal:
        terminal.type(b"nquick x\r")
        terminal.sees("WARNING  Mind the cable.")
        terminal.type(b"\xe9\xe9\xe9")  # from a terminal set to Latin-1
        wait_until(lambda: terminal.type(b"\x03") or LEAVES in terminal._read())
        status, after = terminal.ends()
        assert termios.tcgetattr(terminal.slave)[3] & termios.ECHO
    during = terminal.output.partition(ENTERS)[2].partition(LEAVES)[0]
    assert status == 0
    for text in ("warning: Mind the cable.", "LLLL from a library"):
        assert text.encode() not in during
        assert after.count(text) == 1
    assert "dwells" in after
    assert "quick x" in events_of_whole_files(tmp_path)


@pytest.mark.parametrize("program", ["", "import signal; signal.signal(signal.SIGHUP, signal.SIG_IGN)"])
def test_a_vanished_terminal_ends_the_run_with_its_files_whole(tmp_path, program):
    with running(tmp_path, program=program) as terminal:
        terminal.vanish()
        terminal.process.wait(60)
    events_of_whole_files(tmp_path)


def test_on_a_stalled_link_keys_still_act_and_a_signal_closes_the_files(tmp_path):
    log = tmp_path / "run.log"
    with running(tmp_path, {"recording": {"log_file": str(log)}}) as terminal:
        termios.tcflow(terminal.slave, termios.TCOOFF)
        terminal.type(b"23456" * 20 + b"x")
        wait_until(lambda: "stopped the transmitter" in log.read_text())
        terminal.process.send_signal(signal.SIGTERM)
        wait_until(lambda: files_are_closed(tmp_path))
        events_of_whole_files(tmp_path)
        termios.tcflow(terminal.slave, termios.TCOON)
        assert terminal.ends()[0] == 0


def test_view_plays_a_capture(tmp_path):
    simulate(tmp_path, dwells=3, record=True)
    with on_terminal("view", tmp_path / "capture.h5") as terminal:
        terminal.sees("PAUSED")
        terminal.type(b"q")
        assert terminal.ends()[0] == 0
