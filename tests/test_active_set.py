import numpy as np
import pytest

from fastq.kernels.compiler.struct import allocate
from fastq.kernels.operators.active_set import Subproblem, reserve_subproblem, solve


def random_subproblem(rng, degenerate):
    n, m = int(rng.integers(1, 9)), int(rng.integers(0, 14))
    problem = allocate(Subproblem(), reserve_subproblem, n, m)
    problem.gradient[:] = rng.normal(size=n)
    problem.normals[:] = rng.normal(size=(m, n))
    problem.offsets[:] = rng.normal(size=m) - rng.choice([0, 1])
    problem.caps[:] = 10 ** rng.uniform(-1, 3, m)
    problem.lower[:] = -rng.random(n) * rng.integers(0, 3, n)
    problem.upper[:] = rng.random(n) * rng.integers(0, 3, n)
    if degenerate and m >= 4:  # a copy, an equality as two rows, and a row of zeros
        problem.normals[1:4] = np.outer([2, -1, 0], problem.normals[0])
        problem.offsets[1:3] = np.array([2, -1]) * problem.offsets[0]
    return problem, rng.normal(size=(n, n)) + 3 * np.eye(n)


@pytest.mark.parametrize("degenerate", [False, True])
def test_solution_meets_the_optimality_conditions(degenerate):
    rng = np.random.default_rng(0)
    for _ in range(500):
        problem, factor = random_subproblem(rng, degenerate)
        left_violated = solve(problem, factor)
        d, multipliers = problem.step, problem.multipliers
        values = problem.offsets + problem.normals @ d
        assert np.all((problem.lower <= d) & (d <= problem.upper))
        assert np.all((multipliers > -1e-8) & (multipliers < problem.caps + 1e-8))
        np.testing.assert_allclose(multipliers[values < -1e-8], 0, atol=1e-8)
        np.testing.assert_allclose(multipliers[values > 1e-8], problem.caps[values > 1e-8])
        assert left_violated >= np.sum(values > 1e-8)
        force = problem.gradient + np.linalg.solve(factor @ factor.T, d)
        force += multipliers @ problem.normals
        assert np.all(force[d > problem.lower + 1e-9] < 1e-6)
        assert np.all(force[d < problem.upper - 1e-9] > -1e-6)
