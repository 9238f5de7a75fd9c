import numpy as np
import pytest

from fastq.kernels.compiler.struct import allocate
from fastq.kernels.operators.active_set import solve, solve_again, solve_warm
from fastq.kernels.operators.subproblem import Subproblem, reserve_subproblem


def draw_limits(problem, rng, degenerate):
    m, n = problem.normals.shape
    problem.offsets[:] = rng.normal(size=m) - rng.choice([0, 1])
    problem.slacks[:] = problem.is_equality * rng.choice([0, 1e-6, 0.3], m)
    problem.caps[:] = 10 ** rng.uniform(-1, 3, m)
    problem.lower[:] = -rng.random(n) * rng.integers(0, 3, n)
    problem.upper[:] = rng.random(n) * rng.integers(0, 3, n)
    if degenerate and m >= 4:
        problem.offsets[1:3] = np.array([2, -1]) * problem.offsets[0]


def draw_problem(problem, rng, degenerate):
    """Returns the factor."""
    m, n = problem.normals.shape
    problem.gradient[:] = rng.normal(size=n)
    problem.normals[:] = rng.normal(size=(m, n))
    problem.is_equality[:] = rng.random(m) < rng.choice([0, 0.5, 1])
    if degenerate and m >= 4:  # a copy, a mirror image, and a row of zeros
        problem.normals[1:4] = np.outer([2, -1, 0], problem.normals[0])
    draw_limits(problem, rng, degenerate)
    return rng.normal(size=(n, n)) + (3 + n / 4) * np.eye(n)


def assert_optimal(problem, factor, left_violated):
    d, multipliers = problem.step, problem.multipliers
    values = problem.offsets + problem.normals @ d
    sides = np.where(problem.is_equality, np.sign(values), 1)
    misses = sides * values - problem.slacks
    assert np.all((problem.lower <= d) & (d <= problem.upper))
    assert np.all((sides * multipliers > -1e-8) | (abs(values) < 1e-8) & (problem.is_equality > 0))
    assert np.all(abs(multipliers) < problem.caps + 1e-8)
    np.testing.assert_allclose(multipliers[misses < -1e-8], 0, atol=1e-8)
    np.testing.assert_allclose(abs(multipliers[misses > 1e-8]), problem.caps[misses > 1e-8])
    assert left_violated >= np.sum(misses > 1e-8)
    force = problem.gradient + np.linalg.solve(factor @ factor.T, d)
    force += multipliers @ problem.normals
    assert np.all(force[d > problem.lower + 1e-9] < 1e-6)
    assert np.all(force[d < problem.upper - 1e-9] > -1e-6)


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("most", [9, 40])
def test_solution_meets_the_optimality_conditions_from_any_start(degenerate, most):
    rng = np.random.default_rng(0)
    for _ in range(250):
        n, m = int(rng.integers(1, most)), int(rng.integers(0, most + 5))
        problem = allocate(Subproblem(), reserve_subproblem, n, m)
        for first in (solve_warm, solve, solve_warm):
            factor = draw_problem(problem, rng, degenerate)
            assert_optimal(problem, factor, first(problem, factor))
            draw_limits(problem, rng, degenerate)
            assert_optimal(problem, factor, solve_again(problem))


def test_a_problem_that_is_not_finite_does_not_spoil_the_next():
    rng = np.random.default_rng(1)
    problem = allocate(Subproblem(), reserve_subproblem, 20, 15)
    for bad in [np.nan, np.inf, 1e300] * 10:
        factor = draw_problem(problem, rng, False)
        problem.normals[rng.integers(15), 3] = problem.gradient[rng.integers(20)] = bad
        solve_warm(problem, factor)
        factor = draw_problem(problem, rng, False)
        assert_optimal(problem, factor, solve_warm(problem, factor))
