"""How well the field calibration finds random channel phases, on echoes that the simulator did not make.

    python -m benchmarks.field_calibration [TRIALS]

For each array and scene it prints the median and the worst of the trials:

- phase: the rms error of the phases, once the even slope that only turns the picture is taken out;
- turn: by how much the picture is turned;
- apart: the error of the angle between two later echoes at −12° and +9°, as a share of a look.
"""

import sys

import numpy as np

from benchmarks.echoes import Array, Ground, Part, Radar, Rain
from dsp.echo_patches import echo_patches
from dsp.field_calibration import solve_channels
from dsp.geometry import ArrayGeometry
from hil.processing.channel_matching import MAX_PHASE_ERROR_DEG

ARRAYS = [(0, 1, 3), (0, 1, 2, 3), (0, 1, 4, 6), tuple(range(8))]
"""Positions in half wavelengths."""
SCENES: dict[str, list[Part]] = {
    "rain over the beam, 6 km, 0 dB": [Rain((3000, 9000), snr_db=0)],
    "steady ground, 6 km": [Ground((3000, 9000), snr_db=20)],
    "steady ground, 800 m": [Ground((4000, 4800), snr_db=20)],
    "two showers": [
        Rain((3400, 4800), snr_db=12, azimuth_deg=(-24, -10)),
        Rain((6000, 9000), snr_db=8, azimuth_deg=(2, 20)),
    ],
}
_SINES = np.linspace(-1, 1, 4001)


def bearing_deg(radar: Radar, wave: Array) -> float:
    """Return the direction whose plane wave is most like this one."""
    tried = np.degrees(np.arcsin(_SINES))
    return float(tried[np.abs(wave.conj() @ radar.steering(tried)).argmax()])


def trial(radar: Radar, parts: list[Part], seed: int) -> tuple[float, float, float] | None:
    """Return the errors of phase, turn and angle apart, or None if the calibration is refused."""
    errors = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(radar.positions_m)))
    iq = (radar.record(*parts, seed=seed) * errors[:, None]).astype(np.complex64)
    waveform = radar.chirp(np.arange(radar.pulse_samples) / radar.sample_rate_hz)
    patches = echo_patches(iq, waveform, radar.bandwidth_hz / radar.sample_rate_hz, 0, np.zeros(len(errors)))
    geometry = ArrayGeometry(radar.positions_m, radar.center_frequency_hz, radar.bandwidth_hz, 60)
    solution = solve_channels(patches, geometry, 0)
    if solution.error_deg.max() > MAX_PHASE_ERROR_DEG:
        return None
    left = errors * np.exp(-1j * np.angle(solution.gain))
    turn_deg = bearing_deg(radar, left)
    rest = left * radar.steering(turn_deg).conj()
    one, other = (bearing_deg(radar, left * radar.steering(azimuth)) for azimuth in (-12.0, 9.0))
    phase_deg = float(np.std(np.angle(rest * rest.sum().conj(), deg=True)))
    return phase_deg, abs(turn_deg), abs(other - one - 21) / np.degrees(geometry.look_step)


def main(trials: int) -> None:
    """Print the table."""
    print("| half wavelengths | echoes | refused | phase | turn | apart |\n|---|---|---|---|---|---|")
    for spacings in ARRAYS:
        radar = Radar(tuple(k * Radar().wavelength_m / 2 for k in spacings), pulses=128)
        for name, parts in SCENES.items():
            found = np.array([row for seed in range(trials) if (row := trial(radar, parts, seed))])
            cells = [
                f"{np.median(found[:, k]):{form}}{unit}, {found[:, k].max():{form}}{unit}"
                if len(found)
                else ""
                for k, (form, unit) in enumerate([(".1f", "°"), (".1f", "°"), (".3f", "")])
            ]
            print(
                f"| {' '.join(map(str, spacings))} | {name} | {trials - len(found)} | {' | '.join(cells)} |"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
