"""What a command need not wait for, and compiled loops that must not outlive their sources."""

import ast
import os
import shutil
import subprocess
import sys

from tests.support import ROOT, simulate

PACKAGES = ("dsp", "detectors", "drivers", "recordings", "terrain", "hil", "fixedbeam")
SLOW = (
    "scipy.linalg",
    "scipy.optimize",
    "scipy.fft",
    "scipy.signal",
    "scipy.special",
    "xarray",
    "matplotlib",
    "pyfftw",
    "dask",
)
REPROCESS = """
import sys
import hil.config.load
assert "numba" not in sys.modules
from hil.cli import main
try:
    main(["reprocess", *sys.argv[1:], "--force"])
finally:
    print(*sys.modules)
"""
LOOP = """
from dsp.kernels.jit import kernel
from dsp.kernels.lanes import GROUP
from mine.other import helper

@kernel
def loop():
    return helper() + GROUP

print(loop(), sum(loop.stats.cache_hits.values()))
"""
HELPER = "from dsp.kernels.jit import inner\n\n@inner\ndef helper():\n    return 100\n"


def python(folder, *arguments, **environment):
    command, environment = [sys.executable, "-B", *map(str, arguments)], os.environ | environment
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_reprocess_imports_no_slow_library_once_its_loops_are_compiled(tmp_path):
    simulate(tmp_path, dwells=2, record=True)
    for _ in range(2):
        imported = python(ROOT, "-c", REPROCESS, tmp_path / "capture.h5", "--out", tmp_path / "p.h5")
    assert "numba" in imported and not set(SLOW) & set(imported)


def test_a_loop_is_compiled_again_when_a_file_that_it_takes_from_changes(tmp_path):
    shutil.copytree(ROOT / "dsp", tmp_path / "dsp", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "loop.py").write_text(LOOP)
    (tmp_path / "mine" / "other.py").write_text(HELPER)

    def value_and_hits():
        return python(tmp_path, "-c", "import mine.loop", NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    assert value_and_hits() == ["104", "0"]
    assert value_and_hits() == ["104", "1"]
    (tmp_path / "mine" / "other.py").write_text(HELPER.replace("100", "200"))
    assert value_and_hits() == ["204", "0"]
    lanes = tmp_path / "dsp" / "kernels" / "lanes.py"
    lanes.write_text(lanes.read_text().replace("GROUP = 4", "GROUP = 2"))
    assert value_and_hits() == ["202", "0"]


def test_no_loop_takes_anything_from_a_folder_that_its_digest_leaves_out():
    loops, strays = 0, []
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        covered = (".".join(path.relative_to(ROOT).parts[:-1]), "dsp.kernels")
        outside = {
            alias.asname or alias.name
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PACKAGES
            if node.module.rpartition(".")[0] not in covered
            for alias in node.names
        }

        def used(nodes, outside=outside):
            return {
                name.id for node in nodes for name in ast.walk(node) if isinstance(name, ast.Name)
            } & outside

        for node in tree.body:
            if isinstance(node, ast.Assign) and used([node.value]):  # a constant made of one from outside
                outside |= {name.id for name in ast.walk(node.targets[0]) if isinstance(name, ast.Name)}
            if {"kernel", "tight", "brief", "inner", "inlined"} & set(
                map(ast.unparse, getattr(node, "decorator_list", ()))
            ):
                loops += 1
                strays += [f"{path.name}: {node.name} takes {name}" for name in used(node.body)]
    assert loops > 20 and not strays
