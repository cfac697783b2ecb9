"""Sidelobes and loss of each pulse and filter, and what they do for weak rain, as Markdown tables.

    python -m benchmarks.waveforms [--sweep]

The echoes are computed in continuous time by `benchmarks.pulse_echoes`, which shares nothing with the
filters. tests/dsp/test_pulse_filters.py and tests/weather/test_waveforms.py hold the figures to their limits.
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from benchmarks.echoes import Array, Radar
from benchmarks.pulse_echoes import RADAR, Pulse, Recording, distorted, linear, nonlinear
from dsp.chirp import Chirp, Shape
from dsp.compressed_pulse import CompressedPulse
from dsp.measured_pulse import measure_pulse
from hil import process
from hil.config.load import Overlay, validated
from hil.exchange.importing import import_recording
from hil.processing.model import compressed_pulse

Products = dict[str, Array]

PULSES = {"linear": linear, "nonlinear": nonlinear}
KINDS = ("matched", "mismatched")
STRONG_M, WEAK_M = (6000.0, 7500.0), (8100.0, 9100.0)
BISTATIC = replace(RADAR, positions_m=(0.0, 0.015, 0.03))
"""Antennas whose beam has no null along the baseline, where the leakage comes from."""


def designed(shape: str, kind: str, radar: Radar = RADAR) -> CompressedPulse:
    """Return the pulse and filter that the settings give."""
    table = radar.settings(waveform={"shape": shape}, processing={"filter": kind})
    return compressed_pulse(validated(table, Path()), radar.sample_rate_hz)


def measured(shape: str, pulse: Pulse, leakage_db: float) -> CompressedPulse:
    """Return the mismatched filter made from 64 pulses of leakage, or the designed one if it is not good."""
    recording, design = Recording(pulse, replace(RADAR, pulses=64)), designed(shape, "mismatched")
    mean = recording.samples(recording.leakage(leakage_db, jitter_deg=0.3)).mean(axis=0)
    found = measure_pulse(mean, np.full(len(mean), recording.zero_range), design)
    return (
        CompressedPulse.mismatched(design.waveform, design.bandwidth, 0.0, found.samples) if found else design
    )


def sidelobes_db(
    pulse: Pulse, reference: Array, radar: Radar = RADAR, velocity_m_s: float = 13.0
) -> tuple[float, float]:
    """Return the peak and the integrated sidelobes beyond 3.5 / bandwidth, at the worst of eight delays."""
    peak, total, ticks = [], [], np.arange(-2 * len(reference), 3 * len(reference))
    for delay in np.arange(8) / 8:
        time_s = (ticks - delay) / radar.sample_rate_hz
        echo = pulse(time_s) * np.exp(-4j * np.pi * velocity_m_s / radar.wavelength_m * time_s)
        power = np.abs(np.correlate(echo, reference, "valid")) ** 2
        lags = ticks[: len(power)] + (len(reference) - radar.pulse_samples) / 2 - delay
        side = np.abs(lags) > 3.5 * radar.sample_rate_hz / radar.bandwidth_hz
        peak.append(power[side].max() / power.max())
        total.append(power[side].sum() / power[~side].sum())
    return float(10 * np.log10(max(peak))), float(10 * np.log10(max(total)))


def loss_db(pulse: Pulse, reference: Array, radar: Radar = RADAR) -> float:
    """Return the SNR of an echo after an untapered matched filter, over that after this one."""
    lead = (len(reference) - radar.pulse_samples) // 2
    echo = pulse((np.arange(len(reference)) - lead) / radar.sample_rate_hz)
    best = np.linalg.norm(echo) * np.linalg.norm(reference)
    return float(20 * np.log10(best / abs(np.vdot(reference, echo))))


def products_of(iq: Array, settings: dict[str, dict[str, Any]]) -> Products:
    """Import the samples, and return their products."""
    with tempfile.TemporaryDirectory() as name:
        samples, config, capture = (Path(name, file) for file in ("iq.npy", "radar.toml", "capture.h5"))
        np.save(samples, iq)
        config.write_text(tomli_w.dumps(settings))
        import_recording(samples, capture, Overlay.read(config))
        return process(capture)


def on_boresight(products: Products, name: str, near_m: float, far_m: float) -> Array:
    """Return the (dwell, range) values of a dataset between two ranges."""
    look, range_m = np.abs(products["azimuth_deg"]).argmin(), products["range_m"]
    return np.asarray(products[name][:, look, (range_m > near_m) & (range_m < far_m)])


def beside_a_cell(shape: str, kind: str, velocity_m_s: float = 13.0, dwells: int = 2) -> Products:
    """Return the products of 5 dB rain that begins 600 m behind a 50 dB cell of the same velocity."""
    recording, design = Recording(PULSES[shape](), dwells=dwells), designed(shape, kind)
    gain_db = 10 * np.log10(design.response.sum() * design.bandwidth) - design.loss_db
    rain = (recording.rain(*at, level - gain_db, velocity_m_s) for at, level in ((STRONG_M, 50), (WEAK_M, 5)))
    return products_of(recording.samples(*rain), recording.settings(shape, kind))


def inside_the_pulse(
    noise_dbc: float,
    detector: str,
    *,
    rain_db: float | None = None,
    dwells: int = 8,
    max_range_m: float = 9000,
) -> Products:
    """Return the products at PFA 1e-3 under 90 dB of leakage with 0.3° of jitter, and rain from 1 to 2 km."""
    recording = Recording(nonlinear(), BISTATIC, tx_position_m=-1.0, dwells=dwells)
    parts = [recording.leakage(90, 0.3, noise_dbc)]
    parts += [] if rain_db is None else [recording.rain(1000, 2000, rain_db, 8)]
    settings = recording.settings(
        "nonlinear",
        "mismatched",
        array={"tx_position_m": -1.0},
        processing={"max_range_m": max_range_m},
        detector={"kind": detector, "pfa": 1e-3},
    )
    return products_of(recording.samples(*parts), settings)


def _print(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")
    for row in rows:
        cells = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells).replace("-", "−") + " |", flush=True)


def _figures(pulse: Pulse, design: CompressedPulse, radar: Radar = RADAR) -> tuple[float, float, str]:
    return *sidelobes_db(pulse, design.reference, radar), f"{loss_db(pulse, design.reference, radar):.2f}"


def _filters() -> Iterable[Sequence[object]]:
    for product in (80, 20, 320):
        radar = replace(RADAR, pulse_width_s=product / RADAR.bandwidth_hz)
        for shape, kind in ((shape, kind) for shape in PULSES for kind in KINDS):
            design = designed(shape, kind, radar)
            pulse = PULSES[shape](radar)
            depth = f"{design.response.sum() * design.bandwidth:.2f}"
            yield product, shape, kind, *_figures(pulse, design, radar), depth
    design = designed("linear", "mismatched")
    yield 80, "linear, unfiltered", "mismatched", *_figures(RADAR.chirp, design), ""


def _distortion() -> Iterable[Sequence[object]]:
    for shape, make in PULSES.items():
        pulse = distorted(make())
        yield shape, "designed", *sidelobes_db(pulse, designed(shape, "mismatched").reference)
        for leakage_db in (40, 55, 80):
            yield shape, leakage_db, *sidelobes_db(pulse, measured(shape, pulse, leakage_db).reference)


def _found(products: Products, near_m: float, far_m: float) -> tuple[str, object, object]:
    detected, snr_db, velocity = (
        on_boresight(products, name, near_m, far_m)
        for name in ("detected", "cell_snr_db", "cell_velocity_m_s")
    )
    means = [float(np.nanmean(values)) if np.isfinite(values).any() else "" for values in (snr_db, velocity)]
    return f"{detected.mean():.0%}", means[0], means[1]


def _weak_rain() -> Iterable[Sequence[object]]:
    cases = [(shape, kind, 13) for shape in PULSES for kind in KINDS]
    for shape, kind, velocity in cases + [(shape, "mismatched", v) for shape in PULSES for v in (24, -40)]:
        products = beside_a_cell(shape, kind, velocity, dwells=4)
        false = on_boresight(products, "detected", 0, STRONG_M[0] - 150).mean()
        yield shape, kind, velocity, *_found(products, *WEAK_M), f"{false:.1%}"


def _leakage() -> Iterable[Sequence[object]]:
    for noise_dbc in (-np.inf, -70.0, -50.0):
        rates = [
            float(products["detected"][..., products["range_m"] < 3000].mean() / 1e-3)
            for products in (inside_the_pulse(noise_dbc, kind, dwells=48) for kind in ("doppler", "optimal"))
        ]
        rain = inside_the_pulse(noise_dbc, "doppler", rain_db=18)
        yield f"{noise_dbc:.0f}", *rates, *_found(rain, 1100, 1900)


def _design_times() -> Iterable[Sequence[object]]:
    shape: Shape = "nonlinear"
    for bandwidth_hz, width_s, rate_hz in ((4e6, 20e-6, 5e6), (1e6, 80e-6, 50e6), (10e6, 2e-3, 12.5e6)):
        waveform, start_s = Chirp(bandwidth_hz, width_s, shape=shape).samples(rate_hz), time.process_time()
        CompressedPulse.mismatched(waveform, bandwidth_hz / rate_hz, 0.0)
        yield len(waveform), rate_hz / bandwidth_hz, 1e3 * (time.process_time() - start_s)


def _neighbours() -> Iterable[Sequence[object]]:
    for pedestal, edge in ((p, e) for p in (0.06, 0.12, 0.2) for e in (0.04, 0.06, 0.1)):
        pulse = nonlinear(RADAR, pedestal, edge)
        waveform = pulse(np.arange(RADAR.pulse_samples) / RADAR.sample_rate_hz)
        design = CompressedPulse.mismatched(waveform, RADAR.bandwidth_hz / RADAR.sample_rate_hz, 0.0)
        edges_db = f"{10 * np.log10(len(waveform) / design.energy):.2f}"
        yield str(pedestal), str(edge), *_figures(pulse, design), edges_db


def main() -> None:
    """Print the tables of docs/waveforms.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sweep", action="store_true", help="other pedestals and edges of the non-linear chirp"
    )
    logging.getLogger("fixedbeam").setLevel(logging.ERROR)
    lobes = ("peak (dB)", "integrated (dB)")
    if parser.parse_args().sweep:
        _print(("pedestal", "edge", *lobes, "filter's loss (dB)", "edges' loss (dB)"), _neighbours())
        return
    found = ("found", "SNR (dB)", "velocity (m/s)")
    _print(("B·T", "shape", "filter", *lobes, "loss (dB)", "depth (c/2B)"), _filters())
    _print(("shape", "leakage (dB)", *lobes), _distortion())
    _print(("shape", "filter", "true velocity (m/s)", *found, "false"), _weak_rain())
    _print(("noise (dBc)", "doppler", "optimal", *found), _leakage())
    _print(("samples", "rate / bandwidth", "design (ms)"), _design_times())


if __name__ == "__main__":
    main()
