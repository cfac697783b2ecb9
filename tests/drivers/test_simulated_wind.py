"""Wind-blown ground, measured with plain numpy on the raw samples."""

import numpy as np
import pytest

from drivers.simulator.wind import windblown_beta_s_m, windblown_steady_share
from dsp.errors import InputError
from terrain.ground import GroundMap
from tests.drivers.test_simulator import WAVEFORM, pulses
from tests.support import C, configured

WAVELENGTH_M = C / 5.8e9
PATCH = {"range_m": (3000, 12000), "snr_db": 80}
FAINT_NOISE = {"noise_dbfs": -100}


def compressed(scene, blocks, **options):
    """Return (pulse, channel, range bin) in units of the noise."""
    spectra = np.fft.fft(pulses(scene | FAINT_NOISE, blocks, **options))
    return np.fft.ifft(spectra * np.fft.fft(WAVEFORM, 600).conj()) / 10 / 1e-5


def spectrum(cells):
    """Return each Doppler line's velocity and power, from (pulse, range bin)."""
    window = np.kaiser(len(cells), 12)
    power = np.mean(abs(np.fft.fft(cells * window[:, None], axis=0)) ** 2, axis=1) / np.sum(window**2)
    return -np.fft.fftfreq(len(cells), 1 / 2000) * WAVELENGTH_M / 2, power / len(cells)


def assert_exponential(cells, beta, moving_power):
    """The power in each step of 2/β, on each side, is the law's until the law is 70 dB down."""
    velocity, power = spectrum(cells)
    law = moving_power * beta / 2 * np.exp(-beta * abs(velocity)) * abs(velocity[1])
    for step in (*range(-8, -1), *range(1, 8)):
        band = np.floor(beta * velocity / 2) == step
        assert 10 * np.log10(power[band].sum() / law[band].sum()) == pytest.approx(0, abs=1), step
    assert (
        power[abs(beta * velocity) > 18].sum() < 2e-7 * moving_power
    )  # as a step between blocks would not be


@pytest.mark.parametrize("beta", [5.7, 12])
def test_the_moving_part_is_exponential_across_blocks(beta):
    cells = compressed({"ground": [PATCH | {"beta_s_m": beta, "steady_share": 0}]}, 48, positions=(0, 0.026))
    cells = cells[:, 0, 120:380]
    assert 10 * np.log10(np.mean(abs(cells) ** 2)) == pytest.approx(80, abs=0.3)
    assert_exponential(cells, beta, 1e8)


@pytest.mark.parametrize(
    ("sway", "share"),
    [
        ({"beta_s_m": 5.7, "steady_share": 0.8}, 0.8),
        ({"beta_s_m": 5.7, "steady_share": 1}, 1),
        ({"wind_m_s": 8.94}, 0.36),  # 20 miles an hour: 489.8 · 20^−1.55 · 5.8^−1.21 = 0.562 to 1
    ],
)
def test_the_steady_line_has_its_share(sway, share):
    cells = compressed({"ground": [PATCH | sway]}, 32)[:, 0, 120:380]
    assert np.mean(abs(cells.mean(axis=0)) ** 2) == pytest.approx(1e8 * share, rel=0.2)
    assert np.mean(cells.var(axis=0)) == pytest.approx(1e8 * (1 - share), rel=0.12, abs=2)


@pytest.mark.parametrize(("wind_mph", "beta"), [(2.5, 12), (6, 8), (20, 5.7)])
def test_the_wind_gives_the_slopes_of_light_air_a_breeze_and_wind(wind_mph, beta):
    found = windblown_beta_s_m(wind_mph * 0.44704)
    assert found == pytest.approx(beta, rel=0.03)
    share = windblown_steady_share(found, 1e9)
    assert share / (1 - share) == pytest.approx(489.8 * wind_mph**-1.55)


def test_swaying_ground_comes_from_its_bearing():
    patch = PATCH | {"azimuth_deg": (19, 21), "wind_m_s": 8, "steady_share": 0}
    cells = compressed({"ground": [patch]}, 2)
    phase = np.angle(np.vdot(cells[:, 0], cells[:, 1]))
    assert phase == pytest.approx(2 * np.pi * 0.026 * np.sin(np.radians(20)) / WAVELENGTH_M, abs=0.02)


def test_terrain_sways_with_the_power_and_bearing_that_it_has_when_still(monkeypatch):
    range_m = 50.0 + 100 * np.arange(120)
    power = np.array([[1.0], [0.25]]) * (range_m > 4000)
    dbz = 10 * np.log10(np.where(power > 0, power * range_m**2, np.nan))
    ground = GroundMap(0.0, np.array([0.0, 10.0]), 1.0, range_m, power, dbz)
    monkeypatch.setattr(GroundMap, "open", lambda *_: ground)
    scene = {"terrain_file": "terrain.nc", "terrain_snr_db": 70}
    still = compressed(scene, 1)[:, :, 150:380]
    half = compressed(scene | {"terrain_beta_s_m": 5.7, "terrain_steady_share": 0.5}, 48)[:, :, 150:380]
    moving = half - np.sqrt(0.5) * still.mean(axis=0)
    moving_power = np.mean(abs(moving[:, 0]) ** 2)
    assert moving_power == pytest.approx(0.5 * np.mean(abs(still[:, 0]) ** 2), rel=0.2)
    assert_exponential(moving[:, 0], 5.7, moving_power)
    phases = [np.angle(np.vdot(cells[:, 0], cells[:, 1])) for cells in (still, moving)]
    assert phases[1] == pytest.approx(phases[0], abs=0.04) and phases[1] > 0.05


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ({"ground": [PATCH | {"wind_m_s": 5, "beta_s_m": 8}]}, r"scene.ground\[0\]: wind_m_s and beta_s_m"),
        ({"ground": [PATCH | {"wind_m_s": 5, "width_m_s": 0.2}]}, "Gaussian"),
        ({"ground": [PATCH | {"steady_share": 0.5}]}, "steady_share needs wind_m_s"),
        ({"ground": [PATCH | {"wind_m_s": 0.1}]}, "greater than or equal to 0.5"),
        ({"terrain_wind_m_s": 5}, "need a terrain_file"),
    ],
)
def test_a_spectrum_that_cannot_be_is_refused(scene, message):
    with pytest.raises(InputError, match=message):
        configured({"scene": scene})
