"""The decision variables, and what the detectors refuse."""

from itertools import combinations

import numpy as np
import pytest

from detectors import correlation_matrix, make_detector
from dsp.errors import InputError

KINDS = ["optimal", "majority", "fusion", "coherence"]


def some_covariances(*shape):
    x = np.random.default_rng(0).normal(size=(*shape, 12, 2)) @ [1, 1j]
    return x @ x.conj().mT / 24


def test_optimal_and_coherence_are_their_formulas():
    correlation, cells = correlation_matrix("0.3+0.2j,-0.1,0.25j"), some_covariances(4, 5, 3)
    d = np.trace((np.eye(3) - np.linalg.inv(correlation)) @ cells, axis1=-2, axis2=-1).real
    powers = np.diagonal(cells, axis1=-2, axis2=-1).real
    assert make_detector("optimal", correlation, power="known").statistic(cells) == pytest.approx(d)
    assert make_detector("optimal", correlation).statistic(cells) == pytest.approx(d / powers.sum(axis=-1))
    ratio = np.linalg.det(cells).real / powers.prod(axis=-1)
    assert make_detector("coherence", correlation).statistic(cells) == pytest.approx(-np.log(ratio))


@pytest.mark.parametrize("antennas", [3, 4, 5])
def test_majority_is_a_vote_of_two_antenna_tests(antennas):
    cells = some_covariances(200, antennas)
    pair = make_detector("optimal", correlation_matrix(0.1 + 0.1j, 2), power="known", method="gaussian")
    votes = [
        pair.statistic(cells[:, [a, b]][:, :, [a, b]]) > -0.5 for a, b in combinations(range(antennas), 2)
    ]
    detector = make_detector("majority", correlation_matrix(0.1 + 0.1j, antennas), power="known")
    assert np.array_equal(detector.statistic(cells) > -0.5, np.mean(votes, axis=0) > 0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("power", ["known", "estimated"])
@pytest.mark.parametrize("kind", KINDS)
def test_broken_cells_are_nan_and_spoil_no_others(kind, power):
    detector, cells = make_detector(kind, correlation_matrix(0.3, 4), power=power), some_covariances(6, 4)
    clean = detector.statistic(cells)
    cells[0] = 0
    cells[1] = np.nan
    cells[2, 1, :] = cells[2, :, 1] = 0
    cells[3, 0, 1] = cells[3, 1, 0] = np.nan
    cells[4, 2, 2] = np.inf
    values = detector.statistic(cells)
    assert np.isnan(values[:5]).all()
    assert values[5] == clean[5]


def test_coherence_of_a_singular_cell_is_nan():
    assert np.isnan(make_detector("coherence", np.eye(3)).statistic(np.ones((3, 3))))


@pytest.mark.parametrize("kind", KINDS)
def test_any_layout_and_precision(kind):
    detector, cells = make_detector(kind, correlation_matrix(0.3, 3)), some_covariances(4, 5, 3)
    narrow = np.asfortranarray(cells.astype(np.complex64) * np.float32(1e-12))
    assert detector.statistic(narrow) == pytest.approx(detector.statistic(cells), abs=1e-4)
    assert detector.statistic(cells[:0]).shape == (0, 5)


@pytest.mark.parametrize(
    ("rho", "upper"),
    [
        (0.3, [0.3] * 3),
        ("0.2 + 0.1i", [0.2 + 0.1j] * 3),
        ("0.3, −0.1, 0.2", [0.3, -0.1, 0.2]),
        ((0.3, "0.1j", 0.2), [0.3, 0.1j, 0.2]),
        (np.array([0.3, 0.1, 0.2]), [0.3, 0.1, 0.2]),
    ],
)
def test_ways_to_write_rho(rho, upper):
    a, b, c = upper
    assert np.array_equal(
        correlation_matrix(rho, 3), [[1, a, b], [np.conj(a), 1, c], [np.conj(b), np.conj(c), 1]]
    )


@pytest.mark.parametrize(
    ("rho", "antennas", "cause"),
    [
        ("0.3,0.9,0.99", 3, "no correlation matrix"),
        (-0.6, 3, "no correlation matrix"),
        (1, 2, "under 1"),
        ("nan", 2, "under 1"),
        ("0,3", None, "decimal points"),
        ("0.3,0.1,0.2", 4, "need 6"),
        ("strong", 2, "not a number"),
        (0.3, 1, "at least 2"),
        (0.3, 10**9, "limit of 16"),
    ],
)
def test_bad_rho_is_refused(rho, antennas, cause):
    with pytest.raises(InputError, match=cause):
        correlation_matrix(rho, antennas)


def test_detectors_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="at least 3 antennas"):
        make_detector("majority", correlation_matrix(0.3, 2))
    with pytest.raises(InputError, match="zero for every pair"):
        make_detector("optimal", np.eye(2))
    with pytest.raises(InputError, match="from 8 to"):
        make_detector("coherence", np.eye(8)).threshold(7, 1e-3)
    with pytest.raises(InputError, match="Hermitian"):
        make_detector("optimal", [[1, 0.3], [0, 1]])
    with pytest.raises(InputError, match="do not reach"):
        make_detector("optimal", correlation_matrix(0.3, 2)).min_pulses(
            1e-5, 0.9, actual=correlation_matrix(-0.3)
        )
