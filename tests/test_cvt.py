import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from fastq.kernels.compiler.struct import allocate
from fastq.kernels.numerics.random import Stream
from fastq.kernels.operators.cvt import (
    Tessellation,
    fill_cvt,
    fill_halton,
    lloyd_round,
    reserve_tessellation,
)


def cvt(size, n, seed=0, reserved=None):
    cells = allocate(Tessellation(), reserve_tessellation, n, reserved or size, 20)
    points = np.full((size, n), np.nan)
    fill_cvt(cells, Stream(counter=seed), points, 20, 10)
    return points


def test_halton_points_are_stratified_in_each_prime_base():
    points = np.empty((900, 3))
    fill_halton(Stream(counter=1), points)
    points = (points - points[0] + 1e-12) % 1
    np.testing.assert_allclose(
        points[:, 0], qmc.Halton(1, scramble=False).random(900)[:, 0], 0, 1e-9
    )
    assert len(np.unique(np.floor(points * [4, 9, 25]), axis=0)) == 900


def test_a_lloyd_round_matches_numpy():
    rng = np.random.default_rng(0)
    samples, points = rng.random((30, 3)), rng.random((12, 3))
    owner = cdist(samples, points).argmin(axis=1)
    expected = [samples[owner == i].mean(0) if i in owner else points[i] for i in range(12)]
    lloyd_round(samples, points, np.empty((12, 3)), np.empty(12))
    np.testing.assert_allclose(points, expected)


@pytest.mark.parametrize(("n", "closest"), [(2, 0.055), (10, 0.5)])
def test_points_keep_their_distance(n, closest):
    # Among uniform points the closest pair is about 0.005 and 0.43 apart.
    assert pdist(cvt(100, n)).min() > closest


@pytest.mark.parametrize(("size", "n"), [(40, 1), (40, 100), (12, 10_000), (100_000, 3)])
def test_every_coordinate_is_covered(size, n):
    points = cvt(size, n)
    assert points.min() >= 0 and points.max() <= 1
    np.testing.assert_allclose(points.mean(axis=0), 0.5, atol=0.1)
    np.testing.assert_allclose(points.std(axis=0), 12**-0.5, rtol=0.5)
    assert np.linalg.matrix_rank(points - points.mean(axis=0)) == min(n, size - 1)


@pytest.mark.parametrize("size", [1, 2, 7])
def test_fewer_rows_than_reserved_give_the_same_points(size):
    np.testing.assert_array_equal(cvt(size, 4, reserved=50), cvt(size, 4))
    assert not np.array_equal(cvt(size, 4, seed=1), cvt(size, 4))
