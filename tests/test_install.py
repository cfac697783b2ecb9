"""The wheel holds all that the demo needs, outside the checkout and with nowhere to keep a cache."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

from tests.support import ROOT

PACKAGES = ("dsp", "detectors", "drivers", "recordings", "terrain", "hil", "fixedbeam")


def test_the_demo_runs_from_the_wheel_with_no_writable_cache(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    shipped = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert shipped <= set(wheel.namelist())
        wheel.extractall(site)

    # A file where a folder should be stops even root from writing.
    (tmp_path / "file").touch()
    for folder in {path.parent for path in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    caches = dict.fromkeys(
        ("FIXEDBEAM_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(tmp_path / "file" / "cache")
    )
    program = f"import hil.cli; assert hil.__file__.startswith({str(site)!r}); hil.cli.main()"
    demo = subprocess.run(
        [sys.executable, "-c", program, "demo", "--json"],
        cwd=tmp_path,
        env=os.environ | caches | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stderr
    assert json.loads(demo.stdout)["detections"] >= 12  # three showers in each of four dwells
    assert (tmp_path / "demo" / "quicklook.png").exists()
