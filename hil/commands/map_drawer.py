"""Drawing a running station's map in a process of its own.

matplotlib holds Python's lock for about a second a map, which the threads that read the radio and process
its pulses cannot spare.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from dsp.errors import FixedbeamError
from recordings.products.format import Dwell, ProductsHeader

_NICENESS = 5


class MapDrawer:
    """A process that starts with the first map, and ends with `close` or with this process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def draw(self, header: ProductsHeader, dwell: Dwell, out: Path, warnings: Sequence[str]) -> None:
        """Replace `out` with a dwell's map, and wait until that is done."""
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,  # Ctrl-C is for the run, which still has its last map to draw
            )
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        pickle.dump((header, dwell, out, "Latest dwell", warnings), requests)
        requests.flush()
        if (reply := replies.readline()) != b"\n":
            raise FixedbeamError(reply.decode(errors="replace").strip() or "the map could not be drawn")

    def close(self) -> None:
        """End the process, also in the middle of a map."""
        if process := self._process:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass


def _serve() -> None:
    """Draw each request on standard input, and answer with an empty line or an error."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to every process of a service
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    from hil.pictures.latest import draw_map

    with contextlib.suppress(EOFError):
        while request := pickle.load(sys.stdin.buffer):
            reply = ""
            try:
                with contextlib.redirect_stdout(sys.stderr):
                    draw_map(*request)
            except Exception as error:
                reply = " ".join(str(error).split()) or repr(error)
            sys.stdout.buffer.write(reply.encode(errors="replace") + b"\n")
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
