"""Open a capture, process it and get arrays: python examples/notebook.py demo/capture.h5"""

import sys

import numpy as np

from hil import process
from recordings import Capture

with Capture(sys.argv[1]) as capture:
    print(capture.pulses, "pulses at", capture.acquisition.sample_rate_hz, "samples a second")
    block = capture.read(0, 256)  # those of pulses 0 to 255 that were not lost
    print("raw samples:", block.iq.shape, block.iq.dtype)

products = process(sys.argv[1], {"detector": {"kind": "coherence", "pfa": 1e-8}})
raining = products["detected"].any(axis=1)  # (dwell, range)
print(f"median SNR of the echoes: {np.nanmedian(products['snr_db'][raining]):.1f} dB")
for found in products["detections"][:3]:
    print(f"{found['range_m']:.0f} m, {found['azimuth_deg']:+.0f}°, {found['velocity_m_s']:+.1f} m/s")
