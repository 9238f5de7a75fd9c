"""Derivatives that the user gives are checked, cheaply, and dropped with a warning if wrong."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import fastq
from fastq.kernels.auto.registry import NUMBER
from workloads import ablated

pytestmark = [pytest.mark.rounding, pytest.mark.filterwarnings("error:.*is wrong in")]
BOX = [(-2, 2)] * 4
T = np.linspace(0, 5, 30)
DATA = 3 * np.exp(-0.7 * T) + 1 + 0.05 * np.random.default_rng(0).normal(size=30)


def bowl(x):
    return np.sum((x - 1) ** 2)


def bowl_slopes(x):
    return 2 * (x - 1)


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2] - DATA


def decay_slopes(p):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), np.ones(30)])


def spoilt(jac, column, factor=-1):
    return lambda x: jac(x) * np.where(np.arange(len(x)) == column, factor, 1)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(("column", "factor"), [(0, -1), (2, -1), (3, 0)])
def test_the_column_is_named_and_the_minimum_found(column, factor, asynchronous):
    jac = spoilt(bowl_slopes, column, factor)
    with pytest.warns(UserWarning, match=rf"^jac is wrong in column {column} \([^)]*\):") as caught:
        result = fastq.minimize(bowl, BOX, jac=jac, maxfev=400, asynchronous=asynchronous, rng=0)
    assert len(caught) == 1 and caught[0].filename == __file__ and result.fun < 1e-12


def test_a_weak_variable_is_not_hidden_by_strong_ones():
    weights = 10.0 ** np.arange(0, 6, 1.5)
    jac = spoilt(lambda x: weights * bowl_slopes(x), 0)
    with pytest.warns(UserWarning, match="column 0"):
        fastq.minimize(lambda x: weights @ (x - 1) ** 2, BOX, jac=jac, maxfev=600, rng=0)


def test_a_variable_is_named_among_fixed_and_whole_ones():
    bounds = {"gap": 2.0, "teeth": fastq.Integer(0, 5), "width": (0, 4), "depth": (0, 4)}
    with pytest.warns(UserWarning, match=r"wrong in column 3 \(depth\):"):
        result = fastq.maximize(
            lambda gap, teeth, width, depth: -((teeth - 2) ** 2 + bowl(np.array([width, depth]))),
            bounds,
            jac=lambda gap, teeth, width, depth: {"width": 2 - 2 * width, "depth": 2 * depth - 2},
            maxfev=600,
            rng=0,
        )
    assert result.fun > -1e-10


def test_qnso_checks_too():
    jac, options = spoilt(bowl_slopes, 1), {"population": 3, "steps": 50}
    with pytest.warns(UserWarning, match="column 1"):
        result = fastq.minimize(bowl, BOX, jac=jac, method="qnso", options=options, rng=0)
    assert result.fun < 1e-4


@pytest.mark.parametrize("jac", [None, bowl_slopes])
@pytest.mark.parametrize("factor", [-1, 2])
def test_a_constraint_is_named(factor, jac):
    slopes = spoilt(lambda x: 2 * x, 1, factor)
    ball = NonlinearConstraint(
        lambda x: [x[0], x @ x], -np.inf, 1, jac=lambda x: [np.eye(4)[0], slopes(x)]
    )
    with pytest.warns(UserWarning, match=r"row 1 of the jac of constraints is wrong in column 1"):
        result = fastq.minimize(bowl, BOX, jac=jac, constraints=ball, maxfev=800, rng=0)
    assert result.fun == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(("column", "factor"), [(0, -1), (1, -1), (1, 2), (2, 0)])
def test_a_fit_gets_the_right_errors(column, factor, asynchronous):
    same = {"x0": [1, 1, 0], "maxfev": 400, "rng": 0, "asynchronous": asynchronous}
    right = fastq.least_squares(decay, jac=decay_slopes, **same)
    with pytest.warns(UserWarning, match=rf"^jac is wrong in column {column} \([^)]*\):"):
        result = fastq.least_squares(decay, jac=spoilt(decay_slopes, column, factor), **same)
    np.testing.assert_allclose(result.x, right.x, rtol=1e-5)
    np.testing.assert_allclose(result.stderr, right.stderr, rtol=1e-3)


def flaws(fun, jac, seed):
    """Pairs that are right but for their last digits."""
    rng = np.random.default_rng(seed)

    def noise(value):
        return rng.normal(size=np.shape(value))

    yield fun, jac
    yield fun, lambda x: jac(x) * (1 + 1e-2 * noise(jac(x)))
    yield fun, lambda x: jac(x) + 1e-4 * noise(jac(x))
    yield (lambda x: fun(x) + 1e-3 * noise(fun(x))), jac
    yield (lambda x: np.round(fun(x), 3)), jac


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (bowl, bowl_slopes),
        (rosen, rosen_der),
        (lambda x: abs(x - 1).sum(), lambda x: np.sign(x - 1)),
    ],
)
def test_right_slopes_never_warn(fun, jac):
    for seed in range(3):
        for flawed, slopes in flaws(fun, jac, seed):
            assert fastq.minimize(flawed, BOX, jac=slopes, maxfev=400, rng=seed).success


def test_nor_do_those_of_a_fit():
    for seed in range(3):
        for fun, jac in flaws(decay, decay_slopes, seed):
            result = fastq.least_squares(fun, x0=[1, 1, 0], jac=jac, maxfev=200, rng=seed)
            assert result.x[1] == pytest.approx(0.7, abs=0.1)


def test_right_slopes_cost_eight_evaluations_at_most():
    states = []
    problem = fastq.Problem(rosen, [(-2, 2)] * 30, jac=rosen_der)
    ablated.solve(problem, lambda state, _: states.append(state), 0, maxfev=3000)
    assert 0 < states[0].accounts[NUMBER["slopes"]].spent <= 8
