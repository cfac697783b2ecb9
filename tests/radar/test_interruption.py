"""Ctrl-C ends a command wherever it falls."""

from tests.support import printed_by

_SCRIPT = """
import signal, sys, time
from hil.live.signals import command_signals

class Interrupted:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

class Failing:
    def __del__(self):
        raise ValueError

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.unraisablehook = hook = lambda what: print(what.exc_type.__name__)
with command_signals(ends_process=False):
    try:
        Failing(), Interrupted()
        for _ in range(3000):
            time.sleep(0.01)
    except KeyboardInterrupt:
        print("interrupted")
print(sys.unraisablehook is hook)
"""


def test_ctrl_c_in_a_finaliser_is_not_lost_and_other_errors_there_are_still_shown():
    assert printed_by(_SCRIPT) == ["ValueError", "interrupted", "True"]
