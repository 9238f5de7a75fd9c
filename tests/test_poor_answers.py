"""Open ranges, plateaus and rugged fronts, on which a search can end far from the best."""

import numpy as np
import pytest
from support import usually

import fastq
from workloads import ablated
from workloads.rugged_fronts import share_dominated, two_rastrigins

pytestmark = pytest.mark.rounding
OPEN = (None, None)


@pytest.mark.parametrize(
    ("degree", "pair", "maxfev"),
    [(6, OPEN, 700), (6, (-1e9, 1e9), 700), (6, (-500, None), 900), (3, OPEN, 200)],
)
def test_an_open_range_leaves_a_straight_valley_straight(degree, pair, maxfev):
    t = np.linspace(0, 2, 25)
    powers, y = np.vander(t, degree + 1), 10 * np.cos(4 * t)
    least = np.linalg.lstsq(powers, y, rcond=None)[1][0]
    for seed in range(3):
        result = fastq.minimize(
            lambda x: np.sum((powers @ x - y) ** 2),
            [pair] * (degree + 1),
            x0=np.ones(degree + 1),
            maxfev=maxfev,
            rng=seed,
        )
        assert result.fun == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("power", [1, 2])
def test_a_free_minimax_variable_does_not_leap(power, asynchronous):
    def is_solved(seed):
        """The corners of a regular simplex, turned and moved: its centre is the answer."""
        rng = np.random.default_rng(seed)
        corners = np.linalg.svd(np.eye(5) - 0.2)[0][:, :4] @ np.linalg.qr(rng.random((4, 4)))[0]
        points, least = 3 * corners + rng.normal(size=4), 7.2**power - 300
        result = fastq.minimize(
            lambda z: (z[4], np.sum((points - z[:4]) ** 2, axis=1) ** power - 300 - z[4]),
            [OPEN] * 5,
            x0=np.zeros(5),
            n_ineq=5,
            maxfev=400,
            f_target=least + 1e-3,
            asynchronous=asynchronous,
            rng=seed,
        )
        return result.status == 1 and result.nfev < 150

    assert usually(is_solved, misses=0.15)


def test_a_model_that_vanishes_far_from_the_fit_is_not_called_rounded():
    n = np.array([8, 9, 10, 11, 12, 13, 14, 15, 16, 18, 20, 25.0])

    def growth(u):
        with np.errstate(all="ignore"):
            return u[0] * n ** (u[1] + u[2] * np.log(n))

    y = growth([1.46, 0.44, 0.16]) + 0.3 * np.sin(n)
    for x0, seed in [
        ([100, 0, 0], 0),
        ([100, 0, 0], 1),
        *(([186, -1.4, -9], k) for k in range(12)),
    ]:
        result = fastq.least_squares(lambda u: growth(u) - y, x0=x0, maxfev=1000, rng=seed)
        assert "noise" not in result.message and result.fun_error == 0


def test_nor_is_a_well_in_a_plain():
    for seed in range(10):
        result = fastq.minimize(
            lambda x: 2 - np.exp(-x @ x), [(-30, 30)] * 2, x0=[7, 7], maxfev=400, rng=seed
        )
        assert result.fun_error < 1e-14


@pytest.mark.parametrize(("spread", "of_nsga2"), [(1, 0.61), (2, 0.63)])
def test_a_rugged_front_follows_the_trend(spread, of_nsga2):
    """The figures to beat are those of `benchmarks/rugged_fronts.py`."""

    def is_ahead(seed):
        problem, reference = two_rastrigins(spread, seed)
        front = fastq.pareto(problem, maxfev=10_000, rng=seed).fun
        return share_dominated(front, reference) > of_nsga2

    assert usually(is_ahead, misses=0.2, times=4)


@pytest.mark.parametrize("ripple", [0.0, 10.0])
def test_a_smooth_or_separable_front_pays_nothing_for_that(ripple):
    def fun(x):
        z = x[1:] - 0.7
        distance = np.sum(z * z + ripple * (1 - np.cos(2 * np.pi * z)), axis=0)
        return np.array([x[0] + distance, 1 - x[0] + distance])

    def is_spared(seed):
        states = []
        problem = fastq.Problem(fun, [(0, 1)] + [(-5, 5)] * 7, n_obj=2, vectorized=True)
        ablated.solve(problem, lambda s, _: states.append(s), seed, maxfev=3000, n_obj=2, size=20)
        return states[0].lines.tangled_width == 0

    assert usually(is_spared, misses=0.1)
