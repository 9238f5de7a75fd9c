"""The drop-ins for SciPy, beyond SciPy's own tests."""

import inspect
import math
import warnings

import numba
import numpy as np
import pytest
from scipy import optimize
from support import Recorder, usually

import fastq
from fastq._evaluators.serial import SerialEvaluator
from fastq.compat import differential_evolution

BOX = [(-2, 2)] * 3


def bowl(x):
    return np.sum((x - 1) ** 2, axis=0)


def test_the_signature_is_scipys():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()]
        for f in (differential_evolution, optimize.differential_evolution)
    )
    assert ours == theirs or ours[:-1] == theirs  # SciPy hides `seed`


@pytest.mark.parametrize(("init", "size"), [("random", 12), ("halton", 12), ("sobol", 16)])
@pytest.mark.parametrize("maxiter", [0, 5])
def test_maxiter_and_popsize_bound_the_work(init, size, maxiter):
    fun = Recorder(optimize.rosen)
    result = differential_evolution(fun, BOX, maxiter=maxiter, popsize=4, init=init, polish=False)
    assert result.nfev == fun.calls == (maxiter + 1) * size
    assert (result.nit, result.success, result.population.shape) == (maxiter, False, (size, 3))
    assert result.population_energies.tolist() == [optimize.rosen(x) for x in result.population]


def test_init_and_x0_come_first():
    fun, init = Recorder(bowl), np.linspace([-3, 0, 1], [2, 1, -1], 6)
    differential_evolution(fun, BOX, init=init, x0=[0.1, 0.2, 0.3], maxiter=1)
    np.testing.assert_allclose(fun.points[:6], [[0.1, 0.2, 0.3], *init[1:]], atol=1e-15)


def test_a_smaller_tol_searches_longer():
    def is_longer(seed):
        loose, tight = (
            differential_evolution(lambda x: 1 + abs(x).sum(), BOX, tol=tol, rng=seed)
            for tol in (1, 1e-3)
        )
        assert loose.success and tight.success and loose.nfev <= tight.nfev
        return loose.nfev < tight.nfev

    assert usually(is_longer, 0.15)


def test_seeds():
    def trail(**keywords):
        return differential_evolution(bowl, BOX, maxiter=0, polish=False, **keywords).fun

    assert trail(seed=1) == trail(seed=1) != trail(seed=2)
    np.random.seed(3)
    first = trail()
    np.random.seed(3)
    assert trail() == first != trail()
    with pytest.raises(TypeError, match="rng"):
        trail(rng=1, seed=1)


def test_func_sees_only_feasible_points_before_the_polish():
    fun, limit = Recorder(bowl), optimize.LinearConstraint([1, 1, 1], ub=0)
    result = differential_evolution(fun, BOX, constraints=limit, polish=False, rng=0)
    assert np.sum(fun.points, axis=1).max() <= 1e-15 and result.fun == pytest.approx(3, rel=1e-4)


def test_equal_bounds_workers_and_strategy():
    bounds, same = [(0, 2), (0.5, 0.5)], {"rng": 0, "updating": "deferred", "maxiter": 3}
    serial = differential_evolution(bowl, bounds, **same)
    assert serial.population.shape == (15, 2) and serial.x == pytest.approx([1, 0.5])
    assert differential_evolution(lambda x: bowl(x), bounds, workers=2, **same).fun == serial.fun
    with pytest.warns(UserWarning, match="no effect"):
        differential_evolution(bowl, bounds, strategy=lambda *_, rng: None, **same)


def test_an_njit_function_runs_without_the_interpreter(monkeypatch):
    monkeypatch.setattr(SerialEvaluator, "evaluate", None)
    fun = numba.njit(lambda x: (x[0] - 1) ** 2)
    assert differential_evolution(fun, [(-2, 2)], rng=0).x == pytest.approx([1])


def through_scipy(fun=bowl, x0=(0, 0), **keywords):
    return optimize.minimize(fun, x0, method=fastq.scipy_method, options={"rng": 0}, **keywords)


@pytest.mark.parametrize(
    ("keywords", "answer"),
    [
        ({}, [1, 1]),
        ({"fun": lambda x, a: bowl(x - a), "args": (500,)}, [501, 501]),
        ({"bounds": [(None, 0.5), (2, None)], "tol": 1e-3}, [0.5, 2]),
        ({"bounds": optimize.Bounds(-1, 0.5), "hess": np.eye}, [0.5, 0.5]),
        ({"jac": lambda x: 2 * (x - 1)}, [1, 1]),
        ({"fun": lambda x: (bowl(x), 2 * (x - 1)), "jac": True}, [1, 1]),
        ({"jac": "3-point"}, [1, 1]),
        ({"constraints": {"type": "eq", "fun": np.sum}}, [0, 0]),
        ({"constraints": [optimize.LinearConstraint([1, 0], 3)]}, [3, 1]),
    ],
)
def test_scipy_method(keywords, answer):
    result = through_scipy(**keywords)
    np.testing.assert_allclose(result.x, answer, atol=1e-5)
    assert result.success


def test_scipy_method_callbacks_and_unbounded_problems():
    points = []
    assert through_scipy(callback=points.append).nit == len(points) and points[0].shape == (2,)

    def stop(intermediate_result):
        assert intermediate_result.fun == bowl(intermediate_result.x)
        raise StopIteration

    stopped = through_scipy(callback=stop)
    assert (stopped.nit, stopped.success) == (1, False)
    assert "keeps falling" in through_scipy(np.sum).message


def decay(p):
    t = np.linspace(0, 5, 30)
    return np.sum((p[0] * np.exp(-p[1] * t) + p[2] - 2.5 * np.exp(-1.3 * t) - 0.5) ** 2)


@pytest.mark.parametrize(
    ("fun", "x0", "bounds"),
    [
        (optimize.rosen, [0, 0], [(-1e20, 1e20)] * 2),
        (decay, [2, 1, 1], [(0, 1e9)] * 3),
        (decay, [2, 1, 1], None),
        (lambda x: (x[0] / 3e9 - 1) ** 2 + (x[1] / 2e-9 - 1) ** 2, [1, 1e-8], [(0, None)] * 2),
    ],
)
def test_scipy_method_in_a_vast_box(fun, x0, bounds):
    with warnings.catch_warnings(action="error"):
        result = through_scipy(fun, x0, bounds=bounds)
    assert result.success and result.fun < 1e-12


def test_scipy_method_with_functions_that_overflow_far_away():
    limit = {"type": "ineq", "fun": lambda x: [math.exp(x[0]) - 3, 9 - x[0]]}
    result = through_scipy(lambda x: math.cosh(x[0]), [2], constraints=limit)
    assert result.x == pytest.approx([math.log(3)])
    with pytest.raises(ValueError, match=r"math domain error|positive input"):
        through_scipy(lambda x: math.log(x[0]), [1])


def test_scipy_method_tells_falling_from_level():
    assert "keeps falling" in through_scipy(lambda x: 1 / x[0], [2], bounds=[(1, None)]).message
    level = through_scipy(lambda x: abs(x[0] - 1), np.zeros(4))
    assert level.success and np.abs(level.x).max() < 1e19


def test_scipy_method_with_open_integers():
    options = {"rng": 0, "integrality": [1, 0]}
    result = optimize.minimize(
        lambda x: bowl(x - 5000.4), [0.4, 0], method=fastq.scipy_method, options=options
    )
    assert result.x == pytest.approx([5001, 5001.4], abs=1e-4)


@pytest.mark.parametrize("limit", [{"maxiter": 5}, {"maxiter": 100}, {"maxfev": 300}])
def test_scipy_method_cut_short(limit):
    options = {"rng": 0} | limit
    result = optimize.minimize(
        optimize.rosen, np.zeros(10), method=fastq.scipy_method, options=options
    )
    assert result.success == (result.fun < 1e-12)


def test_scipy_method_that_settled_before_its_limit():
    options = {"rng": 0, "maxfev": 400}
    assert optimize.minimize(bowl, [0, 0], method=fastq.scipy_method, options=options).success


@pytest.mark.parametrize("limits", [{}, {"min": 0}, {"min": 0, "max": 10}])
def test_lmfit(limits):
    lmfit = pytest.importorskip("lmfit")
    t = np.linspace(0, 5, 30)

    def residual(p):
        return p["a"] * np.exp(-p["k"] * t) + p["c"] - 2.5 * np.exp(-1.3 * t) - 0.5

    params = lmfit.create_params(**{name: {"value": 1} | limits for name in "akc"})
    fitter = lmfit.Minimizer(residual, params)
    fit = fitter.scalar_minimize(method=fastq.scipy_method, options={"rng": 0})
    assert fit.success and not fit.aborted
    assert fit.params.valuesdict() == pytest.approx({"a": 2.5, "k": 1.3, "c": 0.5}, rel=1e-5)
