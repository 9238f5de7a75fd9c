"""The drop-ins for SciPy, beyond SciPy's own tests."""

import inspect

import numba
import numpy as np
import pytest
from scipy import optimize
from support import Recorder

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
    runs = [
        differential_evolution(lambda x: 1 + abs(x).sum(), BOX, tol=t, rng=0) for t in (1, 1e-3)
    ]
    assert runs[0].nfev < runs[1].nfev and all(run.success for run in runs)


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
    monkeypatch.delattr(SerialEvaluator, "_evaluate_objective")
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
