"""Finding the system's SoapySDR from inside a virtual environment."""

import os
import subprocess
import sys

import pytest


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True, timeout=60
    )


def test_the_binding_is_loaded_without_exposing_its_neighbours(loopback_module):
    done = run_python(
        "import sys\n"
        "from drivers.soapy.binding import soapy\n"
        "path = list(sys.path)\n"
        "assert soapy().getAPIVersion() and sys.path == path\n"
    )
    assert done.returncode == 0, done.stderr


def test_the_constants_are_the_librarys(loopback_module):
    from drivers.soapy import binding

    names = [name for name in vars(binding) if name.isupper() and not name.startswith("_")]
    assert len(names) >= 10
    assert all(getattr(binding, name) == getattr(binding.soapy(), f"SOAPY_SDR_{name}") for name in names)


@pytest.mark.parametrize(
    ("files", "advice"),
    [
        ([], "apt install --no-install-recommends python3-soapysdr"),
        (["SoapySDR.py", "_SoapySDR.cpython-399-x86_64-linux-gnu.so"], "python3.99 -m venv"),
        (["SoapySDR.py", "_SoapySDR.so"], "does not load"),
    ],
)
def test_a_missing_or_unfitting_binding_says_what_to_install(tmp_path, files, advice):
    for name in files:
        (tmp_path / name).touch()
    done = run_python(
        "import sys; sys.modules['SoapySDR'] = None\n"
        "from hil.cli import main; main(['devices', '--driver', 'absent'])",
        FIXEDBEAM_SOAPYSDR=str(tmp_path),
    )
    assert done.returncode == 2
    assert advice in done.stderr and "Traceback" not in done.stderr
