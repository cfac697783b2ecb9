"""What a command need not wait for."""

import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
import sys
import hil.config.load
assert "numba" not in sys.modules
from dsp import fft
fft.plan(fft.aligned(1, 8), fft.aligned(1, 8))
assert not {"dask", "scipy.signal"} & sys.modules.keys()
import pyfftw
assert pyfftw.interfaces.numpy_fft.fft([1, 1]).tolist() == [2, 0]
"""


def test_pyfftws_interfaces_are_imported_only_when_a_program_asks_for_them():
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
