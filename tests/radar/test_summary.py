"""The lines that end a run or a reprocessing."""

import pytest

from hil.commands.summary import summary_lines


@pytest.mark.parametrize(
    ("name", "count", "start"),
    [
        ("blanked_pulses", 1, "1 pulse was blanked"),
        ("blanked_pulses", 2000, "2,000 pulses were blanked"),
        ("deleted_captures", 1, "1 old capture was deleted"),
        ("restarts", 1, "1 restart of"),
    ],
)
def test_a_count_agrees_with_its_words(name, count, start):
    summary = {"dwells": 1, "pulses": 64, "lost_pulses": 0, "detections": 0, "files": [], name: count}
    assert summary_lines(summary)[1].startswith(start)
