"""Compiles the loopback module. Run as a script, it prints the folder for SOAPY_SDR_PLUGIN_PATH."""

import fcntl
import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

DRIVER = "fixedbeam_loopback"

_HERE = Path(__file__).resolve().parent
_FLAGS = ("-std=c++17", "-O3", "-Wall", "-Wextra", "-shared", "-fPIC", "-pthread")


class ToolsMissing(Exception):
    """There is no compiler, or SoapySDR's headers are not installed."""


def build_module() -> Path:
    """The folder that holds the module, built once for each version of its source and of SoapySDR."""
    compiler = os.environ.get("CXX", "c++")
    digest = hashlib.sha256(_soapy_version(compiler) + " ".join(_FLAGS).encode())
    for source in sorted(_HERE.glob("*.?pp")):
        digest.update(source.read_bytes())
    cache = Path(tempfile.gettempdir()) / f"fixedbeam-loopback-{os.getuid()}"
    cache.mkdir(mode=0o700, exist_ok=True)
    if cache.stat().st_uid != os.getuid():
        raise PermissionError(f"{cache} belongs to someone else. Set TMPDIR to a folder of your own.")
    module = cache / digest.hexdigest()[:16] / "libloopback.so"
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not module.exists():
            partial = cache / "partial"
            subprocess.run(
                [compiler, *_FLAGS, _HERE / "loopback.cpp", "-lSoapySDR", "-o", partial], check=True
            )
            module.parent.mkdir(exist_ok=True)
            partial.replace(module)
    return module.parent


def _soapy_version(compiler: str) -> bytes:
    probe = b"#include <SoapySDR/Version.h>\nSOAPY_SDR_ABI_VERSION\n"
    try:
        command = [compiler, "-E", "-P", "-x", "c++", "-"]
        return subprocess.run(command, input=probe, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise ToolsMissing("the loopback module needs g++ and libsoapysdr-dev") from None


if __name__ == "__main__":
    print(build_module())
