"""A command puts off the search for garbage, and takes it up again without a thread."""

from tests.support import printed_by

_SCRIPT = """
import gc, threading, time, weakref
from hil.commands import app

class Cycle:
    pass

def old_garbage_is_found():
    garbage = Cycle()
    garbage.itself, seen = garbage, weakref.ref(garbage)
    gc.collect(0)
    del garbage
    kept = [[] for _ in range(200_000)]
    return seen() is None

now_s = 0.0
time.monotonic = lambda: now_s
app._spare_libraries_from_collection()
print(threading.active_count(), old_garbage_is_found())
now_s = 60.0
print(old_garbage_is_found(), gc.callbacks)
"""


def test_old_garbage_is_found_again_after_the_imports():
    assert printed_by(_SCRIPT) == ["1", "False", "True", "[]"]
