"""Boxes that are far larger than the answer, and descents that stall."""

import numpy as np
import pytest
from scipy import optimize
from support import usually

import fastq

TIMES = np.linspace(0, 5, 30)
# Meyer's (1970) thermistor, problem 10 of Moré, Garbow and Hillstrom (1981).
DEGREES = np.arange(50, 126, 5)
OHMS = np.array([
    34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744,
    8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872,
])  # fmt: skip


def decay(p):
    return np.sum((p[0] * np.exp(-p[1] * TIMES) + p[2] - 2.5 * np.exp(-1.3 * TIMES) - 0.5) ** 2)


def thermistor(p):
    with np.errstate(over="ignore"):
        return np.sum((p[0] * np.exp(p[1] / (DEGREES + p[2])) - OHMS) ** 2)


def sizes(x):
    return (x[0] / 3e7 - 1) ** 2 + (x[1] / 2e-4 - 1) ** 2 + (x[2] - 5) ** 2


@pytest.mark.parametrize(
    ("fun", "bounds", "x0"),
    [
        (decay, [(0, 1e9)] * 3, [2, 1, 1]),
        (optimize.rosen, [(-1e20, 1e20)] * 2, [0, 0]),
        (optimize.rosen, [(None, None)] * 3, [-1.2, 1, 1]),
        (sizes, [(0, 1e12)] * 3, [1e7, 1e-3, 1]),
    ],
)
def test_a_good_start_in_a_vast_box(fun, bounds, x0):
    def solves(seed):
        result = fastq.minimize(fun, bounds, x0=x0, maxfev=1000, rng=seed)
        return result.success and result.fun < 1e-12

    assert usually(solves, 0.005, times=8)


@pytest.mark.parametrize(
    ("fun", "bounds"),
    [
        (decay, [(0, 1e6)] * 3),
        (optimize.rosen, [(-1e8, 1e8)] * 4),
        (optimize.rosen, [(-1e20, 1e20)] * 2),
        (sizes, [(0, 1e9)] * 3),
    ],
)
def test_a_generous_box(fun, bounds):
    for seed in range(3):
        result = fastq.minimize(fun, bounds, rng=seed)
        assert result.status == 0 and result.fun < 1e-12


def test_a_generous_box_with_printed_values():
    for seed in range(6):
        result = fastq.minimize(lambda p: float(f"{1 + decay(p):g}"), [(0, 1e9)] * 3, rng=seed)
        assert decay(result.x) < 1e-4


def test_an_answer_far_from_the_origin_is_found_as_well():
    best = np.array([6e7, -3e7, 8e7])
    result = fastq.minimize(
        lambda x: optimize.rosen(1 + (x - best) / 1e7), [(-1e8, 1e8)] * 3, rng=0
    )
    assert result.x == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_does_not_end_while_a_descent_still_gains(seed):
    result = fastq.minimize(thermistor, [(2e-3, 20), (400, 4e6), (25, 2.5e5)], rng=seed)
    assert result.status == 0 and result.fun == pytest.approx(87.945855, rel=1e-6)
