"""Writes the files beside it with GNU Radio's own File Meta Sink. They were made with 3.10.5.

Run it with a Python that has GNU Radio. Sample n of the radio's stream is n - nj, and 1000 more on a second
channel. The rate is 1 MS/s.
"""

import os
from pathlib import Path

import pmt
from gnuradio import blocks, gr

KEPT = [*range(350), *range(720, 1200)]  # the rest were lost in an overflow


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def time(sample):
    seconds, fraction = divmod(0.9995 + sample / 1e6, 1)
    return pmt.make_tuple(pmt.from_uint64(1_772_366_400 + int(seconds)), pmt.from_double(fraction))


def record(name, values, width, *, detached=False, kind=blocks.GR_FILE_FLOAT):
    tags = [
        tag(0, "rx_time", time(0)),
        tag(0, "rx_freq", pmt.from_double(5.8e9)),
        tag(130, "note", pmt.init_f32vector(2, [1, 2])),  # starts a segment, and leaves its time behind
        tag(350, "rx_time", time(720)),
        tag(600, "state", pmt.to_pmt({"locked": True, "gain": 1 + 2j})),
    ]
    is_float = kind == blocks.GR_FILE_FLOAT
    source = (blocks.vector_source_c if is_float else blocks.vector_source_s)(values, False, width, tags)
    item = width * (gr.sizeof_gr_complex if is_float else gr.sizeof_short)
    sink = blocks.file_meta_sink(item, name, 1e6, 1, kind, is_float, 101, pmt.make_dict(), detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    record("inline.dat", [n - n * 1j for n in KEPT], 1)
    record("detached.dat", [k + n - n * 1j for n in KEPT for k in (0, 1000)], 2, detached=True)
    record("shorts.dat", [part for n in KEPT for part in (n, -n)], 2, kind=blocks.GR_FILE_SHORT)
