"""The false-alarm rate of `doppler` on noise, over the rate that was set, for short and long dwells.

    python -m benchmarks.doppler_rate

A rate of 10⁻⁵ takes billions of samples, so they go straight into the chain, and no file is written. Each
pulse is cut from a long record of Gaussian noise at a place of its own. The gain rises by 1 dB over each run
of ten dwells. One run gives every rate, since the statistic does not depend on it.
"""

import argparse
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from benchmarks.work import SAMPLES, settings
from dsp.arrays import Array
from dsp.pulses import PulseBlock
from hil.processing.calibration import uncalibrated
from hil.processing.chain import Chain
from hil.processing.layout import Layout
from hil.processing.model import doppler_dwell

RATES = (1e-3, 1e-4, 1e-5)
DWELLS = {16: 3000, 256: 2000, 2048: 400, 20_000: 60}
"""How many dwells of each length are tried."""
_RECORD_SAMPLES = 50_000_000
_RUN_DWELLS = 10


def scores(pulses: int, dwells: int, record: Array, random: np.random.Generator) -> Array:
    """Return the statistic of every cell of so many dwells of one channel."""
    config, acquisition = settings(1, pulses)
    acquisition = replace(acquisition, sample_type="complex64", full_scale=1.0)
    chain = Chain(
        config, acquisition, uncalibrated(config, acquisition, {}, 0), Layout.of(config, acquisition, 0)
    )
    found = []
    for dwell in range(dwells):
        sums = None
        for index in np.split(np.arange(pulses), chain.edges[1:-1]):
            gain = 10 ** ((dwell % _RUN_DWELLS + index / pulses) / _RUN_DWELLS / 20)
            iq = record[random.integers(len(record), size=len(index))]
            iq *= gain.astype(np.float32)[:, None]
            sums = chain.sum([PulseBlock(iq[:, None], index, index)], onto=sums)
        if sums is not None:
            found.append(chain.finish(sums, dwell).statistic)
    return np.ravel(found)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scale", type=float, default=1, help="times as many dwells, in as much more time")
    scale, random = parser.parse_args().scale, np.random.default_rng(0)
    noise = random.standard_normal(2 * _RECORD_SAMPLES, np.float32).view(np.complex64)
    print(f"| pulses | cells | {' | '.join(f'at {pfa:g}' for pfa in RATES)} |\n{'|---' * (2 + len(RATES))}|")
    for pulses, dwells in DWELLS.items():
        with threadpool_limits(1):
            found = scores(pulses, max(round(dwells * scale), 1), sliding_window_view(noise, SAMPLES), random)
        config, acquisition = settings(1, pulses)
        cells = []
        for pfa in RATES:
            alarms = int(np.sum(found > doppler_dwell(config, 1, acquisition.prf_hz).threshold(pfa)))
            cells.append(f"{alarms / len(found) / pfa:.2f} ({alarms:,})")
        print(f"| {pulses:,} | {len(found):,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
