"""A live run cannot wait for a loop to be compiled when its first rain or interference comes.

Nor should each fork of `reprocess` compile one.
"""

from tests.support import printed_by, simulate

_SCRIPT = """
import gc, sys
from pathlib import Path
from numba.core.registry import CPUDispatcher
from dsp.unread import warm_up_reading
from hil.config.load import Overlay
from hil.reprocessing.parts import Job
from hil.reprocessing.replaying import run_dwells
from hil.reprocessing.runs import find_runs

def compiled():
    loops = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
    return {(loop, types) for loop in loops for types in loop.signatures}

(run,) = find_runs([Path(sys.argv[1])], Overlay())
chains = Job.of([run], Path("unused.h5")).chains(0)
chains.current().warm_up()
warm_up_reading()
before = compiled()
dwells = list(run_dwells(run, chains, range(4), set()))
assert before and sum(dwell.blanked_pulses for dwell in dwells) and len(dwells[0].detections)
print(compiled() - before)
"""


def test_weather_and_interference_need_no_loop_that_the_warm_up_left_out(tmp_path):
    scene = {
        "seed": 1,
        "rain": [{"range_m": [3400, 4800], "azimuth_deg": [-24, -10], "snr_db": 12}],
        "ground": [{"range_m": [1800, 2600], "azimuth_deg": [-28, 28], "snr_db": 25}],
        "interference_probability": 0.05,
    }
    simulate(tmp_path, {"scene": scene}, dwells=4, record=True)
    assert printed_by(_SCRIPT, tmp_path / "capture.h5") == ["set()"]
