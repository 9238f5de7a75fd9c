"""Models that are undefined on a bound, and optima that lie on one."""

import math

import numpy as np
import pytest
from support import METHODS, usually

import fastq
from fastq.compat import differential_evolution

DATA = np.random.default_rng(0).normal(1, 0.5, 20)


def likelihood(x):
    return len(DATA) * math.log(x[1]) + float(np.sum((DATA - x[0]) ** 2)) / (2 * float(x[1]) ** 2)


def binomial(x):
    return -3 * math.log(x[0]) - 97 * math.log(1 - x[0])


def tank(x):
    radius, height = x.tolist()
    return radius * height + 1 / radius + 8 / height


def rate(x):
    return 1e-3 * x[0] - math.log(x[0])


#: The function, its bounds and where its minimum is.
UNDEFINED = [
    (likelihood, [(-5, 5), (0, 5)], [DATA.mean(), DATA.std()]),
    (binomial, [(0, 1)], [0.03]),
    (tank, [(0, 10), (0, 10)], [0.5, 4]),
    (rate, [(0, 1e6)], [1000]),
]


def pressed(x):
    """Least at (0, 0.7, 0.3), on two bounds."""
    return x[0] - x[1] + (x[2] - 0.3) ** 2


PRESSED = [(0, 2), (0.1, 0.7), (-1, 1)]


@pytest.mark.parametrize("method", METHODS)
def test_a_model_is_not_called_on_a_bound_where_it_is_undefined(method):
    def comes_near(fun, bounds, best, seed):
        result = fastq.minimize(fun, bounds, method=method, maxfev=3000, rng=seed)
        return result.fun == pytest.approx(fun(np.array(best)), rel=0.05)

    misses = {"lsqea": 0.2, "rga": 0.02}.get(method, 0.002)
    assert usually(lambda seed: all(comes_near(*case, seed) for case in UNDEFINED), misses, times=2)


@pytest.mark.parametrize(("fun", "bounds", "best"), UNDEFINED)
def test_nor_by_the_drop_in(fun, bounds, best):
    for seed in range(10):
        assert differential_evolution(fun, bounds, rng=seed).x == pytest.approx(best, rel=1e-4)
        differential_evolution(fun, bounds, rng=seed, maxiter=1, popsize=3)


@pytest.mark.parametrize("method", METHODS)
def test_an_optimum_on_a_bound_is_exact(method):
    result = fastq.minimize(pressed, PRESSED, method=method, rng=0)
    if method == "rga":  # it never comes near enough to press
        assert result.x[:2] == pytest.approx([0, 0.7], abs=1e-2)
    else:
        assert result.x[:2].tolist() == [0, 0.7]


@pytest.mark.parametrize("keywords", [{}, {"polish": False}, {"maxiter": 0, "popsize": 2}])
def test_also_in_the_drop_in(keywords):
    assert differential_evolution(pressed, PRESSED, rng=0, **keywords).x[:2].tolist() == [0, 0.7]
