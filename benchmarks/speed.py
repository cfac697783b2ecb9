"""Speed and memory: python -m benchmarks.speed [peers] [cores] [scaling] [live] [starting]

It takes over an hour, wants an idle machine with 8 GB of free memory, and writes up to 30 GB to a
temporary folder.
"""

import argparse
import logging
import tempfile
from pathlib import Path

from benchmarks.cores import share
from benchmarks.live import hold
from benchmarks.peers import compare
from benchmarks.scaling import grow
from benchmarks.starting import start

PARTS = {"peers": compare, "cores": share, "scaling": grow, "live": hold, "starting": start}


def main() -> None:
    """Print a table for each part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default all")
    parser.add_argument("--folder", type=Path, help="the disk to record to; default the temporary folder")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part called {unknown.pop()}")
    logging.getLogger("fixedbeam").setLevel(logging.ERROR)
    for name in options.parts or PARTS:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            PARTS[name](Path(folder))
        print()


if __name__ == "__main__":
    main()
