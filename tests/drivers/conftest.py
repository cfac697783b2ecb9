import os

import pytest

from drivers.soapy.binding import soapy
from dsp.errors import InputError
from hil.live.router import Router
from tests.soapy_module.build import ToolsMissing, build_module
from tests.soapy_module.loopback import Bench


@pytest.fixture(scope="session")
def loopback_module(missing):
    """SoapySDR reads its search path once, when it first looks for a device."""
    try:
        soapy()
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(build_module())
    except (InputError, ToolsMissing) as error:
        missing(str(error))


@pytest.fixture
def bench(loopback_module, tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("bench"))
    yield bench
    bench.close()


@pytest.fixture
def once_running(bench, monkeypatch):
    """The option that counts faults from a run's first pulse. How long it takes to start depends on load."""
    running, route = bench.folder / "running", Router.route
    monkeypatch.setattr(Router, "route", lambda *a, **k: running.touch() or route(*a, **k))
    return f"count_from_file={running}"
