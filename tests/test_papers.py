"""The papers' methods reach their figures. `fastq reproduce` has the full tables."""

import numpy as np
import pytest

import fastq

pytestmark = pytest.mark.filterwarnings("ignore:literal=True")
SHIFT = 0.4 * 100 * np.sin(np.arange(1, 21))


def median(method, problem, runs=9, **keywords):
    return fastq.study.run(method, problem, runs, workers=1, **keywords).summary()[0]["median"]


@pytest.mark.parametrize(
    ("method", "reached"),
    [("pso", 4e-18), ("qpso", 7e-14), ("q-qpso", 5e-15), ("sd-qpso", 3e-15), ("iqs-qpso", 2e-19)],
)
@pytest.mark.parametrize("shift", [None, SHIFT])
def test_swarms_on_the_sphere(method, reached, shift):
    assert median(method, fastq.problems.get("sphere_20", shift=shift), maxiter=700) < 10 * reached


def test_the_literal_form_is_pulled_to_the_origin():
    same = {"maxiter": 700, "options": {"literal": True}}
    with pytest.warns(UserWarning, match="origin"):
        assert median("iqs-qpso", "rastrigin_20", **same) == 0
    assert median("iqs-qpso", fastq.problems.get("rastrigin_20", shift=0), **same) > 5


@pytest.mark.parametrize(
    ("method", "name", "maxfev", "reached"),
    [
        ("lsqea", "g09", 300_000, 680.69),
        ("qga", "g09", 300_000, 680.66),
        ("rga", "g01", 540_000, -14.99),
        ("qpso", "g04", 200_000, -30665.538),
        ("sp-uci", "g15", 200_000, 961.7151),
        ("sp-qpso", "g03", 200_000, -1.0004),
        ("sp-qpso", "g05", 200_000, 5126.497),
        ("qnso", "g13", None, 0.053942),
        ("qnso", "g10", None, 7049.25),
        ("qnso", "crank_rocker", None, 0.0050984),
    ],
)
def test_constrained_problems(method, name, maxfev, reached):
    misses_one_in_ten = method in ("lsqea", "qga", "sp-uci")
    assert median(method, name, 11 if misses_one_in_ten else 5, maxfev=maxfev) < reached


def test_lsqea_on_the_spring():
    assert median("lsqea", "coil_spring", maxiter=100, options={"population": 100}) < 2.6729


def test_qnso_gives_up_a_lower_bound_that_is_too_high():
    problem = fastq.problems.get("six_hump_camel")
    with pytest.warns(UserWarning, match="lower_bound"):
        result = fastq.minimize(problem, method="qnso", options={"lower_bound": 0}, rng=0)
    assert result.fun == pytest.approx(problem.best_f)
