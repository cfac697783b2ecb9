"""The map of a dwell that is in no file."""

from dataclasses import replace

import numpy as np
import pytest

from hil.pictures.latest import draw_map
from tests.console.driving import dwell_of, header_of
from tests.pictures.reading import cells, words


def test_the_latest_map_has_its_echo_its_mark_and_its_warnings(saved, tmp_path):
    header = replace(header_of(), simulated=True, calibrated=False)
    header = replace(header, configuration=header.configuration + "\n[products]\nmean_s = 60\n")
    dwell = dwell_of(header, 7, [(6000, 20)], warnings=("Channel 1 is dead.",))
    draw_map(header, dwell, tmp_path / "map.png", "Roof", ["Zero range is $not$ calibrated."])
    x, y, snr_db = cells(saved[0].axes[0])
    assert np.hypot(x, y).flat[np.nanargmax(snr_db)] == pytest.approx(6, abs=0.05)
    for text in ("Roof", "dwell 7", "SIMULATED", "Channel 1 is dead.", "Zero range is $not$ calibrated."):
        assert text in words(saved[0])
    assert "dBZ" not in words(saved[0]) and "mean of" not in words(saved[0])
    assert [path.name for path in tmp_path.iterdir()] == ["map.png"]
