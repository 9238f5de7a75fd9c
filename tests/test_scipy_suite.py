"""SciPy's own tests of `differential_evolution`, run against ours."""

import pytest
from scipy.optimize.tests import test__differential_evolution as scipy_tests

from fastq.compat import differential_evolution

# The others test SciPy's solver class, not its public function.
PUBLIC = {
    "test_invalid_functional",
    "test_callback_terminates",
    "test_args_tuple_is_passed",
    "test_init_with_invalid_strategy",
    "test_bounds_checking",
    "test_quadratic_from_diff_ev",
    "test_rng_gives_repeatability",
    "test_random_generator",
    "test_gh_4511_regression",
    "test_x0",
    "test_infinite_objective_function",
    "test_constraint_violation_error_message",
    *(f"test_L{k}" for k in range(1, 10)),
    "test_integrality",
    "test_intermediate_result",
    "test_vectorized",
    "test_vectorized_constraints",
    "test_polish_function",
}


class TestWithOurs(scipy_tests.TestDifferentialEvolutionSolver):
    @pytest.fixture(autouse=True)
    def use_ours(self, monkeypatch):
        calls = []

        def counted(*args, **kwargs):
            calls.append(None)
            return differential_evolution(*args, **kwargs)

        monkeypatch.setattr(scipy_tests, "differential_evolution", counted)
        yield
        assert calls


for name in dir(TestWithOurs):
    if name.startswith("test") and name not in PUBLIC:
        setattr(TestWithOurs, name, None)


def test_all_26_are_in_the_installed_scipy():
    assert sum(callable(getattr(TestWithOurs, name, None)) for name in PUBLIC) == 26
