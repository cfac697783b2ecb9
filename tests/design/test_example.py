import re
import runpy
from pathlib import Path


def test_the_papers_detection_runs_through_the_whole_chain(capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "papers.py"))
    example["detection_figure"]()
    out = capsys.readouterr().out
    (found, rain), (alarms, clear) = (map(int, counts) for counts in re.findall(r"(\d+) of (\d+)", out))
    assert "Threshold -0.0704;" in out
    assert found >= rain - 2 > 15
    assert alarms <= 1 and clear > 100
