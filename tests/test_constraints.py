"""Constraints and bounds as people type them."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import assert_same_run

import fastq
from fastq import Discrete, Integer, Stepped

TENTHS = [Stepped(0, 1, 0.1)] * 2
SMALL = [(1e-10, 1e-8)] * 2


def solve(fun, bounds, constraints=(), **keywords):
    return fastq.minimize(fun, bounds, constraints=constraints, rng=0, **keywords)


@pytest.mark.rounding
@pytest.mark.parametrize(
    ("bounds", "limit", "best"),
    [
        (TENTHS, LinearConstraint([1, 1], ub=0.3), [0.1, 0.2]),
        (TENTHS, LinearConstraint([-1, -1], lb=-0.3, keep_feasible=True), [0.1, 0.2]),
        (TENTHS, NonlinearConstraint(np.sum, -np.inf, 0.3), [0.1, 0.2]),
        (TENTHS, LinearConstraint([[3, -1], [0, 1]], ub=[0, 0.3]), [0.1, 0.3]),
        ([Discrete([0, 0.1, 0.2])] * 2, LinearConstraint([1, 1], ub=0.3), [0.1, 0.2]),
        ([Integer(0, 9)] * 2, LinearConstraint([0.1, 0.1], ub=0.3), [1, 2]),
    ],
)
def test_our_own_rounding_is_no_violation(bounds, limit, best):
    problem = fastq.Problem(lambda x: -x[0] * x[1] ** 2, bounds, constraints=limit)
    result = fastq.minimize(problem, rng=0)
    assert (result.x.tolist(), result.maxcv, problem.evaluate(best)[1].max()) == (best, 0, 0)


def test_a_real_variable_with_open_bounds_gets_no_allowance_for_rounding():
    bounds, limit = (
        [Stepped(0, 1, 0.1), (None, None), (None, None)],
        LinearConstraint([1, 1, -1], ub=0),
    )
    problem = fastq.Problem(lambda x: np.sum((x - [1, 1, 0]) ** 2), bounds, constraints=limit)
    result = fastq.minimize(problem, x0=[0, 0, 1], maxfev=3000, rng=0)
    assert result.feasible and -1e-6 < result.x @ [1, 1, -1] <= 1e-15
    assert result.g[0] == pytest.approx(result.x @ [1, 1, -1], abs=1e-15)


def test_nothing_else_passes_as_rounding():
    def miss(bounds, limit, x):
        return fastq.Problem(np.sum, bounds, constraints=limit).evaluate(x)[1][0]

    assert miss([(0, 1)] * 2, LinearConstraint([1, 1], ub=0.3), [0.1, 0.2]) > 0
    assert miss(TENTHS, LinearConstraint([1, 1], ub=0.3 - 1e-14), [0.1, 0.2]) > 0
    assert miss([Stepped(0, 1e15, 0.5)] * 2, LinearConstraint([1, -1], ub=0), [1, 0.5]) > 0


@pytest.mark.rounding
@pytest.mark.parametrize(
    ("bounds", "equality"),
    [
        (SMALL, LinearConstraint([1, 1], 5e-9, 5e-9)),
        (SMALL, NonlinearConstraint(np.sum, 5e-9, 5e-9)),
        (SMALL, LinearConstraint([1e-6, 1e-6], 5e-15, 5e-15)),
        ([(0, 1e-5)] * 2, LinearConstraint([1, 1], 5e-9, 5e-9)),
        ([*SMALL, (5e-9, 5e-9)], LinearConstraint([1, 1, -1], 0, 0)),
        ([*SMALL, (0, 1e4)], LinearConstraint([[1, 1, 0], [0, 0, 0.7]], *[[5e-9, 1e3]] * 2)),
    ],
)
def test_the_default_tolerance_tightens_for_a_small_equality(bounds, equality):
    result = solve(lambda x: x[0] ** 2 + x[1] ** 2, bounds, equality)
    assert result.success and result.x[0] + result.x[1] == pytest.approx(5e-9, rel=1e-5, abs=0)


def test_a_given_tolerance_is_absolute():
    result = solve(np.sum, SMALL, LinearConstraint([1, 1], 5e-9, 5e-9), eq_tol=1e-6)
    assert result.success and result.fun == 2e-10
    assert fastq.Problem(np.sum, SMALL).eq_tol == 1e-6


@pytest.mark.parametrize(
    ("limit", "reading"),
    [
        ({"type": "ineq", "fun": lambda x: x[0] <= 0}, "always met"),
        ({"type": "eq", "fun": lambda x: [x[0] == 0, x[0]]}, "comparison is false"),
        (NonlinearConstraint(lambda x: x <= 0, [1], [1]), "comparison is true"),
        (NonlinearConstraint(numba.njit(lambda x: x[0] <= 0), -1, 0), "comparison is false"),
    ],
)
def test_a_comparison_as_a_constraint(limit, reading):
    with pytest.warns(UserWarning, match=f"{reading}.*margin") as caught:
        fastq.minimize(np.sum, [(-1, 1)], constraints=limit, maxfev=20)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("margin", "args"),
    [
        (lambda x, a, b: x[0] - a * b, np.array([0.25, 2])),
        (lambda x, *parts: x[0] - sum(parts), np.array([0.25, 0.25])),
        (lambda x, parts: x[0] - parts.sum(), np.array([0.25, 0.25])),
        (lambda x, a: x[0] - a, 0.5),
    ],
)
def test_a_dict_constraint_with_args_and_a_further_key(margin, args):
    limit = {"type": "ineq", "fun": margin, "args": args, "name": "floor"}
    assert solve(np.sum, [(0, 1)], limit).fun == pytest.approx(0.5)


def test_bounds_as_lowers_and_uppers():
    for sides in (([0, 0], [5, 5]), [(0, 0), (5, 5)], (np.zeros(2), np.array([5, 10]))):
        with pytest.warns(UserWarning, match="fixed.*Bounds"):
            fastq.Problem(np.sum, sides)
    for sides in (([0, 0, 0], [5, 5, 5]), ([0], [5]), ([0, -1], [5, 5])):
        with pytest.raises(ValueError, match=r"scipy\.optimize\.Bounds"):
            fastq.Problem(np.sum, sides)
    with warnings.catch_warnings(action="error"):
        fastq.Problem(np.sum, [(0, 0), (Decimal(5), 10)])


def small_sum(x):
    return x[0] ** 2 + x[1] ** 2, [], [x[0] + x[1] - 5e-9]


@pytest.mark.parametrize("x0", [None, [1e-9, 1e-9]])
def test_an_equality_of_unknown_size_is_measured_in_the_run(x0):
    limit = {"type": "eq", "fun": lambda x: x[0] + x[1] - 5e-9}
    for result in (
        solve(small_sum, SMALL, n_eq=1, x0=x0),
        solve(lambda x: small_sum(x)[0], SMALL, limit, x0=x0),
    ):
        assert result.success and result.x == pytest.approx([2.5e-9] * 2, rel=1e-4, abs=0)
    assert solve(small_sum, SMALL, n_eq=1, x0=x0, eq_tol=1e-6).x.sum() == 2e-10


def test_what_was_measured_is_saved():
    optimizer = fastq.Optimizer(SMALL, n_eq=1, maxfev=300, rng=0)
    while not optimizer.done:
        f, _, h = small_sum(optimizer.ask().T)
        optimizer.tell(f, None, np.transpose(h))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert_same_run(optimizer.result(), solve(small_sum, SMALL, n_eq=1, maxfev=300))


def test_a_copy_of_named_values_keeps_its_names():
    result = fastq.minimize(lambda x: (x[0], {"low": 0.5 - x[0]}), [(0, 1)], n_ineq=1, maxfev=9)
    assert result.g.copy()["low"] == result.g["low"]


@pytest.mark.slow
def test_very_many_constraints_fit_on_a_small_stack():
    def run():
        bounds, limits = [fastq.Integer(0, 9)] * 4, np.arange(100_000) + 20.0
        same = {"n_ineq": len(limits), "noisy": True, "maxfev": 300, "rng": 0}
        return fastq.minimize(lambda x: (-x.sum(), x.sum() - limits), bounds, **same)

    expected, usual = run(), threading.stack_size(2**20)
    try:
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(run).result().fun == expected.fun <= -19
    finally:
        threading.stack_size(usual)
