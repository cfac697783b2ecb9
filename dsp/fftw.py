"""pyFFTW, imported on first use and without its `interfaces`.

Those import scipy.signal and Dask, which takes longer than all of Fixedbeam's other imports together. A
program that wants them still gets them, when it first asks.
"""

import sys
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

_INTERFACES = "pyfftw.interfaces"


@cache
def pyfftw() -> Any:
    """Return the pyfftw package."""
    if "pyfftw" in sys.modules:
        return import_module("pyfftw")
    sys.modules[_INTERFACES] = ModuleType(_INTERFACES)
    try:
        package = import_module("pyfftw")
    finally:
        del sys.modules[_INTERFACES]
    vars(package).pop("interfaces", None)
    vars(package)["__getattr__"] = _on_demand
    return package


def _on_demand(name: str) -> ModuleType:
    if name != "interfaces":
        raise AttributeError(f"module 'pyfftw' has no attribute {name!r}")
    return import_module(_INTERFACES)
