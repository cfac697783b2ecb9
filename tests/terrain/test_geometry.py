"""Made-up ground against the ranges that the thesis's equations (3.4) and (3.5) give."""

import numpy as np
import pytest
from pyproj import Geod
from scipy.integrate import quad
from scipy.optimize import brentq

from dsp.errors import InputError
from terrain import ElevationModel, Grid, Lobe, Survey, estimate
from terrain.classes import CLEAR, MAIN_LOBE, SHADOW

LOBES = (Lobe(0, 1), Lobe(-2.7, 0.5), Lobe(-1.9, 0.25), Lobe(-1.3, 0.125))
PLACES = [(47, 8), (-25.5, -50.4), (39, -105), (-35, 149), (0.01, -0.01), (-17, 179.98), (78, 16)]
STEP_M, TOWER_M, TILT_DEG = 30, 200, 0.3


def ray(range_m, angle_deg, altitude_m, k=4 / 3):
    """Height and ground distance at a slant range."""
    radius, angle = k * 6371e3, np.radians(angle_deg)
    start = radius + altitude_m
    centre = np.sqrt(range_m**2 + start**2 + 2 * range_m * start * np.sin(angle))
    return centre - radius, radius * np.arcsin(range_m * np.cos(angle) / centre)


def meets(profile, angle_deg, before_m, altitude_m=TOWER_M):
    """The slant range at which a ray goes into the ground `profile(distance)`."""

    def clearance(range_m):
        height, distance = ray(range_m, angle_deg, altitude_m)
        return height - profile(distance)

    return brentq(clearance, 1, before_m)


def span(result, azimuth, code):
    """First and last range of a class on a ray, which must be unbroken."""
    gates = np.flatnonzero(result.echo_class[0, azimuth] == code)
    assert np.all(np.diff(gates) == 1)
    return result.grid.range_m[gates[[0, -1]]]


def along(profile, reach_m=20_000, step_m=STEP_M):
    """A survey with the same ground on every ray."""
    grid = Grid(0, 0, reach_m, step_m, azimuth_step_deg=90)
    heights = np.tile(profile(grid.ground_range_m).astype(float), (4, 1))
    return Survey(grid, heights, np.zeros(heights.shape, bool))


def cone(distance_m):
    return 600 * np.maximum(1 - np.abs(distance_m) / 3000, 0)


@pytest.mark.parametrize(("latitude", "longitude"), PLACES)
def test_cone_wall_and_plain_echo_where_geometry_says(tmp_path, write_landscape, latitude, longitude):
    def height(east, north):
        wall = (north <= -3000) & (north >= -3300) & (np.abs(east) < 500)
        return cone(np.hypot(east - 5000, north)) + 500 * wall

    path = write_landscape(tmp_path / "a.tif", height, latitude, longitude, 15_300, 30)
    survey = Survey.of(Grid(latitude, longitude, 15_000, STEP_M, 90), ElevationModel([path]))
    result = estimate(survey, TOWER_M, LOBES, [TILT_DEG])
    north, east, south = 0, 1, 2
    for code, lobe in enumerate(LOBES, MAIN_LOBE):
        edges = [TILT_DEG + lobe.offset_deg + side * lobe.width_deg / 2 for side in (-1, 1)]
        on_cone = [meets(lambda distance: cone(distance - 5000), edge, 5000) for edge in edges]
        assert span(result, east, code) == pytest.approx(on_cone, abs=STEP_M / 2 + 1)
        if code > MAIN_LOBE:
            on_plain = [meets(lambda distance: 0, edge, 20_000) for edge in edges]
            assert span(result, north, code) == pytest.approx(on_plain, abs=STEP_M / 2 + 1)
    assert span(result, east, SHADOW) == pytest.approx([span(result, east, MAIN_LOBE)[1] + STEP_M, 15_000])
    assert result.blockage[0, north].max() == 0
    assert MAIN_LOBE not in result.echo_class[0, north]
    # The wall stops every lobe before it can reach the plain.
    echoes = result.grid.range_m[result.echo_class[0, south] >= MAIN_LOBE]
    assert echoes == pytest.approx(2985, abs=STEP_M)
    assert span(result, south, MAIN_LOBE) == pytest.approx([2985, 2985], abs=STEP_M)
    assert span(result, south, SHADOW) == pytest.approx([3015, 15_000], abs=STEP_M)


@pytest.mark.parametrize("lobe", [1, 2, 3])
def test_a_wall_ends_the_sidelobes_that_it_covers_and_no_others(lobe):
    top_deg = TILT_DEG + LOBES[lobe].offset_deg + LOBES[lobe].width_deg / 2
    top_m = ray(3000, top_deg + 0.1, TOWER_M)[0]
    result = estimate(along(lambda s: top_m * ((s >= 3000) & (s < 3100))), TOWER_M, LOBES, [TILT_DEG])
    codes, range_m = result.echo_class[0, 0], result.grid.range_m
    assert span(result, 0, MAIN_LOBE + lobe) == pytest.approx([3000, 3000], abs=STEP_M)
    assert set(codes[range_m > 3100]) == {CLEAR, *range(MAIN_LOBE + lobe + 1, MAIN_LOBE + 4)}


def test_the_lobe_nearest_the_main_lobe_names_a_shared_gate():
    survey = along(np.zeros_like, step_m=1000)  # all three sidelobes land within the first gate
    for lobes, winner in ((LOBES, 3), ((LOBES[0], LOBES[3], LOBES[1], LOBES[2]), 1)):
        assert estimate(survey, 5, lobes, [1.0]).echo_class[0, 0, 0] == MAIN_LOBE + winner
    assert estimate(survey, 5, LOBES, [0.0]).echo_class[0, 0, 0] == MAIN_LOBE


def test_ground_behind_higher_ground_gives_no_echo_and_blockage_stays():
    angles = {4000: 0.9, 8000: 0.7, 12_000: 1.2}  # the beam spans 0.5° to 1.5°

    def ridges(s):
        return sum(
            ray(at, angle, 10)[0] * np.maximum(1 - abs(s - at) / 400, 0) for at, angle in angles.items()
        )

    result = estimate(along(ridges, step_m=20), 10, [Lobe(0, 1)], [1.0])
    echoes = result.grid.range_m[result.echo_class[0, 0] == MAIN_LOBE]
    assert set(np.ceil((echoes - 10) / 400)) == {10, 30}  # the near faces of the first and the third
    for at_m, angle_deg in ((3000, 0.5), (6000, 0.9), (10_000, 0.9), (20_000, 1.2)):
        disc = quad(lambda y: 2 * np.sqrt(1 - y * y) / np.pi, -1, (angle_deg - 1) / 0.5)[0]
        assert result.blockage[0, 0, at_m // 20 - 1] == pytest.approx(disc, abs=0.005)
    assert result.lowest_clear_elevation_deg == pytest.approx(1.7, abs=0.005)
    assert SHADOW not in result.echo_class


@pytest.mark.parametrize("k", [0.7, 1, 4 / 3, 3])
def test_the_sea_echoes_as_far_as_the_radio_horizon(k):
    result = estimate(along(np.zeros_like, 80_000, 90), 100, [Lobe(0, 60)], [0], k_factor=k)
    assert span(result, 0, MAIN_LOBE) == pytest.approx([200, np.sqrt(2 * k * 6371e3 * 100)], abs=140)
    dip_deg = np.degrees(np.sqrt(2 * 100 / (k * 6371e3)))
    assert result.lowest_clear_elevation_deg == pytest.approx(30 - dip_deg, abs=1e-4)


def test_range_is_slant_range_under_a_steep_wide_beam():
    result = estimate(along(np.zeros_like), 2000, [Lobe(0, 40)], [-40])
    expected = [meets(lambda distance: 0, edge, 10_000, 2000) for edge in (-60, -20)]
    assert span(result, 0, MAIN_LOBE) == pytest.approx(expected, abs=STEP_M / 2)


def test_a_sidelobe_above_the_main_lobe_echoes_within_its_shadow():
    result = estimate(along(lambda s: cone(s - 5000)), TOWER_M, [Lobe(0, 1), Lobe(2, 0.5)], [TILT_DEG])
    expected = [meets(lambda s: cone(s - 5000), edge, 5000) for edge in (2.05, 2.55)]
    assert span(result, 0, MAIN_LOBE + 1) == pytest.approx(expected, abs=STEP_M / 2)
    assert result.echo_class[0, 0, -1] == SHADOW


def test_areas_add_up_as_rings_do():
    survey = along(lambda s: 2000 * (s >= 6000), 12_000)
    areas = estimate(survey, 10, [Lobe(0, 1)], [2.0]).areas(0)
    assert areas.total_km2 == pytest.approx(np.pi * 12**2, rel=0.01)
    assert areas.shadow_km2 == pytest.approx(np.pi * (12**2 - 6**2), rel=0.01)
    assert areas.lost_km2 == pytest.approx(areas.shadow_km2 + areas.main_echo_km2)
    assert areas.main_echo_km2 == pytest.approx(2 * np.pi * 6 * 0.03, rel=0.01)


def test_an_antenna_under_the_ground_is_refused():
    with pytest.raises(InputError, match=r"under the ground.*100\.0 m"):
        estimate(along(lambda s: 100 + 0 * s), 30, LOBES, [0.3])


@pytest.mark.parametrize(("latitude", "longitude"), [*PLACES, (-83, 0)])
def test_rays_are_geodesics(latitude, longitude):
    grid = Grid(latitude, longitude, 200_000, 90, 30)
    y, x = grid.points()
    azimuth, _, distance = Geod(ellps="WGS84").inv(
        np.full_like(x, longitude), np.full_like(y, latitude), x, y
    )
    assert np.abs(distance - np.arange(2223) * 90).max() < 1
    aside_m = np.sin(np.radians(azimuth - np.arange(0, 360, 30)[:, None])) * distance
    assert np.abs(aside_m).max() < 1


def test_a_sector_has_a_ray_on_its_boresight_and_may_span_north():
    grid = Grid(0, 0, 1000, azimuth_step_deg=10, sector_deg=45, boresight_deg=-4.5)
    assert grid.azimuth_deg.tolist() == [5.5, 15.5, 335.5, 345.5, 355.5]


def test_bonn_matches_wradlib(shared_data):
    survey = Survey.of(Grid(50.73052, 7.071663, 27_000, 90), ElevationModel([shared_data / "srtm"]))
    blockage = estimate(survey, 99.5, [Lobe(0, 1)], [0.3, 1.0]).blockage[:, :, -1]
    assert blockage.mean(axis=1) == pytest.approx([0.667, 0.221], abs=0.002)
    assert blockage[0, ::45] == pytest.approx([0.01, 0.45, 0.73, 1, 1, 1, 0.99, 0.16], abs=0.01)
    assert blockage[1, ::45] == pytest.approx([0, 0, 0, 0.72, 0.31, 0.48, 0.21, 0], abs=0.01)
