"""Compression and covariance of two channels as a GNU Radio flowgraph. It runs in the system's Python.

Arguments: a folder with channel0.ci16, channel1.ci16 and taps.cf32; samples a pulse; pulses a dwell; dwells.
It prints the seconds taken, and leaves the last dwell's cross-product in the folder.
"""

import sys
import time

import numpy as np
from gnuradio import blocks, filter, gr

folder, samples, pulses, dwells = sys.argv[1], *map(int, sys.argv[2:])
taps = np.fromfile(f"{folder}/taps.cf32", np.complex64).tolist()
graph = gr.top_block()
cross = blocks.multiply_conjugate_cc(samples)
for channel in range(2):
    cells = blocks.stream_to_vector(gr.sizeof_gr_complex, samples)
    graph.connect(
        blocks.file_source(gr.sizeof_short * 2, f"{folder}/channel{channel}.ci16", True),
        blocks.head(gr.sizeof_short * 2, samples * pulses * dwells),
        blocks.interleaved_short_to_complex(True),
        filter.fft_filter_ccc(1, taps),
        cells,
        (cross, channel),
    )
    graph.connect(
        cells,
        blocks.complex_to_mag_squared(samples),
        blocks.integrate_ff(pulses, samples),
        blocks.null_sink(gr.sizeof_float * samples),
    )
result = blocks.vector_sink_c(samples)
graph.connect(cross, blocks.integrate_cc(pulses, samples), result)
started = time.perf_counter()
graph.run()
print(time.perf_counter() - started)
np.array(result.data()[-samples:], np.complex64).tofile(f"{folder}/cross.cf32")
